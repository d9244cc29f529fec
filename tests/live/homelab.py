"""A home router with NAT, and a measure of how it shares its line.

    greedy 192.168.1.10 --- lan1 \\
                                  router wan0 --- server 203.0.113.1
    modest 192.168.2.10 --- lan2 /   203.0.113.2

IPv6 is routed: the hosts are in 2001:db8:1::/48 and the server is outside it.
"""

import contextlib
import os
import socket
import statistics
import struct
import threading
import time

from netlab import FAMILY, Daemon, Receiver, Sender
from netns import PATIENCE_S, Cable, End, Host, wait_until

SERVER = {4: "203.0.113.1", 6: "2001:db8:f::1"}
PUBLIC_ADDRESS = "203.0.113.2"
PACKET_BYTES = 1400


@contextlib.contextmanager
def hurried():
    """Threads started meanwhile go before other tests' compilers and floods."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(5))
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


class Home:
    def __init__(self, lab):
        self.lab = lab
        self.router = lab.router
        self.server, self.greedy, self.modest = (lab.own(Host()) for _ in range(3))
        self._port = 20000
        for host in (self.router, self.server, self.greedy, self.modest):
            host.sysctl("ipv6/conf/default/accept_dad", 0)
        Cable(End(self.router, "wan0", [f"{PUBLIC_ADDRESS}/24", "2001:db8:f::2/64"]),
              End(self.server, "eth0", [f"{SERVER[4]}/24", f"{SERVER[6]}/64"],
                  via=["2001:db8:f::2"])).plug()
        for net, host in ((1, self.greedy), (2, self.modest)):
            v4, v6 = f"192.168.{net}.", f"2001:db8:1:{net}::"
            Cable(End(self.router, f"lan{net}", [f"{v4}1/24", f"{v6}1/64"]),
                  End(host, "eth0", [f"{v4}10/24", f"{v6}10/64"], via=[f"{v4}1", f"{v6}1"])).plug()
        self.router.run("iptables", "-w", "-t", "nat", "-A", "POSTROUTING", "-o", "wan0",
                        "-j", "MASQUERADE")

    def _greet(self, opener, port, listener, version):
        """Opens the way through the NAT. Returns the address that the server sees."""
        def heard():
            opener.sendto(b"open", (SERVER[version], port))
            try:
                return listener.recvfrom(16)[1]
            except TimeoutError:
                return None

        listener.settimeout(0.5)
        address = wait_until(heard, "a first datagram")
        listener.setblocking(False)
        assert version == 6 or address[0] == PUBLIC_ADDRESS
        return address

    def stream(self, host, direction, version=4):
        """A sender and its receiver, between a host at home and the server."""
        self._port += 1
        port, own = self._port, self.lab.own
        if direction == "upload":
            sender = own(Sender(host, port, version, to=SERVER[version]))
            receiver = own(Receiver(self.server, port, version))
            self._greet(sender.socket, port, receiver.socket, version)
        else:
            receiver = own(Receiver(host, port, version))
            with contextlib.closing(Receiver(self.server, port, version)) as door:
                address, outer_port = self._greet(receiver.socket, port, door.socket, version)[:2]
            sender = own(Sender(self.server, outer_port, version, to=address))
            sender.socket.bind(("", port))
        return sender, receiver

    def delay_tcp(self, delay):
        """Gives TCP a round trip, all of it at the server's door."""
        line = self.lab.own(Daemon(self.server, self.lab.folder / "line", "ppv-resnode",
                                   ("--queue", 1, "--delay", delay)))
        wait_until(line.ready, "the emulated line")
        self.server.run("chrt", "--fifo", "--pid", 10, line.process.pid, check=False)
        for tool in ("iptables", "ip6tables"):
            self.server.run(tool, "-w", "-A", "INPUT", "-p", "tcp", "-j", "NFQUEUE",
                            "--queue-num", 1)

    def connect(self, host, direction, version=4):
        """A TCP connection: its sending and its receiving end."""
        with self.server.socket(FAMILY[version]) as listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
            listener.bind((SERVER[version], 0))
            listener.listen()
            listener.settimeout(PATIENCE_S)
            inner = self.lab.own(host.socket(FAMILY[version]))
            inner.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
            inner.settimeout(PATIENCE_S)
            inner.connect(listener.getsockname())
            outer = self.lab.own(listener.accept()[0])
        return (inner, outer) if direction == "upload" else (outer, inner)

    def contend(self, rates_bps, version=4, settle_s=3, measure_s=2):
        """Overloads each direction in `rates_bps`. Returns what each host got of it.

        The greedy host offers 1.8 times the rate over three ports, the modest one 0.7 times over
        one. So the modest one gets 0.28 of the line from a FIFO, or from a marker that sees only
        the NAT's address, 0.25 if ports are equal, and 0.5 if hosts are.
        """
        offers = [(self.greedy, 0.6)] * 3 + [(self.modest, 0.7)]
        streams = [(direction, host, load * rate_bps, *self.stream(host, direction, version))
                   for direction, rate_bps in rates_bps.items() for host, load in offers]
        with hurried():
            for _, _, rate_bps, sender, _ in streams:
                sender.start(rate_bps, PACKET_BYTES)
            start_s = time.time() + settle_s
            time.sleep(settle_s + measure_s)
            for *_, sender, _ in streams:
                sender.stop()

        outcomes = {direction: Outcome() for direction in rates_bps}
        for direction, host, _, _, receiver in streams:
            outcome = outcomes[direction]
            for datagram in receiver.datagrams():
                if start_s <= datagram.time_s < start_s + measure_s:
                    outcome.tos.add(datagram.tos)
                    outcome.rate_bps += 8 * datagram.size / measure_s
                    outcome.modest_bps += (host is self.modest) * 8 * datagram.size / measure_s
        return outcomes


class Outcome:
    def __init__(self):
        self.rate_bps = self.modest_bps = 0
        self.tos = set()


def assert_hosts_share_equally(home, rates_bps, **options):
    for direction, outcome in home.contend(rates_bps, **options).items():
        load = outcome.rate_bps / rates_bps[direction]
        share = outcome.modest_bps / outcome.rate_bps
        print(f"{direction}: {load:.3f} of the rate, {share:.3f} of it to the modest host")
        # 2.5 times the rate is offered. A busy machine can only lower what arrives.
        assert 0.6 < load < 1.05, direction
        assert 0.42 < share < 0.58, direction
        assert outcome.tos == {0}, direction


class Transfers:
    """Keeps TCP connections busy for `duration_s`, and counts what arrives after `settle_s`."""

    def __init__(self, connections, settle_s, duration_s):
        self.received = [0] * len(connections)
        self.thread = threading.Thread(target=self._run, args=(connections, settle_s, duration_s))
        self.thread.start()

    def _run(self, connections, settle_s, duration_s):
        block, start_s = bytes(1 << 16), time.monotonic()
        for end in (end for ends in connections for end in ends):
            end.setblocking(False)
        while (age_s := time.monotonic() - start_s) < duration_s:
            for index, (sending, receiving) in enumerate(connections):
                with contextlib.suppress(BlockingIOError):
                    sending.send(block)
                with contextlib.suppress(BlockingIOError):
                    self.received[index] += len(receiving.recv(1 << 20)) * (age_s > settle_s)
            time.sleep(0.01)
        for sending, _ in connections:
            sending.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sending.close()


def play(sender, duration_s):
    """60 packets a second. Returns when each was sent."""
    times_s = []
    for _ in range(round(60 * duration_s)):
        times_s.append(time.time())
        sender.send(1, 150)
        time.sleep(1 / 60)
    return times_s


def assert_devices_share_and_a_game_is_unharmed(home, direction, rate_bps, settle_s=3, measure_s=6):
    """The greedy device has 12 connections and a game, and the modest one a single connection."""
    home.delay_tcp("20ms")
    connections = [home.connect(host, direction) for host in [home.greedy] * 12 + [home.modest]]
    sender, receiver = home.stream(home.greedy, direction)
    with hurried():
        transfers = Transfers(connections, settle_s, settle_s + measure_s)
        time.sleep(settle_s)
        sent_s = play(sender, measure_s)
    transfers.thread.join()
    load = sum(transfers.received) * 8 * 1500 / 1448 / measure_s / rate_bps
    share = transfers.received[-1] / sum(transfers.received)
    delays_ms = [1000 * (datagram.time_s - sent_s[datagram.number])
                 for datagram in receiver.datagrams() if datagram.size == 150]
    print(f"{direction}: {load:.3f} of the rate, {share:.3f} of it to the one connection; the "
          f"game lost {len(sent_s) - len(delays_ms)} and waited "
          f"{statistics.median(delays_ms):.1f} ms")
    assert 0.7 < load < 1.05
    assert 0.42 < share < 0.58
    assert len(delays_ms) == len(sent_s)
    assert statistics.median(delays_ms) < 5  # the others wait about 16
