"""The value of a claim's measure in one window. None means that it was not measured."""

import math
import statistics
from dataclasses import replace
from typing import Callable, Sequence

from ..scenario.claims import APP_MEASURES, STATS, Measure, selectors
from .recording import lookup
from .window import FlowMeasures, Window

SERVED_FRACTION = 0.95
STARVED_FRACTION = 0.05
REVERSAL_FRACTION = 0.05

_COMBINE: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": statistics.fmean, "each": statistics.fmean, "median": statistics.median,
    "sum": math.fsum, "min": min, "max": max, "std": statistics.pstdev,
    "last": lambda values: values[-1],
}
_OF_FLOW: dict[str, Callable[[FlowMeasures], float | None]] = {
    "rate": lambda m: m.rate_bps,
    "offered_rate": lambda m: m.offered_bps,
    "ideal_rate": lambda m: m.ideal_bps,
    "rate_to_ideal": lambda m: m.rate_bps / m.ideal_bps if m.ideal_bps else None,
    "rate_error": lambda m: abs(m.rate_bps / m.ideal_bps - 1) if m.ideal_bps else None,
    "loss": lambda m: m.loss,
    "lost_packets": lambda m: m.lost_packets,
    "served": lambda m: float(m.rate_bps >= SERVED_FRACTION * m.offered_bps > 0),
    "starved": lambda m: float(m.rate_bps <= STARVED_FRACTION * m.offered_bps),
}
_OF_TCP = {"tcp_round_trip": "tcp_round_trip_ms", "tcp_window": "tcp_window_bytes",
           "tcp_retransmissions": "tcp_retransmissions"}


def selected(measure: Measure, window: Window) -> dict[str, FlowMeasures]:
    """The flows and layers that the measure names and that are on in the window."""
    chosen = window.flows
    if measure.flows:
        known = selectors(window.recording.plan)
        names = [name for selector in measure.flows for name in known.get(selector, [])]
        present = {**window.flows, **window.layers}
        chosen = {name: present[name] for name in names if name in present}
    if measure.name not in APP_MEASURES:
        return chosen
    return {name: each for name, each in chosen.items()
            if each.flow.app and each.flow.app.kind in APP_MEASURES[measure.name][2]}


def _of_flow(measure: Measure, window: Window, each: FlowMeasures) -> float | None:
    if measure.name in _OF_FLOW:
        return _OF_FLOW[measure.name](each)
    if measure.name in _OF_TCP:
        value = window.tcp(each.flow).get(_OF_TCP[measure.name])
    elif measure.name in APP_MEASURES:
        value = lookup(window.app(each.flow, measure.sizes) or {}, APP_MEASURES[measure.name][0])
    else:
        value = (window.flow_delay_ms([each.flow]) or {}).get(
            measure.name.removeprefix("flow_delay_"))
    return None if value is None else float(value)


def value_of(measure: Measure, window: Window) -> float | None:
    node = measure.daemon or window.recording.plan.nodes[0].name
    if measure.combination:
        values = [_of_flow(measure, window, each) for each in selected(measure, window).values()]
        known = [value for value in values if value is not None]
        return _COMBINE[measure.combination](known) if known else None
    if measure.name.startswith(STATS):
        return _statistic(measure, window, node)
    if measure.name == "delay_under":
        histogram = window.histogram(node, measure.field)
        under = sum(count for edge_ms, count in histogram.items() if edge_ms <= measure.limit_ms)
        return under / sum(histogram.values()) if histogram else None
    if measure.name.startswith("delay_"):
        return window.delay_ms(node, measure.field)[measure.name.removeprefix("delay_")]
    others: dict[str, Callable[[], float | None]] = {
        "share_error": lambda: window.share_error(selected(measure, window).values()),
        "jain_index": lambda: window.jain_index(selected(measure, window).values()),
        "worst_class_error": lambda: window.worst_class()[1],
        "utilisation": lambda: window.utilisation(measure.daemon),
        "throughput": window.throughput_bps,
        "total_value": window.total_value,
        "ideal_total_value": window.ideal_total_value,
        "ctv": lambda: window.ctv(node),
        "ideal_ctv": lambda: window.ideal_ctv(node),
        "settling_time": lambda: _settling_time_s(measure, window),
    }
    return others[measure.name]()


def reversals(values: Sequence[float]) -> int:
    """How often the values turn back from their last extreme by more than 5% of their mean."""
    threshold = REVERSAL_FRACTION * abs(statistics.fmean(values))
    turns, direction, extreme = 0, 0, values[0]
    for value in values:
        change = value - extreme
        if change * direction > 0:
            extreme = value
        elif abs(change) > threshold:
            turns += direction != 0
            direction, extreme = (1 if change > 0 else -1), value
    return turns


def _statistic(measure: Measure, window: Window, daemon: str) -> float | None:
    path = measure.name.removeprefix(STATS)
    samples = window.samples(daemon, path)
    if not samples:
        return None
    if measure.over_time == "first":
        return next((float(record["start_s"]) for record, value in samples if value), math.inf)
    if measure.over_time == "mean":
        return window.mean(daemon, path)
    values = [value for _, value in samples]
    if measure.over_time == "reversals":
        return float(reversals(values))
    return float(_COMBINE[measure.over_time](values))


def _settling_time_s(measure: Measure, window: Window) -> float | None:
    """Infinite if it never settles. The window begins with its phase, settling time included."""
    interval_s = window.recording.plan.interval_s
    start_s, end_s = window.spans[0][0], window.spans[-1][1]
    steps = int(round((end_s - start_s) / interval_s, 6))
    held = max(1, math.ceil(round(measure.hold_s / interval_s, 6)))
    values = [value_of(replace(measure, name=measure.of), Window(
        window.recording, [(start_s + step * interval_s, start_s + (step + 1) * interval_s)]))
        for step in range(steps)]
    if steps < held or all(value is None for value in values):
        return None
    inside = [value is not None and measure.band[0] <= value <= measure.band[1] for value in values]
    return next((step * interval_s for step in range(steps - held + 1)
                 if all(inside[step:step + held])), math.inf)
