"""Each flow's waits in the nodes' queues, from their logs."""

import array
from pathlib import Path
from typing import Any, Iterable

import numpy as np

from ..base.json_files import Json
from ..results import packet_log
from ..scenario import captured
from ..scenario.plan import Plan

# Rows of [time_s, sojourn_ms], by flow and then by node.
Waits = dict[str, dict[str, "np.ndarray[Any, Any]"]]


def load_waits(plan: Plan, raw: Path, started_unix_s: float) -> Waits:
    """Of the packets that passed, without acknowledgements and echoes."""
    flow_of = captured.survey(plan.capture).flow_of if plan.capture else {
        (flow.source, flow.destination): flow.name for flow in plan.flows}
    key = slice(None if plan.capture else 2)
    waits: Waits = {}
    for node in plan.nodes:
        path, found = raw / (node.name + packet_log.SUFFIX), dict[str, "array.array[float]"]()
        if not path.exists():
            continue
        with path.open(encoding="utf-8", errors="replace") as lines:
            for row in packet_log.rows(lines):
                if row.has_passed and (name := flow_of.get(row.connection[key])):
                    found.setdefault(name, array.array("d")).extend(
                        (row.origin_unix_s - started_unix_s + row.arrival_s, row.sojourn_ms))
        for name, pairs in found.items():
            waits.setdefault(name, {})[node.name] = np.array(pairs).reshape(-1, 2)
    return waits


def spread(waits: Waits, flows: Iterable[str], spans: list[tuple[float, float]]) -> Json | None:
    """Of these flows' packets together, at the node where they waited longest on average."""
    by_node: dict[str, list["np.ndarray[Any, Any]"]] = {}
    for flow in flows:
        for node, rows in waits.get(flow, {}).items():
            by_node.setdefault(node, []).extend(
                rows[(a <= rows[:, 0]) & (rows[:, 0] < b), 1] for a, b in spans)
    samples = [each for each in map(np.concatenate, by_node.values()) if len(each)]
    if not samples:
        return None
    longest = np.sort(max(samples, key=lambda each: float(each.mean())))
    return {"count": len(longest), "mean": float(longest.mean()),
            **{name: float(longest[-(-len(longest) * percent // 100) - 1])
               for name, percent in (("p50", 50), ("p99", 99))}}
