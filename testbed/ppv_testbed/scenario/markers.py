"""Reads a scenario's markers, and gives each its netfilter hook."""

from .document import Item, Section
from .plan import FIRST_HOOK_AFTER_ROUTING, HOOKS, Marker, Topology
from .topology import read_options

_DIRECTIONS = {"forward": ["forward"], "reverse": ["reverse"], "both": ["forward", "reverse"]}


def marker_sections(top: Section, has_policy: bool) -> dict[str, Section]:
    top.refuse_together("marker", "markers")
    if "markers" in top or "links" in top:
        top.refuse_together("links", "marker")
        items = top.get("markers").named()
    else:
        items = {"marker": top.get("marker")} if has_policy or "marker" in top else {}
    return {name: Section(item.holding(None) if item.as_flag() else item,
                          ["at", "from", "direction", "policy"], allow_others=True)
            for name, item in items.items() if item.as_flag() is not False}


def read_marker(name: str, section: Section, top: Section, topology: Topology,
                earlier: list[Marker]) -> Marker:
    options = read_options(section.others)
    if "carrier" in top:
        options.setdefault("carrier", top["carrier"].text())
    # A netfilter mark does not leave its machine, so that carrier moves the marker to the node.
    in_dumbbell = "core" if str(options.get("carrier")).lower() == "mark" else "edge"
    at: Item = section["at"] if "links" in top else section.get("at", in_dumbbell)
    router = at.choice("router", topology.routers)
    neighbour = section["from"].choice(
        f"neighbour of {router}", topology.neighbours(router)) if "from" in section else ""
    directions = _DIRECTIONS[section.get("direction", "forward").choice("direction", _DIRECTIONS)]
    marker = Marker(name, router, neighbour, directions, 0, options, f"{name}.policy.yaml")
    # Acknowledgements are picked by the link they leave on, which is known only after routing.
    least = FIRST_HOOK_AFTER_ROUTING if neighbour and "reverse" in directions else 0
    marker.stage = max([least, *(other.stage + 1 for other in earlier if _overlap(marker, other))])
    if marker.stage >= len(HOOKS):
        section.item.fail(f"too many markers in series on '{router}': add a router for this one")
    return marker


def _overlap(a: Marker, b: Marker) -> bool:
    """Whether some packet passes both."""
    return (a.router == b.router and bool(set(a.directions) & set(b.directions))
            and (a.neighbour == b.neighbour or not a.neighbour or not b.neighbour))
