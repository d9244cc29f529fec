"""The run of the unmutated tests: that they pass, how long they take, and what each reaches."""

import json
import os
import resource
import subprocess
from collections import Counter
from dataclasses import dataclass, replace

from .bounded import WALL_CLOCK_S, Ending
from .mutants import Mutant
from .scope import engine_files
from .scratch import CFLAGS, Scratch, Suite

COUNTING_CFLAGS = "-O0 --coverage"


@dataclass(frozen=True)
class Function:
    path: str
    lines: range


@dataclass(frozen=True)
class Baseline:
    cpu_s: float
    calls: Counter[Function]  # also lists those that it never called

    def focus_on(self, path: str) -> float:
        """Of the functions that it calls, the part that is in this file."""
        called = +self.calls
        return sum(function.path == path for function in called) / len(called)


def _cpu_s_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _take_counts(scratch: Scratch) -> Counter[Function]:
    """Reads gcov's counts, and clears them."""
    calls: Counter[Function] = Counter()
    files = list(scratch.root.glob("build/**/*.gcda"))
    if not files:
        return calls
    reports = subprocess.run(["gcov", "--json-format", "--stdout", *files], cwd=scratch.root,
                             capture_output=True, text=True, check=True).stdout
    for report in reports.splitlines():
        for source in json.loads(report)["files"]:
            for function in source["functions"]:
                lines = range(function["start_line"], function["end_line"] + 1)
                calls[Function(source["file"].removeprefix("./"), lines)] += (
                    function["execution_count"])
    for file in files:
        file.unlink()
    return calls


def _measure(scratch: Scratch, suite: Suite, cflags: str) -> Baseline:
    command = scratch.build(suite, cflags)
    before_s = _cpu_s_of_children()
    if scratch.run(suite, command, WALL_CLOCK_S) is not Ending.PASSED:
        raise scratch.broken(f"{suite.path} fails without any mutant")
    return Baseline(_cpu_s_of_children() - before_s, _take_counts(scratch))


def _outdate_engines(scratch: Scratch) -> None:
    for path in engine_files(scratch.root):
        (scratch.root / path).touch()


def survey(scratch: Scratch, stages: list[str]) -> dict[Suite, Baseline]:
    """The engines count their calls during this run only."""
    if not scratch.make(["all"]):
        raise scratch.broken("cannot build the programs")
    _outdate_engines(scratch)
    counted = {suite: _measure(scratch, suite, COUNTING_CFLAGS)
               for stage in ("unit", "replay") if stage == "unit" or stage in stages
               for suite in scratch.suites(stage)}
    for notes in scratch.root.glob("build/**/*.gcno"):
        os.utime(notes.with_suffix(".o"), (0, 0))

    baselines = {}
    for stage in stages:
        for suite in scratch.suites(stage):
            if stage == "replay":
                baselines[suite] = counted[suite]
            else:
                baselines[suite] = replace(_measure(scratch, suite, CFLAGS),
                                           calls=counted[replace(suite, stage="unit")].calls)
    return baselines


def suites_reaching(baselines: dict[Suite, Baseline], mutant: Mutant) -> list[Suite]:
    """Those that call the mutant's function; for a constant or a table, any that might use it."""
    known = {function for baseline in baselines.values() for function in baseline.calls}
    in_file = {function for function in known if function.path == mutant.path}
    around = {function for function in in_file if mutant.line in function.lines}
    users = around or (in_file if in_file and mutant.path.endswith(".c") else known)
    return [suite for suite, baseline in baselines.items()
            if any(baseline.calls[function] for function in users)]
