"""The raw data of one variant, on one time axis: seconds since the traffic began."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.json_files import Json
from ..scenario.plan import Plan

PACKETS, BYTES = 1, 2


@dataclass
class Recording:
    plan: Plan
    # Rows of [time_s, packets, bytes] so far, by "sent" or "received" and the stream's name.
    counters: dict[tuple[str, str], "np.ndarray[Any, Any]"]
    # Each daemon's interval records, with "start_s" and "end_s" added, and its total record.
    intervals: dict[str, list[Json]]
    totals: dict[str, Json]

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
    return recording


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
