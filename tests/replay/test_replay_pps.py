"""Probabilistic Packet Scheduling: tagging, relabelling, policing and TRED."""

import functools
import math
import statistics
from collections import Counter

import pytest

from captures import (MS, START_NS, Frame, between, constant_rate, dport_of, marker, mix, node,
                      rates_bps, run, tcp, tos_of, udp, write_pcap)

TOS = ("--carrier", "tos", "--seed", 1)
PACKET_BITS = 8000


@pytest.fixture
def policy(tmp_path):
    """A policy that issues each port, or range of ports, its tickets as one flow."""
    def write(tickets):
        path = tmp_path / f"policy-{len(list(tmp_path.iterdir()))}.yaml"
        path.write_text(
            "classes:\n" + "".join(f"  p{port}: {{tickets: {rate}}}\n"
                                   for port, rate in tickets.items())
            + "rules:\n" + "".join(f"  - {{dport: {port}, class: p{port}}}\n" for port in tickets))
        return path
    return write


@pytest.fixture
def capture(tmp_path):
    return lambda *flows: write_pcap(tmp_path / f"in-{len(list(tmp_path.iterdir()))}.pcap",
                                     mix(*flows))


def sending(port, packets_per_s, duration_s=60, tag=0, **keys):
    return constant_rate(udp(port, tos=tag), packets_per_s * PACKET_BITS, duration_s, jitter=1,
                         **keys)


def acknowledging(port, packets_per_s, duration_s=60, start_s=0):
    packet = tcp(40000, 40, sport=port, src="10.0.2.2", dst="10.0.1.2")
    return [Frame(START_NS + (1000 * start_s + index * 1000 // packets_per_s) * MS, packet, 40)
            for index in range(duration_s * packets_per_s)]


def ticket_rates(frames, start_s=30, end_s=60):
    rates = Counter()
    for frame in between(frames, start_s, end_s):
        rates[dport_of(frame.data)] += tos_of(frame.data) / (end_s - start_s)
    return rates


def stage(source, algorithm, policy, *options, **keys):
    return marker(source, "--algorithm", algorithm, *TOS, *options, policy=policy, **keys)


def test_a_flow_carries_its_tickets_at_any_packet_rate(capture, policy):
    tickets = {1: 1000, 2: 1000, 3: 300}
    tagged = stage(capture(sending(1, 10), sending(2, 200, tag=255), sending(3, 40)), "tickets",
                   policy(tickets))
    assert ticket_rates(tagged.frames) == pytest.approx(tickets, rel=0.02)


@pytest.mark.parametrize("carrier, saturated", [("dscp", True), ("tos", True), ("wide", False)])
def test_a_tag_too_large_for_the_carrier_is_counted(capture, policy, carrier, saturated):
    tagged = marker(capture(sending(1, 10)), "--algorithm", "tickets", "--carrier", carrier,
                    policy=policy({1: 5000}))
    assert tagged.total["packets_saturated"] == (600 if saturated else 0)


@pytest.mark.parametrize("options, rate", [((), 0), (("--default-tickets", 700), 700)])
def test_a_class_without_tickets(capture, policy, options, rate):
    tagged = stage(capture(sending(9, 50, tag=200)), "tickets", policy({1: 1000}), *options)
    assert ticket_rates(tagged.frames)[9] == pytest.approx(rate, rel=0.02)


def test_figure_1_converts_to_600_300_300_and_follows_a_trade(capture, policy):
    source = capture(sending(1, 62, 120), sending(2, 31, 120), sending(3, 31, 120))
    trade = {"time_s": 60, "command": "reload", "policy": str(policy({1: 600, 2: 900, 3: 500}))}
    tagged = stage(source, "tickets", policy({1: 1000, 2: 500, 3: 500}), commands=[trade])
    frames = stage(tagged.path, "relabel", policy({"1-2": 900, 3: 300})).frames
    assert ticket_rates(frames) == pytest.approx({1: 600, 2: 300, 3: 300}, rel=0.02)
    assert ticket_rates(frames, 90, 120) == pytest.approx({1: 360, 2: 540, 3: 300}, rel=0.02)


def test_figure_2_brings_the_receivers_tickets_to_the_data(capture, policy):
    """The relabeller is replayed twice: for the ACKs, and again once the data has its tags."""
    sinks, links = policy({1: 1000, 2: 500, 3: 500}), policy({"1-2": 900, 3: 300})
    data = [sending(port, 40) for port in (1, 2, 3)]

    def data_of(replay):
        return [frame for frame in replay.frames if frame.length > 40]

    acks = stage(capture(acknowledging(1, 25), acknowledging(2, 50), acknowledging(3, 10)),
                 "ack-tickets", sinks)
    upstream = stage(acks.path, "relabel", links, "--receiver-based")
    sent = stage(capture(upstream.frames, *data), "tickets", policy({1: 50, 2: 50, 3: 50}),
                 "--receiver-based")
    assert ticket_rates(data_of(sent)) == pytest.approx({1: 600, 2: 300, 3: 300}, rel=0.02)
    back = stage(capture(acks.frames, data_of(sent)), "relabel", links, "--receiver-based")
    assert ticket_rates(data_of(back)) == pytest.approx({1: 1000, 2: 500, 3: 500}, rel=0.02)


def test_a_source_spends_its_own_tickets_until_acknowledgements_bring_some(capture, policy):
    acks = stage(capture(acknowledging(1, 50, start_s=60)), "ack-tickets", policy({1: 2000}))
    sent = stage(capture(acks.frames, sending(1, 50, 120)), "tickets", policy({1: 500}),
                 "--receiver-based")
    assert ticket_rates(sent.frames)[1] == pytest.approx(500, rel=0.02)
    assert ticket_rates(sent.frames, 90, 120)[1] == pytest.approx(2000, rel=0.02)


def test_a_sink_leaves_the_tags_of_data(capture, policy):
    frames = stage(capture(sending(1, 50, 2, tag=77)), "ack-tickets", policy({1: 2000})).frames
    assert {tos_of(frame.data) for frame in frames} == {77}


# The tag that a source writes in each second, where 10 is its due.
OVER_TAGGING = {
    "always": lambda second: 255,
    "from the middle on": lambda second: 10 if second < 60 else 255,
    "in pulses": lambda second: 255 if second % 10 == 0 else 10,
    "ever more": lambda second: round(10 * 25.5 ** (second / 180)),
}


@pytest.mark.parametrize("tag_at", OVER_TAGGING.values(), ids=OVER_TAGGING)
def test_over_tagging_gains_nothing_past_a_policed_relabeller(capture, policy, tag_at):
    cheat = [frame for second in range(180)
             for frame in sending(2, 100, 1, tag_at(second), start_s=second, seed=second)]
    source = capture(sending(1, 100, 180, tag=10), cheat)

    @functools.cache
    def advantage(path):
        rates = rates_bps(node(path, "--mode", "tred", "--rate", "1.5mbit", *TOS).frames, 30, 180)
        return rates[2] / rates[1]

    relabelled = stage(source, "relabel", policy({1: 1000, 2: 1000}))
    tickets = ticket_rates(relabelled.frames, 30, 180)
    print(f"\ntickets {tickets[2] / tickets[1]:.3f}, throughput {advantage(relabelled.path):.3f}, "
          f"without the relabeller {advantage(source):.3f}")
    assert tickets[2] / tickets[1] < 1.005
    assert advantage(relabelled.path) < 1.02
    assert advantage(source) > advantage(relabelled.path) + 0.1


def test_without_policing_a_rise_in_tags_is_not_paid_back(capture, policy):
    """While the estimate catches up with a k-fold rise, WinLength * ln(k) seconds are gained."""
    source = capture(sending(1, 100, 30, tag=10), sending(1, 100, 50, tag=100, start_s=30))
    frames = stage(source, "relabel", policy({1: 1000}), "--no-policing").frames
    assert ticket_rates(frames, 30, 80)[1] == pytest.approx(1000 * (1 + 5 * math.log(10) / 50),
                                                            rel=0.01)


@pytest.fixture(scope="module")
def three_tags(tmp_path_factory):
    """10 Mbit/s, a third of it with each tag. A flow's port is its tag."""
    flows = (sending(tag, 1250 / 3, 40, tag) for tag in (40, 60, 200))
    return write_pcap(tmp_path_factory.mktemp("tred") / "in.pcap", mix(*flows))


def spaced_losses(probabilities):
    """Of equally likely kinds of packet, each dropped with p / (1 - count * p), where the count is
    of all packets since the last drop. Sums over the gap between two drops."""
    drops, packets, reached, count = [0] * len(probabilities), 0, 1, 0
    while reached > 1e-9:
        chances = [p / max(1 - count * p, p) for p in probabilities]
        drops = [before + reached * chance for before, chance in zip(drops, chances)]
        packets += reached
        reached *= 1 - statistics.fmean(chances)
        count += 1
    return [each / packets for each in drops]


@pytest.mark.parametrize("options, exponent, expected_tag", [
    ((), 3, 50), (("--exponent", 1), 1, 50), (("--rich-factor", 5), 3, 100),
    (("--rich-factor", 1.2), 3, 40), (("--exponent", 0), 0, 50)])
def test_tred_scales_and_then_spaces(three_tags, options, exponent, expected_tag):
    shaped = node(three_tags, "--mode", "tred", "--rate", "9.5mbit", "--stats-interval", "20ms",
                  *TOS, *options)
    red = statistics.fmean(record["probability"] for record in shaped.intervals[500:])
    rates = rates_bps(shaped.frames, 10, 40)
    tags = (40, 60, 200)
    assert [1 - rates[tag] / (10e6 / 3) for tag in tags] == pytest.approx(
        spaced_losses([red * (expected_tag / tag) ** exponent for tag in tags]), rel=0.1, abs=0.002)


def test_tred_drops_untagged_packets_first_but_serves_them_alone(capture):
    options = ("--mode", "tred", "--rate", "8mbit", *TOS)
    both = node(capture(sending(1, 700, 30, tag=5), sending(2, 700, 30)), *options)
    assert rates_bps(both.frames, 10, 30)[1] == pytest.approx(700 * PACKET_BITS, rel=0.02)
    alone = node(capture(sending(2, 1100, 30)), *options)
    assert rates_bps(alone.frames, 10, 30)[2] == pytest.approx(8e6, rel=0.01)
    # One packet in 11 must go, and spaced drops are (1 + 1/p) / 2 packets apart.
    assert alone.intervals[20]["probability"] == pytest.approx(1 / 21, rel=0.3)


def test_tred_drops_even_the_richest_beyond_the_maximum_threshold(capture):
    source = capture(sending(1, 3000, 20, tag=1), sending(2, 200, 20, tag=255))
    shaped = node(source, "--mode", "tred", "--rate", "8mbit", *TOS)
    assert rates_bps(shaped.frames, 5, 20)[2] < 0.6 * 200 * PACKET_BITS


@pytest.mark.parametrize("program, options, words", [
    ("ppv-resnode", "--mode tred --rate 1mbit --rich-factor 0.5", "--rich-factor"),
    ("ppv-resnode", "--mode tred --rate 1mbit --min-threshold 60p", "below the maximum"),
    ("ppv-resnode", "--mode red --rate 1mbit --exponent 3", "tred"),
    ("ppv-marker", "--algorithm ack-tickets --receiver-based", "tickets"),
    ("ppv-marker", "--algorithm relabel --window 0s", "--window")])
def test_wrong_options_are_refused(policy, program, options, words):
    needed = ("--policy", policy({1: 1})) if program == "ppv-marker" else ()
    result = run(program, "--check", *needed, *options.split())
    assert result.returncode == 2
    assert words in result.stderr
