"""Finds figures that cannot be true of the scenario's network, whatever caused them."""

from ..base.units import format_rate
from ..scenario.plan import Flow, Node, Plan, Pool
from .recording import BYTES, Recording

EXCESS_FRACTION = 0.05
# A node's --catch-up, and the time that reading the counters takes at each end of an interval.
SLACK_S = 0.05
SLACK_PACKETS = 2
# A rate schedule begins with the first packet, and a change of rate is a request: both can be late.
RATE_LAG_S = 1.5


def _intervals(plan: Plan, start_s: float, end_s: float) -> list[tuple[float, float]]:
    """Those of the figures that lie wholly within that time."""
    edges = [step * plan.interval_s for step in range(int(end_s / plan.interval_s + 1e-6) + 1)]
    return [(a, b) for a, b in zip(edges, edges[1:]) if a >= start_s - 1e-6]


def _is_too_much(bits: float, rate_bps: float, length_s: float, packet_size: int) -> bool:
    return bits > (rate_bps * (length_s * (1 + EXCESS_FRACTION) + SLACK_S)
                   + SLACK_PACKETS * 8 * packet_size)


def _leaves_last_by(plan: Plan, flow: Flow, pool: Pool) -> bool:
    """A later queue may give up what it holds faster than this link brought it."""
    nodes = [plan.node(name) for name in flow.costs]
    on_path = [node for node in nodes if node.router in flow.path]
    return (any(node.name in pool.nodes for node in nodes) and len(on_path) == len(nodes)
            and max(nodes, key=lambda node: flow.path.index(node.router)).name in pool.nodes)


def _delivers_evenly(plan: Plan, node: Node) -> bool:
    """Jitter and a change of delay bunch packets, and a trace has a rhythm of its own."""
    settings = [node.options, *(event.requests.get(node.name, {}).get("settings", {})
                                for event in plan.events)]
    return not (any("trace" in each or "jitter" in each for each in settings)
                or any("delay" in each for each in settings[1:]))


def _highest_capacity_bps(plan: Plan, pool: Pool, start_s: float, end_s: float) -> float:
    times_s = [start_s, *(time_s for name in pool.nodes for time_s, _ in
                          plan.node(name).capacity_bps if start_s < time_s < end_s)]
    return max(plan.capacity_bps(pool, time_s, time_s + 1e-6) for time_s in times_s)


def more_than_the_link(recording: Recording) -> list[str]:
    """The first interval, for each link, in which it delivered more than it can carry."""
    plan, found = recording.plan, []
    for pool in plan.pools:
        flows = [flow for flow in plan.flows if _leaves_last_by(plan, flow, pool)]
        if not flows or not all(_delivers_evenly(plan, plan.node(name)) for name in pool.nodes):
            continue
        least_cost = min(1.0, *(cost for flow in flows for steps in flow.costs.values()
                                for _, cost in steps))
        for start_s, end_s in _intervals(plan, 0, plan.duration_s):
            bits = 8 * sum(recording.counted("received", stream.name, BYTES, start_s, end_s)
                           for flow in flows for stream in flow.streams)
            rate_bps = _highest_capacity_bps(plan, pool, start_s - RATE_LAG_S, end_s + SLACK_S)
            if _is_too_much(bits * least_cost, rate_bps, end_s - start_s,
                            len(pool.nodes) * max(flow.packet_size for flow in flows)):
                found.append(f"'{pool.nodes[0]}' delivered {format_rate(bits / (end_s - start_s))} "
                             f"at {start_s:g} s, on a link of {format_rate(rate_bps)}")
                break
    return found


def more_than_was_asked(recording: Recording) -> list[str]:
    """Of iperf3's UDP. It makes up for a slow start at once, so that is not looked at."""
    plan, found = recording.plan, []
    measured = [span for phase in plan.phases
                for span in _intervals(plan, phase.measured_from_s, phase.end_s)]
    for flow in (flow for flow in plan.flows if flow.protocol == "udp" and not flow.app):
        start_s = flow.start_s + flow.lateness_s
        for stream in flow.streams:
            sent = [(8 * recording.total("sent", stream.name, BYTES), start_s, flow.stop_s)
                    ] if flow.is_burst else [
                (8 * recording.counted("sent", stream.name, BYTES, a, b), a, b)
                for a, b in measured if a >= start_s + RATE_LAG_S]
            rate_bps = stream.rate_bps or 0
            found += [f"{stream.name} sent {format_rate(bits / (b - a))} at {a:g} s, in place of "
                      f"{format_rate(rate_bps)}" for bits, a, b in sent
                      if _is_too_much(bits, rate_bps, b - a + flow.pacing_s, flow.packet_size)][:1]
    return found
