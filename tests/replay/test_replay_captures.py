"""Capture files as they really come, and output that cannot be written."""

import os
import resource
import select
import signal
import subprocess

import pytest

from captures import (BUILD, LINKTYPE_ETHERNET, MS, PAPER_POLICY, SECOND, START_NS, TCP, Frame,
                      checksum, constant_rate, ipv4, ipv6, marker, node, number_of, numbered,
                      parse_pcap, pcap_bytes, read_pcap, run, spaced, tcp, tos_of, udp, write_pcap)
from framings import FRAMINGS, MACS, pcapng_bytes

VOICE_DSCP = 252  # the top six bits of 30 log10(3e8)
LINK = ("--mode", "fifo", "--rate", "8mbit")  # a byte takes a microsecond
ARP = MACS + b"\x08\x06" + bytes(46)
both_daemons = pytest.mark.parametrize("daemon", [
    ("ppv-marker", "--policy", PAPER_POLICY), ("ppv-resnode", *LINK)], ids=["marker", "node"])


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.pcap"


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("framing", FRAMINGS)
def test_the_packet_is_found_in_its_frame(source, framing, version):
    linktype, header_for = FRAMINGS[framing]
    packet = udp(8001, 100, version)
    header = header_for(packet)
    marked = marker(write_pcap(source, spaced([header + packet]), linktype=linktype))
    expected = header + udp(8001, 100, version, tos=VOICE_DSCP)
    assert parse_pcap(marked.path.read_bytes()) == (linktype, spaced([expected]))
    assert node(marked.path, *LINK).frames == [Frame(START_NS + 100_000, expected, len(expected))]


@pytest.mark.parametrize("framing", FRAMINGS)
def test_a_frame_cut_anywhere_in_its_headers_passes_unchanged(source, framing):
    linktype, header_for = FRAMINGS[framing]
    packet = udp(8001, 100)
    whole = header_for(packet) + packet
    frames = [Frame(START_NS + cut, whole[:cut], len(whole)) for cut in range(len(whole) - 80)]
    replay = marker(write_pcap(source, frames, linktype=linktype))
    assert replay.frames == frames
    assert replay.total["packets_unparsed"] == len(frames)


@pytest.mark.parametrize("linktype, version", [(228, 4), (229, 6)])
def test_link_types_of_one_ip_version(source, linktype, version):
    replay = marker(write_pcap(source, spaced([udp(8001, 100, version)]), linktype=linktype))
    assert tos_of(replay.frames[0].data) == VOICE_DSCP


def test_frames_that_are_not_ip_pass_through(source):
    lookalike = udp(8001, 100)
    others = [ARP, MACS + b"\x88\xcc" + lookalike, MACS + b"\x00\x64" + lookalike,
              MACS + bytes.fromhex("8864 11000007 0066 c021") + lookalike]
    write_pcap(source, spaced(others), linktype=LINKTYPE_ETHERNET)
    for replay in (marker(source), node(source, *LINK, "--clear")):
        assert [frame.data for frame in replay.frames] == others
        assert replay.total["packets_unparsed"] == len(others)


def test_frames_that_are_not_ip_survive_an_overload_and_keep_time_in_order(source):
    frames = spaced([MACS + b"\x08\x00" + udp(5001), ARP] * 300, MS // 10)
    replay = node(write_pcap(source, frames, linktype=LINKTYPE_ETHERNET), *LINK)
    assert replay.total["packets_dropped"] > 0
    assert sum(frame.data == ARP for frame in replay.frames) == 300
    times = [frame.time_ns for frame in replay.frames]
    assert times == sorted(times)


def test_ethernet_padding_is_kept_but_not_counted(source):
    frame = (MACS + b"\x08\x00" + udp(9, 32)).ljust(60, b"\xaa")
    replay = node(write_pcap(source, spaced([frame]), linktype=LINKTYPE_ETHERNET), *LINK)
    assert replay.frames == [Frame(START_NS + 32_000, frame, 60)]
    assert replay.total["bytes_in"] == 32


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["microseconds", "nanoseconds", "pcapng"])
def test_file_formats_and_byte_orders(source, kind, order):
    gap_ns = 1_001_000 if kind == "microseconds" else 1_001_001
    frames, expected = (spaced([MACS + b"\x08\x00" + udp(8001, 101, tos=tos)] * 3, gap_ns)
                        for tos in (0, VOICE_DSCP))
    source.write_bytes(pcapng_bytes([LINKTYPE_ETHERNET] * 2, frames, order) if kind == "pcapng"
                       else pcap_bytes(frames, LINKTYPE_ETHERNET, order, kind == "nanoseconds"))
    assert marker(source).frames == expected


@pytest.mark.parametrize("snaplen, kind", [(20, "silver"), (23, "silver"), (24, "gold"),
                                           (64, "gold")])
def test_a_short_snap_length_counts_the_whole_packet(source, snaplen, kind):
    """Without its ports a packet falls to the default class."""
    marked = marker(write_pcap(source, spaced([udp(5001, 1500)]), snaplen=snaplen))
    assert marked.total["classes"][kind]["bytes"] == 1500
    (time_ns, data, length), = node(marked.path, *LINK).frames
    assert (time_ns - START_NS, len(data), length) == (1_500_000, snaplen, 1500)
    assert tos_of(data) > 0 and checksum(data[:20]) == 0


@pytest.mark.parametrize("size", [30000, 150000])
@pytest.mark.parametrize("header", [ipv4(b"", TCP, length=0), ipv6(b"", TCP)], ids=["v4", "v6"])
def test_an_offloaded_packet_takes_its_size_from_the_frame(source, header, size):
    packet = (header + tcp(5001, 40)[20:]).ljust(size, b"\0")
    marked = marker(write_pcap(source, spaced([packet])))
    assert marked.total["classes"]["gold"]["bytes"] == size
    (time_ns, data, _), = node(marked.path, *LINK).frames
    assert time_ns - START_NS == size * 1000
    assert tos_of(data) > 0 and data[12:] == packet[12:]


@pytest.mark.parametrize("step_ns", [5 * MS, 3600 * SECOND])
def test_time_stepping_back_loses_and_reorders_nothing(source, step_ns):
    times_ns = [2 * MS * index - (step_ns if index >= 500 else 0) for index in range(1000)]
    write_pcap(source, numbered(udp(5001), times_ns))
    for replay in (marker(source), node(source, *LINK)):
        assert [number_of(frame.data) for frame in replay.frames] == list(range(1000))
        assert all(record["duration_s"] >= 0 for record in replay.intervals)
    departures = [frame.time_ns for frame in replay.frames]
    assert departures == sorted(departures)


@pytest.mark.parametrize("strays", [1, 3])
def test_frames_dated_0_do_not_move_the_others(source, strays):
    frames = numbered(udp(5001), range(0, 2 * SECOND, 5 * MS))
    write_pcap(source, [frame._replace(time_ns=0) if 10 <= index % 20 < 10 + strays else frame
                        for index, frame in enumerate(frames)])
    replay = node(source, *LINK)
    assert len(replay.frames) == len(frames)
    assert replay.frames[-1].time_ns == frames[-1].time_ns + MS


def test_dates_that_jump_ahead_again_and_again_are_refused(source):
    dates_s = [index % 2 * (2 * 10**9 + index * 10**6) for index in range(9)]
    write_pcap(source, numbered(udp(5001), [date_s * SECOND for date_s in dates_s]))
    assert "frame 6: the dates have jumped ahead" in node(source, *LINK, status=1).stderr


@pytest.mark.parametrize("mode", ["fifo", "drop-smallest", "pie", "pvpie", "pi2", "dualpi2", "red",
                                  "codel"])
def test_a_gap_of_years_is_skipped(source, mode):
    gap_s = 10 * 365 * 86400
    frames = constant_rate(udp(5001), 16e6, 1) + numbered(udp(5001), [gap_s * SECOND])
    marked = marker(write_pcap(source, frames))
    shaped = node(marked.path, "--mode", mode, "--rate", "8mbit")
    assert shaped.frames[-1].time_ns == START_NS + gap_s * SECOND + MS
    assert len(marked.intervals) + len(shaped.intervals) < 10000


@pytest.mark.parametrize("start_s", [0, 2**31 - 1, 2**32 - 10])
def test_dates_from_1970_to_2106(source, start_s):
    frames = [Frame(start_s * SECOND + index * SECOND, udp(9), 1000) for index in range(3)]
    replay = node(marker(write_pcap(source, frames)).path, *LINK)
    assert [frame.time_ns for frame in replay.frames] == [frame.time_ns + MS for frame in frames]
    assert replay.total["unix_time_s"] == pytest.approx(start_s + 2, abs=1)


def test_a_capture_without_packets_gives_one(source):
    write_pcap(source, [], linktype=LINKTYPE_ETHERNET)
    for replay in (marker(source), node(source, *LINK)):
        assert parse_pcap(replay.path.read_bytes()) == (LINKTYPE_ETHERNET, [])
        assert replay.total["packets_in"] == 0


@pytest.mark.parametrize("missing", [1, 1005])
def test_a_file_cut_off_keeps_what_came_before(source, missing):
    source.write_bytes(pcap_bytes(spaced([udp(5001)] * 10, 0))[:-missing])
    for replay in (marker(source, status=1), node(source, *LINK, status=1)):
        assert len(replay.frames) == 9
        assert str(source) in replay.stderr
        assert "cut off" in replay.stderr or "truncated" in replay.stderr


def test_mixed_link_types_are_not_mistaken_for_the_end(source):
    source.write_bytes(pcapng_bytes([LINKTYPE_ETHERNET, 113], spaced([ARP] * 3)))
    replay = marker(source, status=1)
    assert len(replay.frames) == 1
    assert "tshark" in replay.stderr or "editcap" in replay.stderr


@both_daemons
@pytest.mark.parametrize("content, hint", [
    (b"", "empty"), (b"time,length\n0.1,1500\n0.2,1500\n", "pcapng"),
    (b"\x1f\x8b\x08" + bytes(40), "zcat"), (None, "No such file")],
    ids=["no bytes", "text", "gzip", "missing"])
def test_what_is_no_capture_gets_cause_and_remedy(source, daemon, content, hint):
    if content is not None:
        source.write_bytes(content)
    output = source.with_name("out.pcap")
    output.write_text("earlier results")
    result = run(*daemon, "--read", source, "--write", output)
    assert result.returncode in (1, 2)
    assert str(source) in result.stderr and hint in result.stderr
    assert output.read_text() == "earlier results"


def test_an_unknown_link_type_is_named(source):
    write_pcap(source, spaced([bytes(60)]), linktype=127)
    result = run("ppv-resnode", *LINK, "--read", source, "--write", source.with_name("out.pcap"))
    assert "802" in result.stderr


@both_daemons
@pytest.mark.parametrize("option", ["--write", "--stats"])
@pytest.mark.parametrize("alias", ["same name", "symbolic link", "hard link", "standard input"])
def test_output_never_overwrites_the_input(source, daemon, option, alias):
    content = write_pcap(source, spaced([udp(5001)])).read_bytes()
    link = {"symbolic link": os.symlink, "hard link": os.link}.get(alias)
    target = source.with_name("alias.pcap") if link else source
    if link:
        link(source, target)
    outputs = {"--write": source.with_name("out.pcap"), option: target}
    with source.open("rb") as standard_input:
        result = run(*daemon, "--read", "-" if alias == "standard input" else source,
                     *(word for pair in outputs.items() for word in pair), stdin=standard_input)
    assert result.returncode == 2, result.stderr
    assert source.read_bytes() == content


@pytest.mark.parametrize("option", ["--write", "--stats"])
def test_output_never_overwrites_the_policy(source, option):
    policy = source.with_name("policy.yaml")
    policy.write_bytes(PAPER_POLICY.read_bytes())
    outputs = {"--write": source.with_name("out.pcap"), option: policy}
    result = run("ppv-marker", "--policy", policy, "--read", write_pcap(source, []),
                 *(word for pair in outputs.items() for word in pair))
    assert result.returncode == 2
    assert policy.read_bytes() == PAPER_POLICY.read_bytes()


@both_daemons
@pytest.mark.parametrize("count", [1, 2000])
@pytest.mark.parametrize("option", ["--write", "--stats"])
def test_a_full_disk_is_an_error(source, daemon, option, count):
    write_pcap(source, spaced([udp(5001)] * count))
    outputs = {"--write": source.with_name("out.pcap"), option: "/dev/full"}
    result = run(*daemon, "--read", source, *(word for pair in outputs.items() for word in pair))
    assert result.returncode == 1
    assert "No space left" in result.stderr


@both_daemons
def test_a_disk_that_fills_midway_is_an_error(source, daemon):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    write_pcap(source, spaced([udp(5001)] * 2000))
    result = run(*daemon, "--read", source, "--write", source.with_name("out.pcap"),
                 preexec_fn=limit_file_size)
    assert result.returncode == 1
    assert "out.pcap" in result.stderr


def test_a_long_replay_shows_progress_and_can_be_interrupted(tmp_path):
    output = tmp_path / "out.pcap"
    content = pcap_bytes(numbered(udp(5001), [0] * 1000))
    with subprocess.Popen([BUILD / "ppv-marker", "--policy", PAPER_POLICY, "--read", "-", "--write",
                           output], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(content[:24])
        for _ in range(300):
            process.stdin.write(content[24:])
            process.stdin.flush()
            if select.select([process.stderr], [], [], 0.2)[0]:
                break
        process.send_signal(signal.SIGINT)
        progress, *_, last = process.communicate()[1].decode().splitlines()
    assert process.returncode == 1 and "interrupted" in last
    assert 0 < int(progress.split()[1]) <= len(read_pcap(output))


@both_daemons
def test_quiet_says_nothing(source, daemon):
    output = source.with_name("out.pcap")
    result = run(*daemon, "--read", write_pcap(source, spaced([udp(9)])), "--write", output,
                 "--quiet")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert len(read_pcap(output)) == 1
