"""Has tcpdump keep the headers of what leaves the nodes that ask for a capture."""

import subprocess
import time
from pathlib import Path

from ..base.errors import RunError
from ..scenario.plan import Plan
from ..system import programs
from ..system.daemon import PATIENCE_S
from .network import Network

KEPT_BYTES = 128
BUFFER_KIB = 32768


class Captures:
    def __init__(self, plan: Plan, network: Network, raw: Path) -> None:
        self._running: dict[str, tuple["subprocess.Popen[bytes]", Path]] = {}
        for node in (node for node in plan.nodes if node.has_capture):
            log = raw / f"{node.name}.tcpdump.log"
            interface = plan.topology.interface(node.router, node.next_hop)
            # It writes to a file that is already open, since it gives up root.
            with (raw / f"{node.name}.pcap").open("w") as output, log.open("w") as errors:
                process = network.spawn(node.router, [
                    programs.tool("tcpdump"), "-i", interface, "-Q", "out", "-s", str(KEPT_BYTES),
                    "-B", str(BUFFER_KIB), "--immediate-mode", "--nano", "-w", "-"],
                    output.fileno(), errors.fileno())
            self._running[node.name] = process, log
            deadline = time.monotonic() + PATIENCE_S
            while "listening on" not in (said := log.read_text(errors="replace")):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RunError(f"tcpdump did not start for '{node.name}': {said.strip()}")
                time.sleep(0.01)

    def finish(self) -> list[str]:
        """Returns the problems."""
        problems = []
        for name, (process, log) in self._running.items():
            process.terminate()
            programs.wait_or_kill(process, PATIENCE_S)
            if "\n0 packets dropped by kernel" not in log.read_text(errors="replace"):
                problems.append(f"the capture of '{name}' is incomplete: see {log.name}")
        return problems
