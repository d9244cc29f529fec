"""Decides each mutant's fate."""

from collections import Counter
from dataclasses import dataclass

from .bounded import Ending
from .mutants import Mutant
from .scratch import Scratch, Suite
from .survey import suites_reaching, survey

STAGES = ("unit", "replay", "sanitized")
# A suite may take this many times its usual processor time, and this much more.
SLOWDOWN, GRACE_S = 10, 5


@dataclass(frozen=True)
class Uncounted:
    reason: str


@dataclass(frozen=True)
class Killed:
    suite: Suite
    ending: Ending


@dataclass(frozen=True)
class Survived:
    suites_run: int


class Trials:
    def __init__(self, scratch: Scratch, stages: list[str]) -> None:
        self._scratch = scratch
        self._baselines = survey(scratch, stages)
        self._object_code = scratch.object_code()
        self._kills: Counter[tuple[Suite, str]] = Counter()

    def _likeliest_first(self, mutant: Mutant) -> list[Suite]:
        """Stage by stage: those that have killed in this file, then those most bent on it."""
        return sorted(suites_reaching(self._baselines, mutant),
                      key=lambda suite: (STAGES.index(suite.stage),
                                         -self._kills[suite, mutant.path],
                                         -self._baselines[suite].focus_on(mutant.path)))

    def _run(self, suite: Suite) -> Ending:
        command = self._scratch.build(suite)
        cpu_s = SLOWDOWN * self._baselines[suite].cpu_s + GRACE_S
        ending = self._scratch.run(suite, command, cpu_s)
        if ending is Ending.FAILED and suite.stage == "replay":
            # A few of these watch the clock, and may fail once on a busy machine.
            return self._scratch.run(suite, command, cpu_s)
        return ending

    def judge(self, mutant: Mutant) -> Uncounted | Killed | Survived:
        with self._scratch.mutated(mutant):
            object_code = self._scratch.object_code()
            if object_code is None:
                return Uncounted("does not compile")
            if object_code == self._object_code:
                return Uncounted("same object code")
            suites = self._likeliest_first(mutant)
            for suite in suites:
                ending = self._run(suite)
                if ending is not Ending.PASSED:
                    self._kills[suite, mutant.path] += 1
                    return Killed(suite, ending)
            return Survived(len(suites))
