"""Without systemd: what is replaced and restored, and whom root may signal."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

from netlab import BUILD, lab, wait_until
from shapelab import has_ended, operator

__all__ = ["lab", "operator"]

LISTENER = """import socket, sys
listener = socket.socket(socket.AF_UNIX); listener.bind(sys.argv[2]); listener.listen()
listener.settimeout(60)
while True: listener.accept()[0].close()"""


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def is_told(operator, name):
    return '"attached": true' in operator.ppvctl("status", name, "--json", check=False).stdout


def test_a_dead_shaper_a_hung_one_and_flushed_rules_all_come_back(operator):
    odd = operator.policy("odd").rename(operator.folder / "it's \"a\"\\ $b\n.yaml")
    operator.shape("--up 9mbit --down 22mbit")
    operator.ppvctl("shape", "wan0", "--up", "8mbit", "--policy", odd)
    state, rules, old = operator.state(), operator.rules(), operator.shapers()

    start_s = time.monotonic()
    os.kill(old["wan0-up"]["pid"], signal.SIGSTOP)
    os.kill(old["wan0-down"]["pid"], signal.SIGKILL)
    wait_until(lambda: has_ended(old["wan0-down"]["pid"]) and is_told(operator, "wan0-down"),
               "a new shaper")
    operator.router.run("iptables", "-w", "-t", "security", "-F", "PPV-FWD-wan0-down")
    wait_until(lambda: has_ended(old["wan0-up"]["pid"]), "the hung shaper to be killed")
    assert time.monotonic() - start_s < 4.5
    wait_until(lambda: is_told(operator, "wan0-up") and operator.rules() == rules
               and operator.state() == state, "all to be as before")
    operator.home.stream(operator.home.modest, "upload")


def test_status_tells_of_a_refused_reload_until_one_succeeds(operator):
    policy = operator.policy("home")
    operator.shape(f"--up 9mbit --policy {policy}")

    def complaints():
        return operator.ppvctl("status", check=False).stderr

    policy.write_text("clases: {}\n")
    assert operator.ppvctl("reload", check=False).returncode == 2
    assert "reload was refused" in complaints() and "home.yaml:1: unknown key" in complaints()
    operator.policy("home")
    operator.ppvctl("reload")
    assert "refused" not in complaints()


def test_rules_that_an_old_firewall_restores_do_not_feed_another_instance(operator):
    def owners():
        return {row.split()[0] for row in operator.ppvctl("rules", check=False).stdout.splitlines()}

    def load():
        operator.router.run("iptables-restore", "--wait", "--noflush", input=saved)

    operator.shape("--up 9mbit --down 22mbit")
    queue = operator.shapers()["wan0-down"]["queue"]
    saved = "".join(line for line in operator.router.run("iptables-save").stdout.splitlines(True)
                    if line.startswith(("*", "COMMIT")) or "wan0-down" in line)
    operator.shape("--down none")
    load()
    operator.shape("")
    assert owners() == {"wan0-up"}

    operator.ppvctl("shape", "lan1", "--up", "2mbit")
    guest = operator.shapers()["lan1-up"]
    assert guest["queue"] == queue
    os.kill(parent_of(guest["pid"]), signal.SIGSTOP)
    load()
    for command in ("rules", "status"):
        said = operator.ppvctl(command, check=False).stderr
        assert "restored rules of 'wan0-down' feed the queue of 'lan1-up'" in said
    os.kill(parent_of(guest["pid"]), signal.SIGCONT)
    wait_until(lambda: owners() == {"wan0-up", "lan1-up"}, "the supervisor to remove them")
    operator.ppvctl("rules")


def test_detached_rules_stay_away_until_they_are_attached_again(operator):
    operator.shape("--up 9mbit --down 22mbit")
    operator.ppvctl("detach", "--all")
    operator.ppvctl("attach", "wan0-down", "--in", "wan0")
    operator.router.run("iptables", "-w", "-t", "security", "-F")
    # A new shaper makes its supervisor look at the rules at once.
    for shaper in operator.shapers().values():
        os.kill(shaper["pid"], signal.SIGKILL)
        wait_until(lambda: has_ended(shaper["pid"]), "the shaper to end")
    wait_until(lambda: is_told(operator, "wan0-down") and "pid" in operator.shapers()["wan0-up"],
               "new shapers")
    time.sleep(0.5)
    assert {row.split()[0] for row in operator.ppvctl("rules").stdout.splitlines()} == {"wan0-down"}


def test_unshape_ends_what_hangs_also_without_its_supervisor_or_socket(operator):
    operator.shape("--up 9mbit --down 22mbit")
    up, down = (operator.shapers()[name]["pid"] for name in ("wan0-up", "wan0-down"))
    processes = [up, down, parent_of(up), parent_of(down)]
    os.kill(parent_of(up), signal.SIGKILL)
    for pid in (parent_of(down), up, down):
        os.kill(pid, signal.SIGSTOP)
    for socket in operator.run_folder.glob("*.sock"):
        socket.unlink()
    operator.ppvctl("unshape", "wan0")
    assert all(map(has_ended, processes))
    assert list(operator.run_folder.iterdir()) == []


def test_a_shaper_that_has_lost_its_supervisor_gets_a_new_one(operator):
    operator.shape("--up 9mbit")
    old = operator.shapers()["wan0-up"]["pid"]
    supervisor = parent_of(old)
    os.kill(supervisor, signal.SIGKILL)
    wait_until(lambda: has_ended(supervisor), "the supervisor to end")
    assert "restarted" in operator.shape("").stdout and has_ended(old)


def test_a_stranger_at_the_socket_gets_no_signal(operator):
    operator.run_folder.mkdir()
    path = operator.run_folder / "wan0-up.shaper.sock"
    stranger = operator.router.start(sys.executable, "-c", LISTENER, "--control", path)
    wait_until(lambda: any(" 00010000 " in row and row.endswith(str(path)) for row in Path(
        f"/proc/{stranger.pid}/net/unix").read_text().splitlines()), "it to listen")
    operator.ppvctl("unshape", "wan0")
    assert stranger.poll() is None and not path.exists()


def test_namespaces_that_share_the_folder_do_not_see_each_other(operator):
    other = operator.home.modest
    other.ip("link add wan0 type veth peer name far")

    def rates(host=None):
        return {name: shaper["rate_bps"] for name, shaper in operator.shapers(host).items()}

    operator.shape("--up 9mbit --down 22mbit")
    assert rates(other) == {}
    assert "was not shaped" in operator.ppvctl("unshape", "wan0", host=other).stdout
    (operator.run_folder / "namespace").unlink()  # as version 0.1.0 leaves the folder
    operator.ppvctl("shape", "wan0", "--up", "1mbit", host=other)
    operator.ppvctl("set", "wan0", "rate=2mbit", host=other)
    assert (rates(), rates(other)) == ({"wan0-up": 9e6, "wan0-down": 22e6}, {"wan0-up": 2e6})

    operator.ppvctl("unshape", "--all")
    assert (rates(), rates(other)) == ({}, {"wan0-up": 2e6})
    operator.shape("--up 3mbit")
    operator.ppvctl("unshape", "--all", host=other)
    assert (rates(), rates(other)) == ({"wan0-up": 3e6}, {})
    operator.ppvctl("unshape", "wan0")
    assert list(operator.run_folder.iterdir()) == []


def test_run_keeps_a_marker_and_a_node_and_undoes_all_at_its_end(operator):
    policy = shutil.move(operator.policy("pair"), operator.folder / "a pair.yaml")
    file = operator.folder / "pair.conf"
    file.write_text(f"""# As systemd reads it: it's no shell.
ATTACH=--out wan0
MARKER="--queue 10 \\
    --policy '{policy}'"
RESNODE='--queue 11 --rate 1mbit'
 RESNODE = '--queue 11 --rate 2mbit'
""")
    before = operator.rules()
    run = operator.router.start(BUILD / "ppvctl", "run", "pair", "--file", file,
                                env=operator.environment)
    wait_until(lambda: is_told(operator, "pair.resnode"), "the instance")
    old = operator.shapers()
    assert (old["pair.marker"]["policy"], old["pair.resnode"]["rate_bps"]) == (str(policy), 2e6)
    assert "already running" in operator.ppvctl("run", "pair", "--file", file, check=False).stderr

    os.kill(old["pair.marker"]["pid"], signal.SIGTERM)
    wait_until(lambda: has_ended(old["pair.marker"]["pid"]) and is_told(operator, "pair.marker"),
               "a new marker")
    assert operator.shapers()["pair.resnode"]["pid"] == old["pair.resnode"]["pid"]
    run.terminate()
    assert run.wait(30) == 0
    assert operator.rules() == before and list(operator.run_folder.iterdir()) == []

    for text, complaint in [('ATTACH="--out wan0"\nSHAPER="--queue 1 --rate fast"', "fast"),
                            ('ATTACH="--up"\nSHAPER="--queue 1 --rate 1mbit"', "ATTACH: "),
                            ('ATTACH="--out wan0', "not closed"), ("", "needs a line"),
                            ('ATACH="--out wan0"', "ATACH is ignored")]:
        file.write_text(text)
        result = operator.ppvctl("run", "pair", "--file", file, check=False)
        assert result.returncode == 2 and complaint in result.stderr
        assert list(operator.run_folder.iterdir()) == []
