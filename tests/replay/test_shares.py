"""ppvctl shares against the papers' figures, and against cases worked out in the comments."""

from math import log, sqrt

import pytest
from pytest import approx

from captures import PAPER_POLICY, run
from policies import EXAMPLES, rates, refusal, shares, write

RADIO = EXAMPLES / "radio.yaml"
WEIGHTS = EXAMPLES / "weights.yaml"
GOLD_VALUE_BPS = 4.352e10  # V(b) * b from 1 kbit/s on


def gold_value(rate_bps):
    return GOLD_VALUE_BPS * (1 + log(rate_bps / 1000))


def test_the_threshold_line_of_figure_1():
    result = shares(PAPER_POLICY, "--capacity 1104kbit voice=1 background=1 silver=1 gold=1")
    assert result["ctv"] == approx(68000)
    assert [flow["rate_bps"] for flow in result["flows"]] == approx([64e3, 80e3, 320e3, 640e3])


@pytest.mark.parametrize("words, expected_mbps", [
    ("--capacity 10mbit gold=5 silver=2", [10 / 6, 10 / 12]),
    ("--capacity 10mbit gold=1 silver=1", [8, 2]),
    ("--capacity 10mbit background=3@5mbit voice=10@64kbit", [3.12, 0.064]),
    # Silver and Background rest on their steps while Gold goes from 2 to 4.
    ("--capacity 3.1mbit gold silver background", [2, 1, 0.1]),
    ("--capacity 4.1mbit gold silver background", [3, 1, 0.1]),
    ("--capacity 5.1mbit gold silver background", [4, 1, 0.1]),
    ("--capacity 10Mbit/s GOLD=1@2Mbit/s gold=1 gold=0 gold=3@0", [2, 8, 0, 0]),
    # Ties, in proportion to the offer: at Voice's one value, and at the value 0.
    ("--capacity 48kbit voice=1 voice=1@32kbit gold=1", [0.032, 0.016, 0]),
    ("--capacity 1128kbit voice=1@1064kbit voice=1@3064kbit", [0.314, 0.814]),
    ("--capacity 10mbit voice=4", [2.5]),
])
def test_one_bottleneck(words, expected_mbps):
    assert rates(PAPER_POLICY, words) == approx([1e6 * rate for rate in expected_mbps], abs=0.01)


@pytest.mark.parametrize("capacity, load_bps", [("10mbit", 7e6), ("7mbit", 7e6)])
def test_a_link_that_carries_all_demands_has_no_threshold(capacity, load_bps):
    result = shares(PAPER_POLICY, f"--capacity {capacity} gold=2@1mbit voice=1@5mbit")
    assert result["ctv"] == 0 and result["links"][0]["load_bps"] == load_bps
    assert result["flows"] == [
        {"class": "gold", "count": 2, "rate_bps": 1e6, "bottleneck": None},
        {"class": "voice", "count": 1, "rate_bps": 5e6, "bottleneck": None},
    ]


def test_guarantees_come_first_and_weights_divide_the_rest():
    # 11.1 - 0.1 - 2 leaves 9 for the weights 1 + 1 + 4 + 2 * 1.5.
    words = "--capacity 11.1mbit voice=1 video=1 gold=1 silver=2 scavenger=1"
    assert rates(WEIGHTS, words) == approx([1.1e6, 3e6, 4e6, 1.5e6, 0], rel=0.002)
    assert rates(WEIGHTS, "--capacity 1.05mbit voice video gold") == approx([5e4, 1e6, 0])


@pytest.mark.parametrize("capacity, ratio", [("150kbit", sqrt(2)), ("1mbit", 2), ("30mbit", 4)])
def test_the_three_regions_of_figure_2(capacity, ratio):
    result = shares(RADIO, f"--capacity {capacity} terminal=1 terminal=1/2")
    near, far = (flow["rate_bps"] for flow in result["flows"])
    assert near / far == approx(ratio)
    assert near + 2 * far == approx(result["links"][0]["capacity_bps"])


def test_equal_effective_values_are_a_tie(tmp_path):
    policy = write(tmp_path / "p.yaml", "classes: {a: {tvf: [[1m, 100]]}, b: {tvf: [[1m, 110]]}}")
    assert rates(policy, "--capacity 1.05mbit a=1 b=1/1.1") == approx([5e5, 5e5])


@pytest.mark.parametrize("hops", [2, 3, 8])
def test_a_parking_lot_is_max_min_fair_and_its_optimum_proportionally_fair(hops):
    names = [f"hop{number}" for number in range(hops)]
    words = [f"--link {name}=12mbit gold=1:{name}" for name in names]
    result = shares(PAPER_POLICY, " ".join(words) + " gold=1:" + ",".join(names))
    assert [flow["rate_bps"] for flow in result["flows"]] == approx([6e6] * (hops + 1))
    assert [link["ctv"] for link in result["links"]] == approx([GOLD_VALUE_BPS / 6e6] * hops)
    assert result["total_value"] == approx((hops + 1) * gold_value(6e6))
    # The most of log x + hops * log(C - x) is at x = C / (hops + 1).
    long_bps = 12e6 / (hops + 1)
    assert result["optimal_total_value"] == approx(
        gold_value(long_bps) + hops * gold_value(12e6 - long_bps), rel=1e-7)


def test_a_flow_held_elsewhere_leaves_its_share_to_others():
    # On b, gold + 2 * 2 * (gold / 4) = 5; that leaves 7.5 of a.
    result = shares(PAPER_POLICY, "--link a=10mbit --link b=5mbit --link c=1gbit "
                                  "gold=1:a,b,c silver=2:a silver=2@3Mbit/s:b/2")
    assert [(flow["rate_bps"], flow["bottleneck"]) for flow in result["flows"]] == [
        (approx(2.5e6), "b"), (approx(3.75e6), "a"), (approx(625e3), "b")]
    assert [link["load_bps"] for link in result["links"]] == approx([10e6, 5e6, 2.5e6])
    assert [link["ctv"] for link in result["links"]] == approx([1.088e10 / 3.75e6, 17408, 0])
    assert result["ctv"] == approx(17408)


def test_costs_that_differ_along_a_route():
    # Each flow is held where it is dear: x + 4 y = 6 and 4 x + y = 9.
    words = "--link a=6mbit --link b=9mbit gold=1:a,b/4 gold=1:a/4,b"
    assert rates(PAPER_POLICY, words) == approx([2e6, 1e6])


def test_the_value_of_measured_rates():
    result = shares(PAPER_POLICY, "--value-at gold=2@3mbit voice=1@1mbit silver=1@0bit")
    assert result == {"total_value": approx(2 * gold_value(3e6) + 64e3 * 3e8)}


def test_the_table():
    result = run("ppvctl", "shares", "--policy", PAPER_POLICY, "--capacity", "10mbit", "gold=5",
                 "silver=2")
    rows = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert rows[1:3] == ["gold 5 1.667 Mbit/s 8.333 Mbit/s link",
                         "silver 2 833.3 kbit/s 1.667 Mbit/s link"]
    assert rows[-1] == "link 10 Mbit/s 100.0% 26112"


@pytest.mark.parametrize("words, cause", [
    ("gold=1", "--capacity"),
    ("--capacity 10 gold=1", "has no unit"),
    ("--capacity 1m", "the flows are missing"),
    ("--capacity 1m glod=1", "did you mean 'gold'?"),
    ("--capacity 1m gold=1.5", "not a whole number"),
    ("--capacity 1m gold=1@5", "has no unit"),
    ("--capacity 1m gold=1@0.5", "has no unit"),
    ("--capacity 1m gold=1@0e", "is not a rate"),
    ("--capacity 1m gold=1/0", "the cost '0'"),
    ("--capacity 1m --link a=1m gold=1", "--capacity is for a single bottleneck"),
    ("--link 1m gold=1", "NAME=RATE"),
    ("--link a=1m --link A=2m gold=1:a", "given twice"),
    ("--link a=1m --link b=1m gold=1", "needs a route"),
    ("--link a=1m --link b=1m gold=1/2:a", "a cost goes after the name of its link"),
    ("--link core=1m gold=1:croe", "did you mean 'core'?"),
    ("--link a=1m gold=1:a,a", "twice"),
    ("--value-at gold=1", "needs each flow's rate"),
    pytest.param(" ".join(f"--link l{n}=1m" for n in range(33)), "limit of 32", id="links"),
    pytest.param("--capacity 1m" + " gold" * 1025, "limit of 1024", id="flows"),
])
def test_a_wrong_call(words, cause):
    assert cause in refusal("ppvctl", "shares", "--policy", PAPER_POLICY, *words.split())
