"""With --gso, aggregates are rewritten whole, arrive intact, and count as their segments."""

import contextlib
import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from netlab import FAMILY, MARKER_QUEUE, NODE_QUEUE, PATIENCE_S, RECEIVER, lab, wait_until
from routerlab import UDP_SEGMENT, collect, udp

__all__ = ["lab"]

PORT = 5001
DATA = random.Random(1).randbytes(500_001)
DSCP = 45  # the top six bits of 30 log10(1e6)
IPTABLES = {4: "iptables", 6: "ip6tables"}


@pytest.fixture
def daemons(lab):
    policy = lab.folder / "policy.yaml"
    policy.write_text("classes: {only: {tvf: [[1000gbit, 1e6]]}}\ndefault: {class: only}\n")
    lab.divert("PREROUTING", MARKER_QUEUE, proto="tcp")
    lab.divert("FORWARD", NODE_QUEUE, proto="tcp")
    return (lab.marker("--gso", "--carrier", "dscp", policy=policy),
            lab.node("--gso", "--mode", "fifo", "--rate", "20mbit", "--buffer", "10MB"))


def transfer(lab, version):
    """Returns what arrived. The sink counts the packets that have the marker's DSCP."""
    lab.sink.run(IPTABLES[version], "-w", "-A", "INPUT", "-p", "tcp", "-m", "dscp", "--dscp", DSCP)
    with contextlib.ExitStack() as stack:
        listener, client = (stack.enter_context(host.socket(FAMILY[version]))
                            for host in (lab.sink, lab.source))
        for each in (listener, client):
            each.settimeout(PATIENCE_S)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
        listener.bind((RECEIVER[version], PORT))
        listener.listen()
        client.connect((RECEIVER[version], PORT))
        server = stack.enter_context(listener.accept()[0])
        server.settimeout(PATIENCE_S)
        stack.enter_context(ThreadPoolExecutor()).submit(client.sendall, DATA)
        return stack.enter_context(server.makefile("rb")).read(len(DATA))


def marked_arrivals(lab, version):
    """Packets and IP bytes."""
    rule = lab.sink.run(IPTABLES[version], "-w", "-nvxL", "INPUT", 1).stdout
    return tuple(map(int, rule.split()[:2]))


def checksum_errors(lab):
    lines = lab.sink.run("cat", "/proc/net/snmp").stdout.splitlines()
    names, values = (line.split() for line in lines if line.startswith("Tcp:"))
    return int(values[names.index("InCsumErrors")])


@pytest.mark.parametrize("version", [4, 6])
def test_rewritten_aggregates_arrive_intact(lab, daemons, version):
    assert transfer(lab, version) == DATA
    packets, ip_bytes = marked_arrivals(lab, version)
    assert ip_bytes > len(DATA)
    assert ip_bytes / packets > 1500, "the receiver got no aggregates"
    assert checksum_errors(lab) == 0
    assert [daemon.stop()["packets_unparsed"] for daemon in daemons] == [0, 0]


@pytest.mark.parametrize("version", [4, 6])
def test_bytes_are_those_of_the_segments_on_the_wire(lab, daemons, version):
    lab.router.ip("link set r1 gso_max_segs 1")  # the kernel cuts them up, as a card would
    assert transfer(lab, version) == DATA
    wait_until(lambda: {daemon.status()["bytes_out"] for daemon in daemons}
               == {marked_arrivals(lab, version)[1]}, "the daemons' bytes to be the receiver's")
    segments, _ = marked_arrivals(lab, version)
    assert all(daemon.stop()["packets_in"] < segments for daemon in daemons)
    assert checksum_errors(lab) == 0


@pytest.mark.parametrize("version, header_bytes, mtu", [(4, 28, 1500), (6, 48, 9000)])
def test_a_link_measures_segments_of_any_size(lab, version, header_bytes, mtu):
    """Each flow's first aggregate counts by a guess. The node sees the others whole."""
    node = lab.node("--gso", "--mtu", mtu, "--mode", "fifo", "--rate", "100mbit")
    receiver = udp(lab, lab.sink, PORT, version)
    for payload in (100, 1400, 508):
        sender = udp(lab, lab.source, version=version)
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, payload)
        for counts in ([10], [2, 40, 7]):
            before = node.status()
            sent = [bytes([number]) * payload for count in counts for number in range(count)]
            for count in counts:
                sender.sendto(b"".join(bytes([number]) * payload for number in range(count)),
                              (RECEIVER[version], PORT))
            assert [data for data, _ in collect(receiver, len(sent), quiet_s=0.01)] == sent
        after = node.status()
        assert after["packets_in"] - before["packets_in"] == 3
        assert after["bytes_in"] - before["bytes_in"] == 49 * (header_bytes + payload)
