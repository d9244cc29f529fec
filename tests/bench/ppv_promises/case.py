"""A line with its devices and their traffic: what each is due, and the scenario that runs it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

# As the README advises, the router is set this far under the line.
ROUTER_PART = 0.9
SETTLE_S = 10
# An episode of overload ends two seconds before the measurement begins.
EPISODE_S = (3, SETTLE_S - 2)
# So many of a crowd's connections are counted one by one, to see whether any starves.
WITNESSES = 4
MOST_CONNECTIONS = 100


@dataclass(frozen=True)
class Stream:
    """A call or a game. In an episode its connection may have carried `earlier_packets` a frame."""

    per_second: int
    packets: int
    packet_size: int
    earlier_packets: int = 0

    @property
    def frame_bits(self) -> int:
        return 8 * self.packets * self.packet_size

    @property
    def rate_bps(self) -> float:
        return self.per_second * self.frame_bits


@dataclass(frozen=True)
class Group:
    """A parent class. Groups are numbered from 1, and the parent 0 is none."""

    weight: float = 4
    guarantee_bps: float = 0
    cap_bps: float = math.inf
    parent: int = 0


@dataclass(frozen=True)
class Device:
    """`count` devices that are alike. Each has a class of its own kind."""

    count: int = 1
    weight: float = 4
    guarantee_bps: float = 256e3
    cap_bps: float = math.inf
    parent: int = 0
    delay_class: int = 3
    cc: str = "cubic"
    connections: int = 0
    against: int = 0  # connections in the other direction
    pages: bool = False
    video_bps: float = 0
    flood_bps: float = 0
    episode_bps: float = 0
    stream: Stream | None = None

    @property
    def is_sporadic(self) -> bool:
        return bool(self.pages or self.video_bps or self.against)

    @property
    def demand_bps(self) -> float:
        if self.connections or self.is_sporadic:
            return math.inf
        return self.flood_bps + (self.stream.rate_bps if self.stream else 0)


@dataclass(frozen=True)
class Case:
    name: str
    is_download: bool
    rate_bps: float
    other_rate_bps: float  # of the other direction
    rtt_ms: int
    has_modem: bool
    ecn: bool
    tcp_pacing: bool
    duration_s: int
    devices: tuple[Device, ...]
    groups: tuple[Group, ...] = ()

    def shares_bps(self, capacity_bps: float, demands_bps: list[float]) -> list[float]:
        """A group is one taker among its siblings, and what it gets is divided again."""
        takers: list[Device | Group] = [*self.devices, *self.groups]
        counts = [each.count for each in self.devices] + [1] * len(self.groups)
        members = [[place for place, each in enumerate(takers) if each.parent == number]
                   for number in range(len(self.groups) + 1)]
        most_bps = [*demands_bps, *[0.0] * len(self.groups)]
        for place in reversed(range(len(takers))):
            if (number := place - len(self.devices) + 1) > 0:
                most_bps[place] = sum(counts[each] * min(most_bps[each], takers[each].cap_bps)
                                      for each in members[number])
        rates_bps = [0.0] * len(takers)
        for number, places in enumerate(members):
            whole_bps = rates_bps[len(self.devices) + number - 1] if number else capacity_bps
            for place, rate_bps in zip(places, _divide(whole_bps, [
                    (takers[each], counts[each], most_bps[each]) for each in places])):
                rates_bps[place] = rate_bps
        return rates_bps[:len(self.devices)]

    def parents_of(self, each: Device | Group) -> list[Group]:
        if not each.parent:
            return []
        parent = self.groups[each.parent - 1]
        return [parent, *self.parents_of(parent)]

    def is_capped(self, device: Device) -> bool:
        return min([device.cap_bps, *(each.cap_bps for each in self.parents_of(device))]) < math.inf

    def least_shares_bps(self) -> list[float]:
        """What each is due whatever the others do."""
        return self.shares_bps(self.rate_bps, [math.inf] * len(self.devices))

    def scenario(self) -> Json:
        ways = [("down", ["home", "devices"], ["provider", "home"]),
                ("up", ["home", "provider"], ["provider", "server"])]
        nodes: Json = {}
        for (name, router, modem), rate_bps in zip(ways if self.is_download else ways[::-1],
                                                   (self.rate_bps, self.other_rate_bps)):
            nodes[name] = {"link": router, "rate": _rate(rate_bps), "ingress": name == "down",
                           "ecn": self.ecn}
            if self.has_modem:
                nodes[f"modem-{name}"] = {"link": modem, "mode": "fifo", "buffer": "300ms",
                                          "rate": _rate(rate_bps / ROUTER_PART)}
        flows = {f"{kind}-of-{name}": keys | {"class": class_name, "device": name}
                 for class_name, device in self.named() for name in names_of(class_name, device)
                 for kind, keys in self._flows(device).items()}
        return {
            "title": self.name, "duration": f"{self.duration_s}s", "settle": f"{SETTLE_S}s",
            "phases": ["0s"], "interval": "10s", "stats_interval": "5s", "rtt": f"{self.rtt_ms}ms",
            "ecn": self.ecn, "tcp_pacing": self.tcp_pacing, "shaper": ["down", "up"],
            "links": [["server", "provider", "home", "devices"]], "nodes": nodes,
            "policy": {"classes": {
                **{f"g{number}": _class(group) for number, group in enumerate(self.groups, 1)},
                **{name: _class(device) | {"delay_class": device.delay_class}
                   for name, device in self.named()}}},
            "devices": {keys["device"]: "devices" for keys in flows.values()}, "flows": flows}

    def named(self) -> list[tuple[str, Device]]:
        return [(f"c{number}", device) for number, device in enumerate(self.devices, 1)]

    def _flows(self, device: Device) -> dict[str, Json]:
        tcp: Json = {"cc": device.cc}
        flows: dict[str, Json] = {}
        witnesses = WITNESSES if device.connections > WITNESSES and device.count == 1 else 0
        for number in range(witnesses):
            flows[f"witness{number}"] = tcp
        for first in range(witnesses, device.connections, MOST_CONNECTIONS):
            flows[f"bulk{first}"] = tcp | {
                "connections": min(device.connections - first, MOST_CONNECTIONS)}
        if device.pages:
            flows["pages"] = tcp | {"app": "pages"}
        if device.video_bps:
            flows["video"] = tcp | {"app": "video", "bitrate": _rate(device.video_bps)}
        if device.flood_bps:
            flows["flood"] = {"protocol": "udp", "rate": _rate(device.flood_bps)}
        if device.episode_bps:
            flows["episode"] = {"protocol": "udp", "rate": _rate(device.episode_bps),
                                "start": f"{EPISODE_S[0]}s", "stop": f"{EPISODE_S[1]}s"}
        if stream := device.stream:
            flows["stream"] = {
                "app": "call", "echo": False, "spread": "1s", "per_second": stream.per_second,
                "packet_size": stream.packet_size,
                "packets": {"0s": stream.earlier_packets, f"{EPISODE_S[0]}s": stream.packets}
                if stream.earlier_packets else stream.packets}
        ends = ["server", "devices"] if self.is_download else ["devices", "server"]
        flows = {kind: keys | {"from": ends[0], "to": ends[1]} for kind, keys in flows.items()}
        if device.against:
            flows["against"] = tcp | {"connections": device.against, "from": ends[1], "to": ends[0]}
        return flows


def _divide(whole_bps: float, takers: list[tuple[Device | Group, int, float]]) -> list[float]:
    """Guarantees first, all shrunk alike if need be; the rest by weight; none over demand."""
    def rates(level: float) -> list[float]:
        return [min(demand, each.cap_bps,
                    min(level, 1) * each.guarantee_bps + max(level - 1, 0) * each.weight)
                for each, _, demand in takers]

    low, high = 0.0, 1e12
    for _ in range(80):
        middle = (low + high) / 2
        load_bps = sum(count * rate for (_, count, _), rate in zip(takers, rates(middle)))
        low, high = (middle, high) if load_bps <= whole_bps else (low, middle)
    return rates(low)


def names_of(class_name: str, device: Device) -> list[str]:
    return [f"{class_name}d{number}" for number in range(1, device.count + 1)]


def _rate(rate_bps: float) -> str:
    return f"{rate_bps / 1e3:.4g}kbit" if rate_bps < 1e6 else f"{rate_bps / 1e6:.4g}mbit"


def _class(each: Device | Group) -> Json:
    rates = {"guarantee": each.guarantee_bps, "cap": each.cap_bps}
    return {"weight": each.weight, **({"parent": f"g{each.parent}"} if each.parent else {}),
            **{key: _rate(rate) for key, rate in rates.items() if 0 < rate < math.inf}}
