"""The page that sets simulations beside live runs, from made-up figures."""

import re

import pytest

from made_up_runs import ENVIRONMENT, call, claim, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import report_command
from ppv_testbed.report import comparison, publish
from ppv_testbed.system.programs import HOME

# Live, each has a share error of 2% and a delay of 20 ms.
SEEDS = {"alike": [(0.049, 24.9)] * 3, "lucky": [(0.04, 20), (0.06, 20), (0.07, 20)],
         "slow": [(0.02, 26), (0.02, 27), (0.02, 28)], "unfair": [(0.051, 20)] * 3}


def simulation(directory, seed, **fields):
    variants = [variant(name, share_error=each[seed][0], delay_ms=each[seed][1])
                for name, each in SEEDS.items()] + [variant("htb", status="skipped")]
    return write_run(directory / f"seed-{seed}", variants, seed=seed, simulated=True,
                     environment=ENVIRONMENT | {"ns3": "3.37"}, **fields)


def test_each_difference_is_marked_and_has_a_cause_or_says_that_it_has_none(tmp_path):
    results = tmp_path / "results"
    write_run(results / "example", list(map(variant, SEEDS)))
    (results / "example/series.json").unlink()
    live = (results / "example/summary.json").read_bytes()
    (results / "simulation").mkdir()
    (results / "simulation/causes.yaml").write_text(
        "timers: {text: They are exact., cases: ['exam*/slow', '*/alike']}\n"
        "idle: {text: Never shown., cases: ['other/*']}\n")
    call(report_command, *(simulation(tmp_path, seed) for seed in range(3)), "--publish", results)

    page = (results / "simulation/README.md").read_text()
    assert "| alike | 2.0% / 4.9% | 20 / 24.9 | 90.0% / 90.0% |  |" in page
    assert "| lucky | **2.0% / 6.0%** | 20 / 20 | 90.0% / 90.0% | seeds |" in page
    assert "| slow | 2.0% / 2.0% | **20 / 27** | 90.0% / 90.0% | timers |" in page
    assert "| unfair | **2.0% / 5.1%** | 20 / 20 | 90.0% / 90.0% | **not explained** |" in page
    assert "in 2 of 4 phases" in page and "in 3 of 4 phases" in page
    assert "They are exact." in page and "Never shown." not in page and "| example | htb |" in page
    assert (results / "example/summary.json").read_bytes() == live
    assert "(simulation/README.md)" in (results / "README.md").read_text()


def test_a_scenarios_page_has_paper_simulation_live_and_control_side_by_side(tmp_path):
    def control(status, holds):
        return {"says": "no *values*", "status": status, "cases": claim(holds=[holds])["cases"]}

    results = tmp_path / "results"
    names = ("shares", "drops", "delays", "rates")
    (write_run(results / "ppv-x", scenario="ppv-x", claims=list(map(claim, names)))
     / "series.json").unlink()
    runs = [simulation(tmp_path, seed, scenario="ppv-x", claims=[
        claim(holds=[seed == 0], **({"control": control("fails", False)} if seed == 1 else {})),
        claim("drops", control=control("holds", True) if seed == 2 else control("fails", False)),
        claim("delays", no_control="It cannot."), claim("rates", bound="at most 50%")])
        for seed in range(3)]
    (results / "papers.yaml").write_text(
        "ppv:\n  Figure 1: {shows: a | b, scenario: [ppv-x, ppv-y]}\n  Table 2: {note: '*Input*'}")
    call(report_command, *runs, "--publish", results)

    page = (results / "ppv-x/README.md").read_text()
    check = "are right. | under 5% | share error: at most 5% |"
    for row in ("| Claim | Paper | Check | Simulated | Live | Result | Control |",
                rf"shares {check} 9% ✗ | 1% | ✓ reproduced | Fails with no \*values\*: 9% |",
                f"drops {check} 1% | 1% | ✓ reproduced | **Still holds** with",
                f"delays {check} 1% | 1% | ✓ reproduced | None. It cannot. |",
                f"rates {check}  | 1% | ✓ reproduced |  |",
                "the median of 3 seeds"):
        assert row in page
    assert "Of 2 claims with a control, 1 fail under it; 1 more" in (
        results / "README.md").read_text()
    assert ("| Figure 1 | a \\| b | [ppv-x](ppv-x/README.md), ppv-y |  |\n"
            "| Table 2 |  |  | *Input* |") in (results / "papers.md").read_text()

    (results / "papers.yaml").write_text("ppv:\n  Figure 1: {shows: a}")
    with pytest.raises(UsageError, match="papers.yaml:2: 'Figure 1' needs a 'scenario'"):
        call(report_command, "--publish", results)


def test_simulations_fill_a_folder_only_until_there_is_a_live_run(tmp_path):
    results = tmp_path / "results"
    runs = [simulation(tmp_path, seed, claims=[claim()]) for seed in range(3)]

    def pages():
        return [(results / folder / "README.md").read_text()
                for folder in ("", "example", "simulation")]

    for newest, median in ((runs[:1], "4.0%"), (runs, "6.0%")):
        call(report_command, *newest, "--publish", results)
        overview, page, compared = pages()
        assert re.search(rf"^\| lucky \|[^%]*\| {median} \|", page, re.M)
    assert "**Only simulated:** 1 claim in 1 scenario" in overview and "**Live" not in overview
    assert "(simulated) | 1/1 |" in overview and "nothing to compare with" in compared
    for words in ("> Simulated in ns-3 3.37.", "> Variant htb was skipped", "(overview.png)",
                  "| Check | Simulated | Result |", "Medians of 3 runs."):
        assert words in page
    assert not (results / "example/series.json.xz").exists()

    call(report_command, write_run(tmp_path / "live", list(map(variant, SEEDS)), claims=[claim()]),
         "--publish", results)
    live = {path: path.read_bytes() for path in (results / "example").iterdir()}
    call(report_command, *runs, "--publish", results)
    assert live == {path: path.read_bytes() for path in (results / "example").iterdir()}
    overview, page, compared = pages()
    assert "simulated" not in overview and "| Simulated | Live |" in page
    assert "| lucky | **2.0% / 6.0%** |" in compared


def test_a_shortened_simulation_is_refused_even_by_force(tmp_path):
    with pytest.raises(UsageError, match="Only a whole and unchanged simulation"):
        call(report_command, simulation(tmp_path, 1, quick=True), "--publish", tmp_path / "results",
             "--force")


def test_the_published_pages_are_current_and_leave_nothing_unexplained(tmp_path):
    results = HOME.parent / "results"
    for path in [*results.glob("*/*.json"), *results.glob("*/*.png"), *results.rglob("*.yaml")]:
        (tmp_path / path.parent.relative_to(results)).mkdir(exist_ok=True)
        (tmp_path / path.relative_to(results)).symlink_to(path)
    pages = {path.relative_to(tmp_path): path.read_text() for path in publish.write_pages(tmp_path)}
    assert pages == {path.relative_to(results): path.read_text() for path in results.rglob("*.md")}
    page = (results / "simulation/README.md").read_text()
    assert "not explained" not in page
    for folder in (path.parent for path in results.glob("*/summary.json")):
        assert (f"[{folder.name}]" in page) == bool(comparison.live_run(folder)), folder.name
