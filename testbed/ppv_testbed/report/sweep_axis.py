"""A sweep's x axis: numeric where the key's values are quantities of one kind."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..base.units import parse_number, parse_rate, parse_size, parse_time, split_quantity
from . import scales
from .canvas import Axes, literal
from .text import rate_unit, size_unit

_LOG_RANGE = 8
_LABEL_ROOM = 30  # characters across a panel


def _time_unit(time_s: float) -> tuple[float, str]:
    return (1.0, "s") if time_s > 2 else (1e-3, "ms")


def _numbers(texts: Sequence[str]) -> tuple[list[float], str] | None:
    """The values in the unit that suits the largest, and that unit."""
    is_percent = any(text.endswith("%") for text in texts)
    kinds: Sequence[tuple[Callable[[str], float], Callable[[float], tuple[float, str]]]] = (
        (parse_number, lambda _: (0.01, "%") if is_percent else (1.0, "")),
        (parse_time, _time_unit), (parse_rate, rate_unit), (parse_size, size_unit))
    for parse, unit_of in kinds:
        try:
            values = [parse(text) for text in texts]
        except ValueError:
            continue
        divisor, unit = unit_of(max(values))
        return [value / divisor for value in values], unit
    try:  # some other unit, as in 200p
        amounts, units = zip(*map(split_quantity, texts))
    except ValueError:
        return None
    is_unit = len(set(units)) == 1 and units[0].isalpha() and all(map(math.isfinite, amounts))
    return (list(amounts), units[0]) if is_unit else None


def _least_gap(places: Sequence[float]) -> float:
    """As a part of the whole range."""
    ordered = sorted(places)
    return min(b - a for a, b in zip(ordered, ordered[1:])) / (ordered[-1] - ordered[0])


@dataclass(frozen=True)
class KeyAxis:
    label: str
    places: dict[str, float]  # by the value as it was typed
    scale: str  # "linear", "log", or "names" for values that stand evenly spaced

    @staticmethod
    def of(key: str, texts: Sequence[str]) -> KeyAxis:
        values, unit = _numbers(texts) or ([], "")
        if len(set(values)) < 2:
            return KeyAxis(key, {text: index for index, text in enumerate(texts)}, "names")
        is_log = (0 < _LOG_RANGE * min(values) <= max(values)
                  and _least_gap([math.log(value) for value in values]) > _least_gap(values))
        return KeyAxis(f"{key} ({unit})" if unit else key, dict(zip(texts, values)),
                       "log" if is_log else "linear")

    def draw(self, axes: Axes) -> None:
        axes.set_xlabel(literal(self.label, 32))
        places = sorted(set(self.places.values()))
        low, high = places[0], places[-1]
        if self.scale == "names":
            names = [literal(text, 14) for text in self.places]
            step = 1 + sum(len(name) + 1 for name in names) // (_LABEL_ROOM + 4)
            axes.set_xticks(places, [name if index % step == 0 else ""
                                     for index, name in enumerate(names)])
            axes.set_xlim(low - 0.5, high + 0.5)
            return
        if self.scale == "log":
            margin = (high / low) ** 0.08
            scales.set_log(axes, "x", low / margin, high * margin)
        else:
            axes.set_xlim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        # The values that were tried make the best ticks, where their labels have room.
        labels = [f"{place:g}" for place in places]
        gap = _least_gap([math.log(each) for each in places] if self.scale == "log" else places)
        if gap * _LABEL_ROOM >= max(map(len, labels)) + 1:
            axes.set_xticks(places, labels)
