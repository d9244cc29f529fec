"""Builds a plan's hosts, links and routes in Mininet, and reads their counters."""

import os
import re
import subprocess
import time
import warnings

from ..base.errors import RunError
from ..base.json_files import Json
from ..scenario.plan import Plan
from ..system import programs
from ..system.hosts import Host, execute, iptables_name
from ..system.priority import REAL_TIME_PRIORITY, set_real_time
from . import rules

READ_ATTEMPTS = 3
READ_SLACK_S = 0.025

# All of these belong to a network namespace, so the machine's own are not touched.
_SYSCTLS = {
    "net.ipv4.conf.all.rp_filter": "0",
    "net.ipv4.conf.default.rp_filter": "0",
    "net.ipv4.ip_forward": "1",
    "net.ipv6.conf.all.forwarding": "1",
    "net.ipv6.conf.default.accept_dad": "0",
    # iperf3 names its own only once it is connected. A socket that began with BBR goes on pacing.
    "net.ipv4.tcp_congestion_control": "reno",
    "net.ipv4.tcp_no_metrics_save": "1",
    "net.ipv4.tcp_timestamps": "1",
    # Accept ECN, but ask for it only on the routes of the flows that want it.
    "net.ipv4.tcp_ecn": "2",
    # Enough for 1 Gbit/s at 100 ms.
    "net.ipv4.tcp_rmem": "4096 131072 33554432",
    "net.ipv4.tcp_wmem": "4096 16384 33554432",
    # Unsent data is neither worth copying nor wanted after a flow's end.
    "net.ipv4.tcp_notsent_lowat": "262144",
    # A starved connection keeps trying to the end of the run.
    "net.ipv4.tcp_retries2": "255",
}
_COUNTER = re.compile(r'^\[(\d+):(\d+)\] -A (INPUT|OUTPUT) .*--comment "?([\w/-]+)', re.MULTILINE)


class Network:
    def __init__(self, plan: Plan) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            from mininet.net import Mininet  # type: ignore[import]
        # Mininet's first act would otherwise be to change the machine's own sysctls for good.
        Mininet.inited = True
        self._plan = plan
        self._mininet = Mininet(controller=None, build=False)
        topology = plan.topology
        self.hosts: dict[str, Host] = {
            name: self._mininet.addHost(name, ip=None) for name in topology.names}
        for host in self.hosts.values():
            execute(host, [programs.tool("sysctl"), "-q", "-e", "-w",
                           *(f"{key}={value}" for key, value in _SYSCTLS.items())])
        for a, b in topology.links:
            self._mininet.addLink(a, b, intfName1=topology.interface(a, b),
                                  intfName2=topology.interface(b, a))
        for commands in (rules.address_commands, rules.route_commands):
            for name, host in self.hosts.items():
                execute(host, [programs.tool("ip"), f"-{topology.ip}", "-batch", "-"],
                        "\n".join(commands(plan, name)) + "\n")
        self._iptables = iptables_name(topology.ip)
        self._save_command = [programs.tool(f"{self._iptables}-save"), "-c", "-t", "filter"]
        self._quickest_s: dict[str, float] = {}
        self._ends = sorted({name for flow in plan.flows for name in (flow.path[0], flow.path[-1])})

    def install_rules(self) -> None:
        for name, host in self.hosts.items():
            execute(host, [programs.tool(f"{self._iptables}-restore"), "-w"],
                    rules.firewall(self._plan, name))

    def spawn(self, name: str, command: list[str], output: int,
              errors: int = subprocess.STDOUT) -> "subprocess.Popen[bytes]":
        """Starts a process in this session, unlike Mininet, so that it shares our priority."""
        host = self.hosts[name]
        return host.popen(command, mncmd=["mnexec", "-a", str(host.pid)], stdin=subprocess.DEVNULL,
                          stdout=output, stderr=errors)

    def read_counters(self) -> list[Json]:
        """For each end host, [packets, bytes] of the streams it has sent and received so far."""
        # A wait between a reading and its timestamp would be an error in two intervals' rates.
        set_real_time(0, REAL_TIME_PRIORITY - 1)
        try:
            return [self._read_promptly(name) for name in self._ends]
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))

    def _read_promptly(self, name: str) -> Json:
        """A reading that took much longer than the quickest is of no known time, so is repeated."""
        for _ in range(READ_ATTEMPTS):
            begun_s = time.monotonic()
            record = self._read_host(name)
            took_s = time.monotonic() - begun_s
            self._quickest_s[name] = min(took_s, self._quickest_s.get(name, took_s))
            if took_s <= self._quickest_s[name] + READ_SLACK_S:
                break
        return record

    def _read_host(self, name: str) -> Json:
        process = self.spawn(name, self._save_command, subprocess.PIPE)
        text = process.communicate()[0].decode()
        record: Json = {"unix_time_s": time.time(), "host": name, "sent": {}, "received": {}}
        if process.returncode != 0:
            raise RunError(f"the counters of {name} could not be read: {text.strip()}")
        for packets, size, chain, stream in _COUNTER.findall(text):
            record["sent" if chain == "OUTPUT" else "received"][stream] = [int(packets), int(size)]
        return record
