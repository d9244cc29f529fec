"""The process that runs one variant, as the first process of new PID, network and mount namespaces.

When it ends, for whatever reason, the kernel ends every process it started, and the namespaces go
with their links and rules. It ends when its standard input closes, so also when the runner is
killed. There is therefore no clean-up code that could fail to run.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from ..base.errors import RunError, UsageError
from ..base.json_files import Json, write_json
from ..results.run_files import VERSION
from ..system import programs
from ..system.priority import set_niceness, set_real_time
from . import traffic, watcher
from .baseline import Unsupported
from .dialogue import PIPES, Dialogue
from .experiment import Experiment

STARTED = "started"
SOCKETS = "sockets"
TRAFFIC_NICENESS = -15
TRAFFIC_PROGRAMS = ("iperf3", "ppv-traffic")


def _exit_with_the_runner() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def _favour_traffic() -> None:
    """Lowers the niceness that iperf3 inherits, and that of this session.

    With autogroups, a process's niceness counts only against the others in its session.
    """
    set_niceness(0, TRAFFIC_NICENESS)
    with contextlib.suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(TRAFFIC_NICENESS))


def _enter_private_directory(directory: Path) -> None:
    """A shared folder may not hold sockets, and an absolute path may be too long for one."""
    done = programs.capture([programs.tool("mount"), "-n", "-t", "tmpfs", "ppv", str(directory)])
    if done.returncode != 0:
        raise RunError(done.stderr.strip())
    os.chdir(directory)


def _start_watcher() -> Dialogue:
    """At the lowest real-time priority, it delays no daemon and no UDP sender."""
    dialogue = Dialogue("the watcher", subprocess.Popen(
        [sys.executable, "-I", "-S", watcher.__file__, *TRAFFIC_PROGRAMS], **PIPES))
    dialogue.await_greeting()
    set_real_time(dialogue.pid, 1)
    return dialogue


def main() -> None:
    raw = Path(sys.argv[1])
    plan = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_the_runner, daemon=True).start()
    _favour_traffic()
    outcome: Json
    try:
        _enter_private_directory(raw / SOCKETS)
        experiment = Experiment(traffic.with_own_udp(plan) if traffic.has_threads() else plan, raw)
        watching = _start_watcher()
        outcome = experiment.run(lambda: print(STARTED, flush=True))
        outcome |= watching.ask()
    except Unsupported as lack:
        outcome = {"status": "skipped", "problems": [str(lack)]}
    except (RunError, UsageError, OSError) as error:
        outcome = {"status": "failed", "problems": [str(error)]}
    write_json(raw / "outcome.json", {"version": VERSION, **outcome})


if __name__ == "__main__":
    main()
