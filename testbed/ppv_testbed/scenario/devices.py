"""Gives the flows of one device one address."""

from .document import Item, Section, normal
from .plan import MAX_CONNECTIONS, Flow, Topology


class Devices:
    def __init__(self, top: Section, topology: Topology, one_class_each: bool) -> None:
        self._stated = top.get("devices").named()
        self._hosts = {normal(name): item.choice("host", topology.hosts)
                       for name, item in self._stated.items()}
        self._one_class_each = one_class_each
        self._flows: dict[str, list[Flow]] = {}

    def spelling(self, item: Item) -> str:
        flows = self._flows.get(normal(item.name()))
        return flows[0].device if flows else item.name()

    def give_address(self, flow: Flow, item: Item) -> None:
        """The first of a device's flows gives it its address."""
        flow.device = self.spelling(item)
        others = self._flows.setdefault(normal(flow.device), [])
        host = self._hosts.setdefault(normal(flow.device), flow.path[-1])
        if host not in (flow.path[0], flow.path[-1]):
            item.fail(f"the device '{flow.device}' is on '{host}', which is at neither end of this "
                      "flow; 'devices' can put it elsewhere")
        flow.is_from_device = host == flow.path[0]
        if others and flow.is_from_device:
            flow.source = others[0].subscriber
        elif others:
            flow.destination = others[0].subscriber
        for other in others:
            self._require_alike(flow, other, item)
        others.append(flow)

    def give_ports(self, flow: Flow, item: Item) -> None:
        """Flows that are sent from one address cannot all begin at the first port."""
        if not flow.is_from_device:
            return
        *taken, own = [len(each.streams) * (1 if each.app else each.connections)
                       for each in self._flows[normal(flow.device)] if each.is_from_device]
        if sum(taken) + own > MAX_CONNECTIONS:
            item.fail(f"a device sends on at most {MAX_CONNECTIONS} connections")
        for stream in flow.streams:
            stream.source_port += sum(taken)

    def require_used(self) -> None:
        for name, item in self._stated.items():
            if normal(name) not in self._flows:
                item.fail(f"no flow has 'device: {name}'")

    def _require_alike(self, flow: Flow, other: Flow, item: Item) -> None:
        """Rules, costs and routes go by address, so they cannot tell such flows apart."""
        differs = {
            "class": self._one_class_each and normal(flow.class_name) != normal(other.class_name),
            "cost": flow.destination == other.destination and any(
                other.costs.get(node, cost) != cost for node, cost in flow.costs.items()),
            "ecn": flow.protocol == other.protocol == "tcp" and flow.ecn != other.ecn}
        for key in (key for key, does in differs.items() if does):
            item.fail(f"'{flow.name}' and '{other.name}' are on one device, so they need the same "
                      f"'{key}'")
