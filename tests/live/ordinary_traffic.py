"""A NAT router with two lines, and a seeded mix of the traffic that such a router carries.

    a 192.168.1.2 --+                +-- wan0 ------ isp 203.0.113.1 -- MTU 1280 -- far 198.51.100.2
                    br0 -- router ---+   MTU 1400
    b 192.168.1.3 --+                +-- wan1 ------ spare 192.0.2.1, which also has far's address

IPv6 is routed, and only by wan0. Each step waits for its answer, so that runs do not differ.
"""

import contextlib
import random
import select
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

from netlab import FAMILY
from netns import Cable, End, Host, wait_until
from routerlab import UDP_SEGMENT, add_tunnel, make_transparent, nft, udp
from wire import DNS_PORT, VXLAN_PORT, Tap, finish_packets_in_software

ISP = {4: "203.0.113.1", 6: "2001:db8:2::1"}
FAR = {4: "198.51.100.2", 6: "2001:db8:3::2"}
PROXIED = {4: "192.168.1.77", 6: "2001:db8:1::77"}  # a client for whom the router speaks
REMOTE = {4: "172.16.0.1", 6: "2001:db8:9::1"}  # behind the tunnel's other end, which is isp
GROUP = "239.1.2.3"
PATIENCE_S = 10
IP_MTU_DISCOVER, IP_RECVERR, IP_UNICAST_IF = 10, 11, 50
IPV6_MTU_DISCOVER, IPV6_RECVERR = 23, 25
IPV6_MTU, FRAGMENT_FREELY, NEVER_FRAGMENT = 24, 0, 2
NAT = f"""*nat
-A PREROUTING -i wan0 -p udp --dport {VXLAN_PORT} -j DNAT --to-destination 192.168.1.2
-A POSTROUTING -d {REMOTE[4]} -j ACCEPT
-A POSTROUTING -o wan+ -p udp --dport {DNS_PORT} -j MASQUERADE --random-fully
-A POSTROUTING -o wan+ -j MASQUERADE
COMMIT
"""
NATIVE_NAT = f"""table ip home {{
    chain inbound {{
        type nat hook prerouting priority -100;
        iifname wan0 udp dport {VXLAN_PORT} dnat to 192.168.1.2
    }}
    chain outbound {{
        type nat hook postrouting priority 100;
        ip daddr {REMOTE[4]} accept
        oifname "wan*" udp dport {DNS_PORT} masquerade fully-random
        oifname "wan*" masquerade
    }}
}}
"""


class Network:
    def __init__(self, lab, native=False):
        self.lab, self.router = lab, lab.router
        self.a, self.b, self.isp, self.far, self.spare = hosts = [lab.own(Host()) for _ in range(5)]
        for host in (self.router, *hosts):
            for name, value in (("ipv4/icmp_ratemask", 0), ("ipv6/icmp/ratelimit", 0),
                                ("ipv6/auto_flowlabels", 0), ("ipv6/conf/default/accept_dad", 0),
                                ("ipv4/conf/all/rp_filter", 0), ("ipv4/conf/default/rp_filter", 0)):
                host.sysctl(name, value)
        self.isp.sysctl("ipv4/ip_forward", 1)
        self.isp.sysctl("ipv6/conf/all/forwarding", 1)
        self._wire()
        if native:
            nft(lab, NATIVE_NAT)
        else:
            self.router.run("iptables-restore", "--wait", input=NAT)
        for version, address in PROXIED.items():
            self.router.run("ip", f"-{version}", "-batch", "-", input=(
                f"route add local {address} dev lo table 100\nrule add iif wan0 table 100\n"))
        self.taps = {name: lab.own(Tap(getattr(self, name), "e"))
                     for name in ("a", "b", "isp", "spare")}

    def add_tunnels(self):
        for version, own, home in ((4, "203.0.113.2", "192.168.1.0/24"),
                                   (6, "2001:db8:2::2", "2001:db8:1::/64")):
            self.isp.ip("link set lo up", f"address add {REMOTE[version]} dev lo",
                        f"route add {home} via {own}")
            add_tunnel([(self.router, own, home), (self.isp, ISP[version], REMOTE[version])])

    def _wire(self):
        self.router.ip("link add br0 up type bridge mcast_snooping 0",
                       "address add 192.168.1.1/24 dev br0", "address add 2001:db8:1::1/64 dev br0")
        for number, port, host in ((2, "pa", self.a), (3, "pb", self.b)):
            Cable(End(self.router, port, bridge="br0"),
                  End(host, "e", [f"192.168.1.{number}/24", f"2001:db8:1::{number}/64"],
                      via=["192.168.1.1", "2001:db8:1::1"])).plug()
        Cable(End(self.router, "wan0", ["203.0.113.2/24", "2001:db8:2::2/64"], via=[*ISP.values()]),
              End(self.isp, "e", [f"{ISP[4]}/24", f"{ISP[6]}/64"], via=["2001:db8:2::2"]),
              mtu=1400).plug()
        Cable(End(self.router, "wan1", ["192.0.2.2/24"], via=["192.0.2.1 metric 9"]),
              End(self.spare, "e", ["192.0.2.1/24", f"{FAR[4]}/32"])).plug()
        # The far host promises more than its line carries, so TCP has to find the path's MTU.
        Cable(End(self.isp, "f", ["198.51.100.1/24", "2001:db8:3::1/64"]),
              End(self.far, "e", [f"{FAR[4]}/24", f"{FAR[6]}/64"],
                  via=["198.51.100.1 advmss 1460", "2001:db8:3::1 advmss 1440"]), mtu=1280).plug()
        for host, peer, own in ((self.a, ISP[4], 1), (self.isp, "203.0.113.2", 2)):
            host.ip(f"link add vx address 02:00:00:00:09:0{own} mtu 1200 type vxlan id 9 "
                    f"remote {peer} noudpcsum dstport {VXLAN_PORT}",
                    "link set vx up",
                    f"address add 10.9.9.{own}/24 dev vx",
                    f"neighbour add 10.9.9.{3 - own} lladdr 02:00:00:00:09:0{3 - own} dev vx")
        for name in ("pa", "pb", "wan0", "wan1"):
            finish_packets_in_software(self.router, name)
        finish_packets_in_software(self.isp, "f")
        for host in (self.router, self.a, self.b, self.isp, self.far):
            wait_until(lambda: host.run("ip", "-6", "address", "show", "scope", "link").stdout
                       .count("inet6") == {self.router: 7, self.isp: 2}.get(host, 1), "the links")


class Mix:
    """Each kind of traffic is a method that takes the IP version, and asserts that it arrived."""

    def __init__(self, network, seed):
        self.net, self.lab = network, network.lab
        self.random = random.Random(seed)
        self.port = 20000

    def run(self):
        steps = [(self.path_mtu, version) for version in FAMILY]
        steps += 2 * [(step, 4) for step in (self.multicast, self.vxlan, self.chosen_line)]
        steps += 2 * [(step, version) for version in FAMILY for step in (
            self.tcp, self.dns_pair, self.aggregates, self.fragments, self.ping, self.closed_port,
            self.last_hop, self.proxied)]
        self.run_steps(steps)

    def run_steps(self, steps):
        self.random.shuffle(steps)
        for step, version in steps:
            with contextlib.ExitStack() as self._sockets:
                step(version)

    def _own(self, opened):
        opened.settimeout(PATIENCE_S)
        return self._sockets.enter_context(opened)

    def _udp(self, host, version, port=None):
        self.port += 1
        return self._own(udp(self.lab, host, port or self.port, version))

    def _client(self, version, host=None):
        host = host or self.random.choice([self.net.a, self.net.b, self.net.router])
        client = self._udp(host, version)
        self._set(client, socket.IP_TOS, socket.IPV6_TCLASS, self.random.choice([0, 0x02, 0xb9]))
        return client

    @staticmethod
    def _set(opened, ipv4_option, ipv6_option, value):
        opened.setsockopt(*((socket.IPPROTO_IP, ipv4_option) if opened.family == socket.AF_INET
                            else (socket.IPPROTO_IPV6, ipv6_option)), value)

    def _data(self, least, most):
        return self.random.randbytes(self.random.randint(least, most))

    def _echo(self, client, server, address, sends, segment=0):
        """Sends them all at once; then the server sends them back."""
        expected = sorted(data[at:at + (segment or len(data))] for data in sends
                          for at in range(0, len(data), segment or len(data)))
        peer = (address, server.getsockname()[1])
        for sender, receiver in ((client, server), (server, client)):
            sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, segment)
            for data in sends:
                sender.sendto(data, peer)
            got = [receiver.recvfrom(65536) for _ in expected]
            assert sorted(data for data, _ in got) == expected
            peer = got[0][1]

    def _await_error(self, client, data, destination):
        self._set(client, IP_RECVERR, IPV6_RECVERR, 1)
        try:
            client.sendto(data, destination)
        except OSError:  # the last one's, which Linux flags only after it has woken its reader
            client.sendto(data, destination)
        assert select.select([client], [], [], PATIENCE_S)[0], "no ICMP error"
        client.recvmsg(1, 512, socket.MSG_ERRQUEUE)

    def tcp(self, version, host=None, far=False, source=""):
        self.port += 2
        host = host or self.random.choice([self.net.a, self.net.b, self.net.router])
        listener, client = (self._own(end.socket(FAMILY[version]))
                            for end in (self.net.far if far else self.net.isp, host))
        listener.bind(("", self.port))
        listener.listen()
        if source:
            make_transparent(client)
        client.bind((source, self.port - 1))
        client.connect(((FAR if far else ISP)[version], self.port))
        server = self._own(listener.accept()[0])
        with ThreadPoolExecutor(1) as pool:
            for sender, receiver in ((client, server), (server, client)):
                data = self._data(20000, 200000)
                pool.submit(sender.sendall, data)
                with receiver.makefile("rb") as stream:
                    assert stream.read(len(data)) == data

    def proxied(self, version):
        self.tcp(version, self.net.router, source=PROXIED[version])

    def tunnelled(self, version):
        """After `add_tunnels`."""
        self.port += 1
        server = self._own(udp(self.lab, self.net.isp, self.port, version, REMOTE[version]))
        client = self._client(version, self.net.a)
        for _ in range(3):
            self._echo(client, server, REMOTE[version], [self._data(10, 1100)])

    def dns_pair(self, version):
        self._echo(self._client(version), self._udp(self.net.isp, version, DNS_PORT), ISP[version],
                   [self._data(30, 60), self._data(30, 60)])

    def aggregates(self, version):
        client, server = self._client(version), self._udp(self.net.isp, version)
        for _ in range(3):
            self._echo(client, server, ISP[version], [self._data(2500, 40000)], segment=1200)

    def fragments(self, version):
        client, server = self._client(version), self._udp(self.net.isp, version)
        self._set(client, IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, FRAGMENT_FREELY)
        if version == 6:
            client.setsockopt(socket.IPPROTO_IPV6, IPV6_MTU, 1280)
        for _ in range(3):
            self._echo(client, server, ISP[version], [self._data(1500, 30000)])

    def closed_port(self, version):
        client = self._client(version)
        for _ in range(2):
            self._await_error(client, self._data(10, 400), (ISP[version], 9))

    def last_hop(self, version):
        client = self._client(version, self.net.a)
        for hops in (1, 2, 2):
            self._set(client, socket.IP_TTL, socket.IPV6_UNICAST_HOPS, hops)
            self._await_error(client, self._data(10, 400), (FAR[version], 9))

    def path_mtu(self, version):
        """One host learns it by datagrams, from the router and then from beyond; one by TCP."""
        client, server = self._client(version, self.net.a), self._udp(self.net.far, version)
        self._set(client, IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, NEVER_FRAGMENT)
        self._echo(client, server, FAR[version], [self._data(10, 1200)])
        for size in (1440, 1340):
            self._await_error(client, self._data(size, size),
                              (FAR[version], server.getsockname()[1]))
        for host in (self.net.b, self.net.router):
            self.tcp(version, host, far=True)

    def ping(self, version):
        protocol, kind = {4: (socket.IPPROTO_ICMP, 8), 6: (socket.IPPROTO_ICMPV6, 128)}[version]
        self.net.b.sysctl("ipv4/ping_group_range", "0 0")
        client = self._own(self.net.b.socket(FAMILY[version], socket.SOCK_DGRAM, protocol))
        self.port += 1
        client.bind(("", self.port))
        for number in range(3):
            data = self._data(8, 1000)
            client.sendto(struct.pack("!B5xH", kind, number) + data, (ISP[version], 0))
            assert client.recv(2000)[8:] == data

    def multicast(self, version):
        """Across the bridge, and from the router to its line."""
        for host, own, listener in ((self.net.a, "192.168.1.2", self.net.b),
                                    (self.net.router, "203.0.113.2", self.net.isp)):
            client, server = self._client(version, host), self._udp(listener, version)
            with listener.entered():
                membership = struct.pack("4s4xi", socket.inet_aton(GROUP),
                                         socket.if_nametoindex("e"))
            server.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            client.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(own))
            for _ in range(3):
                data = self._data(10, 1000)
                client.sendto(data, (GROUP, server.getsockname()[1]))
                assert server.recv(2000) == data

    def vxlan(self, version):
        client, server = self._client(version, self.net.a), self._udp(self.net.isp, version)
        self._echo(client, server, "10.9.9.2", [self._data(10, 1100)])
        self._echo(client, server, "10.9.9.2", [self._data(2500, 9000)], segment=1000)

    def chosen_line(self, version):
        """The router probes the line that its routes do not prefer."""
        client, server = self._client(version, self.net.router), self._udp(self.net.spare, version)
        with self.net.router.entered():
            client.setsockopt(socket.IPPROTO_IP, IP_UNICAST_IF,
                              struct.pack("!I", socket.if_nametoindex("wan1")))
        for _ in range(3):
            self._echo(client, server, FAR[version], [self._data(10, 1000)])
