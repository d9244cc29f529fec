"""Figures without a time axis: the distribution of delay, and measured against ideal rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D  # type: ignore[import]

from ..results.run_files import Run, Variant
from . import scales
from .canvas import MUTED, Axes, Sheet
from .data import Record, all_records, display_name, phases, present, records
from .palette import COLOURS, DASHES, MARKERS, FlowPalette, colour, distinct_colours
from .tables import headline
from .text import rate_unit
from .timelines import Floats, floats

_CDF_SHOWN = 0.995  # the axis ends here, or a few stragglers would squeeze all the rest
_WIDE_RANGE = 40
_BIN_RATIO = 1.016  # the most by which a histogram bin's upper edge exceeds its lower one


def cumulative(histogram: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """The bins' upper edges, and the fraction of packets that waited no longer than each."""
    bins = floats(histogram)
    return bins[:, 0], np.cumsum(bins[:, 1]) / bins[:, 1].sum()


def _quantile_ms(node: Record, fraction: float) -> float:
    delay_ms, reached = cumulative(node["delay_histogram"])
    return float(delay_ms[np.searchsorted(reached, fraction)])


def delay_cdf(run: Run) -> Sheet | None:
    """One panel for each node, with a curve for each variant."""
    curves: dict[str, list[tuple[int, Record]]] = {}
    for index, variant in enumerate(run.variants):
        for node in records(variant, "nodes"):
            if node["delay_histogram"]:
                curves.setdefault(node["name"], []).append((index, node))
    if not curves:
        return None
    sheet = Sheet(len(curves), [2.5], headings=len(curves) > 1,
                  panel_width_in=4.6 if len(curves) == 1 else None)
    for cell, (name, nodes) in enumerate(curves.items()):
        axes = sheet.panel(cell)
        if len(curves) > 1:
            sheet.heading(axes, f"node {name}")
        _draw_cdfs(sheet, axes, run.variants, nodes)
        axes.set(xlabel="Queue delay (ms)", ylim=(0, 101))
        if cell % sheet.columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel("Packets with at most this delay (%)")
    return sheet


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
        line, = axes.plot(corners_ms, [0, *np.repeat(100 * reached, 2)], linewidth=1.4,
                          color=colour(index),
                          linestyle=DASHES[(index + index // len(COLOURS)) % len(DASHES)])
        sheet.key(display_name(variants[index]), line)
    for target_ms in sorted(targets_ms):
        sheet.key("delay target", axes.axvline(target_ms, color=MUTED, linewidth=0.6, zorder=1.5))


def rated_flows(variant: Variant) -> list[Record]:
    """Each flow, once for each phase in which it has an ideal rate."""
    return [flow for phase in phases(variant) for flow in phase["flows"]
            if flow["ideal_bps"] is not None and flow["rate_bps"] is not None]


def shares(run: Run) -> Sheet | None:
    """One panel for each variant, with a point for each flow in each phase."""
    variants = [variant for variant in run.variants if rated_flows(variant)]
    flows = [flow for variant in variants for flow in rated_flows(variant)]
    if len({round(flow["ideal_bps"]) for flow in flows}) < 2:
        return None
    rates_bps = [flow[key] for flow in flows for key in ("rate_bps", "ideal_bps")]
    unit_bps, unit = rate_unit(max(rates_bps))
    highest = max(rates_bps) / unit_bps
    lowest = min(flow["ideal_bps"] for flow in flows if flow["ideal_bps"] > 0) / unit_bps
    floor = lowest / 4 if highest > _WIDE_RANGE * lowest else 0
    palette = FlowPalette(all_records(run, "flows"))
    side_in = 3.4 if len(variants) == 1 else 2.6
    sheet = Sheet(len(variants), [side_in], panel_width_in=side_in)
    for cell, variant in enumerate(variants):
        axes = sheet.panel(cell)
        sheet.heading(axes, display_name(variant), headline(variant, with_delay=False))
        for which in "xy":
            if floor:
                scales.set_log(axes, which, floor / 1.15, 1.3 * highest)
            else:
                scales.set_linear(axes, which, highest)
        _draw_points(sheet, axes, rated_flows(variant), palette, unit_bps, floor)
        diagonal, = axes.plot([floor, 2 * highest], [floor, 2 * highest], color=MUTED,
                              linewidth=0.7, zorder=1.5)
        axes.set_xlabel(f"Ideal rate ({unit})")
        if cell % sheet.columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(f"Measured rate ({unit})")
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
                sheet.key(kind, Line2D([], [], **style))
