"""The part of tests/released that needs root: a script on the Python API, and all it is told."""

from pathlib import Path

from live_runs import require_testbed
from released import live
from released.product import current, differences, recorded


def test_a_script_gets_the_answers_of_the_release(tmp_path: Path) -> None:
    require_testbed()
    now = live.CASES["script"](current(tmp_path))
    assert list(differences(recorded("live")["script"], now)) == []
