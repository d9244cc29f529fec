"""What a simulation tells of each flow and packet."""

import csv
import subprocess

import pytest

from ppv_testbed.analysis.formulas import jain_index
from ppv_testbed.system import programs
from simulated import assert_claims, needs_ns3, simulate


@pytest.mark.parametrize("values, index", [([2, 2, 2], 1), ([5, 0, 0, 0], 1 / 4), ([1, 3], 16 / 20),
                                           ([], None), ([0], None)])
def test_jains_index(values, index):
    assert jain_index(values) == index


@needs_ns3
def test_tcp_and_the_queue_tell_the_same_story(tmp_path):
    """By Little's law, a window is the rate times the round trip. Each drop is sent again."""
    summary = simulate(tmp_path, """
        duration: 20s
        rtt: 20ms
        node: {mode: fifo, rate: 5mbit, buffer: 60ms, log: true, capture: true}
        flows: {bulk: {cc: reno}}
        """)
    phase = summary["phases"][0]
    flow, node = phase["flows"][0], phase["nodes"][0]
    wait = flow["queue_delay_ms"]
    assert wait == phase["classes"][0]["queue_delay_ms"]
    assert wait["mean"] == pytest.approx(node["queue_delay_ms"]["mean"], rel=0.01)
    assert flow["tcp_round_trip_ms"] == pytest.approx(20 + 2.4 + wait["p50"], rel=0.15)
    assert flow["tcp_window_bytes"] == pytest.approx(5e6 / 8e3 * flow["tcp_round_trip_ms"],
                                                     rel=0.15)
    assert flow["tcp_retransmissions"] == pytest.approx(node["packets_dropped"], abs=2)
    assert node["packets_dropped"] > 5

    with (tmp_path / "out/raw/node.packets.csv").open() as lines:
        passed = [row for row in csv.DictReader(lines) if row["verdict"] == "pass"]
    captured = csv.DictReader(subprocess.run(
        [programs.find("ppvctl"), "decode", tmp_path / "out/raw/node.pcap"], capture_output=True,
        text=True, check=True).stdout.splitlines())
    assert [(row["unix_time_s"], row["length"]) for row in captured] == [
        (row["unix_time_s"], row["length"]) for row in passed]


@needs_ns3
def test_each_flow_has_its_own_delay_from_a_sample(tmp_path):
    """The floods get 3:1 where 1:1 is due, for an index of 0.8. Only one of them has to wait."""
    summary = simulate(tmp_path, """
        duration: 20s
        node: {mode: dualpi2, rate: 40mbit}
        flows:
          heavy: {protocol: udp, rate: 31mbit, ideal: 20mbit}
          light: {protocol: udp, rate: 10mbit, ideal: 20mbit, ecn: ect1}
        claims:
          classic: {measure: flow_delay_mean, flows: heavy, about: 15ms, within: 10%}
          scalable: {measure: flow_delay_p99, flows: light, at_most: 1ms}
          index: {measure: jain_index, about: 0.8, within: 1%}
        """)
    assert_claims(summary)
    assert sum(flow["queue_delay_ms"]["count"] for flow in summary["overall"]["flows"]) < 30000
    assert not list(tmp_path.glob("out/raw/*.csv"))


@needs_ns3
def test_dualpi2_keeps_its_promises(tmp_path):
    summary = simulate(tmp_path, "l4s", "--variant=dualpi2", "--set=duration=20s")
    assert_claims({"claims": [claim for claim in summary["claims"]
                              if claim["name"] in ("short-queue", "full-link", "coexistence")]})
