"""Reads `shaper`, which makes one ppv-shaper of a node and the markers before it."""

from dataclasses import dataclass

from . import answers
from .document import Item, Section
from .markers import read_marker
from .plan import Flow, Marker, Node, Topology
from .topology import node_items

_CARRIER_KEYS = ("carrier", "mark_mask")
# A shaper's marker hears its node without a message.
_FEEDBACK_OPTIONS = ("feedback", "feedback_key", "publish", "publish_interval")


@dataclass
class Shaper:
    node: Node
    # Its marking half, which sees all that crosses the node.
    marker: Marker
    # The keys of both halves.
    item: Item


def chosen(top: Section, nodes: list[Node], sections: dict[str, Section]) -> list[Node]:
    """Baselines stay as they are, and so does a variant that leaves its markers out."""
    item = top.get("shaper", "false")
    if item.as_flag() is False or (not sections and ("marker" in top or "markers" in top)):
        return []
    names = [node.name for node in nodes]
    if item.as_flag() is None:
        names = [each.choice("node", names) for each in item.items()]
    return [node for node in nodes if node.name in names and not node.qdisc]


def join(top: Section, topology: Topology, flows: list[Flow], nodes: list[Node],
         shaping: list[Node], sections: dict[str, Section]) -> list[Shaper]:
    """Gives each node of `shaping` the options of its markers."""
    items = node_items(top)
    _refuse_other_networks(top, flows, nodes, shaping)
    _refuse_keys([top, *sections.values()], [Section(items[node.name], [], allow_others=True)
                                             for node in shaping])
    markers = [read_marker(name, section, top, topology, []) for name, section in sections.items()]
    shapers = []
    for node in shaping:
        own = _markers_before(node, flows, markers, sections)
        options = dict(own[0].options) if own else {}
        if "window" in options:
            options["marker_window"] = options.pop("window")
        node.options = {key: value for key, value in (options | node.options).items()
                        if key not in _FEEDBACK_OPTIONS}
        node.policy_file = f"{node.name}.policy.yaml"
        node.markers = [each.name for each in own]
        marker = Marker(node.name, node.router, "", ["forward"], 0, node.options, node.policy_file,
                        [flow.name for flow in flows if node.name in flow.answer_nodes])
        keys = (sections[own[0].name].values if own else {}) | items[node.name].mapping()
        shapers.append(Shaper(node, marker, items[node.name].holding(keys)))
    for name, section in sections.items():
        if not any(name in node.markers for node in shaping):
            section.item.fail(f"no shaper can take the place of '{name}', since its packets "
                              "reach none: leave it out")
    return shapers


def _refuse_other_networks(top: Section, flows: list[Flow], nodes: list[Node],
                           shaping: list[Node]) -> None:
    if top.listed("routes"):
        top["shaper"].fail("a shaper has one link, so 'routes' need a marker and separate nodes")
    names = [node.name for node in shaping]
    for flow in flows:
        for crossed in (list(flow.costs), flow.answer_nodes):
            if len(series := [name for name in crossed if name in names]) > 1:
                top["shaper"].fail(
                    f"'{flow.name}' crosses '{series[0]}' and '{series[1]}', but values do not "
                    "leave a shaper: nodes in series need a marker, unless only one is named here")
    for node in nodes:
        if node.name not in names and answers.reads_values(node):
            top["shaper"].fail(f"'{node.name}' would get no values, since they do not leave a "
                               "shaper: give it a mode that reads none, such as fifo")


def _refuse_keys(of_markers: list[Section], of_nodes: list[Section]) -> None:
    for section in of_markers + of_nodes:
        for key in (key for key in _CARRIER_KEYS if key in section):
            section[key].fail(f"a shaper keeps its values in memory, and has no '{key}': remove "
                              "it, or set it to null in the variant")
        if "paths" in section:
            section["paths"].fail("a shaper has one link, so 'paths' needs a marker and separate "
                                  "nodes")
        if section.get("direction", "forward").text().lower() != "forward":
            section["direction"].fail("a shaper marks only what crosses its own link, so it has "
                                      "no 'direction'")
    for section in (section for section in of_nodes if "policy" in section):
        section["policy"].fail("give a shaper's 'policy' to the scenario or to its marker")


def _markers_before(node: Node, flows: list[Flow], markers: list[Marker],
                    sections: dict[str, Section]) -> list[Marker]:
    """There can be several, if they are side by side and alike."""
    found: list[Marker] = []
    for flow in flows:
        for path in (flow.path, flow.path[::-1]) if flow.has_answers else (flow.path,):
            met = [marker for marker in markers if answers.comes_before(marker, node, path)]
            if len(met) > 1:
                sections[met[1].name].item.fail(
                    f"'{flow.name}' passes '{met[0].name}' as well, but a shaper marks only once")
            found += [marker for marker in met if marker not in found]
    for other in found[1:]:
        if other.options != found[0].options or any(
                "policy" in sections[each.name] for each in found):
            sections[other.name].item.fail(
                f"one shaper takes the place of '{found[0].name}' and '{other.name}', so they "
                "need the same options, and the scenario's policy")
    return found
