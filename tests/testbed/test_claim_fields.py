"""A judged claim says in fields what it compares and lacks, and released results do without."""

import json
from pathlib import Path

import pytest

from ppv_testbed.analysis.verdicts import Evidence, judge
from ppv_testbed.report.medians import median_claims
from ppv_testbed.results.run_files import compared_with, load_run
from ppv_testbed.scenario.loading import bundled, load_scenario
from scenario_texts import SMALL, load

RESULTS = Path(__file__).parents[2] / "results"
PUBLISHED = [name for name in bundled() if (RESULTS / name / "summary.json").exists()]


@pytest.mark.parametrize("words, other, gaps", [
    ("variant: a", "", ["variant a failed"]),
    ("variant: a, over: {measure: ideal_rate}", "", ["variant a failed"]),
    ("variant: a, over: {variant: b}", "b", ["variant a failed", "variant b was not run"]),
    ("over: {variant: b}", "b", ["variant a failed", "variant b was not run"])])
def test_a_verdict_names_the_other_variant_and_what_is_missing(tmp_path, words, other, gaps):
    unit = "" if "over" in words else "mbit"
    claim, = load(tmp_path, SMALL + f"""variants: {{a: {{}}, b: {{}}}}
claims: {{c: {{measure: rate, {words}, at_least: 1{unit}}}}}""").claims
    verdict = judge(claim, {"a": Evidence("failed", None)})
    assert (verdict["compared_with"], verdict["gaps"]) == (other, gaps)
    assert verdict["reason"] == "; ".join(gaps)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_result_opens_whole_and_compares_what_its_scenario_does(name):
    run = load_run(RESULTS / name)
    assert run.summary == json.loads((RESULTS / name / "summary.json").read_text())
    released = [{key: value for key, value in claim.items() if key not in ("compared_with", "gaps")}
                for claim in run.summary["claims"]]
    assert list(map(compared_with, released)) == [
        claim.compared_with for claim in load_scenario(name).claims]
    assert [(claim["status"], claim["reason"]) for claim in median_claims([run, run])] == [
        (claim["status"], claim["reason"]) for claim in released]
