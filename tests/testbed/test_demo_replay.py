"""Where the live demo cannot run, scripts/demo says so and shows a replay."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from ppv_testbed.base import units
from ppv_testbed.system import programs

DEMO = Path(__file__).resolve().parents[2] / "scripts" / "demo"


@pytest.fixture(scope="module")
def output():
    """For root, a user namespace with no mapping makes it nobody, who can still read our files."""
    nobody = ["unshare", "--user"] if os.geteuid() == 0 else []
    if subprocess.run([*nobody, "true"]).returncode != 0:
        pytest.skip("root cannot be given up here: there are no user namespaces")
    build = str(Path(programs.find("ppv-marker")).parent)
    done = subprocess.run([*nobody, DEMO], env={**os.environ, "PPV_BUILD": build}, text=True,
                          capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rates(output, label):
    block = re.search(rf"^{label} +gold .*?\n\n", output, re.MULTILINE | re.DOTALL)[0]
    return [units.parse_rate(text) for text in re.findall(r"[\d.]+ [kM]?bit/s", block)]


def test_it_says_why(output):
    assert "needs root" in output and "Replaying" in output


def test_only_the_value_aware_modes_follow_the_policy(output):
    # Silver rests at 1 Mbit/s and Background at 100 kbit/s, and Gold takes the rest.
    ideal = [(10e6 - 2 * 1e6 - 3 * 100e3) / 2, 1e6, 100e3]
    assert rates(output, "ideal") == pytest.approx(ideal, rel=0.01)
    for mode in ("drop-smallest", "pvpie"):
        assert rates(output, mode) == pytest.approx(ideal, abs=300e3)
    for mode in ("fifo", "pie"):
        assert rates(output, mode) == pytest.approx([10e6 / 7] * 3, rel=0.15)
