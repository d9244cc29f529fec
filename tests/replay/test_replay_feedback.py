"""Admission and paths in a replay, driven by `feedback` requests, and the options' mistakes."""

import pytest

from captures import (between, constant_rate, dport_of, marker, mix, node, rates_bps, run, udp,
                      write_pcap)

# A video's minimum of 500 kbit/s has the value 1e10 / 5e5 = 20000.
POLICY = """
classes:
  video: {weight: 1, min_rate: 500kbit}
  call: {tvf: [[80kbit, 300000000]], min_rate: 64kbit, preempt: true}
  web: {weight: 1}
rules:
  - {dport: 5000-5999, class: video, per: dport}
  - {dport: 6000-6999, class: call, per: dport}
default: {class: web, per: dport}
"""
KEY = "0123456789abcdef" * 4


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "policy.yaml").write_text(POLICY)
    return tmp_path / "policy.yaml"


@pytest.fixture
def mark(tmp_path, policy):
    """Flows are {port: start}; each sends 64 kbit/s until `end_s`, as does port 80 from 0 on."""
    def run_marker(flows, commands, *options, end_s=10, **keywords):
        frames = mix(*(constant_rate(udp(port, 160), 64e3, end_s - start_s, start_s)
                       for port, start_s in {80: 0, **flows}.items()))
        return marker(write_pcap(tmp_path / "in.pcap", frames), *options, policy=policy,
                      commands=sorted(commands, key=lambda each: each["time_s"]), **keywords)
    return run_marker


def feedback(start_s, end_s, **fields):
    """Twice a second."""
    return [{"time_s": half / 2, "command": "feedback", **fields}
            for half in range(round(2 * start_s), round(2 * end_s))]


def passing(replay, start_s, end_s):
    return {dport_of(frame.data) for frame in between(replay.frames, start_s, end_s)}


@pytest.mark.parametrize("ctv, admitted", [(0, True), (19900, True), (20100, False)])
def test_a_flow_is_admitted_if_the_threshold_gives_its_minimum(mark, ctv, admitted):
    replay = mark({5001: 1, 6001: 1, 443: 1}, feedback(0, 10, ctv=ctv))
    assert passing(replay, 0, 10) == {80, 443, 6001} | ({5001} if admitted else set())
    assert replay.total["drops"]["admission"] == (0 if admitted else 9 * 50)
    assert replay.total["flows_admitted"] == 1 + admitted
    assert replay.total["flows_refused"] == 1 - admitted


def test_an_admitted_flow_stays_unless_its_class_may_be_preempted(mark):
    replay = mark({5001: 1}, feedback(0, 2, ctv=0) + feedback(2, 10, ctv=1e6))
    assert replay.total["packets_dropped"] == 0


def test_flows_that_find_the_table_full_are_refused_while_there_is_no_room(mark):
    """Port 80 fills the table. The videos share one flow, which 5001 gets admitted."""
    late = {5002 + index: 3 for index in range(20)}
    replay = mark({5001: 1, **late}, feedback(0, 2, ctv=0) + feedback(2, 5, ctv=1e6)
                  + feedback(5, 10, ctv=0), "--max-flows", "1")
    assert passing(replay, 0, 2) == {80, 5001}
    assert passing(replay, 2, 7) == {80}
    assert passing(replay, 7, 10) == {80, 5001, *late}
    assert (replay.total["flows_admitted"], replay.total["flows_refused"]) == (2, 1)


@pytest.mark.parametrize("options, back_s", [((), 6), (("--admission-retry", "3s"), 4)])
def test_a_refused_flow_waits_its_turn_to_try_again(mark, options, back_s):
    replay = mark({5001: 1}, feedback(0, 2, ctv=1e6) + feedback(2, 10, ctv=0), *options)
    assert 5001 not in passing(replay, 0, back_s)
    assert replay.total["drops"]["admission"] == (back_s - 1) * 50


def test_stale_feedback_admits_new_and_refused_flows_at_once(mark):
    replay = mark({5001: 1, 5002: 4}, feedback(0, 2, ctv=1e6))
    assert passing(replay, 0, 3.5) == {80}
    assert passing(replay, 3.5, 3.6) == {80, 5001}
    assert passing(replay, 4, 4.01) == {80, 5001, 5002}
    stale = [record["feedback_nodes"]["1"]["stale"] for record in replay.intervals]
    assert stale[:5] == [False, False, False, True, True]
    assert replay.total["feedback"]["accepted"] == 4


def test_every_node_in_a_row_must_have_room(mark):
    commands = feedback(0, 10, node=1, ctv=0) + feedback(0, 10, node=2, ctv=1e6)
    assert passing(mark({5001: 1}, commands), 0, 10) == {80}


def test_a_burst_of_calls_is_cut_off_where_the_link_is_full(mark):
    """95% of 1 Mbit/s less 600 kbit/s of equal value holds five; load of less value gives way."""
    commands = feedback(0, 2, ctv=1000, rate_bps=1e6, load=[[3e8, 600e3], [1e5, 5e6]])
    replay = mark({6000 + n: 1 + n / 100 for n in range(10)}, commands, end_s=2)
    assert passing(replay, 0, 2) == {80, *range(6000, 6005)}


def test_by_the_threshold_alone_one_call_is_preempted_at_a_time_and_the_newest_first(mark):
    replay = mark({6002: 0.2, 6003: 0.4, 6001: 0.6}, feedback(2, 10, ctv=3.2e8))
    assert passing(replay, 2.1, 5) == {80, 6002, 6003}
    assert passing(replay, 5.1, 8) == {80, 6002}
    assert passing(replay, 8.1, 10) == {80}
    assert sum(record["flows_preempted"] for record in replay.intervals) == 3


def test_a_nodes_statistics_can_be_played_to_the_marker(tmp_path, policy):
    """Three videos at 400 kbit/s each make the threshold 25000, which refuses a fourth."""
    source = write_pcap(tmp_path / "in.pcap", mix(*(
        constant_rate(udp(port), 1e6, 12 - start_s, start_s, jitter=1)
        for port, start_s in ((5001, 0), (5002, 0), (5003, 0), (5004, 6)))))
    link = ("--carrier", "wide", "--mode", "drop-smallest", "--rate", "1.2mbit")
    first = node(marker(source, "--carrier", "wide", policy=policy).path, *link)
    commands = [{"time_s": record["time_s"], "command": "feedback", "ctv": record["ctv_smoothed"]}
                for record in first.intervals]
    second = node(marker(source, "--carrier", "wide", policy=policy, commands=commands).path, *link)
    assert rates_bps(second.frames, 7, 12) == pytest.approx(
        dict.fromkeys((5001, 5002, 5003), 400e3), rel=0.05)


def test_flows_that_find_the_table_full_are_judged_as_one(mark):
    replay = mark({5001: 1, 5002: 1}, feedback(0, 10, ctv=1e6), "--max-flows", 1)
    assert passing(replay, 0, 10) == {80}
    assert replay.total["flows_refused"] == 1


def test_flows_that_find_the_table_full_are_not_held_to_one_subscribers_cap(mark, policy, tmp_path):
    (tmp_path / "people.csv").write_text("name,prefix,class,cap\nann,10.0.2.2,web,10kbit\n")
    policy.write_text("subscribers: people.csv\nclasses: {web: {weight: 1}}\n"
                      "rules: [{dport: 80, class: web}, {subscriber: dst}]\n")
    assert mark({81: 1}, []).total["drops"]["cap"] > 0
    assert mark({81: 1}, [], "--max-flows", 1).total["drops"]["cap"] == 0


def flows_by_path(record):
    return [path["flows"] for path in record["paths"].values()]


def test_without_feedback_the_paths_take_turns(mark):
    replay = mark({port: 0 for port in range(81, 89)}, [], "--paths", 3)
    assert flows_by_path(replay.total) == [3, 3, 3]
    assert replay.intervals[3]["paths"]["2"]["rate_bps"] == pytest.approx(3 * 64e3)


def test_new_flows_are_spread_by_the_room_on_the_paths(mark):
    commands = (feedback(0, 2, node=1, ctv=0, rate_bps=30e6)
                + feedback(0, 2, node=2, ctv=0, rate_bps=10e6))
    replay = mark({port: 1 for port in range(81, 120)}, commands, "--paths", 2, end_s=2)
    assert flows_by_path(replay.total) == [30, 10]


def test_flows_leave_a_high_threshold_only_once_it_has_lasted(mark):
    commands = (feedback(0, 10, node=1, ctv=0, rate_bps=1e6)
                + feedback(0, 3, node=2, ctv=0, rate_bps=1e6)
                + feedback(3, 4, node=2, ctv=1e5, rate_bps=1e6)
                + feedback(4, 6, node=2, ctv=0, rate_bps=1e6)
                + feedback(6, 10, node=2, ctv=1e5, rate_bps=1e6))
    replay = mark({81: 0, 82: 0, 83: 0}, commands, "--paths", 2)
    assert flows_by_path(replay.intervals[6]) == [2, 2]
    assert flows_by_path(replay.total) == [4, 0]
    assert replay.total["flows_moved"] == 2


@pytest.mark.parametrize("fields, cause", [
    ({}, 'needs "ctv"'),
    ({"ctv": "high"}, '"ctv" must be a number'),
    ({"ctv": -1}, '"ctv" must be a number'),
    ({"ctv": 1, "node": 17}, '"node" must be a number from 1 to 16'),
    ({"ctv": 1, "node": 1.5}, "whole number"),
    ({"ctv": 1}, 'needs "rate_bps"'),
    ({"ctv": 1, "load": []}, 'beside "rate_bps"'),
    ({"ctv": 1, "rate_bps": 1e6, "load": [[1]]}, "a list of [value, bit/s]"),
])
def test_a_bad_request_is_refused_with_its_line(mark, fields, cause):
    stderr = mark({}, feedback(1, 1.5, **fields), "--paths", 2, status=2).stderr
    assert ".commands:1: " in stderr and cause in stderr


NODE = ("ppv-resnode", "--mode", "pvpie", "--rate", "1mbit")


@pytest.fixture
def check(tmp_path, policy):
    def run_check(program, *options, key=KEY.encode(), mode=0o600):
        (tmp_path / "key").write_bytes(key)
        (tmp_path / "key").chmod(mode)
        own = ("--policy", policy) if program == "ppv-marker" else ()
        return run(program, *own, *options, "--check", cwd=tmp_path)
    return run_check


@pytest.mark.parametrize("command, cause", [
    (("ppv-marker", "--feedback", "127.0.0.1:7600"), "needs --feedback-key"),
    ((*NODE, "--publish", "a.sock", "--publish", "[::1]:7600"), "needs --feedback-key"),
    *((("ppv-marker", "--feedback", address), "an IP address with a port") for address in (
        "127.0.0.1", "::1", "::1:7600", "[::1]", "127.1:7600", "localhost:7600", "127.0.0.1:0",
        "127.0.0.1:65536", ":7600", "[:7600", "[]:7600")),
    (("ppv-marker", "--feedback", "x" * 200), "at most 107 bytes"),
    (("ppv-marker", "--feedback", "a.sock", "--read", "in.pcap"), "only with --queue"),
    (("ppv-resnode", "--mode", "pie", "--rate", "1mbit", "--publish", "a.sock"), "no threshold"),
    (("ppv-marker", "--paths", 4, "--path-mask", "0x30"), "can hold 4"),
    (("ppv-marker", "--paths", 2, "--path-mask", "0x5"), "adjacent"),
    (("ppv-marker", "--paths", 2, "--carrier", "mark", "--mark-mask", "0xffff"), "shares bits"),
])
def test_a_wrong_call_says_why(check, command, cause):
    result = check(*command)
    assert result.returncode == 2 and cause in result.stderr


@pytest.mark.parametrize("key", [f"{KEY}\n".encode(), f"\ufeff{KEY.upper()} \r\n".encode(),
                                 f"{KEY}\r\n".encode("utf-16")])
def test_a_key_is_read_however_it_was_saved(check, key):
    result = check(*NODE, "--publish", "[::1]:7600", "--feedback-key", "key", key=key)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("key", ["", KEY[:-2], KEY + "00", KEY + " secret"])
def test_a_bad_key_is_refused_without_being_shown(check, key):
    result = check("ppv-marker", "--feedback-key", "key", key=key.encode())
    assert result.returncode == 2 and "key:1: a key is 64 hexadecimal digits" in result.stderr
    assert KEY[:16] not in result.stderr


def test_a_key_that_everyone_can_read_gets_a_warning(check):
    assert "chmod 600" in check("ppv-marker", "--feedback-key", "key", mode=0o644).stderr
