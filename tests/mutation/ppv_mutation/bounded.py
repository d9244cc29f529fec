"""Runs a test that may loop, hang or grow without end."""

import contextlib
import enum
import math
import os
import resource
import signal
import subprocess
from pathlib import Path

MEMORY_BYTES = 4 << 30
FILE_BYTES = 1 << 30
# A loop is caught by its processor time, which a busy machine does not stretch. The clock is only
# for a test that sleeps for good.
WALL_CLOCK_S = 600


class Ending(enum.Enum):
    PASSED = "passed"
    FAILED = "failed"
    TIMED_OUT = "timed out"


def run_bounded(command: list[str], folder: Path, environment: dict[str, str], log: Path,
                cpu_s: float, limit_memory: bool) -> Ending:
    """The limits hold for each process. All that the command started end with it."""
    def set_limits() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(cpu_s), math.ceil(cpu_s) + 1))
        resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_BYTES, FILE_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if limit_memory:
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))

    with log.open("wb") as output, subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdin=subprocess.DEVNULL,
            stdout=output, stderr=output, preexec_fn=set_limits, start_new_session=True) as process:
        try:
            status = process.wait(WALL_CLOCK_S)
        except subprocess.TimeoutExpired:
            return Ending.TIMED_OUT
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    if status == -signal.SIGXCPU:
        return Ending.TIMED_OUT
    return Ending.FAILED if status else Ending.PASSED
