"""Runs a case in the simulator, and makes a failing one smaller."""

from __future__ import annotations

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Iterator, Sequence

import yaml

from ppv_testbed.analysis import recording
from ppv_testbed.analysis.window import Window
from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.simulation.launch import Worker

from .case import Case, Device
from .promises import Finding, check


@dataclass
class Outcome:
    case: Case
    findings: list[Finding]
    utilisation: float
    delay_ms: float

    @property
    def broken(self) -> list[Finding]:
        return [each for each in self.findings if each.times > 1]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def text_of(case: Case) -> str:
    return str(yaml.dump(case.scenario(), Dumper=_Dumper, sort_keys=False, default_flow_style=None,
                         width=160))


def run(case: Case, options: Sequence[str]) -> Outcome:
    """`options` are KEY=VALUE, as for `ppv-testbed run --set`."""
    with tempfile.TemporaryDirectory() as name:
        path, raw = Path(name, "case.yaml"), Path(name, "raw")
        path.write_text(text_of(case))
        plan, = load_scenario(str(path), options, simulated=True).plans
        outcome = Worker(plan, raw).run(lambda _: None)
        if outcome["status"] != "finished":
            raise RuntimeError(f"{case.name}: {'; '.join(outcome['problems'])}")
        window = Window.of_phases(recording.load(plan, raw, 0), plan.phases)
    return Outcome(case, check(case, window), window.utilisation() or 0,
                   window.delay_ms(plan.nodes[0].name)["mean"] or 0)


def _smaller_devices(device: Device) -> Iterator[Device]:
    yield replace(device, count=(device.count + 1) // 2)
    yield replace(device, connections=device.connections // 2)
    yield from (replace(device, pages=False), replace(device, video_bps=0),
                replace(device, against=0), replace(device, stream=None),
                replace(device, delay_class=3), replace(device, cc="cubic"),
                replace(device, cap_bps=math.inf), replace(device, parent=0))


def _smaller(case: Case) -> Iterator[Case]:
    for place, device in enumerate(case.devices):
        before, after = case.devices[:place], case.devices[place + 1:]
        if before or after:
            yield replace(case, devices=before + after)
        for smaller in _smaller_devices(device):
            if smaller.demand_bps or smaller.episode_bps:
                yield replace(case, devices=(*before, smaller, *after))
    yield from (replace(case, has_modem=False), replace(case, ecn=False))


def shrink(outcome: Outcome, options: Sequence[str]) -> Outcome:
    """Takes things away for as long as the promise that was broken worst stays broken."""
    promise = max(outcome.broken, key=lambda each: each.times).promise
    while True:
        trials = (run(each, options) for each in _smaller(outcome.case) if each != outcome.case)
        failing = (each for each in trials if any(one.promise == promise for one in each.broken))
        if not (smaller := next(failing, None)):
            return outcome
        outcome = smaller
