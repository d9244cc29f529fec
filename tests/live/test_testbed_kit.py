"""The testbed builds the network and sends the traffic that a scenario describes."""

import csv
import re
import subprocess
from pathlib import Path

import pytest

from live_runs import assert_claims, command, run, run_mininet_script
from pages import blocks

ROOT = Path(__file__).resolve().parents[2]


def test_traffic_is_sent_as_written(tmp_path):
    """iperf3 makes up for a stall, so one that its start caused must be over before we measure."""
    _, judged = run(tmp_path, """
        duration: 9s
        settle: 5s
        rtt: 20ms
        node: {mode: fifo, rate: 20mbit, buffer: 1s}
        flows:
          limited: {rate: 1mbit, connections: 2, packet_size: 1000}
          video: {layers: {base: 200kbit, extra: 800kbit}, packet_size: 500}
          burst: {protocol: udp, rate: 25mbit, packet_size: 1000, start: 1s, length: 100ms}
        variants: {v4: {}, v6: {ip: 6}}
        claims:
          limited: {measure: rate, flows: limited, about: 1mbit, within: 3%}
          video: {measure: rate, flows: video, about: 1mbit, within: 3%}
          base: {measure: rate, flows: video/base, about: 200kbit, within: 3%}
          burst: {measure: offered_rate, flows: burst, phase: run, about: 25mbit, within: 1%}
          no-loss: {measure: lost_packets, flows: [video, burst], phase: run, at_most: 0}
          counted-alike: {measure: stats.rate_out_bps, about: 2mbit, within: 3%}
        """, "--no-report", "--jobs=2")
    assert_claims(judged)


def test_each_flow_has_its_rtt_congestion_control_and_ecn(tmp_path):
    _, judged = run(tmp_path, """
        duration: 5s
        node: {mode: pie, rate: 5mbit, target: 5ms, ecn: true}
        flows:
          near: {rtt: 10ms, cc: reno, ecn: true}
          far: {rtt: 150ms}
        claims:
          marked: {measure: stats.ecn_marks, over_time: sum, phase: run, at_least: 1}
        """, "--no-report")
    (phase,) = judged.summary["phases"]
    assert set(phase) >= {"share_error", "utilisation", "queue_delay_ms", "flows"}
    for name, rtt_ms, algorithm in (("near", 10, "reno"), ("far", 150, "cubic")):
        report = (tmp_path / "out" / "raw" / "iperf3" / f"{name}.client.json").read_text()
        assert rtt_ms <= int(re.search(r'"min_rtt":\s*(\d+)', report)[1]) / 1e3 < rtt_ms + 130
        assert re.search(rf'"sender_tcp_congestion":\s*"{algorithm}"', report)
    assert_claims(judged)


def test_events_costs_and_a_starved_flow(tmp_path):
    """The phases are too short for `credit`, whose flows would still be spending theirs."""
    _, judged = run(tmp_path, """
        duration: 12s
        settle: 1s
        policy: {classes: {a: {weight: 3}, b: {weight: 1}}}
        marker: {algorithm: buckets}
        node: {mode: drop-smallest, rate: 4mbit}
        flows:
          a: {protocol: udp, rate: 9mbit}
          b: {protocol: udp, rate: 9mbit}
        events:
          - {at: 3s, set: {rate: 8mbit}}
          - {at: 6s, cost: {a: 2}}
          - {at: 9s, policy: {classes: {a: {tvf: [[1kbit, 1]]}, b: {weight: 1}}}}
        claims:
          first: {measure: rate, flows: a, phase: 1, about: 3mbit, within: 10%}
          faster: {measure: rate, flows: a, phase: 2, about: 6mbit, within: 10%}
          dearer: {measure: rate, flows: a, phase: 3, about: 3mbit, within: 10%}
          starved: {measure: starved, flows: a, phase: 4, at_least: 1}
          full: {measure: utilisation, about: 100%, within: 3%}
          shares: {measure: share_error, at_most: 5%}
        """, "--no-report")
    assert_claims(judged)


def test_two_bottlenecks_with_markers_in_series_and_a_detour(tmp_path):
    _, judged = run(tmp_path, """
        duration: 5s
        settle: 1s
        links:
          - [a, r1, r2, r3, z]
          - [b, r2]
          - [r1, detour, around, r3]
        policy: {classes: {long: {weight: 1}, short: {weight: 3}, round: {weight: 1}}}
        nodes:
          second: {link: [r2, r3], mode: drop-smallest, rate: 4mbit}
          first: {link: [r1, r2], mode: drop-smallest, rate: 2mbit}
          third: {link: [detour, around], qdisc: htb, rate: 1.5mbit}
        markers:
          overwritten: {at: r1, policy: {classes: {long: {weight: 100}}}}
          edge-a: {at: r1}
          edge-b: {at: r2, from: b}
        flows:
          long: {from: a, to: z, protocol: udp, rate: 5mbit}
          short: {from: b, to: z, protocol: udp, rate: 5mbit}
          round: {from: a, to: z, via: around, protocol: udp, rate: 5mbit}
        claims:
          long: {measure: rate, flows: long, about: 1mbit, within: 20%}
          short: {measure: rate, flows: short, about: 3mbit, within: 10%}
          round: {measure: rate, flows: round, about: 1.5mbit, within: 5%}
          seen: {measure: stats.rate_bps, node: first, about: 2mbit, within: 1%}
          both: {measure: stats.rate_in_bps, marker: overwritten, about: 10mbit, within: 5%}
        """, "--no-report")
    assert_claims(judged)


def test_a_netfilter_mark_chooses_the_path(tmp_path):
    """The mark carrier stands in for a balancer: one of its bits is set on every data packet."""
    routes = ", ".join(f"{{at: edge, mark: {bit}/{bit}, via: lower}}"
                       for bit in (1 << shift for shift in range(16, 32)))
    _, judged = run(tmp_path, f"""
        duration: 3s
        links: [[a, edge, upper, join, z], [edge, lower, join]]
        policy: policies/paper.yaml
        markers: {{m: {{at: edge, carrier: mark}}}}
        nodes:
          up: {{link: [upper, join], mode: fifo, rate: 1mbit}}
          down: {{link: [lower, join], mode: fifo, rate: 3mbit}}
        routes: [{routes}]
        pools: [[up, down]]
        flows: {{gold: {{protocol: udp, rate: 5mbit}}}}
        claims:
          rate: {{measure: rate, about: 3mbit, within: 5%}}
          ideal: {{measure: ideal_rate, about: 4mbit, within: 1%}}
          pool: {{measure: utilisation, about: 75%, within: 5%}}
          idle: {{measure: utilisation, node: up, at_most: 0}}
        """, "--no-report")
    assert_claims(judged)


def test_kernel_htb_and_a_congestion_control_that_is_missing(tmp_path):
    done, judged = run(tmp_path, """
        duration: 5s
        settle: 2s
        node: {qdisc: htb, rate: 6mbit}
        flows:
          tcp: {weight: 2}
          udp: {weight: 1, protocol: udp, rate: 9mbit}
        variants: {htb: {}, missing: {cc: ledbat}}
        claims:
          tcp: {measure: rate, flows: tcp, about: 4mbit, within: 5%}
          udp: {measure: rate, flows: udp, about: 2mbit, within: 5%}
        """, "--no-report", "--jobs=2")
    assert judged.summary["variants"][-1]["status"] == "skipped"
    assert "no congestion control 'ledbat'" in done.stderr
    assert_claims(judged, unsupported=1)


def test_a_directory_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "out" / "raw").mkdir(parents=True)
    (tmp_path / "out" / "raw" / "photo").write_text("mine")
    done = subprocess.run(command(tmp_path, "demo"), capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "choose another --out" in done.stderr
    assert (tmp_path / "out" / "raw" / "photo").read_text() == "mine"


def test_the_example_of_the_python_api():
    done = run_mininet_script(ROOT / "examples" / "mininet_dumbbell.py")
    assert done.returncode == 0, done.stderr
    phases = re.findall(r"gold ([\d.]+) Mbit/s, silver ([\d.]+)", done.stdout)
    assert len(phases) == 2
    for (gold, silver), link in zip(phases, (10, 3)):
        assert float(gold) > 1.2 * float(silver)
        assert float(gold) + float(silver) == pytest.approx(link, rel=0.3)


def test_the_manuals_script_plots_the_sojourn_times(tmp_path):
    [(_, script)] = blocks("docs/experiments/python-api.md", "python")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    done = run_mininet_script("-c", script.replace("-t 20", "-t 1"), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "packets.csv").open() as log:
        valued = {row["dport"] for row in csv.DictReader(log) if float(row["value"])}
    assert valued >= {"5001", "6001"}
    assert (tmp_path / "sojourn.png").read_bytes().startswith(b"\x89PNG")
