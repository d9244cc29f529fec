"""Groups, their caps and percentages under floods, against shares that are worked out apart."""

import random

import pytest
from pytest import approx

from captures import (Replay, between, constant_rate, dport_of, marker, mix, node, numbered,
                      rates_bps, udp, write_pcap, SECOND)
from hierarchies import misses
from policies import refusal, write

HOME = """classes:
  home: {%s}
  guests: {%s}
  guest: {parent: guests}
  host: {parent: guests, weight: 3}
  spare: {parent: guests, weight: 0}
rules:
  - {dport: 6000-6999, class: guest, per: connection}
  - {dport: 7000, class: host}
  - {dport: 8000, class: spare}
default: {class: home, per: dport}
"""


def floods(duration_s, offers_mbps, start_s=0):
    return mix(*(constant_rate(udp(port), mbps * 1e6, duration_s, start_s, jitter=1)
                 for port, mbps in offers_mbps.items()))


def shaped(tmp_path, frames, *arguments, home="", guests="", more="", **options):
    policy = write(tmp_path / "p.yaml", HOME % (home, guests) + more)
    return Replay("ppv-shaper", write_pcap(tmp_path / "in.pcap", frames), "--policy", policy,
                  "--rate", "10mbit", *arguments, **options).frames


def mbps(frames, start_s, end_s, key=dport_of):
    return {flow: rate / 1e6 for flow, rate in rates_bps(frames, start_s, end_s, key).items()}


def thousands(packet):
    return dport_of(packet) // 1000


@pytest.mark.parametrize("seed", range(4))
def test_random_hierarchies_give_every_flow_its_share(tmp_path, seed):
    assert not misses(tmp_path, random.Random(seed))


@pytest.mark.parametrize("algorithm, mode", [
    ("credit", "steady"), ("buckets", "drop-smallest"), ("random", "drop-smallest")])
def test_what_a_member_leaves_stays_in_its_group(tmp_path, algorithm, mode):
    capture = write_pcap(tmp_path / "in.pcap", floods(12, {5000: 9, 6000: 0.5, 6001: 6, 7000: 6}))
    marked = marker(capture, "--algorithm", algorithm, "--carrier", "wide",
                    policy=write(tmp_path / "p.yaml", HOME % ("", "")))
    passed = node(marked.path, "--carrier", "wide", "--mode", mode, "--rate", "10mbit").frames
    assert mbps(passed, 4, 12) == approx({5000: 5, 6000: 0.5, 6001: 1.125, 7000: 3.375}, rel=0.05)


def test_a_member_without_weight_comes_before_strangers(tmp_path):
    passed = shaped(tmp_path, floods(10, {5000: 9, 6000: 2, 8000: 9}))
    assert mbps(passed, 4, 10) == approx({5000: 5, 6000: 2, 8000: 3}, rel=0.03)


def test_members_come_go_and_return_without_credit(tmp_path):
    passed = shaped(tmp_path, mix(floods(20, {5000: 8, 6000: 8}), floods(5, {7000: 8}, 5),
                                  floods(5, {7000: 8}, 15)))
    both, alone = {5000: 5, 6000: 1.25, 7000: 3.75}, {5000: 5, 6000: 5}
    for start_s, expected in ((8, both), (13, alone), (18, both)):
        assert mbps(passed, start_s, start_s + 2) == approx(expected, rel=0.05)


@pytest.mark.parametrize("flows", [100, 10**6])
def test_a_crowd_has_one_share(tmp_path, flows):
    """Each flow has ten packets a second, or only one in all."""
    crowd = [frame._replace(data=udp(6000, sport=1 + number % flows)[:28])
             for number, frame in enumerate(floods(10, {6000: 8}))]
    passed = shaped(tmp_path, mix(crowd, floods(10, {5000: 8})))
    assert mbps(passed, 5, 10) == approx({5000: 5, 6000: 5}, rel=0.1)


def test_a_reload_regroups_flows_at_once(tmp_path):
    after = write(tmp_path / "after.yaml", HOME % ("", "weight: 3"))
    passed = shaped(tmp_path, floods(12, {5000: 6, **{6000 + n: 1 for n in range(10)}}),
                    commands=[{"time_s": 6, "command": "reload", "policy": str(after)}])
    assert mbps(passed, 3, 6, thousands) == approx({5: 5, 6: 5}, rel=0.03)
    assert mbps(passed, 7, 12, thousands) == approx({5: 2.5, 6: 7.5}, rel=0.05)


def test_percentages_follow_the_line(tmp_path):
    passed = shaped(tmp_path, floods(16, {5000: 9, 5001: 9, 6000: 4, 7000: 4}),
                    home="guarantee: 45%, weight: 0", guests="cap: 8%",
                    commands=[{"time_s": 8, "command": "set", "settings": {"rate": "5mbit"}}])
    for start_s, line in ((4, 10), (12, 5)):
        got = mbps(passed, start_s, start_s + 4)
        assert got[6000] + got[7000] == approx(0.08 * line, rel=0.03)
        assert min(got[5000], got[5001]) >= 0.97 * 0.45 * line


def test_a_parents_guarantee_may_be_a_percentage(tmp_path):
    passed = shaped(tmp_path, floods(10, {5000: 9, 6000: 4, 7000: 9}), guests="guarantee: 60%")
    assert mbps(passed, 4, 10) == approx({5000: 2, 6000: 2, 7000: 6}, rel=0.05)


def test_what_a_link_takes_from_a_member_goes_to_the_others(tmp_path):
    passed = shaped(tmp_path, floods(12, {5000: 9, 6000: 9, 7000: 9}),
                    more="links: {slow: {rate: 1mbit, classes: host}}")
    assert mbps(passed, 6, 12) == approx({5000: 5, 6000: 4, 7000: 1}, rel=0.03)


def test_a_marker_alone_polices_a_parents_cap_and_spares_a_call(tmp_path):
    call = numbered(udp(6001, 200), range(0, 6 * SECOND, SECOND // 50))
    capture = write_pcap(tmp_path / "in.pcap", mix(call, floods(6, {5000: 4, 6000: 4, 7000: 4})))
    policy = write(tmp_path / "p.yaml", HOME % ("cap: 20%", "cap: 30%"))
    passed = marker(capture, "--link-rate", "10mbit", policy=policy).frames
    assert mbps(passed, 2, 6) == approx({5000: 2, 6000: 0.73, 6001: 0.08, 7000: 2.19}, rel=0.02)
    assert sum(dport_of(frame.data) == 6001 for frame in passed) == len(call)
    assert sum(frame.length for frame in between(passed, 0, 1)
               if thousands(frame.data) > 5) <= 3e6 / 8 * 1.6
    assert "p.yaml:2: a percentage needs the link's rate" in refusal(
        "ppv-marker", "--policy", policy, "--read", capture, "--write", tmp_path / "out.pcap")


def test_a_marker_alone_divides_uploads_apart_and_warns_of_links(tmp_path):
    write(tmp_path / "people.csv", "ann,10.0.2.2,plan\nbob,10.0.2.3,plan\n")
    policy = write(tmp_path / "p.yaml", "subscribers: people.csv\nlinks: {far: {rate: 1kbit}}\n"
                                        "classes: {all: {cap: 2mbit}, plan: {parent: all}}\n")
    frames = mix(*(constant_rate(udp(port, **ends), 3e6, 4, jitter=1) for port, ends in (
        (1, {}), (2, {"dst": "10.0.2.3"}), (3, {"src": "10.0.2.2", "dst": "10.0.1.2"}))))
    marked = marker(write_pcap(tmp_path / "in.pcap", frames), policy=policy)
    assert mbps(marked.frames, 2, 4) == approx({1: 1, 2: 1, 3: 2}, rel=0.02)
    assert "'links' and 'network' have no effect" in marked.stderr
