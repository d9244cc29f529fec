"""What every part of the benchmark is given, and what it gives back."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Sequence

from ppv_testbed.base.errors import RunError
from ppv_testbed.system import programs

POLICY = programs.HOME.parent / "examples" / "paper-policy.yaml"
PATIENCE_S = 60.0

Figures = dict[str, float]
# By the case's name: what measures it once.
Cases = dict[str, Callable[[], Figures]]


@dataclass(frozen=True)
class Setup:
    parts: frozenset[str]
    seconds: float
    cap_bps: float | None
    mode: str
    algorithm: str
    real_time: bool
    folder: Path
    earlier: Path | None = None  # the build folder of another checkout

    def warm_up_s(self, full_s: float) -> float:
        """Runs of under a second only try the benchmark out, and warm up less."""
        return full_s * min(self.seconds, 1)


def helper(name: str) -> str:
    """One of the programs of tests/bench/, which are built below the daemons."""
    path = Path(programs.find("ppv-resnode")).parent / "bench" / name
    if not path.exists():
        raise RunError(f"{path} was not found: run `make`")
    return str(path)


def run(command: Sequence[str], text: str = "", expected_s: float = 0) -> str:
    """Runs a command to its end with `text` as its input, and returns its output."""
    try:
        result = subprocess.run(programs.ending_with_us(command, "KILL"), input=text, text=True,
                                capture_output=True, errors="replace",
                                timeout=PATIENCE_S + expected_s)
    except subprocess.TimeoutExpired as error:
        raise RunError(f"{Path(command[0]).name} did not end in {error.timeout:g} s") from error
    if result.returncode != 0:
        raise RunError(" ".join(result.stderr.split()) or
                       f"{Path(command[0]).name} ended with status {result.returncode}")
    return result.stdout


def timed(setup: Setup, command: Sequence[str], expected_s: float) -> tuple[Figures, str]:
    """Through GNU time, since a child of ours would count this process's memory as its own."""
    peak = setup.folder / "peak"
    start_s = time.monotonic()
    output = run([programs.tool("time"), "--format", "%M", "--output", str(peak), *command],
                 expected_s=expected_s)
    return {"time_ms": (time.monotonic() - start_s) * 1e3,
            "peak_kib": float(peak.read_text())}, output
