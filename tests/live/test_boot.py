"""Under systemd, an instance comes up and stays up, whatever fails."""

import json
import shutil
import time
from pathlib import Path

import pytest

from machine import Machine
from netlab import BUILD, ROOT, Unavailable, lab, wait_until

__all__ = ["lab"]

UNITS = ROOT / "packaging" / "systemd"
POLICY = "--policy /etc/ppv/policy.yaml"
# In the first three, the queue whose number ends in 9 is taken at first.
INSTANCES = {
    "marker": f'MARKER="--queue 19 {POLICY}"\nRESNODE="--queue 10 --rate 1mbit"',
    "node": f'MARKER="--queue 20 {POLICY}"\nRESNODE="--queue 29 --rate 1mbit"',
    "shaper": 'SHAPER="--queue 39 --rate 1mbit"',
    "rules": 'SHAPER="--queue 40 --rate 1mbit"',
    "feedback": 'SHAPER="--queue 50 --rate 1mbit --feedback 10.0.9.1:7600 '
                '--feedback-key /etc/ppv/key"',
    "bad": 'SHAPER="--queue 60 --rate fast"',
}
LATE = ["marker", "node", "shaper", "rules"]
# Stands in for ppvctl, and lets one instance's rules fail while a file is there.
PPVCTL = """#!/bin/sh
[ "$1 $2" = "run rules" ] && [ -e /etc/ppv/busy ] && exit 1
exec /srv/ppvctl "$@"
"""


@pytest.fixture
def machine(lab, tmp_path):
    for folder in ("bin", "units", "etc"):
        (tmp_path / folder).mkdir()
    for program in ("ppv-marker", "ppv-resnode", "ppv-shaper"):
        shutil.copy(BUILD / program, tmp_path / "bin")
    shutil.copy(BUILD / "ppvctl", tmp_path)
    (tmp_path / "bin/ppvctl").write_text(PPVCTL)
    for unit in UNITS.glob("*.service"):
        text = unit.read_text().replace("@SANDBOX@", (UNITS / "sandbox.conf").read_text())
        (tmp_path / "units" / unit.name).write_text(text.replace("@BINDIR@", "/srv/bin"))
    shutil.copy(ROOT / "packaging/sysusers.conf", tmp_path)
    shutil.copy(ROOT / "examples/paper-policy.yaml", tmp_path / "etc/policy.yaml")
    for number, (name, daemons) in enumerate(INSTANCES.items()):
        lab.router.ip(f"link add wan{number} type veth peer name far{number}")
        (tmp_path / f"etc/{name}.conf").write_text(f'ATTACH="--out wan{number}"\n{daemons}\n')
    (tmp_path / "etc/key").write_text("ab" * 32)
    (tmp_path / "etc/busy").touch()
    try:
        booted = lab.own(Machine(lab.router, tmp_path))
    except Unavailable as reason:
        pytest.skip(str(reason))
    booted.shell("chmod -R a+rX /srv; chmod a+x bin/*; cp units/* /etc/systemd/system; "
                 "cp -r etc /etc/ppv; systemd-sysusers /srv/sysusers.conf; systemctl daemon-reload")
    return booted


def attached(machine):
    listing = machine.shell("./ppvctl rules", check=False).stdout
    return {tuple(line.split()[:2]) for line in listing.splitlines()}


def units(names):
    return " ".join(f"ppv@{name}" for name in names)


def pids(machine, names):
    """Without asking the daemons, which may hang."""
    return [int(machine.shell(f"systemctl show -P MainPID {name}").stdout) for name in names]


def confinement(machine, unit):
    report = machine.shell(f"systemd-analyze security --json=short {unit}").stdout
    return {row["name"]: float(row["exposure"] or 0) for row in json.loads(report)}


def check_shape_beside_them(machine):
    """Both ways have the same confinement, and get over a hang and a flush."""
    machine.shell("cp bin/ppv-shaper .; ./ppvctl shape wan5 --up 1mbit")
    daemons = ["ppv-shaper@shaper", "ppv-shaper-wan5-up"]
    for packaged, written in (daemons, ("ppv@shaper", "ppv-rules-wan5-up")):
        assert confinement(machine, written) == confinement(machine, packaged)

    wanted, old = attached(machine), pids(machine, daemons)
    start_s = time.monotonic()
    machine.shell(f"kill -STOP {old[0]} {old[1]}; iptables -t security -F; iptables -t mangle -F;"
                  "ip6tables -t security -F; ip6tables -t mangle -F")
    wait_until(lambda: not set(pids(machine, daemons)) & {0, *old}, "new shapers")
    print(f"replaced after {time.monotonic() - start_s:.1f} s")
    wait_until(lambda: attached(machine) == wanted, "the rules")

    # The sandbox hides these folders, and has to show what the shaper needs of them.
    machine.shell("""mkdir -p '/home/a:b c' /tmp/out; cp ppv-shaper ppvctl /var/tmp
        cp /etc/ppv/policy.yaml '/home/a:b c'; chmod -R a+rX /home
        /var/tmp/ppvctl shape wan5 --policy '/home/a:b c/policy.yaml' --options '--stats /tmp/out/s'
        ./ppvctl reload wan5; ./ppvctl unshape wan5; test -s /tmp/out/s""")
    assert machine.shell("find /run/systemd/system /run/ppv -name '*wan5*'").stdout == ""


def check_a_port_that_joins_its_bridge_late(machine):
    """The sandboxes let the supervisor set the switches, and the shaper watch the line."""
    if not Path("/proc/sys/net/bridge").exists():
        return
    switch = "cat /proc/sys/net/bridge/bridge-nf-filter-vlan-tagged"
    machine.shell("""./ppvctl shape wan5 --up auto; ip link add br0 type bridge
        ip link set far4 master br0; ip link set wan5 master br0""")
    wait_until(lambda: machine.shell(switch).stdout == "1\n", "the supervisor")
    assert len(machine.shell("cat /proc/net/packet").stdout.splitlines()) == 2
    machine.shell("ip link set wan5 nomaster")
    wait_until(lambda: machine.shell(switch).stdout == "0\n", "the switch to be put back")
    machine.shell("./ppvctl unshape wan5")


def test_an_instance_recovers_from_a_failed_start(lab, machine):
    squatters = [lab.start("ppv-resnode", "--delay", "1ms", "--queue", queue)
                 for queue in (19, 29, 39)]
    assert machine.shell(f"systemctl start {units(INSTANCES)}", check=False).returncode != 0
    assert attached(machine) == {("feedback", "shaper")}

    for squatter in squatters:
        squatter.stop()
    machine.shell("rm /etc/ppv/busy")
    wanted = {(name, role) for name in ("marker", "node") for role in ("marker", "resnode")} | {
        (name, "shaper") for name in ("shaper", "rules", "feedback")}
    all_active = f"for unit in {units(LATE)}; do systemctl is-active $unit; done"
    wait_until(lambda: machine.shell(all_active, check=False).returncode == 0, "the instances")
    assert attached(machine) == wanted
    assert machine.shell("systemctl show -P NRestarts ppv-shaper@bad").stdout == "0\n"

    # A daemon that has crashed is told again where it is attached.
    machine.shell("systemctl kill --signal KILL ppv-shaper@shaper")
    wait_until(lambda: '"attached": true' in machine.shell("./ppvctl status shaper --json",
                                                           check=False).stdout, "a restart")

    check_shape_beside_them(machine)
    check_a_port_that_joins_its_bridge_late(machine)

    machine.shell(f"systemctl stop {units(INSTANCES)}")
    assert attached(machine) == set()
    wait_until(lambda: machine.shell("ps -u ppv -o args=", check=False).stdout == "",
               "the daemons to end")
