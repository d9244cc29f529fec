"""A run that something other than its scenario shaped must not be called valid."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

from live_runs import command, run
from ppv_testbed.system import programs
from processes import started_by, stop_for

SCENARIO = """
duration: 6s
settle: 1s
node: {mode: fifo, rate: 5mbit}
flows:
  bulk: {}
  game: {app: game}
"""
BURST = """
duration: 2s
phases: [0s]
settle: 0s
node: {mode: fifo, rate: 10mbit}
flows:
  burst: {protocol: udp, rate: 6mbit, start: 500ms, length: 200ms}
"""


@pytest.mark.parametrize("word, problem", [
    (b"--client", "iperf3 stood still"), (b"--server", "iperf3 stood still"),
    (b"game.script.json", "the sender of game woke"), (b"live.worker", "the sampler stood still")])
def test_a_stop_of_one_second_makes_the_run_invalid(tmp_path: Path, word: bytes,
                                                    problem: str) -> None:
    def stop(testbed: int) -> None:
        deadline = time.monotonic() + 120
        while not started_by(testbed, b"--client"):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        time.sleep(2)
        # `unshare` has the worker's words too, and is the first.
        stop_for(started_by(testbed, word)[-1:], 1)

    done, judged = run(tmp_path, SCENARIO, "--no-report", meanwhile=stop)
    assert (done.returncode, judged.summary["status"], judged.summary["valid"]) == (
        1, "invalid", False)
    lengths_s = re.findall(problem + r"\D*([\d.]+) s", " ".join(judged.summary["problems"]))
    assert lengths_s and float(lengths_s[0]) >= 0.5, judged.summary["problems"]


def test_a_run_that_measured_nothing_is_not_valid(tmp_path: Path) -> None:
    offered = Path("/proc/sys/net/ipv4/tcp_available_congestion_control").read_text().split()
    if "vegas" in offered or Path(f"/lib/modules/{os.uname().release}").exists():
        pytest.skip("this kernel may have every congestion control")
    done = subprocess.run(command(tmp_path, SCENARIO, "--set=flows.bulk.cc=vegas"),
                          capture_output=True, timeout=120)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (done.returncode, summary["status"], summary["valid"]) == (1, "skipped", False)


@pytest.mark.parametrize("claims_threads", [False, True])
def test_a_burst_of_full_packets_is_sent_whole(tmp_path: Path, monkeypatch: pytest.MonkeyPatch,
                                               claims_threads: bool) -> None:
    """iperf3 warns of their size. One that says it has threads is not asked to send them."""
    if claims_threads:
        (tmp_path / "iperf3").write_text(
            f'#!/bin/sh\n[ "$1" = --version ] && exec echo POSIX threads\n'
            f'exec {programs.tool("iperf3")} "$@"\n')
        (tmp_path / "iperf3").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert run(tmp_path, BURST, "--no-report")[1].blames[""].faults == []
    total = json.loads((tmp_path / "out/raw/node.stats.jsonl").read_text().splitlines()[-1])
    assert total["packets_in"] == pytest.approx(6e6 * 0.2 / (8 * 1500), abs=1)
    if claims_threads:
        assert not list((tmp_path / "out" / "raw" / "iperf3").iterdir())
