"""`report --publish`: what it writes, what it leaves alone, and what it refuses."""

import json
import re

import pytest

from made_up_runs import ENVIRONMENT, call, claim, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import report_command
from ppv_testbed.report.text import markdown
from scenario_texts import SMALL


def snapshot(directory):
    return {str(path.relative_to(directory)): (path.read_bytes(), path.stat().st_mtime_ns)
            for path in directory.rglob("*") if path.is_file()}


def page_of(results, **claims_by_scenario):
    """The page over folders that hold nothing but a summary."""
    for name, claims in claims_by_scenario.items():
        (write_run(results / name, scenario=name, claims=claims) / "series.json").unlink()
    assert call(report_command, "--publish", results) == 0
    return (results / "README.md").read_text(encoding="utf-8")


def test_publishing_touches_one_folder_and_the_page(tmp_path):
    results = tmp_path / "results"
    page_of(results, other=[claim()], example=[])
    (results / "example/notes.txt").write_text("mine")
    (results / "example/drops.png").write_text("from an earlier run")
    before = snapshot(results)
    run = write_run(tmp_path / "run", [variant(share_error=1 / 30)], figures=["delay-cdf"])
    run_before = snapshot(run)

    assert call(report_command, run, "--publish", results) == 0

    after = snapshot(results)
    assert {name for name in before | after if before.get(name) != after.get(name)} == {
        "README.md", "example/README.md", "example/summary.json", "example/overview.png",
        "example/delay-cdf.png", "example/drops.png", "example/series.json.xz"}
    assert "example/drops.png" not in after and snapshot(run) == run_before
    assert json.loads(after["example/summary.json"][0])["phases"][0]["share_error"] == 0.0333333
    links = re.findall(r"\]\((.*?)\)", after["example/README.md"][0].decode())
    assert len(links) == 3 and all((results / "example" / link).exists() for link in links)

    (results / "README.md").unlink()
    assert page_of(results).encode() == after["README.md"][0]


def test_the_overview_has_a_row_for_each_scenario_under_its_paper(tmp_path):
    (tmp_path / "papers.yaml").write_text("ppv: {Section 2: {scenario: cost}}")
    page = page_of(tmp_path, **{
        "pie-fig10": [claim("delays", (True, False)), claim() | {"status": "not measured"}],
        "pie-fig4": [claim(), claim("drops", (False,))], "ppv-fig7": [claim()], "mine": [],
        "cost": [claim()]})
    assert "**Live:** 6 claims in 5 scenarios: 3 reproduced, 2 not reproduced, 1 not meas" in page
    assert re.findall(r"^(?:## |\| \[)([\w-]+)", page, re.M) == [
        "Per", "ppv-fig7", "cost", "PIE", "pie-fig4", "pie-fig10", "Other", "mine"]
    assert re.findall(r"\| ([^|]*\d/\d[^|]*) \|$", page, re.M) == [
        "Reproduced: 2/2", "1/1", "1/1", "Reproduced: 1/4", "1/2 **✗ 1 missed**",
        "0/2 **✗ 1 missed** **? 1 not measured**"]
    assert all((tmp_path / link).exists() for link in re.findall(r"\]\((.*?)\)", page))


def test_a_scenarios_page_sets_paper_against_measurement(tmp_path):
    page_of(tmp_path, example=[claim(), claim("delays", (True, False), reason="TCP backs off."),
                               claim("drops", (False,))])
    page = (tmp_path / "example/README.md").read_text(encoding="utf-8")
    assert ("| The shares are right. | under 5% | share error: at most 5% | 1% | ✓ reproduced |"
            in page)
    assert ("**Not reproduced:** *The delays are right.* It fails in 1 of 2 cases "
            "(pie, phase 2: 9%). TCP backs off.") in page
    assert "*The drops are right.* The scenario gives no reason." in page
    assert re.search(rf"Measured on \d+-\d+-\d+ with ppv {ENVIRONMENT['ppv']}, on "
                     rf"{re.escape(ENVIRONMENT['cpu'])}, ", page)


def test_a_scenarios_page_is_renewed_unless_it_is_somebodys_own(tmp_path):
    page_of(tmp_path, ours=[claim()], theirs=[claim()])
    ours, theirs = (tmp_path / name / "README.md" for name in ("ours", "theirs"))
    written = ours.read_bytes()
    ours.write_bytes(written + b"stale")
    theirs.write_text("# My words")
    page_of(tmp_path)
    assert (ours.read_bytes(), theirs.read_text()) == (written, "# My words")


def test_rewording_changes_only_words_and_refuses_another_check(tmp_path):
    results, scenario = tmp_path / "results", tmp_path / "example.yaml"
    run = write_run(tmp_path / "run", claims=[claim(), claim("drops", (False,))])
    call(report_command, run, "--publish", results)
    before = {name: content for name, (content, _) in snapshot(results).items()}
    text = SMALL + """claims:
      shares: {says: The shares are right., paper: under 5%, measure: share_error, at_most: 5%,
               reason: Not shown.}
      drops: {says: The drops are right., paper: under 5%, measure: share_error, at_most: 5%,
              reason: A guess.}"""
    scenario.write_text(text)
    call(report_command, "--publish", results, "--reword", scenario)
    after = snapshot(results)
    for name, content in before.items():
        assert after[name][0] == content.replace(
            b"The scenario gives no reason.", b"A guess.").replace(
            b'"not reproduced","reason":""', b'"not reproduced","reason":"A guess."')
    assert b"A guess." in after["example/README.md"][0]

    scenario.write_text(text.replace("at_most: 5%", "at_most: 10%"))
    with pytest.raises(UsageError, match="other checks"):
        call(report_command, "--publish", results, "--reword", scenario)
    assert snapshot(results) == after


@pytest.mark.parametrize("text, escaped", [
    ("a | b\n# c", r"a \| b \# c"),
    ("![x](y) <b> `z` $1$", r"!\[x\](y) \<b\> \`z\` \$1\$"),
    ("- item", r"\- item"),
    ("1. item", r"1\. item"),
    ("---", r"\---"),
    ("-1.8%", "-1.8%"),
    ("9.82 Mbit/s", "9.82 Mbit/s"),
])
def test_users_text_is_not_markdown(text, escaped):
    assert markdown(text) == escaped


@pytest.mark.parametrize("fields, caveat", [
    ({"quick": True}, "Shortened with --quick."),
    ({"overrides": {"rtt": "5ms"}}, "Run with rtt=5ms."),
    ({}, "The run failed: the machine fell behind."),
])
def test_a_lesser_run_needs_force_and_is_labelled(tmp_path, fields, caveat):
    run = write_run(tmp_path / "run", [variant(status="skipped" if fields else "failed")], **fields)
    with pytest.raises(UsageError, match="--force"):
        call(report_command, run, "--publish", tmp_path / "results")
    assert not (tmp_path / "results").exists()
    call(report_command, run, "--publish", tmp_path / "results", "--force")
    assert f"> {caveat}" in (tmp_path / "results/example/README.md").read_text(encoding="utf-8")
    assert f" **{caveat}" in (tmp_path / "results/README.md").read_text(encoding="utf-8")


def test_refusals_leave_everything_as_it_was(tmp_path):
    first, second = write_run(tmp_path / "runs/example"), write_run(tmp_path / "runs/again")
    stray = write_run(tmp_path / "stray", scenario="../elsewhere")
    (tmp_path / "README.md").write_text("# My project")
    before = snapshot(tmp_path)
    for runs, results, message in (([first, second], "results", "both runs of example"),
                                   ([stray], "results", "cannot name a folder"),
                                   ([first], "runs", "this is a run"),
                                   ([first], ".", "not written by --publish"),
                                   ([], "results", "nothing is published")):
        with pytest.raises(UsageError, match=message):
            call(report_command, *runs, "--publish", tmp_path / results)
    assert snapshot(tmp_path) == before
