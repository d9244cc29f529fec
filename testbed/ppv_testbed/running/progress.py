"""Shows how far the variants that are running have come."""

import time
from typing import Iterable

import rich.progress
from rich.console import Console

from ..base.errors import printable


class _Clock(rich.progress.Progress):
    """A live run's bar fills with the time since its traffic began."""

    def get_renderables(self) -> Iterable[rich.console.RenderableType]:
        for task in (task for task in self.tasks if "since_s" in task.fields):
            task.completed = min(time.monotonic() - task.fields["since_s"], task.total or 0)
        return super().get_renderables()


class Progress:
    """Bars on a terminal, and a line for each start anywhere else."""

    def __init__(self, output: Console, quiet: bool) -> None:
        self._output = output
        self._quiet = quiet
        self._tasks: dict[str, rich.progress.TaskID] = {}
        self._bars = _Clock(
            rich.progress.TextColumn("{task.description}", markup=False), rich.progress.BarColumn(),
            rich.progress.TextColumn("{task.completed:.0f} of {task.total:.0f} s"), console=output,
            refresh_per_second=2, transient=True, disable=quiet or not output.is_terminal)

    def __enter__(self) -> "Progress":
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def start(self, label: str, duration_s: float) -> None:
        self._tasks[label] = self._bars.add_task(printable(label), total=duration_s,
                                                 since_s=time.monotonic())
        if self._bars.disable and not self._quiet:
            self._output.print(printable(f"{label}: running for {duration_s:g} s"))

    def reach(self, label: str, doing: str, duration_s: float, time_s: float) -> None:
        """A simulation or a replay has come this far."""
        if label not in self._tasks:
            self._tasks[label] = self._bars.add_task(printable(label), total=duration_s)
            if self._bars.disable and not self._quiet:
                self._output.print(printable(f"{label}: {doing} {duration_s:g} s"))
        self._bars.update(self._tasks[label], completed=min(time_s, duration_s))

    def finish(self, label: str) -> None:
        if label in self._tasks:
            self._bars.remove_task(self._tasks.pop(label))
