"""A late daemon fails a live test. Only a machine that is seen to stall may skip it."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

import blame
from live_runs import Judged, assert_claims, run
from ppv_testbed.analysis.recording import Recording
from ppv_testbed.base.json_files import Json
from ppv_testbed.scenario.loading import load_scenario
from processes import started_by, stop_for
from stall_witness import Stalls, watching

SCENARIO = """
duration: 10s
settle: 0s
node: {mode: fifo, rate: 1mbit}
flows:
  flood: {protocol: udp, rate: 2mbit}
claims:
  full: {measure: utilisation, at_least: 90%}
"""
CALM: Json = {"packets_out": 100, "late_packets": 0, "late_ms_max": 0, "stalled_ms": 0,
              "kernel_drops": {"socket_overflow": 0}}
LATE = {"late_packets": 90, "late_ms_max": 5}
STOPPED = {"stalled_ms": 2000}
LOSING = {"kernel_drops": {"socket_overflow": 7}}
SHORT_STALLS = [(second + 0.5, second + 0.502) for second in range(10)]


def blame_for(folder: Path, sixth_second: Json, spans: list[tuple[float, float]],
              sent_bytes: int = 2_500_000, received_bytes: int = 1_250_000,
              scenario: str = SCENARIO, **outcome: object) -> blame.Blame:
    """Of a made-up run that begins at time 0, and whose node is calm but for one second."""
    (folder / "s.yaml").write_text(scenario)
    special = {**CALM, **sixth_second}
    intervals = [{**(special if end_s == 6 else CALM), "unix_time_s": end_s, "duration_s": 1}
                 for end_s in range(1, 11)]
    recording = Recording(
        load_scenario(str(folder / "s.yaml")).plans[0],
        {(side, "flood"): np.linspace([0, 0, 0], [10, size / 1500, size], 11)
         for side, size in (("sent", sent_bytes), ("received", received_bytes))},
        {"node": intervals},
        {"node": {**special, "packets_out": 1000, "drops": {"flushed": 0}}})
    return blame.assign(recording, {"started_unix_s": 0, "problems": [], "worst_lag_s": 0,
                                    "clock_step_s": 0, **outcome}, Stalls(spans))


def kinds(found: blame.Blame) -> str:
    return " and ".join(["fault"] * bool(found.faults) + ["excuse"] * bool(found.excuses))


@pytest.mark.parametrize("sixth_second, spans, expected", [
    ({}, [], ""), ({}, [(1, 1.05), (11, 14)], ""), ({}, [(1, 1.2)], "excuse"),
    ({}, [(step / 10, step / 10 + 0.005) for step in range(100)], ""),
    *((trouble, spans, "fault") for trouble in (LATE, STOPPED, LOSING)
      for spans in ([], SHORT_STALLS, [(0, 2.5), (7, 10)])),
    (LATE, [(5.2, 5.3)], "fault"), (LATE, [(5.2, 5.5)], "excuse"),
    (STOPPED, [(5.2, 5.5)], "fault"), (STOPPED, [(3.4, 5.4)], "excuse"),
    (LOSING, [(4.5, 5.4)], "excuse")])
def test_only_a_stall_of_the_same_time_and_size_excuses_a_daemon(
        tmp_path: Path, sixth_second: Json, spans: list[tuple[float, float]],
        expected: str) -> None:
    assert kinds(blame_for(tmp_path, sixth_second, spans)) == expected


@pytest.mark.parametrize("stalled_ms, expected", [(40, ""), (60, "excuse")])
def test_a_qdisc_that_stalled_for_half_a_percent(tmp_path: Path, stalled_ms: int,
                                                 expected: str) -> None:
    scenario = SCENARIO.replace("mode: fifo", "qdisc: codel")
    assert kinds(blame_for(tmp_path, {"stalled_ms": stalled_ms}, [], scenario=scenario)) == expected


def test_what_the_daemons_do_not_report(tmp_path: Path) -> None:
    assert kinds(blame_for(tmp_path, {}, [], sent_bytes=2_000_000)) == "excuse"
    assert kinds(blame_for(tmp_path, {}, [], clock_step_s=1)) == "excuse"
    assert kinds(blame_for(tmp_path, {}, [(10, 12)], worst_lag_s=2)) == "excuse"
    assert kinds(blame_for(tmp_path, {}, SHORT_STALLS, worst_lag_s=2)) == ""
    assert kinds(blame_for(tmp_path, {}, [(0, 10)], sent_bytes=0)) == "fault"
    assert kinds(blame_for(tmp_path, {}, [(0, 10)], problems=["any words"])) == "fault"


def test_stalls_of_two_processors_at_once_count_once() -> None:
    assert Stalls([(3, 6), (0, 2), (1, 4), (3.5, 5), (8, 12)]).lost_s(1, 10) == 7


def ending(*runs: Judged) -> str:
    """A skip is caught here, or it would skip the test that expects a failure."""
    try:
        assert_claims(*runs)
    except AssertionError:
        return "fails"
    except pytest.skip.Exception:
        return "is skipped"
    return "passes"


def made_up(holds: bool, own: blame.Blame, other: blame.Blame, compared: bool = False) -> Judged:
    case = {"variant": "own", "label": "", "text": "", "holds": holds}
    return Judged({"variants": [{}, {}], "claims": [{"name": "c", "bound": "", "cases": [case]}]},
                  {"own": own, "other": other}, {"c": ("other",) if compared else ()})


def test_a_miss_is_excused_only_by_the_variants_that_it_was_measured_in() -> None:
    nobody, machine = blame.Blame(), blame.Blame(excuses=["stalled"])
    assert ending(made_up(True, machine, nobody)) == "passes"
    assert ending(made_up(False, machine, nobody)) == "is skipped"
    assert ending(made_up(False, nobody, machine)) == "fails"
    assert ending(made_up(False, nobody, machine, compared=True)) == "is skipped"
    assert ending(made_up(False, machine, nobody), made_up(False, nobody, nobody)) == "fails"


def test_a_fault_fails_whatever_else_happened() -> None:
    both = blame.Blame(faults=["late"], excuses=["a slow sender"])
    assert ending(made_up(False, both, blame.Blame())) == "fails"
    assert ending(made_up(True, blame.Blame(), both)) == "fails"


def test_a_link_that_is_too_fast_needs_a_stall_for_its_excuse(tmp_path: Path) -> None:
    assert kinds(blame_for(tmp_path, {}, [], received_bytes=1_600_000)) == "fault"
    assert kinds(blame_for(tmp_path, {}, [(1, 1.05)], received_bytes=1_600_000)) == "excuse"


def test_the_witness_sees_the_time_for_which_it_could_not_run() -> None:
    with watching() as stalls:
        witnesses = started_by(os.getpid(), b"stall_witness.py")
        start_s = time.time()
        stop_for(witnesses, 0.5)
    assert stalls.lost_s(start_s, time.time()) >= 0.45


@pytest.mark.parametrize("with_the_witnesses, expected", [(False, "fails"), (True, "is skipped")])
def test_a_node_that_stops_for_three_seconds(tmp_path: Path, with_the_witnesses: bool,
                                             expected: str) -> None:
    """With the witnesses stopped too, it looks as if the whole machine had stood still."""
    def stop_the_node(testbed: int) -> None:
        deadline = time.monotonic() + 120
        while not started_by(testbed, b"--client"):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        time.sleep(1)
        witnesses = started_by(os.getpid(), b"stall_witness.py") if with_the_witnesses else []
        stop_for(witnesses + started_by(testbed, b"ppv-resnode\0"), 3)

    with watching() as stalls:
        _, judged = run(tmp_path, SCENARIO, "--no-report", "--set=duration=7s",
                        meanwhile=stop_the_node)
    assert judged.summary["status"] == "invalid"
    assert not judged.summary["claims"][0]["cases"][0]["holds"]
    if ending(judged) == "is skipped" != expected and stalls.lost_s(0, time.time()) > 1:
        pytest.skip("the machine itself stood still for so long that it explains the stop")
    assert ending(judged) == expected
