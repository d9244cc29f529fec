from pathlib import Path

import pytest

from made_up_runs import write_run
from ppv_testbed.report.canvas import style
from ppv_testbed.report.figures import KINDS
from ppv_testbed.results.run_files import load_run
from ppv_testbed.simulation import launch
from ppv_testbed.system import programs


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setenv("PPV_BUILD", str(Path(programs.find(launch.PROGRAM)).parent / "quick"))
    assert "/quick/" in programs.find(launch.PROGRAM)


@pytest.fixture
def draw(tmp_path):
    """Draws the named figure of a run with these variants, which it stores in tmp_path."""
    def figure(name, *variants):
        sheet = KINDS[name].draw(load_run(write_run(tmp_path, variants)))
        return sheet and sheet.finish()
    with style():
        yield figure
