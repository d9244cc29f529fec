"""Measures how much of each TCP connection a live scenario reorders."""
