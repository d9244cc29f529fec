"""Sends a plan's flows with iperf3: one server and one client for each stream."""

import contextlib
import dataclasses
import json
import math
import os
import re
import subprocess
import time
from pathlib import Path

from ..base.errors import RunError
from ..base.json_files import Json
from ..scenario.plan import Flow, Plan, Stream
from ..scenario.scripts import as_application
from ..system import programs
from ..system.daemon import PATIENCE_S
from ..system.priority import REAL_TIME_PRIORITY, own_niceness, set_niceness, set_real_time
from .network import Network

DAY_S = 86400
# Any limit turns TCP's pacing on. Up to 3.17, iperf3 holds this one in 32 bits, as bytes.
PACING_LIMIT = "30G"
TCP_LISTEN = "0A"
# A TCP client keeps its samples in memory, so it takes about this many, 1 to 60 s apart.
TCP_SAMPLES = 100
# A UDP sender this slow costs so little that it can have real-time priority.
LIGHT_PACKETS_PER_S = 250
# So can every UDP sender of a scenario in which they stay under this rate together.
MODEST_PACKETS_PER_S = 20000
# iperf3 spins while it sets a test up. This much nicer, it lets the next flows start on time.
SETUP_NICENESS = 12


def has_threads() -> bool:
    """Whether iperf3 is 3.16 or later."""
    return "threads" in programs.capture([programs.tool("iperf3"), "--version"]).stdout


def with_own_udp(plan: Plan) -> Plan:
    """Gives the UDP flows without layers to ppv-traffic, for an iperf3 that has threads.

    Between packets 3.16 and 3.17 spin, and 3.18 sends on beyond the packets of a burst.
    """
    def replaced(flow: Flow) -> Flow:
        if flow.app or flow.protocol != "udp" or len(flow.streams) > 1:
            return flow
        return as_application(flow, flow.streams[0])

    return dataclasses.replace(plan, flows=list(map(replaced, plan.flows)))


def _parsed(report: str) -> Json | None:
    """Warnings may precede it."""
    start = re.search(r"^\{", report, re.MULTILINE)
    with contextlib.suppress(ValueError):
        if start:
            return dict(json.JSONDecoder().raw_decode(report, start.start())[0])
    return None


def error_in(report: str) -> str:
    """With --json a failed client exits with 0, and only its report tells."""
    if (parsed := _parsed(report)) is not None:
        return str(parsed.get("error", ""))
    return " ".join(report.split())[:200] or "it printed nothing"


def is_light(flow: Flow, stream: Stream) -> bool:
    """Whether it is a slow UDP stream, such as a call, whose priority is never lowered.

    If it had to wait, iperf3 would catch up in a burst, and the marker give that low values.
    """
    return (flow.protocol == "udp"
            and (stream.rate_bps or 0) <= LIGHT_PACKETS_PER_S * 8 * flow.packet_size)


def udp_packets_per_s(plan: Plan) -> float:
    return sum((stream.rate_bps or 0) / (8 * flow.packet_size)
               for flow in plan.flows if flow.protocol == "udp" for stream in flow.streams)


def client_options(plan: Plan, flow: Flow, stream: Stream) -> dict[str, programs.OptionValue]:
    ip_header = 40 if plan.topology.ip == 6 else 20
    length_s = flow.stop_s - flow.start_s - flow.lateness_s
    options: dict[str, programs.OptionValue] = {
        "client": flow.destination, "port": stream.port, "bind": flow.source,
        "cport": stream.source_port, "interval": 0, "json": True,
        # The testbed stops the client; this is so that it would also stop by itself.
        "time": min(math.ceil(length_s) + 10, DAY_S)}
    if flow.protocol == "udp":
        payload = flow.packet_size - ip_header - 8
        options |= {"udp": True, "tos": flow.ecn_bits or None}
    else:
        payload = flow.packet_size - ip_header - 32
        options |= {"parallel": flow.connections, "congestion": flow.cc,
                    "interval": min(math.ceil(length_s / TCP_SAMPLES), 60),
                    "fq_rate": PACING_LIMIT if flow.tcp_pacing else None}
        if flow.packet_size < 1500:
            # The MSS includes the 12 bytes of TCP's timestamp option.
            options["set_mss"] = payload + 12
    if stream.rate_bps:
        # iperf3's rate is of the payload, and of each connection.
        packets_per_s = stream.rate_bps / flow.connections / (8 * flow.packet_size)
        options |= {"length": payload, "bitrate": max(1, round(packets_per_s * payload * 8)),
                    # One wake-up a packet spaces them evenly.
                    "pacing_timer": int(1e6 * max(flow.pacing_s, 1 / max(packets_per_s, 1)))}
        if flow.is_burst and flow.protocol == "udp":
            # From 3.18 on, the count is looked at only when an interval ends.
            options |= {"time": None, "interval": 0.1,
                        "blockcount": max(1, round(packets_per_s * length_s))}
    return options


class Traffic:
    def __init__(self, plan: Plan, network: Network, directory: Path) -> None:
        self.problems: list[str] = []
        self._plan = plan
        self._network = network
        self._directory = directory
        self._iperf3 = programs.tool("iperf3")
        self._features = programs.capture([self._iperf3, "--help"]).stdout
        # Only the single-threaded iperf3 is known to sleep between packets.
        self._sleeps = not has_threads()
        modest = udp_packets_per_s(plan) <= MODEST_PACKETS_PER_S
        self._to_favour = {stream.name for flow in plan.flows for stream in flow.streams
                           if self._sleeps and flow.protocol == "udp"
                           and (modest or is_light(flow, stream))}
        self._setting_up: set[str] = set()
        self._servers: list["subprocess.Popen[bytes]"] = []
        self._clients: dict[str, "subprocess.Popen[bytes]"] = {}
        directory.mkdir()

    def start_servers(self) -> None:
        expected: dict[str, int] = {}
        for flow in self._plan.flows:
            for stream in flow.streams:
                # A flow that is starved or refused must not make its server give up.
                self._servers.append(self._spawn(flow.path[-1], stream, "server", {
                    "server": True, "one_off": True, "bind": flow.destination, "port": stream.port,
                    "interval": 0, "json": True, "rcv_timeout": DAY_S * 1000}))
                expected[flow.path[-1]] = expected.get(flow.path[-1], 0) + 1
        deadline = time.monotonic() + 3 * PATIENCE_S
        while any(self._listening(host) < count for host, count in expected.items()):
            if time.monotonic() > deadline or any(s.poll() is not None for s in self._servers):
                raise RunError(f"an iperf3 server did not start: see {self._directory}")
            time.sleep(0.02)

    def start(self, flow: Flow) -> None:
        for stream in flow.streams:
            client = self._clients[stream.name] = self._spawn(
                flow.path[0], stream, "client", client_options(self._plan, flow, stream))
            self._setting_up.add(stream.name)
            if flow.protocol == "udp" and flow.is_burst and self._sleeps:
                # A burst ends before the next sample, at which `favour` would raise it.
                set_real_time(client.pid, REAL_TIME_PRIORITY - 1)
            elif not is_light(flow, stream):
                set_niceness(client.pid, own_niceness() + SETUP_NICENESS)

    def favour(self, sending: set[str]) -> None:
        """Gives the streams that have begun to send their lasting priority.

        A flood that is kept waiting leaves the link idle, and then sends all it owes at once, so it
        runs in real time. That cannot begin sooner: a client spins while it sets up, and in real
        time would keep its server from answering.
        """
        for name in sending & self._setting_up:
            client = self._clients[name]
            if client.poll() is None:
                for thread in os.listdir(f"/proc/{client.pid}/task"):
                    set_niceness(int(thread), own_niceness())
                if name in self._to_favour:
                    set_real_time(client.pid, REAL_TIME_PRIORITY - 1)
        self._setting_up -= sending

    def stop(self, flow: Flow) -> None:
        """Ends the flow's clients, and notes those that had failed."""
        for stream in flow.streams:
            client = self._clients[stream.name]
            if client.poll() is None:
                client.terminate()
                continue
            error = error_in(self._log(stream, "client").read_text(errors="replace"))
            if error or not flow.is_burst:
                self.problems.append(f"iperf3 failed for {stream.name}: {error or 'ended early'}")

    def finish(self) -> None:
        """Lets every process write its own report."""
        deadline = time.monotonic() + 2
        for process in [*self._clients.values(), *self._servers]:
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.terminate()

    def tcp_samples(self) -> list[Json]:
        """After `finish`: what the senders knew, as the records of tcp.jsonl.

        A client that is stopped while it notes an interval leaves that without its sum.
        """
        return [{"flow": flow.name,
                 "time_s": flow.start_s + flow.lateness_s + interval["sum"]["end"],
                 "round_trips_ms": [each["rtt"] / 1e3 for each in interval["streams"]
                                    if each.get("rtt")],
                 "windows_bytes": [each["snd_cwnd"] for each in interval["streams"]
                                   if each.get("snd_cwnd")],
                 "retransmissions": interval["sum"].get("retransmits", 0)}
                for flow in self._plan.flows if flow.protocol == "tcp"
                for interval in (_parsed(self._log(flow.streams[0], "client").read_text(
                    errors="replace")) or {}).get("intervals", []) if "sum" in interval]

    def _log(self, stream: Stream, role: str) -> Path:
        return self._directory / f"{stream.name.replace('/', '.')}.{role}.json"

    def _spawn(self, host: str, stream: Stream, role: str,
               options: dict[str, programs.OptionValue]) -> "subprocess.Popen[bytes]":
        for key in ("pacing_timer", "rcv_timeout"):
            if "--" + key.replace("_", "-") not in self._features:
                options.pop(key, None)
        with self._log(stream, role).open("w") as log:
            return self._network.spawn(host, [self._iperf3, *programs.arguments(options)],
                                       log.fileno())

    def _listening(self, host: str) -> int:
        """Read from /proc, since a test connection would use up a server."""
        table = "tcp6" if self._plan.topology.ip == 6 else "tcp"
        rows = Path(f"/proc/{self._network.hosts[host].pid}/net/{table}").read_text().splitlines()
        return sum(row.split()[3] == TCP_LISTEN for row in rows[1:])
