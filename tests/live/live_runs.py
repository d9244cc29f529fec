"""Runs the testbed for the live tests."""

import functools
import json
import subprocess
import sys
import textwrap

import pytest

from ppv_testbed.live import launch
from ppv_testbed.system.programs import LAUNCHER

obstacle = functools.cache(launch.obstacle)


def require_testbed():
    if obstacle():
        pytest.skip(obstacle())


def command(directory, scenario, *options):
    """`scenario` is a bundled one's name, or the text of another."""
    require_testbed()
    if "\n" in scenario:
        (directory / "test.yaml").write_text(textwrap.dedent(scenario))
        scenario = directory / "test.yaml"
    return [sys.executable, LAUNCHER, "run", scenario, "--out", directory / "out", *options]


def run(directory, scenario, *options):
    """The finished process, and its summary."""
    done = subprocess.run(command(directory, scenario, *options), capture_output=True, text=True,
                          timeout=300)
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
    return done, json.loads((directory / "out" / "summary.json").read_text())


def assert_claims(summary):
    """Every case of every claim must hold.

    A miss in a run that found the machine too busy says nothing of the product, and is a skip.
    """
    results = summary.get("variants", [summary])
    problems = [problem for result in results for problem in result["problems"]]
    assert all(result["phases"] for result in results), problems
    assert not [each for each in problems if "iperf3" in each or "sent nothing" in each]
    claims = summary["claims"]
    assert claims and all(claim["cases"] for claim in claims)
    misses = [f"{claim['name']}: {case['variant']} {case['label']}: {case['text']}, not "
              f"{claim['bound']}"
              for claim in claims for case in claim["cases"] if not case["holds"]]
    if misses and problems:
        pytest.skip(f"the machine did not keep up: {problems[0]}; {misses[0]}")
    assert not misses
