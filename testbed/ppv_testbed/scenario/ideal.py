"""Each phase's ideal shares: stated, by weight, or from the flow calculus of `ppvctl shares`."""

import json
import math
import tempfile
from pathlib import Path
from typing import Mapping

from ..base.errors import RunError
from ..base.json_files import Json
from ..system import programs
from .plan import Flow, Phase, Plan, value_at

# What one bit/s of a flow takes of each link it crosses: {flow: {link: cost}}.
Usage = dict[str, dict[str, float]]


def fill_in(plan: Plan) -> None:
    for phase in plan.phases:
        flows = [flow for flow in plan.active_flows(phase) if flow.costs]
        if not flows:
            continue
        if all(flow.ideal_bps for flow in flows):
            phase.ideal_bps = {flow.name: value_at(flow.ideal_bps or [], phase.middle_s)
                               for flow in flows}
        elif phase.policy_file and not all(flow.weight for flow in flows):
            _apply_calculus(plan, phase, flows)
        else:
            weighted = all(flow.weight for flow in flows)
            phase.ideal_bps = max_min(
                {flow.name: (weighted and flow.weight) or flow.connections for flow in flows},
                {flow.name: flow.demand_bps or math.inf for flow in flows},
                _usage(plan, phase, flows), _capacities(plan, phase))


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
    flows = [f"{phase.classes[name]}=1@{rate:.0f}bit" for name, rate in rates_bps.items()
             if rate >= 1]
    if not flows:
        return 0.0
    return float(_shares(plan, phase, ["--value-at", *flows])["total_value"])


def _link(plan: Plan, node: str) -> str:
    return f"link{plan.pools.index(plan.pool_of(node))}"


def _capacities(plan: Plan, phase: Phase) -> dict[str, float]:
    return {_link(plan, pool.nodes[0]): plan.capacity_bps(pool, phase.measured_from_s, phase.end_s)
            for pool in plan.pools}


def _usage(plan: Plan, phase: Phase, flows: list[Flow]) -> Usage:
    usage: Usage = {flow.name: {} for flow in flows}
    for flow in flows:
        for node, steps in flow.costs.items():
            link = _link(plan, node)
            usage[flow.name][link] = usage[flow.name].get(link, 0) + value_at(steps, phase.middle_s)
    return usage


def _apply_calculus(plan: Plan, phase: Phase, flows: list[Flow]) -> None:
    words = [word for link, capacity_bps in _capacities(plan, phase).items()
             for word in ("--link", f"{link}={max(capacity_bps, 1):.0f}bit")]
    usage = _usage(plan, phase, flows)
    for flow in flows:
        demand = f"@{flow.demand_bps:.0f}bit" if flow.demand_bps else ""
        route = ",".join(f"{link}/{cost:g}" for link, cost in usage[flow.name].items())
        words.append(f"{phase.classes[flow.name]}=1{demand}:{route}")
    shares = _shares(plan, phase, words)
    phase.ideal_bps = {flow.name: entry["rate_bps"] for flow, entry in zip(flows, shares["flows"])}
    thresholds = {link["name"]: link["ctv"] for link in shares["links"]}
    phase.ideal_ctv = {node.name: thresholds[_link(plan, node.name)] for node in plan.nodes}
    phase.ideal_total_value = shares["total_value"]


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
