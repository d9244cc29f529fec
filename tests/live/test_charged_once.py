"""Each packet that crosses a line is charged to it once, and to every other limit on its way."""

import socket

import pytest

from netlab import FAMILY, RECEIVER, lab
from routerlab import (add_tunnel, backend, collect, packets_in, ppvctl, require_esp,
                       start_instance, udp)

__all__ = ["backend", "lab"]

HOST = {4: "10.0.1.2", 6: "fd00:1::2"}
ROUTER = {4: "10.0.2.1", 6: "fd00:2::1"}


def attach(lab, backend, kind, ways):
    """An instance for each list of options. Returns their nodes or shapers."""
    links = []
    for number, way in enumerate(ways):
        links.append(start_instance(lab, f"i{number}", kind, "10mbit", queue=2 * number)[-1])
        ppvctl(lab, "attach", f"i{number}", *way.split(), "--backend", backend)
    return links


def charged(links, sender, receiver, address):
    """What one datagram costs each link."""
    before = packets_in(links)
    sender.sendto(b"x", (address, receiver.getsockname()[1]))
    assert len(collect(receiver, 1, quiet_s=0.001)) == 1
    return [now - then for now, then in zip(packets_in(links), before)]


@pytest.mark.parametrize("kind", ["shaper", "pair"])
def test_the_limits_of_both_interfaces_hold(lab, backend, kind):
    links = attach(lab, backend, kind, ["--out r1", "--in r1", "--in r0", "--out r0"])
    for version in FAMILY:
        inner, outer = (udp(lab, host, version=version) for host in (lab.source, lab.sink))
        assert charged(links, inner, outer, RECEIVER[version]) == [1, 0, 1, 0]
        assert charged(links, outer, inner, HOST[version]) == [0, 1, 0, 1]


def test_two_shapers_on_one_side_both_hold(lab, backend):
    links = attach(lab, backend, "shaper", ["--out r1", "--out r+", "--in r0 --out r1"])
    assert charged(links, udp(lab, lab.source), udp(lab, lab.sink), RECEIVER[4]) == [1, 1, 1]


@pytest.mark.parametrize("option, own", [("", 1), ("--forwarded-only", 0)])
@pytest.mark.parametrize("owners_rule", [False, True])
def test_a_transparent_proxy_is_the_routers_own(lab, backend, option, own, owners_rule):
    """A rule that lets packets go early keeps the forwarded ones' queue in FORWARD."""
    if owners_rule and backend != "nftables":
        for family in ("iptables", "ip6tables"):
            lab.router.run(f"{family}-{backend}", "-w", "-t", "mangle", "-A", "POSTROUTING",
                           "-s", HOST[4 if family == "iptables" else 6], "-m", "owner", "!",
                           "--socket-exists", "-j", "ACCEPT")
    links = attach(lab, backend, "shaper", [f"--out r1 {option}"])
    for version in FAMILY:
        outer = udp(lab, lab.sink, version=version)
        senders = [udp(lab, lab.source, version=version), udp(lab, lab.router, version=version),
                   udp(lab, lab.router, 0, version, HOST[version], transparent=True)]
        assert [charged(links, sender, outer, RECEIVER[version])[0]
                for sender in senders] == [1, own, own]


def test_an_exempt_network_is_not_charged(lab, backend):
    links = attach(lab, backend, "shaper", ["--out r1", "--in r1"])
    for networks, cost in ((["10.0.2.2,192.0.2.0/24", "fd00:2::/64"], 0),
                           (["10.0.1.0/24", "10.0.2.1", "fd00:1::/64"], 1)):
        for name, way in (("i0", "--out"), ("i1", "--in")):
            ppvctl(lab, "attach", name, way, "r1", "--backend", backend,
                   *(f"--exempt={network}" for network in networks))
        for version in FAMILY:
            outer = udp(lab, lab.sink, version=version)
            for host, own in ((lab.source, HOST), (lab.router, ROUTER)):
                inner = udp(lab, host, version=version)
                assert charged(links, inner, outer, RECEIVER[version]) == [cost, 0]
                assert charged(links, outer, inner, own[version]) == [0, cost]
    refusal = ppvctl(lab, "attach", "i0", "--out", "r1", "--exempt", "modem", check=False)
    assert refusal.returncode == 2 and "--exempt" in refusal.stderr


def test_a_host_cannot_pass_for_the_routers_dhcp(lab, backend):
    links = attach(lab, backend, "shaper", ["--out r1"])
    server = udp(lab, lab.sink, 67)
    assert [charged(links, udp(lab, host, 68), server, RECEIVER[4])
            for host in (lab.source, lab.router)] == [[1], [0]]


def test_an_interface_of_ipsec_and_the_line_under_it_are_each_charged_once(lab, backend):
    require_esp(lab)
    lab.router.ip("link add sec0 up type xfrm dev r1 if_id 7", "route add 172.16.0.1 dev sec0")
    lab.sink.ip("address add 172.16.0.1 dev lo")
    add_tunnel([(lab.router, ROUTER[4], HOST[4]), (lab.sink, RECEIVER[4], "172.16.0.1")], "if_id 7")
    links = attach(lab, backend, "shaper", ["--out r1", "--in r1", "--out sec0", "--in sec0"])
    inner, outer = udp(lab, lab.source), udp(lab, lab.sink, address="172.16.0.1")
    assert charged(links, inner, outer, "172.16.0.1") == [1, 0, 1, 0]
    assert charged(links, outer, inner, HOST[4]) == [0, 1, 0, 1]


def test_in_a_vrf_each_direction_is_charged_to_its_own_link(lab, backend):
    if lab.router.run("ip", "link", "add", "red", "up", "type", "vrf", "table", 7,
                      check=False).returncode:
        pytest.skip("the kernel has no VRF; test_guest_kernel.py tries one that has")
    lab.router.sysctl("ipv6/conf/all/keep_addr_on_down", 1)
    lab.router.ip("link set r0 master red", "link set r1 master red")
    links = attach(lab, backend, "shaper", ["--out r1", "--in r1"])
    for version in FAMILY:
        inner, outer = (udp(lab, host, version=version) for host in (lab.source, lab.sink))
        own = lab.own(lab.router.socket(FAMILY[version], socket.SOCK_DGRAM))
        own.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
        for near, address in ((inner, HOST[version]), (own, ROUTER[version])):
            assert charged(links, near, outer, RECEIVER[version]) == [1, 0]
            assert charged(links, outer, near, address) == [0, 1]
