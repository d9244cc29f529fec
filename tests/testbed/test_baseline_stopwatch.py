"""The timing of a baseline's packets, on made-up times. At 12 Mbit/s a full packet takes 1 ms."""

import struct

import pytest

from ppv_testbed.live import stopwatch
from ppv_testbed.live.stopwatch import Stopwatch


def frame(number, ip=4, marked=False):
    """The head of a 1500-byte packet. A mark changes IPv4's checksum too."""
    ecn = 3 if marked else 2
    header = (struct.pack("!BBH6xH8x", 0x45, ecn, 1500, 1000 - ecn) if ip == 4
              else struct.pack("!BB2xH34x", 0x60, ecn << 4, 1460))
    return bytes(14) + header + struct.pack("!8xI", number)


def timed(passages, ip=4):
    """Each passage is (number, entered_ms, left_ms or None)."""
    watch = Stopwatch(12e6)
    events = [(entered, watch.enter, frame(number, ip)) for number, entered, _ in passages]
    events += [(left, watch.leave, frame(number, ip, marked=True))
               for number, _, left in passages if left is not None]
    for time_ms, note, head in sorted(events, key=lambda event: event[0]):
        note(head, round((1000 + time_ms) * 1e6))
    return watch.lap()


@pytest.mark.parametrize("ip", [4, 6])
def test_a_burst_served_in_reverse_waits_0_to_99_ms_and_is_not_late(ip):
    figures = timed([(number, 0, 99 - number) for number in range(100)], ip)
    delay = figures["queue_delay_ms"]
    assert [delay[key] for key in ("count", "mean", "p50", "p99", "max")] == [100, 49.5, 49, 98, 99]
    assert (figures["late_packets"], figures["stalled_ms"]) == (0, 0)
    for edge_ms, _ in delay["histogram"]:
        below = sum(packets for other_ms, packets in delay["histogram"] if other_ms <= edge_ms)
        assert below == min(100, int(edge_ms) + 1)


def test_dropped_packets_and_an_idle_link_count_for_nothing():
    figures = timed([(1, 0, 0), (2, 0, None), (3, 500, 500)])
    assert (figures["queue_delay_ms"]["count"], figures["queue_delay_ms"]["max"]) == (2, 0)
    assert (figures["late_packets"], figures["stalled_ms"]) == (0, 0)


def test_packets_that_cannot_be_told_apart_are_not_timed():
    figures = timed([(7, 0, None), (7, 10, 11), (7, 20, 21), (8, 30, 30.5)])
    assert (figures["queue_delay_ms"]["count"], figures["queue_delay_ms"]["max"]) == (1, 0.5)


def test_a_pause_of_50_ms_loses_all_but_the_2_that_may_be_made_up():
    figures = timed([(number, 0, number + 50 * (number >= 10)) for number in range(20)])
    assert (figures["late_packets"], figures["stalled_ms"]) == (1, 48)


def test_a_link_that_is_evenly_slow_loses_time_with_no_late_packet():
    figures = timed([(number, 0, 1.5 * number) for number in range(101)])
    assert (figures["late_packets"], figures["stalled_ms"]) == (0, 100 * 0.5 - 2)


def test_the_oldest_waiting_packets_are_forgotten(monkeypatch):
    monkeypatch.setattr(stopwatch, "MAX_WAITING", 10)
    figures = timed([(number, number, 20 + number) for number in range(11)])
    assert figures["queue_delay_ms"]["count"] == 6
