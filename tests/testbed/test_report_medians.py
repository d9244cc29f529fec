"""Publishing several runs of one scenario."""

import itertools
import json

import pytest

from made_up_runs import call, claim, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import report_command
from ppv_testbed.report.medians import median_run
from ppv_testbed.results.run_files import load_run


def judged(name, error):
    """The claim "at most 5%" as a run of one variant gives it. None is a value of "never"."""
    holds = error is not None and error <= 0.05
    case = {"variant": name, "label": "phase 1", "value": error, "holds": holds,
            "text": "never" if error is None else f"{error:.0%}"}
    return claim(holds=(holds,), cases=[case], reason="" if holds else "TCP backs off.")


def repeats(directory, errors, name="", delays_ms=itertools.repeat(20)):
    return [write_run(directory / f"{name}{seed}", seed=seed, claims=[judged(name, error)],
                      variants=[variant(name, share_error=error, delay_ms=delay_ms)])
            for seed, (error, delay_ms) in enumerate(zip(errors, delays_ms), 1)]


def joined(directories):
    return median_run([load_run(directory) for directory in directories])


@pytest.mark.parametrize("errors", list(itertools.permutations([0.01, 0.04, 0.09])))
def test_each_figure_has_its_own_median_and_the_curves_go_with_the_share_error(tmp_path, errors):
    delays_ms = [{0.01: 20, 0.04: 90, 0.09: 10}[error] for error in errors]
    run = joined(repeats(tmp_path, errors, delays_ms=delays_ms))
    phase, = run.summary["phases"]
    assert (phase["share_error"], phase["queue_delay_ms"]["mean"]) == (0.04, 20)
    assert run.summary["seeds"] == [1, 2, 3]
    assert set(run.variants[0].series["nodes"][0]["delay_mean_ms"]) == {90}


@pytest.mark.parametrize("errors, status, measured", [
    ([0.09, 0.01, 0.04], "reproduced", "4%"),
    ([0.09, 0.01, 0.07], "not reproduced", "7%"),
    ([0.01, 0.06], "not reproduced", "6%"),
    ([None, 0.01, 0.02], "reproduced", "2%"),
    ([None, 0.01, None], "not reproduced", "never"),
])
def test_a_claim_is_judged_by_its_median(tmp_path, errors, status, measured):
    verdict, = joined(repeats(tmp_path, errors)).summary["claims"]
    assert (verdict["status"], verdict["measured"]) == (status, measured)
    assert verdict["reason"] == ("" if status == "reproduced" else "TCP backs off.")


@pytest.mark.parametrize("has_field", [True, False], ids=["today", "released"])
def test_a_claim_stays_unmeasured_only_for_what_every_run_lacked(tmp_path, has_field):
    def partial(name, *missing):
        gaps = [f"variant {each} was not run" for each in missing]
        fields = {"gaps": gaps, "reason": "other words"} if has_field else {
            "reason": "; ".join(gaps)}
        return write_run(tmp_path / name, [variant(name)],
                         claims=[judged(name, 0.01) | {"status": "not measured", **fields}])

    runs = [partial("a", "b", "c"), partial("b", "a", "c"), partial("c", "a", "b")]
    verdict, = joined(runs[:2]).summary["claims"]
    assert (verdict["status"], verdict["reason"]) == ("not measured", "variant c was not run")
    assert verdict.get("gaps") == (["variant c was not run"] if has_field else None)
    assert joined(runs).summary["claims"][0]["status"] == "reproduced"


def test_variants_that_were_run_apart_are_published_together(tmp_path):
    repeats(tmp_path / "runs", [0.01, 0.02, 0.09], "a")
    repeats(tmp_path / "runs", [0.03], "b")
    assert call(report_command, tmp_path / "runs", "--publish", tmp_path / "results") == 0
    summary = json.loads((tmp_path / "results/example/summary.json").read_text())
    assert [(each["name"], each["seeds"], each["phases"][0]["share_error"])
            for each in summary["variants"]] == [("a", [1, 2, 3], 0.02), ("b", [1], 0.03)]
    page = (tmp_path / "results/example/README.md").read_text(encoding="utf-8")
    assert "Medians of 1 to 3 runs." in page and "2% to 3%" in page


def test_one_invalid_repeat_shows_in_the_medians(tmp_path):
    flawed = write_run(tmp_path / "x", [variant(status="invalid", share_error=0.5)], seed=9)
    summary = joined([*repeats(tmp_path, [0.01, 0.02]), flawed]).summary
    assert (summary["valid"], summary["status"]) == (False, "invalid")
    assert summary["problems"] == ["the machine fell behind"]


@pytest.mark.parametrize("seed, fields, accepted", [
    (1, {"compared_with": ""}, True), (2, {"compared_with": ""}, False),
    (1, {"compared_with": "b"}, False),
    (1, {"compared_with": "", "measure": "mean of a - b (a)"}, True),
    # As the releases stored them.
    (1, {}, True), (1, {"measure": "share error (a) - share error (b)"}, False)])
def test_a_variant_that_was_run_again_takes_the_place_of_the_invalid_one(tmp_path, seed, fields,
                                                                         accepted):
    cases = judged("a", 0.01)["cases"] + judged("b", 0.5)["cases"]
    write_run(tmp_path / "runs/first", seed=1,
              variants=[variant("a", share_error=0.01),
                        variant("b", status="invalid", share_error=0.5)],
              claims=[judged("a", 0.01) | {"cases": cases, "status": "not measured",
                                           "reason": "variant b was invalid", **fields}])
    write_run(tmp_path / "runs/again", [variant("b", share_error=0.02)], seed=seed,
              claims=[judged("b", 0.02) | fields])
    arguments = (report_command, tmp_path / "runs", "--publish", tmp_path / "results")
    if not accepted:
        with pytest.raises(UsageError, match="Run it again"):
            call(*arguments)
        return
    assert call(*arguments) == 0
    summary = json.loads((tmp_path / "results/example/summary.json").read_text())
    assert {each["name"]: each["phases"][0]["share_error"]
            for each in summary["variants"]} == {"a": 0.01, "b": 0.02}
    verdict, = summary["claims"]
    assert (summary["valid"], verdict["status"], verdict["measured"]) == (
        True, "reproduced", "1% to 2%")


def test_a_comparison_of_variants_that_never_ran_together_is_not_measured(tmp_path):
    runs = [write_run(tmp_path / name, [variant(name)], claims=[judged(name, 0.01) | {
        "cases": [], "status": "not measured", "reason": f"variant {other} was not run"}])
        for name, other in ("ab", "ba")]
    assert joined(runs).summary["claims"][0]["status"] == "not measured"


def test_runs_of_different_files_are_not_joined(tmp_path):
    runs = repeats(tmp_path, [0.01, 0.02])
    for run, rtt in zip(runs, ("10ms", "20ms")):
        (run / "scenario.yaml").write_text(f"rtt: {rtt}\n")
    with pytest.raises(UsageError, match="different files or options"):
        joined(runs)
