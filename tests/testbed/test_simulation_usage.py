"""`--simulate` as its users meet it: labels, seeds, refusals and sweeps."""

import csv
import json
import os
import subprocess

import pytest

from ppv_testbed.base.json_files import write_json
from ppv_testbed.scenario.loading import bundled, load_scenario
from ppv_testbed.simulation import launch, limits
from ppv_testbed.system import programs
from scenario_texts import call, write
from simulated import needs_ns3, simulate

SCENARIO = """\
duration: 6s
rtt: 20ms
policy: {classes: {a: {weight: 2}, b: {weight: 1}}}
node: {rate: 2mbit}
flows:
  a: {}
  b: {protocol: udp, rate: 2mbit}
"""


@needs_ns3
def test_a_seed_gives_the_same_numbers_and_another_does_not(tmp_path):
    def series(seed, out):
        simulate(tmp_path, SCENARIO, "--seed", seed, out=out)
        return (tmp_path / out / "series.json").read_bytes()

    assert series(1, "first") == series(1, "again") != series(2, "other")


@needs_ns3
def test_all_that_is_shown_says_simulated(tmp_path):
    done = call("run", write(tmp_path, SCENARIO), "--simulate", "--out", tmp_path / "out")
    assert done.returncode == 0 and "s (simulated)" in done.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["simulated"] is True and "iperf3" not in summary["environment"]
    note = f"Simulated in ns-3 {summary['environment']['ns3']}."
    assert note in (tmp_path / "out/report.html").read_text()
    call("report", tmp_path / "out", "--format", "svg", "--figures", "overview")
    assert note in (tmp_path / "out/overview.svg").read_text()


@pytest.mark.parametrize("old, new, message", [
    ("a: {}", "a: {app: command, command: 'true'}", ":6: a 'command' cannot be simulated"),
    ("rtt: 20ms", "cc: htcp", ":2: 'htcp' cannot be simulated; use one of reno, cubic"),
    ("rate: 2mbit}\nflows", "rate: 2mbit, qdisc: pie, parameters: bytemode}\nflows",
     ":4: ns-3's pie has no 'bytemode'"),
    ("{rate: 2mbit}", "{rate: 2mbit, qdisc: red, parameters: min 20}", ":4: ns-3's red: min must"),
    ("{rate: 2mbit}", "{rate: 2mbit, qdisc: red, parameters: limit}", ":4: ns-3's red: limit: ''"),
    ("{rate: 2mbit}", "{rate: 2mbit, qdisc: fq_cobalt, parameters: target 0ms}", "target: '0ms'"),
    ("a: {}", "a: {count: 4001}", ":6: ")])
@pytest.mark.parametrize("command", ["check", "run"])
def test_what_cannot_be_simulated_is_refused_with_its_line(tmp_path, command, old, new, message):
    done = call(command, write(tmp_path, SCENARIO.replace(old, new)), "--simulate", cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr and "s.yaml:" in done.stderr
    assert not (tmp_path / "runs").exists()


@needs_ns3
def test_a_qdisc_that_ns3_lacks_skips_only_its_variant(tmp_path):
    text = SCENARIO + "variants:\n  ours: {}\n  cake: {node.qdisc: cake}\n"
    ours, cake = simulate(tmp_path, text)["variants"]
    assert (ours["status"], cake["status"]) == ("valid", "skipped")
    assert cake["problems"][0].startswith("s.yaml:10: ns-3 has no cake; the nearest is fq_cobalt")


def test_without_the_simulator_it_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "HOME", tmp_path / "testbed")
    monkeypatch.setenv("PPV_BUILD", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "install libns3-dev" in launch.obstacle()


@needs_ns3
def test_a_simulator_that_fails_fails_its_variant(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ppv-simulate").write_text("#!/bin/sh\necho 0 0; echo no room >&2; exit 1\n")
    (tmp_path / "bin/ppv-simulate").chmod(0o755)
    built = os.path.dirname(programs.find("ppvctl"))
    done = call("run", write(tmp_path, SCENARIO), "--simulate", cwd=tmp_path, env={
        "PPV_BUILD": str(tmp_path / "bin"), "PATH": f"{built}:{os.defpath}"})
    assert done.returncode == 1 and "failed: no room" in done.stderr


@needs_ns3
def test_a_sweep_uses_every_core_and_is_not_pooled_with_a_live_one(tmp_path):
    words = ["sweep", write(tmp_path, SCENARIO), "--set", "node.rate=1mbit,1500kbit", "--repeats",
             "1", "--out", tmp_path / "out"]
    done = call(*words, "--simulate")
    assert done.returncode == 0 and f"{len(os.sched_getaffinity(0))} at once" in done.stdout
    assert "(simulated)" in (tmp_path / "out/sweep-s.html").read_text()
    with open(tmp_path / "out/sweep-s.runs.csv", newline="") as stream:
        rates = [float(row["value"]) for row in csv.DictReader(stream)
                 if row["measure"] == "throughput_bps"]
    assert rates == pytest.approx([1e6, 1.5e6], rel=0.1)
    done = call(*words)
    assert done.returncode == 2 and "another choice of --simulate" in done.stderr


@needs_ns3
@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_begins_or_says_why_not(tmp_path, name):
    """Only the first moments of each variant. results/simulation has the whole runs."""
    plans = load_scenario(name, simulated=True).plans
    runnable = [plan for plan in plans if not limits.lacks(plan)]
    assert runnable == plans or runnable and not name.startswith(("ppv", "pvpie", "pi", "pps"))
    for number, plan in enumerate(runnable):
        limits.refuse_the_impossible(plan)
        raw = tmp_path / str(number)
        launch.write_inputs(plan, raw)
        script = json.loads((raw / launch.SCRIPT).read_text())
        for flow in script["flows"]:
            flow["stop_ns"] = min(flow["stop_ns"], 10**8)
        write_json(raw / launch.SCRIPT, script | {"duration_ns": 10**8, "samples_ns": []}, None)
        subprocess.run([programs.find(launch.PROGRAM), launch.SCRIPT], cwd=raw, check=True,
                       capture_output=True, timeout=60)
        assert len(list(raw.glob("*.stats.jsonl"))) == len(plan.markers) + len(plan.nodes)


@needs_ns3
def test_a_flow_that_nothing_would_limit_gets_a_link_and_a_warning(tmp_path):
    text = SCENARIO.replace("6s", "3s").replace("{rate: 2mbit}", "{rate: 20mbit}").replace(
        "protocol: udp, rate: 2mbit", "from: receiver, to: sender")
    done = call("check", write(tmp_path, text), "--simulate")
    assert done.returncode == 0 and "s.yaml:7: 'b' meets no node" in done.stderr
    (phase,) = simulate(tmp_path, text)["phases"]
    assert 80e6 < phase["flows"][1]["rate_bps"] <= 100e6  # its acknowledgements queue at the node


@pytest.mark.parametrize("options, bound, is_hinted", [
    (["--quick"], "2mbit", True), (["--quick"], "0.5mbit", False), ([], "2mbit", False)])
def test_a_quick_run_that_misses_a_claim_says_so(tmp_path, options, bound, is_hinted):
    done = call("run", write(tmp_path, f"""\
duration: 11s
node: {{rate: 1mbit}}
flows: {{a: {{}}}}
claims: {{c: {{measure: rate, at_least: {bound}}}}}
"""), "--simulate", "--no-report", "--out", tmp_path / "out", *options)
    assert done.returncode == 0 and ("Under --quick" in done.stdout) == is_hinted
