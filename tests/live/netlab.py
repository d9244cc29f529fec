"""The three hosts of `netns.wire_router`, with daemons in the router and datagrams to cross it.

    from netlab import lab  # the fixture

    def test_something(lab):
        node = lab.node("--mode", "fifo", "--rate", "10mbit")
        receiver = lab.receiver(5001)
        lab.sender(5001).send(100)
        receiver.wait_for(100)
        assert node.stop()["packets_out"] == 100
"""

import contextlib
import functools
import json
import os
import shutil
import signal
import socket
import struct
import tempfile
import threading
import time
from collections import namedtuple
from pathlib import Path

import pytest

from netns import PATIENCE_S, Host, Unavailable, wait_until, wire_router

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PPV_BUILD", ROOT / "build")).resolve()
PAPER_POLICY = ROOT / "examples" / "paper-policy.yaml"

MARKER_QUEUE, NODE_QUEUE = 1, 2
SENDER = {4: "10.0.1.2", 6: "fd00:1::2"}
RECEIVER = {4: "10.0.2.2", 6: "fd00:2::2"}
FAMILY = {4: socket.AF_INET, 6: socket.AF_INET6}
HEADER_BYTES = {4: 28, 6: 48}  # IP and UDP
SO_SNDBUFFORCE, SO_RCVBUFFORCE, SO_TIMESTAMPNS = 32, 33, 35

Datagram = namedtuple("Datagram", "number size time_s tos intact")


def payload(number, length):
    """The number over and over, so that a receiver can tell a damaged datagram."""
    return (struct.pack("!I", number) * (length // 4 + 1))[:length]


class Sender:
    """Numbered UDP datagrams. Sizes are IP bytes, and leave at least 4 for the number."""

    def __init__(self, host, port, version=4, tos=0, to=None):
        self.sent = 0
        self._header_bytes = HEADER_BYTES[version]
        self._destination = (to or RECEIVER[version], port)
        self._thread = None
        self._stopping = threading.Event()
        self.socket = host.socket(FAMILY[version], socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 28)
        if version == 4:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        else:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, tos)

    def send(self, count, size=1000, rate_bps=None):
        """Sends at `rate_bps` or else at once. After a stall it makes up for 50 ms at most."""
        due = time.monotonic()
        for _ in range(count):
            if self._stopping.is_set():
                break
            self.socket.sendto(payload(self.sent, size - self._header_bytes), self._destination)
            self.sent += 1
            if rate_bps:
                now = time.monotonic()
                due = max(due + size * 8 / rate_bps, now - 0.05)
                if due > now + 0.002:
                    time.sleep(due - now)

    def start(self, rate_bps, size=1000, limit_s=2 * PATIENCE_S):
        """Sends in the background until `stop`, or for `limit_s`."""
        count = int(limit_s * rate_bps / (8 * size))
        self._thread = threading.Thread(target=self.send, args=(count, size, rate_bps), daemon=True)
        self._thread.start()
        return self

    def stop(self):
        """Returns how many datagrams were sent in all."""
        if self._thread:
            self._stopping.set()
            self._thread.join()
            self._stopping.clear()
            self._thread = None
        return self.sent

    def close(self):
        self.stop()
        self.socket.close()


class Receiver:
    """Collects datagrams with the kernel's arrival times. Its socket holds them until asked."""

    def __init__(self, host, port, version=4):
        self._datagrams = []
        self._header_bytes = HEADER_BYTES[version]
        self.socket = host.socket(FAMILY[version], socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        if version == 4:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        else:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
        self.socket.bind(("", port))
        self.socket.setblocking(False)

    def _read(self):
        data, ancillary, _, _ = self.socket.recvmsg(65536, 256)
        extras = {level == socket.SOL_SOCKET: value for level, _, value in ancillary}
        seconds, nanoseconds = struct.unpack("ll", extras[True])
        tos, = struct.unpack("B" if len(extras[False]) == 1 else "i", extras[False])
        number = int.from_bytes(data[:4], "big")
        return Datagram(number, len(data) + self._header_bytes, seconds + nanoseconds / 1e9, tos,
                        data == payload(number, len(data)))

    def datagrams(self):
        """All that have arrived so far."""
        with contextlib.suppress(BlockingIOError):
            while True:
                self._datagrams.append(self._read())
        return self._datagrams

    def count(self):
        return len(self.datagrams())

    def numbers(self):
        return [datagram.number for datagram in self.datagrams()]

    def forget(self):
        """Empties the list, and returns how long it was."""
        count = self.count()
        self._datagrams = []
        return count

    def wait_for(self, count):
        wait_until(lambda: self.count() >= count, f"{count} datagrams")
        return self.datagrams()

    def close(self):
        self.socket.close()


class Daemon:
    """A running daemon, with a control socket and a statistics file."""

    def __init__(self, host, stem, program, arguments, env=None):
        self.control, self.stats, self._log = (
            stem.with_suffix(suffix) for suffix in (".sock", ".jsonl", ".log"))
        if "--control" in arguments:
            self.control = Path(arguments[arguments.index("--control") + 1])
        self.process = host.start(
            BUILD / program, "--control", self.control, "--stats", self.stats, *arguments,
            log=self._log, env={**os.environ, **(env or {})})

    def log(self):
        return self._log.read_text()

    def connect(self):
        client = socket.socket(socket.AF_UNIX)
        # With a time-out of Python's own, connect would fail at once when the backlog is full.
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", PATIENCE_S, 0))
        try:
            client.connect(str(self.control))
            client.settimeout(PATIENCE_S)
        except OSError:
            client.close()
            raise
        return client

    def ready(self):
        assert self.process.poll() is None, f"exit {self.process.returncode}: {self.log()}"
        try:
            return self.request("status")["ok"]
        except (FileNotFoundError, ConnectionRefusedError):
            return False

    def request(self, command, **fields):
        with self.connect() as client, client.makefile() as replies:
            client.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
            return json.loads(replies.readline())

    def status(self):
        return self.request("status")

    def wait_for(self, **least):
        """Waits until each named field of the status has reached its value; returns the status."""
        def reached():
            status = self.status()
            return all(status[name] >= value for name, value in least.items()) and status
        return wait_until(reached, least)

    def wait_idle(self):
        """Waits until no packet is held; returns the status."""
        return wait_until(lambda: (status := self.status())["packets_held"] == 0 and status,
                          "the daemon to hold no packet")

    def records(self):
        """The complete lines of the statistics file."""
        return [json.loads(line) for line in self.stats.read_text().split("\n")[:-1]]

    def proc_status(self, thread=None):
        lines = Path(f"/proc/{thread or self.process.pid}/status").read_text().splitlines()
        return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}

    def resident_kb(self):
        return int(self.proc_status()["VmRSS"].split()[0])

    def open_files(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            wait_until(lambda: self.proc_status()["State"].startswith("T"), "the process to stop")
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self, how=signal.SIGTERM):
        """Ends the daemon, checks that its books balance, and returns the total record."""
        self.process.send_signal(how)
        assert self.process.wait(PATIENCE_S) == 0, self.log()
        total = self.records()[-1]
        assert total["type"] == "total"
        assert total["packets_held"] == 0
        assert total["packets_dropped"] == sum(total["drops"].values())
        assert total["packets_in"] == total["packets_out"] + total["packets_dropped"]
        return total

    def close(self):
        self.process.kill()
        self.process.wait()


@functools.cache
def _check_machine():
    if os.geteuid() != 0:
        raise Unavailable("live tests need root")
    for tool in ("ip", "iptables", "ip6tables", "setpriv"):
        if not shutil.which(tool):
            raise Unavailable(f"live tests need the program {tool}")
    with Host() as host:
        result = host.run("iptables", "-t", "mangle", "-A", "FORWARD", "-j", "NFQUEUE", check=False)
    if result.returncode != 0:
        raise Unavailable(f"no NFQUEUE target: {result.stderr.strip()}")


class Lab:
    """The network, and everything started in it. Use it in a `with` statement."""

    def __init__(self, mtu=1500, router=Host):
        _check_machine()
        self._daemons = 0
        self._diverted = set()
        with contextlib.ExitStack() as self._cleanup:
            # Not pytest's tmp_path: the path of a Unix socket has 107 bytes at most.
            self.folder = Path(self._cleanup.enter_context(
                tempfile.TemporaryDirectory(prefix="ppv-lab-")))
            hosts = [self.own(kind()) for kind in (Host, router, Host)]
            self.source, self.router, self.sink = hosts
            for host in hosts:
                host.ip("link set lo up")
            self.cables = wire_router(*hosts, mtu)
            self._cleanup = self._cleanup.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def own(self, thing):
        """Closes `thing` when the lab ends."""
        self._cleanup.callback(thing.close)
        return thing

    def bring_up(self, net):
        """Configures both ends of link 1 (the sender's) or 2 (the receiver's) once more."""
        self.cables[net].bring_up()

    def iptables(self, *words):
        """The same command for IPv4 and IPv6, in the router."""
        return [self.router.run(tool, "-w", *words).stdout for tool in ("iptables", "ip6tables")]

    def divert(self, chain, queue, *target_options, proto="udp"):
        """Sends the sender's traffic to a queue from a mangle chain, unless a rule does already."""
        if queue not in self._diverted:
            self._diverted.add(queue)
            self.iptables("-t", "mangle", "-A", chain, "-i", "r0", "-p", proto, "-j", "NFQUEUE",
                          "--queue-num", queue, *target_options)

    def kernel_queue(self, queue):
        return self.router.queues()[queue]

    def start(self, program, *arguments, env=None):
        """Starts a daemon in the router and waits until it is ready. Adds no rule."""
        self._daemons += 1
        stem = self.folder / f"{program}-{self._daemons}"
        daemon = self.own(Daemon(self.router, stem, program, arguments, env))
        wait_until(daemon.ready, f"{program} to be ready")
        return daemon

    def marker(self, *arguments, policy=PAPER_POLICY, env=None):
        self.divert("PREROUTING", MARKER_QUEUE)
        return self.start("ppv-marker", "--queue", MARKER_QUEUE, "--policy", policy, *arguments,
                          env=env)

    def node(self, *arguments, env=None, program="ppv-resnode"):
        self.divert("FORWARD", NODE_QUEUE)
        return self.start(program, "--queue", NODE_QUEUE, *arguments, env=env)

    def sender(self, port, version=4, tos=0):
        return self.own(Sender(self.source, port, version, tos))

    def receiver(self, port, version=4):
        return self.own(Receiver(self.sink, port, version))


def open_lab(**options):
    """A Lab, or a skipped test that says why there is none."""
    try:
        return Lab(**options)
    except Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture
def lab():
    with open_lab() as opened:
        yield opened
