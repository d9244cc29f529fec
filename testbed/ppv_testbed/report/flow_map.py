"""A panel that stays legible with any number of flows: a row for each, coloured by how far its
rate is from its ideal."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap  # type: ignore[import]
from matplotlib.patches import Patch  # type: ignore[import]

from ..results.run_files import Run, Variant
from .canvas import Axes, Sheet, literal
from .data import Record, all_records, present, records
from .text import shorten
from .timelines import Floats, Timeline, edges, floats

# Orange to purple, which stay apart under colour blindness. The bounds are reciprocals in pairs.
_BOUNDS = (0.5, 0.8, 1.25, 2)
_BANDS = (("under 50% of ideal", "#c85a00"), ("50\N{EN DASH}80%", "#fdb863"),
          ("80\N{EN DASH}125%", "#e4e4e4"), ("125\N{EN DASH}200%", "#b2abd2"),
          ("over 200%", "#5e3c99"))
_LABELLED_ROWS = 8


def bands(flow: Record) -> Floats:
    """Each interval's place in _BANDS; NaN where the flow is off or is due nothing."""
    ideal_bps = floats(flow["ideal_bps"])
    ratio = floats(flow["rate_bps"]) / np.where(ideal_bps > 0, ideal_bps, np.nan)
    return np.where(np.isnan(ratio), np.nan, np.digitize(ratio, _BOUNDS))


class FlowMap(Timeline):
    label = ""  # the flows' names take its place

    def __init__(self, run: Run) -> None:
        flows = all_records(run, "flows")
        self._names = list(dict.fromkeys(flow["name"] for flow in flows))
        self.available = any(present(flows, "ideal_bps"))

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        assert variant.series is not None
        time_s, count = variant.series["time_s"], len(self._names)
        cells = np.full((count, len(time_s)), np.nan)
        for flow in records(variant, "flows"):
            cells[self._names.index(flow["name"])] = bands(flow)
        axes.grid(False)
        axes.pcolormesh(edges(time_s), np.arange(count + 1) - 0.5, cells, rasterized=True,
                        cmap=ListedColormap([shade for _, shade in _BANDS]),
                        norm=BoundaryNorm(np.arange(len(_BANDS) + 1) - 0.5, len(_BANDS)))
        rows = range(0, count, math.ceil(count / _LABELLED_ROWS))
        axes.set_yticks(rows, [literal(_short(self._names[row]), 10) for row in rows], fontsize=7)
        for label, shade in _BANDS:
            sheet.key(label, Patch(color=shade))


def _short(name: str) -> str:
    """Ten characters that keep the flow's number."""
    group, dash, index = name.rpartition("-")
    if dash and index.isdigit() and len(index) < 5:
        return shorten(group, 9 - len(index)) + dash + index
    return shorten(name, 10)
