"""The figures of a run: which there are, and how panels make up each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..results.run_files import APP_FIGURE_NAMES, Run, Variant
from . import app_bars, app_curves, distributions, timelines
from .app_latency import Latency
from .app_measures import subjects
from .canvas import HALO, MUTED, Axes, Sheet, literal, save, style
from .data import all_records, display_name, phases, simulation_note
from .flow_map import FlowMap
from .formats import Layout
from .palette import FlowPalette
from .tables import headline

_BURST_S = 2.0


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


def _stack(run: Run, rows: Sequence[timelines.Timeline], first_height_in: float = 2.2,
           with_delay: bool = True) -> Sheet | None:
    """The variants side by side, each with these panels above one time axis."""
    variants = [variant for variant in run.variants if variant.series and variant.series["time_s"]]
    rows = [row for row in rows if row.available]
    if not variants or not rows:
        return None
    sheet = Sheet(len(variants), [first_height_in] + [1.35] * (len(rows) - 1), wraps=True,
                  own_scales=any(row.own_scales for row in rows),
                  name_characters=10 if any("\n" in row.label for row in rows) else 0)
    for row_index, row in enumerate(rows):
        for cell, variant in enumerate(variants):
            axes = sheet.panel(cell, row_index)
            row.draw(sheet, axes, variant)
            _mark_time(axes, variant, with_labels=row_index == 0)
            sheet.share_y_label(axes, cell, row.label, row.own_scales)
            axes.tick_params(labelbottom=row is rows[-1])
            axes.set_xlabel("Time (s)" if row is rows[-1] else "")
            if row_index == 0:
                sheet.heading(axes, display_name(variant), headline(variant, with_delay))
    return sheet


def _mark_time(axes: Axes, variant: Variant, with_labels: bool) -> None:
    axes.set_xlim(0, variant.result["duration_s"])
    for phase in phases(variant)[1:]:
        axes.axvline(phase["start_s"], color="#d5d5d5", linewidth=0.6, zorder=1)
    for event in variant.result["events"]:
        axes.axvline(event["time_s"], color=MUTED, linewidth=0.6, linestyle=":", zorder=1.2)
        if with_labels and event["label"]:
            axes.annotate(literal(event["label"], 28), (event["time_s"], 1), (2, -1), color=MUTED,
                          xycoords=axes.get_xaxis_transform(), textcoords="offset points",
                          rotation=90, va="top", fontsize=7, path_effects=[HALO])


def _overview_rows(run: Run) -> list[timelines.Timeline]:
    """The flows, the delay, and whichever of the other panels says most about this run."""
    flows = all_records(run, "flows")
    first: timelines.Timeline = FlowMap(run)
    if not (first.available and FlowPalette(flows).is_ramp):
        first = timelines.Throughput(run)
    link = timelines.Link(run)
    threshold = timelines.Threshold(run)
    third: timelines.Timeline = threshold
    if not threshold.is_telling:
        bursts = any(flow["stop_s"] - flow["start_s"] < _BURST_S for flow in flows)
        third = timelines.Drops(run)
        if not (bursts and third.available):
            third = link
    return [first, timelines.Delay(run), third] + [link] * (
        link.capacity_varies and third is not link)


def _alone(panel: Callable[[Run], timelines.Timeline]) -> Callable[[Run], Sheet | None]:
    return lambda run: _stack(run, [panel(run)])


def _latency(run: Run) -> Sheet | None:
    groups = app_curves.groups(run, app_curves.PACKET_KINDS)
    return _stack(run, [Latency(group) for group in groups], 1.35 if len(groups) > 1 else 2.2,
                  with_delay=False)


KINDS = {kind.name: kind for kind in (
    Kind("overview", "Overview",
         "Thin lines and dots were measured. A wide pale line behind them is the ideal, if there "
         "is one. The figures under each heading are means over the settled part of all phases.",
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
    Kind("applications", "Applications, variant by variant",
         "Each panel has its own axis. Shorter is better, except for rates and utilisation.",
         app_bars.applications),
    Kind("latency-cdf", "Distribution of each application's delay",
         "Over the packets that arrived in the settled part of a phase. Lost ones do not count.",
         app_curves.latency_cdf),
    Kind("latency", "Each application's delay over time",
         "From sender to receiver. The line breaks where no packet arrived.", _latency),
    Kind("page-loads", "Page load times",
         "On the left, the pages that began in the settled part of a phase; a curve ends under "
         "100% if some were unfinished at the end. On the right, every page when it began.",
         app_curves.page_loads),
    Kind("video", "Video", "Each chunk at the time it was asked for.", app_curves.video),
    Kind("completion", "Completion time by size",
         "A point for each half decade of size, over the transfers that began in the settled part "
         "of a phase and finished.", app_curves.completion),
)}


def usual_figures(run: Run) -> list[str]:
    """The scenario's choice, or else what adds to the overview. Drawing all takes twice as long."""
    names = [name for name in run.summary.get("figures") or [] if name in KINDS]
    if not run.summary.get("figures"):
        is_map = isinstance(_overview_rows(run)[0], FlowMap)
        names = ["throughput" if is_map else "throughput-log", "shares", "delay-cdf"]
    if subjects(run) and not set(names) & set(APP_FIGURE_NAMES):
        return [*APP_FIGURE_NAMES, *names]
    return names


def draw_figures(run: Run, directory: Path, formats: Sequence[str], dpi: int,
                 names: Sequence[str], layout: Layout = Layout()) -> list[Drawing]:
    """Draw those of the named figures for which the run has data."""
    invalid = [display_name(variant) for variant in run.variants
               if variant.result["status"] == "invalid"]
    warning = literal(f"Not a valid measurement: {', '.join(invalid)}", 50) if invalid else ""
    drawings = []
    with style(layout):
        for kind in (KINDS[name] for name in names):
            sheet = kind.draw(run)
            if sheet is not None:
                figure = sheet.finish(warning, simulation_note(run.summary))
                paths = save(figure, directory / kind.name, formats, dpi)
                drawings.append(Drawing(kind, paths, figure.get_figwidth()))
    return drawings
