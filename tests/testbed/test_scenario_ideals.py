"""The ideal shares of a scenario's phases."""

import math

import pytest
from hypothesis import given, settings, strategies

from ppv_testbed.scenario import ideal
from scenario_texts import PARKING_LOT, SMALL, plan_of

PAPER = ("policy=policies/paper.yaml", "flows.a=null")


def filled(directory, text, *options):
    plan = plan_of(directory, text, *options)
    ideal.fill_in(plan)
    return plan


def mbits(phase):
    return pytest.approx({name: rate / 1e6 for name, rate in phase.ideal_bps.items()}, rel=1e-3)


def test_the_pvpie_papers_shares(tmp_path):
    """Its scenario 4 states 1.67 Mbit/s for Gold and 0.83 for Silver."""
    (phase,) = filled(tmp_path, SMALL, *PAPER, "flows.gold.count=5",
                      "flows.silver={count: 2, protocol: udp, rate: 6mbit}").phases
    assert phase.ideal_bps["gold-5"] == pytest.approx(10e6 / 6, rel=1e-3)
    assert phase.ideal_bps["silver-1"] == pytest.approx(10e6 / 12, rel=1e-3)
    # Gold's value at b kbit/s is 43520000 / b.
    assert phase.ideal_ctv["node"] == pytest.approx(43_520_000 / (10_000 / 6), rel=1e-3)


def test_events_change_the_ideal(tmp_path):
    """With value 1/b, every flow of a class takes the same link time, whatever its cost."""
    plan = filled(tmp_path, SMALL, *PAPER, "flows.gold.count=2", """events=[
        {at: 10s, set: {rate: 20mbit}}, {at: 20s, cost: {gold-2: 2}},
        {at: 30s, cost: {gold-2: 1}}, {at: 30s, policy: {classes: {gold: {tvf: [[3mbit, 9]]}}}}]""")
    assert {"gold-1": 5, "gold-2": 5} == mbits(plan.phases[0])
    assert {"gold-1": 10, "gold-2": 10} == mbits(plan.phases[1])
    assert {"gold-1": 10, "gold-2": 5} == mbits(plan.phases[2])
    assert plan.phases[3].ideal_total_value != plan.phases[1].ideal_total_value


def test_without_a_policy_connections_share_equally_over_all_links(tmp_path):
    assert {"long": 2, "left": 8, "right": 2} == mbits(filled(tmp_path, PARKING_LOT).phases[0])
    plan = filled(tmp_path, PARKING_LOT, "flows.long.connections=3")
    assert {"long": 3, "left": 7, "right": 1} == mbits(plan.phases[0])


def test_weights_and_demands(tmp_path):
    plan = filled(tmp_path, SMALL, "flows.a={count: 2, weight: [1, 2]}",
                  "flows.b={weight: 9, rate: 1mbit}")
    assert {"a-1": 3, "a-2": 6, "b": 1} == mbits(plan.phases[0])


def test_stated_ideals_cut_phases(tmp_path):
    plan = filled(tmp_path, SMALL, "flows.a.ideal={0s: 750kbit, 30s: 250kbit}")
    assert [phase.ideal_bps for phase in plan.phases] == [{"a": 750e3}, {"a": 250e3}]


def test_balanced_nodes_are_one_link_of_their_budget(tmp_path):
    plan = filled(tmp_path, PARKING_LOT, "flows.long=null",
                  "balance={nodes: [first, second], budget: 12mbit}")
    assert {"left": 6, "right": 6} == mbits(plan.phases[0])


@settings(derandomize=True, deadline=None)
@given(strategies.lists(strategies.tuples(
    strategies.integers(1, 9), strategies.sampled_from([1.0, 3.0, math.inf]),
    strategies.dictionaries(strategies.sampled_from("xyz"), strategies.integers(1, 3), min_size=1),
), min_size=1, max_size=8))
def test_max_min_fills_a_bottleneck_for_every_flow_and_overfills_none(flows):
    capacities = {"x": 4.0, "y": 10.0, "z": 25.0}
    weights, demands, usage = ({str(n): flow[k] for n, flow in enumerate(flows)} for k in range(3))
    rates = ideal.max_min(weights, demands, usage, capacities)
    free = {link: capacity - sum(rates[name] * usage[name].get(link, 0) for name in rates)
            for link, capacity in capacities.items()}
    assert min(free.values()) > -1e-9
    levels = {name: rates[name] / weights[name] for name in rates}
    for name, rate in rates.items():
        assert math.isclose(rate, demands[name]) or rate < demands[name] and any(
            free[link] < 1e-9 and all(levels[name] > levels[other] - 1e-9 for other in rates
                                      if link in usage[other]) for link in usage[name])


SITE = """\
duration: 20s
shaper: true
node: {rate: 40mbit}
policy:
  classes: {basic: {}, slow: {cap: 5%}, far: {}}
  links:
    site: {rate: 20mbit}
    north: {rate: 6mbit, parent: site}
    south: {rate: 30mbit, parent: site, classes: far}
flows:
  n: {class: basic, count: 2, link: north}
  far: {}
  slow: {link: south}
  direct: {class: basic}
"""


def test_a_shapers_links_and_caps_hold_their_flows(tmp_path):
    (phase,) = filled(tmp_path, SITE).phases
    assert {"n-1": 3, "n-2": 3, "far": 12, "slow": 2, "direct": 20} == mbits(phase)
    assert phase.links_bps["n-1"] == [("north", 6e6), ("site", 20e6)]
    assert phase.caps_bps == {"slow": 2e6}


def test_a_marker_has_groups_and_caps_but_no_links(tmp_path):
    (phase,) = filled(tmp_path, SITE, "shaper=false", "policy.classes.slow.cap=2mbit",
                      "policy.classes.all={}", "policy.classes.basic.parent=all").phases
    assert {"n-1": 19 / 3, "n-2": 19 / 3, "far": 19, "slow": 2, "direct": 19 / 3} == mbits(phase)


def test_a_table_gives_flows_their_plans(tmp_path):
    (tmp_path / "table.csv").write_text("name,address,download max\nfirst,10.2.0.2,3mbit\n")
    (phase,) = filled(tmp_path, SMALL + "policy: {subscribers: table.csv}",
                      "flows.a.count=2").phases
    assert {"a-1": 3, "a-2": 7} == mbits(phase)
