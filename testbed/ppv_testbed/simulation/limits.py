"""What a simulation cannot do."""

from ..base.errors import UsageError, suggestion
from ..scenario.apps import Command
from ..scenario.plan import Plan
from . import qdiscs

# testbed/simulator/glue/congestion.cc makes these.
CONGESTION_CONTROLS = ("reno", "cubic", "dctcp", "bbr")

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
