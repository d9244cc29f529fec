"""The cases that are recorded from 2e3c426. Those of 0977c05 stand in the folder above."""
