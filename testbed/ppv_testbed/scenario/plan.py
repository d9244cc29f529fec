"""What one variant of a scenario runs, with every default and shorthand resolved."""

import bisect
import ipaddress
import operator
from dataclasses import dataclass, field
from typing import Any

from ..system.programs import OptionValue
from .apps import App, Paced

# Every flow sends from these ports, which tells its packets from iperf3's control connection.
FIRST_SOURCE_PORT = 20000
MAX_CONNECTIONS = 128
ECT_1, ECT_0 = 1, 2

# A packet that NFQUEUE accepts goes on at the next hook, so markers in series need one each.
HOOKS = (("raw", "PREROUTING"), ("mangle", "PREROUTING"), ("mangle", "FORWARD"),
         ("filter", "FORWARD"))
FIRST_HOOK_AFTER_ROUTING = 2

LIVE_QDISCS = ("htb", "pie", "codel", "fq_codel", "cake")
NS3_ONLY_QDISCS = ("red", "fq_cobalt")

# A value over time, as (from when, value) in order of time.
Steps = list[tuple[float, float]]
_since = operator.itemgetter(0)


def value_at(steps: Steps, time_s: float) -> float:
    """The first step also holds before its time."""
    return steps[max(0, bisect.bisect_right(steps, time_s, key=_since) - 1)][1]


def changes_within(steps: Steps, start_s: float, end_s: float) -> list[float]:
    first = bisect.bisect_right(steps, start_s, key=_since)
    return [time_s for time_s, _ in steps[first:bisect.bisect_left(steps, end_s, key=_since)]]


def mean_over(steps: Steps, start_s: float, end_s: float) -> float:
    edges = [start_s, *changes_within(steps, start_s, end_s), end_s]
    return sum(value_at(steps, a) * (b - a) for a, b in zip(edges, edges[1:])) / (end_s - start_s)


@dataclass
class Topology:
    """Hosts and routers. Link k is 172.16.k.0/24, and host h owns 10.h.0.0/16 for its flows."""

    links: list[tuple[str, str]]
    ip: int

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for link in self.links for name in link))

    @property
    def ip_header(self) -> int:
        return 40 if self.ip == 6 else 20

    @property
    def hosts(self) -> list[str]:
        return [name for name in self.names if len(self.neighbours(name)) == 1]

    @property
    def routers(self) -> list[str]:
        return [name for name in self.names if len(self.neighbours(name)) > 1]

    def neighbours(self, name: str) -> list[str]:
        return [b if a == name else a for a, b in self.links if name in (a, b)]

    def paths_from(self, start: str) -> dict[str, list[str]]:
        """The path with the fewest hops to everything in reach, by breadth-first search."""
        paths = {start: [start]}
        waiting = [start]
        for here in waiting:
            for neighbour in self.neighbours(here):
                if neighbour not in paths:
                    paths[neighbour] = paths[here] + [neighbour]
                    waiting.append(neighbour)
        return paths

    def interface(self, name: str, towards: str) -> str:
        link, end = self._end(name, towards)
        return f"link{link}-{end}"

    def link_address(self, name: str, towards: str) -> str:
        link, end = self._end(name, towards)
        return f"fd01:{link:x}::{end}" if self.ip == 6 else f"172.16.{link}.{end}"

    def host_prefix(self, host: str) -> str:
        number = self.hosts.index(host) + 1
        return f"fd00:{number:x}::/64" if self.ip == 6 else f"10.{number}.0.0/16"

    def flow_address(self, host: str, flow_number: int) -> str:
        return str(ipaddress.ip_network(self.host_prefix(host))[flow_number])

    def _end(self, name: str, towards: str) -> tuple[int, int]:
        if (name, towards) in self.links:
            return self.links.index((name, towards)) + 1, 1
        return self.links.index((towards, name)) + 1, 2


@dataclass
class Stream:
    """What is counted as one: a whole flow, or one of its layers."""

    name: str
    layer: str
    port: int
    source_port: int
    rate_bps: float | None


@dataclass
class Flow:
    name: str
    group: str
    class_name: str
    protocol: str
    streams: list[Stream]
    connections: int
    cc: str
    ecn: bool
    packet_size: int
    # The least time between two wake-ups of a sender with a rate.
    pacing_s: float
    rtt_s: float
    start_s: float
    stop_s: float
    # A burst begins no phase and keeps its length under --quick. If it is UDP, iperf3 is given its
    # number of packets in place of a time.
    is_burst: bool
    # The random part of the start. Phases are cut at `start_s` alone.
    lateness_s: float
    path: list[str]
    source: str
    destination: str
    # The transmission cost at each node on its way.
    costs: dict[str, Steps]
    ideal_bps: Steps | None
    weight: float | None
    # Whether TCP spreads its window over the round trip. BBR always does.
    tcp_pacing: bool = False
    # With `ecn`, its packets have ECT(1) in place of ECT(0), as a scalable sender's do.
    is_scalable: bool = False
    # None for the flows that iperf3 sends.
    app: App | None = None
    # What an application sends while it is on, if it has a rate.
    rate_steps: Steps | None = None
    # It sends at some times and not at others, so that no one rate is its due.
    is_sporadic: bool = False
    # The flows of a device have its address at one end: the destination, or else the source.
    device: str = ""
    is_from_device: bool = False
    # The nodes that its acknowledgements or echoes cross.
    answer_nodes: list[str] = field(default_factory=list)
    # The file and line of the keys that only some ways of running can honour.
    origins: dict[str, str] = field(default_factory=dict)

    @property
    def subscriber(self) -> str:
        """The address by which a policy knows the flow."""
        return self.source if self.is_from_device else self.destination

    @property
    def ecn_bits(self) -> int:
        return (ECT_1 if self.is_scalable else ECT_0) if self.ecn else 0

    @property
    def has_answers(self) -> bool:
        if isinstance(self.app, Paced) and self.protocol == "udp":
            return self.app.echo_size > 0
        return self.protocol == "tcp" or self.app is not None

    @property
    def answer_counter(self) -> str:
        """The name under which its answers are counted, which no stream can have."""
        return f"{self.name}//answers"

    def demand_at(self, time_s: float) -> float | None:
        """None for no limit."""
        return value_at(self.rate_steps, time_s) if self.rate_steps else self.demand_bps

    @property
    def demand_bps(self) -> float | None:
        return sum(stream.rate_bps or 0 for stream in self.streams) or None

    @property
    def cost_prefix(self) -> str:
        return str(ipaddress.ip_network(self.destination))

    def is_active(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.stop_s


@dataclass
class Node:
    """A bottleneck: ppv-resnode, ppv-shaper, or a baseline of Linux or ns-3 when `qdisc` is set."""

    name: str
    router: str
    next_hop: str
    # Empty for the daemon's default.
    mode: str
    options: dict[str, OptionValue]
    capacity_bps: Steps
    qdisc: str = ""
    buffer_bytes: int = 0
    # As for a flow.
    origins: dict[str, str] = field(default_factory=dict)
    # Only a shaper has these: its policy, and the scenario's markers whose place it takes.
    policy_file: str = ""
    markers: list[str] = field(default_factory=list)
    # What the scenario asks for.
    has_log: bool = False
    has_capture: bool = False
    # Without `has_log`, one in so many packets is logged for the analysis alone, or none with 0.
    sampling: int = 0
    # The node that stands for the real line just before or behind it, if it is to watch one.
    line: str = ""

    @property
    def is_shaper(self) -> bool:
        return bool(self.policy_file)

    @property
    def has_timetable(self) -> bool:
        """The daemon counts a schedule or a trace from the first packet that it gets."""
        return "rate_schedule" in self.options or "trace" in self.options


@dataclass
class Marker:
    name: str
    router: str
    neighbour: str
    directions: list[str]
    # Its place in HOOKS.
    stage: int
    options: dict[str, OptionValue]
    policy_file: str
    # The flows whose answers it sees as well, because they are on their way to a node.
    answers: list[str] = field(default_factory=list)


@dataclass
class Route:
    router: str
    mark: str
    next_hop: str


@dataclass
class Event:
    """Control requests, by the name of the daemon that gets them."""

    time_s: float
    label: str
    requests: dict[str, dict[str, Any]]


@dataclass
class Pool:
    """Nodes that count as one link. A budget stands in place of the sum of their rates."""

    nodes: list[str]
    budget_bps: float | None = None


@dataclass
class Phase:
    start_s: float
    measured_from_s: float
    end_s: float
    # The scenario's policy at that time, or "" when there is none.
    policy_file: str = ""
    # Each flow's class in that policy.
    classes: dict[str, str] = field(default_factory=dict)
    # The flow calculus's results, filled in by ideal.py before the run.
    ideal_bps: dict[str, float] = field(default_factory=dict)
    ideal_ctv: dict[str, float] = field(default_factory=dict)
    ideal_total_value: float | None = None
    # The policy's links that each flow is behind, from the flow outwards, and its own cap.
    links_bps: dict[str, list[tuple[str, float]]] = field(default_factory=dict)
    caps_bps: dict[str, float] = field(default_factory=dict)
    # Flows that share a link with sporadic traffic. Their `ideal_bps` is what they would get if all
    # sent all the time: enough to set up HTB, but nothing to judge them by.
    unjudged: list[str] = field(default_factory=list)

    @property
    def middle_s(self) -> float:
        return (self.measured_from_s + self.end_s) / 2

    def judged_bps(self, flow: str) -> float | None:
        return None if flow in self.unjudged else self.ideal_bps.get(flow)


@dataclass(frozen=True)
class Capture:
    """A file that is replayed, in place of a network and its senders."""

    path: str
    modified_ns: int
    # The text of a policy whose classes are the scenario's flows.
    selecting_policy: str


@dataclass
class Plan:
    variant: str
    duration_s: float
    # What --quick multiplied the scenario's times by.
    time_scale: float
    interval_s: float
    stats_interval_s: float
    seed: int
    topology: Topology
    flows: list[Flow]
    nodes: list[Node]
    markers: list[Marker]
    routes: list[Route]
    pools: list[Pool]
    balanced_nodes: list[str]
    balance_options: dict[str, OptionValue]
    events: list[Event]
    phases: list[Phase]
    # The text of each policy, by the name of its file in the raw directory.
    policies: dict[str, str]
    # What is allowed, but probably not meant.
    remarks: list[str] = field(default_factory=list)
    capture: Capture | None = None

    def active_flows(self, phase: Phase) -> list[Flow]:
        return [flow for flow in self.flows if flow.is_active(phase.middle_s)]

    def sample_times(self) -> list[float]:
        """Every interval, the edges of what each phase measures, and the end of short flows."""
        steps = range(int(self.duration_s / self.interval_s) + 1)
        times_s = [step * self.interval_s for step in steps]
        times_s += [edge for phase in self.phases for edge in (phase.measured_from_s, phase.end_s)]
        times_s += [flow.stop_s for flow in self.flows if flow.is_burst and flow.protocol == "tcp"]
        return sorted({round(time_s, 6) for time_s in times_s})

    def engine_seed(self, number: int) -> int:
        """Seeds differ, or two engines in series would draw the same random numbers."""
        return self.seed * 1000 + number

    def node(self, name: str) -> Node:
        return next(node for node in self.nodes if node.name == name)

    def marker_daemons(self) -> dict[str, str]:
        """For each of the scenario's markers that is one daemon, the name of that daemon."""
        taken = [name for node in self.nodes for name in node.markers]
        return {marker.name: marker.name for marker in self.markers} | {
            name: node.name for node in self.nodes for name in node.markers
            if taken.count(name) == 1}

    def wan_of(self, node: Node) -> str:
        """The neighbour by which a node's router reaches its `line`."""
        return self.topology.paths_from(node.router)[self.node(node.line).router][1]

    def pool_of(self, name: str) -> Pool:
        return next(pool for pool in self.pools if name in pool.nodes)

    def capacity_bps(self, pool: Pool, start_s: float, end_s: float) -> float:
        return pool.budget_bps or sum(
            mean_over(self.node(name).capacity_bps, start_s, end_s) for name in pool.nodes)
