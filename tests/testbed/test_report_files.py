"""The files that `report` writes for a run, and for a directory of runs."""

import base64
import json
import shutil
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings, strategies as st

from made_up_runs import call, claim, phase, read_csv, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import report_command
from ppv_testbed.report import write_report
from ppv_testbed.report.tables import headline
from ppv_testbed.report.text import spreadsheet
from ppv_testbed.results.run_files import Variant
from read_back import MARKUP, Page


def unmeasured(directory, **fields):
    """A run with nothing to draw, and so quick to report on."""
    return write_run(directory, [variant(status="failed")], **fields)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    flows = (("=1+1", "=1+1", 8e6), (MARKUP, MARKUP, 2e6))
    directory = write_run(
        tmp_path_factory.mktemp("run"),
        [variant("pie", flows, status="invalid"), variant("cake", status="skipped")], title=MARKUP,
        claims=[claim(), claim("delays", (True, False), reason="TCP backs off.")])
    (directory / "scenario.yaml").write_text("title: Tömb\nrtt: 40ms\n", "utf-8")
    return directory, write_report(directory, ["svg", "pdf"], 50, ["delay-cdf"])


def test_the_page_comes_first_and_every_path_exists(report):
    directory, paths = report
    assert paths[:2] == [directory / "report.html", directory / "overview.png"]
    assert all(path.stat().st_size for path in paths)
    assert (directory / "figures/delay-cdf.pdf").read_bytes().startswith(b"%PDF")


def test_the_page_needs_no_other_file(report):
    directory, paths = report
    pictures = [base64.b64decode(address.removeprefix("data:image/png;base64,"), validate=True)
                for address in Page(paths[0]).addresses]
    assert pictures == [path.read_bytes() for path in paths if path.suffix == ".png"]
    assert len(pictures) == 2


def test_the_page_gives_claims_problems_and_the_scenario(report):
    text = Page(report[1][0]).text
    for expected in ("1 reproduced, 1 not reproduced", "TCP backs off.", "phase 2: 9% ✗",
                     "Variant pie is invalid: the machine fell behind.", "Variant cake was skipped",
                     "7.2 Mbit/s 8 Mbit/s -10.0%", "title: Tömb"):
        assert expected in text


def test_users_text_stays_text(report):
    directory, paths = report
    page = Page(paths[0])
    assert "script" not in page.tags and "<script>alert(1)</script>" in page.text
    assert "\x1b" not in page.text
    drawn = list(ElementTree.parse(directory / "overview.svg").getroot().itertext())
    assert any(text.startswith("<script>alert(1)</script> $\\frac{$") for text in drawn)
    assert read_csv(directory / "csv/flows.csv")[0]["class"] == "'=1+1"


def test_an_invalid_run_says_so_on_its_figures(report):
    assert "Not a valid measurement: pie" in (report[0] / "figures/delay-cdf.svg").read_text()


def test_csv_files_hold_the_measurements(report):
    def column(name, key):
        return [row[key] for row in read_csv(report[0] / "csv" / name)]

    assert column("phases.csv", "share_error") == ["0.02"]
    assert column("phases.csv", "status") == ["invalid"]
    assert column("throughput.csv", "rate_bps") == ["7200000"] * 10 + ["1800000"] * 10
    assert column("nodes.csv", "time_s")[:2] == ["0.25", "0.5"]
    assert column("delay-cdf.csv", "fraction") == ["0.1", "0.7", "0.9", "1"]
    assert column("claims.csv", "holds") == ["true", "true", "false"]


def test_redrawing_gives_the_same_bytes(report, tmp_path):
    directory, paths = report
    copy = shutil.copytree(directory, tmp_path / "copy")
    again = write_report(copy, ["svg", "pdf"], 50, ["delay-cdf"])
    assert [path.read_bytes() for path in again] == [path.read_bytes() for path in paths]


def test_headlines_weigh_phases_by_their_measured_time():
    phases = [phase(0, 2, share_error=0.10, delay_ms=10),
              phase(2, 6, share_error=0.02, delay_ms=50)]
    assert headline(Variant("", {"phases": phases}, None)) == "share error 4.0%, delay 40 ms"


def test_the_index_links_every_run_in_natural_order(tmp_path):
    for name in ("fig10", "fig4", "deeper/a #b"):
        unmeasured(tmp_path / name)
    assert call(report_command, tmp_path) == 0
    page = Page(tmp_path / "index.html")
    assert [unquote(address) for address in page.addresses] == [
        "./deeper/a #b/report.html", "./fig4/report.html", "./fig10/report.html"]
    assert "The run failed" in Page(tmp_path / unquote(page.addresses[0])).text
    assert page.text.count("not valid") == 3


@pytest.mark.parametrize("damage, message", [
    (lambda summary: summary.pop("claims"), "damaged: no key 'claims'"),
    (lambda summary: summary.update(phases=7), "damaged"),
    (lambda summary: summary["claims"][0].pop("bound"), "damaged"),
    (lambda summary: summary.update(version=2), "not version 1"),
])
def test_damaged_results_are_refused(tmp_path, damage, message):
    path = unmeasured(tmp_path) / "summary.json"
    summary = json.loads(path.read_text())
    damage(summary)
    path.write_text(json.dumps(summary))
    with pytest.raises(UsageError, match=message):
        call(report_command, tmp_path)


def test_wrong_calls(tmp_path, capsys):
    for words, message in (([], "name a run"), ([tmp_path], "no finished run"),
                           ([tmp_path / "nowhere"], "no such directory"),
                           ([tmp_path, "--force"], "goes with --publish")):
        with pytest.raises(UsageError, match=message):
            call(report_command, *words)
    with pytest.raises(SystemExit):
        call(report_command, tmp_path, "--figures", "treshold")
    assert "did you mean 'threshold'" in capsys.readouterr().err


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("=+-@ \t\r\n\x00\x1b\ufeffa1"))
def test_no_text_becomes_a_formula(text):
    cell = spreadsheet(text)
    assert cell.isprintable() and not cell.lstrip().startswith(("=", "+", "-", "@"))


def test_negative_numbers_stay_numbers():
    assert spreadsheet(-0.25) == "-0.25"
