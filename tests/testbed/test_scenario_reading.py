"""What a scenario file means."""

import dataclasses

import pytest
import yaml
from hypothesis import given, settings, strategies

from ppv_testbed.base import units
from ppv_testbed.live import rules, traffic
from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.scenario.plan import HOOKS
from scenario_texts import PARKING_LOT, SMALL, load, plan_of, write


def edges(plan):
    return [(phase.start_s, phase.measured_from_s, phase.end_s) for phase in plan.phases]


@settings(derandomize=True, deadline=None)
@given(strategies.floats(1, 1e12))
def test_a_printed_rate_reads_back_to_three_digits(rate):
    assert units.parse_rate(units.format_rate(rate)) == pytest.approx(rate, rel=0.006, abs=0.5)


def test_a_count_over_time_starts_and_stops_flows_and_cuts_phases(tmp_path):
    plan = plan_of(tmp_path, SMALL, "flows.a.count={0s: 1, 20s: 3, 54s: 2}")
    assert [(flow.name, flow.start_s, flow.stop_s) for flow in plan.flows] == [
        ("a-1", 0, 60), ("a-2", 20, 60), ("a-3", 20, 54)]
    assert edges(plan) == [(0, 5, 20), (20, 25, 54), (54, 57, 60)]


def test_values_differ_within_a_group(tmp_path):
    plan = plan_of(tmp_path, SMALL, "flows.a={count: 3, rtt: {from: 30ms, step: 0.03s}, "
                   "cc: [reno, cubic, bbr], policy: {weight: {from: 1, step: 2}}}")
    assert [flow.rtt_s for flow in plan.flows] == [0.03, 0.06, 0.09]
    assert [flow.cc for flow in plan.flows] == ["reno", "cubic", "bbr"]
    policy = yaml.safe_load(plan.policies["marker.policy.yaml"])
    assert policy["classes"] == {"a-1": {"weight": 1}, "a-2": {"weight": 3}, "a-3": {"weight": 5}}
    assert policy["rules"][2] == {"dst": [plan.flows[2].destination], "class": "a-3", "per": "dst"}
    assert len(rules.delay_nodes(plan)) == 3


def test_a_random_start_follows_the_seed_and_cuts_no_phase(tmp_path):
    def lateness(seed):
        plan = plan_of(tmp_path, SMALL, "flows.a={count: 20, spread: 1s}", f"seed={seed}")
        assert len(plan.phases) == 1
        return [flow.lateness_s for flow in plan.flows]

    assert lateness(1) == lateness(1) != lateness(2)
    assert len(set(lateness(1))) == 20 and max(lateness(1)) < 1


def test_quick_shrinks_the_timetable_but_not_a_burst(tmp_path):
    plan = plan_of(tmp_path, SMALL, "quick=6s", "node.rate=null",
                   "node.rate_schedule={0s: 1mbit, 30s: 2mbit}",
                   "flows.b={protocol: udp, rate: 1mbit, start: 10s, length: 100ms}",
                   "events=[{at: 40s, set: {target: 5ms}}]", quick=True)
    assert edges(plan) == [(0, 1.5, 3), (3, 3.5, 4), (4, 5, 6)]
    assert (plan.flows[1].start_s, plan.flows[1].stop_s) == pytest.approx((1, 1.1))
    assert plan.nodes[0].options["rate_schedule"] == "0.000000s=1000000bit,3.000000s=2000000bit"


def test_variants_merge_and_set_comes_last(tmp_path):
    text = SMALL + """\
variants:
  plain: {}
  aqm: {node: {mode: pie, target: 5ms}, flows.a.count: 2}
  kernel: {node: {mode: null, qdisc: htb, rate: 1mbit}, marker: false}
"""
    plain, aqm, kernel = load(tmp_path, text, "node.rate=3mbit").plans
    assert plain.nodes[0].options == {"mode": "fifo", "rate": "3mbit"}
    assert aqm.nodes[0].options == {"mode": "pie", "rate": "3mbit", "target": "5ms"}
    assert (len(plain.flows), len(aqm.flows)) == (1, 2)
    assert (kernel.nodes[0].mode, kernel.nodes[0].buffer_bytes) == ("kernel-htb", 15000)


def test_a_value_over_time_is_replaced_whole(tmp_path):
    plan = plan_of(tmp_path, SMALL, "flows.a.count={0s: 1, 10s: 5}", "flows.a.count={20s: 2}")
    assert [flow.start_s for flow in plan.flows] == [20, 20]


def test_flows_take_the_shortest_path_or_the_stated_one(tmp_path):
    plan = plan_of(tmp_path, PARKING_LOT, "links=[[a, r1, r2, r3, z], [b, r2], [y, r2], "
                   "[r1, u, v, r3]]", "flows.round={from: a, to: z, via: v}")
    assert {flow.name: (flow.path, list(flow.costs)) for flow in plan.flows} == {
        "long": (["a", "r1", "r2", "r3", "z"], ["first", "second"]),
        "left": (["a", "r1", "r2", "y"], ["first"]),
        "right": (["b", "r2", "r3", "z"], ["second"]),
        "round": (["a", "r1", "u", "v", "r3", "z"], [])}


def test_markers_in_series_get_a_hook_each_and_others_share_one(tmp_path):
    plan = plan_of(tmp_path, PARKING_LOT, "policy={classes: {x: {weight: 1}}, default: {class: x}}",
                   "markers={p: {at: r2, from: r1}, q: {at: r2, from: b}, all: {at: r2}, "
                   "acks: {at: r2, from: b, direction: both}}")
    assert [HOOKS[marker.stage] for marker in plan.markers] == [
        ("raw", "PREROUTING"), ("raw", "PREROUTING"), ("mangle", "PREROUTING"),
        ("mangle", "FORWARD")]


def test_a_policy_with_rules_chooses_the_ports(tmp_path):
    write(tmp_path, "classes: {a: {weight: 1}}\nrules: [{dport: 7000-7999, class: a}]", "p.yaml")
    plan = plan_of(tmp_path, SMALL, f"policy={tmp_path}/p.yaml", "flows.a.count=2")
    assert [flow.streams[0].port for flow in plan.flows] == [7000, 7001]
    assert len(yaml.safe_load(plan.policies["marker.policy.yaml"])["rules"]) == 1


def test_a_trace_gives_its_mean_rate(tmp_path):
    (tmp_path / "t").write_text("".join(f"{ms}\n" for ms in range(2, 1001, 2)))
    plan = plan_of(tmp_path, SMALL.replace("rate: 10mbit", "trace: t"))
    assert plan.capacity_bps(plan.pools[0], 0, 60) == pytest.approx(500 * 1500 * 8)


@pytest.mark.parametrize("ip, payload", [(4, 972), (6, 952)])
def test_udp_is_sent_at_its_rate_in_ip_bytes(tmp_path, ip, payload):
    plan = plan_of(tmp_path, SMALL, f"ip={ip}",
                   "flows.a={protocol: udp, rate: 2mbit, packet_size: 1000, length: 100ms}")
    options = traffic.client_options(plan, plan.flows[0], plan.flows[0].streams[0])
    assert (options["length"], options["bitrate"]) == (payload, 250 * payload * 8)
    assert (options["pacing_timer"], options["blockcount"]) == (4000, 25)


CLEAN = "title: Caf\u00e9\n" + SMALL + "  b: {protocol: udp, rate: 1mbit, packet_size: 200}\n"


@pytest.mark.parametrize("data", [
    CLEAN.encode("utf-8-sig"), CLEAN.encode("utf-16"), CLEAN.encode("utf-16-le"),
    CLEAN.encode("utf-16-be"), CLEAN.encode("cp1252"), CLEAN.replace("\n", "\r\n").encode(),
    CLEAN.replace("\n", "\t \n").encode(), CLEAN.replace(" ", "\u00a0").encode(),
    CLEAN.replace("protocol: udp", "Protocol: UDP").replace("packet_size", "Packet-Size").encode(),
    CLEAN.replace("1mbit", "1 Mbps").replace("60s", "1 min").replace("200", "2e2").encode()])
def test_a_file_as_people_save_it(tmp_path, data):
    path = tmp_path / "saved.yaml"
    path.write_bytes(CLEAN.encode())
    clean = load_scenario(str(path))
    path.write_bytes(data)
    other = load_scenario(str(path))
    assert other.texts["title"] == "Caf\u00e9"
    assert dataclasses.asdict(other.plans[0]) == dataclasses.asdict(clean.plans[0])


@pytest.mark.parametrize("written, read", [
    (b"K\x9cnig", "K\u0153nig"), (b"\xc8\xe2\xe0\xed", "\u00c8\u00e2\u00e0\u00ed"),
    (b"\xc3\xa9 \xe9", "\u00c3\u00a9 \u00e9")])
def test_other_bytes_are_windows_1252_with_one_warning(tmp_path, capsys, written, read):
    path = tmp_path / "s.yaml"
    path.write_bytes(SMALL.encode() + b"title: " + written)
    assert [load_scenario(str(path)).texts["title"] for _ in range(2)] == [read, read]
    assert capsys.readouterr().err == (f"ppv-testbed: warning: {path}:5: this is not UTF-8, so the "
                                       "file is read as Windows-1252; save it as UTF-8\n")
