"""Scheduling priorities. Where a change is not permitted, or the process is gone, none is made."""

import contextlib
import os

# Of the daemons: a link must not wait for a busy machine.
REAL_TIME_PRIORITY = 20


def set_real_time(pid: int, priority: int = REAL_TIME_PRIORITY) -> None:
    with contextlib.suppress(PermissionError, ProcessLookupError):
        os.sched_setscheduler(pid, os.SCHED_FIFO, os.sched_param(priority))


def set_niceness(pid: int, niceness: int) -> None:
    """Of one thread: 0 is the calling one, and a process's id names its first."""
    with contextlib.suppress(PermissionError, ProcessLookupError):
        os.setpriority(os.PRIO_PROCESS, pid, niceness)


def own_niceness() -> int:
    return os.getpriority(os.PRIO_PROCESS, 0)
