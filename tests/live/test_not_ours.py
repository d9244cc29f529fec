"""Attaching leaves bridged frames, routes and other programs' decisions alone, or is refused."""

import socket
import struct
from pathlib import Path

import pytest

from netlab import RECEIVER, lab, wait_until
from netns import Cable, End, Host
from routerlab import (collect, nft, packets_in, ppvctl, refusing_tools, saved_rules,
                       start_instance, udp)

__all__ = ["lab"]

IP_UNICAST_IF, IPV6_UNICAST_IF = 50, 76
GROUP = "239.1.2.3"
MARK = ("--carrier", "mark")


def bridged_hosts(lab):
    """Three hosts on the router's br0, from 10.0.3.2 on."""
    if not Path("/proc/sys/net/bridge").exists():
        pytest.skip("the kernel has not loaded br_netfilter")
    lab.router.sysctl("bridge/bridge-nf-call-iptables", 1)
    lab.router.ip("link add br0 up type bridge mcast_snooping 0", "address add 10.0.3.1/24 dev br0")
    hosts = [lab.own(Host()) for _ in range(3)]
    for number, host in enumerate(hosts, 2):
        Cable(End(lab.router, f"p{number}", bridge="br0"),
              End(host, "e", [f"10.0.3.{number}/24"], via=["10.0.3.1"])).plug()
    wait_until(lambda: lab.router.run("bridge", "link").stdout.count("forwarding") == 3, "ports")
    return hosts


@pytest.mark.parametrize("kind, option, interface, has_physdev", [
    ("pair", "--out", "br0", True), ("shaper", "--in", "br+", True),
    ("pair", "--in", "br0", False)])
def test_bridged_frames_pass_untouched_and_routed_ones_are_shaped(lab, kind, option, interface,
                                                                  has_physdev):
    first, *others = bridged_hosts(lab)
    lab.iptables("-A", "FORWARD", "-m", "conntrack", "--ctstate", "INVALID", "-j", "DROP")
    daemons = start_instance(lab, "lan", kind, "10mbit")
    result = ppvctl(lab, "attach", "lan", option, interface, "--forwarded-only", "--backend", "nft",
                    path=None if has_physdev else refusing_tools(lab, "physdev"))
    assert ("xt_physdev" in result.stderr) != has_physdev
    receivers = [udp(lab, host, 5001) for host in others]
    for receiver in receivers:
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                            socket.inet_aton(GROUP) + bytes(4))

    for _ in range(5):
        sender = udp(lab, first)
        for address in 2 * [GROUP, "10.0.3.3"]:
            sender.sendto(b"x", (address, 5001))
    assert [len(collect(*pair)) for pair in zip(receivers, (20, 10))] == [20, 10]
    assert packets_in(daemons) == [0] * len(daemons)

    inner, outer = udp(lab, first, 5002), udp(lab, lab.sink, 5002)
    for _ in range(3):
        inner.sendto(b"x", (RECEIVER[4], 5002))
        assert collect(outer, 1, quiet_s=0.01)
        outer.sendto(b"x", ("10.0.3.2", 5002))
        assert collect(inner, 1, quiet_s=0.01)
    # The first packet from inside began the flow.
    assert packets_in(daemons) == [3 if option == "--out" else 2] * len(daemons)


@pytest.mark.parametrize("kind, version, options, better_route", [
    ("marker", 4, (), "default"), ("pair", 4, (), "default"), ("pair", 4, (), "10.7.0.0/16"),
    ("pair", 4, MARK, "0.0.0.0/1"), ("pair", 6, MARK, "default"), ("shaper", 4, (), "default")])
def test_own_datagrams_leave_by_the_interface_that_their_socket_chose(lab, kind, version, options,
                                                                      better_route):
    far, near = {4: ("10.7.7.7", "10.0.1.2"), 6: ("fd07::7", "fd00:1::2")}[version]
    lab.sink.ip(f"address add {far} dev lo")
    lab.router.ip(f"route add {better_route} via {near} metric 1",
                  f"route add default via {RECEIVER[version]} metric 2")
    daemons = start_instance(lab, "up", kind, "10mbit", *options)
    warning = ppvctl(lab, "attach", "up", "--out", "r1").stderr
    assert ("unmarked" in warning) == (kind == "pair" and better_route != "10.7.0.0/16")

    receiver, sender = udp(lab, lab.sink, 5001, version), udp(lab, lab.router, version=version)
    with lab.router.entered():
        index = struct.pack("!I", socket.if_nametoindex("r1"))
    sender.setsockopt(*{4: (socket.IPPROTO_IP, IP_UNICAST_IF),
                        6: (socket.IPPROTO_IPV6, IPV6_UNICAST_IF)}[version], index)
    for _ in range(5):
        sender.sendto(b"x", (far, 5001))
    assert len(collect(receiver, 5)) == 5
    assert packets_in(daemons)[-1] == 5

    # TCP cannot choose, and is marked as ever.
    before = packets_in(daemons)[0]
    with lab.router.socket(sender.family) as stream, pytest.raises(ConnectionRefusedError):
        stream.connect((RECEIVER[version], 5001))
    assert packets_in(daemons)[0] == before + 1


def test_own_multicast_keeps_its_interface(lab):
    lab.router.ip("route add default via 10.0.1.2")
    start_instance(lab, "up", "pair", "10mbit")
    assert ppvctl(lab, "attach", "up", "--out", "r1").stderr == ""
    receiver, sender = udp(lab, lab.sink, 5001), udp(lab, lab.router)
    receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                        socket.inet_aton(GROUP) + bytes(4))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("10.0.2.1"))
    sender.sendto(b"x", (GROUP, 5001))
    assert len(collect(receiver, 1)) == 1


def in_own_table(hook, rule):
    return (f"nft table inet theirs {{ chain inner {{ {rule}; }}; chain base {{ "
            f"type filter hook {hook}; iifname vmap {{ r0 : jump inner }}; }}; }}")


# What other programs set up, and the carriers whose values it would read.
OTHERS = [
    ("iptables -N ts; iptables -A FORWARD -j ts; "
     "iptables -A ts -m mark --mark 0x40000/0xff0000 -j ACCEPT", "mark"),
    ("ip6tables-legacy -t nat -A POSTROUTING -m mark --mark 1 -j MASQUERADE", "mark"),
    ("iptables -t mangle -A POSTROUTING -j CONNMARK --save-mark", "mark"),
    ("iptables -t mangle -A POSTROUTING -j CONNMARK --save-mark --nfmask 0xff --ctmask 0xff", ""),
    ("iptables -A FORWARD -m mark --mark 0x4000/0x4000 -j ACCEPT", ""),
    ("iptables -t mangle -A PREROUTING -m mark --mark 1 -m dscp --dscp 46", ""),
    ("iptables -A INPUT -m mark --mark 1; iptables -A FORWARD -o r0 -m dscp --dscp 46", ""),
    ("iptables -A FORWARD ! -o r0 -m dscp --dscp 46 -j DROP", "dscp tos"),
    ("iptables -A FORWARD -o r+ -m tos --tos 0x01/0x03", "tos"),
    ("iptables -A FORWARD -m comment --comment 'no -m dscp here'", ""),
    ("ip rule add not fwmark 51820 table 51820", "mark"),
    ("ip -6 rule add fwmark 0x80000/0xff0000 table 52", "mark"),
    ("ip rule add fwmark 0x100/0x3f00 table 2", ""),
    ("ip rule add tos 0x10 table 2", "dscp tos"),
    (in_own_table("forward priority 10", "meta mark & 0xff0000 == 0x40000 accept"), "mark"),
    (in_own_table("forward priority 10", "meta mark & 0xff == 4 accept"), ""),
    (in_own_table("forward priority 10", "meta mark set meta mark | 4"), ""),
    (in_own_table("forward priority -200", "ip dscp ef meta mark 1 drop"), ""),
    (in_own_table("postrouting priority -150", "ct mark set meta mark"), "mark"),
    (in_own_table("postrouting priority 0", "ip6 dscp ef drop"), "dscp tos"),
]


def test_a_rule_that_would_read_the_values_is_a_reason_to_refuse(lab):
    options = {"mark": MARK, "dscp": (), "tos": ("--carrier", "tos")}
    for queue, (carrier, words) in enumerate(options.items()):
        start_instance(lab, carrier, "marker", "", *words, queue=queue)
    start_instance(lab, "memory", "shaper", "10mbit")
    for setup, expected in OTHERS:
        if setup.startswith("nft"):
            nft(lab, setup.removeprefix("nft"))
        else:
            lab.router.run("sh", "-ec", setup)
        results = {name: ppvctl(lab, "attach", name, "--out", "r1", "--dry-run", check=False)
                   for name in (*options, "memory")}
        refused = [name for name, result in results.items() if result.returncode]
        assert refused == expected.split(), setup
        assert all("would reach" in results[name].stderr for name in refused)
        nft(lab, "flush ruleset")
        if setup.startswith(("ip rule", "ip -6", "ip6tables-legacy")):
            lab.router.run("sh", "-ec", setup.replace(" add ", " del ").replace(" -A ", " -D "))


def test_another_mask_or_force_gets_past_a_clash_and_an_unknown_carrier_is_warned_of(lab):
    lab.iptables("-A", "FORWARD", "-m", "mark", "--mark", "0x40000/0xff0000", "-j", "ACCEPT")
    start_instance(lab, "wide", "marker", "", *MARK, queue=1)
    start_instance(lab, "narrow", "marker", "", *MARK, "--mark-mask", "0xff000000", queue=2)
    for name, queue in (("wide", ()), ("unnamed", ("--marker-queue", 1))):
        refusal = ppvctl(lab, "attach", name, "--out", "r1", *queue, check=False)
        assert refusal.returncode == 2 and "--mark-mask" in refusal.stderr
    assert "PPV" not in saved_rules(lab)
    assert ppvctl(lab, "attach", "narrow", "--out", "r1").stderr == ""
    assert "0x40000/0xff0000" in ppvctl(lab, "attach", "wide", "--in", "r1", "--force").stderr
    assert "not known" in ppvctl(lab, "attach", "later", "--in", "r1", "--marker-queue", 3).stderr
