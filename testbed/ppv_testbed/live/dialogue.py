"""A process that answers each line it is sent with a line of JSON."""

import contextlib
import json
import os
import select
import subprocess
import time
from typing import Any

from ..base.errors import RunError, printable
from ..system.priority import REAL_TIME_PRIORITY, set_real_time

START_LIMIT_S = 120.0
ANSWER_LIMIT_S = 20.0
# A process that cannot simply end prints this line in its place.
ENDED = "the dialogue has ended"
PIPES: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE,
                         "stderr": subprocess.STDOUT, "bufsize": 0}


class Dialogue:
    """The process was started with PIPES, and `name` is what messages call it."""

    def __init__(self, name: str, process: "subprocess.Popen[bytes]") -> None:
        self.pid = process.pid
        self._name = name
        self._process = process
        self._unread = b""

    def await_greeting(self) -> None:
        """For a process that says when it is ready, with an answer to no question."""
        self._answer(START_LIMIT_S)

    def ask(self, question: str = "") -> Any:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            os.write(self._process.stdin.fileno(), question.encode() + b"\n")
        return self._answer(ANSWER_LIMIT_S)

    def ask_urgently(self, question: str = "") -> Any:
        """For a process that is not real-time: it is until it has answered."""
        set_real_time(self.pid, REAL_TIME_PRIORITY - 1)
        answer = self.ask(question)
        with contextlib.suppress(ProcessLookupError):
            os.sched_setscheduler(self.pid, os.SCHED_OTHER, os.sched_param(0))
        return answer

    def _answer(self, limit_s: float) -> Any:
        """Other lines are kept for the message, should no answer come."""
        deadline_s = time.monotonic() + limit_s
        remarks: list[str] = []
        while (line := self._line(deadline_s)) != ENDED:
            with contextlib.suppress(ValueError):
                return json.loads(line)
            # Not tc's last word, which only numbers the command.
            if line and not line.startswith("Command failed"):
                remarks.append(line)
        self._process.kill()
        self._process.wait()
        fate = f"gave no answer in {limit_s:.0f} s" if time.monotonic() > deadline_s else "ended"
        raise RunError(printable(": ".join([f"{self._name} {fate}", *remarks[-1:]])))

    def _line(self, deadline_s: float) -> str:
        """ENDED also at the end of the output, and at the deadline."""
        output = self._process.stdout
        assert output
        while b"\n" not in self._unread:
            ready = select.select([output], [], [], max(0.0, deadline_s - time.monotonic()))[0]
            if not (data := os.read(output.fileno(), 65536) if ready else b""):
                return ENDED
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode(errors="replace").strip()
