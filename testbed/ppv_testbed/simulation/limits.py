"""What a simulation cannot do."""

from ..base.errors import UsageError, suggestion
from ..scenario.apps import Command
from ..scenario.plan import Flow, Plan
from . import qdiscs

# testbed/simulator/glue/congestion.cc makes these.
CONGESTION_CONTROLS = ("reno", "cubic", "dctcp", "bbr")

# Live, only the machine's speed would limit a flow that meets no node.
OWN_LINK = "100mbit"

_REMEDIES = {"cake": "; the nearest is fq_cobalt, which does not share by host"}


def refuse_the_impossible(plan: Plan) -> None:
    for flow in plan.flows:
        if isinstance(flow.app, Command):
            raise UsageError(f"{flow.origins['command']}: a 'command' cannot be simulated, since "
                             "it needs a real host: run it live")
        if flow.protocol == "tcp" and flow.cc not in CONGESTION_CONTROLS:
            raise UsageError(f"{flow.origins['cc']}: '{flow.cc}' cannot be simulated"
                             + suggestion("", CONGESTION_CONTROLS))
    for node in plan.nodes:
        if node.qdisc in qdiscs.QDISCS:
            qdiscs.description(node)


def lacks(plan: Plan) -> list[str]:
    """The variant is skipped for these, as on a kernel without its qdisc."""
    return [f"{node.origins['qdisc'].rpartition('/')[2]}: ns-3 has no {node.qdisc}"
            + _REMEDIES.get(node.qdisc, "")
            for node in plan.nodes if node.qdisc and node.qdisc not in qdiscs.QDISCS]


def needs_own_link(flow: Flow) -> bool:
    return flow.protocol == "tcp" and not (flow.costs or flow.demand_bps or flow.rate_steps)


def remarks(plan: Plan) -> list[str]:
    """Where the simulation adds something to the scenario."""
    return [f"{flow.origins['from']}: '{flow.group}' meets no node and has no rate, so the "
            f"simulation gives each of its flows a link of {OWN_LINK}"
            for flow in plan.flows if needs_own_link(flow)]
