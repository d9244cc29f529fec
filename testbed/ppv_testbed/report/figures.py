"""The figures of a run: which there are, and how panels make up each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.patheffects import withStroke  # type: ignore[import]

from ..results.run_files import Run, Variant
from . import distributions, timelines
from .canvas import MUTED, Axes, Sheet, save, style
from .data import all_records, display_name, phases
from .flow_map import FlowMap
from .palette import FlowPalette
from .tables import headline
from .text import shorten

_BURST_S = 2.0
_HALO = withStroke(linewidth=2, foreground="white")


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    caption: str
    draw: Callable[[Run], Sheet | None]  # None when the run has nothing to show in it


@dataclass(frozen=True)
class Drawing:
    kind: Kind
    paths: list[Path]  # the PNG file first
    width_in: float


def _stack(run: Run, rows: Sequence[timelines.Timeline]) -> Sheet | None:
    """The variants side by side, each with these panels above one time axis."""
    variants = [variant for variant in run.variants if variant.series and variant.series["time_s"]]
    rows = [row for row in rows if row.available]
    if not variants or not rows:
        return None
    sheet = Sheet(len(variants), [2.2] + [1.35] * (len(rows) - 1))
    for row_index, row in enumerate(rows):
        for cell, variant in enumerate(variants):
            axes = sheet.panel(cell, row_index)
            row.draw(sheet, axes, variant)
            _mark_time(axes, variant, with_labels=row_index == 0)
            is_left, is_bottom = cell % sheet.columns == 0, row is rows[-1]
            axes.tick_params(labelleft=is_left, labelbottom=is_bottom)
            axes.set(ylabel=row.label if is_left else "", xlabel="Time (s)" if is_bottom else "")
            if row_index == 0:
                sheet.heading(axes, display_name(variant), headline(variant))
    return sheet


def _mark_time(axes: Axes, variant: Variant, with_labels: bool) -> None:
    axes.set_xlim(0, variant.result["duration_s"])
    for phase in phases(variant)[1:]:
        axes.axvline(phase["start_s"], color="#d5d5d5", linewidth=0.6, zorder=1)
    for event in variant.result["events"]:
        axes.axvline(event["time_s"], color=MUTED, linewidth=0.6, linestyle=":", zorder=1.2)
        if with_labels and event["label"]:
            axes.annotate(shorten(event["label"], 28), (event["time_s"], 1), (2, -1), color=MUTED,
                          xycoords=axes.get_xaxis_transform(), textcoords="offset points",
                          rotation=90, va="top", fontsize=7, path_effects=[_HALO])


def _overview_rows(run: Run) -> list[timelines.Timeline]:
    """The flows, the delay, and whichever of the other panels says most about this run."""
    flows = all_records(run, "flows")
    first: timelines.Timeline = FlowMap(run)
    if not (first.available and FlowPalette(flows).is_ramp):
        first = timelines.Throughput(run)
    third: timelines.Timeline = timelines.Threshold(run)
    if not third.available:
        bursts = any(flow["stop_s"] - flow["start_s"] < _BURST_S for flow in flows)
        third = timelines.Drops(run)
        if not (bursts and third.available):
            third = timelines.Link(run)
    return [first, timelines.Delay(run), third]


def _alone(panel: Callable[[Run], timelines.Timeline]) -> Callable[[Run], Sheet | None]:
    return lambda run: _stack(run, [panel(run)])


KINDS = {kind.name: kind for kind in (
    Kind("overview", "Overview",
         "Thin lines and dots were measured; the wide pale lines behind them are the ideal. The "
         "figures under each heading are means over the settled part of all phases.",
         lambda run: _stack(run, _overview_rows(run))),
    Kind("throughput", "Throughput of each flow",
         "IP bytes at the receiver, in front of the flow's ideal share.",
         _alone(timelines.Throughput)),
    Kind("throughput-log", "Throughput of each flow, logarithmic",
         "Shows the smallest shares. Rates under the axis's end are drawn at its end.",
         _alone(timelines.LogThroughput)),
    Kind("flow-map", "Each flow against its ideal",
         "A row for each flow, coloured by its rate as a part of its ideal share.",
         _alone(FlowMap)),
    Kind("shares", "Measured against ideal rate",
         "One point for each flow in each phase. On a logarithmic axis, lower rates than it shows "
         "are drawn at its end.", distributions.shares),
    Kind("delay", "Queue delay",
         "From a packet's arrival to the start of its transmission; the line is each interval's "
         "mean.", _alone(timelines.Delay)),
    Kind("delay-cdf", "Distribution of queue delay",
         "Over every packet sent in the settled part of a phase.", distributions.delay_cdf),
    Kind("threshold", "Congestion Threshold Value",
         "Packets of a lower value are dropped. The pale line is the flow calculus's threshold.",
         _alone(timelines.Threshold)),
    Kind("link", "Link throughput", "IP bytes sent on the link, in front of its capacity.",
         _alone(timelines.Link)),
    Kind("probability", "Drop probability", "The controller's output at the end of each interval.",
         _alone(timelines.Probability)),
    Kind("drops", "Drops", "Packets dropped at the node since the traffic began, for any cause.",
         _alone(timelines.Drops)),
)}


def usual_figures(run: Run) -> list[str]:
    """The scenario's choice, or else what adds to the overview. Drawing all takes twice as long."""
    if run.summary.get("figures"):
        return [name for name in run.summary["figures"] if name in KINDS]
    is_map = isinstance(_overview_rows(run)[0], FlowMap)
    return ["throughput" if is_map else "throughput-log", "shares", "delay-cdf"]


def draw_figures(run: Run, directory: Path, formats: Sequence[str], dpi: int,
                 names: Sequence[str]) -> list[Drawing]:
    """Draw those of the named figures for which the run has data."""
    invalid = [display_name(variant) for variant in run.variants
               if variant.result["status"] == "invalid"]
    warning = shorten(f"Not a valid measurement: {', '.join(invalid)}", 50) if invalid else ""
    drawings = []
    with style():
        for kind in (KINDS[name] for name in names):
            sheet = kind.draw(run)
            if sheet is not None:
                figure = sheet.finish(warning)
                paths = save(figure, directory / kind.name, formats, dpi)
                drawings.append(Drawing(kind, paths, figure.get_figwidth()))
    return drawings
