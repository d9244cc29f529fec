"""The control socket and reloads, while packets flow."""

import json
import os
import re
import signal
import socket
import stat
import subprocess
import sys

import pytest

from netlab import BUILD, lab, wait_until

__all__ = ["lab"]

# A flat TVF of 10^n puts 30 n in the ToS byte.
POLICY = ("classes:\n  only: {{tvf: [[{rate}, 1e{exponent}]]}}\n"
          "rules: [{{dport: 1-9999, class: only, per: dport}}]\ndefault: {{class: {default}}}\n")
NOBODY = 65534


def write_policy(lab, exponent, rate="100gbit", default="only"):
    path = lab.folder / "policy.yaml"
    path.write_text(POLICY.format(rate=rate, exponent=exponent, default=default))
    return path


@pytest.fixture
def probe(lab):
    """Sends some packets through, and returns the ToS bytes they arrive with."""
    sender, receiver = lab.sender(5001), lab.receiver(5001)

    def send(count=1):
        sender.send(count)
        return [datagram.tos for datagram in receiver.wait_for(sender.sent)[-count:]]
    return send


def test_only_the_owner_can_use_the_socket(lab):
    lab.folder.chmod(0o755)
    umask = os.umask(0)
    try:
        node = lab.node("--delay", "1ms")
    finally:
        os.umask(umask)
    assert stat.S_IMODE(node.control.stat().st_mode) == 0o600
    attempt = "import socket, sys; socket.socket(socket.AF_UNIX).connect(sys.argv[1])"
    result = lab.router.run(sys.executable, "-c", attempt, node.control, user=NOBODY, group=NOBODY,
                            extra_groups=[], cwd="/", check=False)
    assert "PermissionError" in result.stderr


def test_slow_and_dead_clients_stall_nothing(lab, probe):
    policy = write_policy(lab, 4)
    marker = lab.marker(policy=policy)
    crowd = lab.sender(1)
    for port in range(1, 5001):
        crowd.socket.sendto(b"", ("10.0.2.2", port))
        if port % 1000 == 0:
            marker.wait_for(packets_in=port)
    large_reply = b'{"command": "flows", "limit": 5000}\n'
    for request in (b"", b'{"command": "sta', large_reply):
        lab.own(marker.connect()).sendall(request)
        with marker.connect() as dying:
            dying.sendall(request)
    patient = lab.own(marker.connect())
    patient.sendall(b'{"command": ')
    assert probe(10) == [120] * 10
    patient.sendall(b'"status"}\n')  # still connected: the packets did not wait for a time-out
    assert json.loads(patient.makefile().readline())["packets_in"] == 5010
    assert marker.stop()["packets_out"] == 5010


def test_a_crowd_of_silent_clients_does_not_lock_the_operator_out(lab, probe):
    node = lab.node("--delay", "1ms")
    for _ in range(40):
        lab.own(node.connect())
        probe()
    assert node.status()["packets_in"] == 40


def test_bad_requests_get_an_error_and_change_nothing(lab, probe):
    node = lab.node("--mode", "pie", "--rate", "10mbit")
    requests = [b"status", b"[]", b"{}", b'{"command": 1}', b'{"command": "statsu"}', b"\xff\xfe",
                b"[" * 5000, b'{"command": "set"}', b'{"command": "set", "settings": []}']
    requests += [json.dumps({"command": "set", "settings": settings}).encode() for settings in (
        {"rate": "1mbit", "target": "soon"}, {"rate": None}, {"rat": "1mbit"}, {"queue": "7"},
        {"mode": "pei"}, {"mode": "fifo", "alpha": "1"})]
    for request in requests:
        with node.connect() as client:
            client.sendall(request + b"\n")
            reply = json.loads(client.makefile().readline())
        assert (reply["ok"], reply["exit"]) == (False, 2) and reply["error"], request
    status = node.status()
    assert (status["mode"], status["rate_bps"], status["target_ms"]) == ("pie", 10e6, 20)
    assert probe() == [0]


def test_an_endless_request_is_cut_off(lab, probe):
    node = lab.node("--delay", "1ms")
    with node.connect() as client, pytest.raises((BrokenPipeError, ConnectionResetError)):
        client.sendall(b" " * 50_000_000)
    assert probe() == [0]


def test_a_request_may_end_by_closing(lab):
    with lab.node("--delay", "1ms").connect() as client:
        client.sendall(b'{"command": "status"}')
        client.shutdown(socket.SHUT_WR)
        assert json.loads(client.makefile().read())["ok"]


def test_status_and_flows(lab):
    marker = lab.marker("--stats-interval", "100ms")

    lab.sender(5001).send(300)
    lab.sender(6001).send(10)
    status = marker.wait_for(packets_out=310)
    assert (status["pid"], status["queue"], status["carrier"]) == (marker.process.pid, 1, "dscp")
    assert wait_until(lambda: marker.status()["last_interval"], "an interval")["type"] == "interval"
    flows = marker.request("flows", limit=20)["flows"]
    assert {(flow["flow"], flow["class"], flow["bytes"]) for flow in flows} == {
        ("dport=5001", "gold", 300_000), ("dport=6001", "silver", 10_000)}
    assert flows[0]["rate_bps"] >= flows[1]["rate_bps"]
    assert len(marker.request("flows", limit=1)["flows"]) == 1


def test_a_bad_reload_leaves_the_old_policy_running(lab, probe):
    marker = lab.marker(policy=write_policy(lab, 4))
    write_policy(lab, 6, default="onyl")
    reply = marker.request("reload")
    assert (reply["ok"], reply["exit"]) == (False, 2)
    assert "policy.yaml:4:" in reply["error"] and "only" in reply["error"]
    assert not marker.request("reload", policy=str(lab.folder / "absent.yaml"))["ok"]
    assert probe() == [120]
    assert marker.status()["reloads"] == 0
    write_policy(lab, 6)
    assert marker.request("reload") == {"ok": True, "warnings": []}
    assert probe() == [180]


def test_sighup_reloads_and_logs_a_refusal(lab, probe):
    marker = lab.marker(policy=write_policy(lab, 4))
    write_policy(lab, 6)
    marker.process.send_signal(signal.SIGHUP)
    marker.wait_for(reloads=1)
    assert probe() == [180]
    write_policy(lab, 2, default="onyl")
    marker.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "policy.yaml:4:" in marker.log(), "the reason in the log")
    assert probe() == [180]


def test_sighup_does_not_end_the_node(lab, probe):
    node = lab.node("--delay", "1ms")
    node.process.send_signal(signal.SIGHUP)
    probe()
    assert node.stop()["packets_out"] == 1


@pytest.mark.parametrize("rate", ["100bit", "200bit"])
def test_a_reload_does_not_refill_a_flows_buckets(lab, probe, rate):
    """At 100 bit/s, an emptied bucket takes 80 s to pay for another packet."""
    marker = lab.marker("--algorithm", "buckets", policy=write_policy(lab, 4, rate="100bit"))
    first = probe(5)
    assert (max(first), first.count(0) >= 3) == (120, True)
    write_policy(lab, 4, rate=rate)
    assert marker.request("reload")["ok"]
    assert probe() == [0]
    assert marker.request("flows", limit=9)["flows"][0]["bytes"] == 6000


def test_a_reload_of_100000_subscribers_loses_no_packet(lab, probe):
    rows = (f"s{n},10.{128 + (n >> 16)}.{n >> 8 & 255}.{n & 255},only\n" for n in range(100_000))
    (lab.folder / "people.csv").write_text("name,prefixes,class\n" + "".join(rows))
    marker = lab.marker(policy=write_policy(lab, 4))
    policy = write_policy(lab, 6)
    policy.write_text("subscribers: people.csv\n"
                      + policy.read_text().replace("rules: [", "rules: [{subscriber: dst}, "))
    receiver = lab.receiver(5002)
    sender = lab.sender(5002).start(8e6)
    receiver.wait_for(10)
    assert marker.request("reload")["ok"]
    assert probe() == [180]
    assert len(receiver.wait_for(sender.stop())) == sender.sent
    assert marker.stop()["packets_in"] == sender.sent + 1


def test_set_changes_rate_target_and_mode_with_packets_held(lab):
    node = lab.node("--mode", "fifo", "--rate", "80kbit", "--buffer", "1000p")
    receiver = lab.receiver(5001)
    lab.sender(5001).send(500)
    node.wait_for(packets_in=500)
    assert node.request("set", settings={"rate": "8 Mbps", "mode": "pvpie", "target": "2s"})["ok"]
    status = node.status()
    assert (status["mode"], status["rate_bps"], status["target_ms"]) == ("pvpie", 8e6, 2000)
    times_s = [datagram.time_s for datagram in receiver.wait_for(500)]
    assert max(times_s) - min(times_s) > 0.45
    assert node.stop()["packets_out"] == 500


def test_a_control_path_in_use_is_not_taken_over(lab):
    first = lab.node("--delay", "1ms")
    other_file = lab.folder / "notes"
    other_file.write_text("keep")
    for path in (first.control, other_file):
        result = lab.router.run(BUILD / "ppv-resnode", "--queue", 9, "--delay", "1ms",
                                "--control", path, check=False)
        assert result.returncode in (1, 2) and str(path) in result.stderr
    assert first.status()["pid"] == first.process.pid
    assert other_file.read_text() == "keep"


def test_top_shows_what_a_shapers_flow_got_beside_what_it_offered(lab):
    shaper = lab.node("--rate", "1mbit", program="ppv-shaper")
    lab.sender(5001).start(3e6)

    def flow_rows():
        text = subprocess.check_output([BUILD / "ppvctl", "top", shaper.control, "--count", "1"],
                                       text=True)
        found = re.search(r"([\d.]+) Mbit/s +src=\S+\n +delivered +([\d.]+) ([kM])bit/s +"
                          r"delay [\d.]+ ms, (\d+) dropped \(aqm \4\)", text)
        return found and float(found[1]) > 2 and found

    _, delivered, prefix, _ = wait_until(flow_rows, "a whole second of the flow").groups()
    assert 0.5 < float(delivered) / {"k": 1000, "M": 1}[prefix] < 1.1
    metrics = subprocess.check_output([BUILD / "ppvctl", "metrics", shaper.control], text=True)
    found = dict(re.findall(r"^(\w+){.*} (\d+)$", metrics, re.MULTILINE))
    assert found["ppv_class_bytes_out_total"] == found["ppv_bytes_out_total"]
    assert int(found["ppv_class_packets_dropped_total"]) > 0
