"""Panels with time on the x axis. Each looks at the whole run first, so that its variants are
drawn on one scale.

In all of them what was measured is a thin line, and what should be is a wide pale one behind it.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D  # type: ignore[import]
from matplotlib.patches import Patch  # type: ignore[import]
from numpy.typing import NDArray

from ..results.run_files import Run, Variant
from . import scales
from .canvas import INK, MUTED, Axes, Sheet
from .data import Record, all_records, phases, present, records
from .palette import BLACK, COLOURS, DASHES, SKY, VERMILION, FlowPalette, colour
from .text import number, rate_unit

Floats = NDArray[np.float64]

_IDEAL: dict[str, Any] = {"linewidth": 5.5, "alpha": 0.3, "zorder": 1.6, "solid_capstyle": "butt",
                          "solid_joinstyle": "miter"}
_CROWD = 4  # so many flows with one ideal are drawn faintly, under their mean
_WIDE_RANGE = 25  # values this many times apart call for a logarithmic axis


def floats(values: Sequence[Any]) -> Floats:
    """Nulls become NaN, which matplotlib leaves as gaps."""
    return np.array(values, dtype=np.float64)


def edges(end_s: Sequence[float]) -> Floats:
    """The boundaries of the intervals that end at these times."""
    start_s = 2 * end_s[0] - end_s[1] if len(end_s) > 1 else 0.0
    return floats([start_s, *end_s])


def middles(end_s: Sequence[float]) -> Floats:
    bounds_s = edges(end_s)
    return (bounds_s[:-1] + bounds_s[1:]) / 2


def _measured(axes: Axes, end_s: Sequence[float], values: Floats, **style: Any) -> None:
    """A line through the intervals' middles; a value with no neighbour gets a dot."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        style |= {"marker": ".", "markersize": 3, "markevery": alone}
    axes.plot(middles(end_s), values, **style)


def _ideal(axes: Axes, end_s: Sequence[float], values: Floats, shade: str, **style: Any) -> None:
    axes.plot(np.repeat(edges(end_s), 2)[1:-1], np.repeat(values, 2), color=shade, **_IDEAL | style)


def _line_key(shade: str, **style: Any) -> Any:
    return Line2D([], [], color=shade, **style)


class Timeline:
    """One kind of panel, for one run."""

    label: str
    available: bool  # whether the run has anything to show in it

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        raise NotImplementedError


class Throughput(Timeline):
    _floor_bps = 0.0  # lower rates are drawn here, so that a starved flow stays in sight

    def __init__(self, run: Run) -> None:
        flows = all_records(run, "flows")
        self._palette = FlowPalette(flows)
        self._ideals_bps = [rate for rate in present(flows, "ideal_bps") if rate > 0]
        self._highest_bps = max(present(flows, "rate_bps") + self._ideals_bps, default=0)
        self._unit_bps, unit = rate_unit(self._highest_bps)
        self.label = f"Flow throughput ({unit})"
        self.available = bool(flows)

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        assert variant.series is not None
        self._scale(axes)
        kinds: dict[str, list[Record]] = {}
        for flow in records(variant, "flows"):
            kinds.setdefault(self._palette.kind(flow), []).append(flow)
        for kind in self._palette.shown:
            sheet.key(kind, _line_key(self._palette.colours[kind], linewidth=1.8))
        if self._ideals_bps:
            sheet.key("ideal", _line_key(MUTED, **_IDEAL))
        for kind, flows in kinds.items():
            self._draw_kind(sheet, axes, variant.series["time_s"], flows,
                            self._palette.colours[kind])

    def _scale(self, axes: Axes) -> None:
        scales.set_linear(axes, "y", self._highest_bps / self._unit_bps)

    def _placed(self, rates_bps: Floats) -> Floats:
        return np.maximum(rates_bps, self._floor_bps) / self._unit_bps

    def _draw_kind(self, sheet: Sheet, axes: Axes, end_s: Sequence[float], flows: list[Record],
                   shade: str) -> None:
        rates_bps = floats([flow["rate_bps"] for flow in flows])
        levels = ideal_levels(floats([flow["ideal_bps"] for flow in flows]) / self._unit_bps)
        thin = self._palette.is_ramp
        for level in levels:
            _ideal(axes, end_s, level, shade, **({"linewidth": 2.5} if thin else {}))
        crowded = len(flows) >= _CROWD and len(levels) <= 1
        for rate_bps in rates_bps:
            _measured(axes, end_s, self._placed(rate_bps), color=shade,
                      linewidth=0.6 if crowded or thin else 1.1,
                      alpha=max(0.12, min(0.45, 3 / len(flows))) if crowded else 1)
        if crowded:
            active = np.isfinite(rates_bps).sum(axis=0)
            mean_bps = np.nansum(rates_bps, axis=0) / np.where(active, active, np.nan)
            _measured(axes, end_s, self._placed(mean_bps), color=shade, linewidth=1.4, zorder=2.5)
            sheet.key("one flow", _line_key(MUTED, linewidth=0.6, alpha=0.6))
            sheet.key("mean of its kind", _line_key(INK, linewidth=1.4))
        for flow in flows:
            for index, layer in enumerate(flow.get("layers", [])):
                dashes = DASHES[1 + index % (len(DASHES) - 1)]
                _measured(axes, end_s, self._placed(floats(layer["rate_bps"])), color=shade,
                          linestyle=dashes, linewidth=0.9)
                sheet.key(f"layer {layer['name']}", _line_key(INK, linestyle=dashes, linewidth=0.9))


def ideal_levels(ideals: Floats) -> list[Floats]:
    """The fewest lines that show these flows' ideal rates: pale lines darken where they overlap."""
    levels: list[Floats] = []
    for ideal in ideals:
        for level in levels:
            both = np.isfinite(level) & np.isfinite(ideal)
            if np.allclose(level[both], ideal[both], rtol=1e-3, atol=0):
                np.copyto(level, ideal, where=np.isnan(level))
                break
        else:
            levels.append(ideal.copy())
    return levels


class LogThroughput(Throughput):
    """For runs in which the smallest shares vanish on a linear axis."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        ideals_bps = self._ideals_bps
        self.available = bool(ideals_bps) and max(ideals_bps) > _WIDE_RANGE * min(ideals_bps)
        self._floor_bps = min(ideals_bps, default=0) / 4

    def _scale(self, axes: Axes) -> None:
        scales.set_log(axes, "y", self._floor_bps / 1.1 / self._unit_bps,
                       1.3 * self._highest_bps / self._unit_bps)


class NodeTimeline(Timeline):
    """A panel with one colour for each node of the network."""

    def __init__(self, run: Run) -> None:
        self._nodes = all_records(run, "nodes")
        self._names = list(dict.fromkeys(node["name"] for node in self._nodes))

    def _each(self, sheet: Sheet, variant: Variant) -> Iterator[tuple[Record, str]]:
        for node in records(variant, "nodes"):
            if not node["time_s"]:
                continue
            shade = INK
            if len(self._names) > 1:
                # From the far end of the palette, since flows take theirs from the near one.
                shade = colour(COLOURS.index(BLACK) - self._names.index(node["name"]))
                sheet.key(f"node {node['name']}", _line_key(shade, linewidth=1.8))
            yield node, shade


class Delay(NodeTimeline):
    label = "Queue delay (ms)"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        means = [values for node in self._nodes if (values := present([node], "delay_mean_ms"))]
        self.available = bool(means)
        self._with_tail = len(self._names) == 1
        standing_ms = [median for values in means if (median := statistics.median(values)) >= 1]
        self._highest_ms = max(self._peak_ms(variant) for variant in run.variants)
        if standing_ms:
            # TCP's slow start makes a peak that would flatten all the rest.
            settled_ms = max(self._peak_ms(variant, phases(variant)[0]["measured_from_s"])
                             for variant in run.variants if phases(variant))
            if self._highest_ms > 2 * settled_ms > 0:
                self._highest_ms = 1.5 * settled_ms
        self._usual_ms = min(standing_ms + present(self._nodes, "target_ms"),
                             default=self._highest_ms)

    def _peak_ms(self, variant: Variant, after_s: float = -math.inf) -> float:
        keys = ["delay_mean_ms", "target_ms"] + ["delay_p99_ms"] * self._with_tail
        return max((delay_ms for node in records(variant, "nodes") for key in keys
                    for time_s, delay_ms in zip(node["time_s"], node[key])
                    if time_s > after_s and delay_ms is not None), default=0.0)

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        floor_ms = 0.0
        if self._highest_ms > _WIDE_RANGE * self._usual_ms > 0:
            floor_ms = self._usual_ms / 10
            scales.set_log(axes, "y", floor_ms / 1.1, 1.3 * self._highest_ms)
        else:
            scales.set_linear(axes, "y", self._highest_ms)
        if (peak_ms := self._peak_ms(variant)) > axes.get_ylim()[1]:
            axes.text(1, 1, f"first peak {number(peak_ms)} ms", transform=axes.transAxes,
                      ha="right", va="top", color=MUTED, fontsize=7)
        for node, shade in self._each(sheet, variant):
            self._draw_node(sheet, axes, node, shade, floor_ms)

    def _draw_node(self, sheet: Sheet, axes: Axes, node: Record, shade: str,
                   floor_ms: float) -> None:
        mean_ms = np.maximum(floats(node["delay_mean_ms"]), floor_ms)
        _measured(axes, node["time_s"], mean_ms, color=shade,
                  linewidth=0.7 if self._with_tail else 1.0)
        if self._with_tail and present([node], "delay_p99_ms"):
            tail = {"color": SKY, "alpha": 0.45, "linewidth": 0}
            axes.fill_between(middles(node["time_s"]), mean_ms,
                              np.maximum(floats(node["delay_p99_ms"]), floor_ms), **tail)
            sheet.key("delay: mean to 99th percentile", Patch(**tail))
        if present([node], "target_ms"):
            target = {"linewidth": 1.0, "alpha": 1, "linestyle": DASHES[1], "zorder": 2.2}
            _ideal(axes, node["time_s"], floats(node["target_ms"]), VERMILION, **target)
            sheet.key("delay target", _line_key(VERMILION, **target))


class Threshold(NodeTimeline):
    label = "Threshold value"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.available = bool(present(self._nodes, "ctv"))
        values = present(self._nodes, "ctv") + present(self._nodes, "ideal_ctv")
        positive = [value for value in values if value > 0] or [1]
        self._low, self._high = min(positive) / 2.5, max(positive) * 2.5
        self._none_at = self._low / (self._high / self._low) ** 0.14 if 0 in values else None

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_log(axes, "y", self._low, self._high, self._none_at)
        nodes = [pair for pair in self._each(sheet, variant) if present([pair[0]], "ctv")]
        if not nodes:
            axes.text(0.5, 0.5, "no threshold in this mode", color=MUTED, ha="center", va="center",
                      transform=axes.transAxes)
            axes.grid(False)
        for node, shade in nodes:
            if present([node], "ideal_ctv"):
                _ideal(axes, node["time_s"], self._placed(node["ideal_ctv"]), shade)
                sheet.key("ideal", _line_key(MUTED, **_IDEAL))
            # Dots: a line would fill the panel when the threshold comes and goes.
            axes.plot(middles(node["time_s"]), self._placed(node["ctv"]), ".", color=shade,
                      markersize=3 if len(node["ctv"]) > 100 else 5, markeredgewidth=0,
                      rasterized=len(node["ctv"]) > 5000)

    def _placed(self, values: Sequence[float | None]) -> Floats:
        return floats([self._none_at if value == 0 else value for value in values])


class Link(NodeTimeline):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        sent_bps = present(self._nodes, "rate_out_bps")
        self.available = bool(sent_bps)
        self._highest_bps = max(sent_bps + present(self._nodes, "capacity_bps"), default=0)
        self._unit_bps, unit = rate_unit(self._highest_bps)
        self.label = f"Link rate ({unit})"

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_linear(axes, "y", self._highest_bps / self._unit_bps)
        for node, shade in self._each(sheet, variant):
            _ideal(axes, node["time_s"], floats(node["capacity_bps"]) / self._unit_bps, shade)
            _measured(axes, node["time_s"], floats(node["rate_out_bps"]) / self._unit_bps,
                      color=shade, linewidth=0.7)
            sheet.key("capacity", _line_key(MUTED, **_IDEAL))


class Probability(NodeTimeline):
    label = "Drop probability (%)"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._highest = max(present(self._nodes, "probability"), default=0)
        self.available = self._highest > 0

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_linear(axes, "y", 100 * self._highest)
        for node, shade in self._each(sheet, variant):
            _measured(axes, node["time_s"], 100 * floats(node["probability"]), color=shade,
                      linewidth=0.7)


class Drops(NodeTimeline):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        highest = max((sum(present([node], key)) for node in self._nodes
                       for key in ("packets_dropped", "ecn_marks")), default=0)
        self.available = highest > 0
        self._unit = 1000 if highest >= 10000 else 1
        self._highest = highest / self._unit
        self.label = "Drops so far (thousands)" if self._unit > 1 else "Drops so far (packets)"

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_linear(axes, "y", self._highest)
        for node, shade in self._each(sheet, variant):
            for key, dashes in (("packets_dropped", DASHES[0]), ("ecn_marks", DASHES[2])):
                total = np.nancumsum(floats([0, *node[key]])) / self._unit
                if key == "ecn_marks":
                    if not total[-1]:
                        continue
                    sheet.key("ECN marks", _line_key(INK, linestyle=dashes))
                axes.plot(edges(node["time_s"]), total, color=shade, linestyle=dashes)
