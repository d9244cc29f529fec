"""What a summary says of applications (pages, video, calls and so on), variant beside variant."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..results.run_files import Run
from .data import Record, phases, span
from .text import MISSING, number

Measures = Mapping[str, float | None]

_PLAIN = ""  # the kind of a flow without an application, such as a long download
_SPREADS = ("completion_s", "load_time_s", "chunk_time_s", "one_way_ms", "round_trip_ms")
_PARTS = ("count", "mean", "p50", "p99", "max")
_SINGLES = ("unfinished", "stalls", "stalled_s", "bitrate_bps", "loss", "longest_gap_ms",
            "reordered", "exit_status")
_ADDED_UP = ("_count", "unfinished", "stalls", "stalled_s")
_WORST = ("_max_s", "_max_ms", "longest_gap_ms", "exit_status")


@dataclass(frozen=True)
class Aspect:
    """One thing that a reader compares: a single measure, or a median and a 99th percentile."""

    label: str
    unit: str
    names: tuple[str, ...]
    factor: float = 1
    least_top: float = 0  # an axis goes this far at least, so that a trifle looks like one

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def values(self, measures: Measures) -> list[float | None]:
        """In the aspect's unit."""
        return [None if (value := measures.get(name)) is None else self.factor * value
                for name in self.names]

    def text(self, measures: Measures) -> str:
        values = self.values(measures)
        return MISSING if all(value is None for value in values) else " / ".join(
            map(number, values))


def _name(spread: str, part: str) -> str:
    """one_way_p99_ms for the p99 of one_way_ms."""
    stem, _, unit = spread.rpartition("_")
    return f"{stem}_count" if part == "count" else f"{stem}_{part}_{unit}"


def _spread(label: str, key: str) -> Aspect:
    return Aspect(label, key.rpartition("_")[2], (_name(key, "p50"), _name(key, "p99")))


COMPLETION = _spread("Completion time", "completion_s")
EXIT_STATUS = Aspect("Exit status", "", ("exit_status",))
_RATE = Aspect("Rate per flow", "Mbit/s", ("rate_bps",), 1e-6)
_UNFINISHED = Aspect("Unfinished", "", ("unfinished",), least_top=3)
_PACKETS = (_spread("One-way delay", "one_way_ms"), _spread("Round trip", "round_trip_ms"),
            Aspect("Loss", "%", ("loss",), 100, least_top=1),
            Aspect("Longest gap", "ms", ("longest_gap_ms",)),
            Aspect("Reordered", "%", ("reordered",), 100, least_top=1))
ASPECTS: dict[str, tuple[Aspect, ...]] = {
    "transfers": (COMPLETION, _UNFINISHED),
    "pages": (_spread("Load time", "load_time_s"), _UNFINISHED),
    "video": (_spread("Chunk time", "chunk_time_s"),
              Aspect("Bit rate", "Mbit/s", ("bitrate_bps",), 1e-6),
              Aspect("Stalls", "", ("stalls",), least_top=3),
              Aspect("Time stalled", "s", ("stalled_s",), least_top=1)),
    "call": _PACKETS, "game": _PACKETS, "probe": _PACKETS,
    "command": (_RATE, EXIT_STATUS), _PLAIN: (_RATE,),
}
NAMES = (*(_name(key, part) for key in _SPREADS for part in _PARTS), *_SINGLES)


def flat_measures(app: Record) -> dict[str, float | None]:
    """The members that it has, by the names that CSV files and sweeps give them."""
    return {_name(key, part): (app[key] or {}).get(part) for key in _SPREADS if key in app
            for part in _PARTS} | {key: app[key] for key in _SINGLES if key in app}


def combined(apps: Iterable[Record]) -> dict[str, float | None]:
    """Of several flows: counts are added up, maxima are the worst, and the rest are means."""
    flats = [flat_measures(app) for app in apps]
    result: dict[str, float | None] = {}
    for name in dict.fromkeys(name for flat in flats for name in flat):
        values = [value for flat in flats if (value := flat.get(name)) is not None]
        result[name] = (None if not values else sum(values) if name.endswith(_ADDED_UP)
                        else max(values, key=abs) if name.endswith(_WORST)
                        else statistics.fmean(values))
    return result


def by_application(flows: Iterable[Record], key: str = "group"
                   ) -> dict[tuple[str, str], list[Record]]:
    """The flows by their "group" or "name", and their application's kind."""
    found: dict[tuple[str, str], list[Record]] = {}
    for flow in flows:
        kind = flow["app"]["kind"] if flow.get("app") else _PLAIN
        found.setdefault((flow[key], kind), []).append(flow)
    return found


def group_measures(flows: Sequence[Record]) -> dict[str, float | None]:
    """The mean rate of a flow, and the measures of the flows' applications."""
    rates_bps = [flow["rate_bps"] for flow in flows if flow["rate_bps"] is not None]
    return {"rate_bps": sum(rates_bps) / len(rates_bps) if rates_bps else None,
            **combined(flow["app"] for flow in flows if flow.get("app"))}


def describe(name: str, kind: str, flows: Sequence[Record]) -> str:
    """What the name leaves unsaid, such as "game on laptop" or "4 flows"."""
    said = {"", None, name, *re.split(r"[-_.]", name)}
    devices = {flow.get("device") for flow in flows}
    device = devices.pop() if len(devices) == 1 else None
    what = " ".join([kind] * (kind not in said) + [f"on {device}"] * (device not in said))
    return ", ".join(filter(None, [what, f"{len(flows)} flows" if len(flows) > 1 else ""]))


@dataclass
class Subject:
    """A group of flows, or one flow, in one phase."""

    name: str
    kind: str
    about: str
    phase: str  # empty where the run has only one
    flows: dict[str, list[Record]] = field(default_factory=dict)  # by variant

    def measures(self, variant: str) -> Measures:
        return group_measures(self.flows.get(variant, []))


def subjects(run: Run, key: str = "group") -> list[Subject]:
    """Applications first, and then the other flows. A run without applications has none."""
    has_phases = any(len(phases(variant)) > 1 for variant in run.variants)
    found: dict[tuple[str, str, str], Subject] = {}
    for variant in run.variants:
        for phase in phases(variant):
            when = span(phase) if has_phases else ""
            for (name, kind), flows in by_application(phase["flows"], key).items():
                subject = Subject(name, kind, describe(name, kind, flows), when)
                found.setdefault((name, kind, when), subject).flows[variant.name] = flows
    if all(kind == _PLAIN for _, kind, _ in found):
        return []
    order = {name: index for index, name in enumerate(dict.fromkeys(name for name, *_ in found))}
    return sorted(found.values(), key=lambda each: (each.kind == _PLAIN, order[each.name]))
