"""Simulated traffic and links, against figures worked out by hand."""

import math

import pytest

import by_hand
from by_hand import exactly, idle_links
from ppv_testbed.simulation.limits import CONGESTION_CONTROLS
from simulated import assert_claims, needs_ns3, simulate

pytestmark = needs_ns3


@pytest.mark.parametrize("scenario", [
    by_hand.transfers_pages_and_video(), by_hand.calls_games_and_probes(4),
    by_hand.calls_games_and_probes(6), by_hand.on_and_off_and_rates_that_change()],
    ids=["tcp", "udp", "udp over IPv6", "on and off"])
def test_the_kinds_that_the_live_tests_check(tmp_path, scenario):
    assert_claims(simulate(tmp_path, scenario))


def test_each_congestion_control_fills_a_link_by_itself(tmp_path):
    """The buffer holds one round trip, which is what Reno needs."""
    link = {"rate": "5mbit", "buffer": "40ms"}
    assert_claims(simulate(tmp_path, idle_links(
        25, {cc: ({"cc": cc}, link) for cc in CONGESTION_CONTROLS},
        [(cc, "rate", {"at_least": "4.6mbit"}) for cc in CONGESTION_CONTROLS], rtt="40ms",
        settle="5s")))


def test_random_loss_gives_the_rates_of_the_formulas(tmp_path):
    """Reno gets sqrt(3 / 2p) packets a round trip, and so does CUBIC in its Reno-friendly region.

    BBR does not take a loss of 1% for congestion.
    """
    link = {"rate": "10mbit", "loss": "1%", "buffer": "50ms"}
    rate = {"about": f"{math.sqrt(1.5 / 0.01) * 12000 / 0.05:.0f}bit", "within": "20%"}
    assert_claims(simulate(tmp_path, idle_links(
        60, {cc: ({"cc": cc}, link) for cc in ("reno", "cubic", "bbr")},
        [("reno", "rate", rate), ("cubic", "rate", rate), ("bbr", "rate", {"at_least": "8mbit"})],
        rtt="50ms", settle="5s")))


@pytest.mark.parametrize("ip", [4, 6])
def test_ecn_slows_tcp_without_a_loss(tmp_path, ip):
    summary = simulate(tmp_path, f"""
        duration: 12s
        rtt: 40ms
        ip: {ip}
        ecn: true
        node: {{rate: 5mbit}}
        flows: {{a: {{cc: reno}}}}
        variants:
          ours: {{node: {{mode: codel, ecn: true}}}}
          theirs: {{node: {{qdisc: codel, parameters: ecn}}}}
        claims:
          marks: {{measure: stats.ecn_marks, over_time: sum, at_least: 5}}
          drops: {{measure: stats.packets_dropped, over_time: sum, at_most: 0}}
          delay: {{measure: delay_mean, at_most: 15ms}}
          full: {{measure: utilisation, at_least: 75%}}
        """)
    assert_claims(summary)


def test_dctcp_fills_the_link_where_reno_leaves_it_idle(tmp_path):
    """Every packet that has waited a fifth of a round trip is marked. A loss it takes as Reno."""
    assert_claims(simulate(tmp_path, """
        duration: 15s
        rtt: 20ms
        ecn: true
        node: {qdisc: codel, rate: 20mbit, parameters: ecn ce_threshold 4ms target 1s}
        flows: {a: {}}
        variants:
          dctcp: {cc: dctcp}
          reno: {cc: reno}
          lossy: {cc: dctcp, node: {qdisc: null, parameters: null, mode: fifo, buffer: 20ms}}
        claims:
          full: {variant: [dctcp, lossy], measure: utilisation, at_least: 95%}
          short: {variant: dctcp, measure: delay_mean, at_most: 5ms}
          sawtooth: {variant: reno, measure: utilisation, at_most: 92%}
          backs-off: {variant: lossy, measure: loss, at_most: 1%}
        """))


def test_every_stream_begins_although_its_handshake_loses_packets(tmp_path):
    """Of 30 flows, about 6 lose the handshake's last packet, and no request follows it."""
    assert_claims(simulate(tmp_path, """
        duration: 40s
        settle: 20s
        rtt: 20ms
        links: [[a, r1, r2, z]]
        nodes:
          down: {link: [r1, r2], mode: fifo, rate: 10mbit}
          up: {link: [r2, r1], mode: fifo, rate: 10mbit, loss: 20%}
        flows: {f: {count: 30, rate: {0s: 24kbit}, from: a, to: z}}
        claims:
          all: {measure: rate, across: min, at_least: 20kbit}
        """))


def test_a_trace_counts_from_the_first_flow(tmp_path):
    """1 s at 6 Mbit/s, then 1 s at 1.2. The traffic begins half a second after the trace."""
    (tmp_path / "t").write_text(
        "".join(f"{ms}\n" for ms in [*range(2, 1001, 2), *range(1010, 2001, 10)]))
    assert_claims(simulate(tmp_path, """
        duration: 5s
        node: {mode: fifo, trace: t}
        flows: {flood: {protocol: udp, rate: {0.5s: 8mbit}}}
        claims:
          fast: {measure: rate, from: 2s, to: 3s, about: 6mbit, within: 1%}
          slow: {measure: rate, from: 3s, to: 4s, about: 1.2mbit, within: 2%}
        """))


def test_events_change_the_rate_the_cost_and_the_policy(tmp_path):
    assert_claims(simulate(tmp_path, """
        duration: 24s
        settle: 2s
        policy: {classes: {a: {weight: 1}, b: {weight: 1}}}
        marker: {algorithm: buckets}
        carrier: mark
        node: {mode: drop-smallest, rate: 4mbit}
        flows: {a: {protocol: udp, rate: 9mbit}, b: {protocol: udp, rate: 9mbit}}
        events:
          - {at: 6s, set: {rate: 8mbit}}
          - {at: 12s, policy: {classes: {a: {weight: 3}, b: {weight: 1}}}}
          - {at: 18s, cost: {a: 2, b: 2}}
        claims:
          half: {measure: rate, flows: a, phase: 1, about: 2mbit, within: 5%}
          faster: {measure: rate, flows: a, phase: 2, about: 4mbit, within: 5%}
          heavier: {measure: rate, flows: a, phase: 3, about: 6mbit, within: 5%}
          dearer: {measure: rate, flows: a, phase: 4, about: 3mbit, within: 5%}
        """))


def test_a_loop_of_routes_ends_and_its_packets_count_as_lost(tmp_path):
    summary = simulate(tmp_path, """
        duration: 2s
        links: [[a, r1, r2, z]]
        nodes: {n: {link: [r2, z], mode: fifo, rate: 1mbit}}
        routes: [{at: r2, mark: 0, via: r1}]
        flows: {f: {app: probe, from: a, to: z}}
        """)
    assert summary["overall"]["flows"][0]["loss"] == 1


def test_a_sender_faster_than_the_hosts_lag_keeps_its_rate(tmp_path):
    assert_claims(simulate(tmp_path, idle_links(
        2, {"f": ({"protocol": "udp", "rate": "240mbit", "pacing": "100us"}, {"rate": "1gbit"})},
        [("f", "rate", {"about": "240mbit", "within": "0.1%"}), ("f", "loss", {
            **exactly(0), "phase": "run"})])))
