"""Real lines: their framing, and a node that stands behind one."""

import itertools
import random

import pytest

from captures import (MS, START_NS, Frame, constant_rate, mix, node, numbered, rates_bps, tcp, udp,
                      write_pcap)

HOLD_ALL = ("--mode", "fifo", "--buffer", "100s")
CELL = 53
PTM = 65 / 64


def bytes_on_the_line(folder, frames, *options):
    """At 8 Mbit/s a byte takes a microsecond."""
    replay = node(write_pcap(folder / "in.pcap", frames), *HOLD_ALL, "--rate", "8mbit", *options)
    times = [START_NS, *(frame.time_ns for frame in replay.frames)]
    return [(end - start) / 1000 for start, end in itertools.pairwise(times)]


def at_once(sizes):
    return [numbered(udp(5001, size), [0])[0] for size in sizes]


# The overheads are those that tc-cake(8) lists under these names.
@pytest.mark.parametrize("link, expected", [
    ("raw", {32: 32, 1500: 1500}),
    ("ethernet", {32: 84, 46: 84, 47: 85, 1500: 1538}),
    ("docsis", {32: 64, 46: 64, 47: 65, 1500: 1518}),
    ("pppoe-ptm", {32: 68 * PTM, 40: 70 * PTM, 1492: 1522 * PTM}),
    ("bridged-ptm", {40: 68 * PTM, 47: 69 * PTM, 1500: 1522 * PTM}),
    ("pppoa-vcmux", {38: CELL, 39: 2 * CELL, 1478: 31 * CELL, 1479: 32 * CELL}),
    ("pppoa-llc", {34: CELL, 35: 2 * CELL}),
    ("pppoe-vcmux", {64: 2 * CELL, 65: 3 * CELL}),
    ("pppoe-llcsnap", {56: 2 * CELL, 57: 3 * CELL, 1492: 32 * CELL}),
    ("bridged-vcmux", {72: 2 * CELL, 73: 3 * CELL}),
    ("bridged-llcsnap", {64: 2 * CELL, 65: 3 * CELL}),
    ("ipoa-vcmux", {40: CELL, 41: 2 * CELL}),
    ("ipoa-llcsnap", {32: CELL, 33: 2 * CELL}),
    ("conservative", {48: 2 * CELL, 49: 3 * CELL}),
])
def test_frames_on_each_side_of_a_limit(tmp_path, link, expected):
    assert bytes_on_the_line(tmp_path, at_once(expected), "--link", link) == pytest.approx(
        list(expected.values()), abs=0.002)


def test_overhead_goes_into_the_frame_before_padding_and_cells(tmp_path):
    assert bytes_on_the_line(tmp_path, at_once([42, 43]), "--link", "ethernet",
                             "--overhead", 4) == [84, 85]
    assert bytes_on_the_line(tmp_path, at_once([52, 53]), "--link", "pppoe-llcsnap",
                             "--overhead", 4) == [2 * CELL, 3 * CELL]


@pytest.mark.parametrize("link", ["ethernet", "pppoe-ptm", "pppoa-vcmux"])
def test_an_aggregate_takes_as_long_as_its_segments(tmp_path, link):
    draw = random.Random(1)
    shapes = [(draw.randint(1, 40), draw.choice([1, 5, draw.randint(1, 1460)])) for _ in range(20)]

    def frames(sizes):
        return [Frame(START_NS, tcp(80, size)[:40], size) for size in sizes]

    whole = bytes_on_the_line(tmp_path, frames(40 + 1460 * full + rest for full, rest in shapes),
                              "--link", link, "--gso")
    cut = bytes_on_the_line(tmp_path, frames(size for full, rest in shapes
                                             for size in [1500] * full + [40 + rest]),
                            "--link", link)
    assert sum(whole) == pytest.approx(sum(cut), abs=0.002)


@pytest.mark.parametrize("link, overrun", [("raw", True), ("pppoe-llcsnap", False)])
def test_an_adsl_line_shaped_a_tenth_under_its_rate(tmp_path, link, overrun):
    """Uploads and acknowledgements take 1.36 times their IP bytes in cells."""
    frames = mix(constant_rate(udp(1, 1492), 600e3, 20, jitter=1),
                 constant_rate(udp(2, 52), 150e3, 20, jitter=1))
    shaped = node(write_pcap(tmp_path / "in.pcap", frames), "--mode", "fifo", "--rate", "450kbit",
                  "--link", link)
    free_ns = longest_wait_ns = 0
    for frame in shaped.frames:
        longest_wait_ns = max(longest_wait_ns, free_ns - frame.time_ns)
        cells = -(-(frame.length + 40) // 48)
        free_ns = max(free_ns, frame.time_ns) + cells * CELL * 8 / 500e3 * 1e9
    assert (longest_wait_ns > 30 * MS) == overrun  # one full packet takes 27 ms


def test_set_changes_the_kind_of_line(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(1, 40), 1e6, 2))
    replay = node(source, "--mode", "fifo", "--rate", "420kbit", commands=[
        {"time_s": 1, "command": "set", "settings": {"link": "ethernet"}}])
    assert rates_bps(replay.frames, 0.5, 1)[1] == pytest.approx(420e3, rel=0.01)
    assert rates_bps(replay.frames, 1.5, 2)[1] == pytest.approx(200e3, rel=0.01)
    assert replay.total["link"] == "ethernet"


@pytest.mark.parametrize("mode", ["fifo", "codel"])
@pytest.mark.parametrize("offered_bps, passed_bps", [(3.9e6, 3.9e6), (8e6, 4e6 * 2 / 3),
                                                     (40e6, 4e6 * 2 / 3)])
def test_ingress_passes_all_that_fits_and_two_thirds_of_the_rate_in_a_flood(
        tmp_path, mode, offered_bps, passed_bps):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(1), offered_bps, 5))
    replay = node(source, "--mode", mode, "--rate", "4mbit", "--ingress", "--buffer", "50ms")
    assert rates_bps(replay.frames, 2, 5)[1] == pytest.approx(passed_bps, rel=0.02)


def burst_departures_ms(folder, times_ms):
    """A packet takes 1 ms, and ten may wait."""
    source = write_pcap(folder / "in.pcap", numbered(udp(1), [round(at * MS) for at in times_ms]))
    replay = node(source, "--mode", "fifo", "--rate", "8mbit", "--buffer", "10p", "--ingress")
    return [(frame.time_ns - START_NS) / MS for frame in replay.frames]


def test_each_drop_costs_the_link_its_own_time(tmp_path):
    assert burst_departures_ms(tmp_path, [0] * 13) == [1, 2.5, 4, 5.5, 7, 8, 9, 10, 11, 12, 13]


def test_idle_time_pays_for_drops(tmp_path):
    """Of 19 ms that are owed, the ten waiting packets pay 5, and the idle link from 16 to 30 ms."""
    assert burst_departures_ms(tmp_path, [0] * 30 + [29.75, 32])[-3:] == [16, 31, 33]


def test_a_flood_is_forgotten_in_a_quarter_of_a_second(tmp_path):
    assert burst_departures_ms(tmp_path, [0] * 5000 + [262])[-1] == 263
