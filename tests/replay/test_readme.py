"""The README's blocks that need no root. tests/live/test_readme_live.py has the others."""

import json
import os
import re
import subprocess

import pytest

from captures import START_NS, dport_of, rates_bps, read_pcap
from pages import README_BLOCKS, ROOT, blocks, readme_block, readme_says, shell_in_checkout

LAPTOP, TV, CALL = 5001, 5002, 5060


def test_no_block_is_left_untried():
    assert [text for _, text in blocks("README.md", "sh")] == list(map(readme_block, README_BLOCKS))
    assert [kind for kind, _ in blocks("README.md", r"\w+") if kind != "sh"] == ["yaml"]


def test_the_set_up_commands_are_the_demo_and_what_ci_runs():
    """tests/testbed/test_demo.py runs the first, and the second is what runs this test."""
    commands = [line.partition("#")[0].split() for line in readme_block("set-up").splitlines()]
    assert commands == [["sudo", "scripts/demo"], ["sudo", "scripts/test"]]
    assert all(os.access(ROOT / script, os.X_OK) for _, script in commands)
    assert (ROOT / ".ci" / "run").read_text().endswith("exec scripts/test\n")


def test_the_daemons_are_set_up_as_in_the_pvpie_paper():
    """Other algorithms would give the live test's shares too."""
    marker, node = readme_block("nfqueue").splitlines()[:2]
    assert "--algorithm buckets" in marker and "--mode pvpie" in node
    assert "--carrier tos" in marker and "--carrier tos" in node


def test_the_replay_gives_the_rates_that_the_readme_says(tmp_path):
    done = subprocess.run(shell_in_checkout(tmp_path, readme_block("replay")), capture_output=True,
                          text=True, timeout=120)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr

    # The call takes 0.08 and the TV's guarantee 2. The weights 4 and 1 divide the rest.
    ideal = [7.92 * 4 / 5, 2 + 7.92 / 5]
    assert readme_says(r"They get ([\d.]+) and ([\d.]+),") == tuple(f"{x:.1f}" for x in ideal)
    passed = read_pcap(tmp_path / "out.pcap")
    start_ns = read_pcap(tmp_path / "in.pcap")[0].time_ns
    rates = rates_bps([frame._replace(time_ns=frame.time_ns - start_ns + START_NS)
                       for frame in passed], 0, 20)
    assert [rates[LAPTOP] / 1e6, rates[TV] / 1e6] == pytest.approx(ideal, rel=0.03)
    assert sum(dport_of(frame.data) == CALL for frame in passed) == 20 * 50


def published(scenario):
    """The first phase of each variant."""
    summary = json.loads((ROOT / "results" / scenario / "summary.json").read_text())
    return {variant["name"]: variant["phases"][0] for variant in summary["variants"]}


def table_rows(first_cell):
    """What the pattern finds in each row's first cell, and the row's other cells."""
    rows = re.findall(rf"^\| {first_cell}[^|]*\| (.*) \|$", (ROOT / "README.md").read_text(), re.M)
    return {key: cells.replace("*", "").split(" | ") for key, cells in rows}


def test_the_table_of_modes_repeats_the_published_results():
    assert table_rows(r"\**`([\w-]+)`") == {
        name: [f"{phase['share_error']:.1%}", f"{phase['utilisation']:.1%}",
               f"{phase['queue_delay_ms']['mean']:.0f} ms"]
        for name, phase in published("headline").items()}


def behind_a_modem(phase):
    streams = [flow["app"] for flow in phase["flows"] if "one_way_ms" in (flow.get("app") or {})]
    [downloads] = (flow for flow in phase["flows"] if flow["name"] == "downloads")
    return (f"{max(app['one_way_ms']['p99'] for app in streams):.0f}",
            f"{100 * max(app['loss'] for app in streams):.0f}",
            f"{downloads['tcp_round_trip_ms']:.0f}", f"{100 * downloads['loss']:.1f}",
            f"{100 * phase['utilisation']:.1f}")


def test_the_table_beside_cake_repeats_the_published_results():
    results = {folder.name: published(folder.name) for folder in ROOT.glob("results/modem-*")}
    assert table_rows(r"\[[^]]*\]\(results/([\w-]+)/") == {
        name: list(map(" / ".join, zip(*map(behind_a_modem, (each["shape"], each["cake"])))))
        for name, each in results.items()}
