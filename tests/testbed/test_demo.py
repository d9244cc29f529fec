"""Where the live demo cannot run, scripts/demo says so, and simulates it or shows a replay."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from ppv_testbed.base import units
from ppv_testbed.system import programs
from simulated import assert_claims, needs_ns3

ROOT = Path(__file__).resolve().parents[2]


def as_a_user(root, build, folder):
    """For root, a user namespace with no mapping makes it nobody, who still owns our files."""
    nobody = ["unshare", "--user"] if os.geteuid() == 0 else []
    if subprocess.run([*nobody, "true"]).returncode != 0:
        pytest.skip("root cannot be given up here: there are no user namespaces")
    done = subprocess.run([*nobody, root / "scripts/demo"], cwd=folder, text=True, timeout=300,
                          env={**os.environ, "PPV_BUILD": str(build)}, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """From a copy of the scripts with a build that lacks the simulator."""
    root = tmp_path_factory.mktemp("demo")
    for folder in ("scripts", "testbed", "examples"):
        shutil.copytree(ROOT / folder, root / folder)
    (root / "build").mkdir()
    for name in ("ppv-marker", "ppv-resnode", "ppvctl"):
        (root / "build" / name).symlink_to(programs.find(name))
    if shutil.which("ppv-simulate"):
        pytest.skip("the simulator is installed, so the demo would find it")
    return as_a_user(root, root / "build", root)


@needs_ns3
def test_with_ns3_it_simulates_the_closed_loop(tmp_path):
    printed = as_a_user(ROOT, Path(programs.find("ppv-marker")).parent, tmp_path)
    assert "needs root" in printed and "floods (simulated)" in printed
    assert_claims(json.loads((tmp_path / "runs/demo/summary.json").read_text()))
    assert (tmp_path / "runs/demo/report.html").exists()


def rates(output, label):
    block = re.search(rf"^{label} +gold .*?\n\n", output, re.MULTILINE | re.DOTALL)[0]
    return [units.parse_rate(text) for text in re.findall(r"[\d.]+ [kM]?bit/s", block)]


def test_it_says_why(output):
    assert "needs root" in output and "ns-3 is not installed" in output and "Replaying" in output


def test_only_the_value_aware_modes_follow_the_policy(output):
    # Silver rests at 1 Mbit/s and Background at 100 kbit/s, and Gold takes the rest.
    ideal = [(10e6 - 2 * 1e6 - 3 * 100e3) / 2, 1e6, 100e3]
    assert rates(output, "ideal") == pytest.approx(ideal, rel=0.01)
    for mode in ("drop-smallest", "pvpie"):
        assert rates(output, mode) == pytest.approx(ideal, abs=300e3)
    for mode in ("fifo", "pie"):
        assert rates(output, mode) == pytest.approx([10e6 / 7] * 3, rel=0.15)
