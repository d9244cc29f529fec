"""Builds the plan of one variant from the merged scenario."""

from typing import Any

from ..system.programs import OptionValue
from . import answers, captured, policies, shapers, topology
from .document import Item, Section, normal
from .flows import MAX_LIVE_FLOWS, MAX_SIMULATED_FLOWS, SHARED_KEYS, FlowReader
from .markers import marker_sections, read_marker
from .plan import Capture, Event, Marker, Node, Phase, Plan, changes_within
from .policies import Policy
from .trial import Trial

KEYS = ("duration", "phases", "settle", "interval", "stats_interval", "quick", "ip", "carrier",
        "seed", "policy", "flows", "links", "node", "nodes", "marker", "markers", "routes",
        "pools", "balance", "events", "devices", "shaper", "capture", *SHARED_KEYS)
MAX_PHASES = 200
MAX_EVENTS = 1000
MAX_INTERVALS = 400_000
QUICK_PHASE_S = 4.0
QUICK_LEAST_S = 10.0


def build(name: str, top: Section, quick: bool, simulated: bool) -> tuple[Plan, list[Trial]]:
    """The plan, and the calls of the daemons with which to try its options."""
    capture = captured.read_capture(top) if "capture" in top else None
    builder = _Builder(top, 1.0, simulated, capture)
    plan = builder.build(name)
    usual_s = max(QUICK_LEAST_S, QUICK_PHASE_S * len(plan.phases))
    quick_s = top["quick"].time(least_s=1) if "quick" in top else usual_s
    if quick and quick_s < plan.duration_s and not capture:
        builder = _Builder(top, quick_s / plan.duration_s, simulated, None)
        plan = builder.build(name)
    return plan, builder.trials


class _Builder:
    def __init__(self, top: Section, time_scale: float, simulated: bool,
                 capture: Capture | None) -> None:
        self.top = top
        self.capture = capture
        self.time_scale = time_scale
        self.duration_s = top["duration"].time(least_s=1) * time_scale
        self.seed = top.get("seed", "1").integer(0, 2**31 - 1)
        self.topology = topology.read_topology(top)
        self.nodes = topology.read_nodes(top, self.topology, time_scale, simulated)
        self.policy = Policy(top["policy"], bool(capture)) if "policy" in top else None
        reader = FlowReader(top, self.topology, self.nodes, self.policy, time_scale, self.seed,
                            MAX_SIMULATED_FLOWS if simulated else MAX_LIVE_FLOWS)
        self.flows = (captured.read_flows(top, capture, self.topology, self.nodes[0]) if capture
                      else reader.read())
        self.classes = reader.classes
        if not self.policy and any(wanted.definition for wanted in self.classes):
            self.policy = Policy(top.get("policy"), bool(capture))
        self.sections = marker_sections(top, bool(self.policy))
        for name, section in self.sections.items():
            if normal(name) in (normal(node.name) for node in self.nodes):
                section.item.fail(f"a node is already named '{name}'")
        self.shaping = shapers.chosen(top, self.nodes, self.sections)
        self.markers: list[Marker] = []
        self.shapers: list[shapers.Shaper] = []
        self.files: dict[str, str] = {}
        self.trials: list[Trial] = []
        self.remarks: list[str] = []
        # The scenario's policy over time, as (from when, file).
        self.ideal_policies: list[tuple[float, str]] = [(0.0, "")]
        self.classes_by_file: dict[str, dict[str, str]] = {}

    def build(self, name: str) -> Plan:
        self._add_nodes()
        if self.policy:
            self._add_ideal_policy(0.0, self.policy)
        if self.shaping:
            self._add_shapers()
        else:
            self._add_markers()
        if len(self.top.listed("events")) > MAX_EVENTS:
            self.top["events"].fail(f"the limit is {MAX_EVENTS} events")
        sections = [Section(item, ["at", "label", "node", "set", "cost", "marker", "policy"])
                    for item in self.top.listed("events")]
        events = [self._event(each) for each in sorted(sections, key=lambda s: s["at"].time())]
        balanced, balance_options = topology.read_balance(self.top, self.nodes)
        return Plan(
            variant=name, duration_s=self.duration_s, time_scale=self.time_scale,
            interval_s=self._interval("interval", "1s", 0.05),
            stats_interval_s=self._interval("stats_interval", "250ms", 0.001), seed=self.seed,
            topology=self.topology, flows=self.flows, nodes=self.nodes, markers=self.markers,
            routes=topology.read_routes(self.top, self.topology),
            pools=topology.read_pools(self.top, self.nodes, balanced),
            balanced_nodes=balanced.nodes if balanced else [], balance_options=balance_options,
            events=events, phases=self._phases(events), policies=self.files, remarks=self.remarks,
            capture=self.capture)

    def _interval(self, key: str, default: str, least_s: float) -> float:
        return self.top.get(key, default).time(max(least_s, self.duration_s / MAX_INTERVALS),
                                               max(1.0, self.duration_s / self.time_scale))

    def _add_nodes(self) -> None:
        for node, item in zip(self.nodes, topology.node_items(self.top).values()):
            crossing = [flow for flow in self.flows if node.name in flow.costs]
            costs = list(dict.fromkeys(f"{flow.cost_prefix}={cost:g}" for flow in crossing
                                       if (cost := flow.costs[node.name][0][1]) != 1))
            if "cost" in node.options:
                item.fail("give 'cost' to the flows, so that the ideal shares know of it")
            if costs:
                node.options["cost"] = costs
            # The node counts a schedule or a trace from its first packet.
            first_s = min((flow.start_s for flow in self.flows
                           if node.name in (*flow.costs, *flow.answer_nodes)), default=0.0)
            node.capacity_bps = [(time_s + first_s, rate) for time_s, rate in node.capacity_bps]
            if not node.qdisc and node not in self.shaping:
                self.trials.append(Trial("ppv-resnode", dict(node.options), item))

    def _add_markers(self) -> None:
        for name, section in self.sections.items():
            marker = read_marker(name, section, self.top, self.topology, self.markers)
            marker.answers = answers.passing(marker, self.flows, self.nodes)
            self._add_policy(marker, marker.policy_file, self._policy_of(section))
            self.markers.append(marker)
        for node, item in zip(self.nodes, topology.node_items(self.top).values()):
            if flow := answers.unmarked(self.flows, self.markers, node):
                item.fail(f"the acknowledgements of '{flow.name}' would reach this node without "
                          f"values, and starve: add a marker between '{flow.path[-1]}' and it")

    def _policy_of(self, section: Section) -> Policy:
        policy = (Policy(section["policy"], bool(self.capture)) if "policy" in section
                  else self.policy)
        if not policy:
            section.item.fail("a marker needs a 'policy', its own or the scenario's")
        return policy

    def _add_shapers(self) -> None:
        self.shapers = shapers.join(self.top, self.topology, self.flows, self.nodes, self.shaping,
                                    self.sections)
        for shaper in self.shapers:
            names = shaper.node.markers
            policy = self._policy_of(self.sections[names[0]]) if names else self.policy
            if not policy:
                self.top["shaper"].fail("a shaper needs a 'policy' here, for the ideal shares: "
                                        "policies/devices.yaml has its equal shares")
            self._add_shaper_policy(shaper, shaper.node.policy_file, policy)

    def _add_shaper_policy(self, shaper: shapers.Shaper, file: str, policy: Policy) -> None:
        completed = policy.completed(self.classes, shaper.marker)
        self.files[file] = policies.render(completed)
        self.trials.append(Trial("ppv-shaper", shaper.node.options, shaper.item, completed))

    def _add_policy(self, marker: Marker, file: str, policy: Policy) -> None:
        completed = policy.completed(self.classes, marker)
        self.files[file] = policies.render(completed)
        self.trials.append(
            Trial("ppv-marker", marker.options, self.sections[marker.name].item, completed))

    def _add_ideal_policy(self, time_s: float, policy: Policy) -> None:
        """Gives the flow calculus its policy, unless the flows state their ideals or weights."""
        if not policy.has_rules:
            policy.require_classes(self.classes)
        if all(flow.ideal_bps for flow in self.flows) or all(flow.weight for flow in self.flows):
            return
        policy.require_classes(self.classes)
        self.remarks += filter(None, map(policy.remark_on, self.classes))
        file = f"ideal.{len(self.ideal_policies)}.policy.yaml"
        completed = policy.completed(self.classes)
        if not self.shaping and not any(node.qdisc for node in self.nodes):
            completed = policies.without_links(completed)
        self.files[file] = policies.render(completed)
        self.trials.append(Trial("ppv-marker", {}, policy.section.item, completed))
        self.ideal_policies.append((time_s, file))
        self.classes_by_file[file] = {wanted.flow.name: str(policy.class_of(wanted))
                                      for wanted in self.classes}

    def _event(self, section: Section) -> Event:
        time_s = section["at"].time() * self.time_scale
        if time_s >= self.duration_s:
            section["at"].fail(f"{section['at'].text()} is not before the end of the run")
        kinds = [key for key in ("set", "cost", "policy") if key in section]
        if len(kinds) != 1:
            section.item.fail("an event has one of 'set', 'cost' and 'policy'")
        event = {"set": self._set, "cost": self._set_cost, "policy": self._reload}[kinds[0]](
            time_s, section)
        event.label = section.get("label", event.label).text()
        return event

    def _daemon_node(self, item: Item, candidates: list[Node]) -> Node:
        name = item.choice("node", (node.name for node in candidates))
        node = next(node for node in candidates if node.name == name)
        if node.qdisc:
            item.fail(f"'{name}' is a baseline, which events cannot change (a variant can set "
                      "'events' to null)")
        return node

    def _set(self, time_s: float, section: Section) -> Event:
        node = self._daemon_node(section.get("node", self.nodes[0].name), self.nodes)
        given = Section(section["set"], [], allow_others=True)
        for key in ("cost", "rate_schedule", "trace"):
            if key in given:
                given[key].fail(f"'set' cannot change '{key}': set 'rate', or use a 'cost' event")
        options = topology.read_options(given.others)
        if "rate" in given:
            node.capacity_bps = [step for step in node.capacity_bps if step[0] < time_s]
            node.capacity_bps.append((time_s, given["rate"].rate()))
        trial: dict[str, OptionValue] = {"mode": node.mode or None, "rate": "10mbit", **options}
        self.trials.append(Trial("ppv-resnode", trial, section["set"]))
        settings = {key.replace("_", "-"): str(value).lower() if isinstance(value, bool) else value
                    for key, value in options.items()}
        label = ", ".join(f"{key} {value}" for key, value in settings.items())
        return Event(time_s, label, {node.name: {"command": "set", "settings": settings}})

    def _set_cost(self, time_s: float, section: Section) -> Event:
        if self.capture:
            section["cost"].fail("the flows of a capture have no costs")
        costs: dict[str, list[str]] = {}
        names = [name for flow in self.flows for name in (flow.group, flow.name)]
        only = self._daemon_node(section["node"], self.nodes) if "node" in section else None
        for key, item in section["cost"].mapping().items():
            chosen = item.holding(key).choice("flow or group", names)
            # A cost goes by address, so it holds for all that a device receives.
            prefixes = {flow.cost_prefix for flow in self.flows
                        if chosen in (flow.group, flow.name)}
            for flow in (flow for flow in self.flows if flow.cost_prefix in prefixes):
                for name in (name for name in flow.costs if not only or name == only.name):
                    self._daemon_node(item.holding(name), self.nodes)
                    flow.costs[name].append((time_s, item.positive()))
                    costs.setdefault(name, []).append(f"{flow.cost_prefix}={item.positive():g}")
        label = ", ".join(f"{key} costs {item.text()}"
                          for key, item in section["cost"].mapping().items())
        return Event(time_s, label, {name: {"command": "set", "settings": {"cost": listed}}
                                     for name, listed in costs.items()})

    def _reload(self, time_s: float, section: Section) -> Event:
        common = [name for name, each in self.sections.items() if "policy" not in each]
        names = [item.choice("marker", self.sections) for item in section.listed("marker")]
        policy = Policy(section["policy"], bool(self.capture))
        if self.policy and set(common) <= set(names or common) and (common or not names):
            self._add_ideal_policy(time_s, policy)
        requests: dict[str, dict[str, Any]] = {}
        for marker in (marker for marker in self.markers if marker.name in (names or common)):
            file = f"{marker.name}.{len(self.files)}.policy.yaml"
            self._add_policy(marker, file, policy)
            requests[marker.name] = {"command": "reload", "policy": file}
        for shaper in self.shapers:
            replaced = set(shaper.node.markers)
            if replaced <= set(names or common) and (replaced or not names):
                file = f"{shaper.node.name}.{len(self.files)}.policy.yaml"
                self._add_shaper_policy(shaper, file, policy)
                requests[shaper.node.name] = {"command": "reload", "policy": file}
            elif replaced & set(names):
                section["marker"].fail(f"the shaper '{shaper.node.name}' has one policy for all of "
                                       + ", ".join(shaper.node.markers))
        return Event(time_s, "new policy", requests)

    def _phases(self, events: list[Event]) -> list[Phase]:
        if "phases" in self.top:
            latest_s = self.top["duration"].time()
            starts = [item.time(most_s=latest_s) * self.time_scale
                      for item in self.top["phases"].items()]
        else:
            starts = self._changes(events)
        edges = sorted({round(time_s, 6) for time_s in [*starts, self.duration_s]
                        if time_s <= self.duration_s})
        if not 2 <= len(edges) <= MAX_PHASES + 1:
            self.top.get("phases").fail(f"there must be 1 to {MAX_PHASES} phases, not "
                                        f"{len(edges) - 1}: list their times under 'phases'")
        settle_s = self.top.get("settle", "5s").time()
        # This is the one time that --quick does not scale, since TCP settles no faster.
        phases = [Phase(start_s, start_s + min(settle_s, (end_s - start_s) / 2), end_s)
                  for start_s, end_s in zip(edges, edges[1:])]
        for phase in phases:
            phase.policy_file = [file for time_s, file in self.ideal_policies
                                 if time_s <= phase.middle_s][-1]
            phase.classes = self.classes_by_file.get(phase.policy_file, {})
        return phases

    def _changes(self, events: list[Event]) -> list[float]:
        changes = [0.0, *(event.time_s for event in events)]
        for flow in self.flows:
            if not flow.is_burst:
                changes += [flow.start_s, flow.stop_s]
            changes += [time_s for time_s, _ in flow.ideal_bps or []]
            changes += changes_within(flow.rate_steps or [], flow.start_s, flow.stop_s)
        for node in self.nodes:
            if "rate_schedule" in node.options:
                changes += [time_s for time_s, _ in node.capacity_bps]
        return changes
