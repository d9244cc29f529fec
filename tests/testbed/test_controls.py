"""Controls: the changes under which claims must fail."""

import json

import pytest

from ppv_testbed.base.errors import UsageError
from ppv_testbed.scenario.loading import load_scenario
from scenario_texts import SMALL, call, write
from simulated import needs_ns3, simulate

# The flow gets the lower of its own 4 Mbit/s and the link's rate.
RATES = """
duration: 4s
settle: 1s
node: {mode: fifo, buffer: 20ms}
flows:
  a: {protocol: udp, rate: 4mbit}
variants:
  slow: {node.rate: 2mbit}
  fast: {node.rate: 8mbit}
controls:
  crawl: {says: a crawling link, node.rate: 1mbit}
  more: {flows.a.rate: 6mbit}
  unused: {rtt: 1ms}
claims:
  enough: {measure: rate, at_least: 1.5mbit, control: crawl}
  modest: {measure: rate, at_most: 5mbit, control: more}
  twice: {measure: rate, variant: fast, over: {variant: slow}, at_least: 1.5, control: crawl}
  alive: {measure: rate, at_least: 1kbit, no_control: Any link carries that.}
"""


@needs_ns3
def test_a_control_must_fail_in_every_variant_and_leaves_the_yardstick_alone(tmp_path):
    summary = simulate(tmp_path, RATES, "--controls")
    assert [each["name"] for each in summary["variants"]] == ["slow", "fast"]
    assert {claim["status"] for claim in summary["claims"]} == {"reproduced"}
    *controls, alive = (claim.get("control", claim) for claim in summary["claims"])
    assert [(each["says"], each["status"]) for each in controls] == [
        ("a crawling link", "fails"), ("more", "holds"), ("a crawling link", "fails")]
    assert [case["value"] for each in controls for case in each["cases"]] == pytest.approx(
        [1e6, 1e6, 2e6, 6e6, 0.5], rel=0.02)
    assert alive["no_control"] == "Any link carries that."
    assert sorted(path.name for path in (tmp_path / "out/raw").iterdir()) == [
        "fast", "fast+crawl", "fast+more", "slow", "slow+crawl", "slow+more"]


@needs_ns3
@pytest.mark.parametrize("options, status", [((), 0), (("--controls",), 1)])
def test_strict_minds_a_control_that_holds(tmp_path, options, status):
    done = call("run", write(tmp_path, RATES), "--simulate", "--strict", "--no-report", "--out",
                tmp_path / "out", *options)
    assert done.returncode == status, done.stderr
    assert ("must fail under" in done.stdout) == bool(options)


@needs_ns3
def test_a_control_whose_variants_were_left_out_is_not_measured(tmp_path):
    simulate(tmp_path, RATES, "--controls", "--variant", "slow")
    claims = json.loads((tmp_path / "out/summary.json").read_text())["claims"]
    assert [claim["control"]["status"] for claim in claims[:3]] == [
        "fails", "holds", "not measured"]


@pytest.mark.parametrize("control, claim, message", [
    ("{rtt: 1ms}", "control: chnage", r"s.yaml:6: unknown control 'chnage'.*change"),
    ("{rtt: 1ms}", "control: change, no_control: why", r"s.yaml:6: .*exclude each other"),
    ("{title: other}", "control: change", r"s.yaml:5: a control cannot change 'title'"),
    ("{rtt: soon}", "control: change", r"s.yaml:5: .*'soon'"),
])
def test_mistakes_name_their_line(tmp_path, control, claim, message):
    path = write(tmp_path, f"{SMALL}controls: {{change: {control}}}\n"
                           f"claims: {{c: {{measure: rate, at_least: 1kbit, {claim}}}}}\n")
    with pytest.raises(UsageError, match=message):
        load_scenario(str(path), with_controls=True)


def test_only_the_chosen_variants_must_take_an_option(tmp_path):
    path = write(tmp_path, SMALL + "variants: {fifo: {}, red: {node.mode: red}}\n")
    scenario = load_scenario(str(path), ["node.wait=true"])
    with pytest.raises(UsageError, match="--wait is not an option of fifo"):
        scenario.try_daemons()
    scenario.keep_variants(["red"])
    scenario.try_daemons()
