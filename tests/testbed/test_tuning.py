"""`scripts/tune`, and the light TCP and the stand-in for CAKE that it can use."""

import math
import subprocess
from pathlib import Path

import pytest

from ppv_tuning.screening import design, effect
from simulated import needs_ns3, phases_by_variant, simulate

ROOT = Path(__file__).resolve().parents[2]


def rates(phases):
    return {flow["name"]: flow["rate_bps"] for flow in phases[0]["flows"]}


@pytest.mark.parametrize("count, rows", [(0, 1), (1, 2), (3, 4), (4, 8), (15, 16)])
def test_a_screening_finds_each_effect_apart_from_the_others(count, rows):
    trials = design({"fixed": [7]} | {str(n): [1, 3] for n in range(count)})
    results = [sum(n * trial[str(n)] for n in range(count)) + trial["fixed"] for trial in trials]
    assert len(trials) == rows and {trial["fixed"] for trial in trials} == {7}
    assert [effect(trials, results, str(n)) for n in range(count)] == [2 * n for n in range(count)]


@needs_ns3
def test_the_light_tcp_meets_the_formulas_under_random_loss(tmp_path, quick):
    """Reno gets sqrt(3 / 2p) packets a round trip, and so does CUBIC on a short path."""
    phases = phases_by_variant(simulate(tmp_path, """
        duration: 60s
        settle: 5s
        rtt: 20ms
        node: {mode: fifo, rate: 60mbit, loss: 0.1%, buffer: 50ms}
        flows: {a: {}}
        variants: {reno: {cc: reno}, cubic: {cc: cubic}, bbr: {cc: bbr}}
    """))
    formula_bps = math.sqrt(1.5 / 0.001) * 12000 / 0.02
    assert rates(phases["reno"])["a"] == pytest.approx(formula_bps, rel=0.2)
    assert rates(phases["cubic"])["a"] == pytest.approx(formula_bps, rel=0.2)
    assert rates(phases["bbr"])["a"] > 0.8 * 60e6


@needs_ns3
def test_the_stand_in_for_cake_shares_by_host_and_lets_a_game_pass(tmp_path, quick):
    phases = simulate(tmp_path, """
        duration: 20s
        settle: 5s
        rtt: 10ms
        cc: cubic
        node: {qdisc: fq_cobalt, rate: 10mbit}
        flows: {one: {}, eight: {connections: 8}, game: {app: game}}
    """)["phases"]
    assert rates(phases)["one"] == pytest.approx(rates(phases)["eight"], rel=0.1)
    packet_and_game_ms = (1500 + 200) * 8 / 10e3
    assert phases[0]["flows"][-1]["app"]["one_way_ms"]["p99"] <= packet_and_game_ms + 0.01


@needs_ns3
@pytest.mark.parametrize("family, last_line", [("everyday", "all three: "),
                                               ("long", "within 3%: ")])
def test_a_family_is_scored(family, last_line):
    done = subprocess.run([ROOT / "scripts/tune", family, "--quick", "--count=2", "--max-rate=20"],
                          capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith(last_line) and " of 2" in done.stdout
