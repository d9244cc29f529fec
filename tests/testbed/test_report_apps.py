"""The applications' measures in figures, tables, CSV files, sweeps, medians and published pages."""

import io
import json

import numpy as np
import pytest
from rich.console import Console

from made_up_apps import command, game, household, transfers, with_apps
from made_up_runs import call, read_csv, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import display, report_command
from ppv_testbed.report import write_report
from ppv_testbed.report.app_tables import app_flow_table, app_table, size_table
from ppv_testbed.report.canvas import style
from ppv_testbed.report.medians import median_run
from ppv_testbed.report.merge import Member, Sweep
from ppv_testbed.report.sweep_figure import draw_sweep
from ppv_testbed.results.run_files import load_run
from ppv_testbed.results.sweep_files import Job, read_record, write_record
from read_back import MARKUP, Page, legend


def two_households():
    return [household("steady", 10, 0.0002, 2, [(5, 1.5)]), household("cake", 0.5)]


def stored(directory, *variants, **fields):
    return load_run(write_run(directory, variants, claims=[], **fields))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    directory = write_run(tmp_path_factory.mktemp("apps"), two_households(), claims=[])
    return directory, write_report(directory, dpi=50)


def test_the_page_has_a_figure_for_each_kind_and_no_word_of_an_error(report):
    assert [path.stem for path in report[1] if path.suffix == ".png"] == [
        "overview", "applications", "latency-cdf", "latency", "page-loads", "video", "completion",
        "delay-cdf"]
    text = Page(report[1][0]).text
    for expected in ("One-way delay (ms) 10 / 40 0.5 / 2", "Loss (%) 0.02 0", "Stalls 1 0",
                     "up to 10 kB 0.2 / 0.8 (of 10) 0.1 / 0.4 (of 10)", "has no ideal shares"):
        assert expected in text
    assert "Share error" not in text and "Ideal Error" not in text


def test_csv_files_hold_every_measure_and_event(report):
    def columns(name, *keys):
        return [tuple(row[key] for key in keys) for row in read_csv(report[0] / f"csv/{name}.csv")
                if row["variant"] == "steady"]

    assert columns("applications", "kind", "one_way_p99_ms", "load_time_p50_s", "stalled_s",
                   "exit_status") == [
        ("game", "40", "", "", ""), ("pages", "", "2", "", ""), ("video", "", "", "1.5", ""),
        ("transfers", "", "", "", ""), ("command", "", "", "", "0")]
    assert columns("completion", "up_to_bytes", "completion_p50_s") == [
        ("10000", "0.2"), ("1000000", "20")]
    assert columns("transfers", "bytes", "completion_s")[-2:] == [("900000", "20"), ("2000000", "")]
    assert columns("pages", "start_s", "load_time_s")[1] == ("2", "2")
    assert columns("chunks", "chunk_time_s", "bitrate_bps")[1] == ("4", "5000000")
    assert columns("stalls", "start_s", "length_s", "device") == [("5", "1.5", "laptop")]
    assert columns("latency", "one_way_p50_ms", "one_way_max_ms") == [("10", "50")] * 9
    assert ("round_trip", "40", "0.5") in columns("latency-cdf", "delay", "delay_ms", "fraction")


def test_bars_are_as_long_as_the_median_and_the_99th_percentile(draw):
    axes = draw("applications", *two_households()).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["steady", "cake"]
    assert [bar.get_width() for bar in axes.patches] == [10, 40, 0.5, 2]


def test_the_delay_cdf_has_a_curve_for_each_variant_and_pools_a_group(draw):
    figure = draw("latency-cdf", with_apps("one", ("game", game(10))),
                  with_apps("two", ("game", game(10)), ("game", game(100))))
    assert legend(figure) == ["one", "two"]
    one, two = (line.get_data() for line in figure.axes[0].lines)
    assert np.interp([10, 15], *one) == pytest.approx([50, 100])
    assert np.interp([10, 30, 100], *two) == pytest.approx([25, 50, 75])
    assert np.interp(40, *figure.axes[1].lines[0].get_data()) == pytest.approx(50)


def test_delay_over_time_breaks_where_nothing_arrived(draw):
    steady, cake = draw("latency", *two_households()).axes
    assert steady.get_ylim() == cake.get_ylim() and cake.get_yscale() == "log"
    np.testing.assert_array_equal(cake.lines[0].get_ydata(), [0.5] * 9 + [np.nan])


def test_the_cdf_of_pages_leaves_out_the_settling_time_and_counts_the_unfinished(draw):
    cdf, over_time = draw("page-loads", household("a", load_s=2)).axes
    assert np.interp([0.9, 1.5, 3, 4.1], *cdf.lines[0].get_data()) == pytest.approx([0, 25, 50, 75])
    times, unfinished = over_time.lines
    assert list(times.get_ydata()[:4]) == [18, 2, 4, 1] and list(unfinished.get_xdata()) == [9]


def test_video_shows_chunks_rates_and_stalls(draw):
    chunks, rates, stalls = draw("video", *two_households()).axes
    assert list(chunks.lines[0].get_ydata()[:2]) == [2, 4]
    assert list(rates.lines[0].get_ydata()[:3]) == [3, 5, 5]
    assert list(stalls.collections[0].get_paths()[0].get_extents().intervalx) == [5, 6.5]
    assert [text.get_text() for text in stalls.texts] == ["no stall"]


def test_completion_time_is_taken_over_transfers_of_like_size(draw):
    median, tail = draw("completion", with_apps("a", ("files", transfers(0.1)))).axes
    assert median.lines[0].get_xydata() == pytest.approx(np.array([(8000, 0.2), (900_000, 10)]))
    assert tail.lines[0].get_ydata()[0] == pytest.approx(0.9)
    assert list(median.lines[1].get_xdata()) == [2_000_000]


def test_a_group_is_summed_up_and_also_listed_flow_by_flow(tmp_path):
    run = stored(tmp_path, with_apps("a", ("game", game(2, 0.01)), ("game", game(4, 0.03))),
                 variant("skipped", status="skipped"), with_apps("b", ("other", game(1))))
    table = app_table(run)
    assert table.headers == ["Application", "Measure", "a", "b"]
    assert table.rows[0] == ["game (on laptop, 2 flows)", "One-way delay (ms)", "3 / 12", "–"]
    assert [row[2] for row in table.rows[2:4]] == ["2", "21"]
    assert [row[2] for row in app_flow_table(run).rows if row[1] == "Loss (%)"] == ["1", "3", "–"]


def test_plain_flows_follow_the_applications_with_their_rate(tmp_path):
    result, series = with_apps("a", ("bulk", game(1)), ("laptop-game", game(1)))
    del result["phases"][0]["flows"][0]["app"]
    rows = app_table(stored(tmp_path, (result, series))).rows
    assert rows[0][0] == "laptop-game"
    assert rows[-2:] == [["bulk (on laptop)", "Rate per flow (Mbit/s)", "0.9"],
                         ["the link", "Utilisation", "90.0%"]]


def test_without_an_ideal_the_overview_compares_links_and_not_one_threshold(draw):
    steady, cake = two_households()
    steady[1]["nodes"][0]["ideal_ctv"] = [None] * 40
    cake[1]["nodes"][0] |= dict.fromkeys(("ctv", "ideal_ctv"), [None] * 40)
    assert draw("overview", steady, cake).axes[4].get_ylabel() == "Link rate (Mbit/s)"


def test_many_variants_get_bars_and_no_tangle_of_curves(draw):
    variants = [with_apps(f"v{index}", ("game", game(1 + index))) for index in range(9)]
    assert draw("latency-cdf", *variants) is None and draw("latency", *variants) is None
    assert len(draw("applications", *variants).axes[0].patches) == 2 * 9


def test_a_run_without_applications_has_none_of_their_tables(tmp_path):
    run = stored(tmp_path, variant())
    assert not app_table(run).rows and not size_table(run).rows and not app_flow_table(run).rows


def test_the_terminal_sets_variants_side_by_side_within_80_columns(tmp_path):
    run = stored(tmp_path, *two_households(), household("fq_codel"), household("pie", 300),
                 with_apps("[red]e", (MARKUP, game(7))))
    output = Console(file=io.StringIO(), width=80)
    display.show(run, output)
    text = output.file.getvalue()
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "median / p99 steady cake fq_codel pie" in lines and "median / p99 [red]e" in lines
    assert "One-way delay (ms) 10 / 40 0.5 / 2 1 / 4 300 / 1200" in lines
    assert "share error" not in text and "ideal" not in text and "\x1b" not in text


def test_medians_match_size_classes_and_keep_a_failure(tmp_path):
    def repeat(seed, short_s, limits, status, delay_ms):
        apps = with_apps("", ("files", transfers(short_s, limits)), ("mine", command(status)),
                         ("game", game(delay_ms or 1)), utilisation=0.5 + short_s / 100)
        if delay_ms is None:
            apps[0]["phases"][0]["flows"][2]["app"]["one_way_ms"]["p50"] = None
        return stored(tmp_path / str(seed), apps, seed=seed)

    run = median_run([repeat(1, 9, (10_000, 20_000), 0, 2), repeat(2, 1, (10_000, 30_000), 3, 4),
                      repeat(3, 2, (10_000,), 0, None)])
    files, mine, played = (flow["app"] for flow in run.summary["phases"][0]["flows"])
    assert [(each["up_to_bytes"], each["completion_s"]["p50"]) for each in files["by_size"]] == [
        (10_000, 2), (20_000, 18), (30_000, 3)]
    assert (mine["exit_status"], played["one_way_ms"]["p50"]) == (3, 3)
    assert run.variants[0].series["flows"][0]["app"]["transfers"][0][2] == 2


def test_what_is_published_has_the_comparison_and_stays_small(tmp_path):
    run = write_run(tmp_path / "run", [household("a|b"), household("cake")], scenario="everyday-x")
    call(report_command, run, "--publish", tmp_path / "results")
    folder = tmp_path / "results/everyday-x"
    page = (folder / "README.md").read_text(encoding="utf-8")
    assert r"| Application | Measure | a\|b | cake |" in page and "(applications.png)" in page
    assert "## Everyday traffic" in (tmp_path / "results/README.md").read_text(encoding="utf-8")
    published = json.loads((folder / "summary.json").read_text())
    assert published["variants"][1]["phases"][0]["flows"][0]["app"]["one_way_ms"]["p99"] == 4
    assert sum(path.stat().st_size for path in folder.iterdir()) < 150_000


@pytest.fixture
def sweep(tmp_path):
    members = []
    for rtt, seed, delay_ms in (("10ms", 1, 1), ("10ms", 2, 3), ("40ms", 1, 5), ("40ms", 2, 5)):
        job = Job((("rtt", rtt),), seed)
        run = stored(job.directory(tmp_path), with_apps("cake", ("game", game(delay_ms))),
                     seed=seed)
        write_record(run.directory, job, {"scenario": "example", "scenario_sha256": "a"})
        members.append(Member(run, read_record(run.directory)))
    return Sweep(members)


def test_a_sweep_plots_an_applications_measure_and_marks_a_bar_that_is_cut(sweep):
    with style():
        axes, = draw_sweep(sweep, sweep.estimates(), ["one_way_p50_ms.game"])[0].figure.axes
    assert (axes.get_title("left"), axes.get_ylabel()) == ("game", "One way, median (ms)")
    means, top, bottom = axes.lines  # 2 ± 12.7, on an axis from 0 to twice the highest mean
    assert means.get_xydata().tolist() == [[10, 2], [40, 5]]
    assert [(mark.get_marker(), list(mark.get_xdata())) for mark in (top, bottom)] == [
        ("^", [10]), ("v", [10])]


def test_a_sweeps_tables_have_the_applications_and_a_wrong_measure_is_refused(sweep, tmp_path,
                                                                              capsys):
    assert call(report_command, tmp_path, "--dpi", 50) == 0
    assert "game One way, 99th pct. (ms) 10ms 8 ± 51" in " ".join(capsys.readouterr().out.split())
    assert [row["mean"] for row in read_csv(tmp_path / "sweep-example.csv")
            if row["measure"] == "longest_gap_ms.game"] == ["19", "22"]
    with pytest.raises(UsageError, match="did you mean 'loss.game'"):
        call(report_command, tmp_path, "--measures", "los.game")
    with pytest.raises(UsageError, match="goes with a sweep"):
        call(report_command, sweep.members[0].run.directory, "--measures", "loss.game")
