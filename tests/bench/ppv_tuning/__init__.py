"""Draws the cases on which the default marker and mode are tuned and judged, and scores them."""
