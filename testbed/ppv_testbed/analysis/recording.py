"""The raw data of one variant, on one time axis: seconds since the traffic began."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base.json_files import Json
from ..scenario import ideal
from ..scenario.plan import Flow, Phase, Plan, changes_within, mean_over
from .waits import Waits, load_waits

PACKETS, BYTES = 1, 2


@dataclass
class Recording:
    plan: Plan
    # Rows of [time_s, packets, bytes] so far, by "sent" or "received" and the stream's name.
    counters: dict[tuple[str, str], "np.ndarray[Any, Any]"]
    # Each daemon's interval records, with "start_s" and "end_s" added, and its total record.
    intervals: dict[str, list[Json]]
    totals: dict[str, Json]
    # By flow: what its application logged, in order of time, with NaN for what never happened.
    app_rows: dict[str, "np.ndarray[Any, Any]"] = field(default_factory=dict)
    # By flow: the longest that its ppv-traffic woke late while the flow was on.
    sender_lateness_s: dict[str, float] = field(default_factory=dict)
    # By flow: how its command ended, or None if it had to be stopped.
    exit_statuses: dict[str, int | None] = field(default_factory=dict)
    # By flow: the records of what its TCP senders knew.
    tcp: dict[str, list[Json]] = field(default_factory=dict)
    waits: Waits = field(default_factory=dict)
    # By the start of a phase, and by node: the part of the capacity that its drops left over.
    parts_left: dict[float, dict[str, float]] = field(default_factory=dict)
    _ideals: dict[tuple[float, ...], Phase] = field(default_factory=dict)

    def rows(self, flow: Flow) -> "np.ndarray[Any, Any]":
        return self.app_rows.get(flow.name, np.empty((0, 3)))

    def ideals(self, phase: Phase, start_s: float, end_s: float) -> Phase:
        """The phase with the ideals of one stretch of it, in which the capacity may be another."""
        plan = self.plan
        parts = self.parts_left.get(phase.start_s, {})
        if not parts and ((start_s, end_s) == (phase.measured_from_s, phase.end_s) or not any(
                changes_within(node.capacity_bps, phase.start_s + 1e-6, phase.end_s - 1e-6)
                for node in plan.nodes)):
            return phase
        # Three digits keep the number of calculations small, however long the run.
        capacities = {link: float(f"{rate_bps:.3g}")
                      for link, rate_bps in ideal.capacities(plan, start_s, end_s, parts).items()}
        key = (phase.start_s, *capacities.values())
        if key not in self._ideals:
            self._ideals[key] = ideal.at_capacities(plan, phase, capacities)
        return self._ideals[key]

    def counted(self, side: str, stream: str, column: int, start_s: float, end_s: float) -> float:
        """Packets or bytes between two times. Counts rise evenly from one reading to the next."""
        rows = self.counters[side, stream]
        before, after = np.interp([start_s, end_s], rows[:, 0], rows[:, column])
        return float(after - before)

    def total(self, side: str, stream: str, column: int) -> float:
        """The count after the network had drained."""
        return float(self.counters[side, stream][-1, column])


def load(plan: Plan, raw: Path, started_unix_s: float) -> Recording:
    rows: dict[tuple[str, str], list[list[float]]] = {}
    for record in _records(raw / "counters.jsonl"):
        for side in ("sent", "received"):
            for stream, counts in record[side].items():
                rows.setdefault((side, stream), []).append(
                    [record["unix_time_s"] - started_unix_s, *counts])
    for flow in plan.flows:
        for key in ((side, each.name) for side in ("sent", "received") for each in flow.streams):
            _add_start(rows.get(key, []), flow.start_s + flow.lateness_s)
    recording = Recording(plan, {key: np.asfortranarray(value) for key, value in rows.items()},
                          {}, {})
    for path in sorted(raw.glob("*.stats.jsonl")):
        name = path.name.removesuffix(".stats.jsonl")
        recording.intervals[name] = []
        for record in _records(path):
            if record["type"] == "total":
                recording.totals[name] = record
                continue
            record["end_s"] = record["unix_time_s"] - started_unix_s
            record["start_s"] = record["end_s"] - record["duration_s"]
            recording.intervals[name].append(record)
    for marker, daemon in plan.marker_daemons().items():
        recording.intervals[marker] = recording.intervals.get(daemon, [])
    for record in (each for path in raw.glob("tcp.jsonl") for each in _records(path)):
        recording.tcp.setdefault(record["flow"], []).append(record)
    recording.waits = load_waits(plan, raw, started_unix_s)
    _add_capacities(recording)
    for flow in (flow for flow in plan.flows if flow.app):
        _add_app(recording, flow, raw / "apps" / f"{flow.name}.result.json")
    return recording


def _add_start(rows: list[list[float]], start_s: float) -> None:
    """Nothing was sent before a flow began, whenever the reading before that was made."""
    earlier = [row for row in rows if row[0] < start_s]
    if earlier and not earlier[-1][PACKETS] and all(row[0] != start_s for row in rows):
        rows.insert(len(earlier), [start_s, 0, 0])


def _add_capacities(recording: Recording) -> None:
    """A node reports a trace's mean, and of a schedule only the rate at the interval's end."""
    for node in (node for node in recording.plan.nodes if node.has_timetable):
        for record in recording.intervals.get(node.name, []):
            if record["duration_s"] > 0 and node.name not in recording.plan.balanced_nodes:
                record["rate_bps"] = mean_over(node.capacity_bps, record["start_s"],
                                               record["end_s"])


def _add_app(recording: Recording, flow: Flow, path: Path) -> None:
    """A sender that failed left no result, and is among the outcome's problems."""
    result = json.loads(path.read_text()) if path.exists() else {}
    if "exit_status" in result:
        recording.exit_statuses[flow.name] = result["exit_status"]
    if "rows" in result:
        rows = np.array(result["rows"], dtype=float).reshape(-1, 3)
        rows[rows < 0] = np.nan
        rows /= (1e9, 1e9 if flow.protocol == "udp" else 1, 1e9)
        recording.app_rows[flow.name] = np.asfortranarray(rows)
        recording.sender_lateness_s[flow.name] = result["worst_lateness_ns"] / 1e9


def lookup(record: Json, path: str) -> Any:
    """The value at a dotted path, where a number picks from a list; None if there is none."""
    value: Any = record
    for key in path.split("."):
        if isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        elif isinstance(value, dict):
            value = value.get(key)
        else:
            return None
    return value


def _records(path: Path) -> list[Json]:
    with path.open() as lines:
        return [json.loads(line) for line in lines]
