"""PIE's fluid model: against its delay equations, the paper's figures, and Reno in ns-3."""

import cmath
import json
import math
import random
from dataclasses import replace

import numpy
import pytest
from PIL import Image

from ppv_testbed.cli.main import _parser
from ppv_testbed.fluid.loop import Loop, root
from ppv_testbed.scenario.loading import load_scenario
from scenario_texts import call
from simulated import assert_claims, needs_ns3, simulate

PAPER = Loop(rtt_s=0.1, probability=1e-4)
LINK = ("--rate", "12mbit", "--rtt", "80ms", "--flows", "5")  # 100 packets in flight


def growth(loop, extra_delay_s=0.0):
    """Integrates the paper's equations 1 to 4, not linearised, for one flow after a small push.

    Returns the queue's swing in the last third of the time over that in the middle third.
    """
    window = math.sqrt(2 / loop.probability)
    capacity, step_s = window / loop.rtt_s, loop.rtt_s / 100
    past = [(window, 0.0, loop.probability)] * 2000  # window, delay above the target, probability
    now, delay, probability = window * (1 + 1e-7), 0.0, loop.probability
    steps = round(15 / loop.loop_frequency_hz() / step_s)
    for _ in range(steps):
        past.append((now, delay, probability))
        rtt_s = loop.rtt_s + delay
        old_window, old_delay, _ = past[-1 - round(rtt_s / step_s)]
        old_probability = past[-1 - round((rtt_s + extra_delay_s) / step_s)][2]
        rise = (now / rtt_s - capacity) / capacity * step_s
        now += (1 / rtt_s - now * old_window * old_probability / (2 * (loop.rtt_s + old_delay))
                ) * step_s
        probability += (loop.alpha * delay / loop.update_s * step_s
                        + (loop.beta + loop.alpha / 2) * rise)
        delay += rise
    _, middle, last = numpy.array_split([each[1] for each in past[-steps:]], 3)
    return numpy.ptp(last) / numpy.ptp(middle)


LOOPS = [PAPER.divided(32), Loop(0.1, 0.005).divided(8), Loop(0.25, 0.02, 0.0078125, 0.15625),
         Loop(0.02, 0.001, 0.01, 0.3, 0.015)]


@pytest.mark.parametrize("loop", LOOPS)
def test_the_delay_equations_turn_unstable_at_the_gain_margin(loop):
    """With the kappa that the paper prints, the limit would be at 0.5."""
    limit = loop.divided(10 ** (-loop.gain_margin_db() / 20))
    assert growth(limit.divided(1 / 0.8)) < 1 < growth(limit.divided(1 / 1.25))


@pytest.mark.parametrize("loop", LOOPS)
def test_they_turn_unstable_when_a_further_delay_uses_up_the_phase_margin(loop):
    spare_s = loop.phase_margin_deg() / 360 / loop.loop_frequency_hz()
    assert growth(loop, 0.8 * spare_s) < 1 < growth(loop, 1.25 * spare_s)


def test_the_margins_are_those_of_the_first_line_of_equation_9():
    draw = random.Random(1)
    for _ in range(300):
        rtt, window, alpha, beta, update = (10 ** draw.uniform(*decades) for decades in (
            (-3, 0), (0.2, 3), (-5, 1), (-4, 1), (-3, -1)))
        loop, per_flow = Loop(rtt, 2 / window ** 2, alpha, beta, update), window / rtt

        def response(frequency_hz):
            s = 2j * math.pi * frequency_hz
            return (per_flow / 2 * ((beta + alpha / 2) * s + alpha / update) * cmath.exp(-s * rtt)
                    / ((s + 2 / (rtt ** 2 * per_flow)) * (s + 1 / rtt) * s))

        assert response(loop.loop_frequency_hz()) == pytest.approx(
            -cmath.exp(1j * math.radians(loop.phase_margin_deg())))
        assert response(loop.critical_frequency_hz()) == pytest.approx(
            -10 ** (-loop.gain_margin_db() / 20))
        assert (loop.phase_margin_deg() > 0) == (loop.gain_margin_db() > 0)


def test_as_in_the_paper_the_two_higher_pairs_lack_margin_below_one_percent():
    at_one_percent = replace(PAPER, probability=0.01)
    full, half, eighth = (at_one_percent.divided(by).phase_margin_deg() for by in (1, 2, 8))
    assert full < 0 < half < 25 < eighth
    speeds = [at_one_percent.divided(by).loop_frequency_hz() for by in (1, 2, 8)]
    assert speeds == sorted(speeds, reverse=True)


def test_against_the_paper_the_lowest_pair_is_unstable_at_a_hundredth_of_a_percent():
    assert PAPER.divided(8).phase_margin_deg() < 0
    assert growth(PAPER.divided(8)) > 1


def test_against_the_paper_no_gains_go_from_29_5_to_105_degrees():
    """Whether the shorter round trip keeps the probability, or the flows and so has 4 times it."""
    found = 0
    betas = numpy.geomspace(1e-9, 1, 60)
    for ratio in numpy.geomspace(0.01, 1e5, 22):
        def excess(beta):
            return replace(PAPER, alpha=beta / ratio, beta=beta).phase_margin_deg() - 29.5

        for low, high in zip(betas, betas[1:]):
            if excess(low) * excess(high) < 0:
                beta, found = root(excess, low, high), found + 1
                for probability in (1e-4, 4e-4):
                    assert 29.5 < Loop(0.05, probability, beta / ratio, beta
                                       ).phase_margin_deg() < 90
    assert found >= 22


def stability(capsys, *words):
    args = _parser().parse_args(["stability", *map(str, words)])
    assert args.handler(args) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("words, window, divisor", [
    ((), 20, 8), (("--fixed-gains",), 20, 1), (("--flows", "10"), 10, 2),
    (("--flows", "25"), 4, 1), (("--packet-size", "750"), 40, 8), (("--target", "120ms"), 40, 8)])
def test_the_state_at_rest_and_the_tuned_gains(capsys, words, window, divisor):
    found = json.loads(stability(capsys, *LINK, *words, "--json"))
    assert [found[key] for key in ("window_packets", "probability", "alpha", "beta")
            ] == pytest.approx([window, 2 / window ** 2, 0.125 / divisor, 1.25 / divisor])


@pytest.mark.parametrize("words, text", [
    ((), "Stable: "), (("--fixed-gains",), "Unstable: "), (("--flows", "2"), "Barely stable"),
    (("--flows", "30"), "timeouts"), (("--update-interval", "1s"), "updates are slow")])
def test_the_verdict_in_words(capsys, words, text):
    assert text in stability(capsys, *LINK, *words)


@pytest.mark.parametrize("words", [
    "--rate 1tbit --rtt 10s --flows 1 --packet-size 64 --alpha 1000 --beta 1000",
    "--rate 1tbit --rtt 0 --target 10us --flows 500 --alpha 1e-9 --beta 0 --update-interval 10s"])
def test_the_extremes_have_an_answer_and_a_plot(capsys, tmp_path, words):
    found = json.loads(stability(capsys, *words.split(), "--json", "--plot", tmp_path / "a.b.svg"))
    assert found["stable"] == ("1e-9" in words)
    assert "Phase margin" in (tmp_path / "a.b.svg").read_text() and (tmp_path / "a.b.png").exists()


@pytest.mark.parametrize("words, text", [
    (LINK[:4], "give --rate, --rtt and --flows"), ((*LINK, "--rate", "10"), "is not a rate"),
    ((*LINK, "--alpha", "0"), "not between"), ((*LINK, "--flows", "100"), "window of 1 packets"),
    ((*LINK, "--plot", "bode.jpg"), "must end in"), ((*LINK, "--paper-figures", "."), "takes no")])
def test_a_wrong_call_is_refused(tmp_path, words, text):
    done = call("stability", *words, cwd=tmp_path)
    assert done.returncode == 2 and text in done.stderr and not list(tmp_path.iterdir())


def test_the_papers_figures_are_drawn(capsys, tmp_path):
    paths = stability(capsys, "--paper-figures", tmp_path / "new").split()
    assert paths == [str(tmp_path / f"new/pie-fig{number}.png") for number in (13, 14, 15, 16)]
    assert all(len(Image.open(path).getcolors()) > 10 for path in paths)


@needs_ns3
def test_reno_rests_and_swings_where_the_command_says(capsys, tmp_path):
    """The two claims bound one measure from either side, so each variant fails the other's."""
    for plan in load_scenario("pie-stability", simulated=True).plans:
        node = plan.nodes[0]
        found = json.loads(stability(
            capsys, "--rate", f"{node.capacity_bps[0][1]}bit", "--rtt", f"{plan.flows[0].rtt_s}s",
            "--flows", len(plan.flows), "--fixed-gains", "--json",
            *(f"--{name}={node.options[name]}" for name in ("target", "alpha", "beta"))))
        assert found["stable"] == (plan.variant == "stable")
    assert_claims(simulate(tmp_path, "pie-stability", "--quick"))
