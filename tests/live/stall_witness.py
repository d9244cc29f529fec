"""Notes when the machine runs nothing on time, whatever ppv does.

On each processor a process sleeps 2 ms at a time, at a real-time priority above the daemons'. No
daemon can keep it waiting, so if it wakes late, the kernel or a hypervisor had that processor.
Where real time is not permitted, it has the niceness that the daemons then have.
"""

import contextlib
import os
import select
import subprocess
import sys
import time
from dataclasses import dataclass, field
from typing import Iterator

from ppv_testbed.live.worker import TRAFFIC_NICENESS
from ppv_testbed.system.priority import REAL_TIME_PRIORITY, set_niceness, set_real_time
from ppv_testbed.system.programs import HOME

TICK_S = 0.002
# The daemons gather packets for 0.6 ms, so from here on a stall makes some of them 1 ms late.
LEAST_STALL_S = 0.0004


@dataclass
class Stalls:
    """The Unix times from and until which some processor stood still."""

    spans: list[tuple[float, float]] = field(default_factory=list)

    def lost_s(self, start_s: float, end_s: float) -> float:
        """How much of that time some processor stood still."""
        lost_s = 0.0
        for since_s, until_s in sorted(self.spans):
            since_s, until_s = max(since_s, start_s), min(until_s, end_s)
            if until_s > since_s:
                lost_s, start_s = lost_s + until_s - since_s, until_s
        return lost_s


@contextlib.contextmanager
def watching() -> Iterator[Stalls]:
    """What it yields is filled in at the block's end."""
    stalls = Stalls()
    with contextlib.ExitStack() as stack:
        witnesses = [stack.enter_context(subprocess.Popen(
            [sys.executable, "-B", __file__, str(processor)], stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, text=True, env={**os.environ, "PYTHONPATH": str(HOME)}))
            for processor in os.sched_getaffinity(0)]
        for witness in witnesses:
            assert witness.stdout and witness.stdout.readline() == "ready\n"
        yield stalls
        for witness in witnesses:
            times_s = list(map(float, witness.communicate()[0].split()))
            assert witness.returncode == 0
            stalls.spans += zip(times_s[::2], times_s[1::2])


def _watch(processor: int) -> None:
    """Ends when its input closes, and so also when the test is killed."""
    os.sched_setaffinity(0, {processor})
    set_niceness(0, TRAFFIC_NICENESS)
    set_real_time(0, REAL_TIME_PRIORITY + 1)
    times_s: list[float] = []
    ending, woke_s = False, time.monotonic()
    print("ready", flush=True)
    while not ending:
        ending = bool(select.select([sys.stdin], [], [], TICK_S)[0])
        due_s, woke_s = woke_s + TICK_S, time.monotonic()
        if woke_s - due_s > LEAST_STALL_S:
            # On average, the stall began halfway through the sleep.
            times_s += time.time() - (woke_s - due_s) - TICK_S / 2, time.time()
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    print(*times_s)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
