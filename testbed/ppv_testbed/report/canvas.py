"""A sheet of equal panels in the project's style, and its saving as PNG, SVG or PDF.

Margins are fixed in inches. Matplotlib's own layout engines would draw everything twice, and
reports are often drawn on a machine where another experiment is running.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib  # type: ignore[import]
from matplotlib.backends.backend_agg import FigureCanvasAgg  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]
from matplotlib.lines import Line2D  # type: ignore[import]
from matplotlib.patheffects import withStroke  # type: ignore[import]
from matplotlib.text import Text  # type: ignore[import]
from PIL import Image

from .formats import FONT_PT, Layout
from .text import shorten

Axes = Any  # Debian's matplotlib has no type annotations.

INK = "#222222"
MUTED = "#6b6b6b"
HALO = withStroke(linewidth=2, foreground="white")  # keeps words legible over lines

_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": FONT_PT,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick label
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "agg.path.chunksize": 10000,  # Agg overflows on a day of noisy samples in one piece
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "ppv",  # the same data gives the same file
}
_UNDATED: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}

_LEFT_IN, _RIGHT_IN, _BOTTOM_IN = 0.72, 0.22, 0.48
_COLUMN_GAP_IN, _ROW_GAP_IN = 0.25, 0.2
_NUMBERED_COLUMN_GAP_IN, _LABELLED_COLUMN_GAP_IN = 0.5, 0.75
_HEADING_IN, _LEGEND_LINE_IN = 0.42, 0.2
_CHARACTER_IN = 0.072
_LEGEND_KEY_IN = 0.55
_LEAST_SIDE_IN = 1.1  # of a panel, for its labels to fit

_layout = ContextVar("layout", default=Layout())


@contextmanager
def style(layout: Layout = Layout()) -> Iterator[None]:
    """Draw and save inside this. The user's matplotlibrc has no effect on the result."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        token = _layout.set(layout)
        try:
            yield
        finally:
            _layout.reset(token)


def literal(text: str, characters: int) -> str:
    """A user's text for a figure, where two bare dollar signs would enclose a formula."""
    return shorten(text, characters).replace("$", r"\$")


class Sheet:
    """Cells side by side, wrapped into bands. A cell is a heading over a stack of panels."""

    def __init__(self, cells: int, panel_heights_in: Sequence[float], *, max_columns: int = 4,
                 panel_width_in: float | None = None, own_y_labels: bool = False,
                 own_scales: bool = False, headings: bool = True, name_characters: int = 0,
                 wraps: bool = False) -> None:
        """`name_characters` makes room for so many, left of the first column. A sheet that `wraps`
        may have fewer columns and lower panels, to fit the layout's width."""
        self._layout: Layout = _layout.get()
        self._heading_in = _HEADING_IN if headings else 0.1
        self._left_in = max(_LEFT_IN, 0.2 + _CHARACTER_IN * name_characters)
        gap_in = (_LABELLED_COLUMN_GAP_IN if own_y_labels
                  else _NUMBERED_COLUMN_GAP_IN if own_scales else _COLUMN_GAP_IN)
        # All is laid out for the usual font, and scaled at the end.
        width_in = (self._layout.width_in or 0) * FONT_PT / self._layout.font_pt
        room_in = width_in - self._left_in - _RIGHT_IN + gap_in
        if width_in and wraps:
            max_columns = min(max_columns, max(1, int(room_in / (_LEAST_SIDE_IN + gap_in))))
        bands = math.ceil(cells / max_columns)
        self.columns = math.ceil(cells / bands)
        usual_in = {1: 6.2, 2: 4.0, 3: 3.1}.get(self.columns, 2.6)
        usual_in = panel_width_in or usual_in
        self._panel_width_in = (max(room_in / self.columns - gap_in, _LEAST_SIDE_IN) if width_in
                                else usual_in)
        shrink = min(self._panel_width_in / usual_in, 1) if wraps else 1
        self._heights_in = [max(height_in * shrink, min(height_in, _LEAST_SIDE_IN))
                            for height_in in panel_heights_in]
        self._pitch_in = self._panel_width_in + gap_in
        self._band_in = (self._heading_in + sum(self._heights_in) + _BOTTOM_IN
                         + _ROW_GAP_IN * (len(self._heights_in) - 1))
        self._width_in = self._left_in + self.columns * self._pitch_in - gap_in + _RIGHT_IN
        self._height_in = bands * self._band_in
        self._keys: dict[str, Any] = {}
        self.figure = Figure(figsize=(self._width_in, self._height_in))
        FigureCanvasAgg(self.figure)

    def panel(self, cell: int, row: int = 0) -> Axes:
        band, column = divmod(cell, self.columns)
        left_in = self._left_in + column * self._pitch_in
        below_top_in = (band * self._band_in + self._heading_in
                        + sum(self._heights_in[:row + 1]) + row * _ROW_GAP_IN)
        axes = self.figure.add_axes((
            left_in / self._width_in, 1 - below_top_in / self._height_in,
            self._panel_width_in / self._width_in, self._heights_in[row] / self._height_in))
        axes.locator_params(nbins=max(5, round(self._heights_in[row] * 3)), axis="y",
                            steps=[1, 2, 5, 10])
        axes.locator_params(nbins=round(self._panel_width_in * 1.2) + 3, axis="x",
                            steps=[1, 2, 3, 5, 10])
        axes.yaxis.set_label_coords(-0.48 / self._panel_width_in, 0.5)
        axes.xaxis.set_label_coords(0.5, -0.26 / self._heights_in[row])
        return axes

    def heading(self, axes: Axes, title: str, detail: str = "", columns: int = 1) -> None:
        detail = detail if self._layout.has_banner else ""
        characters = int(columns * self._panel_width_in / _CHARACTER_IN)
        axes.set_title(literal(title, characters), loc="left", fontweight="bold",
                       fontsize=9.5 if len(title) <= 0.85 * characters else 8,
                       pad=16 if detail else 6)
        if detail:
            axes.annotate(literal(detail, int(characters * 1.25)), (0, 1), (0, 5), color=MUTED,
                          xycoords="axes fraction", textcoords="offset points", fontsize=7.5)

    def key(self, label: str, handle: Any) -> None:
        """Add a line to the sheet's one legend; a repeated label is listed once."""
        self._keys.setdefault(literal(label, 36), handle)

    def share_y_label(self, axes: Axes, cell: int, label: str, own_scale: bool = False) -> None:
        """Only the first panel in a band has the label, and the numbers if they hold for all."""
        if cell % self.columns:
            axes.tick_params(labelleft=own_scale)
        else:
            axes.set_ylabel(label)

    def finish(self, warning: str = "", note: str = "") -> Any:
        """Grow the sheet by the legend and the words, above the panels. Returns the figure."""
        note = note if self._layout.has_banner else ""
        labels = list(self._keys)
        columns = self._legend_columns(labels)
        lines = math.ceil(len(labels) / columns) + bool(warning) + bool(note)
        height_in = self._height_in + lines * _LEGEND_LINE_IN + 0.06
        scale = self._height_in / height_in
        self.figure.set_size_inches(self._width_in, height_in)
        for axes in self.figure.axes:
            left, bottom, width, height = axes.get_position().bounds
            axes.set_position((left, bottom * scale, width, height * scale))
        top = 1 - 0.06 / height_in
        for words, shade in ((warning, "#b3261e"), (note, MUTED)):
            if words:
                self.figure.text(0.5, top, words, ha="center", va="top", color=shade,
                                 fontweight="bold")
                top -= _LEGEND_LINE_IN / height_in
        if labels:
            legend = self.figure.legend(
                list(self._keys.values()), ["key"] * len(labels), loc="upper center", ncol=columns,
                bbox_to_anchor=(0.5, top), borderaxespad=0, borderpad=0.1, columnspacing=1.3,
                handlelength=2.2, handletextpad=0.6)
            # Given at once, a label that begins with an underscore would be left out.
            for text, label in zip(legend.get_texts(), labels):
                text.set_text(label)
        wanted_in = self._layout.width_in
        self._scale(wanted_in / self._width_in if wanted_in else self._layout.font_pt / FONT_PT)
        return self.figure

    def _scale(self, factor: float) -> None:
        if factor == 1:
            return
        self.figure.set_size_inches(factor * self.figure.get_size_inches())
        # Listing the texts makes the ticks' labels, which later ones copy.
        for text in set(self.figure.findobj(Text)):
            text.set_fontsize(factor * text.get_fontsize())

    def _legend_columns(self, labels: Sequence[str]) -> int:
        """The most columns that fit across the sheet. A legend fills column after column."""
        for lines in range(1, len(labels)):
            columns = [labels[first:first + lines] for first in range(0, len(labels), lines)]
            if sum(_LEGEND_KEY_IN + _CHARACTER_IN * max(map(len, column))
                   for column in columns) <= self._width_in:
                return len(columns)
        return 1


def line_key(**look: Any) -> Any:
    """A line or a marker for the legend."""
    return Line2D([], [], **look)


def remark(axes: Axes, text: str) -> None:
    """Words in a panel that has nothing to draw."""
    axes.text(0.5, 0.5, text, color=MUTED, ha="center", va="center", transform=axes.transAxes)
    axes.grid(False)


def mark_beyond(axes: Axes, places: Sequence[float], edge: str, shade: str) -> list[Any]:
    """Arrowheads on the "top", "bottom" or "right" edge, where something goes on past it."""
    if not places:
        return []
    at_edge = [0.0 if edge == "bottom" else 1.0] * len(places)
    points, transform = (((at_edge, places), axes.get_yaxis_transform()) if edge == "right"
                         else ((places, at_edge), axes.get_xaxis_transform()))
    return list(axes.plot(*points, transform=transform, clip_on=False, zorder=4, scalex=False,
                          scaley=False, **beyond_style(edge, shade)))


def beyond_style(edge: str, shade: str = MUTED) -> dict[str, Any]:
    return {"marker": {"top": "^", "bottom": "v", "right": ">"}[edge], "linestyle": "",
            "markersize": 5.5, "color": shade, "markerfacecolor": "white"}


def save(figure: Any, stem: Path, formats: Sequence[str], dpi: int) -> list[Path]:
    """Write the figure as STEM.png and in each of the vector formats. The PNG's path is first."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in dict.fromkeys(["png", *formats])]
    figure.set_dpi(dpi)
    pixels, size = figure.canvas.print_to_buffer()
    image = Image.frombuffer("RGBA", size, pixels, "raw", "RGBA", 0, 1).convert("RGB")
    _with_palette(image).save(paths[0], dpi=(dpi, dpi))
    for path in paths[1:]:
        figure.savefig(path, metadata=_UNDATED[path.suffix], dpi=dpi)
    return paths


def _with_palette(image: Any) -> Any:
    """Line drawings need few colours, and a palette makes the file a third of the size."""
    reduced = image.quantize(128, Image.FASTOCTREE)  # Pillow 9.0 has no Image.Quantize
    # Each entry is the mean of the colours it replaces, which would leave the paper off-white.
    palette, paper = reduced.getpalette(), 3 * reduced.getpixel((0, 0))
    palette[paper:paper + 3] = (255, 255, 255)
    reduced.putpalette(palette)
    return reduced
