"""Axes that keep every panel readable, and marks where something does not fit."""

from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from made_up_apps import game, household, with_apps
from made_up_runs import call, read_csv, variant, write_run
from ppv_testbed.cli import report_command
from ppv_testbed.report import canvas, write_report
from ppv_testbed.report.scales import shared_tops
from ppv_testbed.report.sweep_axis import KeyAxis
from ppv_testbed.results.run_files import APP_FIGURE_NAMES
from read_back import legend


def at_rate(name, ideal_bps):
    return variant(name, [("gold", "gold", ideal_bps), ("silver", "silver", ideal_bps / 2)])


def has_numbers(axes):
    return axes.yaxis.get_major_ticks()[0].label1.get_visible()


def test_panels_of_like_size_share_a_top():
    assert shared_tops({"a": 1, "b": 100, "c": 50, "d": 2, "idle": 0}) == {
        "a": 2, "b": 100, "c": 100, "d": 2, "idle": 2}


def test_variants_with_one_ideal_share_a_top_however_they_miss_it():
    assert shared_tops({"fair": 1, "flooded": 9, "small": 0.1},
                       {"fair": 1, "flooded": 1, "small": 0.2}) == {
        "fair": 9, "flooded": 9, "small": 0.2}


@pytest.mark.parametrize("name", ["throughput", "shares"])
def test_variants_with_different_rates_have_their_own_numbered_axes(draw, name):
    panels = draw(name, at_rate("slow", 1e6), at_rate("fast", 80e6), at_rate("near", 60e6)).axes
    assert [axes.get_ylim()[1] for axes in panels] == pytest.approx([1.06, 84.8, 84.8])
    assert all(map(has_numbers, panels))
    alike = draw(name, at_rate("fast", 80e6), at_rate("near", 60e6)).axes
    assert list(map(has_numbers, alike)) == [True, False]


def test_a_floods_first_second_is_cut_off_and_marked(draw):
    result, series = at_rate("", 1e6)
    series["flows"][1]["rate_bps"][0] = 70e6
    axes, = draw("throughput", (result, series)).axes
    assert axes.get_ylim()[1] == pytest.approx(1.06)
    assert axes.texts[0].get_text() == "first peak 70 Mbit/s"
    assert (axes.lines[0].get_marker(), list(axes.lines[0].get_xdata())) == ("^", [0.5])


def test_neither_a_first_peak_nor_a_long_queue_flattens_the_short_ones(draw):
    result, series = variant("pie", delay_ms=20)
    series["nodes"][0]["delay_p99_ms"][1] = 900
    axes = draw("delay", (result, series), variant("steady", delay_ms=12)).axes[1]
    assert (axes.get_yscale(), axes.get_ylim()[1]) == ("linear", pytest.approx(1.06 * 40))
    axes = draw("delay", (result, series), variant("steady", delay_ms=12),
                variant("htb", delay_ms=100)).axes[1]
    assert axes.get_yscale() == "log" and axes.get_ylim()[1] < 300


def test_many_variants_delays_are_rows_and_not_curves(draw):
    axes, = draw("delay-cdf", *(variant(f"v{index}", delay_ms=10 + index)
                                for index in range(30))).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"v{i}" for i in range(30)]
    assert [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in axes.patches] == [
        (10 + index, 20 + 2 * index) for index in range(30)]


def test_a_bar_that_dwarfs_the_rest_is_cut_and_says_its_length(draw):
    figure = draw("applications", *(with_apps(name, ("game", game(delay_ms))) for name, delay_ms
                                    in (("a", 1), ("b", 2), ("bloated", 500))))
    axes = figure.axes[0]
    assert 8 < axes.get_xlim()[1] < 20
    mark, = axes.lines
    assert (mark.get_marker(), list(mark.get_ydata())) == (">", [2])
    assert "500 / 2000" in [text.get_text() for text in axes.texts] and "cut off" in legend(figure)


def test_a_traces_capacity_and_ideals_follow_it(draw, tmp_path):
    result, series = variant(flows=[("tcp", "tcp", 6e6)])
    series["flows"][0]["ideal_bps"] = [2e6, 10e6] * 5
    series["nodes"][0]["capacity_bps"] = ([2e6] * 4 + [10e6] * 4) * 5
    flows, _, _, link = draw("overview", (result, series)).axes
    for axes in (flows, link):
        assert np.interp([0.6, 1.6, 8.6], *axes.lines[0].get_data()) == pytest.approx([2, 10, 2])
    write_report(tmp_path, dpi=50, figures=["overview"])
    assert [row["ideal_bps"] for row in read_csv(tmp_path / "csv/throughput.csv")][:2] == [
        "2000000", "10000000"]
    assert [row["capacity_bps"] for row in read_csv(tmp_path / "csv/nodes.csv")][3:5] == [
        "2000000", "10000000"]


@pytest.mark.parametrize("texts, label, places, scale", [
    (["10ms", "20ms", "50ms"], "key (ms)", [10, 20, 50], "linear"),
    (["0", "10ms", "0.2s"], "key (ms)", [0, 10, 200], "linear"),
    (["500kbit", "10mbit", "100mbit"], "key (Mbit/s)", [0.5, 10, 100], "log"),
    (["1", "5", "9", "13"], "key", [1, 5, 9, 13], "linear"),
    (["0", "0.5%", "2%"], "key (%)", [0, 0.5, 2], "linear"),
    (["1500", "30kB"], "key (kB)", [1.5, 30], "linear"),
    (["50p", "200p"], "key (p)", [50, 200], "linear"),
    (["40ms", "200p"], "key", [0, 1], "names"),
    (["codel", "pie"], "key", [0, 1], "names"),
    (["1s", "1000ms"], "key", [0, 1], "names"),
])
def test_a_sweeps_axis_is_numeric_for_quantities_of_one_kind(texts, label, places, scale):
    axis = KeyAxis.of("key", texts)
    assert (axis.label, axis.scale) == (label, scale)
    assert list(axis.places.values()) == pytest.approx(places)


def test_names_stay_text_without_the_settings_that_ubuntu_22_04_lacks(tmp_path, monkeypatch):
    """Its matplotlib 3.5 always looks for formulas, and its Pillow 9.0 has no enumerations."""
    monkeypatch.setattr(canvas, "Image", type("Pillow90", (), {
        "frombuffer": Image.frombuffer, "FASTOCTREE": 2}))
    with canvas.style():
        assert matplotlib.rcParams.get("text.parse_math", True)
    name = r"_$\x$"  # no formula: drawn as one, it would raise
    first, second = household(name), with_apps("b", (name, game(1)), device=name)
    first[0].update(status="invalid", events=[{"time_s": 2, "label": name}])
    third = variant("c", [(name, name, 1e5), ("x", "x", 9e6)], nodes=("node", name))
    write_report(write_run(tmp_path, [first, second, third]), ["svg"], 50,
                 ["flow-map", "shares", "delay-cdf", "applications", "latency", "video"])
    drawn = list(tmp_path.rglob("*.svg"))
    assert len(drawn) == 7
    for path in drawn:
        texts = list(ElementTree.parse(path).getroot().itertext())
        assert any(text.startswith(name) for text in texts), path


def test_published_figures_are_redrawn_as_far_as_their_data_is_stored(tmp_path):
    results = tmp_path / "results"
    call(report_command, write_run(tmp_path / "run"), "--publish", results)

    def figures():
        return {path.stem: path.read_bytes() for path in results.glob("example/*.png")}

    def redrawn():
        for path in results.glob("example/*.png"):
            path.write_bytes(b"old")
        call(report_command, "--publish", results, "--redraw")
        return figures()

    first = figures()
    assert redrawn() == first
    (results / "example/series.json.xz").unlink()
    assert redrawn() == {"overview": b"old", "delay-cdf": b"old", "shares": first["shares"]}


def test_a_run_without_any_packet_is_still_drawn(tmp_path):
    result, series = household("starved")
    for flow in result["phases"][0]["flows"]:
        flow["app"] |= {key: dict.fromkeys(value) | {"count": 0} if isinstance(value, dict)
                        else [] if isinstance(value, list) else None
                        for key, value in flow["app"].items() if key != "kind"}
    for flow in series["flows"]:
        flow["rate_bps"] = [0] * 10
        flow["app"] |= {key: [None] * 10 if key.endswith("_ms") else []
                        for key in flow["app"] if key != "kind"}
    write_report(write_run(tmp_path, [(result, series)]), ["svg"], 50, APP_FIGURE_NAMES)
    assert "not measured" in (tmp_path / "figures/latency-cdf.svg").read_text()
    assert "none began" in (tmp_path / "figures/completion.svg").read_text()
