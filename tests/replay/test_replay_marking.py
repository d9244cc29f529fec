"""What the marker writes into packets, and what it leaves alone."""

import math
import random
import struct

import pytest

from captures import (MORE_FRAGMENTS, MS, SECOND, UDP, between, checksum, constant_rate, dport_of,
                      header_length, ipv4, ipv6, marker, mix, node, rates_bps, spaced, tcp, tos_of,
                      udp, udp_datagram, write_pcap)

# Flat TVFs, so that a packet's code, 30 log10(V), tells its class.
FLAT_POLICY = """
classes:
  high: {tvf: [[100gbit, 1000000]]}
  middle: {tvf: [[100gbit, 10000]]}
  low: {tvf: [[100gbit, 100]]}
rules:
  - {dport: 5001, class: high}
  - {dport: 6001, class: middle}
default: {class: low}
"""
HIGH, MIDDLE, LOW = 180, 120, 60
HOP_BY_HOP, ROUTING, FRAGMENT, ESP, AUTHENTICATION, DESTINATION = 0, 43, 44, 50, 51, 60
DATAGRAM = udp_datagram(5001, 64)


@pytest.fixture
def mark(tmp_path):
    def run_marker(frames, *options, policy=FLAT_POLICY, **keywords):
        (tmp_path / "policy.yaml").write_text(policy)
        return marker(write_pcap(tmp_path / "in.pcap", frames), *options,
                      policy=tmp_path / "policy.yaml", **keywords)
    return run_marker


def codes(replay):
    return [tos_of(frame.data) for frame in replay.frames]


def extension(following, length=8):
    return bytes([following, length // 8 - 1]) + bytes(length - 2)


def fragments(version, dport, ident):
    """A UDP datagram in three parts. The later ones look as if they began with port 6001."""
    parts = [udp_datagram(port, 64) for port in (dport, 6001, 6001)]
    if version == 4:
        return [ipv4(part, ident=ident, fragment=8 * index | (MORE_FRAGMENTS if index < 2 else 0))
                for index, part in enumerate(parts)]
    return [ipv6(struct.pack("!BxHI", UDP, 64 * index | (index < 2), ident) + part, FRAGMENT)
            for index, part in enumerate(parts)]


def without(packet, writable):
    """The packet as a number, less the writable bits, which are given from its first byte on."""
    return int.from_bytes(packet, "big") & ~int.from_bytes(
        bytes.fromhex(writable).ljust(len(packet), b"\0"), "big")


@pytest.mark.parametrize("carrier, writable", [
    ("tos", {4: "00ff0000 00000000 0000ffff", 6: "0ff00000"}),
    ("dscp", {4: "00fc0000 00000000 0000ffff", 6: "0fc00000"}),
    ("wide", {4: "00000000 ffff0000 0000ffff", 6: "000fffff"})])
def test_only_the_carrier_changes_and_checksums_stay_right(mark, carrier, writable):
    draw = random.Random(2)
    packets = []
    for _ in range(1000):
        build, port = draw.choice([udp, tcp]), draw.choice([5001, 6001, 9])
        size = draw.randint(100, 200)
        packets += [build(port, size, tos=draw.getrandbits(8), ident=draw.getrandbits(16),
                          options=b"\1" * 4 * draw.randint(0, 10)),
                    build(port, size, 6, tos=draw.getrandbits(8), label=draw.getrandbits(20))]
    arrivals = spaced(packets)
    replay = mark(arrivals, "--carrier", carrier)
    for before, after in zip(arrivals, replay.frames, strict=True):
        version = before.data[0] >> 4
        assert (after.time_ns, after.length) == (before.time_ns, before.length)
        assert without(after.data, writable[version]) == without(before.data, writable[version])
        assert version == 6 or checksum(after.data[:header_length(after.data)]) == 0
    assert replay.frames != arrivals


@pytest.mark.parametrize("algorithm", ["buckets", "random"])
@pytest.mark.parametrize("version", [4, 6])
def test_a_sender_cannot_claim_a_value(mark, algorithm, version):
    claims = spaced([udp(9, 100, version, tos=tos) for tos in range(256)])
    assert codes(mark(claims, "--carrier", "tos", "--algorithm", algorithm)) == [LOW] * 256
    assert codes(mark(claims, "--algorithm", algorithm)) == [LOW | tos & 3 for tos in range(256)]


def test_a_sender_cannot_claim_a_wide_value(mark):
    def written(claims):
        packets = [udp(9, ident=claim) for claim in claims]
        packets += [udp(9, version=6, label=claim) for claim in claims]
        return [frame.data for frame in mark(spaced(packets), "--carrier", "wide").frames]

    assert written([0, 1, 0x8000, 0xFFFF]) == written([0] * 4)


def test_wide_keeps_an_id_that_reassembly_needs_and_still_ranks_the_packet(mark):
    packets = [udp(port, ident=0xFFFF, fragment=0, tos=0xFC) for port in (9, 9, 5001, 6001)]
    marked = mark(spaced(packets, 0), "--carrier", "wide")
    assert {frame.data[4:6] for frame in marked.frames} == {b"\xff\xff"}
    kept = node(marked.path, "--mode", "drop-smallest", "--rate", "1mbit", "--buffer", "1p",
                "--carrier", "wide").frames
    assert [dport_of(frame.data) for frame in kept] == [9, 5001]


@pytest.mark.parametrize("packet, code", [
    pytest.param(ipv4(DATAGRAM, options=b"\1" * 40), HIGH, id="longest options"),
    pytest.param(ipv6(extension(UDP) + DATAGRAM, HOP_BY_HOP), HIGH, id="hop by hop"),
    pytest.param(ipv6(extension(ROUTING) + extension(DESTINATION, 24) + extension(UDP, 512)
                      + DATAGRAM, HOP_BY_HOP), HIGH, id="chain"),
    pytest.param(ipv6(bytes([UDP, 4]) + bytes(22) + DATAGRAM, AUTHENTICATION), HIGH, id="AH"),
    pytest.param(ipv6(extension(UDP) + DATAGRAM, FRAGMENT), HIGH, id="atomic fragment"),
    pytest.param(ipv6(DATAGRAM, ESP), LOW, id="ESP has no ports"),
    pytest.param(ipv4(DATAGRAM, proto=1), LOW, id="ICMP has no ports"),
    pytest.param(ipv6(bytes([UDP, 200]) + bytes(6), DESTINATION), LOW, id="chain past the end")])
def test_ports_are_found_behind_options_and_extension_headers(mark, packet, code):
    assert codes(mark(spaced([packet]))) == [code]


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_get_the_class_of_the_first(mark, version):
    interleaved = zip(*(fragments(version, (5001, 9)[ident % 2], ident) for ident in range(20)))
    replay = mark(spaced([part for parts in interleaved for part in parts]))
    assert codes(replay) == [HIGH, LOW] * 30


@pytest.mark.parametrize("version", [4, 6])
def test_a_fragment_without_a_first_has_no_ports(mark, version):
    assert codes(mark(spaced(fragments(version, 5001, 1)[1:]))) == [LOW, LOW]


def test_what_cannot_be_parsed_passes_unchanged_and_is_counted(mark):
    sound = udp(5001, 100)
    broken = [b"\x45", sound[:19], udp(5001, 100, 6)[:39], b"\x55" + sound[1:], bytes(60),
              b"\x44" + sound[1:], b"\x4f" + udp(5001, 40)[1:], ipv4(DATAGRAM, length=19)]
    marked = mark(spaced([*broken, sound]))
    shaped = node(marked.path, "--mode", "pvpie", "--rate", "10mbit", "--clear")
    for replay in (marked, shaped):
        assert [frame.data for frame in replay.frames[:-1]] == broken
        assert replay.total["packets_unparsed"] == len(broken)
        assert replay.total["packets_out"] == len(broken) + 1


@pytest.mark.parametrize("algorithm", ["buckets", "random"])
def test_the_rate_at_or_above_a_value_is_what_the_tvf_says(tmp_path, algorithm):
    """Gold's TVF is 43.52e9 / rate."""
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(5001, 500), 8e6, 11))
    frames = marker(source, "--carrier", "tos", "--algorithm", algorithm, "--seed", 1).frames
    written = [tos_of(frame.data) for frame in between(frames, 1, 11)]
    for code in (115, 125, 135, 145):
        rate_bps = sum(other >= code for other in written) * 500 * 8 / 10
        assert rate_bps == pytest.approx(43.52e9 / 10 ** (code / 30), rel=0.05)


def test_a_full_packet_fits_the_bucket_of_a_low_rate(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(7001, 1428), 1e6, 110))
    frames = marker(source, "--carrier", "tos", "--algorithm", "buckets").frames
    knee = math.floor(30 * math.log10(54400))
    above = [frame for frame in frames if tos_of(frame.data) >= knee]
    assert rates_bps(above, 10, 110)[7001] == pytest.approx(100e3, rel=0.02)


@pytest.mark.parametrize("delay_ms", [40, 400])
def test_the_averaging_delay_sets_the_burst(mark, delay_ms):
    """A bucket holds rate times delay, and up to one full packet more."""
    policy = "classes: {only: {tvf: [[8mbit, 1000000]]}}\ndefault: {class: only}\n"
    replay = mark(spaced([udp(9)] * 500, 0), "--algorithm", "buckets",
                  "--averaging-delay", f"{delay_ms}ms", policy=policy)
    assert delay_ms <= codes(replay).count(HIGH) <= delay_ms + 2
    assert set(codes(replay)) == {HIGH, 0}


def test_reserve_zero_tells_worthless_packets_from_unmarked_ones(mark):
    policy = "classes: {only: {tvf: [[8kbit, 1000000]]}}\ndefault: {class: only}\n"
    replay = mark(spaced([udp(9)] * 50), "--algorithm", "buckets", "--reserve-zero", policy=policy)
    assert set(codes(replay)) == {HIGH, 4}


@pytest.mark.parametrize("value, survivor", [(None, 1), ("100", 1), ("1000000", 2)])
def test_unmarked_value_ranks_packets_that_no_marker_saw(tmp_path, value, survivor):
    source = write_pcap(tmp_path / "in.pcap", spaced([udp(9), udp(1, tos=MIDDLE), udp(2)], 0))
    replay = node(source, "--mode", "drop-smallest", "--rate", "1mbit", "--buffer", "1p",
                  *(["--unmarked-value", value] if value else []))
    assert [dport_of(frame.data) for frame in replay.frames] == [9, survivor]


@pytest.mark.parametrize("carrier", ["tos", "dscp", "wide"])
def test_clear_leaves_no_trace_of_the_value(mark, carrier):
    packets = [udp(5001), udp(6001, version=6), tcp(9, options=b"\1" * 8), udp(9, fragment=0)]
    marked = mark(spaced(packets), "--carrier", carrier)
    assert all(frame.data not in packets for frame in marked.frames)
    shaping = ["--mode", "drop-smallest", "--rate", "10mbit", "--carrier", carrier]
    assert [frame.data for frame in node(marked.path, *shaping, "--clear").frames] == packets
    assert [frame.data for frame in node(marked.path, *shaping).frames] == [
        frame.data for frame in marked.frames]


def test_a_subscribers_cap_covers_all_its_prefixes(mark, tmp_path):
    (tmp_path / "people.csv").write_text("name,prefixes,class,cap\n"
                                         "capped,10.1.0.0/24 fd00:a::/64,high,2mbit\n"
                                         "free,10.2.0.0/24,middle,\n")
    policy = (FLAT_POLICY.split("rules:")[0] + "subscribers: people.csv\n"
              "rules: [{subscriber: dst}]\ndefault: {class: low}\n")
    packets = [udp(1, dst="10.1.0.7"), udp(2, version=6, dst="fd00:a::7"), udp(3, dst="10.2.0.7"),
               udp(4, dst="10.3.0.7")]
    replay = mark(mix(*(constant_rate(packet, 4e6, 5, jitter=1) for packet in packets)),
                  policy=policy)
    rates = rates_bps(replay.frames, 1, 5)
    assert (rates[1] + rates[2], rates[3], rates[4]) == pytest.approx((2e6, 4e6, 4e6), rel=0.01)
    assert {(dport_of(frame.data), tos_of(frame.data)) for frame in replay.frames} == {
        (1, HIGH), (2, HIGH), (3, MIDDLE), (4, LOW)}
    assert replay.total["drops"]["cap"] == replay.total["packets_dropped"] > 0


def test_a_command_changes_the_policy_at_its_time(mark, tmp_path):
    other = tmp_path / "other.yaml"
    other.write_text(FLAT_POLICY.replace("5001, class: high", "5001, class: middle"))
    replay = mark(spaced([udp(5001)] * 10, 100 * MS),
                  commands=[{"time_s": 0.45, "command": "reload", "policy": str(other)}])
    assert codes(replay) == [HIGH] * 5 + [MIDDLE] * 5
    assert replay.total["reloads"] == 1


def test_idle_flows_expire(tmp_path):
    frames = mix(spaced([udp(5000 + index) for index in range(50)]),
                 spaced([udp(6001)] * 20, SECOND // 2))
    total = marker(write_pcap(tmp_path / "in.pcap", frames), "--idle-timeout", "2s").total
    assert (total["flows_created"], total["flows_expired"], total["flows"]) == (51, 50, 1)


def test_a_full_table_keeps_its_flows_and_pools_the_new_ones(tmp_path):
    established = constant_rate(udp(5001), 1e6, 3)
    crowd = [constant_rate(udp(5100 + index), 1e6, 2, start_s=1, jitter=1) for index in range(10)]
    alone, crowded = (marker(write_pcap(tmp_path / "in.pcap", mix(*flows)), "--max-flows", 1,
                             "--algorithm", "buckets")
                      for flows in ([established], [established, *crowd]))
    assert [frame for frame in crowded.frames if dport_of(frame.data) == 5001] == alone.frames
    assert crowded.total["packets_table_full"] == sum(map(len, crowd))
    valuable = [frame for frame in crowded.frames
                if dport_of(frame.data) != 5001 and tos_of(frame.data) >= MIDDLE]
    assert sum(rates_bps(valuable, 2, 3).values()) == pytest.approx(43.52e9 / 1e4, rel=0.02)
