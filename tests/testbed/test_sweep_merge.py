"""A sweep's grid, and the means and intervals over its repeats."""

import random
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from made_up_runs import call, claim, read_csv, variant, write_run
from ppv_testbed.base.errors import UsageError
from ppv_testbed.cli import report_command
from ppv_testbed.report.canvas import style
from ppv_testbed.report.confidence import estimate
from ppv_testbed.report.merge import Member, Sweep
from ppv_testbed.report.sweep_figure import draw_sweep
from ppv_testbed.results.run_files import load_run
from ppv_testbed.results.sweep_files import (Job, grid_option, parse_grid, plan_jobs, read_record,
                                             write_record)

VALUES = st.text('ab_,"=/. ', min_size=1, max_size=5).map(str.strip).filter(bool)


def finished_job(out, rtt, seed, delay_ms, status="valid", sha256="a", holds=True):
    job = Job((("rtt", rtt),), seed)
    directory = write_run(job.directory(out), [variant(status=status, delay_ms=delay_ms)],
                          seed=seed, claims=[claim(holds=(holds,))])
    write_record(directory, job, {"scenario": "example", "scenario_sha256": sha256})
    return Member(load_run(directory), read_record(directory))


def test_the_grid_is_run_once_before_any_repeat():
    jobs = plan_jobs(parse_grid(["rtt=5ms, 1s", 'bounds="8ms,80ms",none']), 2, 7)
    points = ["rtt=5ms bounds=8ms,80ms", "rtt=5ms bounds=none", "rtt=1s bounds=8ms,80ms",
              "rtt=1s bounds=none"]
    assert [job.label for job in jobs] == [f"{point} seed {seed}" for seed in (7, 8)
                                           for point in points]


@pytest.mark.parametrize("options, message", [
    (["rtt"], "write KEY=VALUE"), (["=1"], "write KEY=VALUE"), (["rtt="], "empty"),
    (["rtt=1s,,2s"], "empty"), (["rtt=1s,1s"], "listed twice"), (['rtt="1s'], "double quotes"),
    (["rtt=1s", "rtt=2s"], "given twice"),
    ([f"key{index}=1,2" for index in range(60)], "the limit is 10000"),
])
def test_bad_grids(options, message):
    with pytest.raises(UsageError, match=message):
        plan_jobs(parse_grid(options), 1, 1)


@settings(derandomize=True, deadline=None, database=None)
@given(VALUES)
def test_a_printed_value_is_read_back(value):
    assert parse_grid([grid_option("key", value)]) == {"key": [value]}


@settings(derandomize=True, deadline=None, database=None)
@given(st.sets(st.tuples(VALUES, VALUES), min_size=2))
def test_each_point_has_a_directory_of_its_own_inside_the_sweep(pairs):
    directories = {Job((("a", a), ("b", b)), 1).directory(Path("out")) for a, b in pairs}
    assert len(directories) == len(pairs)
    assert all(len(path.parts) == 3 and ".." not in path.parts for path in directories)


@pytest.mark.parametrize("samples, half_width", [  # t(0.975) is 12.706, 4.303 and 2.776 in tables
    ([1, 3], 12.706), ([10, 20, 30], 4.303 * 10 / 3 ** 0.5), ([1, 2, 3, 4, 5], 2.776 * 0.5 ** 0.5),
    ([7], None),
])
def test_students_interval(samples, half_width):
    assert estimate(samples).half_width == pytest.approx(half_width, rel=1e-3)


def test_the_interval_covers_the_true_mean_19_times_in_20():
    rng = random.Random(1)
    found = [estimate([rng.gauss(5, 2) for _ in range(3)]) for _ in range(2000)]
    assert sum(abs(each.mean - 5) <= each.half_width for each in found) / 2000 == pytest.approx(
        0.95, abs=0.015)


def test_machines_are_merged_without_copies_or_invalid_runs(tmp_path, capsys):
    one, two, merged = tmp_path / "one", tmp_path / "two", tmp_path / "merged"
    finished_job(one, "1s", 1, 70)
    finished_job(one, "20ms", 1, 10)
    shutil.copytree(one, two)
    finished_job(two, "20ms", 2, 20, holds=False)
    finished_job(two, "20ms", 3, 30)
    finished_job(two, "1s", 2, 900, status="invalid")

    assert call(report_command, one, two, "--out", merged, "--dpi", 50) == 0

    short, long = (row for row in read_csv(merged / "sweep-example.csv")
                   if row["measure"] == "delay_mean_ms")
    assert (short["rtt"], short["runs"], short["mean"], short["deviation"]) == (
        "20ms", "3", "20", "10")
    assert float(short["ci95_high"]) == pytest.approx(20 + 4.303 * 10 / 3 ** 0.5, rel=1e-3)
    assert (long["runs"], long["mean"], long["ci95_low"]) == ("1", "70", "")
    assert [(row["value"], row["valid"]) for row in read_csv(merged / "sweep-example.runs.csv")
            if row["measure"] == "delay_mean_ms"][-1] == ("900", "false")
    page = (merged / "sweep-example.html").read_text(encoding="utf-8")
    assert "2 of 3" in page and "rtt=1s, seed=2: The run is invalid" in page
    assert "20 ± 25" in page and "20 ± 25" in capsys.readouterr().out


def test_the_figure_has_the_means_in_order_of_size(tmp_path):
    sweep = Sweep([finished_job(tmp_path, rtt, seed, delay_ms) for rtt, seed, delay_ms in (
        ("1s", 1, 70), ("100ms", 1, 40), ("20ms", 1, 9), ("20ms", 2, 11))])
    with style():
        axes = draw_sweep(sweep, sweep.estimates())[0].figure.axes[2]
    assert axes.get_ylabel() == "Mean delay (ms)"
    assert [label.get_text() for label in axes.get_xticklabels()] == ["20", "100", "1000"]
    assert (axes.get_xlabel(), list(axes.lines[0].get_xdata())) == ("rtt (ms)", [20, 100, 1000])
    assert list(axes.lines[0].get_ydata()) == [10, 40, 70]
    assert axes.collections[0].get_segments()[0][1, 1] == pytest.approx(10 + 12.706, rel=1e-3)


def test_different_scenarios_of_one_name_are_not_pooled(tmp_path):
    finished_job(tmp_path, "1s", 1, 70)
    finished_job(tmp_path, "1s", 2, 70, sha256="b")
    with pytest.raises(UsageError, match="another version of the scenario"):
        call(report_command, tmp_path)
