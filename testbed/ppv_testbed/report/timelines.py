"""Panels with time on the x axis. Each looks at the whole run first, so that variants of
like size are drawn on one scale.

In all of them what was measured is a thin line, and what should be is a wide pale one behind it.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patches import Patch  # type: ignore[import]
from numpy.typing import NDArray

from ..results.run_files import Run, Variant
from . import scales
from .canvas import HALO, INK, MUTED, Axes, Sheet, line_key, mark_beyond, remark
from .data import Record, all_records, measured_variants, present, records, settled_from_s
from .palette import BLACK, COLOURS, DASHES, SKY, VERMILION, FlowPalette, colour
from .text import number, rate_unit

Floats = NDArray[np.float64]

_IDEAL: dict[str, Any] = {"linewidth": 5.5, "alpha": 0.3, "zorder": 1.6, "solid_capstyle": "butt",
                          "solid_joinstyle": "miter"}
_CROWD = 4  # so many flows with one ideal are drawn faintly, under their mean
_WIDE_RANGE = 25  # values this many times apart call for a logarithmic axis
_WIDE_LEVELS = 6  # and so do variants whose usual delays are this many times apart
_TALL_PEAK = 1.5  # a start-up peak this many times all the rest is cut off
_RESTLESS = 30  # an ideal that changes more often is drawn narrower, or it would be a smear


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


def measured_line(axes: Axes, end_s: Sequence[float], values: Floats, **style: Any) -> None:
    """A line through the intervals' middles; a value with no neighbour gets a dot."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        style |= {"marker": ".", "markersize": 3, "markevery": alone}
    axes.plot(middles(end_s), values, **style)


def _ideal(axes: Axes, end_s: Sequence[float], values: Floats, shade: str, **style: Any) -> None:
    if np.count_nonzero(np.diff(values[np.isfinite(values)])) > _RESTLESS:
        style = {"linewidth": 2.5} | style
    axes.plot(np.repeat(edges(end_s), 2)[1:-1], np.repeat(values, 2), color=shade, **_IDEAL | style)


@dataclass(frozen=True)
class Peaks:
    """The highest of a variant's values, over all its time and once it has started up."""

    highest: float
    at_s: float
    settled: float

    @staticmethod
    def of(variant: Variant, series: Iterable[tuple[Sequence[float], Sequence[float | None]]]
           ) -> Peaks:
        """Each of the series is the ends of its intervals, and its values."""
        points = [(value, time_s) for end_s, values in series if end_s
                  for time_s, value in zip(middles(end_s).tolist(), values)
                  if value is not None and math.isfinite(value)]
        from_s = settled_from_s(variant)
        highest, at_s = max(points, default=(0.0, 0.0))
        return Peaks(highest, at_s,
                     max((value for value, time_s in points if time_s > from_s), default=0.0))

    @property
    def shown(self) -> float:
        """TCP's slow start, or a flood that meets a new node, would flatten all the rest."""
        return self.settled if self.highest > _TALL_PEAK * self.settled > 0 else self.highest

    def mark(self, axes: Axes, unit: str, divisor: float = 1) -> None:
        """Says how high the first peak was, if the axis ends under it."""
        if self.highest / divisor > axes.get_ylim()[1]:
            mark_beyond(axes, [self.at_s], "top", INK)
            axes.annotate(f"first peak {number(self.highest / divisor)} {unit}", (1, 1), (0, 0),
                          xycoords="axes fraction", textcoords="offset points", ha="right",
                          va="center", color=MUTED, fontsize=7, path_effects=[HALO])


class Timeline:
    """One kind of panel, for one run."""

    label: str
    available: bool  # whether the run has anything to show in it
    own_scales = False  # whether the variants' axes differ

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        raise NotImplementedError


class Throughput(Timeline):
    _floor_bps = 0.0  # lower rates are drawn here, so that a starved flow stays in sight

    def __init__(self, run: Run) -> None:
        flows = all_records(run, "flows")
        self._palette = FlowPalette(flows)
        self._ideals_bps = [rate for rate in present(flows, "ideal_bps") if rate > 0]
        self._peaks = {variant.name: Peaks.of(variant, [
            (variant.series["time_s"], flow["rate_bps"]) for flow in records(variant, "flows")])
            for variant in run.variants if variant.series}
        self._tops_bps = scales.shared_tops(
            {name: peaks.shown for name, peaks in self._peaks.items()},
            {variant.name: max(present(records(variant, "flows"), "ideal_bps"), default=0)
             for variant in run.variants})
        self.own_scales = len(set(self._tops_bps.values())) > 1
        self._unit_bps, self._unit = rate_unit(max(self._tops_bps.values(), default=0))
        self.label = f"Flow throughput ({self._unit})"
        self.available = bool(flows)

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        assert variant.series is not None
        self._scale(axes, self._tops_bps[variant.name])
        self._peaks[variant.name].mark(axes, self._unit, self._unit_bps)
        kinds: dict[str, list[Record]] = {}
        for flow in records(variant, "flows"):
            kinds.setdefault(self._palette.kind(flow), []).append(flow)
        for kind in self._palette.shown:
            sheet.key(kind, line_key(color=self._palette.colours[kind], linewidth=1.8))
        if self._ideals_bps:
            sheet.key("ideal", line_key(color=MUTED, **_IDEAL))
        for kind, flows in kinds.items():
            self._draw_kind(sheet, axes, variant.series["time_s"], flows,
                            self._palette.colours[kind])

    def _scale(self, axes: Axes, top_bps: float) -> None:
        scales.set_linear(axes, "y", top_bps / self._unit_bps)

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
            measured_line(axes, end_s, self._placed(rate_bps), color=shade,
                          linewidth=0.6 if crowded or thin else 1.1,
                          alpha=max(0.12, min(0.45, 3 / len(flows))) if crowded else 1)
        if crowded:
            active = np.isfinite(rates_bps).sum(axis=0)
            mean_bps = np.nansum(rates_bps, axis=0) / np.where(active, active, np.nan)
            measured_line(axes, end_s, self._placed(mean_bps), color=shade, linewidth=1.4,
                          zorder=2.5)
            sheet.key("one flow", line_key(color=MUTED, linewidth=0.6, alpha=0.6))
            sheet.key("mean of its kind", line_key(color=INK, linewidth=1.4))
        for flow in flows:
            for index, layer in enumerate(flow.get("layers", [])):
                dashes = DASHES[1 + index % (len(DASHES) - 1)]
                measured_line(axes, end_s, self._placed(floats(layer["rate_bps"])), color=shade,
                              linestyle=dashes, linewidth=0.9)
                sheet.key(f"layer {layer['name']}",
                          line_key(color=INK, linestyle=dashes, linewidth=0.9))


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
        self.own_scales = False

    def _scale(self, axes: Axes, top_bps: float) -> None:
        scales.set_log(axes, "y", self._floor_bps / 1.1 / self._unit_bps,
                       1.3 * max(self._tops_bps.values()) / self._unit_bps)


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
                sheet.key(f"node {node['name']}", line_key(color=shade, linewidth=1.8))
            yield node, shade


class Delay(NodeTimeline):
    label = "Queue delay (ms)"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        means = [values for node in self._nodes if (values := present([node], "delay_mean_ms"))]
        self.available = bool(means)
        self._with_tail = len(self._names) == 1
        standing_ms = [median for values in means if (median := statistics.median(values)) >= 1]
        keys = ["delay_mean_ms", "target_ms"] + ["delay_p99_ms"] * self._with_tail
        self._peaks = {variant.name: Peaks.of(variant, [
            (node["time_s"], node[key]) for node in records(variant, "nodes") for key in keys])
            for variant in run.variants}
        # Where no queue stands, a peak is all there is to see.
        self._highest_ms = max(peaks.shown if standing_ms else peaks.highest
                               for peaks in self._peaks.values())
        usual_ms = min(standing_ms + present(self._nodes, "target_ms"), default=self._highest_ms)
        is_wide = (self._highest_ms > _WIDE_RANGE * usual_ms
                   or max(standing_ms, default=0) > _WIDE_LEVELS * usual_ms)
        self._floor_ms = usual_ms / 10 if is_wide else 0.0

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        floor_ms = self._floor_ms
        if floor_ms:
            scales.set_log(axes, "y", floor_ms / 1.1, 1.3 * self._highest_ms)
        else:
            scales.set_linear(axes, "y", self._highest_ms)
        self._peaks[variant.name].mark(axes, "ms")
        if not present(records(variant, "nodes"), "delay_mean_ms"):
            remark(axes, "not measured in this queue")
        for node, shade in self._each(sheet, variant):
            self._draw_node(sheet, axes, node, shade, floor_ms)

    def _draw_node(self, sheet: Sheet, axes: Axes, node: Record, shade: str,
                   floor_ms: float) -> None:
        mean_ms = np.maximum(floats(node["delay_mean_ms"]), floor_ms)
        measured_line(axes, node["time_s"], mean_ms, color=shade,
                      linewidth=0.7 if self._with_tail else 1.0)
        if self._with_tail and present([node], "delay_p99_ms"):
            tail = {"color": SKY, "alpha": 0.45, "linewidth": 0}
            axes.fill_between(middles(node["time_s"]), mean_ms,
                              np.maximum(floats(node["delay_p99_ms"]), floor_ms), **tail)
            sheet.key("delay: mean to 99th percentile", Patch(**tail))
        if present([node], "target_ms"):
            target = {"linewidth": 1.0, "alpha": 1, "linestyle": DASHES[1], "zorder": 2.2}
            _ideal(axes, node["time_s"], floats(node["target_ms"]), VERMILION, **target)
            sheet.key("delay target", line_key(color=VERMILION, **target))


class Threshold(NodeTimeline):
    label = "Threshold value"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.available = bool(present(self._nodes, "ctv"))
        # Without an ideal, a panel that only some variants fill compares nothing.
        self.is_telling = self.available and (bool(present(self._nodes, "ideal_ctv")) or all(
            present(records(variant, "nodes"), "ctv") for variant in measured_variants(run)))
        values = present(self._nodes, "ctv") + present(self._nodes, "ideal_ctv")
        positive = [value for value in values if value > 0] or [1]
        self._low, self._high = min(positive) / 2.5, max(positive) * 2.5
        self._none_at = self._low / (self._high / self._low) ** 0.14 if 0 in values else None

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_log(axes, "y", self._low, self._high, self._none_at)
        nodes = [pair for pair in self._each(sheet, variant) if present([pair[0]], "ctv")]
        if not nodes:
            remark(axes, "no threshold in this mode")
        for node, shade in nodes:
            if present([node], "ideal_ctv"):
                _ideal(axes, node["time_s"], self._placed(node["ideal_ctv"]), shade)
                sheet.key("ideal", line_key(color=MUTED, **_IDEAL))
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
        self.capacity_varies = any(len(set(present([node], "capacity_bps"))) > 1
                                   for node in self._nodes)
        self._tops_bps = scales.shared_tops({
            variant.name: max((rate_bps for key in ("rate_out_bps", "capacity_bps")
                               for rate_bps in present(records(variant, "nodes"), key)), default=0)
            for variant in run.variants})
        self.own_scales = len(set(self._tops_bps.values())) > 1
        self._unit_bps, unit = rate_unit(max(self._tops_bps.values()))
        self.label = f"Link rate ({unit})"

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_linear(axes, "y", self._tops_bps[variant.name] / self._unit_bps)
        for node, shade in self._each(sheet, variant):
            _ideal(axes, node["time_s"], floats(node["capacity_bps"]) / self._unit_bps, shade)
            measured_line(axes, node["time_s"], floats(node["rate_out_bps"]) / self._unit_bps,
                          color=shade, linewidth=0.7)
            sheet.key("capacity", line_key(color=MUTED, **_IDEAL))


class Probability(NodeTimeline):
    label = "Drop probability (%)"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._highest = max(present(self._nodes, "probability"), default=0)
        self.available = self._highest > 0

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        scales.set_linear(axes, "y", 100 * self._highest)
        for node, shade in self._each(sheet, variant):
            measured_line(axes, node["time_s"], 100 * floats(node["probability"]), color=shade,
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
                    sheet.key("ECN marks", line_key(color=INK, linestyle=dashes))
                axes.plot(edges(node["time_s"]), total, color=shade, linestyle=dashes)
