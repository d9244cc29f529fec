"""Figures without a time axis: the distribution of delay, and measured against ideal rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.patches import Patch  # type: ignore[import]

from ..results.run_files import Run, Variant
from . import scales
from .canvas import INK, MUTED, Axes, Sheet, line_key, literal
from .data import Record, display_name, measured_variants, phases, present, records
from .palette import (BLUE, COLOURS, MARKERS, MAX_CURVES, VERMILION, FlowPalette, curve_style,
                      distinct_colours)
from .tables import headline
from .text import rate_unit
from .timelines import Floats, floats

_CDF_SHOWN = 0.995  # the axis ends here, or a few stragglers would squeeze all the rest
_WIDE_RANGE = 40
_BIN_RATIO = 1.016  # the most by which a histogram bin's upper edge exceeds its lower one
_NAME_CHARACTERS = 30


def cumulative(histogram: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """The bins' upper edges, and the fraction of packets that waited no longer than each."""
    bins = floats(histogram)
    return bins[:, 0], np.cumsum(bins[:, 1]) / bins[:, 1].sum()


def _quantile_ms(node: Record, fraction: float) -> float:
    delay_ms, reached = cumulative(node["delay_histogram"])
    return float(delay_ms[np.searchsorted(reached, fraction)])


def delay_cdf(run: Run) -> Sheet | None:
    """One panel for each node, with a curve for each variant, or a row where they are many."""
    if len(run.variants) > MAX_CURVES:
        return _delay_rows(run)
    curves: dict[str, list[tuple[int, Record]]] = {}
    for index, variant in enumerate(run.variants):
        for node in records(variant, "nodes"):
            if node["delay_histogram"]:
                curves.setdefault(node["name"], []).append((index, node))
    if not curves:
        return None
    sheet = Sheet(len(curves), [2.5], wraps=True, headings=len(curves) > 1,
                  panel_width_in=4.6 if len(curves) == 1 else None)
    for cell, (name, nodes) in enumerate(curves.items()):
        axes = sheet.panel(cell)
        if len(curves) > 1:
            sheet.heading(axes, f"node {name}")
        _draw_cdfs(sheet, axes, run.variants, nodes)
        axes.set(xlabel="Queue delay (ms)", ylim=(0, 101))
        sheet.share_y_label(axes, cell, "Packets with at most this delay (%)")
    return sheet


def _delay_rows(run: Run) -> Sheet | None:
    """From the summary alone. A variant's phases lie under one another in its row."""
    spreads: dict[str, list[tuple[float, float, Record]]] = {}
    for row, variant in enumerate(run.variants):
        height = 0.7 / max(1, len(phases(variant)))
        for index, phase in enumerate(phases(variant)):
            for node in phase["nodes"]:
                if (node["queue_delay_ms"] or {}).get("mean") is not None:
                    spreads.setdefault(node["name"], []).append(
                        (row - 0.35 + (index + 0.5) * height, height, node))
    if not spreads:
        return None
    names = [literal(display_name(variant), _NAME_CHARACTERS) for variant in run.variants]
    row_in = min(0.45, 0.12 + 0.06 * max(len(phases(variant)) for variant in run.variants))
    sheet = Sheet(len(spreads), [row_in * len(names)], headings=len(spreads) > 1,
                  panel_width_in=4.6 if len(spreads) == 1 else None,
                  name_characters=max(map(len, names)))
    for cell, (name, bars) in enumerate(spreads.items()):
        axes = sheet.panel(cell)
        if len(spreads) > 1:
            sheet.heading(axes, f"node {name}")
        _draw_delay_rows(sheet, axes, bars)
        scales.set_rows(axes, names, labelled=cell % sheet.columns == 0)
        axes.set_xlabel("Queue delay (ms)")
    return sheet


def _draw_delay_rows(sheet: Sheet, axes: Axes, bars: list[tuple[float, float, Record]]) -> None:
    rows, heights, nodes = zip(*bars)
    p50_ms, mean_ms, p99_ms = (floats([node["queue_delay_ms"][key] for node in nodes])
                               for key in ("p50", "mean", "p99"))
    targets_ms = floats([node["target_ms"] for node in nodes])
    highest_ms = float(np.nanmax([mean_ms, p99_ms, targets_ms]))
    usual_ms = max(0.1, float(mean_ms.min()))
    floor_ms = usual_ms / 3 if highest_ms > _WIDE_RANGE * usual_ms else 0.0
    if floor_ms:
        scales.set_log(axes, "x", floor_ms / 1.1, 1.3 * highest_ms)
    else:
        axes.set_xlim(0, 1.05 * highest_ms or 1)
    p50_ms, mean_ms, p99_ms = np.maximum([p50_ms, mean_ms, p99_ms], floor_ms)
    known = np.isfinite(p99_ms - p50_ms)  # a kernel's queue tells only its mean
    tail = {"color": BLUE, "alpha": 0.4, "linewidth": 0}
    axes.barh(floats(rows)[known], (p99_ms - p50_ms)[known], 0.85 * floats(heights)[known],
              p50_ms[known], **tail)
    by_phase = ", of each phase" if min(heights) < 0.7 else ""
    sheet.key(f"median to 99th pct.{by_phase}", Patch(**tail))
    sheet.key("mean", *axes.plot(mean_ms, rows, "o", color=INK, markersize=3, zorder=3))
    if np.isfinite(targets_ms).any():
        sheet.key("delay target", *axes.plot(targets_ms, rows, "|", color=VERMILION, markersize=7))


def _draw_cdfs(sheet: Sheet, axes: Axes, variants: Sequence[Variant],
               nodes: list[tuple[int, Record]]) -> None:
    targets_ms = set(present([node for _, node in nodes], "target_ms"))
    highest_ms = max([_quantile_ms(node, _CDF_SHOWN) for _, node in nodes] + list(targets_ms))
    usual_ms = max(0.1, min(_quantile_ms(node, 0.9) for _, node in nodes))
    if highest_ms > 10 * usual_ms:
        scales.set_log(axes, "x", usual_ms / 30, 1.3 * highest_ms)
    else:
        axes.set_xlim(0, 1.05 * highest_ms or 1)
    for index, node in nodes:
        delay_ms, reached = cumulative(node["delay_histogram"])
        # The curve rises across each bin, and stays flat over the empty ones between them.
        lower_ms = np.maximum(delay_ms / _BIN_RATIO, [0, *delay_ms[:-1]])
        corners_ms = [*np.column_stack((lower_ms, delay_ms)).flat, delay_ms[-1] + 2 * highest_ms]
        line, = axes.plot(corners_ms, [0, *np.repeat(100 * reached, 2)], **curve_style(index))
        sheet.key(display_name(variants[index]), line)
    for target_ms in sorted(targets_ms):
        sheet.key("delay target", axes.axvline(target_ms, color=MUTED, linewidth=0.6, zorder=1.5))


def rated_flows(variant: Variant) -> list[Record]:
    """Each flow, once for each phase in which it has an ideal rate."""
    return [flow for phase in phases(variant) for flow in phase["flows"]
            if flow["ideal_bps"] is not None and flow["rate_bps"] is not None]


def shares(run: Run) -> Sheet | None:
    """From the summary alone: a panel for each variant, a point for each flow in each phase."""
    variants = [variant for variant in run.variants if rated_flows(variant)]
    flows = [flow for variant in variants for flow in rated_flows(variant)]
    if len({round(flow["ideal_bps"]) for flow in flows}) < 2:
        return None
    tops_bps = scales.shared_tops(*(
        {variant.name: max(flow[key] for flow in rated_flows(variant)) for variant in variants}
        for key in ("rate_bps", "ideal_bps")))
    own_scales = len(set(tops_bps.values())) > 1
    unit_bps, unit = rate_unit(max(tops_bps.values()))
    # The whole run has every flow, in the order that gives them their colours in other figures.
    palette = FlowPalette([flow | {"ideal_bps": [flow["ideal_bps"]]}
                           for variant in measured_variants(run)
                           for phase in (variant.result["overall"], *phases(variant))
                           for flow in phase["flows"]])
    side_in = 3.4 if len(variants) == 1 else 2.6 if len(variants) <= 8 else 2.0
    sheet = Sheet(len(variants), [side_in], panel_width_in=side_in, own_scales=own_scales,
                  max_columns=4 if len(variants) <= 12 else 5, wraps=True)
    for cell, variant in enumerate(variants):
        axes = sheet.panel(cell)
        sheet.heading(axes, display_name(variant), headline(variant, with_delay=False))
        top_bps = tops_bps[variant.name]
        lowest_bps = min((flow["ideal_bps"] for other in variants if tops_bps[other.name] == top_bps
                          for flow in rated_flows(other) if flow["ideal_bps"] > 0), default=top_bps)
        highest = top_bps / unit_bps
        floor = lowest_bps / 4 / unit_bps if top_bps > _WIDE_RANGE * lowest_bps else 0
        for which in "xy":
            if floor:
                scales.set_log(axes, which, floor / 1.15, 1.3 * highest)
            else:
                scales.set_linear(axes, which, highest)
        _draw_points(sheet, axes, rated_flows(variant), palette, unit_bps, floor)
        diagonal, = axes.plot([floor, 2 * highest], [floor, 2 * highest], color=MUTED,
                              linewidth=0.7, zorder=1.5)
        axes.set_xlabel(f"Ideal rate ({unit})")
        sheet.share_y_label(axes, cell, f"Measured rate ({unit})", own_scales)
    sheet.key("measured = ideal", diagonal)
    return sheet


def _draw_points(sheet: Sheet, axes: Axes, flows: list[Record], palette: FlowPalette,
                 unit_bps: float, floor: float) -> None:
    # A ramp would only repeat the x axis, so there the colour tells the group.
    kinds = [flow["group"] if palette.is_ramp else palette.kind(flow) for flow in flows]
    colours = distinct_colours(kinds) if palette.is_ramp else palette.colours
    for index, (kind, shade) in enumerate(colours.items()):
        points = floats([(flow["ideal_bps"], flow["rate_bps"])
                         for flow, its_kind in zip(flows, kinds) if its_kind == kind])
        if points.size:
            style = {"color": shade, "marker": MARKERS[index % len(MARKERS)], "linestyle": "",
                     "markersize": 5, "markeredgecolor": "white", "markeredgewidth": 0.3}
            axes.plot(*np.maximum(points / unit_bps, floor).T, **style)
            if index < len(COLOURS):
                sheet.key(kind, line_key(**style))
