"""Inferred settings, from the scenario to the published pages."""

import re

import pytest

from ppv_testbed.base.errors import UsageError
from ppv_testbed.scenario.loading import load_scenario
from scenario_texts import call, load, write
from simulated import needs_ns3, simulate

# A flood keeps a plain queue full, so the delay is the buffer's length.
SCENARIO = """\
duration: 4s
node: {mode: fifo, rate: 1mbit}
flows: {flood: {protocol: udp, rate: 2mbit, packet_size: 200}}
variants:
  long: {node.buffer: 100ms}
  other: {node.mode: pie}
inferred:
  node.buffer: [90ms, 20ms]
claims:
  slow: {variant: long, measure: delay_mean, at_least: 50ms}
  full: {measure: utilisation, at_least: 90%}
"""


def test_only_the_variants_with_the_setting_are_run_again(tmp_path):
    scenario = load_scenario(str(write(tmp_path, SCENARIO)), with_alternatives=True)
    assert {folder: plan.nodes[0].options.get("buffer")
            for folder, plan in scenario.plans_by_folder().items()} == {
        "long": "100ms", "other": None, "long+inferred.1": "90ms", "long+inferred.2": "20ms"}


@pytest.mark.parametrize("line, message", [
    ("rtt: [1ms]", "s.yaml:8: no variant sets 'rtt'"),
    ("node.buffer: []", "s.yaml:8: give the other"),
    ("node.buffer: [[1ms]]", "s.yaml:8: a single value")])
def test_mistakes(tmp_path, line, message):
    with pytest.raises(UsageError, match=message):
        load(tmp_path, SCENARIO.replace("node.buffer: [90ms, 20ms]", line))


@needs_ns3
def test_a_verdict_that_flips_names_the_setting(tmp_path):
    slow, full = simulate(tmp_path, SCENARIO, "--inferred")["claims"]
    assert [each["cases"][0]["value"] for each in slow["alternatives"]] == pytest.approx(
        [90, 20], abs=3)
    assert [[each["status"] for each in claim["alternatives"]] for claim in (slow, full)] == [
        ["reproduced", "not reproduced"], ["reproduced"] * 2]
    assert call("report", tmp_path / "out").returncode == 0
    assert re.findall(r"depends on what is inferred: (\S+ = \S+)",
                      (tmp_path / "out/report.html").read_text()) == ["node.buffer = 20ms"]

    assert call("report", tmp_path / "out", "--publish", tmp_path / "results").returncode == 0
    page = (tmp_path / "results/simulation/inferred.md").read_text()
    assert re.search(r"^\| slow \|[^*]+\| \*\*[\d.]+ ms ✗\*\* \|$", page, re.M)
    assert page.count("**") == 2


def test_an_option_need_not_suit_a_variant_that_is_left_out(tmp_path):
    text = SCENARIO.replace("node.mode: pie", "node: {mode: null, qdisc: pie}")
    path = str(write(tmp_path, text))
    with pytest.raises(UsageError, match="cannot honour 'buffer'"):
        load_scenario(path, ["node.buffer=7ms"])
    plan, = load_scenario(path, ["node.buffer=7ms"], only=["long"]).plans
    assert plan.nodes[0].options["buffer"] == "7ms"
