"""The kernel's qdiscs as bottlenecks, in a guest kernel where this one lacks them."""

import contextlib
import errno
import functools
import json
import os
import platform
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from live_runs import assert_claims, command, require_testbed, run
from netns import Host, wait_until
from ppv_testbed.live import guest, stopwatch
from ppv_testbed.live.dialogue import PIPES, Dialogue
from ppv_testbed.live.launch import Worker
from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.system import programs
from test_testbed_cleanup import PATIENCE_S, machine_state, processes

FLOOD = """\
duration: 3s
node: {qdisc: cake, rate: 1mbit}
flows: {flood: {protocol: udp, rate: 1.5mbit}}
"""


@functools.cache
def host_has(qdisc):
    require_testbed()
    with Host() as host:
        return host.run(programs.tool("tc"), "qdisc", "add", "dev", "lo", "root", qdisc,
                        check=False).returncode == 0


def require(*qdiscs):
    if not all(map(host_has, qdiscs)) and guest.obstacle():
        pytest.skip(f"for a guest kernel, {guest.obstacle()}")


def records(raw, node="node"):
    return [json.loads(line) for line in (raw / f"{node}.stats.jsonl").read_text().splitlines()]


def hide_qdiscs(directory):
    """A tc, for the front of PATH, that answers as an old kernel without CAKE does."""
    tc = programs.tool("tc")
    (directory / "tc").write_text(f"""#!/bin/sh
        [ "$1" = -batch ] || exec {tc} "$@"
        commands=$(cat)
        case $commands in *"root cake"*)
            echo "Error: Specified qdisc not found." >&2; exit 1
        esac
        echo "$commands" | {tc} "$@"
        """)
    (directory / "tc").chmod(0o755)


def test_cake_shares_by_host_when_asked(tmp_path):
    """With `satellite` it lets 50 ms queue, so that no connection's queue runs empty."""
    require("cake")
    _, judged = run(tmp_path, """
        duration: 6s
        settle: 2s
        rtt: 2ms
        node: {qdisc: cake, rate: 6mbit, parameters: besteffort satellite dual-dsthost}
        flows: {many: {connections: 5}, one: {}}
        variants:
          ipv4: {}
          ipv6: {ip: 6}
          by-connection: {node.parameters: besteffort satellite flows}
        claims:
          halves: {variant: [ipv4, ipv6], measure: rate, across: each, about: 3mbit, within: 5%}
          sixth: {variant: by-connection, measure: rate, flows: one, about: 1mbit, within: 30%}
        """, "--no-report", "--jobs=3")
    assert_claims(judged)


def test_each_qdisc_holds_its_rate_in_ip_bytes_in_both_directions(tmp_path):
    """An Ethernet header would be 7% of these packets, and 40 of them are 128 ms of the link."""
    require("cake", "pie", "codel", "fq_codel")
    _, judged = run(tmp_path, """
        duration: 7s
        settle: 2s
        packet_size: 200
        links: [[a, r1, r2, z]]
        nodes:
          down: {link: [r1, r2], rate: 500kbit}
          up: {link: [r2, r1], rate: 400kbit}
        flows:
          down: {protocol: udp, rate: 750kbit, from: a, to: z}
          up: {protocol: udp, rate: 600kbit, from: z, to: a}
        variants:
          first:
            nodes.down: {qdisc: codel, parameters: limit 40 target 2s}
            nodes.up.qdisc: cake
          second:
            ip: 6
            nodes.down: {qdisc: pie, parameters: limit 40 target 2s}
            nodes.up.qdisc: fq_codel
        claims:
          down: {measure: rate, flows: down, about: 500kbit, within: 1%}
          up: {measure: rate, flows: up, about: 400kbit, within: 1%}
          own-count: {measure: stats.rate_out_bps, node: up, about: 400kbit, within: 1%}
          wait: {measure: delay_p50, node: down, about: 128ms, within: 4%}
          # 250 kbit/s too much for 5 s, in packets of 1600 bits.
          drops: {measure: stats.packets_dropped, over_time: sum, about: 781, within: 10%}
        """, "--no-report", "--jobs=2")
    for record in records(tmp_path / "out" / "raw" / "first", "up"):
        assert record["in_guest"] != host_has("cake")
        assert record["kernel"] == (guest.release() if record["in_guest"] else platform.release())
    assert_claims(judged)


def test_a_qdisc_that_this_kernel_has_needs_no_guest(tmp_path):
    """Every kernel has pfifo, though a scenario cannot name it. 10 packets are 120 ms."""
    require_testbed()
    (tmp_path / "s.yaml").write_text(FLOOD)
    plan = load_scenario(str(tmp_path / "s.yaml"), [], False).plans[0]
    plan.nodes[0].qdisc, plan.nodes[0].options["parameters"] = "pfifo", "limit 10"
    outcome = Worker(plan, tmp_path / "raw").run(lambda: None)
    assert outcome["status"] == "finished", outcome
    found = records(tmp_path / "raw")
    assert {(each["in_guest"], each["kernel"]) for each in found} == {(False, platform.release())}
    assert any(each["queue_delay_ms"]["p50"] == pytest.approx(120, abs=12) for each in found)
    # Nothing else passed the qdisc, such as iperf3's control connection.
    assert all(each["bytes_out"] == 1500 * each["packets_out"] for each in found)
    assert sum(each["packets_dropped"] for each in found) > 0


def test_a_guest_is_confined_is_seen_to_stall_and_ends_with_a_killed_run(tmp_path):
    require_testbed()
    if guest.obstacle():
        pytest.skip(f"for a guest kernel, {guest.obstacle()}")
    hide_qdiscs(tmp_path)
    words = command(tmp_path, FLOOD, "--no-report", "--set=duration=300s")
    environment = {**os.environ, "PPV_TEST_RUN": str(tmp_path),
                   "PATH": f"{tmp_path}:{os.environ['PATH']}"}

    def total(key):
        assert runner.poll() is None
        with contextlib.suppress(StopIteration, ValueError):
            stats = next(tmp_path.glob("out/raw/**/node.stats.jsonl"))
            return sum(each.get(key, 0) for each in records(stats.parent))
        return 0

    before = machine_state()
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, env=environment) as runner:
        try:
            wait_until(lambda: total("packets_out") > 50, "traffic", PATIENCE_S)
            names = processes(tmp_path)
            kernel = next(pid for pid, name in names.items()
                          if name == "linux.uml" and names.get(parent_of(pid)) == "bwrap")
            assert "CapPrm:\t0000000000000000" in Path(f"/proc/{kernel}/status").read_text()
            with pytest.raises(OSError) as refusal:
                Path(f"/proc/{kernel}/root{tmp_path}/written").touch()
            assert refusal.value.errno == errno.EROFS

            stalled_ms = total("stalled_ms")
            os.kill(kernel, signal.SIGSTOP)
            time.sleep(0.5)
            os.kill(kernel, signal.SIGCONT)
            wait_until(lambda: total("stalled_ms") > stalled_ms + 450, "the stall to show", 10)
        finally:
            runner.kill()
    wait_until(lambda: not processes(tmp_path), "the processes to end", PATIENCE_S)
    assert machine_state() == before


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def test_without_user_mode_linux_the_variant_is_skipped(tmp_path):
    words = command(tmp_path, FLOOD, "--no-report")
    tools = tmp_path / "bin"
    tools.mkdir()
    hide_qdiscs(tools)
    for program in Path("/usr/bin").iterdir():
        if program.name not in ("linux.uml", "tc"):
            (tools / program.name).symlink_to(program)
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S,
                          env={**os.environ, "PATH": str(tools)})
    shutil.rmtree(tools)
    assert "skipped: this kernel has no cake qdisc" in done.stderr
    assert "install user-mode-linux" in done.stderr


def test_parameters_that_only_the_kernel_refuses(tmp_path):
    require("fq_codel")
    done, judged = run(tmp_path, FLOOD.replace("cake", "fq_codel, parameters: flows 100000"),
                       "--no-report")
    assert judged.summary["status"] == "failed"
    assert "node 'node' (fq_codel flows 100000)" in done.stderr
    assert "Invalid argument" in done.stderr


def test_a_stopwatch_that_missed_frames_gives_no_figures():
    """Each datagram is seen twice on the loopback, and 5000 of them are 600 MB."""
    require_testbed()
    with Host() as host, host.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        def send(count):
            for _ in range(count):
                own.sendto(bytes(60000), own.getsockname())

        host.ip("link set lo up")
        own.bind(("127.0.0.1", 0))
        watch = Dialogue("the stopwatch", host.start(sys.executable, "-I", stopwatch.__file__, "lo",
                                                     "1e9", **PIPES))
        watch.await_greeting()
        os.kill(watch.pid, signal.SIGSTOP)
        send(5000)
        os.kill(watch.pid, signal.SIGCONT)
        assert list(watch.ask()) == ["untimed_frames"]
        send(3)
        assert watch.ask()["queue_delay_ms"]["count"] == 3
