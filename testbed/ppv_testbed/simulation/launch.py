"""Starts and ends the simulator of one variant."""

import subprocess
import threading
from pathlib import Path
from typing import Callable

from ..base.errors import RunError
from ..base.json_files import Json, write_json
from ..results.run_files import VERSION
from ..scenario.plan import Plan
from ..scenario.scripts import write_plan
from ..system import programs
from . import limits
from .script import script

PROGRAM = "ppv-simulate"
SCRIPT = "simulation.json"
LOG = "simulation.log"


def obstacle() -> str:
    """Why simulations cannot work here, or "" if they can."""
    try:
        programs.find(PROGRAM)
    except RunError:
        return (f"{PROGRAM} was not found. It is built where ns-3 3.37 or 3.43 is installed: on "
                "Debian 12 or 13, install libns3-dev and run `make` again")
    return ""


def write_inputs(plan: Plan, raw: Path) -> None:
    """All that the simulator needs in its working directory."""
    write_plan(plan, raw)
    (raw / "apps").mkdir()
    write_json(raw / SCRIPT, script(plan), indent=None)


class Worker:
    """`run` blocks its thread, and `cancel` may be called from another."""

    def __init__(self, plan: Plan, raw: Path) -> None:
        self.plan = plan
        self.raw = raw
        self._lock = threading.Lock()
        self._cancelled = False
        self._process: "subprocess.Popen[str] | None" = None

    def run(self, on_progress: Callable[[float], None]) -> Json:
        """Tells of the simulated seconds as they pass, and returns the outcome."""
        with self._lock:
            if self._cancelled:
                return {"status": "failed", "problems": ["cancelled"]}
            if lacks := limits.lacks(self.plan):
                write_plan(self.plan, self.raw)
                return self._conclude({"status": "skipped", "problems": lacks})
            write_inputs(self.plan, self.raw)
            process = self._process = self._spawn()
        assert process.stdout
        packets = 0
        with process:
            for line in process.stdout:
                time_s, packets = float(line.split()[0]), int(line.split()[1])
                on_progress(time_s)
        if process.returncode != 0:
            said = (self.raw / LOG).read_text(errors="replace").splitlines()[-2:]
            cause = "; ".join(said) or f"{PROGRAM} ended with status {process.returncode}"
            return self._conclude({"status": "failed", "problems": [cause]})
        return self._conclude({"status": "finished", "problems": [], "packets": packets,
                               "started_unix_s": 0, "worst_lag_s": 0, "clock_step_s": 0})

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            if self._process:
                self._process.kill()

    def _spawn(self) -> "subprocess.Popen[str]":
        """In a session of its own, so that a Ctrl-C reaches only the runner."""
        with (self.raw / LOG).open("w") as log:
            return subprocess.Popen(
                programs.ending_with_us([programs.find(PROGRAM), SCRIPT], "KILL"), cwd=self.raw,
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, text=True,
                start_new_session=True)

    def _conclude(self, outcome: Json) -> Json:
        write_json(self.raw / "outcome.json", {"version": VERSION, **outcome})
        return outcome
