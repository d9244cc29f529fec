"""Axes with plain numbers on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator  # type: ignore[import]

from .canvas import Axes
from .text import number

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_TICKS = 7
_WIDE_RANGE = 20
_ALIKE = 2.5  # on an axis up to this many times too long, a panel's lines still stand apart

Key = TypeVar("Key", bound=Hashable)


def shared_tops(highest: Mapping[Key, float], ideal: Mapping[Key, float] | None = None
                ) -> dict[Key, float]:
    """The top of each panel's axis. Panels of like size share one, so that they can be compared,
    and so do those whose highest `ideal` is the same: how they miss it is the comparison."""
    if ideal:
        highest = {key: max(max(highest[other], ideal[other]) for other in highest if other == key
                            or ideal[key] and math.isclose(ideal[key], ideal[other], rel_tol=1e-4))
                   for key in highest}
    tops, top = {}, max(highest.values(), default=0.0)
    for key in sorted(highest, key=lambda key: -highest[key]):
        if 0 < _ALIKE * highest[key] < top:
            top = highest[key]
        tops[key] = top
    return tops


def log_ticks(low: float, high: float, most: int = _MAX_TICKS) -> list[float]:
    """Round numbers between the limits: 1, 2, 5 in each decade if they fit, else fewer."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ticks = [tick for decade in decades for step in steps
                 if low <= (tick := float(f"{step}e{decade}")) <= high]
        if len(ticks) <= most:
            return ticks
    return ticks[::math.ceil(len(ticks) / most)]


def power_label(value: float) -> str:
    """3×10⁴ for 30000, which would be too wide beside an axis."""
    mantissa, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def set_log(axes: Axes, which: str, low: float, high: float, none_at: float | None = None,
            label: Callable[[float], str] | None = None) -> None:
    """Make the "x" or "y" axis logarithmic. `none_at`, under `low`, is where zeros are drawn."""
    ticks = log_ticks(low, high, _MAX_TICKS - 1 if label else _MAX_TICKS)  # units take room
    label = label or (power_label if high > 9999 or low < 0.001 else number)
    labels = {tick: label(tick) for tick in ticks}
    if none_at is not None:
        labels[none_at] = "none"
        low = none_at / (high / none_at) ** 0.05
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(FixedLocator(sorted(labels)))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: labels.get(tick, "")))
    axis.set_minor_locator(NullLocator())


def set_fitting(axes: Axes, which: str, lowest: float, highest: float) -> float:
    """Logarithmic over a wide range. Returns the floor, at which lower values are to be drawn."""
    lowest = max(lowest, highest / 1e5)
    if highest > _WIDE_RANGE * lowest:
        set_log(axes, which, lowest / 2.2, 1.3 * highest)
        return lowest / 2
    set_linear(axes, which, highest)
    return 0.0


def set_rows(axes: Axes, names: Sequence[str], labelled: bool) -> None:
    """A row for each name, from the top, at 0, 1 and so on."""
    axes.set_yticks(range(len(names)) if labelled else [], names if labelled else [])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")


def set_linear(axes: Axes, which: str, highest: float) -> None:
    """From zero, with room for a line at either end to be seen whole."""
    high = highest * 1.06 if highest > 0 else 1
    axes.set(**{f"{which}lim": (-0.015 * high, high)})
