"""Each promise as a check of one simulated case."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from typing import Iterator

from ppv_testbed.analysis.formulas import share_error
from ppv_testbed.analysis.window import FlowMeasures, Window

from .case import Case, Device, Stream

FULL_PACKET_BITS = 12000
# What a connection gets at least, of an even part of its device's downloads.
STARVED_PART = 0.1
# A light stream has at most this part of its share, and with all like it this part of the link.
LIGHT_PART, ALL_LIGHT_PART = 0.25, 1 / 3
# It may wait for this long, for three full packets, and for a frame of each of those streams.
WAIT_MS = 2
# With fewer packets in a round trip than this, marks alone cannot slow a connection.
LEAST_WINDOW = 4
CLOSE_SHARE_ERROR, MOST_SHARE_ERROR = 0.03, 0.1


@dataclass(frozen=True)
class Finding:
    """A figure, which keeps its promise if it is at most the bound."""

    promise: int
    what: str
    figure: float
    bound: float

    @property
    def times(self) -> float:
        return self.figure / self.bound

    def __str__(self) -> str:
        figure = (f"{self.figure:.1f} ms against {self.bound:.1f}" if self.promise == 3
                  else f"{self.figure:.2%}")
        return f"({self.promise}) {self.what} {figure}"


def check(case: Case, window: Window) -> list[Finding]:
    return [*_streams(case, window), *_crowds(case, window), *_overload(case, window),
            *_marked(case, window), *_shares(case, window)]


def _flows(window: Window, class_name: str, *kinds: str) -> list[FlowMeasures]:
    return [each for name, each in window.flows.items()
            if each.flow.class_name == class_name and name.startswith(kinds or "")]


def _load(case: Case) -> float:
    return sum(each.count * each.demand_bps for each in case.devices) / case.rate_bps


def _streams(case: Case, window: Window) -> Iterator[Finding]:
    for (name, device), share_bps in zip(case.named(), case.least_shares_bps()):
        if not (stream := device.stream):
            continue
        flows = _flows(window, name, "stream")
        loss = max(each.loss or 0 for each in flows)
        if _load(case) < 1:
            yield Finding(4, f"{name} fits and loses", loss, 1e-9)
        elif device.demand_bps <= share_bps:
            yield Finding(1, f"{name} loses", loss, 0.001)
        elif stream.rate_bps <= share_bps / 3:
            yield Finding(2, f"{name}'s stream loses", loss, 0.01)
        if bound_ms := _allowed_wait_ms(case, device, stream, share_bps):
            waits = [(window.app(each.flow) or {})["one_way_ms"]["p99"] for each in flows]
            yield Finding(3, f"{name} waits", math.inf if None in waits else max(waits), bound_ms)


def _allowed_wait_ms(case: Case, device: Device, stream: Stream, share_bps: float) -> float | None:
    """None if it is not light, or if it meets the modem's queue before ours. A cap is one more
    link to wait at."""
    rivals = [(each.count, each.stream) for each in case.devices if each.stream
              and each.stream.rate_bps <= 2 * stream.rate_bps * max(each.weight / device.weight, 1)]
    shared_bps = [case.rate_bps, *(each.cap_bps for each in case.parents_of(device))]
    if ((case.is_download and case.has_modem) or stream.rate_bps > LIGHT_PART * share_bps
            or sum(n * each.rate_bps for n, each in rivals) > ALL_LIGHT_PART * min(shared_bps)):
        return None
    bits = (3 + case.has_modem) * FULL_PACKET_BITS + sum(n * each.frame_bits for n, each in rivals)
    own_s = (3 * FULL_PACKET_BITS + stream.frame_bits) / device.cap_bps
    return WAIT_MS + 1e3 * (sum(bits / rate_bps for rate_bps in shared_bps) + own_s)


def _crowds(case: Case, window: Window) -> Iterator[Finding]:
    for name, device in case.named():
        if witnesses := _flows(window, name, "witness"):
            total_bps = sum(each.rate_bps for each in _flows(window, name, "witness", "bulk"))
            part = min(each.rate_bps for each in witnesses) * device.connections / max(total_bps, 1)
            yield Finding(2, f"a connection of {name} falls short by", 1 - part, 1 - STARVED_PART)


def _overload(case: Case, window: Window) -> Iterator[Finding]:
    """A small overload may cost its own size once more, and 1%."""
    if 1 < _load(case) <= 1.1:
        yield Finding(4, "the link idles", 1 - (window.utilisation() or 0), _load(case) - 1 + 0.01)


def _marked(case: Case, window: Window) -> Iterator[Finding]:
    node = window.recording.plan.nodes[0].name
    for (name, device), share_bps in zip(case.named(), case.least_shares_bps()):
        window_bits = (share_bps - (device.stream.rate_bps if device.stream else 0)) * (
            case.rtt_ms / 1e3 + 0.02)
        if (case.ecn and device.cc != "bbr" and not device.is_sporadic
                and 0 < device.connections <= window_bits / (LEAST_WINDOW * FULL_PACKET_BITS)):
            dropped, offered = (sum(window.values(node, f"classes.{name}.{key}"))
                                for key in ("packets_dropped", "packets"))
            yield Finding(4, f"{name} heeds ECN and loses", dropped / max(offered, 1), 0.001)


def _shares(case: Case, window: Window) -> Iterator[Finding]:
    if (any(each.is_sporadic for each in case.devices)
            or sum(each.count for each in case.devices if each.connections or each.flood_bps) < 2):
        return
    rates_bps: dict[tuple[str, str], float] = {}
    for each in window.flows.values():
        key = (each.flow.class_name, each.flow.device)
        rates_bps[key] = rates_bps.get(key, 0) + each.rate_bps
    ideals_bps = dict(zip(dict(case.named()), case.shares_bps(
        sum(rates_bps.values()), [each.demand_bps for each in case.devices])))
    error = share_error(list(rates_bps.values()), [ideals_bps[name] for name, _ in rates_bps])
    yield Finding(5, "share error", error or 0, MOST_SHARE_ERROR)


def summary(outcomes: list[list[Finding]]) -> list[str]:
    def count(promises: range, times: float) -> int:
        return sum(any(each.promise in promises and each.times > times for each in findings)
                   for findings in outcomes)

    lines = [f"promise {number}: broken in {count(range(number, number + 1), 1)} of "
             f"{count(range(number, number + 1), -math.inf)}" for number in range(1, 6)]
    if errors := [each.figure for found in outcomes for each in found if each.promise == 5]:
        lines.append(f"shares within 3%: {sum(each <= CLOSE_SHARE_ERROR for each in errors)} of "
                     f"{len(errors)}; median {statistics.median(errors):.1%}")
    return [*lines, f"promise 1 or 2 by over ten times: {count(range(1, 3), 10)}",
            f"all five kept: {len(outcomes) - count(range(1, 6), 1)} of {len(outcomes)}"]
