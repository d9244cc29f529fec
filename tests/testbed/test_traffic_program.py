"""ppv-traffic by itself, on the loopback interface."""

import json
import signal
import socket
import subprocess
import time

import pytest

from ppv_testbed.system import programs

MS = 1_000_000


def free_address(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return {"address": "%s:%d" % probe.getsockname()}


def script(app, **keys):
    udp = app == "datagrams"
    return {"app": app, "source": free_address(socket.SOCK_DGRAM if udp else socket.SOCK_STREAM),
            "destination": free_address(socket.SOCK_DGRAM) if udp else {"address": "127.0.0.1:0"},
            "cc": "reno", "payload_bytes": 1448, "start_ns": 0, "stop_ns": 60_000 * MS, **keys}


def result_of(directory, content, meanwhile=lambda process: None):
    (directory / "script").write_text(json.dumps(content))
    with subprocess.Popen([programs.find("ppv-traffic"), "script", "result"], cwd=directory,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        assert process.stdout.readline() == b"ready\n"
        process.stdin.write(b"%d\n" % time.time_ns())
        meanwhile(process)
        time.sleep(1.5)
    assert process.returncode == 0
    return json.loads((directory / "result").read_text())


def test_a_stopped_sender_sends_everything_and_says_how_late_it_was(tmp_path):
    def pause(process):
        time.sleep(0.2)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.6)
        process.send_signal(signal.SIGCONT)

    result = result_of(tmp_path, script(
        "datagrams", timed=True, answer_bytes=8, tos=0,
        periods=[[0, 300 * MS, 100 * MS, 2], [900 * MS, 1000 * MS, 40 * MS, 1]]), pause)
    due_ms = [0, 0, 100, 100, 200, 200, 900, 940, 980]
    assert len(result["rows"]) == len(due_ms)
    assert all(due * MS <= sent <= answered and arrived > 0
               for due, (sent, arrived, answered) in zip(due_ms, result["rows"]))
    assert result["worst_lateness_ns"] > 300 * MS


def test_pages_take_their_turns_and_fetch_every_object(tmp_path):
    rows = result_of(tmp_path, script("pages", pages=[
        [[[[1]], [[20, 300], [4000]]], MS], [[[[200_000]], []], MS]]))["rows"]
    assert [size for _, size, _ in rows[:3]] == [4321, 200_000, 4321]
    assert all(after[0] >= before[2] + MS for before, after in zip(rows, rows[1:]))


@pytest.mark.parametrize("text, message", [
    ("{\n[", "script:2: "), ('{"app": "torrent"}', "unknown app 'torrent'"),
    ('{"app": "video"}', "source"),
    (json.dumps({**script("video"), "source": {"address": "nowhere"}}), "'nowhere' is not an")])
def test_a_wrong_script_is_refused(tmp_path, text, message):
    (tmp_path / "script").write_text(text)
    done = programs.capture([programs.find("ppv-traffic"), "script", "result"], tmp_path)
    assert done.returncode == 2 and message in done.stderr
