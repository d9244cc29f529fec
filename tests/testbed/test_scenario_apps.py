"""Applications, devices and traffic in both directions, as a scenario gives them."""

import math
import re
import statistics

import pytest
import yaml

from ppv_testbed.base.errors import UsageError
from ppv_testbed.live import rules
from ppv_testbed.scenario import ideal
from ppv_testbed.scenario.apps import Period
from ppv_testbed.scenario.cdf_file import read_cdf
from ppv_testbed.scenario.distributions import read_sizes
from ppv_testbed.scenario.document import Item, parse
from scenario_texts import SMALL, load, plan_of

TWO_WAY = """\
duration: 20s
policy: {classes: {down: {weight: 1}, up: {weight: 1}}}
links: [[server, isp, home, pc]]
nodes:
  downlink: {link: [isp, home], rate: 15mbit}
  uplink: {link: [home, isp], rate: 1mbit}
markers: {m-down: {at: isp, from: server}, m-up: {at: home, from: pc}}
flows:
  down: {from: server, to: pc}
  up: {from: pc, to: server}
"""
EQUAL = "policy={classes: {a: {weight: 1}}}"


def app_of(directory, keys, *options, **quick):
    return plan_of(directory, SMALL, f"flows.a={keys}", *options, **quick).flows[0].app


def phases_of(directory, text, *options):
    plan = plan_of(directory, text, *options)
    ideal.fill_in(plan)
    return plan.phases


def policy_rules(plan, marker):
    return yaml.safe_load(plan.policies[f"{marker}.policy.yaml"])["rules"]


def test_a_schedule_follows_the_seed_and_nothing_else(tmp_path):
    keys = "{app: transfers, arrivals: 5/s, size: {pareto: 30kB, shape: 1.5}}"
    first = app_of(tmp_path, keys)
    crowded = plan_of(tmp_path, SMALL, "flows.a=null", f"flows.b={keys}", f"flows.a={keys}").flows
    assert first == crowded[1].app != crowded[0].app
    assert first != app_of(tmp_path, keys, "seed=2")


def test_poisson_arrivals_have_their_load_and_exponential_gaps(tmp_path):
    """8 Mbit/s of 10 kB is 100 a second, so 3000 in 30 s, with a standard deviation of 55."""
    starts = [start for start, _ in app_of(
        tmp_path, "{app: transfers, load: {0s: 0, 30s: 8mbit}, size: 10kB}").transfers]
    gaps = [b - a for a, b in zip(starts, starts[1:])]
    assert starts[0] > 30 and len(starts) == pytest.approx(3000, abs=200)
    assert sum(gap > 0.01 for gap in gaps) / len(gaps) == pytest.approx(1 / math.e, abs=0.03)


def test_a_single_transfer_and_regular_ones(tmp_path):
    assert app_of(tmp_path, "{app: transfers, size: 1.1MB, start: 2s}").transfers == [(2, 1100000)]
    assert app_of(tmp_path, "{app: transfers, size: 5, every: 20s}").transfers == [
        (0, 5), (20, 5), (40, 5)]


@pytest.mark.parametrize("law, median, mean", [
    ("{uniform: [1kB, 3kB]}", 2000, 2000),
    ("{uniform: [1kB, 3kB], max: 2kB}", 2000, 1750),
    ("{exponential: 1kB}", 1000 * math.log(2), 1000),
    ("{pareto: 3kB, shape: 3}", 2000 * 2 ** (1 / 3), 3000),
    ("{pareto: 2kB, shape: 2, max: 4kB}", 1000 * math.sqrt(2), 1750),
    ("{lognormal: 1kB, sigma: 1}", 1000, 1000 * math.exp(0.5)),
    ("{cdf: sizes.txt}", 1500, 0.25 * 1000 + 0.5 * 1500 + 0.25 * 6000),
])
def test_a_distribution(tmp_path, law, median, mean):
    (tmp_path / "sizes.txt").write_text("1000 0.25\n2000 0.75\n10000 1\n")
    sizes = read_sizes(parse(law, str, tmp_path))
    assert (sizes.quantile(0.5), sizes.mean) == pytest.approx((median, mean))
    drawn = app_of(tmp_path, f"{{app: transfers, every: 10ms, size: {law}}}".replace(
        "sizes.txt", str(tmp_path / "sizes.txt"))).transfers
    assert statistics.fmean(size for _, size in drawn) == pytest.approx(mean, rel=0.06)


@pytest.mark.parametrize("text", [
    "500 0.25\n2000 1\n", "size,cdf\r\n500,0.25\r\n2e3,1.0\r\n", "500;0,25\n2000;1\n",
    "Sizes\n\n500\t25\n2000\t100 # all\n", '"500","0,25"\n"2000","1"\n', "0.5 kB 25%\n2kB 100%",
    "500 0,25\n2000 1\n", "500, 0.25,\n2000, 1,\n,,\n"])
def test_a_cdf_file_as_people_write_it(tmp_path, text):
    (tmp_path / "f").write_bytes(text.encode("utf-16"))
    assert read_cdf(Item("f", "here", tmp_path)) == [(500, 0.25), (2000, 1)]


@pytest.mark.parametrize("text, message", [
    ("", "f: no line has a size"), ("5 0.5\n4 1", "f:2: neither the sizes"),
    ("5 0.5\n6 0.9", "f:2: the last fraction is 0.9"), ("5 1 0.5", "f:1: .* two .* not 3"),
    ("5 0.5\nsix 1", "f:2: 'six' is not a size"), ("1.000;1", "f:1: '1.000' is ambiguous"),
    ("-5 1", "f:1: sizes go from 0")])
def test_a_mistake_in_a_cdf_file(tmp_path, text, message):
    (tmp_path / "f").write_text(text)
    with pytest.raises(UsageError, match=message):
        read_cdf(Item("f", "here", tmp_path))


def test_a_variant_replaces_a_distribution_whole(tmp_path):
    app = app_of(tmp_path, "{app: transfers, size: {pareto: 1MB, shape: 2}}",
                 "flows.a.size={uniform: [7, 7]}")
    assert app.transfers == [(0, 7)]


def test_the_usual_page_call_and_game_ignore_the_defaults_of_long_transfers(tmp_path):
    web, call, game = plan_of(
        tmp_path, SMALL, "connections=9", "packet_size=1400",
        "flows={a: {app: pages}, b: {app: call}, c: {app: game}}").flows
    for page in web.app.pages:
        assert (page.first_bytes, page.objects) == (40_000, [[10_000, 100_000, 40_000]] * 6)
        assert 1.5 <= page.pause_s <= 4.5
    assert sum(page.pause_s for page in web.app.pages) >= 60
    assert (call.demand_at(1), game.demand_at(1)) == (30 * 8 * 1200 * 8, 60 * 200 * 8)


def test_a_changing_rate_cuts_phases_and_goes_on_and_off(tmp_path):
    keys = "{protocol: udp, packet_size: 1000, rate: {0s: 1mbit, 30s: 16mbit}"
    phases = phases_of(tmp_path, SMALL, f"flows.a={keys}}}")
    assert [phase.judged_bps("a") for phase in phases] == [1e6, 10e6]
    assert app_of(tmp_path, keys + ", on_time: 10s, off_time: 15s}").periods == [
        Period(0, 10, 0.008, 1), Period(25, 30, 0.008, 1), Period(30, 35, 0.001, 2),
        Period(50, 60, 0.001, 2)]


def test_quick_shortens_the_run_but_not_the_application(tmp_path):
    app = app_of(tmp_path, "{app: transfers, size: 9, every: 4s, start: 30s}", "quick=12s",
                 quick=True)
    assert app.transfers == [(6, 9), (10, 9)]


def test_a_commands_words_stay_words(tmp_path):
    (flow,) = plan_of(tmp_path, SMALL, """flows.a.command="prog 'a b;' {to}:{port} %{x}" """).flows
    assert flow.app.words == ["prog", "a b;", f"{flow.destination}:5001", "%{x}"]


def test_a_device_has_one_address_and_one_share(tmp_path):
    options = (EQUAL, "flows.bulk={count: 2, class: a, device: pc, connections: [1, 3]}",
               "flows.game={app: game, class: a, device: PC, per_second: 125, packet_size: 1000}")
    plan = plan_of(tmp_path, SMALL, *options)
    addresses = [flow.destination for flow in plan.flows]
    assert len(set(addresses[1:])) == 1 and len({flow.source for flow in plan.flows}) == 4
    assert policy_rules(plan, "marker") == [{"dst": addresses[:2], "class": "a", "per": "dst"}]
    assert phases_of(tmp_path, SMALL, *options)[0].ideal_bps == pytest.approx(
        {"a": 5e6, "bulk-1": 1e6, "bulk-2": 3e6, "game": 1e6}, rel=1e-3)


def test_the_uploads_of_a_device_have_ports_of_their_own(tmp_path):
    flows = plan_of(tmp_path, SMALL, "devices={pc: sender}",
                    "flows.a={count: 3, device: pc, connections: 4}").flows
    assert len({flow.source for flow in flows}) == 1
    assert [flow.streams[0].source_port for flow in flows] == [20000, 20004, 20008]


@pytest.mark.parametrize("other, judged", [
    ("{app: pages}", False), ("{app: video, bitrate: 1mbit}", False), ("{command: x}", False),
    ("{on_time: 1s, off_time: 1s}", False), ("{start: 20s, length: 300ms}", False),
    ("{start: 1s, length: 300ms}", True), ("{app: call}", True),
    ("{app: game, from: receiver, to: sender}", True), ("{from: receiver, to: sender}", False)])
def test_traffic_that_comes_and_goes_leaves_no_ideal(tmp_path, other, judged):
    (phase,) = phases_of(tmp_path, SMALL, EQUAL, f"flows.b={other}", "flows.b.class=a")
    for value in (phase.judged_bps("a"), phase.ideal_total_value, phase.ideal_ctv.get("node")):
        assert (value is not None) == judged


def test_acknowledgements_get_values_and_room_on_their_link(tmp_path):
    plan = plan_of(tmp_path, TWO_WAY)
    down, up = plan.flows
    assert {"src": [down.destination], "class": "down", "per": "src"} in policy_rules(plan, "m-up")
    assert re.search(rf"-i link3-1 -s {down.destination} -d {down.source} .*--queue-num 2",
                     rules.firewall(plan, "home"))
    # 52 bytes for every 3000.
    assert phases_of(tmp_path, TWO_WAY)[0].judged_bps("up") == pytest.approx(
        1e6 - 15e6 * 52 / 3000, rel=1e-3)
    assert phases_of(tmp_path, TWO_WAY, "nodes.downlink.rate=100mbit")[0].unjudged == ["down", "up"]


def test_acknowledgements_that_no_marker_can_reach_are_refused(tmp_path):
    options = ("links=[[server, isp, home, pc], [tv, home]]", "flows.down.to=tv")
    with pytest.raises(UsageError, match=r"s.yaml:6: the acknowledgements of 'down' would reach"):
        load(tmp_path, TWO_WAY, *options)
    assert load(tmp_path, TWO_WAY, *options, "nodes.uplink.mode=fifo").plans


def test_a_congestion_control_that_exists_need_not_be_in_this_kernel(tmp_path):
    assert plan_of(tmp_path, SMALL, "cc=Prague").flows[0].cc == "prague"


@pytest.mark.parametrize("keys, message", [
    ("{cc: cubik}", "unknown congestion control 'cubik'.*cubic"),
    ("{app: vidoe}", "unknown app 'vidoe'.*video"),
    ("{bitrate: 1mbit}", "'bitrate' needs an app: add 'app: video'"),
    ("{app: game, rate: 1mbit}", "'rate' does not apply to the app game"),
    ("{app: transfers}", "'size' is missing"),
    ("{app: transfers, size: 0}", "0 is out of range"),
    ("{app: transfers, size: [1, 2]}", "a value is needed here, or one of uniform"),
    ("{app: transfers, size: {pareto: 9, shape: 1}}", "'shape' must be above 1"),
    ("{app: transfers, size: {exponential: 9, sigma: 1}}", "unknown key 'sigma'"),
    ("{app: transfers, size: {cdf: missing.txt}}", "missing.txt: No such file"),
    ("{app: transfers, size: 1, every: 1s, load: 1mbit}", "exclude each other"),
    ("{app: transfers, size: 1, load: 1gbit}", "the limit is 100,000 transfers"),
    ("{app: call, per_second: 1000, packets: 1000}", "the limit is 2,000,000 packets"),
    ("{app: video, bitrate: 1mbit, buffer: 1s}", "1s is out of range: use 4s"),
    ("{app: pages, port: 80}", "'port' does not apply"),
    ("{on_time: 1s}", "'off_time' is missing"),
    ("{protocol: udp, rate: {0s: 0}}", "would never send"),
    ("{command: \"a 'b\"}", "No closing quotation"),
    ("{command: []}", "a program and its arguments"),
    ("{count: 2, device: pc, class: [x, y]}", "need the same 'class'"),
    ("{count: 2, device: pc, cost: [1, 2]}", "need the same 'cost'"),
    ("{}\nclaims: {c: {measure: stalls, at_most: 0}}", "stalls is measured of the app video"),
    ("{}\ndevices: {pc: sender}", "no flow has 'device: pc'"),
])
def test_a_mistake_has_its_line_and_cause(tmp_path, keys, message):
    with pytest.raises(UsageError, match=rf"s.yaml:{4 + keys.count(chr(10))}: .*{message}"):
        load(tmp_path, SMALL.replace("{}", keys))


def test_arrivals_can_pause(tmp_path):
    app = app_of(tmp_path, "{app: transfers, size: 1kB, arrivals: {0s: 9/s, 20s: 0/s, 40s: 9/s}}")
    assert {int(start_s / 20) for start_s, _ in app.transfers} == {0, 2}
