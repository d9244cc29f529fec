"""ppvctl shape on a bridge's port, on an inner interface, and under the router's own tunnels."""

import fcntl
import os
import shutil
import socket
import struct
from pathlib import Path

import pytest

from homelab import PUBLIC_ADDRESS, SERVER
from netlab import lab, wait_until
from netns import Cable, End, Host
from routerlab import backend, collect, nft, udp
from shapelab import operator

__all__ = ["backend", "lab", "operator"]

SWITCHES = ["call-iptables", "call-ip6tables", "filter-vlan-tagged", "filter-pppoe-tagged"]
EVERY_TYPE = 3
TUNSETIFF, IFF_TUN, SIOCGIFHWADDR = 0x400454CA, 1, 0x8927


def counts(operator, key):
    return {name: shaper[key] for name, shaper in operator.shapers().items()}


def charged(operator, send, key="bytes_in"):
    """What each shaper counts while `send` runs, if anything."""
    before = counts(operator, key)
    send()
    return {name: now - before[name] for name, now in counts(operator, key).items()
            if now > before[name]}


class Inline:
    """inside --- inner [br0] outer --- outside. Frames are made by hand: VLANs need no module."""

    def __init__(self, operator):
        self.operator, self.router = operator, operator.router
        if not Path("/proc/sys/net/bridge").exists():
            pytest.skip("the kernel has not loaded br_netfilter")
        for name in SWITCHES:
            self.router.sysctl(f"bridge/bridge-nf-{name}", int(name == "call-ip6tables"))
        self.router.ip("link add br0 up type bridge mcast_snooping 0")
        self.ends = {}
        for port in ("inner", "outer"):
            host = operator.home.lab.own(Host())
            Cable(End(self.router, port, bridge="br0"), End(host, "e", [])).plug()
            self.ends[port] = operator.home.lab.own(host.socket(socket.AF_PACKET, socket.SOCK_RAW))
            self.ends[port].bind(("e", EVERY_TYPE))
            self.ends[port].settimeout(10)
        wait_until(lambda: self.router.run("bridge", "link").stdout.count("forwarding") == 2,
                   "the ports")

    def switches(self):
        with self.router.entered():
            return [int(Path(f"/proc/sys/net/bridge/bridge-nf-{name}").read_text())
                    for name in SWITCHES]

    def cross(self, source, target, framing="0800"):
        """A packet of 100 bytes behind this hexadecimal framing."""
        header = bytes.fromhex("4500006400004000 40fd 259b 0a000001 0a000002")
        if framing.endswith("86dd"):
            header = bytes.fromhex("60000000003cfd40" + "fd" + 29 * "0" + "1fd" + 29 * "0" + "2")
        packet = header + os.urandom(100 - len(header))
        self.ends[source].send(bytes.fromhex("020000000001 020000000002" + framing) + packet)
        while not self.ends[target].recv(2000).endswith(packet):
            pass

    def charged(self, *way):
        self.cross(*way)  # a flow's first packet passes the shapers by
        return charged(self.operator, lambda: self.cross(*way))


def test_a_port_shapes_what_is_bridged_and_unshape_puts_the_switches_back(operator):
    inline = Inline(operator)
    said = operator.ppvctl("shape", "br0", "--up", "5mbit").stderr
    assert "only cross the bridge 'br0' are not seen" in said
    operator.ppvctl("unshape", "br0")
    said = operator.ppvctl("shape", "outer", "--up", "5mbit", "--down", "500mbit").stderr
    assert said.count("to your firewall's rules") == 1 and "two VLAN tags" in said
    for framing in ("0800", "86dd", "81000007 0800", "81000007 86dd", "8864 1100 0001 0066 0021"):
        assert inline.charged("inner", "outer", framing) == {"outer-up": 100}, framing
        assert inline.charged("outer", "inner", framing) == {"outer-down": 100}, framing
    assert inline.charged("inner", "outer", "88a80001 81000007 0800") == {}

    operator.ppvctl("shape", "inner", "--up", "2mbit", "--side", "inner")
    assert inline.charged("inner", "outer") == {"inner-up": 100, "outer-up": 100}
    operator.ppvctl("unshape", "outer")
    assert inline.switches() == [1, 1, 1, 1]
    operator.ppvctl("unshape", "inner")
    assert inline.switches() == [0, 1, 0, 0] and not list(operator.run_folder.iterdir())


def test_an_interface_that_becomes_a_port_is_followed_as_at_boot(operator):
    inline = Inline(operator)
    operator.router.ip("link set outer nomaster")
    operator.ppvctl("shape", "outer", "--up", "5mbit", "--early")
    operator.router.ip("link set outer master br0")
    wait_until(lambda: all(inline.switches()), "the supervisor")
    assert inline.charged("inner", "outer") == {"outer-up": 100}
    operator.router.sysctl("bridge/bridge-nf-filter-vlan-tagged", 0)
    wait_until(lambda: all(inline.switches()), "the switch to be on again")


@pytest.mark.parametrize("closing, opening", [
    ("iptables -P FORWARD DROP", "iptables -A FORWARD -m physdev --physdev-is-bridged -j ACCEPT"),
    ("table inet t { chain c { type filter hook forward priority 0; reject; }; }",
     "insert rule inet t c iifname br0 accept")])
def test_a_firewall_that_would_cut_the_bridge_is_a_reason_to_refuse(operator, closing, opening):
    def change(text):
        if text.startswith("iptables"):
            operator.router.run(*text.split())
        else:
            nft(operator.home.lab, text)

    inline = Inline(operator)
    change(closing)
    refusal = operator.ppvctl("shape", "outer", "--up", "5mbit", check=False)
    assert refusal.returncode == 1 and "drops by default" in refusal.stderr
    assert inline.switches() == [0, 1, 0, 0]
    change(opening)
    operator.ppvctl("shape", "outer", "--up", "5mbit")
    assert inline.charged("inner", "outer") == {"outer-up": 100}


def exchange(operator, host, address):
    """Two functions, which send a datagram of 100 bytes up and one of 200 bytes down."""
    near, far = udp(operator.home.lab, host), udp(operator.home.lab, operator.home.server)

    def up():
        near.sendto(bytes(72), (address, far.getsockname()[1]))
        return collect(far, 1, quiet_s=0.001)[0][1]

    def down():
        far.sendto(bytes(172), back)
        assert collect(near, 1, quiet_s=0.001)

    back = up()
    return up, down


def test_on_an_inner_interface_down_is_what_the_devices_get(operator):
    operator.router.ip(f"route add default via {SERVER[4]}")
    up, down = exchange(operator, operator.home.greedy, SERVER[4])
    assert operator.shape("--up 9mbit --down 22mbit").stderr == ""
    said = operator.ppvctl("shape", "lan1", "--up", "1mbit", "--down", "2mbit")
    assert "leaves by 'wan0'" in said.stderr and "side: inner" in said.stdout
    operator.router.ip("route del default")
    operator.ppvctl("shape", "lan1", "--up", "3mbit")
    assert charged(operator, up) == {"lan1-up": 100, "wan0-up": 100}
    assert charged(operator, down) == {"lan1-down": 200, "wan0-down": 200}
    assert operator.shapers()["lan1-down"]["ingress"]
    operator.ppvctl("shape", "lan1", "--side", "line")
    assert charged(operator, up) == {"lan1-down": 100, "wan0-up": 100}

    # A second line is no inner interface, and a boot job keeps the meaning that it had.
    operator.ppvctl("unshape", "lan1")
    operator.router.ip(f"route add default via {SERVER[4]}",
                       "route add default via 192.168.1.10 table 7")
    assert operator.ppvctl("shape", "lan1", "--up", "1mbit").stderr == ""
    said = operator.ppvctl("shape", "lan2", "--up", "1mbit", "--early")
    assert "wrong way round" in said.stderr and "side" not in said.stdout


def add_vxlan(operator, number, port=4789):
    """Returns the server's address in it."""
    home = operator.home
    for host, remote, end in ((home.router, SERVER[4], 1), (home.server, PUBLIC_ADDRESS, 2)):
        host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        host.ip(f"link add vpn{number} address 02:00:00:00:00:0{end} up type vxlan id {number} "
                f"remote {remote} dstport {port}",
                f"address add 10.9.{number}.{end}/24 dev vpn{number}",
                f"neigh add 10.9.{number}.{3 - end} lladdr 02:00:00:00:00:0{3 - end} "
                f"dev vpn{number}")
    home.server.ip(f"route replace 192.168.0.0/16 via 10.9.{number}.1")
    return f"10.9.{number}.2"


def test_a_tunnels_packets_are_charged_once_inside_it_with_their_size_on_the_line(operator):
    operator.shape("--up 9mbit --down 22mbit")
    address = add_vxlan(operator, 1)
    wait_until(lambda: operator.ppvctl("rules", check=False).returncode == 0, "the supervisors")
    assert "the devices in the tunnel 'vpn1' get their own shares" in operator.shape("").stderr
    for host in (operator.home.greedy, operator.router):
        up, down = exchange(operator, host, address)
        # Ethernet, VXLAN, UDP and IPv4.
        assert charged(operator, up) == {"wan0-up": 100 + 14 + 8 + 8 + 20}
        assert charged(operator, down) == {"wan0-down": 200 + 14 + 8 + 8 + 20}
    up, down = exchange(operator, operator.home.greedy, address)
    with operator.home.greedy.socket() as handle:
        mac = fcntl.ioctl(handle, SIOCGIFHWADDR, struct.pack("16s24x", b"eth0"))[18:24].hex(":")
    for name, send in (("wan0-up", up), ("wan0-down", down)):
        wait_until(lambda: (send(), mac in operator.ppvctl("top", name, "--count", "1").stdout)[1],
                   "the device's own flow", 10)

    # A host cannot pass for the tunnel.
    stranger = udp(operator.home.lab, operator.home.greedy, 4789)
    assert charged(operator, lambda: [stranger.sendto(b"", (SERVER[4], 4789)) for _ in range(3)],
                   "packets_in")["wan0-up"] >= 2

    # With a limit of its own, both hold.
    operator.ppvctl("shape", "vpn1", "--up", "2mbit")
    wait_until(lambda: operator.ppvctl("rules", check=False).returncode == 0, "the supervisors")
    assert charged(operator, up) == {"vpn1-up": 100, "wan0-up": 150}


def add_wireguard(home):
    if not shutil.which("wg"):
        pytest.skip("the test needs the program wg")
    secrets = [home.router.run("wg", "genkey").stdout for _ in range(2)]
    for host, far, own, other in ((home.router, SERVER[4], *secrets),
                                  (home.server, PUBLIC_ADDRESS, *secrets[::-1])):
        (home.lab.folder / "key").write_text(own)
        host.run("wg", "set", "vpn", "listen-port", 51820, "private-key", home.lab.folder / "key",
                 "peer", host.run("wg", "pubkey", input=other).stdout.strip(),
                 "endpoint", f"{far}:51820", "allowed-ips", "0.0.0.0/0")


@pytest.mark.parametrize("kind, header_bytes", [("gre key 7", 8), ("ipip", 0),
                                                ("wireguard", 8 + 16 + 16)])
def test_other_kinds_of_tunnel(operator, backend, kind, header_bytes):
    home = operator.home
    for host, far, end in ((home.router, SERVER[4], 1), (home.server, PUBLIC_ADDRESS, 2)):
        host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        words = f"ip link add vpn type {kind}" + f" remote {far}" * (kind != "wireguard")
        if host.run(*words.split(), check=False).returncode:
            pytest.skip(f"the kernel has no {kind}; test_guest_kernel.py tries one that has")
        host.ip("link set vpn up", f"address add 10.9.0.{end}/24 dev vpn")
    home.server.ip("route add 192.168.0.0/16 dev vpn")
    if kind == "wireguard":
        add_wireguard(home)
    up, down = exchange(operator, home.greedy, "10.9.0.2")
    assert "warning" not in operator.shape(f"--up 9mbit --down 22mbit --backend {backend}").stderr
    assert charged(operator, up) == {"wan0-up": 100 + header_bytes + 20}
    assert charged(operator, down) == {"wan0-down": 200 + header_bytes + 20}


def test_it_says_which_tunnels_it_cannot_look_into(operator):
    router = operator.router
    router.ip(f"route add default via {SERVER[4]}",
              "link add near up type vxlan id 9 remote 192.168.1.10 dstport 4789")
    router.ip("link add mesh up type vxlan id 8 group 239.1.1.1 dev lan1 dstport 4790")
    add_vxlan(operator, 1, 5000)
    add_vxlan(operator, 2, 5000)
    router.ip("link add br0 up type bridge", "link set vpn2 master br0")
    with router.entered():
        tun = operator.home.lab.own(open("/dev/net/tun", "rb"))
        fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"tun0", IFF_TUN))
    router.ip("link set tun0 up")
    said = operator.shape("--up 9mbit").stderr.splitlines()
    reasons = {"mesh": "not beyond the line", "vpn1": "look like another's",
               "vpn2": "port of a bridge", "tun0": "its UDP port"}
    for line, (name, reason) in zip(said, reasons.items(), strict=True):
        assert f"warning: the devices in the tunnel '{name}'" in line and reason in line
    said = operator.shape("--tunnels tun0:1194,mesh").stderr
    assert all(f"the tunnel '{name}' get their own" in said for name in ("tun0", "mesh"))
    assert "--dport 1194 -m addrtype --src-type LOCAL -j RETURN" in "".join(operator.rules())
    router.ip("xfrm policy add src 10.8.0.0/16 dst 192.168.0.0/16 dir fwd "
              f"tmpl src {SERVER[4]} dst {PUBLIC_ADDRESS} proto esp mode tunnel")
    assert "IPsec's tunnels get no shares" in operator.shape("").stderr
    assert "IPsec" not in operator.shape("--forwarded-only").stderr
    assert operator.shape("--tunnels ignore").stderr == ""
    assert "no tunnel 'ignor'" in operator.shape("--tunnels ignor").stderr
    for mistake in ("tun0:", "tun0:70000", "tun0:1,", "a b:1"):
        assert operator.ppvctl("shape", "wan0", "--tunnels", mistake, check=False).returncode == 2
