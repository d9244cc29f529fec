"""The classes of the baseline `htb`: the policy's links, each cap, and a leaf for each flow."""

from dataclasses import dataclass

from ..scenario.plan import Flow, Node, Phase, Plan
from .rules import htb_class

ROOT = "1:1"
IDLE_CLASS_BPS = 1000
# The flows' classes have lower numbers.
_FIRST_INNER_CLASS = 0x8000


@dataclass
class Class:
    name: str
    parent: str
    ceiling_bps: float
    is_leaf: bool
    rate_bps: float = 0


def _limits(plan: Plan, flow: Flow, now: Phase) -> list[tuple[str, float]]:
    """From the line inwards. HTB cannot move a class, so a flow stays where it first is."""
    def within(phase: Phase) -> list[tuple[str, float]]:
        cap = [(flow.subscriber, phase.caps_bps[flow.name])] if flow.name in phase.caps_bps else []
        return phase.links_bps.get(flow.name, [])[::-1] + cap

    first = next((phase for phase in plan.phases if flow.name in phase.links_bps), now)
    rates_bps = dict(within(now))
    return [(name, rates_bps.get(name, rate_bps)) for name, rate_bps in within(first)]


def classes(plan: Plan, node: Node, flows: list[Flow], phase: Phase) -> list[Class]:
    """Each comes after its parent, and is guaranteed the ideal shares below it."""
    line_bps = node.capacity_bps[0][1]
    inner: dict[tuple[str, str], Class] = {}
    leaves = []
    for flow in flows:
        path = [Class(ROOT, "1:", line_bps, False)]
        for name, rate_bps in _limits(plan, flow, phase):
            above = path[-1]
            path.append(inner.setdefault((above.name, name), Class(
                f"1:{_FIRST_INNER_CLASS + len(inner):x}", above.name,
                min(rate_bps, above.ceiling_bps), False)))
        leaves.append(Class(htb_class(plan, node, flow), path[-1].name, path[-1].ceiling_bps, True))
        for each in (*path, leaves[-1]):
            each.rate_bps = min(each.rate_bps + max(phase.ideal_bps.get(flow.name, 0),
                                                    IDLE_CLASS_BPS), each.ceiling_bps)
    return [*inner.values(), *leaves]
