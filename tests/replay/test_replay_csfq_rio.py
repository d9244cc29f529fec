"""Weighted CSFQ and DiffServ's in and out, against traffic that does not respond."""

import statistics

import pytest

from captures import (between, constant_rate, marker, mix, node, rates_bps, run, tos_of, udp,
                      write_pcap)

DURATION_S, SETTLED_S = 20, 5


def marked(folder, classes, rates, *options):
    """Flow i has port i, and the i-th of the classes and of the rates."""
    ports = range(1, len(classes) + 1)
    policy = folder / "policy.yaml"
    policy.write_text(
        "classes:\n" + "".join(f"  p{port}: {{{keys}}}\n" for port, keys in zip(ports, classes))
        + "rules:\n" + "".join(f"  - {{dport: {port}, class: p{port}}}\n" for port in ports))
    flows = (constant_rate(udp(port), rate, DURATION_S, jitter=1)
             for port, rate in zip(ports, rates))
    return marker(write_pcap(folder / "in.pcap", mix(*flows)), "--seed", 1, *options, policy=policy)


def settled_mbps(frames):
    rates = rates_bps(frames, SETTLED_S, DURATION_S)
    return [rates[port] / 1e6 for port in sorted(rates)]


def csfq(replay, rate, carrier="wide"):
    return node(replay.path, "--mode", "csfq", "--rate", rate, "--carrier", carrier, "--seed", 1)


def labelled(folder, carrier="wide"):
    return marked(folder, ["weight: 1", "weight: 2", "weight: 3", "weight: 1"],
                  [8e6, 5e6, 7e6, 1e6], "--algorithm", "csfq", "--carrier", carrier)


@pytest.mark.parametrize("carrier", ["wide", "tos", "dscp"])
def test_csfq_gives_weighted_max_min_shares(tmp_path, carrier):
    shaped = csfq(labelled(tmp_path, carrier), "10mbit", carrier)
    assert settled_mbps(shaped.frames) == pytest.approx([1.5, 3, 4.5, 1], rel=0.06)


def test_csfq_reports_its_fair_rate_as_a_threshold(tmp_path):
    records = csfq(labelled(tmp_path), "10mbit").intervals[SETTLED_S:DURATION_S]
    assert statistics.median(record["ctv"] for record in records) == pytest.approx(1e10 / 1.5e6,
                                                                                   rel=0.1)


def test_csfq_relabels_for_the_next_bottleneck(tmp_path):
    shaped = csfq(csfq(labelled(tmp_path), "10mbit"), "7mbit")
    assert settled_mbps(shaped.frames) == pytest.approx([1, 2, 3, 1], rel=0.08)


def test_csfq_drops_nothing_from_a_link_with_room(tmp_path):
    assert csfq(labelled(tmp_path), "22mbit").total["packets_dropped"] == 0


def test_in_packets_keep_to_the_profile(tmp_path):
    tagged = marked(tmp_path, ["guarantee: 2mbit", "guarantee: 2mbit", "weight: 1"],
                    [6e6, 1e6, 1e6], "--algorithm", "in-out")
    inside = [frame for frame in tagged.frames if tos_of(frame.data)]
    assert settled_mbps(inside) == pytest.approx([2, 1], rel=0.04)


@pytest.mark.parametrize("algorithm", ["in-out", "buckets"])
def test_rio_serves_profiles_and_splits_the_rest_by_what_is_offered(tmp_path, algorithm):
    """Of 2 and 6 Mbit/s out of profile, 4 fit."""
    tagged = marked(tmp_path, ["guarantee: 5mbit", "guarantee: 1mbit"], [7e6, 7e6],
                    "--algorithm", algorithm)
    shaped = node(tagged.path, "--mode", "rio", "--rate", "10mbit", "--seed", 1)
    assert settled_mbps(shaped.frames) == pytest.approx([6, 4], rel=0.04)


@pytest.mark.parametrize("low, high", [("40p", "70p"), ("40kB", "70kB"), ("32ms", "56ms")])
def test_rio_judges_in_packets_by_their_own_queue(tmp_path, low, high):
    """In packets alone are 2% too many. Even spacing doubles p_b, so that is half way up: 55p."""
    tagged = marked(tmp_path, ["guarantee: 20mbit", "weight: 1"], [10.2e6, 1e6],
                    "--algorithm", "in-out")
    shaped = node(tagged.path, "--mode", "rio", "--rate", "10mbit", "--seed", 1,
                  "--in-min-threshold", low, "--in-max-threshold", high)
    assert all(tos_of(frame.data) for frame in between(shaped.frames, 10, DURATION_S))
    backlog = statistics.fmean(record["backlog_packets"] for record in shaped.intervals[10:19])
    assert backlog == pytest.approx(55, rel=0.1)


def test_rio_counts_in_packets_rightly_when_it_takes_over_a_queue(tmp_path):
    """As above, but fifo has queued 150 packets by then, and the queue never runs dry."""
    tagged = marked(tmp_path, ["guarantee: 20mbit", "weight: 1"], [10.2e6, 1e6],
                    "--algorithm", "in-out")
    shaped = node(tagged.path, "--mode", "fifo", "--buffer", "150p", "--rate", "10mbit",
                  commands=[{"time_s": 2, "command": "set", "settings": {
                      "mode": "rio", "buffer": "500p", "queue-weight": 0.05}}])
    backlog = statistics.fmean(record["backlog_packets"] for record in shaped.intervals[14:19])
    assert backlog == pytest.approx(55, rel=0.1)


def test_rio_names_the_profile_that_is_wrong():
    result = run("ppv-resnode", "--check", "--mode", "rio", "--rate", "1mbit",
                 "--out-min-threshold", "35p")
    assert result.returncode == 2
    assert "out packets" in result.stderr
