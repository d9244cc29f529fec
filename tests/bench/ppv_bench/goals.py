"""The speed that ppv aims at, and whether a run shows it."""

import operator
import statistics
from dataclasses import dataclass
from typing import Callable, Iterator, Mapping, Sequence

from ppv_testbed.base.json_files import Json
from ppv_testbed.base.units import format_rate

from . import (engines, forwarding, link, pauses, replay, rule_shapes, rules, shares, simulation,
               tree)
from .harness import Setup
from .samples import Samples, summary

MET, MISSED, REPORTED, NOT_MEASURED = "met", "missed", "reported", "not measured"
# What counts as "does not grow", given the noise of two measurements.
SAME = 1.1
MOST_BYTES_A_FLOW = {"random": 128, "credit": 547}
MOST_BYTES_AN_IDLE_LINK = 8000
THROUGHPUTS = {"TCP": "tcp_mbps", "UDP": "udp_kpps"}
_RELATIONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}

Tables = Mapping[str, Samples]


@dataclass(frozen=True)
class Goal:
    """Without a relation, the figure is only reported."""

    text: str
    values: Sequence[float]
    relation: str = ""
    bound: float | None = None
    judged_by: Callable[[Sequence[float]], float] = statistics.median

    def verdict(self) -> str:
        if not self.values:
            return NOT_MEASURED
        if self.bound is None:
            return REPORTED
        return MET if _RELATIONS[self.relation](self.judged_by(self.values), self.bound) else MISSED

    def as_json(self) -> Json:
        return {"goal": self.text, "relation": self.relation or None, "bound": self.bound,
                "measured": summary(self.values) if self.values else None,
                "verdict": self.verdict()}


def _limit(samples: Samples, figure: str) -> str:
    """The faster of its two ways of waiting."""
    return samples.highest(["limit", "limit, gathering"], figure)


def _gigabit(samples: Samples, case: str, title: str, utilisation: float) -> Iterator[Goal]:
    yield Goal(f"{title}: utilisation", samples.values(case, "utilisation"), ">=", utilisation)
    yield Goal(f"{title}: highest second / rate, in every round",
               samples.values(case, "highest_second"), "<=", 1.01, judged_by=max)
    yield Goal(f"{title}: departures within 1 ms", samples.values(case, "on_time"), ">=", 0.99)


def _shaper(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["forwarding"]
    for load, figure in THROUGHPUTS.items():
        limit = _limit(samples, figure)
        yield Goal(f"{load}: shaper / {limit}", samples.ratios("shaper", limit, figure), ">=",
                   0.9 if load == "TCP" else 0.8)
        yield Goal(f"{load}: part of the shaper's time under the packet lock",
                   samples.values(forwarding.TIMED, f"{load.lower()}_locked_part"))
    yield Goal("TCP: gso shaper / htb", samples.ratios("gso shaper", "htb", "tcp_mbps"), ">=", 0.9)
    yield Goal("TCP: gso shaper, 2 queues / htb",
               samples.ratios("gso shaper, 2 queues", "htb", "tcp_mbps"))
    for case in link.SHAPED.values():
        yield from _gigabit(tables["link"], case, f"{case} 1gbit", 0.97)
    yield Goal(f"{link.SHAPED['up']} 1gbit: error of the rate",
               tables["accuracy"].values(link.SHAPED["up"], "error"), "<=", 0.01)


def _alone(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["forwarding"]
    for load, figure in THROUGHPUTS.items():
        limit = _limit(samples, figure)
        for case, part in (("node", 0.9), ("marker, mark", 0.9), ("marker, dscp", 0.7)):
            yield Goal(f"{load}: {case} / {limit}", samples.ratios(case, limit, figure), ">=", part)


def _series(_: Setup, tables: Tables) -> Iterator[Goal]:
    for load, figure in THROUGHPUTS.items():
        for case in ("both, mark", "both, dscp"):
            yield Goal(f"{load}: {case} / two textbooks",
                       tables["forwarding"].ratios(case, "two textbooks", figure), ">=", 1.5)


def _gso(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["forwarding"]
    yield Goal("TCP: gso both, mark / htb", samples.ratios("gso both, mark", "htb", "tcp_mbps"),
               ">=", 0.5)
    yield Goal("TCP: gso both, kernel's dscp / gso both, dscp",
               samples.ratios("gso both, kernel's dscp", "gso both, dscp", "tcp_mbps"))
    yield Goal("TCP: utilisation of 10 Gbit/s with gso",
               [mbps / 1e4 for mbps in samples.values("gso both, mark, 10 Gbit/s", "tcp_mbps")])


def _queues(_: Setup, tables: Tables) -> Iterator[Goal]:
    for load, figure in THROUGHPUTS.items():
        for case in ("shaper", "both, mark"):
            yield Goal(f"{load}: {case}, 2 queues / 1 queue",
                       tables["forwarding"].ratios(f"{case}, 2 queues", case, figure))


def _log(_: Setup, tables: Tables) -> Iterator[Goal]:
    for load, figure in THROUGHPUTS.items():
        for case in ("shaper", "node"):
            yield Goal(f"{load}: {case}, logged / {case}",
                       tables["forwarding"].ratios(f"{case}, logged", case, figure), ">=", 0.9)


def _auto(_: Setup, tables: Tables) -> Iterator[Goal]:
    for load, figure in THROUGHPUTS.items():
        for case in ("shaper, learning up", "shaper, learning down"):
            yield Goal(f"{load}: {case} / shaper",
                       tables["forwarding"].ratios(case, "shaper", figure), ">=", 0.9)


def _link(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["link"]
    for case, title in ((link.QUANTUM, "1 Gbit/s"), (link.GSO, f"1 Gbit/s with {link.GSO}")):
        yield from _gigabit(samples, case, title, 0.95)
        yield Goal(f"{title}: CPU / that of a wake-up per packet",
                   samples.ratios(case, link.NO_QUANTUM, "programs_ns_per_packet"), "<=", 0.5)


def _accuracy(_: Setup, tables: Tables) -> Iterator[Goal]:
    for rate in map(format_rate, link.RATES_BPS):
        yield Goal(f"error of the rate at {rate}", tables["accuracy"].values(rate, "error"),
                   "<=", 0.01)


def _shares(_: Setup, tables: Tables) -> Iterator[Goal]:
    for case in (shares.name(rate, gso) for rate in shares.RATES_BPS for gso in (False, True)):
        yield Goal(f"share error at {case}", tables["shares"].values(case, "share_error"))


def _pauses(_: Setup, tables: Tables) -> Iterator[Goal]:
    for case in pauses.CASES:
        text, waits = f"longest wait in ms, {case}", tables["pauses"].values(case, "longest_ms")
        yield (Goal(text, waits) if case in (pauses.UNDISTURBED, pauses.BESIDE)
               else Goal(f"{text}, in every round", waits, "<=", 10, judged_by=max))


def _tree(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["tree"]
    yield Goal(f"packets a second: {tree.TREE} / {tree.FLAT}",
               samples.ratios(tree.TREE, tree.FLAT, "kpps"), ">=", 0.8)
    for case, other in ((tree.FULL, tree.FLAT_LARGE), (tree.TWO_QUEUES, tree.TREE)):
        yield Goal(f"packets a second: {case} / {other}", samples.ratios(case, other, "kpps"))
    for case in (tree.TREE, tree.FULL):
        yield Goal(f"MB: {case}", samples.values(case, "peak_mb"), "<", 100)
    yield Goal(f"memory: {tree.TREE} / {tree.FEWER}",
               samples.ratios(tree.TREE, tree.FEWER, "peak_mb"), "<=", 10)
    for figure, what in (("time_ms", "time"), ("peak_kib", "memory")):
        yield Goal(f"{what}: {tree.LOADING_MORE} / {tree.LOADING}",
                   samples.ratios(tree.LOADING_MORE, tree.LOADING, figure), "<=", 10)
    yield Goal(f"longest wait in ms, {tree.UNDISTURBED}",
               samples.values(tree.UNDISTURBED, "longest_ms"))
    for case in (tree.RELOADS, tree.SCRAPES):
        yield Goal(f"longest wait in ms, {case}, in every round",
                   samples.values(case, "longest_ms"), "<=", 10, judged_by=max)


def _node_engine(setup: Setup, samples: Samples) -> Iterator[Goal]:
    name, cost = engines.node_name, "ns_per_packet"
    few, *_, many = engines.NODE_FLOWS
    for mode in engines.modes(setup):
        yield Goal(f"{mode}: cost at {many} flows / {few}",
                   samples.ratios(name(mode, flows=many), name(mode), cost), "<=", SAME)
        for rate_bps in engines.NODE_RATES_BPS:
            short, long = (name(mode, rate_bps, buffer_ms) for buffer_ms in engines.BUFFERS_MS)
            yield Goal(f"{mode}: cost with 100 times the buffer, {format_rate(rate_bps)}",
                       samples.ratios(long, short, cost), "<", 1.5)


def _marker_engine(setup: Setup, samples: Samples) -> Iterator[Goal]:
    few, *_, many = engines.MARKER_FLOWS
    for algorithm in engines.algorithms(setup):
        small, large = (engines.marker_name(algorithm, flows) for flows in (few, many))
        yield Goal(f"{algorithm}: cost at {many} flows / {few}",
                   samples.ratios(large, small, "ns_per_packet"), "<", 3)
        text, sizes = f"{algorithm}: bytes a flow", samples.values(large, "bytes_per_flow")
        most = MOST_BYTES_A_FLOW.get(algorithm)
        yield Goal(text, sizes, "<=", most) if most else Goal(text, sizes)
    for flows in engines.MARKER_FLOWS:
        grouped, flat = (engines.marker_name(name, flows)
                         for name in (engines.GROUPED, setup.algorithm))
        yield Goal(f"{grouped}: cost / a flat policy's",
                   samples.ratios(grouped, flat, "ns_per_packet"), "<=", 1.5)
    for flows in engines.MARKER_FLOWS if setup.earlier else ():
        now, earlier = (engines.marker_name(name, flows)
                        for name in (setup.algorithm, engines.EARLIER))
        yield Goal(f"{now}: cost / {engines.EARLIER}'s",
                   samples.ratios(now, earlier, "ns_per_packet"))


def _engines(setup: Setup, tables: Tables) -> Iterator[Goal]:
    yield from _node_engine(setup, tables["node engine"])
    yield from _marker_engine(setup, tables["marker engine"])


def _memory(setup: Setup, tables: Tables) -> Iterator[Goal]:
    for mode in engines.link_modes(setup):
        yield Goal(f"{mode}: bytes of an idle link",
                   tables["links"].values(mode, "bytes_when_idle"), "<=", MOST_BYTES_AN_IDLE_LINK)


def _rules(_: Setup, tables: Tables) -> Iterator[Goal]:
    """Each shape is judged by the packets that make it look worst."""
    for what in ("marker", "classify"):
        for shape in rule_shapes.SHAPES:
            ratios = [tables["rules"].values(rules.name(shape, target), f"{what}_ratio")
                      for target in rules.TARGETS]
            yield Goal(f"{what}: cost of {rules.MANY} rules / {rules.FEW}, {shape}",
                       max(ratios, key=statistics.median) if all(ratios) else [], "<=", 2)


def _replay(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables["replay"]
    whole, large, small = replay.CAPTURES
    for daemon in replay.DAEMONS:
        for capture in (whole, large):
            yield Goal(f"replay: {daemon}'s time / tcpdump's, {capture}", samples.ratios(
                f"{daemon}, {capture}", f"tcpdump, {capture}", "time_ms"), "<=", 2)
        yield Goal(f"replay: {daemon}'s memory with 10 times the file", samples.ratios(
            f"{daemon}, {large}", f"{daemon}, {small}", "peak_kib"), "<=", SAME)


def _simulation(_: Setup, tables: Tables) -> Iterator[Goal]:
    samples = tables.get("simulation", Samples())
    for load in simulation.LOADS:
        long = load + simulation.LONG
        text = f"simulation: packets a second, {load}"
        speeds = samples.values(long, "packets_per_s")
        yield Goal(text, speeds, ">=", 100_000) if "floods" in load else Goal(text, speeds)
        yield Goal(f"simulation: time{simulation.LONG}, {load}",
                   samples.ratios(long, load, "time_ms"), "<=", SAME * simulation.LONGER)
        yield Goal(f"simulation: memory{simulation.LONG}, {load}",
                   samples.ratios(long, load, "peak_kib"), "<=", SAME)
    yield Goal(f"simulation: part done of {simulation.GIGABIT}",
               samples.values(simulation.GIGABIT, "part_done"), ">=", 1, judged_by=min)


BY_PART: dict[str, Callable[[Setup, Tables], Iterator[Goal]]] = {
    "shaper": _shaper, "auto": _auto,
    "alone": _alone, "series": _series, "gso": _gso, "queues": _queues, "log": _log, "link": _link,
    "accuracy": _accuracy, "shares": _shares, "pauses": _pauses, "tree": _tree,
    "engines": _engines, "memory": _memory, "rules": _rules, "replay": _replay,
    "simulation": _simulation}


def judge(setup: Setup, tables: Tables) -> list[Goal]:
    """With --cap the senders set the pace, so the goals on throughput count as not measured."""
    if setup.cap_bps:
        tables = {**tables, "forwarding": Samples(), "link": Samples(), "shares": Samples()}
    return [goal for part, goals in BY_PART.items() if part in setup.parts
            for goal in goals(setup, tables)]
