"""DualPI2 against traffic that does not respond, by the relations of RFC 9332."""

import statistics

import pytest

from captures import (MS, SECOND, between, constant_rate, dport_of, mix, node, numbered, rates_bps,
                      sojourns_ms, tos_of, udp, write_pcap)

NOT_ECT, ECT1, ECT0, CE = range(4)
LINK_BPS, PACKET_MS = 10e6, 0.8
CLASSIC, SCALABLE = 1, 2


def replay(tmp_path, arrivals, *options):
    return node(write_pcap(tmp_path / "in.pcap", arrivals), "--mode", "dualpi2", "--rate",
                "10mbit", *options)


def settled(tmp_path, classic_bps, scalable_bps, classic_ecn=NOT_ECT):
    """For each port: the part lost, the part marked, and the waits."""
    offered = {CLASSIC: classic_bps, SCALABLE: scalable_bps}
    arrivals = mix(constant_rate(udp(CLASSIC, tos=classic_ecn), classic_bps, 20, jitter=1),
                   constant_rate(udp(SCALABLE, tos=ECT1), scalable_bps, 20, jitter=1))
    frames = between(replay(tmp_path, arrivals).frames, 10, 20)
    own = {port: [each for each in frames if dport_of(each.data) == port] for port in offered}
    return ({port: 1 - rates_bps(frames, 10, 20)[port] / offered[port] for port in offered},
            {port: statistics.fmean(tos_of(each.data) & 3 == CE for each in own[port])
             for port in offered},
            {port: [each - PACKET_MS for each in sojourns_ms(arrivals, own[port])]
             for port in offered})


@pytest.mark.parametrize("dropped", [0.01, 0.04, 0.16])
def test_marks_are_twice_the_root_of_the_drops(tmp_path, dropped):
    lost, marked, waits_ms = settled(tmp_path, 0.8 * LINK_BPS / (1 - dropped), 0.2 * LINK_BPS)
    assert lost == pytest.approx({CLASSIC: dropped, SCALABLE: 0}, abs=0.002)
    assert marked[SCALABLE] == pytest.approx(2 * dropped ** 0.5, rel=0.1)
    assert statistics.fmean(waits_ms[CLASSIC]) == pytest.approx(15, rel=0.15)
    # The packet on the wire, a classic one whose turn it is, and one of its own.
    assert max(waits_ms[SCALABLE]) <= 3 * PACKET_MS


@pytest.mark.parametrize("classic_ecn", [NOT_ECT, ECT0])
def test_in_overload_both_queues_lose_alike(tmp_path, classic_ecn):
    lost, _, waits_ms = settled(tmp_path, LINK_BPS, LINK_BPS, classic_ecn)
    assert lost == pytest.approx({CLASSIC: 0.5, SCALABLE: 0.5}, abs=0.02)
    assert statistics.fmean(waits_ms[CLASSIC]) == pytest.approx(15, rel=0.2)


def test_a_burst_is_marked_from_the_step_on_but_for_its_last_packet(tmp_path):
    frames = replay(tmp_path, numbered(udp(SCALABLE, tos=ECT1), range(6))).frames
    assert [tos_of(each.data) & 3 for each in frames] == [ECT1, ECT1, CE, CE, CE, ECT1]


def test_classic_packets_get_a_tenth_while_both_wait(tmp_path):
    arrivals = mix(numbered(udp(SCALABLE, tos=ECT1), range(200)),
                   numbered(udp(CLASSIC), range(200, 250)))
    frames = replay(tmp_path, arrivals, "--alpha", "0", "--beta", "0").frames
    assert sum(dport_of(each.data) == CLASSIC for each in frames[:200]) == pytest.approx(20, abs=1)


def test_what_fits_is_left_alone(tmp_path):
    times_ns = range(0, SECOND, 2 * MS)
    total = replay(tmp_path, mix(numbered(udp(SCALABLE, tos=ECT1), times_ns),
                                 numbered(udp(CLASSIC, tos=ECT0), times_ns))).total
    assert (total["packets_dropped"], total["ecn_marks"]) == (0, 0)
