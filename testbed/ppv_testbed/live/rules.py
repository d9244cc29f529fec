"""The routes and iptables rules of a plan, as text for `ip -batch` and `iptables-restore`."""

from dataclasses import dataclass

from ..scenario.plan import FIRST_SOURCE_PORT, HOOKS, MAX_CONNECTIONS, Flow, Marker, Node, Plan

FIRST_TABLE = 100

_DATA_PORTS = f"{FIRST_SOURCE_PORT}:{FIRST_SOURCE_PORT + MAX_CONNECTIONS - 1}"
_TRAFFIC = {
    "forward": [f"-p tcp --sport {_DATA_PORTS}", f"-p udp --sport {_DATA_PORTS}"],
    "reverse": [f"-p tcp --dport {_DATA_PORTS}"],
}


@dataclass
class DelayLine:
    """Delays the acknowledgements of all the flows that one host sends with one RTT."""

    name: str
    host: str
    rtt_s: float
    flows: list[Flow]


def delay_lines(plan: Plan) -> list[DelayLine]:
    lines: dict[tuple[str, float], DelayLine] = {}
    for flow in plan.flows:
        if flow.protocol == "tcp" and flow.rtt_s > 0:
            line = DelayLine(f"delay.{len(lines) + 1}", flow.path[0], flow.rtt_s, [])
            lines.setdefault((line.host, line.rtt_s), line).flows.append(flow)
    return list(lines.values())


def queues(plan: Plan) -> dict[str, int]:
    """Each daemon's queue number."""
    names = [*(marker.name for marker in plan.markers),
             *(node.name for node in plan.nodes if not node.qdisc),
             *(line.name for line in delay_lines(plan))]
    return {name: number for number, name in enumerate(names, 1)}


def htb_class(plan: Plan, node: Node, flow: Flow) -> str:
    """1:1 is the link, and 1:2 the one class above any other qdisc."""
    return f"1:{plan.flows.index(flow) + 3:x}" if node.qdisc == "htb" else "1:2"


def address_commands(plan: Plan, name: str) -> list[str]:
    topology = plan.topology
    suffix, single = ("/64 nodad", "/128 nodad") if topology.ip == 6 else ("/24", "/32")
    commands = ["link set dev lo up"]
    for neighbour in topology.neighbours(name):
        interface = topology.interface(name, neighbour)
        # One segment at a time: counters and qdiscs then see the packets that a wire would carry.
        commands += [f"link set dev {interface} gso_max_segs 1 up",
                     f"address add {topology.link_address(name, neighbour)}{suffix} "
                     f"dev {interface}"]
    for flow in plan.flows:
        for host, address in ((flow.path[0], flow.source), (flow.path[-1], flow.destination)):
            if host == name:
                commands.append(f"address add {address}{single} dev lo")
    return commands


def route_commands(plan: Plan, name: str) -> list[str]:
    """Routes by mark go first, then each flow's own path, then the shortest path to each host."""
    topology = plan.topology
    paths = topology.paths_from(name)

    def via(neighbour: str) -> str:
        return f"via {topology.link_address(neighbour, name)}"

    commands = [f"route add {topology.host_prefix(host)} {via(paths[host][1])}"
                for host in topology.hosts if host != name]
    for flow in (flow for flow in plan.flows if name in flow.path):
        hop = flow.path.index(name)
        if hop > 0:
            commands.append(f"route add {flow.source} {via(flow.path[hop - 1])}")
        if hop < len(flow.path) - 1:
            ecn = " features ecn" if flow.ecn and hop == 0 else ""
            commands.append(f"route add {flow.destination} {via(flow.path[hop + 1])}{ecn}")
    for table, route in enumerate(plan.routes, FIRST_TABLE):
        if route.router == name:
            commands += [f"route add default {via(route.next_hop)} table {table}",
                         f"rule add fwmark {route.mark} table {table}"]
    return commands


def firewall(plan: Plan, name: str) -> str:
    chains: dict[tuple[str, str], list[str]] = {}
    numbers = queues(plan)
    for marker in (marker for marker in plan.markers if marker.router == name):
        chains.setdefault(HOOKS[marker.stage], _setup_rules(plan)).extend(
            _marker_rules(plan, marker, numbers[marker.name]))
    for node in (node for node in plan.nodes if node.router == name):
        chains.setdefault(("mangle", "POSTROUTING"), _setup_rules(plan)).extend(
            _node_rules(plan, node, numbers.get(node.name, 0)))
    for line in (line for line in delay_lines(plan) if line.host == name):
        chains.setdefault(("mangle", "INPUT"), []).extend(
            f"-d {flow.source} {_TRAFFIC['reverse'][0]} -j NFQUEUE --queue-num {numbers[line.name]}"
            for flow in line.flows)
    for flow in plan.flows:
        for host, chain in ((flow.path[0], "OUTPUT"), (flow.path[-1], "INPUT")):
            if host == name:
                chains.setdefault(("filter", chain), _setup_rules(plan)).extend(_counters(flow))
    return "".join(
        f"*{table}\n" + "".join(f"-A {chain} {rule}\n" for (its_table, chain), rules
                                in chains.items() if its_table == table for rule in rules)
        + "COMMIT\n" for table in dict.fromkeys(table for table, _ in chains))


def _setup_rules(plan: Plan) -> list[str]:
    """Lets the packets that set up an iperf3 test go round the markers, nodes and counters.

    iperf3 opens its connections one after another and never repeats its UDP greeting, so one lost
    packet would hold up or end a whole flow. They are the SYNs, the 37-byte cookie (after a TCP
    header with timestamps) and the 4-byte greeting. The delay lines still see the replies, so TCP's
    first RTT sample is right. The control connection uses other ports, and matches no rule at all.
    """
    header = 40 if plan.topology.ip == 6 else 20
    return ["-p tcp --tcp-flags SYN SYN -j ACCEPT",
            f"-p tcp -m length --length {header + 32 + 37} -j ACCEPT",
            f"-p udp -m length --length {header + 8 + 4} -j ACCEPT"]


def _marker_rules(plan: Plan, marker: Marker, queue: int) -> list[str]:
    rules = []
    for direction in marker.directions:
        link = ""
        if marker.neighbour:
            flag = "-i" if direction == "forward" else "-o"
            link = f"{flag} {plan.topology.interface(marker.router, marker.neighbour)} "
        rules += [f"{link}{match} -j NFQUEUE --queue-num {queue}" for match in _TRAFFIC[direction]]
    return rules


def _node_rules(plan: Plan, node: Node, queue: int) -> list[str]:
    link = f"-o {plan.topology.interface(node.router, node.next_hop)}"
    if not node.qdisc:
        return [f"{link} {match} -j NFQUEUE --queue-num {queue}"
                for match in _TRAFFIC["forward"] + _TRAFFIC["reverse"]]
    return [f"{link} -d {flow.destination} -p {flow.protocol} --sport {_DATA_PORTS} "
            f"-j CLASSIFY --set-class {htb_class(plan, node, flow)}"
            for flow in plan.flows if node.name in flow.costs]


def _counters(flow: Flow) -> list[str]:
    return [f"-d {flow.destination} -p {flow.protocol} --sport {_DATA_PORTS} --dport {stream.port} "
            f"-m comment --comment {stream.name} -j ACCEPT" for stream in flow.streams]
