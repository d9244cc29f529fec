"""The part of tests/released that needs root: scripts on the Python API, and `ppvctl shape`."""

import subprocess
from pathlib import Path

import pytest

from live_runs import require_testbed
from released.at_2e3c426.live import SHAPE_CASES
from released.product import current, differences, recorded
from released.record import NEED_ROOT, TOPICS, cases_of


@pytest.mark.parametrize("topic, name", cases_of(NEED_ROOT))
def test_a_script_gets_the_answers_of_the_release(tmp_path: Path, topic: str, name: str) -> None:
    require_testbed()
    if name in SHAPE_CASES and subprocess.run(
            ["unshare", "--mount", "mount", "-n", "-t", "overlay", "overlay", "-o",
             "lowerdir=/etc:/usr/sbin", tmp_path], capture_output=True).returncode:
        pytest.skip("cannot mount an overlay, which keeps the boot jobs off this machine")
    now = TOPICS[topic][name](current(tmp_path))
    assert list(differences(recorded(topic)[name], now)) == []
