"""Figures of the applications' series: a row of panels for each group, a curve for each variant."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ..results.run_files import Run, Variant
from . import scales
from .app_measures import by_application, describe
from .canvas import INK, Axes, Sheet, beyond_style, line_key, literal, mark_beyond, remark
from .data import Record, display_name, measured_variants, phases, records
from .palette import MAX_CURVES, colour, curve_style, point_style
from .text import size
from .timelines import Floats, floats

MAX_GROUPS = 12
PACKET_KINDS = ("call", "game", "probe")
_CDF_SHOWN = 0.995
_MANY_POINTS = 300


@dataclass(frozen=True)
class Share:
    """One variant's flows of a group. `index` gives it the same colour in every figure."""

    index: int
    variant: Variant
    apps: list[Record]

    def rows(self, key: str, width: int) -> Floats:
        """The lists under this key, of all the flows, in order of time."""
        rows = sorted((row for app in self.apps for row in app[key]), key=itemgetter(0))
        return floats(rows) if rows else np.empty((0, width))

    def settled_rows(self, key: str, width: int) -> Floats:
        """Those that began in the measured part of a phase."""
        rows = self.rows(key, width)
        is_settled = np.zeros(len(rows), dtype=bool)
        for phase in phases(self.variant):
            is_settled |= (phase["measured_from_s"] <= rows[:, 0]) & (rows[:, 0] < phase["end_s"])
        return np.compress(is_settled, rows, axis=0)


@dataclass
class Group:
    name: str
    about: str
    shares: list[Share]


Panel = Callable[[Sheet, Axes, Sequence[Share]], None]


def groups(run: Run, kinds: Sequence[str]) -> list[Group]:
    """The first MAX_GROUPS groups of flows with these kinds of application, and none where the
    variants are too many to be told apart."""
    if len(measured_variants(run)) > MAX_CURVES:
        return []
    found: dict[str, Group] = {}
    for index, variant in enumerate(measured_variants(run)):
        for (name, kind), flows in by_application(records(variant, "flows")).items():
            if kind in kinds:
                found.setdefault(name, Group(name, describe(name, kind, flows), [])).shares.append(
                    Share(index, variant, [flow["app"] for flow in flows]))
    return list(found.values())[:MAX_GROUPS]


def _grid(run: Run, kinds: Sequence[str], panels: Sequence[Panel], with_points: bool = True
          ) -> Sheet | None:
    rows = groups(run, kinds)
    if not rows:
        return None
    sheet = Sheet(len(rows) * len(panels), [1.8], max_columns=len(panels), own_y_labels=True,
                  panel_width_in=3.6 if len(panels) < 3 else 2.8)
    for share in (share for group in rows for share in group.shares):
        sheet.key(display_name(share.variant), line_key(
            **curve_style(share.index) | (point_style(share.index) if with_points else {})))
    for row, group in enumerate(rows):
        for column, draw in enumerate(panels):
            axes = sheet.panel(row * len(panels) + column)
            if column == 0:
                sheet.heading(axes, group.name, group.about, len(panels))
            draw(sheet, axes, group.shares)
    return sheet


def _mark_unfinished(sheet: Sheet, axes: Axes, share: Share, places: Floats) -> None:
    if places.size:
        mark_beyond(axes, places.tolist(), "top", colour(share.index))
        sheet.key("unfinished", line_key(**beyond_style("top")))


def _draw_cdfs(axes: Axes, shares: Sequence[Share], curves: Sequence[tuple[Floats, Floats]]
               ) -> None:
    """Each curve is its corners: the values, and the fractions at or under them."""
    def reaching(fraction: float) -> list[float]:
        return [values[min(int(np.searchsorted(reached, fraction)), len(values) - 1)]
                for values, reached in curves if values.size]

    axes.set_ylim(0, 101)
    if not reaching(0):
        remark(axes, "not measured")
        return
    highest = max(reaching(_CDF_SHOWN))
    floor = scales.set_fitting(axes, "x", min(reaching(0.1)), highest)
    for share, (values, reached) in zip(shares, curves):
        if values.size:
            corners = np.maximum([values[0], *values, max(values[-1], 2 * highest)], floor)
            axes.plot(corners, 100 * floats([0, *reached, reached[-1]]), **curve_style(share.index))


def empirical_cdf(samples: Floats) -> tuple[Floats, Floats]:
    """A staircase. NaN stands for never, so that the curve then ends under 1."""
    values = np.sort(samples[np.isfinite(samples)])
    steps = np.repeat(np.arange(len(values) + 1), 2)[1:-1]
    return np.repeat(values, 2), steps / max(1, len(samples))


def mean_cdf(cdfs: Sequence[Sequence[Sequence[float]]]) -> tuple[Floats, Floats]:
    """The distribution of a packet of a flow that is taken at random."""
    curves = [floats(cdf).T for cdf in cdfs if cdf]
    if len(curves) < 2:
        return (curves[0][0], curves[0][1]) if curves else (floats([]), floats([]))
    values = np.unique(np.concatenate([curve[0] for curve in curves]))
    return values, np.mean([np.interp(values, curve[0], curve[1], left=0) for curve in curves],
                           axis=0)


def _delay_cdf(key: str, label: str) -> Panel:
    def draw(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
        _draw_cdfs(axes, shares,
                   [mean_cdf([app.get(key) or [] for app in share.apps]) for share in shares])
        axes.set(xlabel=label, ylabel="Packets within it (%)")
    return draw


def _load_time_cdf(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
    _draw_cdfs(axes, shares,
               [empirical_cdf(share.settled_rows("pages", 2)[:, 1]) for share in shares])
    axes.set(xlabel="Load time (s)", ylabel="Pages within it (%)")


def _time_axis(axes: Axes, shares: Sequence[Share]) -> None:
    axes.set(xlim=(0, max(share.variant.result["duration_s"] for share in shares)),
             xlabel="Time (s)")


def _durations(key: str, width: int, label: str) -> Panel:
    """How long each page or chunk took, at the time when it was asked for."""
    def draw(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
        tables = [share.rows(key, width) for share in shares]
        known_s = [value for rows in tables for value in rows[:, 1] if math.isfinite(value)]
        floor_s = scales.set_fitting(axes, "y", min(known_s, default=0), max(known_s, default=0))
        _time_axis(axes, shares)
        for share, rows in zip(shares, tables):
            look = curve_style(share.index) | point_style(share.index) | {"linewidth": 0.8}
            if len(share.apps) > 1 or len(rows) > _MANY_POINTS:
                look |= {"linestyle": "", "markersize": 2.5, "rasterized": len(rows) > 5000}
            axes.plot(rows[:, 0], np.maximum(rows[:, 1], floor_s), clip_on=False, **look)
            _mark_unfinished(sheet, axes, share, rows[np.isnan(rows[:, 1]), 0])
        axes.set_ylabel(label)
    return draw


def _bit_rates(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
    scales.set_linear(axes, "y", max(np.nanmax(share.rows("chunks", 3)[:, 2], initial=0)
                                     for share in shares) / 1e6)
    _time_axis(axes, shares)
    for share in shares:
        for chunks in (app["chunks"] for app in share.apps if app["chunks"]):
            start_s, _, rate_bps = floats([*chunks, chunks[-1]]).T
            start_s[-1] += chunks[-1][1] or 0
            axes.plot(start_s, rate_bps / 1e6, drawstyle="steps-post", **curve_style(share.index))
    axes.set_ylabel("Bit rate (Mbit/s)")


def _stalls(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
    scales.set_rows(axes, [literal(display_name(share.variant), 9) for share in shares], True)
    _time_axis(axes, shares)
    for row, share in enumerate(shares):
        stalls = share.rows("stalls", 2)
        if stalls.size:
            # The edge keeps the shortest stall in sight.
            axes.broken_barh(stalls, (row - 0.3, 0.6), color=colour(share.index), linewidth=0.6)
        else:
            axes.text(0.5, row, "no stall", transform=axes.get_yaxis_transform(), color=INK,
                      ha="center", va="center", fontsize=7.5)
    axes.set_xlabel("Time (s); a bar is a stall")


def by_size(transfers: Floats, percentile: float) -> Floats:
    """For each half decade of size that has finished transfers: their median size, and this
    percentile of their completion times, by nearest rank as in the summary."""
    sizes, times_s = transfers[np.isfinite(transfers[:, 2]), 1:].T
    classes = np.ceil(np.round(2 * np.log10(np.maximum(sizes, 1)), 9))
    points = [(np.median(sizes[members]),
               np.sort(times_s[members])[math.ceil(percentile * members.sum() / 100) - 1])
              for members in (classes == each for each in np.unique(classes))]
    return floats(points).reshape(-1, 2)


def _completion(percentile: float, label: str) -> Panel:
    def draw(sheet: Sheet, axes: Axes, shares: Sequence[Share]) -> None:
        tables = [share.settled_rows("transfers", 3) for share in shares]
        sizes = np.maximum(np.concatenate([rows[:, 1] for rows in tables]), 1)
        times_s = [value for rows in tables for each in (50, 99)
                   for value in by_size(rows, each)[:, 1]]
        axes.set(xlabel="Size of the transfer", ylabel=label)
        if not sizes.size:
            remark(axes, "none began in the measured time")
            return
        scales.set_log(axes, "x", sizes.min() / 1.8, sizes.max() * 1.8, label=size)
        floor_s = scales.set_fitting(axes, "y", min(times_s, default=0), max(times_s, default=0))
        for share, rows in zip(shares, tables):
            axes.plot(*np.maximum(by_size(rows, percentile), [1, floor_s]).T,
                      **curve_style(share.index) | point_style(share.index))
            _mark_unfinished(sheet, axes, share, rows[np.isnan(rows[:, 2]), 1])
    return draw


def latency_cdf(run: Run) -> Sheet | None:
    return _grid(run, PACKET_KINDS, [_delay_cdf("one_way_cdf", "One-way delay (ms)"),
                                     _delay_cdf("round_trip_cdf", "Round trip (ms)")], False)


def page_loads(run: Run) -> Sheet | None:
    return _grid(run, ["pages"], [_load_time_cdf, _durations("pages", 2, "Load time (s)")])


def video(run: Run) -> Sheet | None:
    return _grid(run, ["video"], [_durations("chunks", 3, "Chunk time (s)"), _bit_rates, _stalls])


def completion(run: Run) -> Sheet | None:
    return _grid(run, ["transfers"], [_completion(50, "Completion, median (s)"),
                                      _completion(99, "Completion, 99th pct. (s)")])
