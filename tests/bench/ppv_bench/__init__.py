"""The speed benchmark behind `make bench`. It drives the C programs in the folder above."""
