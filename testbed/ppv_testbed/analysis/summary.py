"""One variant's result and series, as docs/experiments/reports.md describes them."""

import math
from pathlib import Path

from ..base.json_files import Json
from ..scenario.plan import Flow, Node, Phase, Plan, Stream, mean_over
from . import apps
from .recording import BYTES, Recording, lookup
from .window import FlowMeasures, Window

_NODE_SERIES = {
    "capacity_bps": "rate_bps", "rate_in_bps": "rate_in_bps", "rate_out_bps": "rate_out_bps",
    "delay_mean_ms": "queue_delay_ms.mean", "delay_p99_ms": "queue_delay_ms.p99",
    "delay_max_ms": "queue_delay_ms.max", "target_ms": "target_ms", "probability": "probability",
    "ctv": "ctv", "packets_dropped": "packets_dropped", "ecn_marks": "ecn_marks",
}


def result(plan: Plan, status: str, problems: list[str], recording: Recording | None) -> Json:
    entry: Json = {
        "name": plan.variant, "status": status, "problems": problems,
        "duration_s": plan.duration_s,
        "nodes": [_node_settings(node, recording) for node in plan.nodes],
        "events": [{"time_s": event.time_s, "label": event.label} for event in plan.events],
        "phases": [], "overall": None}
    if recording:
        entry["phases"] = [_phase(Window.of_phases(recording, [phase]), phase)
                           for phase in plan.phases]
        entry["overall"] = _phase(Window.of_run(recording), Phase(0.0, 0.0, plan.duration_s))
    return entry


def _mode(node: Node, recording: Recording | None) -> str:
    """Only the daemon knows which mode is its default."""
    total = recording.totals.get(node.name, {}) if recording else {}
    return node.mode or str(total.get("mode", "default"))


def _node_settings(node: Node, recording: Recording | None) -> Json:
    options = dict(node.options)
    for key in (key for key in options if key == "trace" or key.endswith("_key")):
        options[key] = Path(str(options[key])).name
    return {"name": node.name, "mode": _mode(node, recording), "options": options,
            **({"shaper": True} if node.is_shaper else {})}


def _phase(window: Window, phase: Phase) -> Json:
    nodes = window.recording.plan.nodes
    worst_class, worst_class_error = window.worst_class()
    entry: Json = {
        "start_s": phase.start_s, "measured_from_s": phase.measured_from_s, "end_s": phase.end_s,
        "share_error": window.share_error(), "jain_index": window.jain_index(),
        "worst_class": worst_class,
        "worst_class_error": worst_class_error, "utilisation": window.utilisation(),
        "throughput_bps": window.throughput_bps(),
        "queue_delay_ms": window.delay_ms(nodes[0].name), "total_value": window.total_value(),
        "ideal_total_value": window.ideal_total_value(),
        "flows": [_flow(window, each) for each in window.flows.values()],
        "classes": [each | {"queue_delay_ms": window.flow_delay_ms(
            flow for flow in window.recording.plan.flows if flow.class_name == each["name"])}
            for each in window.classes],
        "nodes": [_node(window, node) for node in nodes]}
    if window.whole:
        # The whole run gets no ideal, since the errors of two phases could cancel out.
        entry |= dict.fromkeys(("share_error", "jain_index", "worst_class", "worst_class_error",
                                "ideal_total_value"))
        for part in entry["flows"] + entry["classes"] + entry["nodes"]:
            part |= {key: None for key in ("ideal_bps", "error", "ideal_ctv") if key in part}
    return entry


def _identity(flow: Flow) -> Json:
    return {"name": flow.name, "group": flow.group, "class": flow.class_name,
            "protocol": flow.protocol, **({"device": flow.device} if flow.device else {})}


def _flow(window: Window, measures: FlowMeasures) -> Json:
    def figures(each: FlowMeasures) -> Json:
        return {"rate_bps": each.rate_bps, "offered_bps": each.offered_bps, "loss": each.loss}

    entry: Json = {**_identity(measures.flow), **figures(measures),
                   "ideal_bps": measures.ideal_bps, **window.tcp(measures.flow),
                   "queue_delay_ms": window.flow_delay_ms([measures.flow])}
    if app := window.app(measures.flow):
        entry["app"] = app
    layers = [{"name": stream.layer, **figures(window.layers[stream.name])}
              for stream in measures.flow.streams if stream.layer]
    return {**entry, "layers": layers} if layers else entry


def _node(window: Window, node: Node) -> Json:
    plan = window.recording.plan
    dropped, marked = (window.values(node.name, key) for key in ("packets_dropped", "ecn_marks"))
    with_drops = window.utilisation_with_drops(node.name)
    return {"name": node.name,
            "capacity_bps": window.mean(node.name, "rate_bps") if node.name in plan.balanced_nodes
            else mean_over(node.capacity_bps, *window.spans[0]),
            "utilisation": window.utilisation(node.name),
            **({"with_drops": with_drops} if with_drops else {}),
            "queue_delay_ms": window.delay_ms(node.name),
            "target_ms": window.mean(node.name, "target_ms"), "ctv": window.ctv(node.name),
            "ideal_ctv": window.ideal_ctv(node.name),
            "packets_dropped": sum(dropped) if dropped else None,
            "ecn_marks": sum(marked) if marked else None}


def series(recording: Recording) -> Json:
    plan = recording.plan
    steps = math.ceil(round(plan.duration_s / plan.interval_s, 6))
    edges = [min(step * plan.interval_s, plan.duration_s) for step in range(steps + 1)]
    spans = list(zip(edges, edges[1:]))
    return {"name": plan.variant, "time_s": edges[1:],
            "flows": [_flow_series(recording, flow, spans) for flow in plan.flows],
            "nodes": [_node_series(recording, node) for node in plan.nodes]}


def _ideals(recording: Recording, start_s: float, end_s: float) -> Phase:
    for phase in recording.plan.phases:
        if phase.start_s <= (start_s + end_s) / 2 < phase.end_s:
            return recording.ideals(phase, start_s, end_s)
    return Phase(0.0, 0.0, 0.0)


def _flow_series(recording: Recording, flow: Flow, spans: list[tuple[float, float]]) -> Json:
    is_on = [flow.start_s < b - 1e-6 and a + 1e-6 < flow.stop_s for a, b in spans]

    def rates(streams: list[Stream]) -> list[int | None]:
        return [round(sum(8 * recording.counted("received", stream.name, BYTES, a, b)
                          for stream in streams) / (b - a)) if on else None
                for (a, b), on in zip(spans, is_on)]

    entry = {**_identity(flow), "start_s": flow.start_s + flow.lateness_s, "stop_s": flow.stop_s,
             "rate_bps": rates(flow.streams),
             "ideal_bps": [_ideals(recording, *span).judged_bps(flow.name) if on else None
                           for span, on in zip(spans, is_on)]}
    if app := apps.series(recording, flow, spans):
        entry["app"] = app
    layers = [{"name": stream.layer, "rate_bps": rates([stream])}
              for stream in flow.streams if stream.layer]
    return {**entry, "layers": layers} if layers else entry


def _node_series(recording: Recording, node: Node) -> Json:
    plan = recording.plan
    records = Window(recording, [(0.0, plan.duration_s)]).records(node.name)
    histogram = Window.of_phases(recording, plan.phases).histogram(node.name)
    return {"name": node.name, "mode": _mode(node, recording),
            "time_s": [round(record["end_s"], 4) for record in records],
            **{key: [lookup(record, path) for record in records]
               for key, path in _NODE_SERIES.items()},
            "ideal_ctv": [_ideals(recording, each["start_s"], each["end_s"]).ideal_ctv.get(
                node.name) for each in records],
            "delay_histogram": sorted(histogram.items())}
