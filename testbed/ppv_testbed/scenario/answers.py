"""Which markers must see a flow's acknowledgements, so that no node takes them for worthless."""

from .plan import Flow, Marker, Node

# These modes read no values.
_BLIND_MODES = ("fifo", "pie", "pi2", "dualpi2", "red", "codel")


def reads_values(node: Node) -> bool:
    return not node.qdisc and node.mode not in _BLIND_MODES


def passing(marker: Marker, flows: list[Flow], nodes: list[Node]) -> list[str]:
    """A marker takes the answers that come its way as data would, if a daemon's node lies ahead."""
    return [flow.name for flow in flows if flow.answer_nodes and any(
        not node.qdisc and comes_before(marker, node, flow.path[::-1]) for node in nodes)]


def unmarked(flows: list[Flow], markers: list[Marker], node: Node) -> Flow | None:
    """A flow whose answers would reach the node without values, to compete with marked data."""
    if not reads_values(node) or not any(
            comes_before(marker, node, flow.path) for marker in markers for flow in flows):
        return None
    return next((flow for flow in flows if node.name in flow.answer_nodes and not any(
        comes_before(marker, node, flow.path[::-1])
        or ("reverse" in marker.directions and _marks_on_return(marker, node, flow.path))
        for marker in markers)), None)


def _routers_before(node: Node, path: list[str]) -> list[tuple[str, str, str]]:
    """Up to the node's own, each between its two neighbours; none if the path misses the node."""
    triples = list(zip(path, path[1:], path[2:]))
    ends = [index for index, (_, router, after) in enumerate(triples)
            if (router, after) == (node.router, node.next_hop)]
    return triples[:ends[0] + 1] if ends else []


def comes_before(marker: Marker, node: Node, path: list[str]) -> bool:
    return "forward" in marker.directions and any(
        router == marker.router and marker.neighbour in ("", before)
        for before, router, _ in _routers_before(node, path))


def _marks_on_return(marker: Marker, node: Node, path: list[str]) -> bool:
    return any(router == marker.router and marker.neighbour in ("", after)
               for _, router, after in _routers_before(node, path[::-1]))
