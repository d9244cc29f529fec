"""The core live checks, with each kind of rules. test_guest_kernel.py runs them in its guest."""

import json
import os
import socket
import subprocess
import time

import pytest

import netlab
import netns
from netlab import RECEIVER, lab, wait_until
from routerlab import backend, collect, nft, packets_in, ppvctl, save_and_load, start_instance, udp
from test_charged_once import test_in_a_vrf_each_direction_is_charged_to_its_own_link
from test_differential import test_ipsec_comes_out_the_same_and_is_charged_once
from test_new_flows import MASQUERADE, assert_new_flows_arrive_whole

__all__ = ["backend", "lab", "test_in_a_vrf_each_direction_is_charged_to_its_own_link",
           "test_ipsec_comes_out_the_same_and_is_charged_once"]

BACKENDS = os.environ["PPV_GUEST_BACKENDS"].split(",")
RATE_BPS, SIZE = 400e3, 1000
SECOND_HOST = "10.0.1.3"
# Under emulation, a command that makes the kernel load modules takes its time.
netlab.PATIENCE_S = netns.PATIENCE_S = 300


@pytest.fixture(params=BACKENDS)
def router(request, lab):
    """A NAT router. For nftables it has no iptables, so that ppvctl must choose for itself.

    Gives the options for ppvctl.
    """
    assert os.getppid() == 1, "it mounts over programs, and so is only for a guest"
    lab.folder.chmod(0o755)
    lab.source.ip(f"address add {SECOND_HOST}/24 dev s0")
    if request.param != "nftables":
        for family in ("iptables", "ip6tables"):
            lab.router.run(f"{family}-{request.param}", *MASQUERADE)
        yield ("--backend", request.param)
        return
    nft(lab, "table inet mine { chain out { type nat hook postrouting priority 100; "
             "oifname r1 masquerade fully-random; }; }")
    programs = [f"/usr/sbin/xtables-{name}-multi" for name in ("nft", "legacy")]
    for program in programs:
        subprocess.run(["mount", "--bind", "/dev/null", program], check=True)
    yield ()
    subprocess.run(["umount", *programs], check=True)


def assert_shared_and_accounted_for(lab, status):
    """One host offers twice the rate, the other 0.7 of it. A FIFO would give the second 0.26."""
    receiver = udp(lab, lab.sink, 5002)
    senders = [udp(lab, lab.source, address=address) for address in ("10.0.1.2", SECOND_HOST)]
    for sender in senders:
        sender.sendto(b"open", (RECEIVER[4], 5002))
    assert len(collect(receiver, 2)) == 2
    before = status()

    sent, start = [0, 0], time.monotonic()
    while (elapsed_s := time.monotonic() - start) < 4:
        for host, load in enumerate((2, 0.7)):
            if sent[host] < load * RATE_BPS * elapsed_s / 8 / SIZE:
                senders[host].sendto(bytes([host, elapsed_s > 1]).ljust(SIZE - 28),
                                     (RECEIVER[4], 5002))
                sent[host] += 1
        if sum(sent) >= 2.7 * RATE_BPS * elapsed_s / 8 / SIZE:
            time.sleep(0.002)
    after = wait_until(lambda: (now := status())[0]["packets_in"] - before[0]["packets_in"]
                       == sum(sent) and now[-1]["packets_held"] == 0 and status(), "the books")
    elapsed_s = time.monotonic() - start
    got = [data for data, _ in collect(receiver)]

    dropped = sum(new["packets_dropped"] - old["packets_dropped"]
                  for old, new in zip(before, after))
    assert len(got) + dropped == sum(sent)
    assert 0.5 * RATE_BPS * 4 < len(got) * SIZE * 8 < 1.05 * RATE_BPS * elapsed_s
    settled = [data[0] for data in got if data[1]]
    assert 0.38 < sum(settled) / len(settled) < 0.62


def assert_nothing_is_left(lab):
    saved = ("iptables-legacy-save",) if BACKENDS == ["legacy"] else ("nft", "list", "ruleset")
    assert "ppv" not in lab.router.run(*saved).stdout.lower()
    receiver = udp(lab, lab.sink, 5003)
    udp(lab, lab.source).sendto(b"x", (RECEIVER[4], 5003))
    assert collect(receiver, 1)


def test_a_port_loads_br_netfilter_and_unshape_turns_it_off(lab):
    def filters():
        return lab.router.run("cat", "/proc/sys/net/bridge/bridge-nf-call-iptables",
                              check=False).stdout

    lab.folder.chmod(0o755)
    lab.router.ip("link add br0 up type bridge", "link set r0 master br0", "link set r1 master br0")
    for host, device, end in ((lab.source, "s0", 1), (lab.sink, "d0", 2)):
        host.ip(f"link add tagged link {device} up type vlan id 7",
                f"address add 10.7.0.{end}/24 dev tagged")
    assert filters() == ""
    ppvctl(lab, "shape", "r1", "--up", "1mbit")
    receiver = udp(lab, lab.sink, 5002)
    udp(lab, lab.source).sendto(bytes(5000), ("10.7.0.2", 5002))
    assert collect(receiver, 1, patience_s=30)
    assert json.loads(ppvctl(lab, "status", "--json").stdout)["daemons"][0]["bytes_in"] > 5000
    ppvctl(lab, "unshape", "r1")
    assert filters() == "0\n"


def test_the_two_daemons(lab, router):
    daemons = start_instance(lab, "up", "pair", f"{RATE_BPS}bit")
    attach = ("attach", "up", "--out", "r1", "--no-bypass", "--rate", "10mbit", *router)
    assert ppvctl(lab, *attach).stderr == ""
    listing = [line.split()[1] for line in ppvctl(lab, "rules").stdout.splitlines()]
    assert set(listing) == {"marker", "resnode"}
    if not router:  # once more, from the rules of nftables that it prints
        lab.router.run("sh", "-e", input=ppvctl(lab, *attach, "--dry-run").stdout)
    save_and_load(lab, f"iptables-{router[1]}" if router else "nft")
    ppvctl(lab, "rules")
    for host, version in ((lab.source, 4), (lab.router, 6)):
        assert_new_flows_arrive_whole(lab, host, daemons, version, flows=2)
    assert packets_in(daemons) == [2 * 2 * 2] * 2
    assert_shared_and_accounted_for(lab, lambda: [daemon.status() for daemon in daemons])
    for daemon in daemons:
        daemon.stop()
    ppvctl(lab, "detach", "--all")
    assert_nothing_is_left(lab)


def test_the_shaper(lab, router):
    def status():
        return json.loads(ppvctl(lab, "status", "r1-up", "--json").stdout)["daemons"]

    # The two hosts are addresses of one device.
    ppvctl(lab, "shape", "r1", "--up", f"{RATE_BPS}bit", "--options=--per=src", *router)
    assert_shared_and_accounted_for(lab, status)

    # Of a flood of new flows, the allowance passes the shaper by, and no more.
    before, start = status()[0]["packets_in"], time.monotonic()
    sender = udp(lab, lab.source, address=SECOND_HOST)
    for port in range(6000, 6040):
        sender.sendto(bytes(1400), socket.MSG_DONTWAIT, (RECEIVER[4], port))
    allowance = RATE_BPS / 8 * (0.125 + 0.004 * (time.monotonic() - start)) / 1500
    wait_until(lambda: 40 - allowance <= status()[0]["packets_in"] - before < 40, "the flood", 10)
    ppvctl(lab, "unshape", "r1")
    assert_nothing_is_left(lab)
