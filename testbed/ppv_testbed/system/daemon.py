"""A ppv daemon in the namespace of a Mininet host."""

import contextlib
import json
import os
import socket
import subprocess
import time
from pathlib import Path
from typing import Mapping, Sequence

from ..base.errors import RunError, UsageError
from ..base.json_files import Json
from . import programs
from .hosts import Host
from .priority import set_real_time

PATIENCE_S = 20.0


class Daemon:
    """A running marker, node or shaper. As a context manager, it stops at the block's end."""

    def __init__(self, host: Host, program: str, options: Mapping[str, programs.OptionValue],
                 control: Path, log: Path) -> None:
        self.control = control
        self._host = host
        self._program = program
        self._log = log
        self._cleanup = contextlib.ExitStack()
        command = programs.ending_with_us(
            [programs.find(program), *programs.arguments({**options, "control": control})], "TERM")
        with log.open("w") as output:
            self._process = host.popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                       stderr=output)
        set_real_time(self._process.pid)

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def status(self) -> Json:
        """The totals so far, with the latest interval under "last_interval"."""
        return self.request({"command": "status"})

    def set(self, **settings: str | float | Sequence[str]) -> None:
        """Changes a node's or a shaper's options while it runs."""
        self.request({"command": "set", "settings": {
            key.replace("_", "-"): value if isinstance(value, (list, tuple)) else str(value)
            for key, value in settings.items()}})

    def reload(self, policy: str | Path | None = None) -> None:
        """Has a marker or a shaper read its policy again, or another one."""
        other = {"policy": os.path.abspath(policy)} if policy else {}
        self.request({"command": "reload", **other})

    def request(self, request: Json) -> Json:
        """Sends one request to the control socket, and returns the reply."""
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(PATIENCE_S)
                connection.connect(str(self.control))
                connection.sendall(json.dumps(request).encode() + b"\n")
                with connection.makefile("rb") as replies:
                    reply: Json = json.loads(replies.readline())
        except (OSError, ValueError) as error:
            self.check_running()
            raise RunError(f"{self._program} on {self._host.name}: {error}") from error
        if not reply["ok"]:
            kind = UsageError if reply.get("exit") == 2 else RunError
            raise kind(f"{self._program} on {self._host.name}: {reply['error']}")
        return reply

    def stop(self) -> None:
        """Ends the daemon, which releases the packets it holds, and removes its rules."""
        if self._process.poll() is None:
            self._process.terminate()
            programs.wait_or_kill(self._process, PATIENCE_S)
        self._cleanup.close()

    def wait_until_ready(self) -> None:
        """Returns once the daemon has bound its queue, which it does before it listens."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            self.check_running()
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(str(self.control)) == 0:
                    return
            time.sleep(0.01)
        raise RunError(f"{self._program} on {self._host.name} did not start in {PATIENCE_S:g} s")

    def check_running(self) -> None:
        """Raises an error with the end of the daemon's log, if the daemon has ended."""
        status = self._process.poll()
        if status is not None:
            words = self._log.read_text(errors="replace")[-600:] if self._log.exists() else ""
            kind = UsageError if status == 2 else RunError
            raise kind(f"{self._program} on {self._host.name} ended with status {status}: "
                       + words.strip())

    def at_stop(self) -> contextlib.ExitStack:
        """What is undone once the daemon has ended."""
        return self._cleanup
