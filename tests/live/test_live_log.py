"""--log beside live packets."""

import csv
import os
import signal
import subprocess
from collections import Counter

import pytest

from live_runs import assert_claims, run
from netlab import lab
from netns import wait_until
from ppv_testbed.system import programs
from stall_witness import watching

__all__ = ["lab"]


def test_the_rows_agree_with_the_counters_and_the_receiver(lab):
    path = lab.folder / "log.csv"
    node = lab.node("--mode", "fifo", "--rate", "2mbit", "--buffer", "20p", "--log", path)
    receiver = lab.receiver(5001)
    lab.sender(5001).send(100)
    node.wait_for(packets_in=100)
    node.wait_idle()
    total = node.stop()
    rows = list(csv.DictReader(path.read_text().splitlines()))
    arrived = len(receiver.wait_for(total["packets_out"]))
    assert Counter((row["dport"], row["length"], row["verdict"]) for row in rows) == {
        ("5001", "1000", "pass"): arrived, ("5001", "1000", "overflow"): 100 - arrived}
    assert total["log_rows_lost"] == 0


def test_a_reader_that_hangs_holds_up_no_packet_and_no_exit(lab):
    """The ring has 16384 rows, and the pipe takes under 1000."""
    path = lab.folder / "pipe"
    os.mkfifo(path)
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        node = lab.node("--delay", "0ms", "--log", path)
        sender = lab.sender(5001)
        for sent in range(1000, 19000, 1000):
            sender.send(1000, size=100)
            node.wait_for(packets_out=sent)
        assert 18000 - 16384 - 1000 < node.status()["log_rows_lost"] <= 18000 - 16384
        node.process.send_signal(signal.SIGTERM)
        assert node.process.wait(10) == 1 and "rows are lost" in node.log()
    finally:
        os.close(reader)


def decoded(capture):
    return list(csv.DictReader(subprocess.run(
        [programs.find("ppvctl"), "decode", capture], capture_output=True,
        text=True).stdout.splitlines()))


def test_the_rows_agree_with_a_tcpdump_on_each_side(lab, request):
    """Each packet has a length of its own. On the link, 1000 bytes take 4 ms."""
    node = lab.node("--mode", "fifo", "--rate", "2mbit", "--buffer", "20p", "--log",
                    lab.folder / "log.csv")
    dumps = []
    for interface in ("r0", "r1"):
        with (lab.folder / interface).open("w") as output:
            dumps.append(lab.router.start(
                "tcpdump", "-i", interface, "--immediate-mode", "-U", "-s", "128", "-w", "-", "udp",
                stdout=output, stderr=subprocess.PIPE))
        request.addfinalizer(dumps[-1].communicate)
        request.addfinalizer(dumps[-1].kill)
        assert any(b"listening on" in line for line in dumps[-1].stderr)
    lab.receiver(5001)
    sender = lab.sender(5001)
    with watching() as stalls:
        for size in range(970, 1030):
            sender.send(1, size=size)
        node.wait_for(packets_in=60)
        node.wait_idle()
    sent = node.stop()["packets_out"]
    wait_until(lambda: len(decoded(lab.folder / "r1")) == sent, "the last packet")
    came, left = ({row["length"]: float(row["unix_time_s"]) for row in decoded(lab.folder / name)}
                  for name in ("r0", "r1"))
    rows = list(csv.DictReader((lab.folder / "log.csv").read_text().splitlines()))
    assert {row["length"]: row["verdict"] == "pass" for row in rows} == {
        length: length in left for length in came} and len(came) == 60
    errors_ms = [1e3 * (left[row["length"]] - came[row["length"]]) - float(row["sojourn_ms"])
                 - int(row["length"]) / 250 for row in rows if row["length"] in left]
    # A busy machine can only add to what tcpdump sees.
    assert min(errors_ms) > -0.5
    if min(errors_ms) > 1 and stalls.spans:
        pytest.skip("the machine stood still, and held every packet up")
    assert min(errors_ms) <= 1


def test_a_scenario_keeps_a_log_and_a_capture_and_sends_ect1(tmp_path):
    """A classic packet would wait for about 15 ms."""
    _, judged = run(tmp_path, """
        duration: 4s
        rtt: 10ms
        node: {mode: dualpi2, rate: 5mbit, log: true, capture: true}
        flows:
          classic: {cc: reno, connections: 2}
          scalable: {cc: reno, ecn: ect1}
        claims:
          short: {measure: flow_delay_p50, flows: scalable, at_most: 4ms}
          long: {measure: flow_delay_p50, flows: classic, at_least: 6ms}
          window: {measure: tcp_window, flows: classic, at_least: 2896}
        """, "--no-report")
    with (tmp_path / "out/raw/node.packets.csv").open() as lines:
        passed = [row for row in csv.DictReader(lines) if row["verdict"] == "pass"]
    assert [row["sport"] + row["dport"] for row in passed if row["length"] == "1500"] == [
        row["sport"] + row["dport"] for row in decoded(tmp_path / "out/raw/node.pcap")
        if row["length"] == "1500"] != []
    assert_claims(judged)
