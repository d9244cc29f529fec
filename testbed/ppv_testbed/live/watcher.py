"""Notes when the processes that make and measure the traffic do not get to run: watcher.py NAME...

It looks at process 1, which is the sampler, at every process with one of those names, and at its
own wake-ups. In a variant's PID namespace it sees no others.

It is a script of its own. It prints a line of JSON when it is ready, and one with its findings for
each line of input.
"""

import contextlib
import json
import os
import select
import sys
import time
from dataclasses import dataclass
from typing import Any, Iterator

SAMPLER, MACHINE = "the sampler", "the machine"
LEAST_STALL_S = 0.25
# It looks less often when there are many processes, so as to take this part of a processor.
LEAST_PERIOD_S, MOST_PERIOD_S, BUSY_PART = 0.05, 0.25, 0.02
# iperf3 spins while it sets a test up, so clients that start together keep each other waiting.
SETUP_S = 2.0

_RUNNABLE, _STOPPED = "R", "TtD"


@dataclass
class Look:
    """One thread, as /proc shows it."""

    thread: str
    who: str
    state: str
    ran_ns: int
    waited_ns: int


@dataclass
class _Thread:
    first_s: float
    last: Look
    last_s: float
    held_since_s: float | None = None
    # The time and `waited_ns` at its first look after the set-up.
    settled: tuple[float, int] | None = None


class Watcher:
    """Is given the looks in order of time."""

    def __init__(self) -> None:
        self._threads: dict[str, _Thread] = {}
        # The end of each stall, by who stalled and when that began.
        self._stalls: dict[tuple[str, float], float] = {}

    def note_stall(self, who: str, start_s: float, end_s: float) -> None:
        if end_s - start_s >= LEAST_STALL_S:
            self._stalls[who, start_s] = end_s

    def see(self, look: Look, now_s: float) -> None:
        """A thread is stalled while it does not sleep by its own will, and yet does not run."""
        thread = self._threads.setdefault(look.thread, _Thread(now_s, look, now_s))
        if not thread.settled and now_s - thread.first_s >= SETUP_S:
            thread.settled = now_s, look.waited_ns
        held = look.state in _STOPPED or (look.state == _RUNNABLE and bool(thread.settled))
        if not held or look.ran_ns != thread.last.ran_ns or thread.held_since_s is None:
            thread.held_since_s = now_s if held else None
        else:
            self.note_stall(look.who, thread.held_since_s, now_s)
        thread.last, thread.last_s = look, now_s

    def findings(self) -> dict[str, Any]:
        """`waiting` is the largest part of its time that a thread waited for a processor."""
        waits = [(thread.last.waited_ns - thread.settled[1]) / 1e9
                 / max(thread.last_s - thread.settled[0], SETUP_S)
                 for thread in self._threads.values() if thread.settled]
        return {"stalls": [{"who": who, "unix_time_s": start_s, "length_s": end_s - start_s}
                           for (who, start_s), end_s in self._stalls.items()],
                "waiting": max(waits, default=0.0)}


def _read(path: str) -> str:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 1024).decode(errors="replace")
    finally:
        os.close(descriptor)


def _status(folder: str) -> tuple[str, list[str]]:
    """The name, and the fields after it, of which the first is the state."""
    head, _, rest = _read(f"{folder}/stat").rpartition(")")
    return head.partition("(")[2], rest.split()


def _looks_at(pid: str, names: list[str]) -> Iterator[Look]:
    name, fields = _status(f"/proc/{pid}")
    if pid != "1" and name not in names:
        return
    for thread in [pid] if pid == "1" or fields[17] == "1" else os.listdir(f"/proc/{pid}/task"):
        folder = f"/proc/{pid}/task/{thread}"
        state = (fields if thread == pid else _status(folder)[1])[0]
        try:
            ran_ns, waited_ns = map(int, _read(f"{folder}/schedstat").split()[:2])
        except FileNotFoundError:  # a kernel without these counts: only a stop can be told
            state, ran_ns, waited_ns = state.replace(_RUNNABLE, "S"), 0, 0
        yield Look(thread, SAMPLER if pid == "1" else name, state, ran_ns, waited_ns)


def main() -> None:
    watcher = Watcher()
    period_s = LEAST_PERIOD_S
    unix_offset_s = time.time() - time.monotonic()
    print("{}", flush=True)
    while True:
        due_s = unix_offset_s + time.monotonic() + period_s
        asked = select.select([0], [], [], period_s)[0]
        used_s = time.process_time()
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                for look in _looks_at(pid, sys.argv[1:]):
                    watcher.see(look, unix_offset_s + time.monotonic())
        watcher.note_stall(MACHINE, due_s, unix_offset_s + time.monotonic())
        period_s = min(max((time.process_time() - used_s) / BUSY_PART, LEAST_PERIOD_S),
                       MOST_PERIOD_S)
        if asked:
            if not os.read(0, 4096):
                return
            print(json.dumps(watcher.findings()), flush=True)


if __name__ == "__main__":
    main()
