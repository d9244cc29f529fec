"""ppvctl shape and unshape on a NAT router, from the checkout and without systemd."""

import os
import pwd
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from homelab import SERVER, assert_devices_share_and_a_game_is_unharmed, assert_hosts_share_equally
from netlab import BUILD, lab, wait_until
from shapelab import POLICY, has_ended, operator

__all__ = ["lab", "operator"]

CAP_NET_ADMIN = 12


@pytest.mark.parametrize("direction, rate_bps", [("upload", 9e6), ("download", 22e6)])
def test_twelve_connections_get_no_more_than_one_and_a_game_is_unharmed(operator, direction,
                                                                        rate_bps):
    operator.shape("--up 9mbit --down 22mbit")
    operator.hurry()
    assert_devices_share_and_a_game_is_unharmed(operator.home, direction, rate_bps)


def test_ipv6_hosts_share_equally_too(operator):
    operator.shape("--up 4mbit --down 12mbit")
    operator.hurry()
    assert_hosts_share_equally(operator.home, {"upload": 4e6, "download": 12e6}, version=6)


def test_it_says_what_it_did_runs_unprivileged_and_leaves_nothing_behind(operator):
    rules_before = operator.rules()
    result = operator.shape("--up 9mbit --down 22mbit --link docsis")
    assert result.stderr == ""
    shapers = operator.shapers()
    assert {name: (shaper["rate_bps"], shaper["link"], shaper["ingress"], shaper["gso"])
            for name, shaper in shapers.items()} == {"wan0-up": (9e6, "docsis", False, False),
                                                     "wan0-down": (22e6, "docsis", True, False)}
    for name, shaper in shapers.items():
        lines = Path(f"/proc/{shaper['pid']}/status").read_text().splitlines()
        process = {key: value.split() for key, value in (line.split(":", 1) for line in lines)}
        [user] = {pwd.getpwuid(int(uid)).pw_name for uid in process["Uid"]}
        assert user in ("ppv", "nobody")
        assert int(process["CapPrm"][0], 16) == 1 << CAP_NET_ADMIN
        assert (f"{name}: {shaper['rate_bps'] / 1e6:g} Mbit/s, started; queue {shaper['queue']}, "
                f"user {user}\n") in result.stdout
    assert {line.split()[1] for line in operator.ppvctl("rules").stdout.splitlines()} == {"shaper"}

    operator.ppvctl("unshape", "wan0")
    assert all(has_ended(shaper["pid"]) for shaper in shapers.values())
    assert operator.rules() == rules_before
    assert list(operator.run_folder.iterdir()) == []
    assert "was not shaped" in operator.ppvctl("unshape", "wan0").stdout


def test_status_top_set_reload_and_metrics_know_it(operator):
    policy = operator.policy("old")
    operator.shape(f"--up 9mbit --down 22mbit --policy {policy}")
    policy.write_text(POLICY.format("new"))
    assert operator.ppvctl("reload", "wan0").stdout.count("reloaded") == 2
    operator.ppvctl("set", "wan0-up", "rate=2mbit", "target=15ms")
    operator.home.stream(operator.home.modest, "upload")
    frame = operator.ppvctl("top", "wan0-up", "--count", "1").stdout
    for text in ("at 2 Mbit/s", "target 15 ms", "queue delay", "\n  new ", "the fastest flows"):
        assert text in frame
    assert "nan" not in frame
    metrics = operator.ppvctl("metrics").stdout
    assert 'ppv_link_rate_bytes_per_second{daemon="wan0-up.shaper"} 250000\n' in metrics
    assert 'ppv_reloads_total{daemon="wan0-down.shaper"} 1\n' in metrics


def test_given_again_it_changes_what_is_named_and_loses_no_packet(operator):
    operator.shape("--up 9mbit --down 22mbit --options=--delay=30ms")
    home = operator.home
    streams = [home.stream(home.modest, direction) for direction in ("upload", "download")]
    for sender, _ in streams:
        sender.start(1e6, 200)
    readable, secret = operator.policy("open"), operator.policy("secret", 0o600)
    many = min(3, len(os.sched_getaffinity(0)))
    # The command; then of the upload its rate, class and queues, and whether it is a new process.
    for words, *expected in [("--up 8mbit", 8e6, "device", 1, False),
                             (f"--policy {readable}", 8e6, "open", 1, False),
                             ("--down none", 8e6, "open", 1, False),
                             ("--down 30mbit --link ethernet", 8e6, "open", 1, False),
                             (f"--policy {secret}", 8e6, "secret", 1, True),
                             ("--up 2.5gbit", 2.5e9, "secret", many, True),
                             ("--up 1gbit --policy none", 1e9, "device", 1, True),
                             ("--up 9mbit", 9e6, "device", 1, True),
                             ("", 9e6, "device", 1, False)]:
        old = operator.shapers()["wan0-up"]
        operator.shape(words)
        shapers = operator.shapers()
        up = shapers["wan0-up"]
        assert [up["rate_bps"], *up["classes"], up["queues"], up["pid"] != old["pid"]] == expected
        assert up["gso"] == (up["rate_bps"] >= 1e9)
        assert ("wan0-down" in shapers) == (words != "--down none")
        wait_until(lambda: operator.shapers()["wan0-up"]["packets_held"] > 0, "packets to be held")
    assert (shapers["wan0-down"]["rate_bps"], up["link"]) == (30e6, "ethernet")
    operator.ppvctl("unshape", "wan0")
    for sender, receiver in streams:
        sent = sender.stop()
        wait_until(lambda: set(range(sent)) <= set(receiver.numbers()), "every datagram", 5)


def test_it_puts_back_what_set_and_reload_have_changed(operator):
    operator.shape("--up 9mbit")
    state = operator.state()
    assert "as before" in operator.shape("").stdout
    for change in (("set", "wan0", "rate=2mbit"), ("set", "wan0", "link=docsis"),
                   ("reload", "wan0", "--policy", operator.policy("other"))):
        operator.ppvctl(*change)
        assert "as before" not in operator.shape("").stdout
        assert operator.state() == state


def test_a_range_is_changed_in_place_and_the_allowance_follows_the_rate(operator):
    def longest_first_packet():
        return max(int(length) for length in re.findall(
            r"PPV-NEW-wan0-down -m length --length \d+:(\d+)", "\n".join(operator.rules())))

    def ranges():
        return {name: (shaper["rate_least_bps"], shaper["rate_most_bps"], shaper["pid"])
                for name, shaper in operator.shapers().items()}

    said = operator.shape("--up auto --down 10mbit..60mbit")
    assert "wan0-down: learnt between 10 Mbit/s and 60 Mbit/s, started" in said.stdout
    before = ranges()
    assert before["wan0-down"][:2] == (10e6, 60e6) and operator.shapers()["wan0-up"]["queues"] == 1
    assert (said.stderr, operator.shape("").stdout.count("as before")) == ("", 2)
    for words, bounds in (("5mbit..60mbit", (5e6, 60e6)), ("2mbit", (None, None))):
        assert "updated" in operator.shape(f"--down {words}").stdout
        assert ranges() == {**before, "wan0-down": (*bounds, before["wan0-down"][2])}
    # What the link sends in 125 ms.
    assert longest_first_packet() == 2e6 / 8 / 8
    operator.ppvctl("set", "wan0-down", "rate=640kbit")
    wait_until(lambda: longest_first_packet() == 640e3 / 8 / 8, "the supervisor")
    assert operator.shape("--up 9mbit..1mbit", check=False).returncode == 2


def test_a_reload_names_the_user_who_cannot_read_the_policy(operator):
    operator.shape(f"--up 9mbit --user nobody --policy {operator.policy('secret', 0o600)}")
    assert "as the user nobody" in operator.ppvctl("reload", "wan0", check=False).stderr


def refusing_download_rules(operator):
    """A PATH on which iptables refuses, once, the rules that come last."""
    folder = operator.folder / "bin"
    folder.mkdir()
    for name in ("ip6tables-nft-restore", "ip6tables-legacy-restore"):
        (folder / name).write_text(f"""#!/bin/sh
script=$(cat)
case $script in *"-i wan0"*) mkdir {folder}/once 2>/dev/null && echo refused >&2 && exit 1;; esac
echo "$script" | exec {shutil.which(name)} "$@"
""")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.mark.parametrize("before", ["", "--up 9mbit", "--up 9mbit --down 22mbit --link docsis"])
def test_a_failure_at_any_step_undoes_all(operator, before):
    if before:
        operator.shape(before)
    state = operator.state()
    wanted = f"--up 5mbit --down 600mbit --link ethernet --policy {operator.policy('new')} "
    for mistake, path, status, complaint in [
            ("--link adsl", None, 2, "pppoe-llcsnap"),
            ("--policy /no/policy.yaml", None, 2, "/no/policy.yaml"),
            ("--user no-such-user", None, 2, "no-such-user"),
            ("--options=--rate=1mbit", None, 2, "sets --rate itself"),
            ("--options=--log=rows.csv", None, 2, "start yourself"),
            ("--exempt modem", None, 2, "modem"),
            ("--permanent", None, 2, "namespace"),
            ("--options=--stats=/no/stats", None, 1, "/no/stats"),
            ("", refusing_download_rules(operator), 1, "refused")]:
        result = operator.shape(wanted + mistake, path=path, check=False)
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
        assert complaint in result.stderr and "undoing failed" not in result.stderr
        assert operator.state() == state, mistake


def test_an_interface_must_be_there_unless_it_is_early(operator):
    result = operator.ppvctl("shape", "wan.7", "--up", "1mbit", check=False)
    assert result.returncode == 2 and "wan0" in result.stderr
    operator.ppvctl("shape", "wan.7", "--up", "1mbit", "--early")
    assert "wan_7-up.shaper:" in operator.ppvctl("status", "wan.7", check=False).stdout


def test_it_keeps_clear_of_queues_that_are_read_or_named_in_a_rule(operator):
    operator.shape("--up 1mbit")
    first = operator.shapers()["wan0-up"]["queue"]
    operator.ppvctl("unshape", "wan0")
    operator.home.lab.start("ppv-resnode", "--queue", first, "--delay", "1ms")
    operator.router.run("ip6tables", "-w", "-A", "FORWARD", "-i", "other", "-j", "NFQUEUE",
                        "--queue-balance", f"{first + 1}:{first + 3}")
    operator.shape("--up 1mbit --down 1mbit")
    assert {shaper["queue"] for shaper in operator.shapers().values()} == {first + 4, first + 5}


def test_forwarded_only_and_exempt_networks_are_kept_until_they_are_taken_away(operator):
    home = operator.home

    def is_shaped(host):
        before = operator.shapers()["wan0-up"]["packets_in"]
        with host.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(50):
                sender.sendto(bytes(1000), (SERVER[4], 9))
        return operator.shapers()["wan0-up"]["packets_in"] - before >= 20

    for words, own, forwarded in [("--up 9mbit --forwarded-only", False, True),
                                  ("--up 8mbit", False, True),
                                  ("--no-forwarded-only", True, True),
                                  (f"--exempt {SERVER[4]}/24 --exempt fd00::/8", False, False),
                                  ("--up 9mbit", False, False),
                                  ("--exempt 10.0.0.0/8", True, True)]:
        said = operator.shape(words).stdout
        assert (is_shaped(home.router), is_shaped(home.modest)) == (own, forwarded), words
    assert "exempt: 10.0.0.0/8\n" in said and "exempt" not in operator.shape("--exempt none").stdout


def test_a_path_among_the_options_is_taken_from_where_the_command_is_given(operator):
    said = operator.ppvctl("shape", "wan0", "--up", "9mbit", "--options",
                           "--stats stats --ecn --feedback=./in",
                           cwd=operator.folder).stdout
    assert (f"options: --stats={operator.folder}/stats --ecn "
            f"--feedback={operator.folder}/./in\n") in said
    (operator.folder / "stats").unlink()
    operator.shape("--up 500mbit", cwd="/")
    assert (operator.folder / "stats").exists()
    (operator.folder / "a b").mkdir()
    refusal = operator.shape("--options=--stats=stats", cwd=operator.folder / "a b", check=False)
    assert refusal.returncode == 2 and "--stats needs a full path" in refusal.stderr


def test_commands_given_at_once_take_turns(operator):
    commands = [operator.router.start(BUILD / "ppvctl", "shape", "wan0", direction, "3mbit",
                                      env=operator.environment, stdout=subprocess.DEVNULL)
                for direction in ("--up", "--down") * 2]
    assert [command.wait(60) for command in commands] == [0] * 4
    assert sorted(operator.shapers()) == ["wan0-down", "wan0-up"]


def test_a_record_that_root_did_not_write_is_refused(operator):
    operator.shape("--up 9mbit")
    shutil.chown(operator.run_folder / "wan0.shape", "nobody")
    result = operator.shape("--up 8mbit", check=False)
    assert result.returncode == 1 and "wan0.shape: another user wrote it" in result.stderr
