"""The formats and sizes in which figures are saved."""

from dataclasses import dataclass

DEFAULT_DPI = 150
VECTOR_FORMATS = ("svg", "pdf")
FONT_PT = 8.5


@dataclass(frozen=True)
class Layout:
    width_in: float | None = None  # or as wide as the panels need
    font_pt: float = FONT_PT
    has_banner: bool = True  # the grey words that a paper would put in the caption
