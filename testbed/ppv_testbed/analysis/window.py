"""The measures of a stretch of a recording."""

import collections
import functools
import math
import statistics
from dataclasses import dataclass
from typing import Iterable, Sequence

from ..base.json_files import Json
from ..scenario import framing, ideal
from ..scenario.plan import Flow, Phase, mean_over
from . import apps, waits
from .formulas import jain_index, percentile, share_error
from .recording import BYTES, PACKETS, Recording, lookup

Span = tuple[float, float]


def _clip(spans: Iterable[Span], start_s: float, end_s: float) -> list[Span]:
    clipped = ((max(a, start_s), min(b, end_s)) for a, b in spans)
    return [(a, b) for a, b in clipped if b - a > 1e-6]


def _length_s(spans: Iterable[Span]) -> float:
    return sum(b - a for a, b in spans)


@dataclass
class FlowMeasures:
    """Of a flow or one of its layers, over the part of the window in which it was on."""

    flow: Flow
    seconds: float
    rate_bps: float
    offered_bps: float
    ideal_bps: float | None
    sent_packets: float
    lost_packets: float

    @property
    def loss(self) -> float | None:
        return self.lost_packets / self.sent_packets if self.sent_packets else None


@dataclass
class Window:
    """`whole` makes it the entire run, with the packets that were still on their way at its end."""

    recording: Recording
    spans: list[Span]
    whole: bool = False

    @staticmethod
    def of_phases(recording: Recording, phases: Iterable[Phase]) -> "Window":
        return Window(recording, [(phase.measured_from_s, phase.end_s) for phase in phases])

    @staticmethod
    def of_run(recording: Recording) -> "Window":
        return Window(recording, [(0.0, recording.plan.duration_s)], whole=True)

    @functools.cached_property
    def flows(self) -> dict[str, FlowMeasures]:
        return {flow.name: self._measure(flow, [stream.name for stream in flow.streams])
                for flow in self.recording.plan.flows if self._lifetime(flow)}

    @functools.cached_property
    def layers(self) -> dict[str, FlowMeasures]:
        return {stream.name: self._measure(each.flow, [stream.name])
                for each in self.flows.values() for stream in each.flow.streams if stream.layer}

    @functools.cached_property
    def classes(self) -> list[Json]:
        members: dict[str, list[FlowMeasures]] = {}
        for each in self.flows.values():
            members.setdefault(each.flow.class_name, []).append(each)
        entries = []
        for name, flows in members.items():
            judged = [each for each in flows if each.ideal_bps is not None]
            rate_bps = statistics.fmean(each.rate_bps for each in judged or flows)
            ideal_bps = statistics.fmean(each.ideal_bps or 0 for each in judged) if judged else None
            entries.append({"name": name, "flows": len(flows), "rate_bps": rate_bps,
                            "ideal_bps": ideal_bps,
                            "error": rate_bps / ideal_bps - 1 if ideal_bps else None})
        return entries

    def worst_class(self) -> tuple[str | None, float | None]:
        errors = [(abs(each["error"]), each["name"]) for each in self.classes
                  if each["error"] is not None]
        return max(errors)[::-1] if errors else (None, None)

    def share_error(self, flows: Iterable[FlowMeasures] | None = None) -> float | None:
        return share_error(*self._shares(flows))

    def jain_index(self, flows: Iterable[FlowMeasures] | None = None) -> float | None:
        """Of the rates as parts of their ideals."""
        return jain_index([got / due for got, due in zip(*self._shares(flows)) if due])

    def _shares(self, flows: Iterable[FlowMeasures] | None) -> tuple[list[float], list[float]]:
        """The flows of a device count as one, since no policy says how they share."""
        measured: dict[tuple[str, ...], float] = collections.defaultdict(float)
        wanted = measured.copy()
        for each in flows or self.flows.values():
            if each.ideal_bps is not None:
                measured[ideal.sharer(each.flow)] += each.rate_bps * each.seconds
                wanted[ideal.sharer(each.flow)] += each.ideal_bps * each.seconds
        return list(measured.values()), list(wanted.values())

    def app(self, flow: Flow, sizes: Span = (0, math.inf)) -> Json | None:
        return apps.measures(self.recording, flow, self._app_spans(), sizes)

    def flow_delay_ms(self, flows: Iterable[Flow]) -> Json | None:
        return waits.spread(self.recording.waits, (flow.name for flow in flows),
                            [(-math.inf, math.inf)] if self.whole else self.spans)

    def tcp(self, flow: Flow) -> Json:
        """What its senders knew, as far as they told: medians, and the sum of retransmissions."""
        records = [record for record in self.recording.tcp.get(flow.name, [])
                   if any(a < record["time_s"] <= b for a, b in self._lifetime(flow))]
        found: Json = {}
        for name, key in (("tcp_round_trip_ms", "round_trips_ms"),
                          ("tcp_window_bytes", "windows_bytes")):
            if samples := [each for record in records for each in record[key]]:
                found[name] = statistics.median(samples)
        if found:
            found["tcp_retransmissions"] = sum(record["retransmissions"] for record in records)
        return found

    def throughput_bps(self) -> float:
        return sum(8 * self.recording.counted("received", stream.name, BYTES, a, b)
                   for each in self.flows.values() for stream in each.flow.streams
                   for a, b in self.spans) / _length_s(self.spans)

    def utilisation(self, node: str = "") -> float | None:
        """Of the main bottleneck's whole pool, or of one node."""
        plan = self.recording.plan
        pool = plan.pool_of(node or plan.nodes[0].name)
        if node and len(pool.nodes) > 1:
            # Flows or capacity move within a pool, so only the node knows its own.
            sent, capacity = self.mean(node, "rate_out_bps"), self.mean(node, "rate_bps")
            if sent is None or not capacity:
                return None
            size = sum(self.values(node, "bytes_out")) / max(
                sum(self.values(node, "packets_out")), 1)
            return sent / capacity * framing.factor(plan, node, sum(self.spans[0]) / 2, size)
        used_bits = sum(
            self._link_bits(name, stream.name, a, b) * mean_over(flow.costs[name], a, b)
            for flow in plan.flows for name in pool.nodes if name in flow.costs
            for stream in flow.streams for a, b in self.spans)
        used_bits += sum(self._link_bits(name, flow.answer_counter, a, b)
                         for flow in plan.flows for name in pool.nodes if name in flow.answer_nodes
                         for a, b in self.spans)
        capacity_bits = sum(plan.capacity_bps(pool, a, b) * (b - a) for a, b in self.spans)
        return used_bits / capacity_bits if capacity_bits else None

    def utilisation_with_drops(self, node: str) -> float | None:
        """Only with `ingress`, where all that came has used the line, delivered or not."""
        if not any(record.get("ingress") for record in self.records(node)):
            return None
        delivered = self.utilisation(node)
        arrived_bps, sent_bps = self.mean(node, "rate_in_bps"), self.mean(node, "rate_out_bps")
        if not (delivered and arrived_bps and sent_bps):
            return None
        return delivered * arrived_bps / sent_bps

    def total_value(self) -> float | None:
        """Each phase is priced by its own policy, at its own rates."""
        values = []
        if self._lacks_ideals():
            return None
        for phase, spans in self._by_phase(self.spans):
            rates_bps = {name: each.rate_bps * each.seconds / _length_s(spans)
                         for name, each in Window(self.recording, spans).flows.items()}
            values.append((ideal.total_value(self.recording.plan, phase, rates_bps), spans))
        return _weighted(values)

    def ideal_total_value(self) -> float | None:
        if self._lacks_ideals():
            return None
        return _weighted([(phase.ideal_total_value, spans)
                          for phase, spans in self._ideals(self.spans)])

    def ideal_ctv(self, node: str) -> float | None:
        return _weighted([(phase.ideal_ctv.get(node), spans)
                          for phase, spans in self._ideals(self.spans)])

    def records(self, daemon: str) -> list[Json]:
        """The interval records whose middle is in the window."""
        records = self.recording.intervals.get(daemon, [])
        return [record for record in records if self.whole or any(
            a <= (record["start_s"] + record["end_s"]) / 2 < b for a, b in self.spans)]

    def samples(self, daemon: str, path: str) -> list[tuple[Json, float]]:
        """The records that have a number at the dotted path, each with that number."""
        pairs = ((record, lookup(record, path)) for record in self.records(daemon))
        return [(record, value) for record, value in pairs if isinstance(value, (int, float))]

    def values(self, daemon: str, path: str) -> list[float]:
        return [value for _, value in self.samples(daemon, path)]

    def mean(self, daemon: str, path: str) -> float | None:
        return _weighted([(value, [(record["start_s"], record["end_s"])])
                          for record, value in self.samples(daemon, path)])

    def ctv(self, node: str) -> float | None:
        values = self.values(node, "ctv")
        return statistics.median(values) if values else None

    def histogram(self, node: str, field: str = "queue_delay_ms") -> dict[float, int]:
        merged: dict[float, int] = collections.defaultdict(int)
        for record in self.records(node):
            for edge_ms, packets in lookup(record, f"{field}.histogram") or []:
                merged[edge_ms] += packets
        return merged

    def delay_ms(self, node: str, field: str = "queue_delay_ms") -> dict[str, float | None]:
        means = [(mean, lookup(record, f"{field}.count") or 0)
                 for record, mean in self.samples(node, f"{field}.mean")]
        packets = sum(count for _, count in means)
        longest = max(self.values(node, f"{field}.max"), default=None)
        histogram = self.histogram(node, field)
        p50, p99 = (edge if edge is None or longest is None else min(edge, longest)
                    for edge in (percentile(histogram, 0.5), percentile(histogram, 0.99)))
        return {"mean": sum(mean * count for mean, count in means) / packets if packets else None,
                "p50": p50, "p99": p99, "max": longest}

    def _link_bits(self, node: str, counter: str, start_s: float, end_s: float) -> float:
        """What was received, with the framing of packets of its mean size."""
        plan = self.recording.plan
        edges = [start_s, *(event.time_s for event in plan.events if node in event.requests
                            and start_s < event.time_s < end_s), end_s]
        bits = 0.0
        for a, b in zip(edges, edges[1:]):
            size, packets = (self.recording.counted("received", counter, column, a, b)
                             for column in (BYTES, PACKETS))
            if packets:
                bits += 8 * size * framing.factor(plan, node, (a + b) / 2, size / packets)
        return bits

    def _lifetime(self, flow: Flow) -> list[Span]:
        return _clip(self.spans, flow.start_s + flow.lateness_s, flow.stop_s)

    def _by_phase(self, spans: list[Span]) -> list[tuple[Phase, list[Span]]]:
        parts = ((phase, _clip(spans, phase.start_s, phase.end_s))
                 for phase in self.recording.plan.phases)
        return [(phase, part) for phase, part in parts if part]

    def _ideals(self, spans: list[Span]) -> list[tuple[Phase, list[Span]]]:
        return [(self.recording.ideals(phase, *span), [span])
                for phase, part in self._by_phase(spans) for span in part]

    def _lacks_ideals(self) -> bool:
        return any(phase.unjudged for phase, _ in self._by_phase(self.spans))

    def _app_spans(self) -> list[Span]:
        """What was due just before the end may have begun just after it."""
        return [(0.0, math.inf)] if self.whole else self.spans

    def _measure(self, flow: Flow, streams: list[str]) -> FlowMeasures:
        spans = self._lifetime(flow)
        seconds = _length_s(spans)
        # A burst is shorter than the time between readings, so it is counted whole.
        is_whole_burst = flow.is_burst and math.isclose(
            seconds, flow.stop_s - flow.start_s - flow.lateness_s)

        def count(side: str, column: int, entire: bool) -> float:
            if entire:
                return sum(self.recording.total(side, name, column) for name in streams)
            return sum(self.recording.counted(side, name, column, a, b)
                       for name in streams for a, b in spans)

        ideal_bps = None
        if len(streams) == len(flow.streams):
            ideals = [(phase.judged_bps(flow.name), part) for phase, part in self._ideals(spans)]
            if not any(flow.name in phase.unjudged for phase, _ in self._by_phase(spans)):
                ideal_bps = _weighted(ideals)
        sent, received = (count(side, PACKETS, self.whole or is_whole_burst)
                          for side in ("sent", "received"))
        packets = apps.packet_counts(self.recording, flow, self._app_spans()) or (
            sent, max(0.0, sent - received))
        # TCP goes on after its stop, with what the kernel still holds. That is no part of its rate.
        entire = is_whole_burst and flow.protocol == "udp"
        rate_bps, offered_bps = (8 * count(side, BYTES, entire) / seconds
                                 for side in ("received", "sent"))
        if entire:
            # What had to queue took longer to arrive than to send: as long as the link needed.
            plan = self.recording.plan
            rate_bps = min([rate_bps, *(plan.capacity_bps(plan.pool_of(node), *spans[0])
                                        / framing.factor(plan, node, flow.start_s, flow.packet_size)
                                        for node in flow.costs)])
        return FlowMeasures(flow, seconds, rate_bps, offered_bps, ideal_bps, *packets)


def _weighted(values: Sequence[tuple[float | None, list[Span]]]) -> float | None:
    """The mean over time of the values that exist."""
    known = [(value, _length_s(spans)) for value, spans in values if value is not None]
    seconds = sum(length_s for _, length_s in known)
    return sum(value * length_s for value, length_s in known) / seconds if seconds else None
