"""Starts and ends the worker of one variant."""

import contextlib
import importlib.util
import json
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Callable

from ..base.errors import RunError
from ..base.json_files import Json
from ..scenario.plan import Plan
from ..scenario.scripts import write_plan
from ..system import programs
from .worker import SOCKETS, STARTED

_UNSHARE = ("--pid", "--fork", "--kill-child", "--net", "--mount-proc")


def obstacle() -> str:
    """Why live runs cannot work here, or "" if they can."""
    if os.geteuid() != 0:
        return "a live run needs root: use sudo"
    if not importlib.util.find_spec("mininet"):
        return f"{sys.executable} has no Mininet: install the package mininet"
    try:
        for name in ("mnexec", "iperf3", "ip", "sysctl", "setpriv"):
            programs.tool(name)
        unshare = [programs.tool("unshare"), *_UNSHARE]
        namespaces = programs.capture([*unshare, programs.tool("ip"), "link", "add", "name", "v0",
                                       "type", "veth", "peer", "name", "v1"])
        nfqueue = programs.capture([*unshare, programs.tool("iptables"), "-w", "-t", "mangle", "-A",
                                    "FORWARD", "-j", "NFQUEUE"])
    except RunError as error:
        return str(error)
    if namespaces.returncode != 0:
        return (f"network namespaces with veth links cannot be made ({namespaces.stderr.strip()}); "
                "a container needs --privileged")
    if nfqueue.returncode != 0:
        return "this kernel has no NFQUEUE: try `modprobe -a nfnetlink_queue xt_NFQUEUE`"
    return ""


class Worker:
    """`run` blocks its thread, and `cancel` may be called from another."""

    def __init__(self, plan: Plan, raw: Path) -> None:
        self.plan = plan
        self.raw = raw.absolute()
        self._lock = threading.Lock()
        self._cancelled = False
        self._process: "subprocess.Popen[bytes] | None" = None

    def run(self, on_start: Callable[[], None]) -> Json:
        """Returns the outcome once the last of the variant's processes is gone."""
        with self._lock:
            if self._cancelled:
                return {"status": "failed", "problems": ["cancelled"]}
            write_plan(self.plan, self.raw)
            (self.raw / SOCKETS).mkdir()
            process = self._process = self._spawn()
            assert process.stdin and process.stdout
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(pickle.dumps(self.plan))
                process.stdin.flush()
        with process.stdout:
            for line in process.stdout:
                if line.strip() == STARTED.encode():
                    on_start()
        process.wait()
        self.cancel()
        with contextlib.suppress(OSError):
            (self.raw / SOCKETS).rmdir()
        return self._outcome()

    def cancel(self) -> None:
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._cancelled = True
            if self._process and self._process.stdin:
                self._process.stdin.close()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        """In a session of its own, so that a Ctrl-C reaches only the runner."""
        environment = {**os.environ, "PATH": programs.search_path(),
                       "PYTHONPATH": str(programs.HOME)}
        if os.environ.get("PPV_BUILD"):
            environment["PPV_BUILD"] = os.path.abspath(os.environ["PPV_BUILD"])
        with (self.raw / "testbed.worker.log").open("w") as log:
            return subprocess.Popen(
                [programs.tool("unshare"), *_UNSHARE, sys.executable, "-m",
                 "ppv_testbed.live.worker", str(self.raw)], env=environment, cwd=self.raw,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True)

    def _outcome(self) -> Json:
        try:
            outcome: Json = json.loads((self.raw / "outcome.json").read_text())
        except FileNotFoundError:
            lines = (self.raw / "testbed.worker.log").read_text(errors="replace").splitlines()
            cause = lines[-1] if lines else "it was killed"
            return {"status": "failed", "problems": [f"the worker ended early: {cause}"]}
        return outcome
