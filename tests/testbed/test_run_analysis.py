"""Measures, claims and validity, on raw data written from known rates."""

import json

import pytest
import yaml

from ppv_testbed.analysis import formulas, measures, recording, summary, validity, verdicts
from ppv_testbed.base.json_files import rounded
from ppv_testbed.scenario import ideal
from scenario_texts import load

STARTED = 1_800_000_000.0
SCENARIO = """\
duration: 20s
settle: 2s
phases: [0s, 10s]
packet_size: 1000
node: {mode: pie, rate: 10mbit}
flows:
  big: {weight: 3}
  small: {weight: 1, protocol: udp, rate: 4mbit}
variants: {one: {}, two: {}}
"""
TOTAL = {"type": "total", "packets_out": 1000, "drops": {"flushed": 0}, "late_packets": 0,
         "stalled_ms": 0, "kernel_drops": {"queue_full": 0, "socket_overflow": 0}}
OUTCOME = {"problems": [], "worst_lag_s": 0.01, "clock_step_s": 0.0}


def interval(second):
    """The delay is 100 ms for the first three seconds of phase 2, and otherwise 4 or 24 ms."""
    histogram = [[100, 1000]] if 10 <= second < 13 else [[4, 700], [24, 300]]
    mean = sum(edge * count for edge, count in histogram) / 1000
    return {"type": "interval", "unix_time_s": STARTED + second + 1, "duration_s": 1.0,
            "rate_bps": 1e7, "ctv": 100 + second, "drops": {"aqm": 5 if second >= 7 else 0},
            "queue_delay_ms": {"count": 1000, "mean": mean, "max": histogram[-1][0],
                               "histogram": histogram}}


def record(plan, raw, big_bps=6e6, small_sent_bps=4e6, total=TOTAL):
    """big gets `big_bps`. small gets 2 Mbit/s in phase 1, and 3 in phase 2."""
    raw.mkdir(exist_ok=True)
    with (raw / "counters.jsonl").open("w") as file:
        for second in range(21):
            bits = {"sent": {"big": big_bps * second, "small": small_sent_bps * second},
                    "received": {"big": big_bps * second,
                                 "small": 2e6 * second + 1e6 * max(0, second - 10)}}
            counts = {side: {name: [n / 8000, n / 8] for name, n in each.items()}
                      for side, each in bits.items()}
            print(json.dumps({"unix_time_s": STARTED + second, **counts}), file=file)
    (raw / "node.stats.jsonl").write_text(
        "".join(json.dumps(each) + "\n" for each in [*map(interval, range(20)), total]))
    ideal.fill_in(plan)
    return recording.load(plan, raw, STARTED)


def judge(directory, claim, status_of_two="valid"):
    scenario = load(directory, SCENARIO + yaml.safe_dump({"claims": {"c": yaml.safe_load(claim)}}))
    one, two = scenario.plans
    return verdicts.judge(scenario.claims[0], {
        "one": verdicts.Evidence("valid", record(one, directory / "one")),
        "two": verdicts.Evidence(status_of_two, None if status_of_two in ("failed", "skipped")
                                 else record(two, directory / "two", big_bps=3e6))})


def test_a_phase_in_the_summary(tmp_path):
    plan = load(tmp_path, SCENARIO).plans[0]
    first, second = summary.result(plan, "valid", [], record(plan, tmp_path))["phases"]
    assert first["share_error"] == pytest.approx(0)
    assert first["utilisation"] == pytest.approx(0.8)
    assert first["queue_delay_ms"] == {"mean": 10, "p50": 4, "p99": 24, "max": 24}
    assert [(flow["rate_bps"], flow["ideal_bps"], flow["loss"]) for flow in first["flows"]] == [
        (6e6, 7.5e6, 0), (2e6, 2.5e6, 0.5)]
    assert second["share_error"] == pytest.approx(1 / 3 - 1 / 4)
    assert second["worst_class_error"] == pytest.approx(0.2)


def test_the_series(tmp_path):
    series = summary.series(record(load(tmp_path, SCENARIO).plans[0], tmp_path))
    assert series["time_s"] == list(range(1, 21))
    assert series["flows"][1]["rate_bps"] == [2e6] * 10 + [3e6] * 10
    assert series["nodes"][0]["delay_histogram"] == [(4, 15 * 700), (24, 15 * 300), (100, 1000)]


@pytest.mark.parametrize("measure, values", [
    ("measure: rate, flows: small", [2e6, 3e6]),
    ("measure: rate, flows: small, phase: all", [2.5e6]),
    ("measure: rate, flows: small, from: 9s, to: 13s", [2.75e6]),
    ("measure: rate, across: std, phase: 1", [2e6]),
    ("measure: rate_to_ideal, phase: 2", [0.8, 1.2]),
    ("measure: rate, flows: big, over: {flows: small}", [3, 2]),
    ("measure: rate, flows: small, phase: 2, over: {phase: 1}", [1.5]),
    ("measure: rate, across: each, phase: 1, minus: {variant: two}", [3e6, 0]),
    ("measure: throughput, phase: 2, over: {variant: two}", [1.5]),
    ("measure: lost_packets, flows: small, phase: run", [(80e6 - 50e6) / 8000]),
    ("measure: served, phase: 1", [1]),
    ("measure: delay_under, limit: 5ms", [0.7, 0.7 * 7 / 8]),
    ("measure: delay_max", [24, 100]),
    ("measure: ctv, phase: 1", [105.5]),
    ("measure: stats.drops.aqm, over_time: sum, phase: run", [13 * 5]),
    ("measure: stats.drops.aqm, over_time: first, phase: run", [7]),
    ("measure: settling_time, of: delay_mean, band: [5ms, 15ms]", [0, 3]),
])
def test_a_measure(tmp_path, measure, values):
    claim = judge(tmp_path, f"{{{measure}, variant: one, at_least: 0}}")
    assert [case["value"] for case in claim["cases"]] == pytest.approx(values)
    assert claim["status"] == "reproduced"


@pytest.mark.parametrize("claim, status_of_two, status, reason", [
    ("measure: utilisation, at_least: 50%", "valid", "reproduced", ""),
    ("measure: utilisation, at_least: 51%", "valid", "not reproduced", "Why."),
    ("measure: utilisation, at_least: 51%", "invalid", "not measured", "variant two was invalid"),
    ("measure: utilisation, at_least: 85%", "invalid", "not reproduced", "Why."),
    ("measure: utilisation, at_least: 51%", "failed", "not measured", "variant two failed"),
    ("measure: utilisation, at_least: 51%", "skipped", "reproduced", ""),
    ("measure: utilisation, variant: one, over: {variant: two}, at_least: 1", "skipped",
     "not measured", "variant two was skipped"),
    ("measure: delay_mean, phase: 1, about: 11ms, within: 10%", "valid", "reproduced", ""),
    ("measure: delay_mean, phase: 1, about: 11ms, within: 0.9ms", "valid", "not reproduced", "Why"),
    ("measure: stats.drops.typo, at_most: 0", "valid", "not measured", "has no value for"),
    ("measure: settling_time, of: delay_mean, band: [1ms, 2ms], at_most: 9s", "valid",
     "not reproduced", "Why."),
])
def test_a_verdict(tmp_path, claim, status_of_two, status, reason):
    verdict = judge(tmp_path, f"{{{claim}, reason: Why.}}", status_of_two)
    assert verdict["status"] == status
    assert reason in verdict["reason"] and bool(reason) == bool(verdict["reason"])
    json.dumps(rounded(verdict), allow_nan=False)


@pytest.mark.parametrize("raw, outcome, problem", [
    ({"total": {**TOTAL, "late_packets": 51}}, {}, "5.1% of the packets of 'node' left"),
    ({"total": {**TOTAL, "stalled_ms": 201}}, {}, "lost 201 ms of link time"),
    ({"total": {**TOTAL, "kernel_drops": {"queue_full": 3}}}, {}, "kernel dropped 3 packets"),
    ({"small_sent_bps": 3.6e6}, {}, "small sent 3.6 Mbit/s in place of 4 Mbit/s"),
    ({"big_bps": 0}, {}, "big sent nothing"),
    ({}, {"worst_lag_s": 2.0}, "2.0 s behind"),
    ({}, {"clock_step_s": -1.0}, "clock jumped"),
    ({}, {"problems": ["iperf3 failed for big"]}, "iperf3 failed"),
])
def test_a_machine_that_did_not_keep_up(tmp_path, raw, outcome, problem):
    plan = load(tmp_path, SCENARIO).plans[0]
    assert validity.problems(record(plan, tmp_path), OUTCOME) == []
    (found,) = validity.problems(record(plan, tmp_path, **raw), {**OUTCOME, **outcome})
    assert problem in found.text


def test_share_error_is_the_part_that_went_to_the_wrong_flow():
    assert formulas.share_error([5, 5, 0], [1, 1, 2]) == 0.5
    assert formulas.share_error([0, 0], [1, 1]) == 1


@pytest.mark.parametrize("values, turns", [
    ([1, 2, 3, 4], 0), ([10, 10.1, 9.9, 10.2], 0), ([5, 8, 5, 8], 2), ([5, 9, 8.9, 9.5, 7], 1)])
def test_reversals(values, turns):
    assert measures.reversals(values) == turns
