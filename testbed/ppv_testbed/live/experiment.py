"""One variant from start to end: the network, the daemons, and the timetable of the traffic."""

import dataclasses
import functools
import json
import socket
import subprocess
import time
from pathlib import Path
from typing import Callable

from ..base.errors import RunError
from ..base.json_files import Json
from ..scenario.plan import Event, Phase, Plan
from ..scenario.scripts import log_options
from ..system import programs
from ..system.daemon import Daemon
from . import rules
from .baseline import Baseline, Unsupported
from .captures import Captures
from .commands import Commands
from .network import Network
from .senders import Senders
from .traffic import Traffic

TCP_CONGESTION = 13
DRAIN_LIMIT_S = 10.0
# iperf3 needs a moment to start, and a burst must not be cut short for it.
BURST_GRACE_S = 1.0
# Longer than the daemons' own, for fewer wake-ups, and well under the 1 ms that counts as late.
_QUANTUM = "600us"


def _require_congestion_control(name: str) -> None:
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, name.encode())
        except OSError:
            raise Unsupported(f"this kernel has no congestion control '{name}'") from None


class Experiment:
    """The working directory holds the sockets, and `raw` gets everything that is kept."""

    def __init__(self, plan: Plan, raw: Path) -> None:
        for name in {flow.cc for flow in plan.flows if flow.protocol == "tcp"}:
            _require_congestion_control(name)
        self.plan = plan
        self.raw = raw
        self.network = Network(plan)
        self.baselines = [Baseline(plan, node, self.network.hosts[node.router])
                          for node in plan.nodes if node.qdisc]
        self.daemons: dict[str, Daemon] = {}
        self._start_daemons()
        self.network.install_rules()
        self.captures = Captures(plan, self.network, raw)
        self.balancer = self._start_balancer() if plan.balanced_nodes else None
        self.iperf_flows = [flow for flow in plan.flows if flow.app is None]
        self.traffic = Traffic(dataclasses.replace(plan, flows=self.iperf_flows), self.network,
                               raw / "iperf3")
        self.traffic.start_servers()
        self.senders = Senders(plan, self.network, raw / "apps")
        self.commands = Commands(plan, self.network, raw / "apps")

    def run(self, announce_start: Callable[[], None]) -> Json:
        """Sends the traffic, and returns the outcome."""
        timetable = self._timetable()
        announce_start()
        notice_s = self.senders.notice_s
        started_unix_s, started_s = time.time() + notice_s, time.monotonic() + notice_s
        self.senders.begin(started_unix_s)
        worst_lag_s = 0.0
        for time_s, action in timetable:
            time.sleep(max(0.0, started_s + time_s - time.monotonic()))
            worst_lag_s = max(worst_lag_s, time.monotonic() - started_s - time_s)
            action()
        clock_step_s = time.time() - started_unix_s - (time.monotonic() - started_s)
        self._drain()
        self._sample()
        self.senders.finish()
        self.commands.finish()
        if self.balancer:
            self.balancer.terminate()
        for daemon in self.daemons.values():
            daemon.stop()
        self.traffic.finish()
        self._append("tcp.jsonl", self.traffic.tcp_samples())
        problems = self.traffic.problems + self.senders.problems + self.captures.finish()
        return {"status": "finished", "problems": problems,
                "started_unix_s": started_unix_s, "worst_lag_s": worst_lag_s,
                "clock_step_s": clock_step_s}

    def _start_daemons(self) -> None:
        plan = self.plan
        numbers = rules.queues(plan)

        def start(name: str, host: str, program: str,
                  options: dict[str, programs.OptionValue]) -> None:
            options = {"seed": plan.engine_seed(numbers[name]), "queue": numbers[name],
                       "stats": self.raw / f"{name}.stats.jsonl",
                       "stats_interval": f"{plan.stats_interval_s:.6f}s",
                       "quantum": _QUANTUM, **options}
            self.daemons[name] = Daemon(self.network.hosts[host], program, options,
                                        Path(f"{name}.control"), self.raw / f"{name}.log")

        for marker in plan.markers:
            start(marker.name, marker.router, "ppv-marker",
                  {**marker.options, "policy": self.raw / marker.policy_file})
        for node in (node for node in plan.nodes if not node.qdisc):
            start(node.name, node.router, "ppv-shaper" if node.is_shaper else "ppv-resnode",
                  {**node.options, **log_options(node, self.raw),
                   "wan": node.line and plan.topology.interface(node.router, plan.wan_of(node))
                   or None,
                   "policy": self.raw / node.policy_file if node.is_shaper else None})
        for delay in rules.delay_nodes(plan):
            start(delay.name, delay.host, "ppv-resnode",
                  {"delay": f"{delay.rtt_s:.6f}s", "stats_interval": "5s"})
        for daemon in self.daemons.values():
            daemon.wait_until_ready()

    def _start_balancer(self) -> "subprocess.Popen[bytes]":
        sockets = [str(self.daemons[name].control) for name in self.plan.balanced_nodes]
        with (self.raw / "ppvctl.balance.log").open("w") as log:
            return subprocess.Popen(
                [programs.find("ppvctl"), "balance",
                 *programs.arguments(self.plan.balance_options), *sockets],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def _timetable(self) -> list[tuple[float, Callable[[], None]]]:
        """At one instant: measure, stop flows, change settings, start flows."""
        plan = self.plan
        bind = functools.partial
        actions: list[tuple[float, Callable[[], None]]] = []
        actions += [(time_s, self._sample) for time_s in plan.sample_times()]
        actions += [(flow.stop_s, bind(self.commands.stop, flow)) for flow in self.commands.flows]
        for flow in self.iperf_flows:
            grace_s = BURST_GRACE_S if flow.is_burst and flow.protocol == "udp" else 0
            actions.append((flow.stop_s + grace_s, bind(self.traffic.stop, flow)))
        actions += [(event.time_s, bind(self._apply, event)) for event in plan.events]
        actions += [(phase.start_s, bind(self._share_out, phase)) for phase in plan.phases]
        actions += [(flow.start_s + flow.lateness_s, bind(self.traffic.start, flow))
                    for flow in self.iperf_flows]
        actions += [(flow.start_s + flow.lateness_s, bind(self.commands.start, flow))
                    for flow in self.commands.flows]
        return sorted(actions, key=lambda action: round(action[0], 6))

    def _sample(self) -> None:
        counters = self.network.read_counters()
        self._append("counters.jsonl", counters)
        self.traffic.favour({name for record in counters
                             for name, (packets, _) in record["sent"].items() if packets > 1})
        for baseline in self.baselines:
            self._append(f"{baseline.node.name}.stats.jsonl", [baseline.sample()])
        for daemon in self.daemons.values():
            daemon.check_running()
        if self.balancer and self.balancer.poll() is not None:
            words = (self.raw / "ppvctl.balance.log").read_text(errors="replace")[-600:]
            raise RunError(f"ppvctl balance ended early: {words.strip()}")

    def _append(self, file: str, records: list[Json]) -> None:
        with (self.raw / file).open("a") as output:
            output.writelines(json.dumps(record) + "\n" for record in records)

    def _apply(self, event: Event) -> None:
        for name, request in event.requests.items():
            if "policy" in request:
                request = {**request, "policy": str(self.raw / request["policy"])}
            self.daemons[name].request(request)

    def _share_out(self, phase: Phase) -> None:
        for baseline in self.baselines:
            baseline.share_out(phase)

    def _drain(self) -> None:
        """Waits for the packets on their way, so that the last counts give exact losses."""
        nodes = [self.daemons[node.name] for node in self.plan.nodes if not node.qdisc]
        deadline = time.monotonic() + DRAIN_LIMIT_S
        empty_polls = 0
        while empty_polls < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
            empty = (all(node.status()["packets_held"] == 0 for node in nodes)
                     and all(baseline.is_empty() for baseline in self.baselines))
            empty_polls = empty_polls + 1 if empty else 0
        # The last echoes are still in a delay node.
        time.sleep(max((flow.rtt_s for flow in self.plan.flows
                        if flow.app and flow.protocol == "udp"), default=0))
