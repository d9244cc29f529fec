"""The routes and iptables rules of a plan, as text for `ip -batch` and `iptables-restore`."""

from dataclasses import dataclass

from ..scenario.apps import Command
from ..scenario.plan import (ECT_0, ECT_1, FIRST_SOURCE_PORT, HOOKS, MAX_CONNECTIONS, Flow, Marker,
                             Node, Plan)

FIRST_TABLE = 100

_DATA_PORTS = f"{FIRST_SOURCE_PORT}:{FIRST_SOURCE_PORT + MAX_CONNECTIONS - 1}"
_TRAFFIC = {
    "forward": [f"-p tcp --sport {_DATA_PORTS}", f"-p udp --sport {_DATA_PORTS}"],
    "reverse": [f"-p tcp --dport {_DATA_PORTS}"],
}
_PROBES = {4: ["-p icmp"],
           6: [f"-p icmpv6 --icmpv6-type {kind}" for kind in ("echo-request", "echo-reply")]}
# A rule's text, and the flow that it is for if it is for one alone.
_Rule = tuple[Flow | None, str]


@dataclass
class DelayNode:
    """Delays the acknowledgements and echoes of all the flows that one host sends with one RTT."""

    name: str
    host: str
    rtt_s: float
    flows: list[Flow]


def delay_nodes(plan: Plan) -> list[DelayNode]:
    delays: dict[tuple[str, float], DelayNode] = {}
    for flow in plan.flows:
        if flow.has_answers and flow.rtt_s > 0:
            delay = DelayNode(f"delay.{len(delays) + 1}", flow.path[0], flow.rtt_s, [])
            delays.setdefault((delay.host, delay.rtt_s), delay).flows.append(flow)
    return list(delays.values())


def queues(plan: Plan) -> dict[str, int]:
    """Each daemon's queue number."""
    names = [*(marker.name for marker in plan.markers),
             *(node.name for node in plan.nodes if not node.qdisc),
             *(delay.name for delay in delay_nodes(plan))]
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
    return list(dict.fromkeys(commands))


def route_commands(plan: Plan, name: str) -> list[str]:
    """Routes by mark go first, then each flow's own path, then the shortest path to each host."""
    topology = plan.topology
    paths = topology.paths_from(name)

    def via(neighbour: str) -> str:
        return f"via {topology.link_address(neighbour, name)}"

    commands = [f"route add {topology.host_prefix(host)} {via(paths[host][1])}"
                for host in topology.hosts if host != name]
    if any(node.line for node in plan.nodes):  # probes go from and to the addresses of links
        commands += [f"route add {topology.link_address(a, b)} {via(paths[a][1])}"
                     for link in topology.links if name not in link for a, b in (link, link[::-1])]
    # The flows of a device share the route to it.
    routes: dict[str, dict[str, str]] = {}
    for flow in (flow for flow in plan.flows if name in flow.path):
        for path, own, other in ((flow.path[::-1], flow.destination, flow.source),
                                 (flow.path, flow.source, flow.destination)):
            if name != path[-1]:
                words = routes.setdefault(f"{other} {via(path[path.index(name) + 1])}", {})
                words |= _end_options(flow, own) if name == path[0] else {}
    commands += [" ".join(["route add", route, *(f"{key} {value}" for key, value in words.items())])
                 for route, words in routes.items()]
    for table, route in enumerate(plan.routes, FIRST_TABLE):
        if route.router == name:
            commands += [f"route add default {via(route.next_hop)} table {table}",
                         f"rule add fwmark {route.mark} table {table}"]
    return commands


def _end_options(flow: Flow, own_address: str) -> dict[str, str]:
    """A user's program gets from its route what the testbed's own ask of their sockets."""
    options = {"features": "ecn"} if flow.ecn and flow.protocol == "tcp" else {}
    if isinstance(flow.app, Command):
        options |= {"src": own_address, "congctl": flow.cc}
    return options


def firewall(plan: Plan, name: str) -> str:
    """An application's packets are known by their addresses, and iperf3's by their ports.

    The former come first in each chain, so that their handshakes take no short cut.
    """
    chains: dict[tuple[str, str], list[str]] = {}
    numbers = queues(plan)

    def add(hook: tuple[str, str], rules: list[_Rule]) -> None:
        chains[hook] = [*(rule for flow, rule in rules if flow and flow.app),
                        *chains.get(hook, _setup_rules(plan)),
                        *(rule for flow, rule in rules if not (flow and flow.app))]

    for marker in (marker for marker in plan.markers if marker.router == name):
        add(HOOKS[marker.stage], _marker_rules(plan, marker, numbers[marker.name]))
    for node in (node for node in plan.nodes if node.router == name):
        add(("mangle", "POSTROUTING"), _node_rules(plan, node, numbers.get(node.name, 0)))
    for delay in (delay for delay in delay_nodes(plan) if delay.host == name):
        chains.setdefault(("mangle", "INPUT"), []).extend(
            f"{_match(flow, 'reverse')} -j NFQUEUE --queue-num {numbers[delay.name]}"
            for flow in delay.flows)
    # No socket option makes Linux's TCP send ECT(1).
    for flow in (flow for flow in plan.flows if flow.is_scalable and flow.path[0] == name):
        chains.setdefault(("mangle", "POSTROUTING"), []).append(
            f"{_match(flow, 'forward')} -m tos --tos {ECT_0}/3 -j TOS --set-tos {ECT_1}/3")
    for host, data_chain, answer_chain in ((0, "OUTPUT", "INPUT"), (-1, "INPUT", "OUTPUT")):
        for flow in (flow for flow in plan.flows if flow.path[host] == name):
            add(("filter", data_chain), _counters(flow))
            if flow.answer_nodes:
                add(("filter", answer_chain),
                    [(flow, _counter(_match(flow, "reverse"), flow.answer_counter))])
    return "".join(
        f"*{table}\n" + "".join(f"-A {chain} {rule}\n" for (its_table, chain), rules
                                in chains.items() if its_table == table for rule in rules)
        + "COMMIT\n" for table in dict.fromkeys(table for table, _ in chains))


def _match(flow: Flow, direction: str) -> str:
    """The packets of one flow: its data, or the answers to it."""
    ends, side = ((flow.source, flow.destination), "--sport") if direction == "forward" else (
        (flow.destination, flow.source), "--dport")
    ports = "" if flow.app else f" -p {flow.protocol} {side} {_DATA_PORTS}"
    return f"-s {ends[0]} -d {ends[1]}{ports}"


def _all_traffic(plan: Plan, direction: str) -> list[_Rule]:
    return [*((flow, _match(flow, direction)) for flow in plan.flows if flow.app),
            *((None, match) for match in _TRAFFIC[direction])]


def _setup_rules(plan: Plan) -> list[str]:
    """Lets the packets that set up an iperf3 test go round the markers, nodes and counters.

    iperf3 opens its connections one after another and never repeats its UDP greeting, so one lost
    packet would hold up or end a whole flow. They are the SYNs, the 37-byte cookie (after a TCP
    header with timestamps) and the 4-byte greeting. The delay nodes still see the replies, so TCP's
    first RTT sample is right. The control connection uses other ports, and matches no rule at all.
    """
    header = plan.topology.ip_header
    return ["-p tcp --tcp-flags SYN SYN -j ACCEPT",
            f"-p tcp -m length --length {header + 32 + 37} -j ACCEPT",
            f"-p udp -m length --length {header + 8 + 4} -j ACCEPT"]


def _marker_rules(plan: Plan, marker: Marker, queue: int) -> list[_Rule]:
    def link(flag: str) -> str:
        if not marker.neighbour:
            return ""
        return f"{flag} {plan.topology.interface(marker.router, marker.neighbour)} "

    matches = [(flow, link("-i" if direction == "forward" else "-o") + match)
               for direction in marker.directions for flow, match in _all_traffic(plan, direction)]
    matches += [(flow, link("-i") + _match(flow, "reverse"))
                for flow in plan.flows if flow.name in marker.answers]
    return [(flow, f"{match} -j NFQUEUE --queue-num {queue}") for flow, match in matches]


def _node_rules(plan: Plan, node: Node, queue: int) -> list[_Rule]:
    link = f"-o {plan.topology.interface(node.router, node.next_hop)}"
    if not node.qdisc:
        matches = [each for direction in _TRAFFIC for each in _all_traffic(plan, direction)]
        if any(each.line == node.name for each in plan.nodes):
            matches += [(None, match) for match in _PROBES[plan.topology.ip]]
        return [(flow, f"{link} {match} -j NFQUEUE --queue-num {queue}") for flow, match in matches]
    crossing = [flow for flow in plan.flows if node.name in flow.costs]
    classes = [(flow, "forward", flow) for flow in crossing]
    for flow in (flow for flow in plan.flows if node.name in flow.answer_nodes):
        # HTB has classes only for data. Answers join their device's, or else the first.
        hosts = [each for each in crossing if each.subscriber == flow.subscriber]
        classes.append((flow, "reverse", [*hosts, *crossing, flow][0]))
    return [(flow, f"{link} {_match(flow, direction)} -j CLASSIFY --set-class "
             + htb_class(plan, node, owner)) for flow, direction, owner in classes]


def _counter(match: str, name: str) -> str:
    return f"{match} -m comment --comment {name} -j ACCEPT"


def _counters(flow: Flow) -> list[_Rule]:
    return [(flow, _counter(_match(flow, "forward") + ("" if flow.app else f" --dport {each.port}"),
                            each.name)) for each in flow.streams]
