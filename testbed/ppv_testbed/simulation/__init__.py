"""One plan in ns-3, to the raw data that a live run gives."""
