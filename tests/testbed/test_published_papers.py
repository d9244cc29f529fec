"""What results/ says of the five papers is whole, and belongs to today's scenarios."""

import functools
import re

import pytest

from ppv_testbed.analysis.verdicts import describe
from ppv_testbed.report import comparison, inferred, overview
from ppv_testbed.report.paper_index import read_index
from ppv_testbed.scenario.loading import bundled, load_scenario
from ppv_testbed.system.programs import HOME

RESULTS = HOME.parent / "results"
# How many figures and tables each paper has.
COUNTS = {"ppv": (7, 0), "pvpie": (16, 1), "pie": (16, 0), "pi2": (10, 3), "pps": (12, 4)}
ROMAN = {"I": 1, "II": 2, "III": 3, "IV": 4}
OF_PAPERS = [name for name, path in bundled().items()
             if re.search(r"^source: \S+ paper", path.read_text(), re.M)]


@functools.cache
def simulated():
    return comparison.simulated_claims(RESULTS)


def test_the_index_has_every_figure_and_table_once_and_every_scenario():
    index = read_index(RESULTS, list(overview.HEADINGS))
    for paper, counts in COUNTS.items():
        for kind, count in zip(("Figure", "Table"), counts):
            spans = [[ROMAN.get(end) or int(end) for end in entry.item.split()[1::2]]
                     for entry in index[paper] if entry.item.startswith(kind)]
            assert [number for span in spans for number in range(span[0], span[-1] + 1)] == list(
                range(1, count + 1)), (paper, kind)
    assert {name for entries in index.values() for entry in entries
            for name in entry.scenarios} == set(OF_PAPERS)


@pytest.mark.parametrize("name", OF_PAPERS)
def test_each_claim_was_run_and_simulated_and_fails_under_its_control(name):
    claims, live = load_scenario(name).claims, comparison.live_run(RESULTS / name).summary["claims"]
    for stored in (live, simulated()[name]):
        assert [(each["name"], each["measure"], each["bound"]) for each in stored] == [
            (claim.name, describe(claim), claim.bound) for claim in claims]
    for claim, published, twin in zip(claims, live, simulated()[name]):
        assert twin["seeds"] == 5
        assert claim.no_control or twin["control"]["status"] == "fails", claim.name
        assert published["status"] == "reproduced" or published["reason"] == claim.reason != ""


def test_each_claim_was_simulated_with_the_other_values_of_what_is_inferred():
    stored = inferred.stored(RESULTS)
    for name in OF_PAPERS:
        scenario = load_scenario(name)
        assert stored[name]["seeds"] >= 3 and scenario.inferred, name
        assert [each["setting"] for each in stored[name]["inferred"]] == [
            each.setting for each in scenario.inferred]
        assert [each["bound"] for each in stored[name]["claims"]] == [
            claim.bound for claim in scenario.claims]


def test_the_results_stay_small():
    assert sum(path.stat().st_size for path in RESULTS.rglob("*") if path.is_file()) < 10e6
