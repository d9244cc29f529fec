"""Colours that readers with any common colour blindness can tell apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import matplotlib  # type: ignore[import]
from matplotlib.colors import to_hex  # type: ignore[import]

from .data import Record

# Okabe and Ito's set, with grey in place of its yellow, which is too faint for a line on white.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#8c8c8c"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
MARKERS = "os^Dv"

# The papers' classes look the same in every report.
_USUAL = {"gold": ORANGE, "silver": BLUE, "background": PURPLE, "voice": GREEN}
_RAMP_KEYS_SHOWN = 5
MAX_CURVES = len(COLOURS)  # more in one panel are a tangle


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def curve_style(index: int) -> dict[str, object]:
    """For curves in one panel, which then differ in grey print too."""
    return {"color": colour(index), "linewidth": 1.4,
            "linestyle": DASHES[(index + index // len(COLOURS)) % len(DASHES)]}


def point_style(index: int) -> dict[str, object]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 4}


def distinct_colours(labels: Iterable[str]) -> dict[str, str]:
    """A colour for each label, distinct as long as there are enough."""
    unique = list(dict.fromkeys(labels))
    usual = {label: _USUAL[label] for label in unique if label in _USUAL}
    free = [shade for shade in COLOURS if shade not in usual.values()]
    others = [label for label in unique if label not in usual]
    chosen = usual | {label: free[index % len(free)] for index, label in enumerate(others)}
    return {label: chosen[label] for label in unique}


class FlowPalette:
    """Sorts a run's flows into kinds, each with one colour in all its figures.

    A kind is a group, or a class within it when the group has several. With more kinds than
    colours, classes are tried; failing that the colours form a ramp in the order of ideal rate.
    """

    def __init__(self, flows: Sequence[Record]) -> None:
        self._split_groups = _groups_of_several_classes(flows)
        self._by_class = False
        if len({self.kind(flow) for flow in flows}) > len(COLOURS):
            self._by_class = len({flow["class"] for flow in flows}) <= len(COLOURS)
        kinds = list(dict.fromkeys(self.kind(flow) for flow in flows))
        self.is_ramp = len(kinds) > len(COLOURS)
        if self.is_ramp:
            ideal_bps = {self.kind(flow): max(filter(None, flow["ideal_bps"]), default=0)
                         for flow in flows}
            kinds.sort(key=lambda kind: ideal_bps[kind])
            self.colours, self.shown = _ramp(kinds)
        else:
            self.colours, self.shown = distinct_colours(kinds), kinds

    def kind(self, flow: Record) -> str:
        by_class = self._by_class or flow["group"] in self._split_groups
        return str(flow["class" if by_class else "group"])


def _groups_of_several_classes(flows: Sequence[Record]) -> set[str]:
    classes: dict[str, set[str]] = {}
    for flow in flows:
        classes.setdefault(flow["group"], set()).add(flow["class"])
    return {group for group, names in classes.items() if len(names) > 1}


def _ramp(kinds: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The kinds' colours, and the few evenly spaced kinds that stand for all in a legend."""
    last = len(kinds) - 1
    viridis = matplotlib.colormaps["viridis"]
    colours = {kind: to_hex(viridis(0.88 * index / last)) for index, kind in enumerate(kinds)}
    shown = [kinds[round(last * step / (_RAMP_KEYS_SHOWN - 1))] for step in range(_RAMP_KEYS_SHOWN)]
    return colours, shown
