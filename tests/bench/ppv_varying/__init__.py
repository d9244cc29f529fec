"""Tries a learnt rate on lines that vary."""
