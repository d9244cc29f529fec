"""The node's link: rate, buffer, delay, overhead, and rates that change."""

import itertools
import random

import pytest

from captures import (MS, SECOND, START_NS, constant_rate, node, number_of, numbered, rates_bps,
                      sojourns_ms, spaced, udp, write_pcap)
from policies import refusal


def burst(folder, count, size=1000):
    return write_pcap(folder / "burst.pcap", numbered(udp(5001, size), [0] * count))


def times_ns(replay):
    return [frame.time_ns - START_NS for frame in replay.frames]


@pytest.mark.parametrize("rate, rate_bps", [("10mbit", 10**7), ("64kbit", 64000),
                                            ("7.777777mbit", 7777777), ("9.7gbit", 97 * 10**8)])
@pytest.mark.parametrize("overhead", [0, 38])
def test_rounding_never_adds_up(tmp_path, rate, rate_bps, overhead):
    draw = random.Random(1)
    frames = [numbered(udp(5001, size), [0])[0] for size in (61, 577, 1499)]
    frames = draw.choices(frames, k=10000)
    replay = node(write_pcap(tmp_path / "in.pcap", frames), "--mode", "fifo", "--rate", rate,
                  "--buffer", "10000p", "--overhead", overhead)
    sent_bits = itertools.accumulate(8 * (frame.length + overhead) for frame in frames)
    errors_ns = [abs(time_ns - bits * SECOND / rate_bps)
                 for time_ns, bits in zip(times_ns(replay), sent_bits, strict=True)]
    assert max(errors_ns) <= 2


@pytest.mark.parametrize("rate", ["10Mbit/s", "10 Mbps", "10M", "0.01gbit", "10000kbit", "1e7bit"])
def test_spellings_of_a_rate(tmp_path, rate):
    assert times_ns(node(burst(tmp_path, 2), "--mode", "fifo", "--rate", rate)) == [800000, 1600000]


@pytest.mark.parametrize("rate, is_range", [("10-60mbit", True), ("10mbit to 60mbit", True),
                                            ("10..60mbit", True), ("-6mbit", False), ("", False)])
def test_a_misspelt_range_is_shown_how_to_be_written(rate, is_range):
    said = refusal("ppv-resnode", "--rate", rate, "--check")
    assert ("10mbit..60mbit" in said) == is_range


def test_an_idle_link_saves_nothing_up(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", numbered(udp(5001), [0] + [10 * SECOND] * 3))
    assert times_ns(node(source, "--mode", "fifo", "--rate", "8mbit")) == [
        MS, 10 * SECOND + MS, 10 * SECOND + 2 * MS, 10 * SECOND + 3 * MS]


@pytest.mark.parametrize("mode", ["fifo", "drop-smallest", "pie", "pvpie", "pi2", "codel"])
@pytest.mark.parametrize("buffer", ["50ms", "50kB", "50p"])
def test_buffer_units(tmp_path, mode, buffer):
    """Each holds 50 packets of 1000 bytes at 8 Mbit/s, and one more is on the wire."""
    total = node(burst(tmp_path, 200), "--mode", mode, "--rate", "8mbit", "--buffer", buffer).total
    assert (total["packets_out"], total["drops"]["overflow"]) == (51, 149)


@pytest.mark.parametrize("mode, kept", [("fifo", 41), ("drop-smallest", 41), ("pie", 1001)])
def test_default_buffers(tmp_path, mode, kept):
    total = node(burst(tmp_path, 1200), "--mode", mode, "--rate", "8mbit").total
    assert total["drops"]["overflow"] == 1200 - kept


def test_a_buffer_smaller_than_a_packet_does_not_block_the_link(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001, 1500), 50e3, 10))
    assert node(source, "--mode", "fifo", "--rate", "64kbit").total["packets_dropped"] == 0


@pytest.mark.parametrize("mode, kept", [("fifo", [0, 1, 2, 3]), ("drop-smallest", [0, 7, 8, 9])])
def test_equal_values_lose_the_tail_or_the_head(tmp_path, mode, kept):
    replay = node(burst(tmp_path, 10), "--mode", mode, "--rate", "8mbit", "--buffer", "3p")
    assert [number_of(frame.data) for frame in replay.frames] == kept


def test_drop_smallest_drops_from_the_middle(tmp_path):
    codes = [1, 50, 10, 40, 20, 60, 5, 30]
    source = write_pcap(tmp_path / "in.pcap", spaced([udp(1, tos=code) for code in codes], 0))
    replay = node(source, "--mode", "drop-smallest", "--rate", "8mbit", "--buffer", "4p",
                  "--carrier", "tos")
    assert [frame.data[1] for frame in replay.frames] == [1, 50, 40, 60, 30]


def test_delay_follows_the_link_and_is_not_queue_delay(tmp_path):
    replay = node(burst(tmp_path, 3), "--mode", "fifo", "--rate", "8mbit", "--delay", "40ms")
    assert times_ns(replay) == [41 * MS, 42 * MS, 43 * MS]
    assert replay.total["queue_delay_ms"]["max"] == pytest.approx(2)
    assert replay.total["delay_ms"] == 40


def test_delay_alone_shifts_every_packet_and_drops_none(tmp_path):
    arrivals = constant_rate(udp(5001), 1e9, 0.1, jitter=1)
    replay = node(write_pcap(tmp_path / "in.pcap", arrivals), "--delay", "250ms")
    assert sojourns_ms(arrivals, replay.frames) == [250] * len(arrivals)
    assert replay.total["rate_bps"] is None


def test_a_schedule_counts_from_the_first_packet(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001), 20e6, 6, start_s=0.5))
    replay = node(source, "--mode", "fifo", "--rate-schedule", "0s=4mbit,2s=16mbit,4s=1mbit")
    measured = [rates_bps(replay.frames, start, start + 2)[5001] for start in (0.5, 2.5, 4.5)]
    assert measured == pytest.approx([4e6, 16e6, 1e6], abs=8000)


@pytest.mark.parametrize("size", [1500, 500])
def test_a_trace_gives_1500_bytes_a_line_and_repeats(tmp_path, size):
    """12 Mbit/s for half a second, an outage as long, and 24 Mbit/s for a second."""
    trace = tmp_path / "link.trace"
    trace.write_text("".join(f"{ms}\n" for ms in sorted([*range(1, 501), *range(1001, 2001),
                                                         *range(1001, 2001)])))
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001, size), 30e6, 4))
    frames = node(source, "--mode", "fifo", "--trace", trace, "--buffer", "100p").frames
    measured = [rates_bps(frames, start + 0.05, start + 0.45)[5001]
                for start in (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5)]
    assert measured == pytest.approx([12e6, 0, 24e6, 24e6] * 2, rel=0.005)


def test_unused_lines_of_a_trace_are_lost(tmp_path):
    trace = tmp_path / "link.trace"
    trace.write_text("10\n")
    source = write_pcap(tmp_path / "in.pcap", numbered(udp(5001, 1500), [0] + [1005 * MS] * 3))
    replay = node(source, "--mode", "fifo", "--trace", trace, "--buffer", "100p")
    assert times_ns(replay)[1:] == [1010 * MS, 1020 * MS, 1030 * MS]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trace_saved_on_windows(tmp_path, encoding):
    trace = tmp_path / "link.trace"
    trace.write_text("3\r\n7\r\n", encoding=encoding)
    replay = node(burst(tmp_path, 3, 1500), "--mode", "fifo", "--trace", trace, "--buffer", "9p")
    assert times_ns(replay) == [3 * MS, 7 * MS, 10 * MS]


def test_commands_change_the_rate_on_the_captures_clock(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001), 12e6, 6))
    replay = node(source, "--mode", "fifo", "--rate", "8mbit", commands=[
        {"time_s": 2, "command": "set", "settings": {"rate": "2mbit"}},
        {"time_s": 4, "command": "set", "settings": {"rate": "10 Mbps"}}])
    measured = [rates_bps(replay.frames, start, start + 2)[5001] for start in (0, 2, 4)]
    assert measured == pytest.approx([8e6, 2e6, 10e6], rel=0.005)


def test_every_change_of_mode_keeps_the_queue_and_its_order(tmp_path):
    modes = ["fifo", "drop-smallest", "pie", "pvpie", "pi2", "red", "codel"]
    steps = [mode for pair in itertools.permutations(modes, 2) for mode in pair]
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001), 16e6, 5))
    replay = node(source, "--mode", "fifo", "--rate", "8mbit", "--buffer", "100p", commands=[
        {"time_s": index / 20, "command": "set", "settings": {"mode": mode}}
        for index, mode in enumerate(steps, 1)])
    numbers = [number_of(frame.data) for frame in replay.frames]
    assert numbers == sorted(set(numbers))
    assert rates_bps(replay.frames, 0, 5)[5001] == pytest.approx(8e6, rel=0.01)
    assert replay.total["mode"] == steps[-1]


def test_a_shorter_delay_does_not_reorder(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001), 8e6, 1))
    replay = node(source, "--delay", "200ms",
                  commands=[{"time_s": 0.5, "command": "set", "settings": {"delay": "10ms"}}])
    assert [number_of(frame.data) for frame in replay.frames] == list(range(1000))
    assert times_ns(replay) == sorted(times_ns(replay))
    assert times_ns(replay)[-1] == (999 + 10) * MS
