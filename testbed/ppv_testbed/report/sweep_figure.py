"""A sweep's picture: each measure against the first key that varies, with confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from matplotlib.transforms import offset_copy  # type: ignore[import]

from . import scales
from .canvas import Axes, Sheet, beyond_style, line_key, literal, mark_beyond
from .confidence import Estimate
from .merge import Estimates, Sweep
from .palette import MAX_CURVES, colour, point_style
from .sweep_axis import KeyAxis
from .sweep_measures import Measure, shown_measures

MAX_PANEL_ROWS = 8
_COLUMNS = 4
_ROOM_FOR_BARS = 2  # an axis ends at this many times the highest mean, however wide an interval

Curve = dict[str, Mapping[str, Estimate]]  # by the value of the key on the x axis


def _arrange(sweep: Sweep, estimates: Estimates, x_key: str | None) -> dict[str, dict[str, Curve]]:
    """Curves by row and by label. A key gives curves if enough colours are left, else rows."""
    curve_count = len({cell.variant for cell in estimates})
    variant_rows = bool(x_key) and curve_count > MAX_CURVES
    if variant_rows:
        curve_count = 1
    for_curves, for_rows = [], []
    for key in sweep.keys:
        if key != x_key and (count := len(sweep.choices(key))) > 1:
            if curve_count * count <= MAX_CURVES:
                curve_count *= count
                for_curves.append(key)
            else:
                for_rows.append(key)
    has_phases = any(cell.phase > 1 for cell in estimates)
    rows: dict[str, dict[str, Curve]] = {}
    variants = sweep.variants()
    for cell, measures in sorted(estimates.items(), key=lambda it: variants.index(it[0].variant)):
        point = dict(zip(sweep.keys, cell.values))
        row = [f"{key}={point[key]}" for key in for_rows] + [f"phase {cell.phase}"] * has_phases
        label = [f"{key}={point[key]}" for key in for_curves]
        (row if variant_rows else label).insert(0, cell.variant)
        curve = rows.setdefault(", ".join(row), {}).setdefault(", ".join(filter(None, label)), {})
        curve[point[x_key] if x_key else ""] = measures
    return rows


def _found(curves: Mapping[str, Curve], measure: Measure) -> list[Estimate]:
    return [point[measure.name] for curve in curves.values() for point in curve.values()
            if measure.name in point]


def _highest(curves: Mapping[str, Curve], measure: Measure) -> float:
    found = _found(curves, measure)
    highest = max((each.mean for each in found), default=0)
    return measure.factor * min(
        max((each.mean + (each.half_width or 0) for each in found), default=0),
        _ROOM_FOR_BARS * highest, max(highest, 1) if measure.is_fraction else math.inf)


def draw_sweep(sweep: Sweep, estimates: Estimates, chosen: Sequence[str] = ()
               ) -> tuple[Sheet, int] | None:
    """The sheet, and how many rows of panels it had no room for."""
    measures = shown_measures(estimates, chosen)
    if not measures:
        return None
    x_key = next((key for key in sweep.keys if len(sweep.choices(key)) > 1), None)
    x_axis = KeyAxis.of(x_key or "", sweep.choices(x_key) if x_key else [""])
    rows = _arrange(sweep, estimates, x_key)
    columns = min(_COLUMNS, len(measures))
    bands = math.ceil(len(measures) / columns)
    shown = list(rows)[:max(1, MAX_PANEL_ROWS // bands)]
    labels = list(dict.fromkeys(label for heading in shown for label in rows[heading]))
    sheet = Sheet(len(shown) * bands * columns, [1.9], max_columns=columns, panel_width_in=2.1,
                  own_y_labels=True, headings=len(rows) > 1 or any(each.group for each in measures))
    for label in filter(None, labels):
        sheet.key(label, line_key(**_look(labels.index(label), x_axis)))
    for index, measure in enumerate(measures):
        tops = scales.shared_tops({heading: _highest(rows[heading], measure) for heading in shown})
        for row, heading in enumerate(shown):
            axes = sheet.panel(row * bands * columns + index)
            if measure.group:
                sheet.heading(axes, measure.group, heading)
            elif index == 0 and len(rows) > 1:
                sheet.heading(axes, heading, columns=sum(not each.group for each in measures))
            lowest = min((measure.factor * each.mean for other in shown
                          if tops[other] == tops[heading] for each in _found(rows[other], measure)),
                         default=0)
            if measure.is_time and lowest > tops[heading] / 1e5:
                scales.set_fitting(axes, "y", lowest, tops[heading])
            else:
                scales.set_linear(axes, "y", tops[heading])
            x_axis.draw(axes)
            axes.set_ylabel(literal(measure.label, 30))
            _draw_curves(sheet, axes, rows[heading], labels, measure, x_axis)
    return sheet, len(rows) - len(shown)


def _look(index: int, x_axis: KeyAxis) -> dict[str, object]:
    """A line between "pie" and "codel" would suggest something in between."""
    return point_style(index) | {"linestyle": "" if x_axis.scale == "names" else "-"}


def _draw_curves(sheet: Sheet, axes: Axes, curves: Mapping[str, Curve], labels: list[str],
                 measure: Measure, x_axis: KeyAxis) -> None:
    # Curves stand a little apart so that their bars show, and further where x is no number.
    room_pt = 100 / len(x_axis.places) if x_axis.scale == "names" else 10
    bottom, top = axes.get_ylim()
    for label, curve in curves.items():
        index = labels.index(label)
        points = sorted((x_axis.places[value], measure.factor * found[measure.name].mean,
                         measure.factor * (found[measure.name].half_width or 0))
                        for value, found in curve.items() if measure.name in found)
        if not points:
            continue
        aside_pt = (index - (len(labels) - 1) / 2) * room_pt / max(4, len(labels))
        bars = axes.errorbar(*zip(*points), elinewidth=0.9, **_look(index, x_axis))
        artists = list(bars.get_children())
        for edge, places in (("top", [x for x, mean, half in points if mean + half > top]),
                             ("bottom", [x for x, mean, half in points if mean - half < bottom])):
            artists += mark_beyond(axes, places, edge, colour(index))
            if places:
                sheet.key("interval goes on", line_key(**beyond_style("top")))
        for artist in artists:
            artist.set_transform(offset_copy(artist.get_transform(), sheet.figure, aside_pt,
                                             units="points"))
