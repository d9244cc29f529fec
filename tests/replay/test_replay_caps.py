"""Subscribers' caps against a token bucket in exact arithmetic, and other sums of small steps."""

import random
from fractions import Fraction

import pytest

from captures import (MS, SECOND, between, constant_rate, dport_of, marker, mix, number_of,
                      numbered, rates_bps, tos_of, udp, write_pcap)


def capped(tmp_path, frames, cap_bps, burst_ns, algorithm="buckets"):
    (tmp_path / "people.csv").write_text(f"ann,10.0.2.2,basic,{cap_bps}bit\n")
    (tmp_path / "policy.yaml").write_text("subscribers: people.csv\nclasses: {basic: {}}\n")
    return marker(write_pcap(tmp_path / "in.pcap", frames), "--algorithm", algorithm,
                  "--cap-burst", f"{burst_ns}ns", policy=tmp_path / "policy.yaml")


def token_bucket(frames, cap_bps, burst_ns):
    """The frames that pass: each does if the cap is at most the burst behind."""
    paid_ns = 0
    for frame in frames:
        if paid_ns - frame.time_ns <= burst_ns:
            paid_ns = max(paid_ns, frame.time_ns) + Fraction(8 * SECOND * frame.length, cap_bps)
            yield frame


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("algorithm", ["buckets", "credit"])
def test_a_cap_passes_the_very_packets_of_one_connection_that_a_token_bucket_does(
        tmp_path, seed, algorithm):
    draw = random.Random(seed)
    cap_bps, burst_ns = draw.randrange(10**6, 4 * 10**6), draw.choice([0, 20 * MS, 200 * MS])
    frames = mix(*(numbered(udp(5001, size), sorted(draw.sample(range(4 * SECOND), 1500)))
                   for size in (100, 576, 1500)))
    expected = [(frame.length, number_of(frame.data))
                for frame in token_bucket(frames, cap_bps, burst_ns)]
    assert len(frames) // 10 < len(expected) < len(frames)
    assert [(frame.length, number_of(frame.data))
            for frame in capped(tmp_path, frames, cap_bps, burst_ns, algorithm).frames] == expected


@pytest.mark.parametrize("cap_bps, downloads", [(5e6, 1), (10e6, 3), (50e6, 8)])
def test_a_subscriber_at_its_cap_keeps_its_game_and_its_call(tmp_path, cap_bps, downloads):
    """The downloads ignore losses, and offer half as much again as the cap."""
    game = constant_rate(udp(9001, 200), 96e3, 5, jitter=1)
    call = numbered(udp(9002, 1200), (frame * SECOND // 30 + packet
                                      for frame in range(150) for packet in range(4)))
    frames = mix(game, call, *(constant_rate(udp(5000 + n), 1.5 * cap_bps / downloads, 4.5,
                                             start_s=0.5, jitter=1) for n in range(downloads)))
    light = {algorithm: sum(dport_of(frame.data) > 9000 for frame in
                            capped(tmp_path, frames, int(cap_bps), 200 * MS, algorithm).frames)
             for algorithm in ("credit", "buckets")}
    assert light["credit"] == len(game) + len(call)
    assert light["buckets"] < 0.9 * light["credit"]


@pytest.mark.parametrize("each", [1, 10, 100])
def test_many_light_connections_gain_one_burst_and_no_more(tmp_path, each):
    """A new connection begins after every `each` packets, and there is a pause halfway."""
    cap_bps, burst_ns = 2 * 10**6, 200 * MS
    frames = mix(*(constant_rate(udp(5001, 500), 6e6, 3, start_s) for start_s in (0, 4)))
    frames = [frame._replace(data=udp(5001, 500, sport=1 + n // each)[:28])
              for n, frame in enumerate(frames)]
    passed = capped(tmp_path, frames, cap_bps, burst_ns, "credit").frames
    assert list(token_bucket(passed, cap_bps, 2 * burst_ns)) == passed
    assert list(token_bucket(passed, cap_bps, burst_ns)) != passed
    assert rates_bps(passed, 1, 3)[5001] == pytest.approx(cap_bps, rel=0.02)


def test_small_gaps_repay_a_long_burst(tmp_path):
    """A debt of 100 s is 1e11 ns, and each gap repays 2000 of them."""
    cap_bps, burst_ns = 10**6, 100 * SECOND
    spending = numbered(udp(5001, 62500), [0] * 200)
    frames = spending + numbered(udp(5001, 125), range(1000, 100 * MS, 2000))
    passed = capped(tmp_path, frames, cap_bps, burst_ns).frames
    assert len(passed) == len(list(token_bucket(frames, cap_bps, burst_ns))) == 200 + 100


def test_random_marking_follows_a_fast_flow_over_a_long_averaging_delay(tmp_path):
    """Each of 60,000 small packets adds 7.2 bit/s to an estimate of 2e8, which a float cannot."""
    (tmp_path / "policy.yaml").write_text(
        "classes: {all: {tvf: [[200.1mbit, 1e6]]}}\ndefault: {class: all}\n")
    # 25 aggregates of 100 MB at once are 2e10 bits, over 100 s.
    whole = [frame._replace(length=10**8) for frame in numbered(udp(5001, length=0), [0] * 25)]
    small = numbered(udp(5001, 90), range(MS, MS + 60000))
    replay = marker(write_pcap(tmp_path / "in.pcap", whole + small), "--algorithm", "random",
                    "--averaging-delay", "100s", policy=tmp_path / "policy.yaml")
    beyond = sum(tos_of(frame.data) == 0 for frame in between(replay.frames, 0.001, 1))
    # The estimate climbs by 7.2 bit/s a packet, and what lies beyond the TVF's end has no value.
    expected = sum(max(1 - 200.1e6 / (2e8 + 7.2 * count), 0) for count in range(60000))
    assert beyond == pytest.approx(expected, abs=4 * expected**0.5)
