"""What the figures show, read back from the drawn lines and points."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from made_up_runs import variant, write_run
from ppv_testbed.report.figures import KINDS, usual_figures
from ppv_testbed.report.flow_map import bands
from ppv_testbed.report.palette import FlowPalette
from ppv_testbed.report.scales import log_ticks, power_label
from ppv_testbed.report.timelines import floats, ideal_levels
from ppv_testbed.results.run_files import FIGURE_NAMES, load_run
from read_back import legend

THIRTY = [("pps", f"pps-{index}", 1e4 * index) for index in range(1, 31)]


def test_every_figure_that_a_scenario_may_name_is_drawn():
    assert tuple(KINDS) == FIGURE_NAMES


def test_ideal_shares_lie_behind_the_measured_rates(draw):
    axes, = draw("throughput", variant()).axes
    lines = {round(line.get_ydata()[0], 6): line for line in axes.lines}
    assert sorted(lines) == [1.8, 2, 7.2, 8]
    assert axes.get_ylabel() == "Flow throughput (Mbit/s)"
    for ideal, measured in ((lines[8], lines[7.2]), (lines[2], lines[1.8])):
        assert ideal.get_zorder() < measured.get_zorder()
        assert ideal.get_color() == measured.get_color()
        assert list(measured.get_xdata()) == [second + 0.5 for second in range(10)]
    assert lines[8].get_color() != lines[2].get_color()


def test_a_crowd_has_one_ideal_line_and_its_mean(draw):
    result, series = variant(flows=[("gold", "gold", 2e6)] * 20)
    for index, flow in enumerate(series["flows"]):
        flow["rate_bps"] = [1e5 * index] * 9 + [None]
    axes, = draw("throughput", (result, series)).axes
    assert len(axes.lines) == 1 + 20 + 1
    mean = axes.lines[-1].get_ydata()
    assert mean[:9] == pytest.approx([0.95] * 9) and np.isnan(mean[9])


def test_a_flow_that_lasts_one_interval_is_visible(draw):
    result, series = variant(flows=[("burst", "burst", 2e6)])
    series["flows"][0]["rate_bps"] = [None, 1e6] + [None] * 8
    line = draw("throughput", (result, series)).axes[0].lines[-1]
    assert line.get_marker() == "." and list(np.flatnonzero(line.get_markevery())) == [1]


def test_a_starved_flow_stays_on_the_logarithmic_axis(draw):
    result, series = variant(flows=[("gold", "gold", 8e6), ("voice", "voice", 64e3)])
    series["flows"][1]["rate_bps"] = [0] * 10
    axes, = draw("throughput-log", (result, series)).axes
    assert axes.get_ylim()[0] < axes.lines[-1].get_ydata()[0] < 0.064 / 2


def test_variants_share_their_scales(draw):
    figure = draw("overview", variant("short", delay_ms=10), variant("long", delay_ms=100))
    limits = [axes.get_ylim() for axes in figure.axes]
    assert len(limits) == 6 and limits[0::2] == limits[1::2]
    assert limits[2][1] >= 200
    assert [axes.get_title("left") for axes in figure.axes[:2]] == ["short", "long"]


@pytest.mark.parametrize("usual_ms, tick, cut", [(20, 1, True), (20, 20, False), (0.1, 1, False)])
def test_only_a_start_up_peak_over_a_standing_queue_is_cut_off(draw, usual_ms, tick, cut):
    result, series = variant(delay_ms=usual_ms)
    series["nodes"][0]["delay_p99_ms"][tick] = 380
    axes, = draw("delay", (result, series)).axes
    assert (axes.get_ylim()[1] < 380) == cut
    assert [text.get_text() for text in axes.texts[:-1]] == ["first peak 380 ms"] * cut


def test_no_threshold_is_drawn_at_the_label_none(draw):
    result, series = variant()
    series["nodes"][0]["ctv"][0] = 0
    axes, = draw("threshold", (result, series)).axes
    first, second = axes.lines[1].get_ydata()[:2]
    assert axes.yaxis.get_major_formatter()(first, 0) == "none"
    assert axes.get_ylim()[0] < first < second == 5000


def test_the_cdf_is_the_running_sum_of_the_histogram(draw):
    axes, = draw("delay-cdf", variant()).axes
    assert np.interp([4.9, 5, 9.8, 10, 20, 39, 40], *axes.lines[0].get_data()) == pytest.approx(
        [0, 10, 10, 70, 90, 90, 100])


def test_drops_add_up_over_time(draw):
    line, = draw("drops", variant()).axes[0].lines
    assert list(line.get_xydata()[[0, 4, -1]].flat) == [0, 0, 1, 12, 10, 120]


def test_shares_has_a_point_for_each_flow(draw):
    axes, = draw("shares", variant(flows=THIRTY)).axes
    assert axes.get_xlabel() == "Ideal rate (kbit/s)"
    assert axes.lines[0].get_xydata() == pytest.approx(
        np.array([(10 * index, 9 * index) for index in range(1, 31)]))


def test_thirty_classes_keep_a_short_legend_and_get_a_map(draw):
    assert legend(draw("throughput", variant(flows=THIRTY))) == [
        "pps-1", "pps-8", "pps-15", "pps-23", "pps-30", "ideal"]
    assert draw("overview", variant(flows=THIRTY)).axes[0].collections[0].get_array().size == 300


def test_the_map_sorts_rates_by_their_ratio_to_the_ideal():
    flow = {"rate_bps": [0, 60, 100, 150, 900, None, 5], "ideal_bps": [100] * 6 + [0]}
    np.testing.assert_array_equal(bands(flow), [0, 1, 2, 3, 4, np.nan, np.nan])


@pytest.mark.parametrize("name", ["threshold", "throughput-log", "shares"])
def test_a_figure_with_nothing_to_show_is_left_out(draw, name):
    assert draw(name, variant(flows=[("tcp", "tcp", 5e6)] * 2, ctv=None)) is None


def test_bursts_put_drops_in_the_overview(draw):
    result, series = variant(ctv=None)
    assert draw("overview", (result, series)).axes[2].get_ylabel() == "Link rate (Mbit/s)"
    series["flows"][0] |= {"start_s": 1, "stop_s": 1.1}
    assert draw("overview", (result, series)).axes[2].get_ylabel() == "Drops so far (packets)"


def test_the_scenario_chooses_figures(tmp_path):
    assert usual_figures(load_run(write_run(tmp_path, figures=["drops"]))) == ["drops"]


def test_groups_of_one_class_differ_in_colour():
    _, series = variant(flows=[("near", "gold", 1), ("far", "gold", 1), ("gold", "gold", 1)])
    assert len(set(FlowPalette(series["flows"]).colours.values())) == 3


def test_flows_that_start_later_share_an_ideal_line():
    levels = ideal_levels(floats([[None, 2], [4, 2], [None, 3]]))
    np.testing.assert_array_equal(levels, [[4, 2], [np.nan, 3]])


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(1e-6, 1e9), st.floats(6.25, 1e15))
def test_a_logarithmic_axis_has_a_few_ticks_inside_it(low, ratio):
    ticks = log_ticks(low, low * ratio)
    assert 2 <= len(ticks) <= 7 and low <= ticks[0] and ticks[-1] <= low * ratio


def test_powers():
    assert [power_label(value) for value in (1e5, 3e4, 2e-4)] == ["10⁵", "3×10⁴", "2×10⁻⁴"]
