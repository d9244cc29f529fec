"""What a daemon that starts as root does with files, and who may use its sockets."""

import json
import os
import pwd
import re
import shutil
import signal
import subprocess
import urllib.request

import pytest

from netlab import BUILD, NODE_QUEUE, PATIENCE_S, lab, wait_until

__all__ = ["lab"]

USER = pwd.getpwnam("daemon")
STRANGER = 54321
NODE = ("--mode", "fifo", "--rate", "1mbit")


@pytest.fixture
def logs(lab):
    """A folder that the daemon's user owns."""
    folder = lab.folder / "logs"
    folder.mkdir()
    os.chown(folder, USER.pw_uid, USER.pw_gid)
    return folder


def symlink(logs, secret):
    (logs / "node.jsonl").symlink_to(secret)
    return logs / "node.jsonl"


def hard_link(logs, secret):
    os.link(secret, logs / "node.jsonl")
    return logs / "node.jsonl"


def linked_folder(logs, secret):
    (logs / "sub").symlink_to(secret.parent)
    return logs / "sub" / secret.name


def behind_roots_link(logs, secret):
    (logs.parent / "alias").symlink_to(symlink(logs, secret))
    return logs.parent / "alias"


@pytest.mark.parametrize("plant", [symlink, hard_link, linked_folder, behind_roots_link])
def test_root_follows_no_link_that_the_user_could_have_made(lab, logs, plant):
    secret = lab.folder / "secret"
    secret.write_text("keep")
    path = plant(logs, secret)
    done = lab.router.run("timeout", "5", BUILD / "ppv-resnode", *NODE, "--queue", NODE_QUEUE,
                          "--user", USER.pw_name, "--stats", path, check=False)
    assert secret.read_text() == "keep"
    assert done.returncode == 1 and str(path) in done.stderr and "is a link" in done.stderr


def test_links_that_only_root_could_have_made_are_followed(lab, logs):
    (lab.folder / "alias").symlink_to("logs")
    for path in (lab.folder / "alias" / "node.jsonl", "/dev/stdout"):
        node = lab.node(*NODE, "--user", USER.pw_name, "--stats", path)
        node.process.terminate()
        assert node.process.wait(PATIENCE_S) == 0
    assert '"total"' in (logs / "node.jsonl").read_text() and '"total"' in node.log()


def run_once(lab, stats, packets, how=signal.SIGTERM):
    """Returns the file's lines afterwards."""
    node = lab.node(*NODE, "--stats", stats, "--stats-interval", "50ms")
    lab.sender(5001).send(packets, size=100)
    now_s = node.wait_for(packets_in=packets)["time_s"]
    wait_until(lambda: (node.status()["last_interval"] or {}).get("time_s", 0) > now_s + 0.2,
               "a record")
    node.process.send_signal(how)
    node.process.wait(PATIENCE_S)
    return stats.read_text().splitlines()


def packets_in(lines):
    return sum(record["packets_in"] for record in map(json.loads, lines)
               if record["type"] == "interval")


def test_the_records_of_a_crash_outlive_restarts(lab):
    stats = lab.folder / "node.jsonl"
    stats.write_text("something else\n")
    assert packets_in(run_once(lab, stats, 1)) == 1
    crashed = run_once(lab, stats, 2, signal.SIGKILL)
    assert packets_in(crashed) == 2  # the run before ended in order, and is replaced

    with stats.open("a") as file:
        file.write('{"type": "inter')
    run_once(lab, stats, 4)
    lines = run_once(lab, stats, 8)
    assert lines[:len(crashed) + 1] == [*crashed, '{"type": "inter']
    assert packets_in(lines[len(crashed) + 1:]) == 4 + 8


def test_the_users_group_can_see_the_status_and_change_nothing(lab):
    lab.folder.chmod(0o755)
    ppvctl = shutil.copy(BUILD / "ppvctl", lab.folder)
    node = lab.node(*NODE, "--user", USER.pw_name)

    def attempt(group, *words):
        return lab.router.run(ppvctl, *words, user=STRANGER, group=group, extra_groups=[], cwd="/",
                              check=False)

    assert re.search(r"^ppv_up\S* 1$", attempt(USER.pw_gid, "metrics", node.control).stdout, re.M)
    assert attempt(STRANGER, "status", node.control).returncode == 1
    for path in (node.control, f"{node.control}.status"):
        assert attempt(USER.pw_gid, "set", path, "rate=2mbit").returncode != 0
        assert attempt(USER.pw_gid, "reload", path).returncode != 0
    assert node.status()["rate_bps"] == 1e6


def test_a_metrics_server_started_as_root_does_not_stay_root(lab):
    node = lab.node(*NODE)
    with lab.router.entered(), lab.router.start(
            BUILD / "ppvctl", "metrics", node.control, "--listen", 0, stderr=subprocess.PIPE,
            text=True) as server:
        try:
            url = server.stderr.readline().split()[-1]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            page = direct.open(url, timeout=PATIENCE_S).read().decode()
            status = node.proc_status(server.pid)
        finally:
            server.terminate()
    assert re.search(r"^ppv_up\S* 1$", page, re.M)
    assert status["Uid"].split() == [str(pwd.getpwnam("nobody").pw_uid)] * 4
    assert int(status["CapPrm"], 16) == 0
    assert server.returncode == 0
