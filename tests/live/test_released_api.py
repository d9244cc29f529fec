"""The part of tests/released that needs root: a script on the Python API, and all it is told."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from live_runs import require_testbed  # noqa: E402
from released import live  # noqa: E402
from released.product import current, differences, recorded  # noqa: E402


def test_a_script_gets_the_answers_of_the_release(tmp_path: Path) -> None:
    require_testbed()
    now = live.CASES["script"](current(tmp_path))
    assert list(differences(recorded("live")["script"], now)) == []
