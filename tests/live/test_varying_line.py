"""`ppvctl shape` finds a real modem's rates, and probes nobody but the provider.

    device --- router wan0 --- modem --- provider --- transit --- server
"""

import contextlib
import json
import os
import socket
import time

import pytest

from homelab import Transfers, hurried
from netlab import BUILD, FAMILY, Receiver, Sender, lab
from netns import Cable, End, Host, wait_until

__all__ = ["lab"]

LINE_BPS = {"up": 6e6, "down": 12e6}


def address(net, end, version):
    return f"10.9.{net}.{end}" if version == 4 else f"fd09:{net}::{end}"


class Line:
    def __init__(self, lab):
        self.lab = lab
        hosts = [lab.own(Host()) for _ in range(6)]
        self.device, self.router, self.modem, self.provider, self.transit, self.server = hosts
        for host in hosts:
            host.sysctl("ipv4/ip_forward", 1)
            host.sysctl("ipv6/conf/all/forwarding", 1)
            host.sysctl("ipv6/conf/default/accept_dad", 0)
        for net, (inner, outer) in enumerate(zip(hosts, hosts[1:])):
            near, far = ([f"{address(net, end, 4)}/24", f"{address(net, end, 6)}/64"]
                         for end in (1, 2))
            Cable(End(inner, "wan0", near, [address(net, 2, version) for version in (4, 6)]),
                  End(outer, "lan0", far)).plug()
            outer.ip(*(f"route add {prefix} via {address(net, 1, version)}" for behind in range(net)
                       for version, prefix in ((4, f"10.9.{behind}.0/24"),
                                               (6, f"fd09:{behind}::/64"))))
        self.router.run("iptables", "-w", "-t", "nat", "-A", "POSTROUTING", "-o", "wan0",
                        "-j", "MASQUERADE")
        for device, rate_bps in zip(("wan0", "lan0"), LINE_BPS.values()):
            self.modem.run("tc", "qdisc", "add", "dev", device, "root", "tbf", "rate",
                           f"{rate_bps:.0f}bit", "burst", "3kb", "latency", "300ms")

    def close(self):
        self.ppvctl("unshape", "--all")

    def ppvctl(self, *words):
        environment = {**os.environ, "PPV_RUN_DIR": str(self.lab.folder / "run")}
        return self.router.run(BUILD / "ppvctl", *words, env=environment).stdout

    def shape(self, *words):
        self.lab.folder.chmod(0o755)
        self.ppvctl("shape", "wan0", *words)

    def shaper(self):
        shaper, = json.loads(self.ppvctl("status", "--json"))["daemons"]
        return shaper

    def wait_for(self, key, wanted_bps):
        wait_until(lambda: time.sleep(0.1) or 0.8 < (self.shaper()[key] or 0) / wanted_bps < 1.1,
                   f"{key} near {wanted_bps}")

    @contextlib.contextmanager
    def tcp(self, direction):
        with self.server.socket() as listener:
            listener.bind((address(4, 2, 4), 0))
            listener.listen()
            inner = self.lab.own(self.device.socket())
            inner.connect(listener.getsockname())
            ends = (inner, self.lab.own(listener.accept()[0]))[::1 if direction == "up" else -1]
        ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        with hurried():
            transfers = Transfers([ends], 0, 4)
        yield
        transfers.thread.join()


def questions(host):
    """How many pings and questions for its clock a host has had."""
    names, counts = (line.split() for line in host.run("cat", "/proc/net/snmp").stdout.splitlines()
                     if line.startswith("Icmp:"))
    found = dict(zip(names, counts))
    found |= map(str.split, host.run("cat", "/proc/net/snmp6").stdout.splitlines())
    return sum(int(found[name]) for name in ("InEchos", "InTimestamps", "Icmp6InEchos"))


@pytest.fixture
def line(lab):
    return lab.own(Line(lab))


@pytest.mark.parametrize("direction", LINE_BPS)
def test_timestamps_alone_show_the_rate(line, direction):
    line.shape(f"--{direction}", "auto", "--options", "--probe none")
    with line.tcp(direction):
        line.wait_for("line_rate_bps", LINE_BPS[direction])
        line.wait_for("rate_bps", LINE_BPS[direction])
    assert not any(map(questions, (line.modem, line.provider, line.transit, line.server)))


@pytest.mark.parametrize("version", FAMILY)
def test_without_tcp_the_third_hop_is_probed_while_the_line_is_busy(line, version):
    line.shape("--up", "auto")
    line.lab.own(Receiver(line.server, 5001, version))
    sender = line.lab.own(Sender(line.device, 5001, version, to=address(4, 2, version)))
    sender.start(2 * LINE_BPS["up"], 1400)
    line.wait_for("line_rate_bps", LINE_BPS["up"])
    sender.stop()
    wait_until(lambda: questions(line.transit) == (time.sleep(0.7) or questions(line.transit)),
               "the probes to end")
    assert questions(line.transit) > 0
    assert not any(map(questions, (line.modem, line.provider, line.server)))


def test_a_fixed_rate_that_is_too_high_is_warned_of(line):
    line.shape("--up", "20mbit")
    with line.tcp("up"):
        line.wait_for("advised_rate_bps", 0.9 * LINE_BPS["up"])
        assert "stands in the modem" in str(line.shaper()["warnings"])
