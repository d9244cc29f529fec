"""The AQMs against traffic that does not respond, with and without ECN."""

import functools
import statistics

import pytest

from captures import (between, checksum, constant_rate, marker, mix, node, rates_bps, sojourns_ms,
                      spaced, tos_of, udp, write_pcap)

NOT_ECT, ECT1, ECT0, CE = range(4)
DURATION_S, SETTLED_S = 30, 15
TRANSMISSION_MS = 1.2  # of 1500 bytes at 10 Mbit/s


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    """Marked traffic, half of it IPv6, at a multiple of 10 Mbit/s."""
    @functools.cache
    def make(load, ecn):
        flows = [constant_rate(udp(port, 1500, version, tos=ecn), load * 5e6, DURATION_S, jitter=1)
                 for port, version in ((5001, 4), (5002, 6))]
        return marker(write_pcap(tmp_path_factory.mktemp("aqm") / "in.pcap", mix(*flows)),
                      "--algorithm", "buckets")
    return make


def settled(arrivals, *options):
    """The replay, its mean queue delay in ms and its utilisation, once it has settled."""
    replay = node(arrivals.path, "--rate", "10mbit", "--seed", 1, *options)
    departures = between(replay.frames, SETTLED_S, DURATION_S)
    delay_ms = statistics.fmean(sojourns_ms(arrivals.frames, departures)) - TRANSMISSION_MS
    utilisation = sum(rates_bps(departures, SETTLED_S, DURATION_S).values()) / 10e6
    print(f"\n{' '.join(options)}: queue delay {delay_ms:.1f} ms, utilisation {utilisation:.1%}")
    return replay, delay_ms, utilisation


@pytest.mark.parametrize("options, target_ms", [
    ("--mode pie", 20), ("--mode pie --target 50ms", 50), ("--mode pie --profile rfc8033", 15),
    ("--mode pi2", 20), ("--mode pi2 --target 50ms", 50), ("--mode pvpie", 40)])
def test_a_fifth_too_much_settles_at_the_target(offered, options, target_ms):
    replay, delay_ms, utilisation = settled(offered(1.2, NOT_ECT), *options.split())
    assert delay_ms == pytest.approx(target_ms, rel=0.15)
    assert utilisation > 0.98
    assert replay.total["drops"]["overflow"] == 0
    assert replay.total["target_ms"] == target_ms


@pytest.mark.parametrize("mode", ["pie", "pi2"])
def test_the_reported_probability_is_that_of_a_drop(offered, mode):
    replay = node(offered(1.2, NOT_ECT).path, "--mode", mode, "--rate", "10mbit", "--seed", 1)
    reported = [record["probability"] for record in replay.intervals[SETTLED_S:DURATION_S]]
    assert statistics.fmean(reported) == pytest.approx(1 - 1 / 1.2, rel=0.15)


def test_a_command_moves_the_target(offered):
    arrivals = offered(1.2, NOT_ECT)
    replay = node(arrivals.path, "--mode", "pie", "--rate", "10mbit", "--seed", 1,
                  commands=[{"time_s": 5, "command": "set", "settings": {"target": "60ms"}}])
    delays_ms = sojourns_ms(arrivals.frames, between(replay.frames, SETTLED_S, DURATION_S))
    assert statistics.fmean(delays_ms) - TRANSMISSION_MS == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize("mode", ["fifo", "drop-smallest", "pie", "pvpie", "pi2", "red", "codel"])
def test_below_capacity_nothing_is_dropped_or_marked(offered, mode):
    total = node(offered(0.8, ECT0).path, "--mode", mode, "--rate", "10mbit", "--ecn").total
    assert (total["packets_dropped"], total["ecn_marks"]) == (0, 0)


@pytest.mark.parametrize("load", [1.2, 2])
@pytest.mark.parametrize("mode", ["drop-smallest", "pie", "pvpie", "pi2", "red", "codel"])
def test_ignoring_marks_does_not_raise_the_delay(offered, mode, load):
    """The yardstick is the same mode's delay when it may drop the same packets."""
    _, dropping_ms, _ = settled(offered(load, ECT0), "--mode", mode)
    _, marking_ms, utilisation = settled(offered(load, ECT0), "--mode", mode, "--ecn")
    assert marking_ms <= 1.25 * dropping_ms
    assert utilisation > 0.95


@pytest.mark.parametrize("ecn", [ECT0, ECT1])
@pytest.mark.parametrize("mode", ["pie", "pvpie", "pi2", "red", "codel"])
def test_marks_are_written_and_counted(offered, mode, ecn):
    arrivals = offered(1.05, ecn)
    replay = node(arrivals.path, "--mode", mode, "--rate", "10mbit", "--ecn", "--seed", 1)
    marked = [frame.data for frame in replay.frames if tos_of(frame.data) & 3 == CE]
    assert len(marked) == replay.total["ecn_marks"]
    assert {packet[0] >> 4 for packet in marked} == {4, 6}
    assert all(checksum(packet[:20]) == 0 for packet in marked if packet[0] >> 4 == 4)
    assert {tos_of(packet) >> 2 for packet in marked} <= {
        tos_of(frame.data) >> 2 for frame in arrivals.frames}


@pytest.mark.parametrize("mode", ["pie", "pvpie", "pi2", "red", "codel"])
@pytest.mark.parametrize("ecn, options", [(NOT_ECT, ["--ecn"]), (ECT0, [])])
def test_a_mark_needs_both_the_option_and_a_capable_packet(offered, mode, ecn, options):
    replay = node(offered(1.2, ecn).path, "--mode", mode, "--rate", "10mbit", *options)
    assert {tos_of(frame.data) & 3 for frame in replay.frames} == {ecn}
    assert replay.total["ecn_marks"] == 0
    assert replay.total["drops"]["aqm"] > 0


@pytest.mark.parametrize("options", [[], ["--ecn"]])
def test_an_earlier_mark_is_kept(tmp_path, options):
    source = write_pcap(tmp_path / "in.pcap", spaced([udp(5001, tos=CE), udp(5001, 99, 6, tos=CE)]))
    replay = node(marker(source).path, "--mode", "pvpie", "--rate", "10mbit", "--clear", *options)
    assert [tos_of(frame.data) for frame in replay.frames] == [CE, CE]


@pytest.mark.parametrize("size, options", [(60000, ()), (1000, ("--cost", "10.0.2.9=60"))])
def test_one_huge_packet_does_not_switch_codel_off(tmp_path, size, options):
    """A packet takes 8 ms, so CoDel's floor is a queue of two or three; the huge one takes 480."""
    huge = constant_rate(udp(5002, size, dst="10.0.2.9"), 8 * size, 1)
    frames = mix(huge, constant_rate(udp(5001), 1.05e6, 60, start_s=1, jitter=1))
    replay = node(write_pcap(tmp_path / "in.pcap", frames), "--mode", "codel", "--rate", "1mbit",
                  *options)
    assert len(huge) == 1
    assert statistics.fmean(sojourns_ms(frames, between(replay.frames, 30, 60))) < 5 * 8
