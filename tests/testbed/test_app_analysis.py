"""The measures of applications, on rows that are written by hand."""

import json

import pytest

from ppv_testbed.analysis import recording, summary, verdicts
from ppv_testbed.base.json_files import rounded
from ppv_testbed.scenario import ideal
from scenario_texts import load

SCENARIO = "duration: 10s\nsettle: 2s\nnode: {mode: fifo, rate: 10mbit}\nflows: {a: {}}\n"
NEVER = None


def recorded(directory, options, rows=None, received=lambda time_s: 0, intervals=()):
    """`rows` are in seconds. `received` gives the bytes of flow a so far, read every 100 ms."""
    scenario = load(directory, SCENARIO, *options)
    (plan,) = scenario.plans
    ideal.fill_in(plan)
    counts = ((step / 10, {"a": [received(step / 10) / 1000, received(step / 10)]})
              for step in range(111))
    (directory / "counters.jsonl").write_text("".join(
        json.dumps({"unix_time_s": time_s, "sent": each, "received": each}) + "\n"
        for time_s, each in counts))
    (directory / "node.stats.jsonl").write_text("".join(
        json.dumps({"type": "interval", **each}) + "\n" for each in intervals))
    scales = (1e9, 1e9 if plan.flows[0].protocol == "udp" else 1, 1e9)
    (directory / "apps").mkdir()
    if rows is not None:
        (directory / "apps/a.result.json").write_text(json.dumps({
            "worst_lateness_ns": 3_000_000,
            "rows": [[-1 if value is NEVER else round(value * scale)
                      for value, scale in zip(row, scales)] for row in rows]}))
    return scenario, recording.load(plan, directory, 0)


def results(directory, keys, rows):
    """The flow's "app" in the phase and in the series."""
    _, data = recorded(directory, [f"flows.a={keys}"], rows)
    result, series = rounded([summary.result(data.plan, "valid", [], data), summary.series(data)])
    json.dumps([result, series], allow_nan=False)
    return result["phases"][0]["flows"][0]["app"], series["flows"][0]["app"]


TRANSFERS = [(1, 500, 9), (2, 500, 2.1), (3, 10_000, 3.3), (4, 10_001, 6), (9, 10**7, NEVER)]


def test_transfers_count_where_they_began(tmp_path):
    app, series = results(tmp_path, "{app: transfers, size: 1}", TRANSFERS)
    assert app["completion_s"] == {"count": 3, "mean": 0.8, "p50": 0.3, "p95": 2, "p99": 2,
                                   "max": 2}
    assert app["unfinished"] == 1
    assert [(each["up_to_bytes"], each["completion_s"]["mean"]) for each in app["by_size"]] == [
        (10**4, 0.2), (10**5, 2), (10**7, None)]
    assert series["transfers"][3:] == [[4, 10_001, 2], [9, 10**7, None]]


def test_pages(tmp_path):
    app, series = results(tmp_path, "{app: pages}", [(3, 9, 4.5), (8, 9, NEVER)])
    assert (app["load_time_s"]["p50"], app["unfinished"]) == (1.5, 1)
    assert series == {"kind": "pages", "pages": [[3, 1.5], [8, None]]}


def test_a_stall_puts_off_all_later_chunks(tmp_path):
    """They are due at 2 and 4 s; the second comes at 5, so the others are due at 7 and 9."""
    app, series = results(tmp_path, "{app: video, bitrate: [1mbit, 4mbit], chunk: 2s}",
                          [(0, 1e6, 1), (2, 4e6, 5), (5, 1e6, 6.5), (7, 1e6, NEVER)])
    assert series["stalls"] == [[4, 1], [9, 1]]
    assert (app["stalls"], app["stalled_s"], app["bitrate_bps"]) == (2, 2, 2e6)
    assert series["chunks"][1] == [2, 3, 4e6] and app["chunk_time_s"]["count"] == 2


def test_delay_loss_gaps_and_reordering(tmp_path):
    app, series = results(tmp_path, "{app: probe}", [
        (1, 1.9, 1.99), (2.0, 2.01, 2.05), (2.1, 2.25, NEVER), (2.2, 2.22, 2.26),
        (2.3, NEVER, NEVER), (2.4, 2.44, 2.5)])
    assert app["one_way_ms"] == {"count": 4, "mean": 55, "p50": 20, "p95": 150, "p99": 150,
                                 "max": 150}
    assert app["round_trip_ms"]["mean"] == 70
    assert (app["loss"], app["reordered"], app["longest_gap_ms"]) == (0.2, 0.25, 210)
    assert series["one_way_cdf"] == [[10, 0.25], [20, 0.5], [40, 0.75], [150, 1]]
    assert series["one_way_max_ms"] == [None, 900, 150] + [None] * 7


@pytest.mark.parametrize("keys, rows, gap_ms", [
    ("{app: probe}", [(3, 3.01, NEVER), (4, NEVER, NEVER), (5, NEVER, NEVER)], 2000),
    ("{app: probe}", [(3, NEVER, NEVER), (4, NEVER, NEVER)], 1000),
    ("{app: probe, on_time: 3s, off_time: 3s}",
     [(2.5, 2.5, NEVER), (2.9, 2.9, NEVER), (6.1, 6.1, NEVER), (6.2, 6.2, NEVER)], 400)])
def test_an_outage_is_a_gap_and_a_silence_is_none(tmp_path, keys, rows, gap_ms):
    assert results(tmp_path, keys, rows)[0]["longest_gap_ms"] == gap_ms


def test_a_long_cdf_is_thinned_but_keeps_its_tail(tmp_path):
    rows = [(2 + n / 2000, 2 + n / 2000 + (n + 1) / 1e6, NEVER) for n in range(10_000)]
    cdf = results(tmp_path, "{app: probe}", rows)[1]["one_way_cdf"]
    assert len(cdf) <= 200 and cdf[-1] == [10, 1] and sum(part > 0.99 for _, part in cdf) >= 19
    assert all(delay_ms == pytest.approx(10 * part) for delay_ms, part in cdf)


@pytest.mark.parametrize("keys", ["{app: call}", "{app: pages}", "{app: transfers, size: 1}",
                                  "{app: video, bitrate: 1mbit}", "{command: x}"])
def test_a_sender_that_left_nothing_gives_no_figures(tmp_path, keys):
    app, _ = results(tmp_path, keys, None)
    assert not any(value["count"] if isinstance(value, dict) else value
                   for key, value in app.items() if key != "kind")


@pytest.mark.parametrize("claim, value", [
    ("measure: completion_max", 2), ("measure: completion_max, phase: run", 8),
    ("measure: completion_mean, sizes: [0, 10kB]", 0.2), ("measure: unfinished", 1)])
def test_a_claim_on_an_application(tmp_path, claim, value):
    scenario, data = recorded(tmp_path, ["flows.a={app: transfers, size: 1}",
                                         f"claims.c={{{claim}, at_least: 0}}"], TRANSFERS)
    verdict = verdicts.judge(scenario.claims[0], {"": verdicts.Evidence("valid", data)})
    assert [case["value"] for case in verdict["cases"]] == pytest.approx([value])
    assert data.sender_lateness_s == {"a": 0.003}


@pytest.mark.parametrize("keys", ["protocol: tcp", "protocol: udp, rate: 50mbit"])
def test_a_short_flow_gets_no_more_than_the_link(tmp_path, keys):
    """It sends from 3 to 3.3 s, and the link is busy with its packets until 4 s."""
    _, data = recorded(tmp_path, [f"flows.a={{{keys}, start: 3s, length: 300ms}}"],
                       received=lambda time_s: 1.25e6 * min(max(time_s - 3, 0), 1))
    result = summary.result(data.plan, "valid", [], data)
    for phase, seconds in ((result["phases"][0], 8), (result["overall"], 10)):
        assert phase["flows"][0]["rate_bps"] == pytest.approx(10e6)
        assert phase["throughput_bps"] == pytest.approx(10e6 / seconds)


def test_the_capacity_and_the_ideal_follow_a_trace(tmp_path):
    """A packet every millisecond for 1 s, and then one every 4 ms for 1 s."""
    (tmp_path / "t").write_text("".join(f"{ms}\n" for ms in [*range(1, 1000),
                                                             *range(1000, 2001, 4)]))
    _, data = recorded(
        tmp_path, ["node.rate=null", f"node.trace={tmp_path}/t",
                   "policy={classes: {a: {tvf: [[1kbit, 1e6], [1gbit, 1]]}}}"],
        intervals=[{"unix_time_s": second + 1, "duration_s": 1, "rate_bps": 7.5e6}
                   for second in range(10)])
    series = summary.series(data)
    assert series["nodes"][0]["capacity_bps"] == pytest.approx([12e6, 3e6] * 5)
    assert series["flows"][0]["ideal_bps"] == pytest.approx([12e6, 3e6] * 5, rel=1e-3)
    assert series["nodes"][0]["ideal_ctv"] == pytest.approx([1e9 / 12e6, 1e9 / 3e6] * 5, rel=1e-3)
