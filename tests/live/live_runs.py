"""Runs the testbed for the live tests, and judges its runs."""

import functools
import json
import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import pytest

import blame
from netns import Host
from ppv_testbed.analysis import recording
from ppv_testbed.base.json_files import Json
from ppv_testbed.live import launch
from ppv_testbed.results.run_files import load_run
from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.system.programs import HOME, LAUNCHER
from stall_witness import Stalls, watching

obstacle = functools.cache(launch.obstacle)


@dataclass
class Judged:
    """A stored run, and who is to blame for what went wrong in each variant that was measured."""

    summary: Json
    blames: dict[str, blame.Blame]
    # By claim: the variant that it compares the others with, if any.
    compared: dict[str, tuple[str, ...]]


def require_testbed() -> None:
    if obstacle():
        pytest.skip(obstacle())


def run_mininet_script(*words: object, cwd: Path | None = None, **variables: str
                       ) -> "subprocess.CompletedProcess[str]":
    """Runs Python in a host. A PID namespace ends Mininet's own hosts with it."""
    require_testbed()
    with Host() as host:
        return host.run("unshare", "--pid", "--fork", "--kill-child", "--mount-proc",
                        sys.executable, *words, timeout=120, cwd=cwd,
                        env={**os.environ, "PYTHONPATH": str(HOME), **variables})


def command(directory: Path, scenario: str, *options: str) -> list[str]:
    """`scenario` is a bundled one's name, or the text of another."""
    require_testbed()
    if "\n" in scenario:
        (directory / "test.yaml").write_text(textwrap.dedent(scenario))
        scenario = str(directory / "test.yaml")
    return [sys.executable, str(LAUNCHER), "run", scenario, f"--out={directory / 'out'}", *options]


def run(directory: Path, scenario: str, *options: str,
        meanwhile: Callable[[int], None] = lambda pid: None
        ) -> "tuple[subprocess.CompletedProcess[str], Judged]":
    """`meanwhile` is called with the id of the testbed's process, once that has started."""
    words = command(directory, scenario, *options)
    with watching() as stalls, subprocess.Popen(words, stdout=subprocess.PIPE,
                                                stderr=subprocess.PIPE, text=True) as process:
        try:
            meanwhile(process.pid)
            output, errors = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode in (0, 1) and "Traceback" not in errors, errors
    return (subprocess.CompletedProcess(words, process.returncode, output, errors),
            judge(directory / "out", stalls))


def judge(directory: Path, stalls: Stalls) -> Judged:
    """From the raw data, since the summary has its problems only as sentences."""
    stored = load_run(directory)
    summary = stored.summary
    settings = {**summary["overrides"], "seed": summary["seed"]}
    scenario = load_scenario(str(directory / "scenario.yaml"),
                             [f"{key}={value}" for key, value in settings.items()],
                             summary["quick"])
    plans = {plan.variant: plan for plan in scenario.plans}
    blames = {}
    for variant in stored.variants:
        if variant.result["status"] == "failed":
            blames[variant.name] = blame.Blame(faults=variant.result["problems"])
        elif variant.result["status"] != "skipped":
            raw = directory / "raw" / variant.name
            outcome = json.loads((raw / "outcome.json").read_text())
            blames[variant.name] = blame.assign(
                recording.load(plans[variant.name], raw, outcome["started_unix_s"]), outcome,
                stalls)
    return Judged(summary, blames, {claim.name: claim.second.variants if claim.second else ()
                                    for claim in scenario.claims})


def assert_claims(*runs: Judged, only: tuple[str, ...] = (), unsupported: int = 0) -> None:
    """The daemons must have kept up, and every case of every claim must hold.

    The test is skipped if all the misses are in variants for which the machine was to blame.
    `unsupported` is the number of variants that the kernel is expected not to run.
    """
    misses, excused = [], []
    for each in runs:
        results = each.summary.get("variants", [each.summary])
        assert len(results) - len(each.blames) == unsupported, [
            result["problems"] for result in results]
        faults = [f"{name}: {fault}" for name, found in each.blames.items()
                  for fault in found.faults]
        assert not faults, faults
        claims = {claim["name"]: claim for claim in each.summary["claims"]}
        assert claims
        for name in only or claims:
            assert claims[name]["cases"], claims[name]["reason"]
            for case in (case for case in claims[name]["cases"] if not case["holds"]):
                miss = (f"{name}: {case['variant']} {case['label']}: {case['text']}, not "
                        f"{claims[name]['bound']}")
                excuses = [excuse for variant in (case["variant"], *each.compared[name])
                           for excuse in each.blames[variant].excuses]
                if excuses:
                    excused.append(f"{excuses[0]}; {miss}")
                else:
                    misses.append(miss)
    assert not misses, misses
    if excused:
        pytest.skip(f"the machine did not keep up: {excused[0]}")
