"""Scenarios with a shaper, and with the framing of a real line."""

import pytest
import yaml

from ppv_testbed.base.errors import UsageError
from ppv_testbed.running import runner
from ppv_testbed.scenario import framing
from ppv_testbed.simulation.script import script
from scenario_texts import PARKING_LOT, SMALL, call, load, plan_of
from simulated import assert_claims, needs_ns3, simulate

POLICY = "policy: {classes: {a: {weight: 3}, b: {weight: 1}}}\n"
DUMBBELL = POLICY + """\
duration: 8s
shaper: true
node: {rate: 4mbit}
flows:
  a: {protocol: udp, rate: 4mbit}
  b: {protocol: udp, rate: 4mbit}
"""
BOTH_WAYS = POLICY + """\
duration: 8s
shaper: true
links: [[far, r1, r2, near], [other, r1]]
nodes:
  down: {link: [r1, r2], rate: 4mbit}
  up: {link: [r2, r1, docsis], rate: 1mbit}
markers:
  wan: {at: r1, from: far, algorithm: in-out, window: 2s}
  lan: {at: r2, from: near}
flows:
  a: {from: far, to: near}
  b: {from: near, to: far, protocol: udp, rate: 100kbit}
"""


def prepared(directory, text, *options):
    scenario = load(directory, text, *options)
    runner.prepare(scenario)
    return scenario.plans[0]


def test_each_direction_gets_a_shaper_with_its_markers_options(tmp_path):
    plan = prepared(tmp_path, BOTH_WAYS)
    assert [(place["name"], place["kind"]) for place in script(plan)["places"]] == [
        ("down", "shaper"), ("up", "shaper")]
    assert [node.options for node in plan.nodes] == [
        {"algorithm": "in-out", "marker_window": "2s", "rate": "4mbit"},
        {"link": "docsis", "rate": "1mbit"}]
    # On the way up, the address that stands for `a` is the source of its acknowledgements.
    rules = yaml.safe_load(plan.policies["up.policy.yaml"])["rules"]
    assert {"src": [plan.flows[0].destination], "class": "a", "per": "src"} in rules


def test_a_new_policy_goes_to_the_shaper_of_its_marker(tmp_path):
    event = "{at: 2s, policy: {classes: {a: {weight: 1}, b: {weight: 1}}}"
    plan = plan_of(tmp_path, BOTH_WAYS, f"events=[{event}}}, {event}, marker: lan}}]")
    assert [list(event.requests) for event in plan.events] == [["down", "up"], ["up"]]


@pytest.mark.parametrize("option, markers", [
    ("shaper=false", 1), ("marker=false", 0), ("node.qdisc=pie", 1)])
def test_some_variants_have_no_shaper(tmp_path, option, markers):
    plan = plan_of(tmp_path, DUMBBELL, option)
    assert (plan.nodes[0].is_shaper, len(plan.markers)) == (False, markers)


@pytest.mark.parametrize("text, options, cause", [
    (DUMBBELL, ["carrier=mark"], "--set carrier=mark: a shaper keeps its values in memory"),
    (DUMBBELL, ["marker.carrier=wide"], "has no 'carrier'"),
    (DUMBBELL, ["node.mark_mask=0xff"], "has no 'mark_mask'"),
    (DUMBBELL, ["marker.paths=2"], "--set marker.paths=2: a shaper has one link"),
    (DUMBBELL, ["routes=[{at: edge, mark: 1, via: core}]"], "s.yaml:3: a shaper has one link"),
    (DUMBBELL, ["marker.direction=both"], "no 'direction'"),
    (DUMBBELL, ["node.policy=p.yaml"], "to the scenario or to its marker"),
    (DUMBBELL, ["shaper=nod"], "did you mean 'node'?"),
    (DUMBBELL, ["marker.algorithm=credi"], "--set marker.algorithm=credi: ppv-shaper: "),
    (DUMBBELL, ["node.link=dosis"], "--set node.link=dosis: ppv-shaper: "),
    (DUMBBELL, ["node.link=docsis", "node.qdisc=pie"], "cannot honour a kind of line"),
    (SMALL, ["shaper=true"], "a shaper needs a 'policy'"),
    (PARKING_LOT, ["shaper=true"], "'long' crosses 'first' and 'second'"),
    (PARKING_LOT, ["shaper=first"], "'second' would get no values"),
    (BOTH_WAYS, ["nodes.up.link=docsis"], r"as in [r1, r2, docsis]"),
    (BOTH_WAYS, ["markers.again={at: r1, from: far}"], "a shaper marks only once"),
    (BOTH_WAYS, ["markers.side={at: r1, from: other}"], "its packets reach none"),
    (BOTH_WAYS, ["markers.side={at: r1, from: other}", "flows.c={class: a, from: other, to: near}"],
     "need the same options")], ids=lambda value: value[0] if isinstance(value, list) else "")
def test_where_a_shaper_cannot_go(tmp_path, text, options, cause):
    with pytest.raises(UsageError) as refusal:
        prepared(tmp_path, text, *options)
    assert cause in str(refusal.value)


@pytest.mark.parametrize("options, size, frame", [
    (["node.overhead=20"], 100, 120),
    (["node.link=ethernet"], 1500, 1538), (["node.link=ethernet"], 40, 84),
    (["node.link=docsis", "node.overhead=4"], 1000, 1022),
    (["node.link=pppoa-vcmux"], 86, 2 * 53), (["node.link=pppoa-vcmux"], 87, 3 * 53),
    (["events=[{at: 1s, set: {overhead: 8}}, {at: 3s, set: {overhead: 9}}]"], 100, 108)])
def test_what_a_packet_takes_of_the_line(tmp_path, options, size, frame):
    plan = plan_of(tmp_path, SMALL, *options)
    assert framing.factor(plan, "node", 2, size) * size == pytest.approx(frame)


def test_shares_are_of_ip_bytes_and_their_frames_fill_the_link(tmp_path):
    """3x * 1100/1000 + x * 200/100 = 4 Mbit/s. As a cost, framing would cut b's value as well."""
    plan = prepared(tmp_path, DUMBBELL, "node.overhead=100", "flows.a.packet_size=1000",
                    "flows.b.packet_size=100")
    assert plan.phases[0].ideal_bps == pytest.approx({"a": 12e6 / 5.3, "b": 4e6 / 5.3}, rel=1e-3)


def test_acknowledgements_have_frames_too(tmp_path):
    """4 Mbit/s in packets of 1500 bytes bring 166.7 of them a second, each 52 + 18 bytes."""
    plan = prepared(tmp_path, BOTH_WAYS, "flows.b.rate=2mbit")
    assert plan.phases[0].ideal_bps["b"] == pytest.approx(
        (1e6 - 4e6 / 12000 / 2 * 70 * 8) * 1500 / 1518, rel=1e-3)


@needs_ns3
def test_a_simulated_shaper_shares_a_framed_link_and_takes_a_new_policy(tmp_path):
    """1500 bytes take 32 cells of 53, so 4 Mbit/s carry 3.538."""
    summary = simulate(tmp_path, DUMBBELL + """\
events: [{at: 8s, policy: {classes: {a: {weight: 1}, b: {weight: 1}}}}]
claims:
  before: {says: a, measure: rate, flows: a, phase: 1, about: 2.653mbit, within: 3%}
  after: {says: a, measure: rate, flows: a, phase: 2, about: 1.769mbit, within: 3%}
  ideal: {says: a, measure: rate_error, at_most: 3%}
  full: {says: a, measure: utilisation, about: 100%, within: 1%}
  marked: {says: a, measure: stats.flows, marker: marker, about: 2, within: 1%}
""", "--set", "duration=16s", "--set", "node.link=pppoa-vcmux", "--set", "node.target=20ms")
    assert_claims(summary)
    assert summary["nodes"][0]["shaper"] and summary["environment"]["ppv_shaper"]
    assert "with_drops" not in summary["phases"][0]["nodes"][0]
    assert call("report", tmp_path / "out").returncode == 0
    assert "steady (ppv-shaper)" in (tmp_path / "out" / "report.html").read_text()


@needs_ns3
def test_with_ingress_the_drops_are_shown_and_taken_off_the_ideal(tmp_path):
    """4.4 Mbit/s come to a link of 4. The ideal is of what the drops leave over."""
    summary = simulate(tmp_path, DUMBBELL, "--set", "node.ingress=true", "--set",
                       "flows.b.rate=400kbit", "--set", "node.mode=drop-smallest")
    phase = summary["phases"][0]
    node, (heavy, light) = phase["nodes"][0], phase["flows"]
    assert node["with_drops"] == pytest.approx(1.1, abs=0.02)
    assert 0.6 < node["utilisation"] < 0.9
    assert light["ideal_bps"] == 400e3
    assert heavy["ideal_bps"] == pytest.approx(4e6 * node["utilisation"] - 400e3, rel=0.01)


@needs_ns3
def test_with_ingress_many_connections_fill_the_link_and_keep_to_their_share(tmp_path):
    """No line comes first, but the node cannot tell: it keeps 4% under the most it has seen."""
    summary = simulate(tmp_path, """\
policy: {classes: {device: {weight: 1}}}
duration: 12s
settle: 4s
rtt: 20ms
cc: cubic
shaper: true
node: {rate: 22mbit, ingress: true}
flows:
  greedy: {class: device, connections: 12}
  modest: {class: device}
""")
    phase = summary["phases"][0]
    assert phase["utilisation"] > 0.93
    assert phase["share_error"] < 0.03
