"""A bottleneck made of the kernel's own qdiscs, to compare the daemons with."""

import json
import time

from ..base.errors import RunError
from ..base.json_files import Json
from ..results.run_files import VERSION
from ..scenario.plan import Node, Phase, Plan
from ..system import programs
from ..system.hosts import Host, execute
from .rules import htb_class

ETHERNET_HEADER = 14
IDLE_CLASS_BPS = 1000
# HTB may catch up on this much link time after a late timer.
BURST_S = 0.002


class Unsupported(Exception):
    """The kernel lacks something that the variant needs."""


class Baseline:
    """Packets that no rule classifies, such as iperf3's control messages, go round the classes."""

    def __init__(self, plan: Plan, node: Node, router: Host) -> None:
        self.node = node
        self._plan = plan
        self._router = router
        self._device = plan.topology.interface(node.router, node.next_hop)
        self._rate_bps = node.capacity_bps[0][1]
        self._flows = [flow for flow in plan.flows if node.name in flow.costs]
        # The size table takes the Ethernet header off, so that HTB counts IP bytes as we do.
        self._add_qdisc("htb", f"root handle 1: stab overhead -{ETHERNET_HEADER} htb")
        self._tc([self._class("add", "1:", "1:1", self._rate_bps)])
        if node.qdisc == "htb":
            names = [htb_class(plan, node, flow) for flow in self._flows]
            self._tc([self._class("add", "1:1", name, IDLE_CLASS_BPS) for name in names]
                     + [f"qdisc add dev {self._device} parent {name} bfifo limit "
                        f"{node.buffer_bytes}" for name in names])
        else:
            self._tc([self._class("add", "1:1", "1:2", self._rate_bps)])
            self._add_qdisc(node.qdisc,
                            f"parent 1:2 {node.qdisc} {node.options.get('parameters', '')}")
        self._last = self._read()

    def share_out(self, phase: Phase) -> None:
        """Gives each flow's class its ideal share."""
        if self.node.qdisc == "htb":
            self._tc([self._class("change", "1:1", htb_class(self._plan, self.node, flow),
                                  max(phase.ideal_bps.get(flow.name, 0), IDLE_CLASS_BPS))
                      for flow in self._flows])

    def sample(self) -> Json:
        """What the kernel can tell, in the form of a node's interval record."""
        before, now = self._last, self._read()
        self._last = now
        duration_s = now["unix_time_s"] - before["unix_time_s"]
        packets, size = now["packets"] - before["packets"], now["bytes"] - before["bytes"]
        return {"type": "interval", "version": VERSION, "program": "kernel",
                "mode": self.node.mode, "unix_time_s": now["unix_time_s"],
                "duration_s": duration_s, "rate_bps": self._rate_bps, "packets_out": packets,
                "bytes_out": size, "rate_out_bps": 8 * size / duration_s,
                "packets_dropped": now["drops"] - before["drops"], "backlog_packets": now["qlen"],
                "backlog_bytes": now["backlog"],
                "queue_delay_ms": {"count": packets, "mean": 8e3 * now["backlog"] / self._rate_bps}}

    def is_empty(self) -> bool:
        return bool(self._read()["qlen"] == 0)

    def _read(self) -> Json:
        text = execute(self._router, [programs.tool("tc"), "-s", "-j", "qdisc", "show", "dev",
                                      self._device, "root"])
        return {**json.loads(text)[0], "unix_time_s": time.time()}

    def _class(self, verb: str, parent: str, name: str, rate_bps: float) -> str:
        burst, ceiling_burst = (1600 + int(rate * BURST_S / 8)
                                for rate in (rate_bps, self._rate_bps))
        return (f"class {verb} dev {self._device} parent {parent} classid {name} htb "
                f"rate {rate_bps:.0f}bit ceil {self._rate_bps:.0f}bit burst {burst} "
                f"cburst {ceiling_burst} quantum 1500")

    def _add_qdisc(self, kind: str, words: str) -> None:
        try:
            self._tc([f"qdisc add dev {self._device} {words}"])
        except RunError as error:
            if "kind is unknown" in str(error) or "No such file" in str(error):
                raise Unsupported(f"this kernel has no {kind} qdisc") from None
            raise

    def _tc(self, commands: list[str]) -> None:
        execute(self._router, [programs.tool("tc"), "-batch", "-"], "\n".join(commands) + "\n")
