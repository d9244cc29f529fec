"""The benchmark runs, and its verdicts can fail. Nothing here depends on the machine's speed."""

import contextlib
import json
import os
import subprocess

import pytest

from netlab import BUILD, ROOT, open_lab
from ppv_bench import forwarding, goals, link, shares
from ppv_bench.harness import Setup
from ppv_bench.namespaces import Network
from ppv_bench.samples import Samples
from ppv_testbed.analysis.formulas import share_error


def test_a_capped_run_measures_but_claims_nothing(tmp_path):
    with open_lab():
        pass
    scratch, output = tmp_path / "scratch", tmp_path / "bench.json"
    scratch.mkdir()
    run = subprocess.run(
        [ROOT / "scripts" / "bench", "--only", "series,replay", "--rounds", "1",
         "--seconds", "0.05", "--cap", "2mbit", "--mode", "pvpie", "--algorithm", "random",
         "--check", "--json", output],
        env={**os.environ, "TMPDIR": str(scratch)}, capture_output=True, text=True, timeout=300)
    result = json.loads(output.read_text())
    assert result["problems"] == []
    assert run.returncode == 1
    assert not list(scratch.iterdir())

    cases = result["tables"]["forwarding"]
    assert list(cases) == ["plain", "two textbooks", "both, dscp", "both, mark"]
    assert all(name in run.stdout for name in cases)
    for figure in ("tcp_mbps", "udp_kpps"):
        assert max(case[figure]["median"] for case in cases.values()) > 0
    for goal in result["goals"]:
        assert (goal["verdict"] == goals.NOT_MEASURED) == ("textbooks" in goal["goal"])


def test_every_case_of_the_pauses_runs(tmp_path):
    with open_lab():
        pass
    subprocess.run([ROOT / "scripts" / "bench", "--only", "pauses", "--rounds", "1", "--seconds",
                    "0.03", "--json", tmp_path / "bench.json"], capture_output=True, timeout=300)
    result = json.loads((tmp_path / "bench.json").read_text())
    assert result["problems"] == []
    assert [goal["measured"]["median"] > 0 for goal in result["goals"]] == [True] * 8


def test_the_node_engine_is_timed_under_the_overload_asked_for():
    run = subprocess.run(
        [BUILD / "bench" / "engine", "node", "--mode", "drop-smallest", "--rate", "100mbit",
         "--offered", "150mbit", "--warm-up", "5000", "--packets", "9000"],
        capture_output=True, check=True)
    assert json.loads(run.stdout)["dropped_part"] == pytest.approx(1 / 3, abs=0.001)


def test_the_shaper_is_timed_under_its_lock(tmp_path):
    with open_lab(), contextlib.ExitStack() as cleanup:
        setup = Setup(frozenset(["shaper"]), 0.2, 5e6, "steady", "credit", False, tmp_path)
        figures = forwarding.cases(setup, Network(setup, cleanup))[forwarding.TIMED]()
    assert 0 < figures["tcp_locked_part"] < 1 and 0 < figures["udp_locked_part"] < 1


def test_a_links_memory_follows_its_queue():
    run = subprocess.run([BUILD / "bench" / "links", "--mode", "fifo", "--links", "1000"],
                         capture_output=True, check=True)
    figures = json.loads(run.stdout)
    assert figures["packets_in_that_queue"] == 7  # of 8, since one is on the wire
    assert 0 < figures["bytes_when_idle"] < figures["bytes_with_a_queue"]
    assert figures["wake_ups_when_idle"] == 0


def verdicts(part, table, rounds):
    setup = Setup(frozenset([part]), 1, None, "pvpie", "random", False, ROOT)
    return [goal.verdict() for goal in goals.judge(setup, {table: Samples(rounds)})]


def test_a_daemon_is_judged_by_the_median_against_the_faster_limit():
    rounds = [{"limit": {"tcp_mbps": 50}, "limit, gathering": {"tcp_mbps": 100},
               "node": {"tcp_mbps": node}, "marker, mark": {"tcp_mbps": 90},
               "marker, dscp": {"tcp_mbps": 69}} for node in (80, 89, 200)]
    assert verdicts("alone", "forwarding", rounds) == [
        goals.MISSED, goals.MET, goals.MISSED, *[goals.NOT_MEASURED] * 3]


def test_one_second_over_the_rate_in_one_round_misses_the_goal():
    def timeline(burst_bytes):  # 8 Mbit/s for 3 s
        return [(ms / 1000, 1000 * ms + burst_bytes * (ms >= 1500)) for ms in range(0, 3000, 2)]
    highest = [link.highest_rate_bps(timeline(burst)) / 8e6 for burst in (0, 0, 20_000)]
    assert highest == pytest.approx([1, 1, 1.02])
    rounds = [{link.QUANTUM: {"utilisation": 0.96, "highest_second": each, "on_time": 0.98}}
              for each in highest]
    assert verdicts("link", "link", rounds) == [
        goals.MET, goals.MISSED, goals.MISSED, *[goals.NOT_MEASURED] * 5]


def test_the_share_error_is_the_part_that_went_to_the_wrong_flow():
    assert share_error([8, 8, 8, 8, 2, 2, 2, 2], shares.WEIGHTS) == pytest.approx(0)
    # The light half is due a fifth.
    assert share_error([5] * 8, shares.WEIGHTS) == pytest.approx(0.3)


def test_a_slow_rate_is_not_off_by_part_of_a_packet():
    timeline = [(ms / 1000, 1500 * (ms // 150)) for ms in range(0, 1000, 2)]
    assert link.steady_rate_bps(timeline) == pytest.approx(1500 * 8 / 0.15)
