"""A sweep's picture: each measure against the first key that varies, with confidence intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from matplotlib.lines import Line2D  # type: ignore[import]

from . import scales
from .canvas import Axes, Sheet
from .confidence import Estimate
from .merge import Cell, Sweep, quantity
from .palette import COLOURS, MARKERS, colour
from .text import shorten

MAX_PANEL_ROWS = 8


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    factor: float


MEASURES = (
    Measure("share_error", "Share error (%)", 100),
    Measure("utilisation", "Utilisation (%)", 100),
    Measure("delay_mean_ms", "Mean delay (ms)", 1),
    Measure("delay_p99_ms", "Delay, 99th pct. (ms)", 1),
)

Curve = dict[int, Mapping[str, Estimate]]  # by the position on the x axis


def _arrange(sweep: Sweep, estimates: Mapping[Cell, Mapping[str, Estimate]], x_key: str | None
             ) -> dict[str, dict[str, Curve]]:
    """Curves by row and by label. A key gives curves if enough colours are left, else rows."""
    curve_count = len({cell.variant for cell in estimates})
    for_curves, for_rows = [], []
    for key in sweep.keys:
        if key != x_key and (count := len(sweep.choices(key))) > 1:
            if curve_count * count <= len(COLOURS):
                curve_count *= count
                for_curves.append(key)
            else:
                for_rows.append(key)
    has_phases = any(cell.phase > 1 for cell in estimates)
    positions = sweep.choices(x_key) if x_key else []
    rows: dict[str, dict[str, Curve]] = {}
    for cell, measures in estimates.items():
        point = dict(zip(sweep.keys, cell.values))
        row = [f"{key}={point[key]}" for key in for_rows] + [f"phase {cell.phase}"] * has_phases
        label = [cell.variant, *(f"{key}={point[key]}" for key in for_curves)]
        curve = rows.setdefault(", ".join(row), {}).setdefault(", ".join(filter(None, label)), {})
        curve[positions.index(point[x_key]) if x_key else 0] = measures
    return rows


def draw_sweep(sweep: Sweep, estimates: Mapping[Cell, Mapping[str, Estimate]]
               ) -> tuple[Sheet, int] | None:
    """The sheet, and how many rows of panels it had no room for."""
    measures = [measure for measure in MEASURES
                if any(measure.name in found for found in estimates.values())]
    if not measures:
        return None
    x_key = next((key for key in sweep.keys if len(sweep.choices(key)) > 1), None)
    ticks = sweep.choices(x_key) if x_key else [""]
    rows = list(_arrange(sweep, estimates, x_key).items())
    shown = rows[:MAX_PANEL_ROWS]
    labels = list(dict.fromkeys(label for _, curves in shown for label in curves))
    sheet = Sheet(len(shown) * len(measures), [1.9], max_columns=len(measures), panel_width_in=2.1,
                  own_y_labels=True, headings=len(rows) > 1)
    for row_index, (heading, curves) in enumerate(shown):
        for column, measure in enumerate(measures):
            axes = sheet.panel(row_index * len(measures) + column)
            if column == 0 and len(rows) > 1:
                sheet.heading(axes, heading, columns=len(measures))
            # A line between "pie" and "codel" would suggest something in between.
            _draw_curves(sheet, axes, curves, labels, measure, all(map(quantity, ticks)))
            scales.set_linear(axes, "y", measure.factor * max(
                found[measure.name].mean + (found[measure.name].half_width or 0)
                for found in estimates.values() if measure.name in found))
            _label_x(axes, x_key or "", ticks)
            axes.set_ylabel(measure.label)
    return sheet, len(rows) - len(shown)


def _draw_curves(sheet: Sheet, axes: Axes, curves: Mapping[str, Curve], labels: list[str],
                 measure: Measure, joined: bool) -> None:
    for label, curve in curves.items():
        index = labels.index(label)
        points = sorted((x, found[measure.name]) for x, found in curve.items()
                        if measure.name in found)
        aside = (index - (len(labels) - 1) / 2) * min(0.08, 0.5 / len(labels))  # so bars show
        style = {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 4,
                 "linestyle": "-" if joined else ""}
        if points:
            axes.errorbar([x + aside for x, _ in points],
                          [measure.factor * point.mean for _, point in points],
                          [measure.factor * (point.half_width or 0) for _, point in points],
                          elinewidth=0.9, **style)
        if label:
            sheet.key(label, Line2D([], [], **style))


def _label_x(axes: Axes, key: str, ticks: list[str]) -> None:
    """Values stand evenly spaced and as they were typed; some go unlabelled if crowded."""
    labels = [shorten(tick, 14) for tick in ticks]
    step = 1 + sum(len(label) + 1 for label in labels) // 34
    axes.set_xticks(range(len(ticks)), [label if index % step == 0 else ""
                                        for index, label in enumerate(labels)])
    axes.set(xlim=(-0.5, len(ticks) - 0.5), xlabel=shorten(key, 32))
