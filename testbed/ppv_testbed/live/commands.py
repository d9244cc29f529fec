"""Runs the user's own programs on the hosts."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from ..base.errors import RunError
from ..base.json_files import write_json
from ..scenario.apps import Command
from ..scenario.plan import Flow, Plan
from ..system import programs
from ..system.daemon import PATIENCE_S
from ..system.priority import own_niceness
from .network import Network

# What a server gets to start in, unless its words name the flow's port and so let us see it listen.
SERVER_START_S = 0.5
# Between the request to end and the end.
KILL_AFTER_S = 1


class Commands:
    def __init__(self, plan: Plan, network: Network, directory: Path) -> None:
        self.flows = [flow for flow in plan.flows if isinstance(flow.app, Command)]
        self._network = network
        self._directory = directory
        self._running: dict[str, "subprocess.Popen[bytes]"] = {}
        self._servers: dict[str, "subprocess.Popen[bytes]"] = {}
        # Everything is ended sooner; this is so that it would also end by itself.
        self._limit_s = plan.duration_s + PATIENCE_S * (len(self.flows) + 3)
        for flow in self.flows:
            directory.mkdir(exist_ok=True)
            _require_program(flow, _command(flow).words)
            if _command(flow).server_words:
                self._start_server(flow)

    def start(self, flow: Flow) -> None:
        host = flow.path[0 if _command(flow).at_source else -1]
        self._running[flow.name] = self._spawn(flow, host, _command(flow).words, "log")

    def stop(self, flow: Flow) -> None:
        """A program that has to be stopped has no exit status."""
        status = self._running[flow.name].poll()
        for process in filter(None, (self._running[flow.name], self._servers.get(flow.name))):
            process.terminate()
        write_json(self._directory / f"{flow.name}.result.json",
                   {"exit_status": 128 - status if status and status < 0 else status})

    def finish(self) -> None:
        for process in [*self._running.values(), *self._servers.values()]:
            programs.wait_or_kill(process, KILL_AFTER_S + 1)

    def _start_server(self, flow: Flow) -> None:
        words, port = _command(flow).server_words, flow.streams[0].port
        _require_program(flow, words)
        host = flow.path[-1 if _command(flow).at_source else 0]
        server = self._servers[flow.name] = self._spawn(flow, host, words, "server.log")
        names_port = any(str(port) in word for word in words)
        deadline = time.monotonic() + (PATIENCE_S if names_port else SERVER_START_S)
        while (server.poll() is None and time.monotonic() < deadline
               and not self._is_bound(host, port)):
            time.sleep(0.02)
        if server.poll() or (names_port and not self._is_bound(host, port)):
            log = (self._directory / f"{flow.name}.server.log").read_text(errors="replace")
            raise RunError(f"the server of {flow.name} did not start: "
                           + (" ".join(log[-300:].split()) or "it printed nothing"))

    def _is_bound(self, host: str, port: int) -> bool:
        tables = Path(f"/proc/{self._network.hosts[host].pid}/net")
        return any(row.split()[1].endswith(f":{port:04X}")
                   for name in ("tcp", "tcp6", "udp", "udp6") if (tables / name).exists()
                   for row in (tables / name).read_text().splitlines())

    def _spawn(self, flow: Flow, host: str, words: list[str],
               suffix: str) -> "subprocess.Popen[bytes]":
        """`timeout` passes a signal on to the program and to all that it has started."""
        command = ["timeout", f"--kill-after={KILL_AFTER_S}", f"{self._limit_s:.0f}",
                   "env", f"--chdir={_command(flow).directory}", "--unset=PYTHONPATH",
                   "nice", f"--adjustment={-own_niceness()}", *_as_caller(), "--", *words]
        with (self._directory / f"{flow.name}.{suffix}").open("w") as log:
            return self._network.spawn(host, command, log.fileno())


def _command(flow: Flow) -> Command:
    assert isinstance(flow.app, Command)
    return flow.app


def _as_caller() -> list[str]:
    """Under sudo, a scenario's programs get no more rights than the user who called it."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if not (user.isdecimal() and group.isdecimal()):
        return []
    return [programs.tool("setpriv"), f"--reuid={user}", f"--regid={group}", "--clear-groups"]


def _require_program(flow: Flow, words: list[str]) -> None:
    name = words[0]
    if not shutil.which(str(Path(_command(flow).directory, name)) if "/" in name else name):
        raise RunError(f"{flow.name}: the program '{name[:200]}' was not found, or cannot be run")
