"""A bottleneck made of the kernel's own qdiscs, to compare the daemons with.

`htb` is built on the router's own interface. Any other qdisc stands in a loop beside it:

    interface --- class 1:2 ---> loop, with the qdisc ---> interface ---> next hop
              --- all else ------------------------------------------>

The loop is a veth pair where this kernel has the qdisc, and otherwise a tap with a guest kernel
behind it. Either way its far end sends back what it receives, through the qdisc. Frames go round
unchanged, so nothing here depends on the IP version, and the stopwatch can time them.
"""

import platform
import sys
import time
from pathlib import Path

from ..base.errors import RunError
from ..base.json_files import Json
from ..results.run_files import VERSION
from ..scenario.plan import NS3_ONLY_QDISCS, Node, Phase, Plan
from ..system import programs
from ..system.hosts import Host, execute
from . import guest, htb, stopwatch
from .dialogue import PIPES, Dialogue
from .stopwatch import CATCH_UP_NS, ETHERNET_HEADER

# Above this rate, timing each packet would take too much of the machine. A guest is always
# timed, since nothing else shows that it cannot reach its rate.
MAX_TIMED_BPS = 200e6

# The size table takes the Ethernet header off, so that HTB counts IP bytes as we do.
_SHAPING_ROOT = f"root handle 1: stab overhead -{ETHERNET_HEADER} htb"
# With one of these, CAKE's shaper is the scenario's to set, and cannot stand for the link.
_CAKE_RATE_WORDS = {"bandwidth", "unlimited", "autorate-ingress"}


class Unsupported(Exception):
    """The kernel lacks something that the variant needs."""


class Baseline:
    """Packets that no rule classifies, such as iperf3's control messages, go round the classes."""

    def __init__(self, plan: Plan, node: Node, router: Host) -> None:
        if node.qdisc in NS3_ONLY_QDISCS:
            raise Unsupported(f"the qdisc {node.qdisc} is ns-3's, and needs --simulate")
        self.node = node
        self._plan = plan
        self._router = router
        self._device = plan.topology.interface(node.router, node.next_hop)
        self._loop, self._far_end = f"{self._device}-q", f"{self._device}-r"
        self._rate_bps = node.capacity_bps[0][1]
        self._flows = ([flow for flow in plan.flows if node.name in flow.costs]
                       or [flow for flow in plan.flows if node.name in flow.answer_nodes])
        self._parameters = str(node.options.get("parameters", ""))
        self._shapes_itself = (node.qdisc == "cake"
                               and _CAKE_RATE_WORDS.isdisjoint(self._parameters.split()))
        if not self._kernel_has("htb"):
            raise Unsupported("this kernel has no htb qdisc")
        self._in_guest = not self._kernel_has(node.qdisc)
        if node.qdisc == "htb":
            self._counters = self._build_htb()
        else:
            self._counters = self._build_in_guest() if self._in_guest else self._build_on_host()
        self._kernel = guest.release() if self._in_guest else platform.release()
        timed = self._in_guest or (node.qdisc != "htb" and self._rate_bps <= MAX_TIMED_BPS)
        self._stopwatch = self._start_stopwatch() if timed else None
        self._last = self._read()

    def share_out(self, phase: Phase) -> None:
        """Gives each flow's class its ideal share, and each link's the sum of those below it."""
        if self.node.qdisc == "htb":
            self._tc([self._class(f"change dev {self._device} parent {each.parent}", each.name,
                                  each.rate_bps, each.ceiling_bps)
                      for each in htb.classes(self._plan, self.node, self._flows, phase)])

    def sample(self) -> Json:
        """What the kernel can tell, in the form of a node's interval record."""
        before, now = self._last, self._read()
        self._last = now
        duration_s = now["unix_time_s"] - before["unix_time_s"]
        # Some of the kernel's counts have 32 bits.
        packets, drops = ((now[key] - before[key]) % 2**32 for key in ("packets", "drops"))
        header = ETHERNET_HEADER if self._shapes_itself else 0
        size = now["bytes"] - before["bytes"] - header * packets
        backlog = now["backlog"] - header * now["qlen"]
        record = {
            "type": "interval", "version": VERSION, "program": "kernel", "mode": self.node.mode,
            "kernel": self._kernel, "in_guest": self._in_guest, "unix_time_s": now["unix_time_s"],
            "duration_s": duration_s, "rate_bps": self._rate_bps, "packets_out": packets,
            "bytes_out": size, "rate_out_bps": 8 * size / duration_s, "packets_dropped": drops,
            "backlog_packets": now["qlen"], "backlog_bytes": backlog,
            "kernel_drops": {"queue_full": now["tap_drops"] - before["tap_drops"]}}
        if not self._stopwatch:
            return {**record,
                    "queue_delay_ms": {"count": packets, "mean": 8e3 * backlog / self._rate_bps}}
        timing = self._stopwatch.ask_urgently()
        if not self._keeps_link_rate(now):
            timing = {key: value for key, value in timing.items()
                      if key not in ("late_packets", "stalled_ms")}
        return {**record, **timing}

    def is_empty(self) -> bool:
        return bool(self._read()["qlen"] == 0)

    def _read(self) -> Json:
        device, handle = ((self._device, "1:") if self.node.qdisc == "htb"
                          else (guest.DEVICE if self._in_guest else self._far_end, "2:"))
        # In a batch, tc takes `root` or `handle` only once.
        qdisc = next(each for each in self._counters.ask_urgently(f"qdisc show dev {device}")
                     if each["handle"] == handle)
        return {**qdisc, "unix_time_s": time.time(),
                "tap_drops": self._tap_drops() if self._in_guest else 0}

    def _tap_drops(self) -> int:
        """The frames that found the tap full, because the guest had not read it."""
        table = Path(f"/proc/{self._router.pid}/net/dev").read_text().replace(":", " ")
        return next(int(row[12]) for row in map(str.split, table.splitlines())
                    if row[0] == self._loop)

    def _keeps_link_rate(self, qdisc: Json) -> bool:
        """A CAKE that was told to count more than IP bytes leaves the link idle on purpose."""
        if self.node.qdisc != "cake":
            return True
        options = qdisc["options"]
        return (self._shapes_itself and options.get("atm", "noatm") == "noatm"
                and not any(options.get(key) for key in ("overhead", "mpu", "ingress", "raw")))

    def _kernel_has(self, kind: str) -> bool:
        """Every kernel has pfifo, so a failure with that too has another cause, and is raised."""
        try:
            self._try_qdisc(kind)
        except RunError:
            self._try_qdisc("pfifo")
            return False
        return True

    def _try_qdisc(self, kind: str) -> None:
        self._tc([f"qdisc add dev {self._device} root {kind}",
                  f"qdisc del dev {self._device} root"])

    def _build_htb(self) -> Dialogue:
        add = f"add dev {self._device}"
        classes = htb.classes(self._plan, self.node, self._flows, self._plan.phases[0])
        self._tc([f"qdisc {add} {_SHAPING_ROOT}",
                  self._class(f"{add} parent 1:", htb.ROOT, self._rate_bps),
                  *(self._class(f"{add} parent {each.parent}", each.name, each.rate_bps,
                                each.ceiling_bps) for each in classes),
                  *(f"qdisc {add} parent {each.name} bfifo limit {self.node.buffer_bytes}"
                    for each in classes if each.is_leaf)])
        return self._start("tc", _counters_command())

    def _build_on_host(self) -> Dialogue:
        self._ip(f"link add {self._loop} type veth peer name {self._far_end} txqueuelen 1000")
        self._bring_up(self._far_end)
        self._join_loop()
        try:
            self._tc(self._far_end_commands(self._far_end))
        except RunError as error:
            raise RunError(f"{self._title()}: {error}") from None
        return self._start("tc", _counters_command())

    def _build_in_guest(self) -> Dialogue:
        if obstacle := guest.obstacle():
            raise Unsupported(f"this kernel has no {self.node.qdisc} qdisc; to run it in a guest "
                              f"kernel, {obstacle}")
        self._ip(f"tuntap add dev {self._loop} mode tap user 0")
        self._join_loop()
        return guest.start(f"the guest kernel for {self._title()}", self._router, self._loop,
                           ["htb", self.node.qdisc], self._far_end_commands(guest.DEVICE),
                           _counters_command())

    def _bring_up(self, device: str) -> None:
        """Without IPv6 of its own, whose neighbour discovery would pass the qdisc."""
        execute(self._router, [programs.tool("sysctl"), "-q", "-e", "-w",
                               f"net.ipv6.conf.{device}.disable_ipv6=1"])
        self._ip(f"link set dev {device} up")

    def _join_loop(self) -> None:
        """HTB shapes nothing here: it runs a filter on the packets of one class alone."""
        self._bring_up(self._loop)
        add = f"add dev {self._device}"
        self._tc([f"qdisc replace dev {self._loop} root noqueue", f"qdisc {add} root handle 1: htb",
                  self._class(f"{add} parent 1:", "1:2", self._rate_bps),
                  # Only a class with a child has filters.
                  self._class(f"{add} parent 1:2", "1:3", self._rate_bps),
                  _redirect(self._device, "1:2", self._loop),
                  *_pass_on(self._loop, self._device)])

    def _far_end_commands(self, device: str) -> list[str]:
        add = f"add dev {device}"
        # With the handle 1:, CAKE would take the class that a rule has set for a tin's number.
        qdisc = f"handle 2: {self.node.qdisc}"
        if self.node.qdisc == "pie" and self._in_guest:
            # Its timer takes one tick more than the whole ticks it is set to, so the default of
            # 15 ms would be 30. This gives 20, as the default does on a kernel with 4 ms ticks.
            qdisc += f" tupdate {guest.TICK_MS}ms"
        if self._shapes_itself:
            # Any `overhead` makes CAKE count from the IP header on.
            shaper = [f"qdisc {add} root {qdisc} bandwidth {self._rate_bps:.0f}bit overhead 0 "
                      f"{self._parameters}"]
        else:
            shaper = [f"qdisc {add} {_SHAPING_ROOT} default 2",
                      self._class(f"{add} parent 1:", "1:2", self._rate_bps),
                      f"qdisc {add} parent 1:2 {qdisc} {self._parameters}"]
        return shaper + _pass_on(device, device)

    def _start_stopwatch(self) -> Dialogue:
        dialogue = self._start("the stopwatch", [sys.executable, "-I", "-S", stopwatch.__file__,
                                                 self._loop, str(self._rate_bps)])
        dialogue.await_greeting()
        return dialogue

    def _start(self, name: str, command: list[str]) -> Dialogue:
        """In this session, unlike Mininet's processes, so that it shares our priority."""
        return Dialogue(f"{name} of {self._title()}", self._router.popen(
            command, mncmd=["mnexec", "-a", str(self._router.pid)], **PIPES))

    def _title(self) -> str:
        return f"node '{self.node.name}' ({f'{self.node.qdisc} {self._parameters}'.strip()})"

    def _class(self, place: str, name: str, rate_bps: float, ceiling_bps: float = 0) -> str:
        ceiling_bps = ceiling_bps or self._rate_bps
        burst, ceiling_burst = (1600 + int(rate * CATCH_UP_NS / 8e9)
                                for rate in (rate_bps, ceiling_bps))
        return (f"class {place} classid {name} htb rate {rate_bps:.0f}bit "
                f"ceil {ceiling_bps:.0f}bit burst {burst} cburst {ceiling_burst} quantum 1500")

    def _ip(self, words: str) -> None:
        execute(self._router, [programs.tool("ip"), *words.split()])

    def _tc(self, commands: list[str]) -> None:
        execute(self._router, [programs.tool("tc"), "-batch", "-"], "\n".join(commands) + "\n")


def _counters_command() -> list[str]:
    """One `tc` serves the whole run: starting one would keep a guest busy for a long while."""
    return [programs.tool("tc"), "-s", "-j", "-batch", "-"]


def _redirect(device: str, parent: str, to: str) -> str:
    return (f"filter add dev {device} parent {parent} protocol all u32 match u32 0 0 "
            f"action mirred egress redirect dev {to}")


def _pass_on(device: str, to: str) -> list[str]:
    """Sends all that one device receives out of another, or out of itself."""
    return [f"qdisc add dev {device} ingress", _redirect(device, "ffff:", to)]
