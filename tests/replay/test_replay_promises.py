"""The promises of docs/daemons/steady.md, as far as traffic that heeds nothing can show them."""

import random

import pytest

from captures import (MS, SECOND, START_NS, Frame, Replay, between, constant_rate, dport_of, marker,
                      mix, node, numbered, rates_bps, sojourns_ms, tcp, udp, write_pcap)
from policies import write

LINK_BPS = 10e6
PACKET_MS = 1500 * 8 / LINK_BPS * 1000
CALL = 9002


def to(device, port, size=1500):
    return udp(port, size, dst=f"192.168.1.{device}")


def segments(device, port, times_ns):
    return [Frame(START_NS + round(time_ns),
                  tcp(port, 1500, dst=f"192.168.1.{device}", seq=number)[:40], 1500)
            for number, time_ns in enumerate(times_ns)]


def shaper(tmp_path, arrivals, *options, commands=None):
    return Replay("ppv-shaper", write_pcap(tmp_path / "in.pcap", arrivals), "--rate",
                  f"{LINK_BPS}bit", *options, commands=commands)


def of(frames, port):
    return [frame for frame in frames if dport_of(frame.data) == port]


def lost(arrivals, shaped, port, from_s):
    """Of a numbered stream, the part that was sent from then on and did not pass."""
    sent = {frame.data[28:32] for frame in of(between(arrivals, from_s, 1e3), port)}
    return len(sent - {frame.data[28:32] for frame in of(shaped.frames, port)}) / len(sent)


@pytest.mark.parametrize("algorithm, mode, carrier, used, times", [
    (*way, times) for *way, most in [
        ("credit", "steady", None, 0.85, 20), ("credit", "steady", "wide", 0.5, 20),
        ("credit", "steady", "dscp", 0.15, 5), ("buckets", "pvpie", "tos", 0.3, 20),
        ("random", "drop-smallest", "wide", 0.5, 20)] for times in (2, 5, 20) if times <= most])
def test_oversold_guarantees_shrink_in_proportion(tmp_path, algorithm, mode, carrier, used, times):
    """Guarantees of 1, 1, 2 and 4 parts are `times` the link. The first uses less than is left."""
    part_bps = LINK_BPS / 8
    policy = write(tmp_path / "policy.yaml", "classes:\n" + "".join(
        f"  c{parts}: {{guarantee: {parts * times * part_bps:.0f}bit}}\n" for parts in (1, 2, 4))
        + "rules: [{dport: 2, class: c2}, {dport: 4, class: c4}]\n"
        "default: {class: c1, per: dport}\n")
    arrivals = mix(constant_rate(udp(CALL, 500), used * part_bps, 12),
                   *(constant_rate(udp(parts), 2 * parts * part_bps, 12, jitter=1)
                     for parts in (1, 2, 4)))
    if carrier:
        marked = marker(write_pcap(tmp_path / "in.pcap", arrivals), "--algorithm", algorithm,
                        "--carrier", carrier, policy=policy)
        shaped = node(marked.path, "--rate", "10mbit", "--mode", mode, "--carrier", carrier)
    else:
        shaped = shaper(tmp_path, arrivals, "--policy", policy)
    assert lost(arrivals, shaped, CALL, 4) == 0
    got = rates_bps(shaped.frames, 4, 12)
    assert [got[parts] for parts in (1, 2, 4)] == pytest.approx(
        [parts * (LINK_BPS - used * part_bps) / 7 for parts in (1, 2, 4)], rel=0.06)


@pytest.mark.parametrize("downloads", [2, 8, 100])
@pytest.mark.parametrize("call_size, over_tcp", [(1200, True), (1400, True), (1200, False)])
def test_a_call_is_sheltered_from_its_own_downloads(tmp_path, call_size, over_tcp, downloads):
    """It has a third of the share, and the downloads offer a whole one."""
    draw, each_bps = random.Random(1), LINK_BPS / 2 / downloads
    gap_ns = 12000 * SECOND / each_bps
    bulk = [segments(1, 5000 + n, ((k + draw.random()) * gap_ns
                                   for k in range(round(8 * SECOND / gap_ns))))
            if over_tcp else constant_rate(to(1, 5000 + n), each_bps, 8, jitter=1)
            for n in range(downloads)]
    arrivals = mix(constant_rate(to(1, CALL, call_size), LINK_BPS / 6, 8), *bulk,
                   constant_rate(to(2, 6000), LINK_BPS, 8, jitter=1))
    shaped = shaper(tmp_path, arrivals, "--per", "dst")
    assert lost(arrivals, shaped, CALL, 2) <= 0.01
    assert rates_bps(shaped.frames, 3, 8)[6000] == pytest.approx(LINK_BPS / 2, rel=0.04)


@pytest.mark.parametrize("urgent_part", [0.3, 0.7, 0.9])
@pytest.mark.parametrize("game_class", ["urgent", "other"])
def test_a_game_passes_a_heavy_delay_class(tmp_path, urgent_part, game_class):
    """That flow sends in bursts of 20 packets."""
    policy = write(tmp_path / "policy.yaml", f"""
        classes: {{urgent: {{weight: 100, delay_class: 0}}, other: {{weight: 1}}}}
        rules: [{{dport: 5000, class: urgent}}, {{dport: {CALL}, class: {game_class}}}]
        default: other""")
    gap_ns = round(20 * PACKET_MS * MS / urgent_part)
    bursts = numbered(to(1, 5000), (at + k for at in range(0, 6 * SECOND, gap_ns)
                                    for k in range(20)))
    arrivals = mix(bursts, constant_rate(to(2, CALL, 200), 96e3, 6),
                   constant_rate(to(3, 6000), LINK_BPS, 6, jitter=1))
    game = of(between(shaper(tmp_path, arrivals, "--policy", policy).frames, 2, 6), CALL)
    assert len(game) >= 239 and max(sojourns_ms(arrivals, game)) <= 1.2 * PACKET_MS


def test_a_tunnel_that_carried_a_download_is_light_again_in_three_seconds(tmp_path):
    """The game has 128 packets a second, and so no gap as long as the queue."""
    times_ns = [*range(0, SECOND, MS // 5), *range(SECOND, 6 * SECOND, SECOND // 128)]
    arrivals = mix(numbered(to(1, CALL, 200), times_ns),
                   constant_rate(to(2, 6000, 1000), 1.2 * LINK_BPS, 6, jitter=1))
    game = of(between(shaper(tmp_path, arrivals, "--per", "dst").frames, 4, 6), CALL)
    assert max(sojourns_ms(arrivals, game)) <= PACKET_MS


@pytest.mark.parametrize("load", [1.01, 1.1, 2, 10])
def test_behind_a_line_an_overload_of_datagrams_costs_the_link_nothing(tmp_path, load):
    shaped = shaper(tmp_path, constant_rate(to(1, 1), load * LINK_BPS, 5), "--ingress")
    assert rates_bps(shaped.frames, 2, 5)[1] == pytest.approx(LINK_BPS, rel=0.02)


@pytest.mark.parametrize("options", [[], ["--ingress"], ["--ecn"]])
def test_two_seconds_after_a_flood_what_fits_loses_nothing(tmp_path, options):
    flood = segments(2, 6000, range(SECOND, 4 * SECOND, MS // 4))
    arrivals = mix(constant_rate(to(1, CALL), 0.95 * LINK_BPS, 9), flood)
    shaped = shaper(tmp_path, arrivals, "--per", "dst", *options)
    assert lost(arrivals, shaped, CALL, 2) > 0.05 and lost(arrivals, shaped, CALL, 6) == 0


@pytest.mark.parametrize("options, load, losses", [(["--ingress"], 1.5, 1), (["--ingress"], 0.5, 0),
                                                   (["--per", "dst"], 1.5, 0)])
def test_a_first_window_loses_one_packet_only_behind_a_full_line(tmp_path, options, load, losses):
    window = segments(1, 443, (4 * SECOND + k * MS for k in range(10)))
    arrivals = mix(window, constant_rate(to(2, 6000), load * LINK_BPS, 5, jitter=1))
    assert len(of(shaper(tmp_path, arrivals, *options).frames, 443)) == 10 - losses


def test_set_ingress_reaches_the_marker_too(tmp_path):
    window = segments(1, 443, (4 * SECOND + k * MS for k in range(10)))
    arrivals = mix(window, constant_rate(to(2, 6000), 1.5 * LINK_BPS, 5, jitter=1))
    shaped = shaper(tmp_path, arrivals, "--per", "dst",
                    commands=[{"time_s": 1, "command": "set", "settings": {"ingress": True}}])
    assert len(of(shaped.frames, 443)) == 9


def test_behind_a_line_a_stream_keeps_its_share_of_the_whole_rate(tmp_path):
    """The other device's drops leave two thirds of the link, most of which the stream needs."""
    crowd = segments(2, 6000, range(0, 8 * SECOND, MS // 2))
    arrivals = mix(constant_rate(to(1, CALL, 1400), 0.45 * LINK_BPS, 8), crowd)
    shaped = shaper(tmp_path, arrivals, "--ingress")
    assert lost(arrivals, shaped, CALL, 4) <= 0.001


@pytest.mark.parametrize("options", [[], ["--ingress"], ["--ecn"]])
def test_streams_that_do_not_fit_are_spared_no_longer(tmp_path, options):
    arrivals = mix(constant_rate(to(1, 1), 0.9 * LINK_BPS, 10, jitter=1),
                   constant_rate(to(2, 2), 0.6 * LINK_BPS, 10, jitter=1))
    frames = shaper(tmp_path, arrivals, "--per", "dst", *options).frames
    assert max(sojourns_ms(arrivals, frames)) <= 100 + 2 * PACKET_MS
    assert rates_bps(frames, 4, 10) == pytest.approx({1: LINK_BPS / 2, 2: LINK_BPS / 2}, rel=0.03)


def test_a_shaper_leaves_the_time_of_sending_to_the_real_line(tmp_path):
    arrivals = numbered(to(1, 1), [0, 1, 2, SECOND])
    assert sojourns_ms(arrivals, shaper(tmp_path, arrivals).frames) == pytest.approx(
        [0, PACKET_MS, 2 * PACKET_MS, 0], abs=0.002)


def test_a_stream_yields_to_a_flood_at_once_even_on_a_slow_link(tmp_path):
    arrivals = mix(constant_rate(to(1, 1, 1000), 800e3, 6, jitter=1),
                   constant_rate(to(2, 2, 1000), 280e3, 6, jitter=1))
    frames = shaper(tmp_path, arrivals, "--per", "dst", "--rate", "400kbit").frames
    assert rates_bps(frames, 2, 6) == pytest.approx({1: 200e3, 2: 200e3}, rel=0.15)
