"""Finds and stops the processes that a test has started."""

import contextlib
import os
import signal
import time
from pathlib import Path


def descendants(pid: int) -> list[int]:
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            parents[int(path.parent.name)] = int(path.read_text().rpartition(")")[2].split()[1])
    found = [pid]
    for parent in found:
        found += [child for child in parents if parents[child] == parent]
    return found[1:]


def started_by(pid: int, word: bytes) -> list[int]:
    """The descendants of the process that have this in their command line."""
    found = []
    for each in descendants(pid):
        with contextlib.suppress(OSError):
            found += [each] * (word in Path(f"/proc/{each}/cmdline").read_bytes())
    return found


def stop_for(pids: list[int], seconds: float) -> None:
    assert pids
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds)
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)
