"""Runs scenarios in ns-3, as a user would."""

import json

import pytest

from ppv_testbed.simulation import launch
from scenario_texts import call, write

needs_ns3 = pytest.mark.skipif(bool(launch.obstacle()), reason=launch.obstacle())


def simulate(directory, scenario, *options, out="out"):
    """`scenario` is a bundled one's name, or a text. Returns the summary of a valid run."""
    name = write(directory, scenario) if "\n" in scenario else scenario
    done = call("run", name, "--simulate", "--no-report", "--quiet", "--jobs", "1", "--out",
                directory / out, *options)
    assert done.returncode == 0, done.stderr
    return json.loads((directory / out / "summary.json").read_text())


def assert_claims(summary):
    missed = [(claim["name"], claim["bound"], claim["cases"]) for claim in summary["claims"]
              if claim["status"] != "reproduced"]
    assert summary["claims"] and not missed, missed


def phases_by_variant(summary):
    return {variant["name"]: variant["phases"] for variant in summary["variants"]}
