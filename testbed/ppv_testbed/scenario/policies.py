"""Turns a scenario's policies into the files that its markers read."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Any

import yaml

from ..base.errors import suggestion
from ..system import programs
from . import document
from .document import Item, Section, normal
from .plan import Flow, Marker

_TEXT_TAG = "tag:yaml.org,2002:str"


@dataclass
class FlowClass:
    """The class a flow asks for, and that class's keys if the flow brings its own."""

    flow: Flow
    name: Item
    definition: Item | None
    # The link of the policy that it says it is behind.
    link: Item | None = None


class Policy:
    """A policy from a file or from the scenario itself. Only ppv-marker judges its contents."""

    def __init__(self, item: Item, is_for_capture: bool = False) -> None:
        if isinstance(item.value, str):
            path = item.path()
            if not path.exists() and (programs.SCENARIOS / item.text()).is_file():
                path = programs.SCENARIOS / item.text()
            item = document.read(path, blame=f"{item.where}: ")
        self.section = Section(item, [], allow_others=True)
        self.classes = self.section.get("classes").mapping()
        # The testbed's hosts have no names, MACs or hours of their own, so it replaces such rules.
        self.loses_rules = not is_for_capture and any(
            map(_speaks_of_devices, [*self.section.listed("rules"), self.section.get("default")]))
        self.has_rules = (("rules" in self.section or "default" in self.section)
                          and not self.loses_rules)
        self.has_subscribers = "subscribers" in self.section

    def spelling(self, name: str) -> str | None:
        return next((known for known in self.classes if normal(known) == normal(name)), None)

    def ports_of(self, class_name: str) -> range | None:
        """The destination ports of the class's first rule that has some."""
        for rule in self._rules_of(class_name):
            for ports in rule.listed("dport"):
                if match := re.fullmatch(r"(\d{1,5})(?:\s*[-:]\s*(\d{1,5}))?", ports.text()):
                    return range(max(1, int(match[1])), int(match[2] or match[1]) + 1)
        return None

    def needs_port(self, class_name: str) -> bool:
        """Whether nothing but a destination port leads to the class."""
        own = self._only_ways_to(class_name)
        return bool(own) and all("dport" in rule for rule in own)

    def remark_on(self, wanted: FlowClass) -> str | None:
        """Rules that were written for a real network miss the addresses that flows get here."""
        if self.loses_rules:
            return (f"{self.section.item.where}: the policy's rules speak of devices or times, so "
                    "they are left out: each flow is a device in the class that it names")
        flow, own = wanted.flow, self._only_ways_to(wanted.flow.class_name)
        if not own or any(_may_hold(rule.listed("src"), flow.source)
                          and _may_hold(rule.listed("dst"), flow.destination) for rule in own):
            return None
        return (f"{wanted.name.where}: '{flow.group}' will not be in the class "
                f"'{flow.class_name}', whose rules name other addresses than the testbed's; give "
                "the policy only its classes, and the testbed writes the rules")

    def _rules_of(self, class_name: str) -> list[Section]:
        rules = [Section(item, [], allow_others=True) for item in self.section.listed("rules")
                 if self.has_rules]
        return [rule for rule in rules
                if normal(rule.get("class", "").text()) == normal(class_name)]

    def _only_ways_to(self, class_name: str) -> list[Section]:
        """Its rules, or none if the default or a subscriber's row may lead there too."""
        is_default = normal(self._default_class() or "") == normal(class_name)
        return [] if is_default or self.has_subscribers else self._rules_of(class_name)

    def _default_class(self) -> str | None:
        default = self.section.get("default")
        if isinstance(default.value, dict):
            default = Section(default, [], allow_others=True).get("class")
        return self.spelling(default.value) if isinstance(default.value, str) else None

    def class_of(self, wanted: FlowClass) -> str | None:
        """A flow whose class the policy lacks is left to its table, as "", or to its default."""
        if wanted.definition and not self.has_rules:
            return wanted.flow.class_name
        return self.spelling(wanted.flow.class_name) or (
            "" if self.has_subscribers else self._default_class())

    def require_classes(self, flows: list[FlowClass]) -> None:
        for wanted in flows:
            if self.class_of(wanted) is None:
                name = wanted.flow.class_name
                wanted.name.fail(f"the policy has no class '{name}'"
                                 + suggestion(name, self.classes))

    def completed(self, flows: list[FlowClass], marker: Marker | None = None) -> Item:
        """The policy with the flows' own classes and, if it has no rules, a rule for each class."""
        top = self.section.item
        entries = dict(self.section.values)
        for key in (key for key in ("subscribers", "network") if key in entries):
            entries[key] = top.holding(str(entries[key].path()))
        if "leases" in entries:
            entries["leases"] = top.holding([top.holding(str(file.path()))
                                             for file in self.section.listed("leases")])
        if any(wanted.link for wanted in flows):
            entries["links"] = self._links_with(flows)
        if self.has_rules:
            return top.holding(entries)
        entries.pop("default", None)
        own = {wanted.flow.class_name: wanted.definition for wanted in flows if wanted.definition}
        if self.classes or own:
            entries["classes"] = top.holding({**self.classes, **own})
        addresses: dict[tuple[str, str], dict[str, Item]] = {}
        for wanted in flows:
            flow = wanted.flow
            if name := self.class_of(wanted):
                for field in _fields(flow, marker):
                    addresses.setdefault((name, field), {})[flow.subscriber] = top.holding(
                        flow.subscriber)
        if not addresses and not self.has_subscribers:
            top.fail("no flow has a class of this policy, and it has no rules of its own")
        entries["rules"] = top.holding([
            top.holding({field: top.holding(list(listed.values())), "class": top.holding(name),
                         "per": top.holding(field)})
            for (name, field), listed in addresses.items()])
        return top.holding(entries)

    def _links_with(self, flows: list[FlowClass]) -> Item:
        """Its links, with the address of each flow that names one among that one's networks."""
        links = dict(self.section.get("links").mapping())
        for wanted in flows:
            if wanted.link:
                name = wanted.link.choice("link of the policy", links)
                keys = Section(links[name], [], allow_others=True)
                networks = [*keys.listed("networks"), wanted.link.holding(wanted.flow.subscriber)]
                links[name] = links[name].holding({
                    **{normal(key): value for key, value in links[name].mapping().items()},
                    "networks": wanted.link.holding(networks)})
        return self.section.item.holding(links)


def without_links(policy: Item) -> Item:
    """What is left of a completed policy where no shaper enforces it."""
    return policy.holding({key: value for key, value in policy.mapping().items()
                           if key not in ("links", "network")})


def _speaks_of_devices(rule: Item) -> bool:
    if not isinstance(rule.value, dict):
        return False
    keys = Section(rule, [], allow_others=True)
    return (any(key in keys for key in ("device", "lan", "direction", "time"))
            or any("device" in normal(field.text()) for field in keys.listed("per")))


def _may_hold(prefixes: list[Item], address: str) -> bool:
    try:
        return not prefixes or any(
            ipaddress.ip_address(address) in ipaddress.ip_network(prefix.text(), strict=False)
            for prefix in prefixes)
    except ValueError:  # which is for ppv-marker to judge
        return True


def _fields(flow: Flow, marker: Marker | None) -> list[str]:
    """Where the subscriber's address stands in those of the flow's packets that the marker sees."""
    directions = list(marker.directions) if marker else ["forward"]
    if marker and flow.name in marker.answers:
        directions.append("reverse")
    return ["src" if (direction == "forward") == flow.is_from_device else "dst"
            for direction in directions]


def _as_yaml(item: Item) -> yaml.Node:
    if isinstance(item.value, dict):
        pairs: list[Any] = [(yaml.ScalarNode(_TEXT_TAG, key), _as_yaml(value))
                            for key, value in item.value.items()]
        return yaml.MappingNode("tag:yaml.org,2002:map", pairs, flow_style=False)
    if isinstance(item.value, list):
        flat = all(isinstance(each.value, str) for each in item.value)
        return yaml.SequenceNode("tag:yaml.org,2002:seq", [_as_yaml(each) for each in item.value],
                                 flow_style=flat)
    return yaml.ScalarNode(_TEXT_TAG, item.value or "")


def render(policy: Item) -> str:
    """The base dumper guesses no types, so it quotes only what the syntax needs quoted."""
    return str(yaml.serialize(_as_yaml(policy), Dumper=yaml.BaseDumper, width=1 << 20,
                              allow_unicode=True))


def origin_of_line(policy: Item, line: int) -> str:
    """Where in the user's files a line of the rendered policy came from."""
    origins: dict[int, str] = {}

    def walk(rendered: Item, original: Item) -> None:
        origins[int(rendered.where)] = original.where
        if isinstance(rendered.value, dict):
            children = zip(rendered.value.values(), original.mapping().values())
        else:
            children = zip(rendered.value if isinstance(rendered.value, list) else [],
                           original.items())
        for pair in children:
            walk(*pair)

    walk(document.parse(render(policy), str, policy.directory), policy)
    return origins.get(line, policy.where)
