"""ppvctl's status, top, set, reload and metrics, against stand-ins with known answers."""

import copy
import json
import os
import pty
import random
import re
import shutil
import socket
import socketserver
import subprocess
import tempfile
import termios
import threading
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

PPVCTL = Path(os.environ.get("PPV_BUILD", Path(__file__).parents[2] / "build")).resolve() / "ppvctl"

COMMON = {
    "ok": True, "pid": 77, "carrier": "dscp", "time_s": 3725.0, "packets_in": 1000,
    "packets_out": 900, "packets_dropped": 90, "packets_held": 10, "bytes_in": 12345678901234,
    "drops": {"overflow": 0, "aqm": 90}, "kernel_drops": {"queue_full": 0, "socket_overflow": 0},
}
NODE = {
    **COMMON, "program": "ppv-resnode", "queue": 11, "mode": "pvpie", "rate_bps": 8e6,
    "target_ms": 20, "backlog_packets": 10, "backlog_bytes": 15000, "probability": 0.125,
    "ctv": 4000, "ctv_smoothed": None,
    "queue_delay_ms": {"count": 900, "mean": 20, "histogram": [[0.9, 100], [19, 700], [2000, 100]]},
    "last_interval": {
        "rate_in_bps": 9e6, "rate_out_bps": 6e6, "rate_bps": 8e6, "ctv": 4000,
        "queue_delay_ms": {"count": 5, "mean": 19.5, "p50": 19, "p99": 31, "max": 32}},
}
MARKER = {
    **COMMON, "program": "ppv-marker", "queue": 10, "algorithm": "buckets", "flows": 2,
    "flows_created": 5, "flows_expired": 3, "reloads": 1,
    "classes": {"gold": {"packets": 600, "bytes": 600000, "flows": 2}},
    "last_interval": {"rate_in_bps": 9e6, "classes": {"gold": {"rate_bps": 4.5e6}}},
}
FLOWS = [{"flow": "src=192.0.2.7", "class": "gold", "rate_bps": 3e6, "bytes": 4242}]


class StandIn(socketserver.UnixStreamServer):
    """Answers a command from `replies`: an object, or bytes to send as they are."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            request = json.loads(self.rfile.readline())
            if request["command"] != "status":
                self.server.requests.append(request)
            reply = self.server.replies.get(request["command"], {"ok": True})
            if not isinstance(reply, bytes):
                reply = json.dumps(reply).encode() + b"\n"
            self.wfile.write(reply)

    def __init__(self, path, status):
        super().__init__(str(path), self.Handler)
        self.status = copy.deepcopy(status)
        self.replies = {"status": self.status, "flows": {"ok": True, "flows": FLOWS}}
        self.requests = []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def folder(monkeypatch):
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("PPV_RUN_DIR", name)
        yield Path(name)


@pytest.fixture
def marker(folder):
    server = StandIn(folder / "up.marker.sock", MARKER)
    yield server
    server.stop()


@pytest.fixture
def node(folder):
    server = StandIn(folder / "up.resnode.sock", NODE)
    yield server
    server.stop()


def ppvctl(*words, status=0, **options):
    result = subprocess.run([PPVCTL, *words], capture_output=True, text=True, timeout=30, **options)
    assert result.returncode == status, result.stderr
    return result


def samples(text):
    return {(sample.name, *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(text) for sample in family.samples}


def test_status_table(marker, node):
    result = ppvctl("status")
    text = re.sub(" +", " ", result.stdout)
    for expected in ("up.resnode: pvpie at 8 Mbit/s, target 20 ms, queue 11", "up 1:02:05",
                     "1000 in, 900 out, 10 held, 90 dropped (aqm 90)", "(75% of the link)",
                     "mean 19.5 ms", "probability 12.50%", "threshold 4000",
                     "gold 2 600 4.5 Mbit/s ##########\n"):
        assert expected in text
    assert result.stderr == ""


def test_status_before_the_first_interval(marker, node):
    marker.status["last_interval"] = node.status["last_interval"] = None
    assert "nan" not in ppvctl("status").stdout


@pytest.mark.parametrize("cause, words", [("socket_overflow", "--socket-buffer"),
                                          ("queue_full", "queue was full")])
def test_kernel_drops_are_warned_of(node, cause, words):
    node.status["kernel_drops"][cause] = 17
    assert re.search(f"warning: up.resnode: 17 packets.*{words}", ppvctl("status").stderr)
    (daemon,) = json.loads(ppvctl("status", "--json").stdout)["daemons"]
    assert words in daemon.pop("warnings")[0]
    assert daemon == {"name": "up.resnode", **node.status}


def test_a_learnt_rate_is_shown_and_warned_of(node):
    node.status.update(rate_state="held", rate_least_bps=1e6, rate_most_bps=9e6, line_delay_ms=80,
                       line_rate_bps=7e6, advised_rate_bps=6.5e6)
    result = ppvctl("status")
    assert "held, between 1 Mbit/s and 9 Mbit/s" in result.stdout and "80.0 ms" in result.stdout
    assert "carries about 7 Mbit/s; set the rate to 6.5 Mbit/s" in result.stderr
    assert "held at 8 Mbit/s" in result.stderr
    assert samples(ppvctl("metrics").stdout)["ppv_line_delay_seconds", "up.resnode"] == 0.08


def test_flows_says_that_it_needs_a_shaper(marker):
    assert "only a shaper" in ppvctl("flows", status=2).stderr


def test_flows_tells_how_to_look_for_a_device(marker):
    assert "use --find NAME" in ppvctl("flows", "laptop", status=1).stderr


def test_ignored_delay_classes_are_warned_of(node):
    node.status["delay_class_ignored"] = 17
    assert re.search("warning: up.resnode: 17 packets.*Delay Class.*--mode steady",
                     ppvctl("status").stderr)


def test_daemons_are_found_by_instance_name_or_path(folder, marker, node):
    def names(*words):
        return [d["name"] for d in json.loads(ppvctl("status", "--json", *words).stdout)["daemons"]]

    assert names() == names("up") == names("up", "up.marker") == ["up.marker", "up.resnode"]
    assert names("up.resnode") == names(folder / "up.resnode.sock") == ["up.resnode"]
    assert "did you mean 'up'?" in ppvctl("status", "upp", status=1).stderr


def test_a_shaper_that_cannot_restart_is_quoted(folder):
    StandIn(folder / "up.shaper.sock", NODE).stop()
    (folder / "up.shaper.log").write_text("ready\n" * 999 + "p.yaml:2: unknown\x1b key\n")
    said = ppvctl("status", status=1).stderr
    assert "up.shaper.log ends: p.yaml:2: unknown" in said and "\x1b" not in said


def test_no_daemon_at_all(folder):
    assert "systemctl start" in ppvctl("status", status=1).stderr


def test_a_dead_and_a_silent_daemon_do_not_hide_the_others(folder, node):
    with socket.socket(socket.AF_UNIX) as dead, socket.socket(socket.AF_UNIX) as silent:
        dead.bind(str(folder / "dead.sock"))
        silent.bind(str(folder / "silent.sock"))
        silent.listen()
        result = ppvctl("status", status=1)
    assert "pvpie" in result.stdout
    assert "dead.sock: no daemon listens" in result.stderr
    assert "silent.sock: no answer within 2 s" in result.stderr


@pytest.mark.parametrize("reply", [b"", b'{"ok": tr', b"hello\n", b"[1]\n", b"[" * 9000 + b"\n"],
                         ids=["empty", "cut", "text", "list", "deep"])
def test_a_garbled_answer_is_a_failure(node, reply):
    node.replies["status"] = reply
    assert "answer" in ppvctl("status", status=1).stderr


def test_set_goes_to_the_node(marker, node):
    ppvctl("set", "up", "rate=5 Mbps", "cost=a=1", "cost=b=2", "cost=c=3")
    assert node.requests == [
        {"command": "set", "settings": {"rate": "5 Mbps", "cost": ["a=1", "b=2", "c=3"]}}]
    assert marker.requests == []


def test_reload_passes_on_the_path_the_warnings_and_the_refusal(folder, marker, node):
    marker.replies["reload"] = {"ok": True, "warnings": ["p.yaml:3: warning: never matches"]}
    assert "p.yaml:3: warning" in ppvctl("reload", "up", "--policy", "p.yaml", cwd=folder).stderr
    assert marker.requests == [{"command": "reload", "policy": f"{folder.resolve()}/p.yaml"}]
    assert node.requests == []

    marker.replies["reload"] = {"ok": False, "error": "p.yaml:4: unknown key", "exit": 2}
    assert "p.yaml:4: unknown key" in ppvctl("reload", status=2).stderr
    assert node.requests == [{"command": "reload"}]


def test_a_warning_that_two_daemons_share_is_printed_once(marker, node):
    marker.replies["reload"] = {"ok": True, "warnings": ["shared"]}
    node.replies["reload"] = {"ok": True, "warnings": ["shared", "its own"]}
    assert ppvctl("reload").stderr == "ppvctl: shared\nppvctl: its own\n"


@pytest.mark.parametrize("words, message", [
    (["stauts"], "did you mean 'status'?"),
    (["set", "up"], "name a daemon and a setting"),
    (["set", "rate=1mbit"], "name a daemon and a setting"),
    (["set", "up", "rate=1mbit", "ecn"], "not NAME=VALUE"),
    (["set", "up", b"rate=\xff"], "not UTF-8"),
    (["set", "up.marker", "rate=1mbit"], "only a resource node"),
    (["reload", "--policy", "p.yaml"], "needs the name"),
    (["metrics", "--listen", "70000"], "is not PORT"),
    (["metrics", "--output", "."], "not a regular file"),
    (["detach", "--dry-run"], "or --all"),
    (["attach", "up", "--dry-run"], "--out INTERFACE"),
    (["attach", "a b", "--out", "lo", "--dry-run"], "no instance name"),
    (["attach", "n" * 21, "--out", "lo", "--dry-run"], "no instance name"),
    (["attach", "up", "--out", "lo\n-F", "--dry-run"], "no interface name"),
    (["attach", "up", "--out", "a", "--out", "b", "--dry-run"], "given twice"),
    (["attach", "up", "--out", "lo", "--marker-queue", "65536", "--dry-run"], "between 0 and"),
    (["attach", "up", "--out=lo", "--marker-queue=1", "--resnode-queue=1", "--dry-run"],
     "a queue each"),
])
def test_wrong_calls(marker, node, words, message):
    assert message in ppvctl(*words, status=2).stderr
    assert marker.requests == node.requests == []


def test_top_appends_frames_when_it_has_no_terminal(marker, node):
    text = ppvctl("top", "--count", "2", "--interval", "100ms", "--flows", "3").stdout
    assert len(re.findall(r"gold +4242 +3 Mbit/s +src=192.0.2.7", text)) == 2
    assert text.count("threshold") == 2 and "\033" not in text
    assert marker.requests == [{"command": "flows", "limit": 3}] * 2


def test_top_fits_the_terminal_and_gives_it_back(marker, node):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (8, 40))
    settings = termios.tcgetattr(theirs)
    with subprocess.Popen([PPVCTL, "top", "--interval", "30s", "--count", "2"], stdin=theirs,
                          stdout=theirs, env={**os.environ, "TERM": "xterm"}) as top:
        screen = b""
        while b"\033[J" not in screen:
            screen += os.read(ours, 4096)
        os.write(ours, b"q")
        assert top.wait(20) == 0
    lines = re.sub(r"\033\[.", "", screen.decode()).splitlines()
    assert len(lines) == 7 and max(map(len, lines)) == 39
    assert termios.tcgetattr(theirs) == settings
    os.close(ours), os.close(theirs)


def test_metrics_are_in_base_units(marker, node):
    found = samples(ppvctl("metrics").stdout)
    assert found["ppv_up", "up.marker"] == 1
    assert found["ppv_bytes_in_total", "up.marker"] == 12345678901234
    assert found["ppv_class_bytes_total", "up.marker", "gold"] == 600000
    assert found["ppv_packets_dropped_total", "up.resnode", "aqm"] == 90
    assert found["ppv_link_rate_bytes_per_second", "up.resnode"] == 1e6
    assert found["ppv_target_delay_seconds", "up.resnode"] == 0.02
    assert ("ppv_congestion_threshold_value_smoothed", "up.resnode") not in found
    buckets = [found["ppv_queue_delay_seconds_bucket", "up.resnode", bound]
               for bound in ("0.0005", "0.001", "0.015", "0.02", "1", "+Inf")]
    assert buckets == [0, 100, 100, 800, 800, 900]
    assert found["ppv_queue_delay_seconds_sum", "up.resnode"] == 18


def odd_names(alphabet):
    draw = random.Random(1)
    return {"".join(draw.choices(alphabet, k=draw.randint(1, 12))) for _ in range(200)}


def test_any_class_name_stays_one_label(marker):
    names = odd_names('ab"\\\n{},= é')
    marker.status["classes"] = {name: {"flows": 1} for name in names}
    found = samples(ppvctl("metrics").stdout)
    assert {key[2] for key in found if key[0] == "ppv_class_flows"} == names


def test_no_name_reaches_the_terminal_as_a_control_character(marker):
    names = odd_names("a\033[\r\x07\x9b\x7f")
    marker.status["classes"] = {name: {"flows": 1} for name in names}
    marker.replies["flows"] = {"ok": True, "flows": [{"flow": n, "class": n} for n in names]}
    for words in (["status"], ["top", "--count", "1"], ["metrics"]):
        assert ppvctl(*words).stdout.replace("\n", "").isprintable()


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics(marker, node):
    marker.status["classes"] = {name: {"flows": 1} for name in odd_names('a"\\\né')}
    result = subprocess.run(["promtool", "check", "metrics"], input=ppvctl("metrics").stdout,
                            capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_metrics_file_is_replaced_not_rewritten(node, tmp_path):
    path = tmp_path / "ppv.prom"
    path.write_text("old")
    with path.open() as reader:
        ppvctl("metrics", "--output", path, umask=0o077)
        assert reader.read() == "old"
    assert path.read_text() == ppvctl("metrics").stdout
    assert path.stat().st_mode & 0o777 == 0o644
    assert list(tmp_path.iterdir()) == [path]


def test_the_exporter_ignores_idle_clients_and_remembers_stopped_daemons(folder, marker, node):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen([PPVCTL, "metrics", "--listen", "0"], stderr=subprocess.PIPE,
                          text=True) as exporter:
        try:
            url, port = re.search(r"(http://127.0.0.1:(\d+))", exporter.stderr.readline()).groups()
            with socket.create_connection(("127.0.0.1", port)):
                assert direct.open(f"{url}/metrics").read().decode() == ppvctl("metrics").stdout
            (folder / "up.marker.sock").unlink()
            found = samples(direct.open(f"{url}/metrics").read().decode())
            assert (found["ppv_up", "up.marker"], found["ppv_up", "up.resnode"]) == (0, 1)
            with pytest.raises(urllib.error.HTTPError, match="404"):
                direct.open(f"{url}/other")
            assert "in use" in ppvctl("metrics", "--listen", port, status=1).stderr
        finally:
            exporter.terminate()
    assert exporter.returncode == 0
