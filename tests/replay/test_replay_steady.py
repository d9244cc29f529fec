"""The default marker into the default node. Real TCP is in the live tests."""

import math
import statistics

import pytest

from captures import (SECOND, START_NS, Frame, between, constant_rate, dport_of, marker, mix, node,
                      numbered, rates_bps, share_error, sojourns_ms, tos_of, udp, write_pcap)
from test_replay_sharing import DEMAND_BPS, ideal_bps, overload

TARGET_MS = 20


def shape(tmp_path, arrivals, *options, **keywords):
    marked = marker(write_pcap(tmp_path / "in.pcap", arrivals))
    return node(marked.path, "--rate", "10mbit", *options, **keywords)


def mean_delay_ms(replay, start_s, end_s):
    delays = [record["queue_delay_ms"] for record in replay.intervals
              if start_s < record["time_s"] <= end_s]
    return sum(d["mean"] * d["count"] for d in delays) / sum(d["count"] for d in delays)


def test_an_overload_of_all_classes_is_shared_by_the_policy(tmp_path):
    marked = marker(overload(tmp_path / "in.pcap", 25))
    shaped = node(marked.path, "--rate", "10mbit")
    assert (marked.total["algorithm"], shaped.total["mode"]) == ("credit", "steady")
    measured, ideal = rates_bps(shaped.frames, 5, 25), ideal_bps(DEMAND_BPS, 10e6)
    assert share_error(measured, ideal) <= 0.015
    assert all(measured[port] == pytest.approx(ideal[port], rel=0.15) for port in ideal)
    assert sum(measured.values()) >= 0.95 * 10e6
    assert sum(dport_of(frame.data) > 8000 for frame in shaped.frames) == 2 * 50 * 25
    assert mean_delay_ms(shaped, 5, 25) <= 1.1 * TARGET_MS


@pytest.mark.parametrize("share_bps", [4.0e6, 4.4e6, 4.8e6, 5.2e6])
def test_a_flow_a_tenth_under_its_share_beside_a_flood_loses_next_to_nothing(tmp_path, share_bps):
    """The six bits of `dscp` alone cannot tell these apart: the rates span one 36% step."""
    modest = constant_rate(udp(5001), share_bps / 1.1, 12, jitter=0.5)
    flood = constant_rate(udp(5002), 12e6, 12, jitter=0.5)
    marked = marker(write_pcap(tmp_path / "in.pcap", mix(modest, flood)))
    shaped = node(marked.path, "--rate", f"{share_bps + share_bps / 1.1}bit")
    assert rates_bps(shaped.frames, 4, 12)[5001] == pytest.approx(share_bps / 1.1, rel=0.015)


@pytest.mark.parametrize("payload", range(6))
def test_identical_packets_get_their_share(tmp_path, payload):
    """They all imply the same bits."""
    honest = constant_rate(udp(5001), 10e6, 8, jitter=0.5)
    data = udp(5002)[:28] + payload.to_bytes(4, "big")
    chosen = [Frame(frame.time_ns, data, frame.length)
              for frame in constant_rate(udp(5002), 10e6, 8, jitter=0.5)]
    rates = rates_bps(shape(tmp_path, mix(honest, chosen)).frames, 3, 8)
    assert rates[5002] == pytest.approx(5e6, rel=0.03)


def test_credit_keeps_to_the_tvf_in_six_bits(tmp_path):
    """Gold has V(b) = 43.52e9 / b, and DSCP c stands for the values from 10^(4c/30) up."""
    flood = constant_rate(udp(5001), 20e6, 16, jitter=0.5)
    frames = marker(write_pcap(tmp_path / "in.pcap", flood)).frames
    rates = rates_bps(frames, 8, 16, key=lambda packet: tos_of(packet) >> 2)
    for dscp in range(28, 35):
        at_or_above = sum(rate for code, rate in rates.items() if code >= dscp)
        assert at_or_above == pytest.approx(43.52e9 / 10 ** (4 * dscp / 30), rel=0.03)


def test_credit_is_earned_and_lifts_a_burst_by_two_fifths_until_it_is_spent(tmp_path):
    """A flow that has been quiet has 3 s in hand, which lasts for 7.5. A new one has 0.25 s."""
    bursts = mix(constant_rate(udp(5001), 20e6, 2), constant_rate(udp(5001), 20e6, 13, start_s=6))
    frames = marker(write_pcap(tmp_path / "in.pcap", bursts), "--carrier", "tos").frames
    code = math.floor(30 * math.log10(43.52e9 / 4e6))
    bucket_bps = 43.52e9 / 10 ** (code / 30)
    for start_s, end_s, lift in (0, 2, 1.125), (8, 10.5, 1.4), (16, 19, 1):
        bits = sum(8 * frame.length for frame in between(frames, start_s, end_s)
                   if tos_of(frame.data) >= code)
        assert bits / (end_s - start_s) == pytest.approx(lift * bucket_bps, rel=0.06)


def test_a_slow_flows_few_packets_are_no_burst(tmp_path):
    """Four packets fit a bucket of 16 kbit/s. Were they a burst, they would need up to 120."""
    times_ns = (turn * 10 * SECOND + packet for turn in range(20) for packet in range(4))
    frames = marker(write_pcap(tmp_path / "in.pcap", numbered(udp(5001, 1500), times_ns)),
                    "--carrier", "tos").frames
    assert min(tos_of(frame.data) for frame in frames[4:]) >= 30 * math.log10(43.52e9 / 20e3)


@pytest.mark.parametrize("tos", [0, 2], ids=["drops", "ecn"])
def test_the_delay_holds_when_all_values_are_equal(tmp_path, tos):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001, tos=tos), 12e6, 15, jitter=1))
    shaped = node(source, "--rate", "10mbit", "--ecn")
    assert mean_delay_ms(shaped, 5, 15) == pytest.approx(TARGET_MS, rel=0.3)
    assert (shaped.total["ecn_marks"] > 0) == bool(tos)


def test_a_step_in_capacity_is_followed_within_two_seconds(tmp_path):
    floods = mix(*(constant_rate(udp(port), 15e6, 12, jitter=0.5) for port in (5001, 6001)))
    steps = [{"time_s": time_s, "command": "set", "settings": {"rate": rate}}
             for time_s, rate in ((4, "2mbit"), (8, "20mbit"))]
    shaped = shape(tmp_path, floods, commands=steps)
    assert mean_delay_ms(shaped, 6, 8) <= 1.5 * TARGET_MS
    assert sum(rates_bps(shaped.frames, 10, 12).values()) >= 0.9 * 20e6


def test_the_link_fills_again_beside_a_flow_that_wants_less_than_its_share(tmp_path):
    """A Gold flow that wants only 70% of the link looks like one that has backed off."""
    arrivals = mix(constant_rate(udp(5001), 7e6, 18, jitter=0.5),
                   constant_rate(udp(5002), 10e6, 3, jitter=0.5),
                   constant_rate(udp(7001), 6e6, 18, jitter=0.5))
    rates = rates_bps(shape(tmp_path, arrivals).frames, 13, 18)
    assert rates[5001] == pytest.approx(7e6, rel=0.01)
    assert sum(rates.values()) >= 0.95 * 10e6


def test_the_queue_is_limited_and_voice_survives_a_sudden_flood(tmp_path):
    """To five targets, or ten while it holds only what seemed to fit the link."""
    voice = [constant_rate(udp(8001 + n, 160), 64e3, 4, start_s=n / 4e3) for n in range(80)]
    arrivals = mix(*voice, constant_rate(udp(5001), 100e6, 3, start_s=1))
    departures = shape(tmp_path, arrivals).frames
    assert sum(dport_of(frame.data) > 8000 for frame in departures) == sum(map(len, voice))
    assert max(sojourns_ms(arrivals, departures)) <= 10 * TARGET_MS + 2
    assert max(sojourns_ms(arrivals, between(departures, 3.25, 5))) <= 5 * TARGET_MS + 2


@pytest.mark.parametrize("link_bps", [128e3, 400e3, 2e6])
def test_low_values_pass_beside_high_ones_while_the_link_has_room(tmp_path, link_bps):
    """On a slow link one packet outlasts the target."""
    calls = [constant_rate(udp(8001 + n, 160), 32e3, 30, start_s=n / 97, jitter=1)
             for n in range(round(0.6 * link_bps / 32e3))]
    arrivals = mix(*calls, constant_rate(udp(7001, 500), 0.2 * link_bps, 30, jitter=0.5))
    marked = marker(write_pcap(tmp_path / "in.pcap", arrivals))
    assert node(marked.path, "--rate", f"{link_bps:.0f}bit").total["packets_dropped"] == 0


def test_traffic_that_fits_the_link_is_left_alone_whatever_came_before(tmp_path):
    arrivals = mix(constant_rate(udp(8001, 160), 64e3, 6),
                   constant_rate(udp(7001), 9e6, 3, start_s=3, jitter=1))
    shaped = shape(tmp_path, arrivals)
    assert shaped.total["packets_dropped"] == 0
    assert shaped.frames[0].time_ns - START_NS == 160 * 8 * 100
    assert statistics.mean(sojourns_ms(arrivals, shaped.frames)) < 2
