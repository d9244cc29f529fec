"""The formats in which figures are saved."""

DEFAULT_DPI = 150
VECTOR_FORMATS = ("svg", "pdf")
