"""Expands a scenario's groups of flows into single flows."""

import random
from dataclasses import dataclass

from ..base import units
from . import app_reader
from .congestion import read_congestion_control
from .devices import Devices
from .distributions import Dice
from .document import Item, Section, normal
from .plan import FIRST_SOURCE_PORT, MAX_CONNECTIONS, Flow, Node, Steps, Stream, Topology
from .policies import FlowClass, Policy

MAX_LIVE_FLOWS = 500
MAX_SIMULATED_FLOWS = 4000
MAX_LAYERS = 8
BURST_S = 2.0
FIRST_PORT = 5001
SHARED_KEYS = ("rtt", "cc", "packet_size", "connections", "ecn", "pacing", "tcp_pacing")

_VARYING_KEYS = ("class", "rate", "connections", "cc", "packet_size", "rtt", "start", "stop",
                 "length", "cost", "ideal", "weight", "from", "to", "via", "device", "link")
_KEYS = tuple(dict.fromkeys((*_VARYING_KEYS, "count", "policy", "ecn", "spread", "port",
                             "tcp_pacing", *app_reader.KEYS)))
_ECN_WORDS = ("true", "false", "ect1")
# Units that a stepped value may mix, each with the unit that the result is written in.
_KINDS = ((units.parse_number, ""), (units.parse_time, "s"), (units.parse_rate, "bit"))


@dataclass
class FlowReader:
    """Reads the flows of one variant, and gathers the class that each asks for."""

    top: Section
    topology: Topology
    nodes: list[Node]
    policy: Policy | None
    time_scale: float
    seed: int
    max_flows: int

    def __post_init__(self) -> None:
        self.duration_s = self.top["duration"].time()
        self.flows: list[Flow] = []
        self.classes: list[FlowClass] = []
        self.names: set[str] = set()
        self.ports: set[int] = set()
        self.random = random.Random(self.seed)
        self.dice = Dice(self.seed)
        self.devices = Devices(self.top, self.topology, not (self.policy and self.policy.has_rules))

    def read(self) -> list[Flow]:
        for group, item in self.top["flows"].named().items():
            self._read_group(group, Section(item, _KEYS))
        if not self.flows:
            self.top["flows"].fail("a scenario needs at least one flow")
        self.devices.require_used()
        return self.flows

    def _read_group(self, group: str, section: Section) -> None:
        for first, second in (("stop", "length"), ("rate", "layers"), ("class", "policy"),
                              ("device", "via")):
            section.refuse_together(first, second)
        kind = app_reader.read_kind(section)
        lifetimes = self._lifetimes(section)
        count = len(lifetimes)
        shared = {key: self.top[key] for key in SHARED_KEYS if key in self.top}
        shared |= {key: section.item.holding(text)
                   for key, text in app_reader.DEFAULTS.get(kind, {}).items()}
        port = section["port"].integer(1, FIRST_SOURCE_PORT - 1) if "port" in section else None
        for index, lifetime in enumerate(lifetimes):
            values = {key: _nth(item, index, count) if key in _VARYING_KEYS else item
                      for key, item in {**shared, **section.values}.items()}
            name = group if count == 1 else f"{group}-{index + 1}"
            if normal(name) in self.names:
                section.item.fail(f"there is already a flow named '{name}'")
            self.names.add(normal(name))
            if "policy" in values:
                values["policy"] = values["policy"].holding({
                    key: _nth(item, index, count) if normal(key) != "tvf" else item
                    for key, item in values["policy"].mapping().items()})
            own = Section(section.item.holding(values), _KEYS)
            self._read_flow(name, group, own, lifetime, port, kind)
            port = port and self.flows[-1].streams[-1].port + 1

    def _lifetimes(self, section: Section) -> list[tuple[float, float]]:
        """When each flow of the group is on: flow k runs while the count is at least k."""
        item = section.get("count", "1")
        if isinstance(item.value, dict):
            for key in ("start", "stop", "length"):
                if key in section:
                    section[key].fail(f"a count over time already gives the '{key}'")
        lifetimes: list[tuple[float, float]] = []
        running = 0
        for time_s, value in item.over_time():
            count = value.integer(0, self.max_flows - len(self.flows))
            if time_s >= self.duration_s:
                value.fail(f"{time_s:g}s is not before the end of the run")
            if count > running and running < len(lifetimes):
                value.fail("a count cannot rise after it fell: put the later flows in a new group")
            lifetimes += [(time_s, self.duration_s)] * (count - len(lifetimes))
            lifetimes[count:running] = [(start, time_s) for start, _ in lifetimes[count:running]]
            running = count
        return lifetimes

    def _read_flow(self, name: str, group: str, section: Section, lifetime: tuple[float, float],
                   port: int | None, kind: str) -> None:
        protocol = section.get("protocol", "udp" if "layers" in section else "tcp").choice(
            "protocol", ["tcp", "udp"])
        device = self.devices.spelling(section["device"]) if "device" in section else ""
        class_item = section.get("class", device or (name if "policy" in section else group))
        if kind not in ("", "command") and protocol == "tcp":
            self._require_no_port(section, class_item)
        start_s, stop_s, is_burst = self._times(section, lifetime)
        path = self._path(section)
        number = len(self.flows) + 1
        ecn = section.get("ecn", "false")
        spread_s = section.get("spread", "0s").time() * self.time_scale
        if spread_s >= stop_s - start_s:
            section["spread"].fail("'spread' must be shorter than the flow")
        flow = Flow(
            name=name, group=group, class_name=class_item.name(), protocol=protocol,
            streams=self._streams(name, protocol, section, class_item, port, kind),
            connections=1 if protocol == "udp" else section.get("connections", "1").integer(
                1, MAX_CONNECTIONS),
            cc=read_congestion_control(section.get("cc", "cubic")),
            ecn=ecn.as_flag() is not False,
            is_scalable=ecn.as_flag() is None and bool(ecn.choice("kind of ECN", _ECN_WORDS)),
            packet_size=section.get("packet_size", "1500").integer(
                160 if protocol == "tcp" else 68, 1500, units.parse_size),
            pacing_s=section.get("pacing", "1ms").time(1e-4, 1),
            rtt_s=section.get("rtt", "0s").time(most_s=10), start_s=start_s, stop_s=stop_s,
            is_burst=is_burst, lateness_s=self.random.uniform(0, spread_s), path=path,
            source=self.topology.flow_address(path[0], 2 * number - 1),
            destination=self.topology.flow_address(path[-1], 2 * number),
            costs=self._costs(section.get("cost", "1"), path), ideal_bps=self._ideal(section),
            weight=section["weight"].positive() if "weight" in section else None,
            origins={key: section.get(key).where for key in ("cc", "command", "from")})
        self._complete(flow, section, kind)
        flow.tcp_pacing = section.get("tcp_pacing", "false" if flow.app else "true").flag()
        self.flows.append(flow)
        self.classes.append(FlowClass(flow, class_item, section.values.get("policy"),
                                      section.values.get("link")))

    def _complete(self, flow: Flow, section: Section, kind: str) -> None:
        """A command's words hold the addresses, and a device's ports depend on the application."""
        if "device" in section:
            self.devices.give_address(flow, section["device"])
        if kind:
            app_reader.AppReader(flow, section, self.dice, self.time_scale,
                                 self.topology.ip_header).read(kind)
        if "device" in section:
            self.devices.give_ports(flow, section["device"])
        if flow.has_answers:
            flow.answer_nodes = [node.name for node in self._crossed(flow.path[::-1])]

    def _require_no_port(self, section: Section, class_item: Item) -> None:
        cause = "this flow's connections come from ports that the kernel picks"
        if "port" in section:
            section["port"].fail(f"'port' does not apply: {cause}")
        if self.policy and self.policy.needs_port(class_item.text()):
            class_item.fail(f"the policy knows the class '{class_item.text()}' only by its port, "
                            f"but {cause}: match its address instead")

    def _crossed(self, path: list[str]) -> list[Node]:
        hops = list(zip(path, path[1:]))
        return [node for node in self.nodes if (node.router, node.next_hop) in hops]

    def _times(self, section: Section, lifetime: tuple[float, float]) -> tuple[float, float, bool]:
        start_s = section["start"].time() if "start" in section else lifetime[0]
        stop_s = section["stop"].time() if "stop" in section else lifetime[1]
        if "length" in section:
            stop_s = round(start_s + section["length"].time(), 9)
        if not start_s < stop_s <= self.duration_s:
            blamed = next(key for key in ("length", "stop", "start", "count") if key in section)
            section[blamed].fail(f"a flow from {start_s:g}s to {stop_s:g}s does not fit in a run "
                                 f"of {self.duration_s:g}s")
        scaled_start_s = start_s * self.time_scale
        if stop_s - start_s < BURST_S:
            return scaled_start_s, min(scaled_start_s + stop_s - start_s,
                                       self.duration_s * self.time_scale), True
        return scaled_start_s, stop_s * self.time_scale, False

    def _path(self, section: Section) -> list[str]:
        hosts = self.topology.hosts
        source = section.get("from", hosts[0]).choice("host", hosts)
        target = section.get("to", hosts[-1]).choice("host", hosts)
        if source == target:
            section.item.fail(f"this flow goes from '{source}' to itself: give 'from' and 'to'")
        if "via" not in section:
            return self.topology.paths_from(source)[target]
        via = section["via"].choice("router", self.topology.routers)
        path = self.topology.paths_from(source)[via] + self.topology.paths_from(via)[target][1:]
        if len(set(path)) < len(path):
            section["via"].fail("this way passes a router twice: " + ", ".join(path))
        return path

    def _streams(self, name: str, protocol: str, section: Section, class_item: Item,
                 port: int | None, kind: str) -> list[Stream]:
        rates: dict[str, float | None] = {"": None}
        if "layers" in section:
            rates = {layer: item.rate() for layer, item in section["layers"].named().items()}
            if protocol != "udp" or not 1 <= len(rates) <= MAX_LAYERS:
                section["layers"].fail(f"layers are 1 to {MAX_LAYERS} UDP streams")
        elif not kind and ("rate" in section or protocol == "udp"):
            rates = {"": section["rate"].rate()}
        free = range(port or FIRST_PORT, FIRST_SOURCE_PORT)
        if not port and self.policy:
            free = self.policy.ports_of(class_item.text()) or free
        streams = []
        for index, (layer, rate_bps) in enumerate(rates.items()):
            chosen = next((each for each in free if each not in self.ports), FIRST_SOURCE_PORT)
            if chosen >= FIRST_SOURCE_PORT or (port and chosen != port + index):
                section.get("port").fail(f"no destination port below {FIRST_SOURCE_PORT} is free "
                                         f"for '{name}' here: give the group another 'port'")
            self.ports.add(chosen)
            streams.append(Stream(f"{name}/{layer}" if layer else name, layer, chosen,
                                  FIRST_SOURCE_PORT + index, rate_bps))
        return streams

    def _costs(self, item: Item, path: list[str]) -> dict[str, Steps]:
        crossed = self._crossed(path)
        costs = {node.name: 1.0 if isinstance(item.value, dict) else item.positive()
                 for node in crossed}
        if isinstance(item.value, dict):
            for name, cost in item.value.items():
                costs[cost.holding(name).choice("node on this flow's way", costs)] = cost.positive()
        if any(node.qdisc and costs[node.name] != 1 for node in crossed):
            item.fail("a kernel baseline cannot apply a transmission cost")
        return {name: [(0.0, cost)] for name, cost in costs.items()}

    def _ideal(self, section: Section) -> Steps | None:
        if "ideal" not in section:
            return None
        return [(time_s * self.time_scale, 0.0 if item.text() == "0" else item.rate())
                for time_s, item in section["ideal"].over_time()]


def _nth(item: Item, index: int, count: int) -> Item:
    """One flow's value, from a list of them, from `{from, step}` or from a common value."""
    if isinstance(item.value, list):
        if len(item.value) != count:
            item.fail(f"the list has {len(item.value)} values for {count} flows")
        return item.value[index]
    if not isinstance(item.value, dict) or not {"from", "step"} & set(map(normal, item.value)):
        return item
    section = Section(item, ["from", "step"])
    for parse, unit in _KINDS:
        try:
            value = parse(section["from"].text()) + index * parse(section["step"].text())
        except ValueError:
            continue
        return item.holding(f"{value:.12g}{unit}")
    item.fail("'from' and 'step' must be two numbers, two times or two rates")
