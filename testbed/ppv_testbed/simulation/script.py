"""A plan as ppv-simulate reads it."""

import dataclasses
import random
from pathlib import Path

from ..base import units
from ..base.json_files import Json
from ..scenario import scripts
from ..scenario.plan import Flow, Marker, Node, Plan
from ..scenario.scripts import ns
from ..system import programs
from . import limits, qdiscs
from .ways import probe_ways, way

# Live, iperf3 takes about this long to begin, and no two flows begin together.
START_SPREAD_S = 0.01
DEFAULT_PUBLISH_INTERVAL = "200ms"

# These concern the kernel's queue, the process or its sockets.
_LIVE_OPTIONS = ("quantum", "socket_buffer", "fail_open", "user", "quiet", "publish",
                 "publish_interval", "feedback", "feedback_key")


def script(plan: Plan) -> Json:
    dice = random.Random(plan.seed)
    return {
        "seed": plan.seed, "duration_ns": ns(plan.duration_s),
        "stats_interval_ns": ns(plan.stats_interval_s),
        "samples_ns": [ns(time_s) for time_s in plan.sample_times()],
        "places": _places(plan),
        "flows": [each for flow in plan.flows for each in _flows(plan, flow, dice)],
        "starts": [[ns(node.capacity_bps[0][0]), node.name]
                   for node in plan.nodes if node.has_timetable],
        "events": [[ns(event.time_s), name, request]
                   for event in plan.events for name, request in event.requests.items()],
        "feedback": [[node.name, marker.name, ns(units.parse_time(
                         str(node.options.get("publish_interval", DEFAULT_PUBLISH_INTERVAL))))]
                     for node in plan.nodes for marker in plan.markers
                     if _hears(plan, marker, node)],
        "probes": [[node.name, *probe_ways(plan, node)] for node in plan.nodes if node.line],
        "balance": {"nodes": plan.balanced_nodes, "words": programs.arguments(plan.balance_options)}
        if plan.balanced_nodes else None}


def _places(plan: Plan) -> list[Json]:
    """The engines get the seeds that they have live."""
    engines = [(each.name, "marker", each.options | {"policy": each.policy_file})
               for each in plan.markers]
    engines += [(each.name, "shaper" if each.is_shaper else "node",
                 each.options | scripts.log_options(each, Path())
                 | {"policy": each.policy_file or None}) for each in plan.nodes if not each.qdisc]
    engines += [(_own_link(flow), "node", {"mode": "fifo", "rate": limits.OWN_LINK})
                for flow in plan.flows if limits.needs_own_link(flow)]
    places: list[Json] = [
        {"name": name, "kind": kind, "words": programs.arguments({
            "seed": plan.engine_seed(number),
            **{key: value for key, value in options.items() if key not in _LIVE_OPTIONS}})}
        for number, (name, kind, options) in enumerate(engines, 1)]
    places += [{"name": node.name, "mode": node.mode, "qdisc": qdiscs.description(node),
                "rate_bps": node.capacity_bps[0][1]} for node in plan.nodes if node.qdisc]
    captured = [node.name for node in plan.nodes if node.has_capture]
    return [place | {"capture": place["name"] in captured} for place in places]


def _own_link(flow: Flow) -> str:
    """No marker or node can have this name."""
    return f"{flow.name}.link"


def _hears(plan: Plan, marker: Marker, node: Node) -> bool:
    """A marker that listens on every address is reached at any of its router's."""
    own = str(marker.options.get("feedback", ""))
    host, _, port = own.rpartition(":")
    addresses = [own]
    if host in ("0.0.0.0", "[::]") and port.isdigit():
        topology = plan.topology
        addresses += [scripts.with_port(topology.link_address(marker.router, other), int(port))
                      for other in topology.neighbours(marker.router)]
        if node.router == marker.router:
            addresses += [f"127.0.0.1:{port}", f"[::1]:{port}"]
    published = node.options.get("publish", [])
    return any(each in addresses
               for each in (published if isinstance(published, list) else [published]))


def _flows(plan: Plan, flow: Flow, dice: random.Random) -> list[Json]:
    """One for each of its streams."""
    first = [_own_link(flow)] if limits.needs_own_link(flow) else []
    common: Json = {
        "forward": way(plan, flow, "forward", first), "reverse": way(plan, flow, "reverse", []),
        "rtt_ns": ns(flow.rtt_s), "ecn": flow.ecn_bits, "plain": flow.app is None,
        "result": f"apps/{flow.name}.result.json" if flow.app else None}
    answers = flow.answer_counter if flow.answer_nodes else None
    entries = []
    for stream in flow.streams:
        sent = flow
        if flow.app is None:
            late_s = 0 if flow.is_burst else dice.uniform(0, START_SPREAD_S)
            sent = scripts.as_application(
                dataclasses.replace(flow, lateness_s=flow.lateness_s + late_s), stream)
        entry = scripts.app_script(plan, sent) | common | {"counters": [stream.name, answers]}
        if flow.app is None:
            entry["destination"] = {"address": scripts.with_port(flow.destination, stream.port)}
        entries.append(entry)
    return entries
