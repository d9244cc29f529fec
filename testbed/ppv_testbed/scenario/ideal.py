"""Each phase's ideal shares: stated, by weight, or from the flow calculus of `ppvctl shares`."""

import json
import math
import re
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Iterable, Mapping

from ..base.errors import RunError
from ..base.json_files import Json
from ..system import programs
from . import framing
from .apps import Paced
from .document import normal
from .plan import Flow, Phase, Plan, changes_within, value_at

# Acknowledgements that need more of a link than this hold their own flows back.
MAX_ANSWER_FRACTION = 0.5
# The search for what a link with framing leaves to IP ends when it is this near, or after so long.
FRAMING_TOLERANCE = 1e-4
FRAMING_ROUNDS = 40
# At this cost a link holds nobody back. The keys that make the calculus need such a link:
NO_COST = 0.001
_NEEDS_LINE = re.compile(r"^\s*(links|network|parent):|%", re.MULTILINE | re.IGNORECASE)

# What one bit/s of a flow takes of each link it crosses: {flow: {link: cost}}.
Usage = dict[str, dict[str, float]]


def fill_in(plan: Plan) -> None:
    for phase in plan.phases:
        _share_out(plan, phase, capacities(plan, phase.measured_from_s, phase.end_s, {}))


def at_capacities(plan: Plan, phase: Phase, capacities_bps: Mapping[str, float]) -> Phase:
    """The phase with the ideals of other `capacities` than its own mean ones."""
    other = replace(phase)
    _share_out(plan, other, capacities_bps)
    return other


def capacities(plan: Plan, start_s: float, end_s: float,
               parts: Mapping[str, float]) -> dict[str, float]:
    """`parts` names the nodes of which only a part can be shared."""
    return {_link(plan, pool.nodes[0]): plan.capacity_bps(pool, start_s, end_s)
            * statistics.fmean(parts.get(node, 1) for node in pool.nodes)
            for pool in plan.pools}


def _share_out(plan: Plan, phase: Phase, capacities_bps: Mapping[str, float]) -> None:
    flows = [flow for flow in plan.active_flows(phase)
             if flow.costs and flow.demand_at(phase.middle_s) != 0]
    if not flows:
        return
    if all(flow.ideal_bps for flow in flows):
        phase.ideal_bps = {flow.name: value_at(flow.ideal_bps or [], phase.middle_s)
                           for flow in flows}
        return
    _divide(plan, phase, flows, capacities_bps)
    answers_bps = _answers_bps(plan, phase)
    crowded = {link for link, rate_bps in answers_bps.items()
               if rate_bps > MAX_ANSWER_FRACTION * capacities_bps[link]}
    if answers_bps:
        _divide(plan, phase, flows, {
            link: rate_bps - min(answers_bps.get(link, 0), MAX_ANSWER_FRACTION * rate_bps)
            for link, rate_bps in capacities_bps.items()})
    _withhold(plan, phase, flows, crowded)


def _divide(plan: Plan, phase: Phase, flows: list[Flow],
            capacities_bps: Mapping[str, float]) -> None:
    """Framing takes link time and, unlike a cost, leaves values alone. So it narrows the link.

    By how much depends on the mix of packet sizes, and so on the shares. Half steps after the
    first keep the search from swinging.
    """
    ip_bps = dict(capacities_bps)
    for attempt in range(FRAMING_ROUNDS):
        _divide_ip(plan, phase, flows, ip_bps)
        errors = {link: capacities_bps[link] / factor / ip_bps[link]
                  for link, factor in _mean_framing(plan, phase, flows).items() if ip_bps[link]}
        if all(abs(error - 1) < FRAMING_TOLERANCE for error in errors.values()):
            return
        for link, error in errors.items():
            ip_bps[link] *= math.sqrt(error) if attempt else error


def _mean_framing(plan: Plan, phase: Phase, flows: list[Flow]) -> dict[str, float]:
    """For each link in use, its bytes for each IP byte of the present shares."""
    loads: dict[str, list[tuple[float, float]]] = {}
    for flow in (flow for flow in flows if phase.ideal_bps[flow.name] > 0):
        for node, steps in flow.costs.items():
            loads.setdefault(_link(plan, node), []).append((
                phase.ideal_bps[flow.name] * value_at(steps, phase.middle_s),
                framing.factor(plan, node, phase.middle_s, flow.packet_size)))
    return {link: sum(bps * factor for bps, factor in pairs) / sum(bps for bps, _ in pairs)
            for link, pairs in loads.items()}


def _divide_ip(plan: Plan, phase: Phase, flows: list[Flow],
               capacities_bps: Mapping[str, float]) -> None:
    weighted = all(flow.weight for flow in flows)
    if phase.policy_file and not weighted:
        _apply_calculus(plan, phase, flows, capacities_bps)
    else:
        phase.ideal_bps = max_min(
            {flow.name: (weighted and flow.weight) or flow.connections for flow in flows},
            _demands(phase, flows), _usage(plan, phase, flows), capacities_bps)


def _demands(phase: Phase, flows: list[Flow]) -> dict[str, float]:
    return {flow.name: flow.demand_at(phase.middle_s) or math.inf for flow in flows}


def _answers_bps(plan: Plan, phase: Phase) -> dict[str, float]:
    """What acknowledgements and echoes take of each link, while the flows have their shares."""
    loads: dict[str, float] = {}
    for flow in plan.active_flows(phase):
        # TCP acknowledges every second packet, with a header of 32 bytes.
        size, part = (
            (flow.app.echo_size, 1) if isinstance(flow.app, Paced) and flow.protocol == "udp"
            else (plan.topology.ip_header + 32, 0.5))
        rate_bps = phase.ideal_bps.get(flow.name, flow.demand_at(phase.middle_s) or 0)
        for node in flow.answer_nodes:
            link, factor = _link(plan, node), framing.factor(plan, node, phase.middle_s, size)
            loads[link] = loads.get(link, 0) + rate_bps * part * size * factor / flow.packet_size
    return loads


def _is_unsteady(flow: Flow, phase: Phase) -> bool:
    """Whether it sends in the measured part of the phase, but not alike all through it."""
    start_s, end_s = phase.measured_from_s + 1e-6, phase.end_s - 1e-6
    if flow.stop_s <= start_s or end_s <= flow.start_s:
        return False
    return (flow.is_sporadic or bool(changes_within(flow.rate_steps or [], start_s, end_s))
            or (flow.is_burst and (start_s < flow.start_s or flow.stop_s < end_s)))


def _withhold(plan: Plan, phase: Phase, flows: list[Flow], crowded: set[str]) -> None:
    """Takes the ideal from every flow whose share depends on traffic that comes and goes.

    That includes a flow which no node limits, if its acknowledgements cross one.
    """
    def links(nodes: Iterable[str]) -> set[str]:
        return {_link(plan, node) for node in nodes}

    unsure = set(crowded)
    for flow in plan.flows:
        unlimited = (not flow.costs and flow.is_active(phase.middle_s)
                     and flow.demand_at(phase.middle_s) is None)
        if unlimited or _is_unsteady(flow, phase):
            unsure |= links([*flow.costs, *flow.answer_nodes])
    phase.unjudged = []
    while found := [flow for flow in flows if flow.name not in phase.unjudged
                    and (links(flow.costs) & unsure or links(flow.answer_nodes) & crowded)]:
        phase.unjudged += [flow.name for flow in found]
        unsure |= links(node for flow in found for node in flow.costs)
    if phase.unjudged:
        phase.ideal_total_value = None
        phase.ideal_ctv = {node: ctv for node, ctv in phase.ideal_ctv.items()
                           if _link(plan, node) not in unsure}


def sharer(flow: Flow) -> tuple[str, ...]:
    """The same for the flows that a policy sees as one."""
    return (flow.subscriber, normal(flow.class_name), *flow.costs)


def max_min(weights: Mapping[str, float], demands_bps: Mapping[str, float], usage: Usage,
            capacities_bps: Mapping[str, float]) -> dict[str, float]:
    """Weighted max-min fairness by progressive filling.

    All rates rise together as weight * level. A flow stops at its demand, or when a link on its
    way is full, and the others go on.
    """
    rates: dict[str, float] = {}
    while rising := [name for name in weights if name not in rates]:
        limits = {name: demands_bps[name] / weights[name] for name in rising}
        for link, capacity_bps in capacities_bps.items():
            crossing = [name for name in rising if link in usage[name]]
            free_bps = capacity_bps - sum(rates[name] * usage[name].get(link, 0) for name in rates)
            load = sum(weights[name] * usage[name][link] for name in crossing)
            for name in crossing:
                limits[name] = min(limits[name], max(free_bps, 0.0) / load)
        level = min(limits.values())
        rates.update({name: level * weights[name] for name in rising if limits[name] == level})
    return {name: rates[name] for name in weights}


def total_value(plan: Plan, phase: Phase, rates_bps: Mapping[str, float]) -> float | None:
    """The value that these rates deliver per second, if the phase has a policy to price them."""
    if phase.ideal_total_value is None:
        return None
    sharers = _by_sharer(flow for flow in plan.flows if flow.name in rates_bps and flow.costs)
    lines = _lines(plan, phase)
    flows = [f"{_who(phase, members[0])}=1@{rate:.0f}bit:{_line(plan, members[0])}"
             for members in sharers
             if (rate := sum(rates_bps[flow.name] for flow in members)) >= 1]
    if not flows:
        return 0.0
    return float(_shares(plan, phase, ["--value-at", *_link_words(lines), *flows])["total_value"])


def _link(plan: Plan, node: str) -> str:
    return f"link{plan.pools.index(plan.pool_of(node))}"


def _line(plan: Plan, flow: Flow) -> str:
    """Stands for whatever marks the flow: its shaper, or else all that marks in its direction."""
    shaper = next((node for node in flow.costs if plan.node(node).is_shaper), "")
    return f"line-{_link(plan, shaper) if shaper else flow.is_from_device}"


def _lines(plan: Plan, phase: Phase) -> dict[str, float]:
    """The calculus hangs a policy's links and groups below a flow's first link, and takes
    percentages of that. So where it matters, these come first, with the narrowest node's rate."""
    if not _NEEDS_LINE.search(plan.policies[phase.policy_file]):
        return {}
    lines: dict[str, float] = {}
    for flow in plan.flows:
        for node in [node for node in flow.costs if plan.node(node).is_shaper] or flow.costs:
            rate_bps = plan.capacity_bps(plan.pool_of(node), phase.measured_from_s, phase.end_s)
            lines[_line(plan, flow)] = min(lines.get(_line(plan, flow), math.inf), rate_bps)
    return lines


def _link_words(capacities_bps: Mapping[str, float]) -> list[str]:
    return [word for link, capacity_bps in capacities_bps.items()
            for word in ("--link", f"{link}={max(capacity_bps, 1):.0f}bit")]


def _who(phase: Phase, flow: Flow) -> str:
    return f"{phase.classes[flow.name]} {'from' if flow.is_from_device else 'to'} {flow.subscriber}"


def _usage(plan: Plan, phase: Phase, flows: list[Flow]) -> Usage:
    usage: Usage = {flow.name: {} for flow in flows}
    for flow in flows:
        for node, steps in flow.costs.items():
            link = _link(plan, node)
            usage[flow.name][link] = usage[flow.name].get(link, 0) + value_at(steps, phase.middle_s)
    return usage


def _apply_calculus(plan: Plan, phase: Phase, flows: list[Flow],
                    capacities_bps: Mapping[str, float]) -> None:
    """A device's share is split among its flows by their connections, up to their demands."""
    lines = _lines(plan, phase)
    words = _link_words({**capacities_bps, **lines})
    usage = _usage(plan, phase, flows)
    sharers = _by_sharer(flows)
    for members in sharers:
        demand_bps, name = sum(_demands(phase, members).values()), members[0].name
        demand = f"@{max(demand_bps, 1):.0f}bit" if math.isfinite(demand_bps) else ""
        costs = {_line(plan, members[0]): NO_COST, **usage[name]} if lines else usage[name]
        route = ",".join(f"{link}/{cost:g}" for link, cost in costs.items())
        words.append(f"{_who(phase, members[0])}=1{demand}:{route}")
    shares = _shares(plan, phase, words)
    phase.ideal_bps, phase.links_bps, phase.caps_bps = {}, {}, {}
    for members, entry in zip(sharers, shares["flows"]):
        behind = [shares["links"][index] for index in entry.get("behind", [])]
        for flow in members:
            phase.links_bps[flow.name] = [(link["name"], link["capacity_bps"]) for link in behind]
            if "cap_bps" in entry:
                phase.caps_bps[flow.name] = entry["cap_bps"]
        phase.ideal_bps |= {members[0].name: entry["rate_bps"]} if len(members) == 1 else max_min(
            {flow.name: flow.connections for flow in members}, _demands(phase, members),
            {flow.name: {"share": 1} for flow in members}, {"share": entry["rate_bps"]})
    thresholds = {link["name"]: link["ctv"] for link in shares["links"][:len(capacities_bps)]}
    phase.ideal_ctv = {node.name: thresholds[_link(plan, node.name)] for node in plan.nodes}
    phase.ideal_total_value = shares["total_value"]


def _by_sharer(flows: Iterable[Flow]) -> list[list[Flow]]:
    members: dict[tuple[str, ...], list[Flow]] = {}
    for flow in flows:
        members.setdefault(sharer(flow), []).append(flow)
    return list(members.values())


def _shares(plan: Plan, phase: Phase, words: list[str]) -> Json:
    with tempfile.TemporaryDirectory(prefix="ppv-shares-") as directory:
        Path(directory, phase.policy_file).write_text(plan.policies[phase.policy_file], "utf-8")
        done = programs.capture([programs.find("ppvctl"), "shares", "--json", "--policy",
                                 phase.policy_file, *words], Path(directory))
    if done.returncode != 0:
        raise RunError(f"the ideal shares could not be computed ({done.stderr.strip()}); "
                       "a scenario can state them with 'ideal' or 'weight' on every flow")
    shares: Json = json.loads(done.stdout)
    return shares
