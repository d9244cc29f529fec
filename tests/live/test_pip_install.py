"""The testbed as pip installs it, in an environment of its own and away from the checkout."""

import csv
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from live_runs import require_testbed
from ppv_testbed.system import programs

BUILD = Path(os.environ.get("PPV_BUILD", programs.HOME.parent / "build")).resolve()
SCENARIO = """
duration: 2s
settle: 0.5s
policy: policies/devices.yaml
node: {rate: 5mbit}
flows:
  flood: {class: device, protocol: udp, rate: 1mbit}
  game: {class: device, app: game}
"""


class Installed:
    """The programs are found on PATH, and nothing else points into the checkout."""

    def __init__(self, folder):
        self.folder = folder
        self.variables = {name: value for name, value in os.environ.items()
                          if not name.startswith(("PYTHON", "PPV_", "PIP_"))}
        self.variables["PATH"] = os.pathsep.join(
            [str(folder / "venv/bin"), str(BUILD), os.environ["PATH"]])

    def attempt(self, *words):
        return subprocess.run(words, cwd=self.folder, env=self.variables, capture_output=True,
                              text=True, timeout=300)

    def run(self, *words):
        done = self.attempt(*words)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*")
            if path.is_file() and "__pycache__" not in path.parts}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    for module in ("pip", "setuptools", "wheel"):
        if not importlib.util.find_spec(module):
            pytest.skip(f"python3-{module} is not installed")
    place = Installed(tmp_path_factory.mktemp("pip"))
    source = shutil.copytree(programs.HOME, place.folder / "source",
                             ignore=shutil.ignore_patterns("build", "*.egg-info", "__pycache__"))
    # pip, Mininet and the libraries are the system's.
    place.run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    place.run("python", "-m", "pip", "--isolated", "install", "--no-index", "--no-build-isolation",
              "--no-cache-dir", "--disable-pip-version-check", source)
    shutil.rmtree(source)
    return place


def test_the_installed_package_is_whole_and_needs_no_pythonpath(installed):
    package = Path(installed.run("python", "-c", "import ppv_testbed as api; api.add_marker; "
                                 "print(api.__path__[0])").strip())
    assert package.is_relative_to(installed.folder / "venv")
    assert files(package) == files(programs.HOME / "ppv_testbed") | {
        "scenarios" / path for path in files(programs.SCENARIOS)}

    version = installed.run("python", "-c",
                            "from importlib.metadata import version; print(version('ppv-testbed'))")
    assert installed.run("ppv-testbed", "--version") == f"ppv-testbed {version}"
    listed = installed.run("python", "-m", "ppv_testbed", "list").split()
    assert {path.stem for path in programs.SCENARIOS.glob("*.yaml")} <= set(listed)
    installed.run("ppv-testbed", "check", "demo", "rfc7928-capacity-fast")


def test_a_sweep_runs_and_is_drawn_from_the_installed_package(installed):
    require_testbed()
    (installed.folder / "flood.yaml").write_text(SCENARIO)
    done = installed.attempt("ppv-testbed", "sweep", "flood.yaml", "--repeats=1", "--out=out")
    # A busy machine may make the run invalid, which is no fault of the installation.
    assert done.returncode in (0, 1) and (installed.folder / "out/sweep-flood.html").exists(), (
        done.stdout + done.stderr)
    with open(installed.folder / "out/sweep-flood.runs.csv", newline="") as stream:
        values = {row["measure"]: float(row["value"]) for row in csv.DictReader(stream)}
    assert values["rate_bps.flood"] > 0 and values["one_way_count.game"] > 0
