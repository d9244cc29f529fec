"""Runs a sweep's jobs, a few at once, each in a process of its own."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.errors import RunError, printable
from ..base.json_files import Json
from ..report.data import problems
from ..results.run_files import Run, load_run
from ..results.sweep_files import Job, write_record
from ..system.programs import wait_or_kill

_POLL_S = 0.1
_CLEAN_UP_S = 30


class _Running:
    def __init__(self, job: Job, command: Sequence[str], directory: Path) -> None:
        self.job, self.directory = job, directory
        self._earlier_summary_ns = self._summary_written_ns()
        self._output = tempfile.TemporaryFile()
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=self._output,
                                        stderr=subprocess.STDOUT)

    def _summary_written_ns(self) -> int | None:
        path = self.directory / "summary.json"
        return path.stat().st_mtime_ns if path.exists() else None

    def finish(self, experiment: Json) -> Run:
        """Record the job, whose process has ended."""
        with self._output:
            if self._summary_written_ns() in (None, self._earlier_summary_ns):
                # No root, no NFQUEUE, a full disk: the other jobs would fare no better.
                self._output.seek(0)
                said = self._output.read().decode(errors="replace").strip()[-2000:]
                raise RunError(f"the run with {self.job.label} left no result (exit status "
                               f"{self.process.returncode})" + (f":\n{said}" if said else ""))
        write_record(self.directory, self.job, experiment)
        return load_run(self.directory)

    def reap(self) -> None:
        wait_or_kill(self.process, _CLEAN_UP_S)
        self._output.close()


def run_jobs(commands: Mapping[Job, Sequence[str]], out: Path, experiment: Json,
             at_once: int) -> int:
    """Returns the number of jobs whose result is not valid. No process outlives the call."""
    waiting, running = deque(commands), list[_Running]()
    ended = failures = 0
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                job = waiting.popleft()
                running.append(_Running(job, commands[job], job.directory(out)))
            time.sleep(_POLL_S)
            for each in [each for each in running if each.process.poll() is not None]:
                running.remove(each)
                run = each.finish(experiment)
                ended, failures = ended + 1, failures + (not run.summary["valid"])
                print(printable(f"[{ended}/{len(commands)}] {each.job.label}: "
                                f"{' '.join(problems(run)) or 'valid'}"), flush=True)
    except OSError as error:
        raise RunError(f"{error.filename or out}: {error.strerror}") from error
    finally:
        for each in running:
            each.process.terminate()
        for each in running:
            each.reap()
    return failures
