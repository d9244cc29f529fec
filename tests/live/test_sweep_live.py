"""A real sweep: two link rates at once, then the same command again."""

import csv
import os
import subprocess
import sys

import pytest

from live_runs import assert_claims, judge, require_testbed
from ppv_testbed.system.programs import LAUNCHER
from stall_witness import watching

SCENARIO = """
duration: 3s
settle: 1s
node: {mode: fifo, rate: 1mbit}
flows:
  flood: {protocol: udp, rate: 4mbit}
claims:
  full: {measure: rate, over: {measure: ideal_rate}, about: 1, within: 15%}
"""
NOBODY = 65534


def test_a_sweep_measures_each_point_and_resumes(tmp_path):
    require_testbed()
    (tmp_path / "flood.yaml").write_text(SCENARIO)

    def sweep(*options):
        return subprocess.run(
            [sys.executable, LAUNCHER, "sweep", "flood.yaml", "--set", "node.rate=1mbit,3mbit",
             "--repeats", "1", "--jobs", "2", "--out", "out", *options], cwd=tmp_path, timeout=300,
            env=os.environ | {"SUDO_UID": str(NOBODY), "SUDO_GID": str(NOBODY)},
            capture_output=True, text=True)

    with watching() as stalls:
        done = sweep()
    assert (tmp_path / "out/sweep-flood.html").exists(), done.stderr
    assert {path.lstat().st_uid for path in (tmp_path / "out").rglob("*")} == {NOBODY}
    with open(tmp_path / "out/sweep-flood.runs.csv", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["measure"] == "rate_bps.flood"]
    assert [row["node.rate"] for row in rows] == ["1mbit", "3mbit"]

    invalid = sum(row["valid"] == "false" for row in rows)
    assert done.returncode == (1 if invalid else 0)
    assert len(sweep("--print-jobs").stdout.splitlines()) == invalid
    assert_claims(*(judge(path, stalls) for path in sorted(tmp_path.glob("out/*/seed-1"))))
    assert [float(row["value"]) for row in rows] == pytest.approx([1e6, 3e6], rel=0.15)
