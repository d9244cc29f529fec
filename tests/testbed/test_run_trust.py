"""What makes a run untrustworthy, on made-up looks at processes and made-up counters."""

import numpy as np
import pytest

from ppv_testbed.analysis import validity
from ppv_testbed.analysis.recording import Recording
from ppv_testbed.live import traffic
from ppv_testbed.live.watcher import Look, Watcher
from scenario_texts import load

SCENARIO = """\
duration: 10s
settle: 3s
node: {mode: fifo, rate: 10mbit}
flows:
  bulk: {}
  flood: {protocol: udp, rate: 4mbit}
"""
OUTCOME = {"problems": [], "worst_lag_s": 0.0, "clock_step_s": 0.0, "started_unix_s": 100}


def watch(states, runs=lambda step: False, waits_ns=0):
    """A look every 0.125 s, with one letter for each."""
    watcher, ran_ns = Watcher(), 0
    for step, state in enumerate(states):
        ran_ns += runs(step)
        watcher.see(Look("7", "iperf3", state, ran_ns, step * waits_ns), step / 8)
    return watcher.findings()


@pytest.mark.parametrize("states, stalls", [
    ("S" * 40, []), ("SSTTTTTSS", [(0.25, 0.5)]), ("STTSTTS", []), ("SDDDS", [(0.125, 0.25)]),
    ("R" * 16 + "S", []), ("S" * 16 + "RRRRRSTTT", [(2, 0.5), (2.75, 0.25)])])
def test_a_stall_is_a_time_without_running_or_sleeping(states, stalls):
    assert [(each["unix_time_s"], each["length_s"]) for each in watch(states)["stalls"]] == stalls


def test_a_busy_process_is_not_stalled_but_may_wait():
    found = watch("R" * 80, runs=lambda step: step % 2, waits_ns=75_000_000)
    assert found == {"stalls": [], "waiting": pytest.approx(0.6)}


def problems(tmp_path, *settings, bulk=(), sent=(), times=range(11), lateness=(), records=(),
             **outcome):
    """The link is full. `bulk` and `sent` give other rates in Mbit/s, by second."""
    def counter(usual, others):
        total = np.cumsum([0, *(dict(others).get(second, usual) * 1e6 / 8 for second in range(10))])
        return np.array([[time_s, 0, np.interp(time_s, range(11), total)] for time_s in times])

    counters = {("sent", "bulk"): counter(6, {}), ("received", "bulk"): counter(6, bulk),
                ("sent", "flood"): counter(4, sent), ("received", "flood"): counter(4, {})}
    text = SCENARIO
    for old, new in settings:
        text = text.replace(old, new)
    recording = Recording(load(tmp_path, text).plans[0], counters, {"node": list(records)}, {},
                          sender_lateness_s=dict(lateness))
    return [each.text for each in validity.problems(recording, {**OUTCOME, **outcome})]


def stall(who, time_s, length_s):
    return {"who": who, "unix_time_s": 100 + time_s, "length_s": length_s}


@pytest.mark.parametrize("trouble, expected", [
    ({}, []),
    ({"bulk": {4: 6.9}}, []),
    ({"bulk": {4: 9, 6: 8}}, ["'node' delivered 13 Mbit/s at 4 s, on a link of 10 Mbit/s"]),
    ({"sent": {0: 5, 5: 4.3}}, []),
    ({"sent": {5: 3, 6: 5}}, ["flood sent 5 Mbit/s at 6 s, in place of 4 Mbit/s"]),
    ({"times": [0, 1.9, 2, 3, 4, 5.4, *range(6, 11), 15]}, []),
    ({"times": [0, 1, 2, 3, 4, 5.7, *range(6, 11)]}, ["the sample at 5.0 s came 0.7 s late"]),
    ({"lateness": {"a": 0.09}}, []),
    ({"lateness": {"a": 0.2, "b": 0.3}}, ["the sender of b woke 0.30 s late"]),
    ({"stalls": [stall("iperf3", -2, 1), stall("the sampler", 10.5, 1)]}, []),
    ({"stalls": [stall("iperf3", 6, 0.9), stall("iperf3", 2, 0.3)]},
     ["iperf3 stood still for 0.9 s or more at 6.0 s"]),
    ({"waiting": 0.6}, ["the machine was overloaded: a process of the traffic waited for a "
                        "processor 60% of the time"])])
def test_each_trouble_is_named(tmp_path, trouble, expected):
    assert problems(tmp_path, **trouble) == expected


@pytest.mark.parametrize("setting", [
    ("bulk: {}", "bulk: {cost: 0.5}"), ("rate: 10mbit", "rate: 10mbit, jitter: 500ms"),
    ("rate: 10mbit", "rate_schedule: '0s=10mbit,4.5s=13mbit'"),
    # The reading at 5 s may be a little late, and then counts some of the faster link.
    ("rate: 10mbit", "rate_schedule: '0s=10mbit,5s=100mbit'")])
def test_a_link_that_may_deliver_more_is_not_blamed(tmp_path, setting):
    assert problems(tmp_path, setting, bulk={4: 9}) == []


@pytest.mark.parametrize("record, expected", [
    ({"stalled_ms": 50, "late_packets": 5}, ""), ({"stalled_ms": 60}, "lost 120 ms"),
    ({"late_packets": 6}, "6.0% of the packets"),
    ({"kernel_drops": {"queue_full": 1}}, "dropped 2"),
    ({"untimed_frames": 1, "in_guest": True}, "too fast to be timed")])
def test_a_baseline_has_the_limits_of_a_node(tmp_path, record, expected):
    found = problems(tmp_path, ("mode: fifo", "qdisc: cake"),
                     records=[{"packets_out": 100, **record}] * 2)
    assert [expected in text for text in found] == [True] * bool(expected)


@pytest.mark.parametrize("report, error", [
    ('{\n"end": {}}', ""), ('warning: UDP block size {1472} exceeds TCP MSS\n{\n"end": {}}\n', ""),
    ('warning: x\n{"error": "unable to connect"}\niperf3: error', "unable to connect"),
    ("iperf3: parameter error\n", "iperf3: parameter error"), ('{"end":', '{"end":'),
    ("", "it printed nothing")])
def test_iperf3s_report_is_found_among_its_warnings(report, error):
    assert traffic.error_in(report) == error
