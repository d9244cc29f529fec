"""Running and resuming a sweep, with a stand-in for `ppv-testbed run` that needs no network."""

import os
import shlex
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest

from made_up_runs import call
from ppv_testbed.base.errors import RunError, UsageError
from ppv_testbed.cli import sweep_command
from ppv_testbed.system.programs import LAUNCHER

SCENARIO = "duration: 10s\nnode: {mode: fifo, rate: 10mbit}\nflows: {tcp: {}}\n"

# It logs each call, and does what a file named after the job's settings tells it to.
STAND_IN = f"""
import os, sys, time
from pathlib import Path
sys.path.insert(0, {str(Path(__file__).parent)!r})
from made_up_runs import variant, write_run

options = dict(word[2:].split("=", 1) for word in sys.argv if word.startswith("--") and "=" in word)
name = options["set"] + "-" + options["seed"]
order = Path(name).read_text() if Path(name).exists() else ""
with open("calls", "a") as log:
    print(name, os.getpid(), file=log)
if order == "refuse":
    sys.exit("this needs root")
deadline = time.monotonic() + 30
while order.startswith("await") and order[6:] not in Path("calls").read_text():
    if time.monotonic() > deadline:
        sys.exit("waited in vain")
    time.sleep(0.02)
status = "invalid" if order == "invalid" else "valid"
write_run(Path(options["out"]), [variant(status=status)], seed=int(options["seed"]))
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(SCENARIO)
    Path("stand_in.py").write_text(STAND_IN)
    Path("calls").touch()
    monkeypatch.setattr(sweep_command, "LAUNCHER", tmp_path / "stand_in.py")


def run(*words, grid="rtt=5ms,9ms"):
    return call(sweep_command, "mine.yaml", "--set", grid, "--out", "out", "--repeats", 1,
                "--jobs", 1, "--no-report", *words)


def calls(column=0):
    return [line.split()[column] for line in Path("calls").read_text().splitlines()]


def test_only_missing_and_invalid_runs_are_made_again(capsys):
    Path("rtt=9ms-1").write_text("invalid")
    assert run() == 1
    assert "rtt=9ms seed 1: The run is invalid" in capsys.readouterr().out
    Path("rtt=9ms-1").unlink()
    assert run("--repeats", 2) == 0
    assert run("--repeats", 2) == 0
    assert calls() == ["rtt=5ms-1", "rtt=9ms-1", "rtt=9ms-1", "rtt=5ms-2", "rtt=9ms-2"]


def test_jobs_run_at_once():
    Path("rtt=5ms-1").write_text("await rtt=9ms-1")
    assert run("--jobs", 2) == 0


def test_an_interrupted_sweep_ends_its_runs_and_resumes():
    def interrupt():
        deadline = time.monotonic() + 30
        while len(calls()) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    Path("rtt=9ms-1").write_text("await never")
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        run()
    signal.signal(signal.SIGUSR1, previous)
    assert not os.path.exists(f"/proc/{calls(1)[1]}")
    Path("rtt=9ms-1").unlink()
    assert run() == 0
    assert calls() == ["rtt=5ms-1", "rtt=9ms-1", "rtt=9ms-1"]


def test_a_run_that_cannot_start_stops_the_sweep():
    Path("rtt=5ms-1").write_text("refuse")
    with pytest.raises(RunError, match="this needs root"):
        run()
    assert calls() == ["rtt=5ms-1"]


def test_an_earlier_result_is_not_taken_for_a_new_one():
    Path("rtt=5ms-1").write_text("invalid")
    run()
    Path("rtt=5ms-1").write_text("refuse")
    with pytest.raises(RunError, match="this needs root"):
        run()


@pytest.mark.parametrize("words, grid, message", [
    ([], "rtt=5ms,fast", "fast"), ([], "rttt=5ms", "rtt'"), ([], "seed=1,2", "--repeats"),
    ([], "node.mode=pie,pi3", "pi3"), (["--variant", "pie"], "rtt=5ms", "has no variant 'pie'"),
    (["--out", "mine.yaml"], "rtt=5ms", "this is a file"),
])
def test_a_mistake_is_refused_before_any_run(words, grid, message):
    with pytest.raises(UsageError, match=message):
        run(*words, grid=grid)
    assert calls() == [] and not Path("out").exists()


def test_another_experiment_is_not_mixed_in():
    run(grid="rtt=5ms")
    with pytest.raises(UsageError, match="--quick"):
        run("--quick")
    Path("mine.yaml").write_text(SCENARIO.replace("10mbit", "20mbit"))
    with pytest.raises(UsageError, match="another version"):
        run()


def test_printed_jobs_are_the_rest_of_the_sweep(capsys):
    grid = 'title=plain,"one, two",it\'s $(touch ran)'
    run(grid="title=plain")
    printed = subprocess.run(
        [LAUNCHER, "sweep", "mine.yaml", "--set", grid, "--out", "out", "--repeats", "1",
         "--print-jobs"], check=True, capture_output=True, text=True).stdout.splitlines()
    assert len(printed) == 2
    for line in printed:
        words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True)
        assert words.splitlines() == shlex.split(line) and not Path("ran").exists()
        assert shlex.split(line)[:2] == [str(LAUNCHER), "sweep"]
        assert call(sweep_command, *shlex.split(line)[2:]) == 0
    capsys.readouterr()
    run("--print-jobs", grid=grid)
    assert capsys.readouterr().out == ""
