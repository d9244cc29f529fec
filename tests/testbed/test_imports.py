"""What must work without the packages that the rest of the testbed needs."""

import subprocess
import sys

import pytest

from ppv_testbed.system.programs import HOME


@pytest.mark.parametrize("statement, works", [
    ("from ppv_testbed import add_delay, add_marker, add_resnode", True),
    ("import ppv_testbed.cli.demo", True),
    ("import ppv_testbed.cli.main", False)])
def test_with_only_the_standard_library(statement: str, works: bool) -> None:
    done = subprocess.run([sys.executable, "-S", "-E", "-B", "-c", statement], cwd=HOME,
                          capture_output=True, text=True, timeout=60)
    assert (done.returncode == 0) == works, done.stderr
