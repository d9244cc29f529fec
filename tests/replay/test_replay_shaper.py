"""ppv-shaper: both engines in one process."""

import random

import pytest

from captures import (MS, PAPER_POLICY, Replay, constant_rate, dport_of, marker, mix, node,
                      number_of, numbered, rates_bps, run, share_error, sojourns_ms, tos_of, udp,
                      write_pcap)
from policies import EXAMPLES, refusal, write

DELAY_CLASSES = """
classes: {urgent: {guarantee: 500kbit, weight: 1, delay_class: 0}, other: {weight: 4}}
rules: [{dport: [53, 5060], class: urgent, per: dport}]
default: {class: other, per: src}
"""


def shaper(source, *arguments, **options):
    return Replay("ppv-shaper", source, *arguments, **options)


def departures(replay):
    return [(frame.time_ns, dport_of(frame.data), number_of(frame.data)) for frame in replay.frames]


def drawn_traffic(folder, seed):
    """Flows of several classes, sizes and families that start and stop, 2 to 3 times the link."""
    draw = random.Random(seed)
    flows = [constant_rate(udp(port, draw.choice([200, 700, 1400]), version, src=source),
                           draw.uniform(0.2e6, 2.5e6), draw.uniform(1, 3), 1 + draw.random(),
                           jitter=1)
             for port in (53, 5001, 5060, 6001, 7001, 8001)
             for version, source in [draw.choice([(4, "192.168.1.2"), (6, "fd00:1::2")])]]
    return write_pcap(folder / "in.pcap", mix(constant_rate(udp(6001, 100), 160e3, 1), *flows))


@pytest.mark.parametrize("seed, policy, marking, queueing", [
    (1, PAPER_POLICY, ["--algorithm", "buckets"], ["--mode", "pie"]),
    (2, EXAMPLES / "home-link.yaml", ["--algorithm", "random", "--device-end", "src"],
     ["--mode", "pvpie", "--ingress", "--link", "pppoe-ptm", "--delay", "5ms"]),
    (3, PAPER_POLICY, ["--algorithm", "random"], ["--mode", "pvpie"]),
    (4, PAPER_POLICY, ["--algorithm", "buckets"], ["--mode", "drop-smallest", "--buffer", "20p"]),
    (5, DELAY_CLASSES, ["--algorithm", "buckets"], ["--mode", "delay-aware"]),
], ids=lambda value: "delay-classes" if value == DELAY_CLASSES else None)
def test_it_agrees_with_the_daemons_to_the_nanosecond(tmp_path, seed, policy, marking, queueing):
    """Not with the defaults, whose labels tell more in a shaper than a carrier has room for."""
    if policy == DELAY_CLASSES:
        policy = write(tmp_path / "policy.yaml", policy)
    source = drawn_traffic(tmp_path, seed)
    marked = marker(source, "--carrier", "wide", *marking, policy=policy)
    series = node(marked.path, "--carrier", "wide", "--rate", "3mbit", *queueing)
    joined = shaper(source, "--policy", policy, "--rate", "3mbit", *marking, *queueing)
    assert joined.total["packets_dropped"] > 100
    assert departures(joined) == departures(series)
    for field in ("drops", "queue_delay_ms", "ctv"):
        assert joined.total[field] == series.total[field]
    assert joined.total["classes"].keys() == marked.total["classes"].keys()
    assert not any("drops" in each for each in marked.total["classes"].values())
    assert joined.total["program"] == "ppv-shaper"


def test_it_trusts_its_paces_at_once_where_a_node_waits_for_proof(tmp_path):
    """Sixty packets take 60 ms, and a light one comes after 30.5 ms."""
    frames = mix(constant_rate(udp(6001), 8e9, 60e-6), numbered(udp(6002, 100), [61 * MS // 2]))
    source = write_pcap(tmp_path / "in.pcap", frames)
    marked = marker(source, "--carrier", "wide")
    places = [[port for _, port, _ in departures(replay)].index(6002) for replay in (
        shaper(source, "--policy", PAPER_POLICY, "--rate", "8mbit"),
        node(marked.path, "--carrier", "wide", "--rate", "8mbit"))]
    assert places == [31, 60]


def test_each_class_tells_what_was_delivered_of_its_offer(tmp_path):
    """Of 10 Mbit/s, Gold is due 8 and Silver 2. The capture is the witness."""
    frames = mix(*(constant_rate(udp(port), 9e6, 8, jitter=1) for port in (5001, 6001)))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--policy", PAPER_POLICY,
                    "--rate", "10mbit")
    for name, port, due_bps in (("gold", 5001, 8e6), ("silver", 6001, 2e6)):
        sent, got = ([frame for frame in each if dport_of(frame.data) == port]
                     for each in (frames, replay.frames))
        waits_ms = sojourns_ms(sent, got)
        total = replay.total["classes"][name]
        assert (total["packets_out"], total["bytes_out"]) == (len(got), 1000 * len(got))
        assert total["packets_dropped"] == total["drops"]["aqm"] == len(sent) - len(got)
        assert total["queue_delay_ms"] == pytest.approx(
            {"mean": sum(waits_ms) / len(got), "max": max(waits_ms)})
        second = replay.intervals[6]["classes"][name]
        assert (second["rate_bps"], second["rate_out_bps"]) == pytest.approx((9e6, due_bps), 0.1)


def test_setting_the_same_rate_changes_nothing_behind_the_bottleneck(tmp_path):
    source = write_pcap(tmp_path / "in.pcap", constant_rate(udp(1), 10.3e6, 12, jitter=1))
    commands = [{"time_s": second, "command": "set", "settings": {"rate": "10mbit"}}
                for second in range(1, 12)]
    left_alone, set_again = (shaper(source, "--rate", "10mbit", "--ingress", commands=each).total
                             for each in (None, commands))
    assert left_alone["packets_dropped"] > 100
    assert set_again["packets_dropped"] == pytest.approx(left_alone["packets_dropped"], rel=0.01)
    assert set_again["queue_delay_ms"]["mean"] == pytest.approx(
        left_alone["queue_delay_ms"]["mean"], rel=0.01)


def test_no_packet_is_rewritten_and_no_sender_can_claim_a_value(tmp_path):
    """One host fills every field that a carrier reads with ones."""
    frames = mix(constant_rate(udp(1, src="10.0.0.1", tos=0xFC, ident=0xFFFF), 4e6, 6, jitter=1),
                 constant_rate(udp(2, src="10.0.0.2"), 4e6, 6, jitter=1))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "4mbit")
    assert {frame.data for frame in replay.frames} <= {frame.data for frame in frames}
    assert share_error(rates_bps(replay.frames, 2, 6), {1: 1, 2: 1}) < 0.02


def test_ecn_marks_are_the_only_change(tmp_path):
    frames = constant_rate(udp(1, tos=0xB9), 4.1e6, 6, jitter=1)
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "4mbit", "--ecn")
    assert {tos_of(frame.data) for frame in replay.frames} == {0xB9, 0xBB}


@pytest.mark.parametrize("version, net", [(4, "10.0.0."), (6, "fd00::")])
@pytest.mark.parametrize("options, ideal", [
    ([], {1: 1, 2: 1, 3: 2}), (["--per", "dst"], {1: 2, 2: 1, 3: 1}),
    (["--ingress"], {1: 2, 2: 1, 3: 1}), (["--ingress", "--per", "src"], {1: 1, 2: 1, 3: 2}),
    (["--per", "connection"], {1: 1, 2: 1, 3: 1})])
def test_without_a_policy_shares_are_equal(tmp_path, version, net, options, ideal):
    """Ports 1 and 2 have one source, and ports 2 and 3 one destination."""
    frames = mix(*(constant_rate(udp(port, 1000, version, src=net + src, dst=net + dst), 3e6, 6,
                                 jitter=1)
                   for port, src, dst in ((1, "1", "8"), (2, "1", "9"), (3, "2", "9"))))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "4mbit", *options)
    assert share_error(rates_bps(replay.frames, 2, 6), ideal) < 0.03


def test_set_reaches_the_node_and_reload_the_marker(tmp_path):
    policy = write(tmp_path / "p.yaml", "classes: {a: {weight: 3}, b: {weight: 1}}\n"
                                        "rules: [{dport: 1, class: a}]\ndefault: {class: b}\n")
    frames = mix(*(constant_rate(udp(port, src=f"10.0.0.{port}"), 4e6, 12, jitter=1)
                   for port in (1, 2)))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "2mbit", commands=[
        {"time_s": 1, "command": "reload"},
        {"time_s": 4, "command": "set", "settings": {"rate": "4mbit"}},
        {"time_s": 4, "command": "reload", "policy": str(policy)}])
    assert rates_bps(replay.frames, 2, 4) == pytest.approx({1: 1e6, 2: 1e6}, rel=0.06)
    assert rates_bps(replay.frames, 8, 12) == pytest.approx({1: 3e6, 2: 1e6}, rel=0.06)


def test_admission_needs_no_feedback_socket(tmp_path):
    """95% of 1 Mbit/s hold four calls of 200 kbit/s."""
    policy = write(tmp_path / "p.yaml",
                   "classes: {call: {tvf: [[220kbit, 300000000]], min_rate: 200kbit}}\n"
                   "default: {class: call, per: connection}\n")
    frames = mix(*(constant_rate(udp(port, 500), 200e3, 10 - port, port) for port in range(7)))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "1mbit", "--policy", policy)
    assert rates_bps(replay.frames, 7, 10) == pytest.approx(dict.fromkeys(range(4), 200e3),
                                                            rel=0.02)
    assert replay.total["flows_refused"] == 3


def test_behind_the_bottleneck_what_a_cap_drops_has_used_the_link(tmp_path):
    """Once the cap's buffer is full it drops 1 Mbit/s, and all else waits in the line's."""
    write(tmp_path / "table.csv", "name,address,class,rate\nAda,10.0.0.1,a,1mbit\n")
    policy = write(tmp_path / "p.yaml", "classes: {a: {weight: 1}}\nsubscribers: table.csv\n"
                                        "rules: [{subscriber: src}]\ndefault: {class: a}\n")
    frames = mix(constant_rate(udp(1, src="10.0.0.1"), 2e6, 6), constant_rate(udp(2), 4e6, 6))
    replay = shaper(write_pcap(tmp_path / "in.pcap", frames), "--rate", "5mbit", "--ingress",
                    "--policy", policy, "--mode", "fifo", "--buffer", "1.5s")
    assert sum(rates_bps(replay.frames, 2, 6).values()) == pytest.approx(4e6, rel=0.01)


@pytest.mark.parametrize("words, complaint", [
    ("--delay 5ms", "--rate"),
    (f"--rate 1mbit --per src --policy {PAPER_POLICY}", "--per or --policy"),
    ("--rate 1mbit --per host", "--per: unknown"),
    ("--rate 1mbit --paths 2", "one link"),
    ("--rate 1mbit --marker-window 1s", "not an option of credit"),
    ("--rate 1mbit --algorithm tickets --window 1s", "not an option of steady"),
])
def test_mistakes(words, complaint):
    assert complaint in refusal("ppv-shaper", "--check", *words.split())


def test_set_points_to_shape_for_a_direction():
    assert "ppvctl shape INTERFACE --up" in refusal("ppvctl", "set", "wan0", "up=3mbit")


def test_each_window_goes_to_its_own_engine():
    for words in ("--algorithm tickets --marker-window 1s", "--mode tred --window 1s"):
        assert run("ppv-shaper", "--check", "--rate", "1mbit", *words.split()).returncode == 0


def test_a_carrier_is_warned_of_and_not_offered():
    result = run("ppv-shaper", "--check", "--rate", "1mbit", "--carrier", "tos", "--ecn")
    assert result.returncode == 0 and "--carrier has no effect" in result.stderr
    assert "\n  --carrier" not in run("ppv-shaper", "--help").stdout
