"""Closed-loop claims, held by simulation, and our queues beside ns-3's own."""

import json

import pytest

from ppv_testbed.results.run_files import load_run
from ppv_testbed.system.programs import HOME
from simulated import assert_claims, needs_ns3, phases_by_variant, simulate

pytestmark = needs_ns3


def test_the_headline_holds_and_agrees_with_the_live_runs(tmp_path):
    summary = simulate(tmp_path, "headline")
    assert_claims(summary)
    live = phases_by_variant(load_run(HOME.parent / "results/headline").summary)
    for name in ("steady", "drop-smallest", "pie"):
        assert phases_by_variant(summary)[name][0]["share_error"] == pytest.approx(
            live[name][0]["share_error"], abs=0.03)


@pytest.mark.parametrize("name", ["gold-silver", "steady-cheats", "pvpie-4a", "parking-lot",
                                  "admission", "load-balancing", "resource-balancing"])
def test_the_claims_of_a_bundled_scenario(tmp_path, name):
    assert_claims(simulate(tmp_path, name))


def test_table_1_of_pps_holds_and_fails_when_tags_are_ignored(tmp_path):
    summary = simulate(tmp_path, "pps-table1", "--controls", "--variant", "sender-based")
    assert_claims(summary)
    assert {claim["control"]["status"] for claim in summary["claims"]} == {"fails"}


def test_no_connection_is_stuck_in_needless_timeouts(tmp_path):
    """The queue grows at once to ten times the first round trip. Equal flows are due 110 kbit/s."""
    summary = simulate(tmp_path, "pps-table3", "--variant", "pps-same", "--set", "node.exponent=0")
    assert min(flow["rate_bps"] for flow in summary["variants"][0]["phases"][0]["flows"]) > 80e3


# Open-loop, so that both queues get the same packets at the same times.
ARRIVALS = """
duration: 60s
settle: 10s
node: {rate: 5mbit}
flows:
  steady: {protocol: udp, rate: 4.9mbit}
  bursts: {protocol: udp, rate: 0.5mbit, on_time: {exponential: 300ms}, off_time: 100ms}
"""
NS3_RED = "{qdisc: red, parameters: limit 100 min 20 max 80 probability %s}"
# Ours, ns-3's with the same settings, and ns-3's with others, which must not pass for the same.
PAIRS = {
    "pie": ("{mode: pie, profile: rfc8033, buffer: 1000p}",
            "{qdisc: pie, parameters: dq_rate_estimator}",
            "{qdisc: pie, parameters: dq_rate_estimator target 20ms}"),
    "codel": ("{mode: codel, buffer: 1000p}", "{qdisc: codel}",
              "{qdisc: codel, parameters: interval 200ms}"),
    "red": ("{mode: red, buffer: 100p}", NS3_RED % "0.1 nowait nogentle",
            NS3_RED % "0.1 wait nogentle"),
    "red-wait": ("{mode: red, buffer: 100p, wait: true}", NS3_RED % "0.1 wait nogentle",
                 NS3_RED % "0.1 nowait nogentle"),
    # On a slower link, whose overload takes the average well up the gentle slope.
    "red-gentle": ("{mode: red, rate: 3.5mbit, buffer: 100p, max_threshold: 40p, gentle: true, "
                   "wait: true}", NS3_RED % "0.1 max 40 wait gentle, rate: 3.5mbit",
                   NS3_RED % "0.1 max 40 wait nogentle, rate: 3.5mbit")}


@pytest.mark.parametrize("name", PAIRS)
def test_our_queue_does_what_ns3s_does_with_the_same_arrivals(tmp_path, name):
    names = ("ours", "theirs", "control")
    summary = simulate(tmp_path, ARRIVALS + "variants:\n" + "".join(
        f"  {variant}: {{node: {node}}}\n" for variant, node in zip(names, PAIRS[name])))
    nodes = [each["nodes"][0] for each in json.loads(
        (tmp_path / "out/series.json").read_text())["variants"]]
    assert nodes[0]["rate_in_bps"] == nodes[1]["rate_in_bps"]
    ours, theirs, control = (each["phases"][0] for each in summary["variants"])
    assert ours["nodes"][0]["packets_dropped"] == pytest.approx(
        theirs["nodes"][0]["packets_dropped"], rel=0.1)
    delay, wanted, other = (each["queue_delay_ms"] for each in (ours, theirs, control))
    assert delay["mean"] == pytest.approx(wanted["mean"], rel=0.1)
    assert delay["p99"] == pytest.approx(wanted["p99"], rel=0.2)
    assert delay["mean"] != pytest.approx(other["mean"], rel=0.1)


@pytest.mark.parametrize("qdisc", ["fq_codel", "fq_cobalt"])
def test_the_fair_queues_tell_flows_apart(tmp_path, qdisc):
    """Each of the two heavy flows gets half of what the game leaves, and the game does not wait."""
    assert_claims(simulate(tmp_path, f"""
        duration: 15s
        rtt: 20ms
        node: {{qdisc: {qdisc}, rate: 10mbit}}
        flows: {{tcp: {{}}, flood: {{protocol: udp, rate: 7mbit}}, game: {{app: game}}}}
        claims:
          half: {{measure: rate, flows: [tcp, flood], across: each, about: 4.95mbit, within: 15%}}
          prompt: {{measure: one_way_p99, flows: game, at_most: 3ms}}
        """))
