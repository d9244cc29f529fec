"""Sends the flows that have an application, each with one ppv-traffic for both its ends."""

import contextlib
import json
import subprocess
from pathlib import Path

from ..base.errors import RunError
from ..base.json_files import Json
from ..scenario.apps import Command
from ..scenario.plan import FIRST_SOURCE_PORT, Flow, Node, Plan
from ..scenario.scripts import app_script, ns, with_port
from ..system import programs
from ..system.daemon import PATIENCE_S
from ..system.priority import REAL_TIME_PRIORITY, set_real_time
from .network import Network
from .traffic import MODEST_PACKETS_PER_S

DISCARD_PORT = 9
LIGHT_LINK_BPS = 250e6
LIGHT_PACKETS_PER_S = 1000


def _starter_script(plan: Plan, node: Node) -> Json:
    """One small packet across the link, so that the node's timetable begins when the plan says."""
    start_ns = ns(node.capacity_bps[0][0])
    here, there = node.router, node.next_hop
    return {"source": {"address": with_port(plan.topology.link_address(here, there),
                                            FIRST_SOURCE_PORT)},
            "destination": {"address": with_port(plan.topology.link_address(there, here),
                                                 DISCARD_PORT)},
            "cc": "", "payload_bytes": 8, "start_ns": start_ns, "stop_ns": start_ns + 1,
            "app": "datagrams", "periods": [[start_ns, start_ns + 1, 0, 1]], "timed": False,
            "answer_bytes": 0, "tos": 0}


def _peak_packets_per_s(flow: Flow) -> float:
    return max(rate_bps for _, rate_bps in flow.rate_steps or [(0, 0)]) / (8 * flow.packet_size)


def _is_light(plan: Plan, flow: Flow) -> bool:
    """Whether it can have real-time priority without keeping a processor to itself."""
    if flow.protocol == "tcp":
        return any(max(rate for _, rate in plan.node(name).capacity_bps) <= LIGHT_LINK_BPS
                   for name in flow.costs)
    return _peak_packets_per_s(flow) <= LIGHT_PACKETS_PER_S or MODEST_PACKETS_PER_S >= sum(
        _peak_packets_per_s(each) for each in plan.flows if each.protocol == "udp")


class Senders:
    """Each keeps its own time, so nothing here has a place in the experiment's timetable."""

    def __init__(self, plan: Plan, network: Network, directory: Path) -> None:
        self.problems: list[str] = []
        self._network = network
        self._directory = directory
        self._processes: dict[str, "subprocess.Popen[bytes]"] = {}
        for flow in plan.flows:
            if flow.app and not isinstance(flow.app, Command):
                pid = self._start(flow.name, app_script(plan, flow), flow.path[0], flow.path[-1])
                if _is_light(plan, flow):
                    set_real_time(pid, REAL_TIME_PRIORITY - 1)
        for node in (node for node in plan.nodes if node.has_timetable):
            pid = self._start(f"{node.name}.starter", _starter_script(plan, node), node.router,
                              node.next_hop)
            set_real_time(pid, REAL_TIME_PRIORITY - 1)

    @property
    def notice_s(self) -> float:
        """How long before second 0 `begin` must be called."""
        return 0.05 + 0.001 * len(self._processes) if self._processes else 0.0

    def begin(self, started_unix_s: float) -> None:
        for process in self._processes.values():
            assert process.stdin
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(b"%d\n" % ns(started_unix_s))

    def finish(self) -> None:
        """Has each write its result."""
        for process in self._processes.values():
            assert process.stdin
            process.stdin.close()
        for name, process in self._processes.items():
            programs.wait_or_kill(process, PATIENCE_S)
            if process.returncode != 0:
                (self._directory / f"{name}.result.json").unlink(missing_ok=True)
                self.problems.append(self._failure(name))

    def _start(self, name: str, content: Json, source: str, destination: str) -> int:
        """Returns the process's id, once its sockets are open."""
        for end, host in (("source", source), ("destination", destination)):
            content[end]["namespace"] = f"/proc/{self._network.hosts[host].pid}/ns/net"
        self._directory.mkdir(exist_ok=True)
        file = self._directory / f"{name}.script.json"
        file.write_text(json.dumps(content))
        with (self._directory / f"{name}.log").open("w") as log:
            process = self._processes[name] = subprocess.Popen(
                [programs.find("ppv-traffic"), file, self._directory / f"{name}.result.json"],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, bufsize=0)
        assert process.stdout
        with process.stdout:
            if not process.stdout.readline():
                raise RunError(self._failure(name))
        return process.pid

    def _failure(self, name: str) -> str:
        words = (self._directory / f"{name}.log").read_text(errors="replace")[-300:].strip()
        return f"the sender of {name} failed: {words or 'it was killed'}"
