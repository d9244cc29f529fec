"""The defaults' promises with TCP, the search that tries them, and the everyday claims."""

import math
import statistics
import subprocess
from dataclasses import replace

import pytest

from ppv_promises.case import Case, Device, Group, Stream
from ppv_promises.trial import run, shrink, text_of
from ppv_testbed.analysis.recording import lookup
from ppv_testbed.results.run_files import load_run
from ppv_testbed.scenario.loading import bundled
from ppv_testbed.system.programs import HOME
from simulated import needs_ns3, phases_by_variant, simulate

pytestmark = needs_ns3

VOICE = Stream(50, 1, 200)
HOUSE = Case(name="house", is_download=False, rate_bps=5e6, other_rate_bps=20e6, rtt_ms=20,
             has_modem=True, ecn=False, tcp_pacing=False, duration_s=20,
             devices=(Device(connections=16, stream=Stream(30, 1, 1200)), Device(connections=1),
                      Device(count=2, flood_bps=4e6), Device(stream=VOICE)))


def test_the_shares_of_the_search_are_those_worked_out_by_hand():
    case = replace(HOUSE, devices=(Device(guarantee_bps=1e6, weight=1),
                                   Device(count=2, guarantee_bps=2e6, weight=3)))
    assert case.shares_bps(12e6, [math.inf] * 2) == pytest.approx([2e6, 5e6])
    assert case.shares_bps(2.5e6, [math.inf] * 2) == pytest.approx([0.5e6, 1e6])
    assert case.shares_bps(2.5e6, [0.1e6, math.inf]) == pytest.approx([0.1e6, 1.2e6])


def test_the_search_divides_groups_and_holds_caps():
    plain = Device(guarantee_bps=0)
    case = replace(HOUSE, groups=(Group(), Group(parent=1, cap_bps=2e6)), devices=(
        plain, replace(plain, parent=1, cap_bps=5e6), replace(plain, parent=2, count=2)))
    assert case.shares_bps(4e6, [math.inf] * 3) == pytest.approx([2e6, 1e6, 0.5e6])
    assert case.shares_bps(12e6, [math.inf] * 3) == pytest.approx([6e6, 4e6, 1e6])
    assert case.shares_bps(20e6, [math.inf] * 3) == pytest.approx([13e6, 5e6, 1e6])


def test_a_short_search_finds_nothing_gross_and_little_else():
    """At 95% of all cases, 5 or more of 40 would fail once in twenty draws."""
    done = subprocess.run([HOME.parent / "scripts/search", "--seed=100", "--count=40",
                           "--max-rate=20"], capture_output=True, text=True, timeout=300)
    *_, gross, kept = done.stdout.splitlines()
    assert gross == "promise 1 or 2 by over ten times: 0", done.stdout
    assert kept.endswith(" of 40") and int(kept.split()[-3]) >= 36, done.stdout


def test_a_plain_queue_breaks_the_promises_and_the_failure_is_made_small(tmp_path, quick):
    assert run(HOUSE, []).broken == []
    outcome = run(HOUSE, ["nodes.up.mode=fifo"])
    assert {each.promise for each in outcome.broken} >= {2, 3, 5}
    least = shrink(outcome, ["nodes.up.mode=fifo"])
    assert least.broken and len(least.case.devices) <= 2 and not least.case.has_modem
    assert simulate(tmp_path, text_of(least.case))["valid"]


@pytest.mark.parametrize("case", [
    # 34 windows of two packets are 0.7 s of this line, and the modem holds 0.3.
    replace(HOUSE, name="a crowd that would overflow the modem", is_download=True, duration_s=30,
            rate_bps=1.12e6, rtt_ms=5,
            devices=(Device(connections=34, stream=Stream(30, 1, 1000)),)),
    replace(HOUSE, name="the same with ECN, which BBR ignores", is_download=True, duration_s=30,
            rate_bps=11.4e6, rtt_ms=40, ecn=True,
            devices=(Device(count=6, cc="reno", connections=16),
                     Device(count=6, cc="bbr", connections=28),
                     Device(count=2, stream=Stream(60, 1, 1000)))),
    # The first must get from under the second's rate to four times it without being reordered.
    replace(HOUSE, name="downloads of one Delay Class", is_download=True, has_modem=False,
            rate_bps=27e6, rtt_ms=14,
            devices=(Device(guarantee_bps=0, delay_class=0, connections=4),
                     Device(guarantee_bps=0, delay_class=0, connections=33, weight=1))),
], ids=lambda case: case.name)
def test_what_the_search_has_found_stays_mended(quick, case):
    assert run(case, []).broken == []


def test_dctcp_loses_under_a_thousandth(tmp_path):
    for phases in phases_by_variant(simulate(tmp_path, """
        duration: 15s
        rtt: 20ms
        cc: dctcp
        ecn: true
        policy: policies/devices.yaml
        node: {rate: 20mbit, ecn: true}
        flows: {device: {count: 2, connections: 2}}
        variants: {daemons: {}, shaper: {shaper: true}}
    """)).values():
        node = phases[0]["nodes"][0]
        assert node["packets_dropped"] < 0.001 * 10 * 20e6 / 12000 < node["ecn_marks"]
        assert phases[0]["utilisation"] > 0.98


@pytest.mark.parametrize("name", [name for name in bundled()
                                  if name.startswith(("modem-", "everyday-"))])
def test_beside_the_published_cake(tmp_path, quick, name):
    """The light TCP is not Linux's, so this allows a quarter more, and two points less full."""
    published = load_run(HOME.parent / "results" / name).summary
    cake, = phases_by_variant(published)["cake"]
    seeds = published["variants"][0].get("seeds", [published["seed"]])  # they draw the traffic
    runs = [phases_by_variant(simulate(tmp_path, name, "--variant", "shape", "--seed", seed,
                                       out=seed))["shape"][0] for seed in map(str, seeds)]

    def both(path):
        """Our median and CAKE's figure, if there is one."""
        theirs = lookup(cake, path)
        return [(statistics.median(lookup(each, path) for each in runs), theirs)] if theirs else []

    assert all(ours >= theirs - 0.02 for ours, theirs in both("utilisation"))
    for number, flow in enumerate(cake["flows"]):
        for key, slack in (("app.one_way_ms.p99", 2), ("app.load_time_s.mean", 0),
                           *[("tcp_round_trip_ms", 0)] * (flow["name"] == "downloads")):
            for ours, theirs in both(f"flows.{number}.{key}"):
                assert ours <= 1.25 * theirs + slack, (flow["name"], key)
        if "one_way_ms" in flow.get("app", {}):
            assert max(each["flows"][number]["app"]["loss"] for each in runs) <= 0.001


def test_tcps_own_round_trip_is_the_path_and_the_queue(tmp_path):
    summary = simulate(tmp_path, """
        duration: 15s
        rtt: 20ms
        node: {mode: fifo, rate: 30mbit, buffer: 30ms}
        flows: {tcp: {connections: 3}}
        claims:
          none: {measure: tcp_round_trip, minus: {times: 3}, at_most: 0ms}
    """)
    phase, claim = summary["phases"][0], summary["claims"][0]
    round_trip_ms = phase["flows"][0]["tcp_round_trip_ms"]
    assert round_trip_ms == pytest.approx(20 + phase["queue_delay_ms"]["p50"], abs=5)
    assert claim["cases"][0]["value"] == pytest.approx(-2 * round_trip_ms, rel=1e-3)
