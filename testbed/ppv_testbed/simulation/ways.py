"""What a flow's packets pass, by the rules of a live run. testbed/simulator/way.h has the form."""

from dataclasses import dataclass, field

from ..base.json_files import Json
from ..scenario.plan import FIRST_HOOK_AFTER_ROUTING, Flow, Marker, Node, Plan

END = -1


def way(plan: Plan, flow: Flow, direction: str, at_host: list[str]) -> list[Json]:
    """`direction` is "forward" for the data, or "reverse" for the answers."""
    path = flow.path if direction == "forward" else flow.path[::-1]
    start: Json = {}
    builder = _Builder(plan, flow, direction, path, [start])
    start["next"] = builder.through(at_host, builder.arrival(path[0], path[1]))
    return builder.steps


def probe_ways(plan: Plan, node: Node) -> list[list[Json]]:
    """Out and back, through the lines that the nodes of its router watch."""
    outward: dict[bool, list[Json]] = {True: [{"next": END}], False: [{"next": END}]}
    for each in plan.nodes:
        if each.line and each.router == node.router:
            outward[each.next_hop == plan.wan_of(each)] = [{"place": each.line, "next": END}]
    return list(outward.values())


@dataclass
class _Builder:
    """Its methods add the steps from some point on, and return the index of the first."""

    plan: Plan
    flow: Flow
    direction: str
    path: list[str]
    steps: list[Json]
    arrivals: dict[tuple[str, str], int] = field(default_factory=dict)

    def arrival(self, before: str, here: str) -> int:
        if here == self.path[-1]:
            return END
        if (before, here) not in self.arrivals:
            first = self.arrivals[before, here] = self._add({})
            following = self._departure(before, here, self._usual_hop(here))
            for route in reversed([each for each in self.plan.routes if each.router == here]):
                mark, _, mask = route.mark.partition("/")
                following = self._add({
                    "mark": int(mark, 0), "mask": int(mask or "0xffffffff", 0), "next": following,
                    "then": self._departure(before, here, route.next_hop)})
            following = self.through(self._markers(before, here, ""), following)
            for node in self.plan.nodes:
                if node.line and (node.router, node.next_hop) == (here, before):
                    following = self._add({"overheard": node.name, "next": following})
            self.steps[first]["next"] = following
        return self.arrivals[before, here]

    def _departure(self, before: str, here: str, after: str) -> int:
        nodes = [node.name for node in self.plan.nodes
                 if (node.router, node.next_hop) == (here, after)]
        return self.through(self._markers(before, here, after) + nodes, self.arrival(here, after))

    def _usual_hop(self, here: str) -> str:
        if here in self.path:
            return self.path[self.path.index(here) + 1]
        return self.plan.topology.paths_from(here)[self.path[-1]][1]

    def _markers(self, before: str, here: str, after: str) -> list[str]:
        """Those before routing if `after` is empty, and else those after it."""
        markers = sorted((each for each in self.plan.markers if each.router == here
                          and (each.stage >= FIRST_HOOK_AFTER_ROUTING) == bool(after)),
                         key=lambda each: each.stage)
        return [marker.name for marker in markers if self._sees(marker, before, after)]

    def _sees(self, marker: Marker, before: str, after: str) -> bool:
        comes_its_way = marker.neighbour in ("", before)
        if self.direction == "forward":
            return comes_its_way and "forward" in marker.directions
        return (comes_its_way and self.flow.name in marker.answers
                or marker.neighbour in ("", after) and "reverse" in marker.directions)

    def through(self, places: list[str], following: int) -> int:
        for name in reversed(places):
            following = self._add({"place": name, "next": following})
        return following

    def _add(self, step: Json) -> int:
        self.steps.append(step)
        return len(self.steps) - 1
