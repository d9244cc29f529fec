"""A million new flows against the marker's table."""

import ctypes
import socket
import struct

import pytest

from netlab import MARKER_QUEUE, NODE_QUEUE, RECEIVER, lab, wait_until
from netns import LIBC

__all__ = ["lab"]

POLICY = """
classes: {gold: {weight: 6}, silver: {weight: 3}, crowd: {weight: 1}}
rules:
  - {dport: 5001, class: gold, per: connection}
  - {dport: 6001, class: silver, per: connection}
  - {dport: 10000-59999, class: crowd, per: connection}
default: {class: crowd}
"""
SOURCE_PORTS, DESTINATION_PORTS = range(10000, 10020), range(10000, 60000)
BATCH = 1000
FLOOD_PACKET_BYTES = 28
MAX_FLOWS = 65536  # the default


class Flood:
    """One empty datagram to each destination port; sendmmsg makes that affordable in Python."""

    MESSAGE = struct.Struct("PIPNPNi0PI0P")  # struct mmsghdr

    def __init__(self):
        address = socket.inet_aton(RECEIVER[4])
        self._names = ctypes.create_string_buffer(b"".join(
            struct.pack("H", socket.AF_INET) + struct.pack("!H4s8x", port, address)
            for port in DESTINATION_PORTS))
        self._messages = ctypes.create_string_buffer(b"".join(
            self.MESSAGE.pack(ctypes.addressof(self._names) + 16 * index, 16, 0, 0, 0, 0, 0, 0)
            for index in range(len(DESTINATION_PORTS))))
        self.sent = 0

    def send_from(self, source, lab, queues):
        """Waits for the daemons between batches, so that the kernel has no cause to drop."""
        for first in range(0, len(DESTINATION_PORTS), BATCH):
            messages = ctypes.byref(self._messages, first * self.MESSAGE.size)
            assert LIBC.sendmmsg(source.fileno(), messages, BATCH, 0) == BATCH
            self.sent += BATCH
            wait_until(lambda: all(lab.kernel_queue(queue).waiting < 4 * BATCH for queue in queues),
                       "the daemons")


@pytest.mark.parametrize("joined", [False, True], ids=["two daemons", "shaper"])
def test_a_million_new_flows_leave_memory_bounded_and_established_flows_their_share(lab, joined):
    policy = lab.folder / "policy.yaml"
    policy.write_text(POLICY)
    marking = ("--idle-timeout", "600s", "--algorithm", "buckets", "--averaging-delay", "200ms")
    queueing = ("--mode", "drop-smallest", "--rate", "1mbit", "--buffer", "200ms")
    if joined:
        marker = node = lab.node(*marking, *queueing, "--policy", policy, program="ppv-shaper")
    else:
        marker, node = lab.marker(*marking, policy=policy), lab.node(*queueing)
    lab.iptables("-t", "mangle", "-A", "POSTROUTING", "-p", "udp", "--dport", "10000:59999",
                 "-j", "DROP")
    receivers = [lab.receiver(port) for port in (5001, 6001)]
    senders = [lab.sender(port).start(1.5e6, size=500, limit_s=300) for port in (5001, 6001)]
    marker.wait_for(flows=2)

    def delivered():
        counted = lab.router.run("iptables", "-t", "mangle", "-nvxL", "POSTROUTING").stdout
        return [*(receiver.count() for receiver in receivers),
                int(counted.splitlines()[-1].split()[0])]

    flood = Flood()
    for index, port in enumerate(SOURCE_PORTS):
        source = lab.sender(port).socket
        source.bind(("", port))
        flood.send_from(source, lab, [NODE_QUEUE] if joined else [MARKER_QUEUE, NODE_QUEUE])
        if index == 3:
            assert marker.status()["flows"] == MAX_FLOWS
            full_kb, before = marker.resident_kb(), delivered()
    end_kb, after = marker.resident_kb(), delivered()

    sent = flood.sent + sum(sender.stop() for sender in senders)
    marker.wait_for(packets_in=sent)
    node.wait_for(packets_in=sent)
    marker_total, node_total = marker.stop(), node.stop()
    assert flood.sent == 10**6
    assert marker_total["packets_in"] == node_total["packets_in"] == sent
    assert marker_total["packets_table_full"] == flood.sent - (MAX_FLOWS - 2)
    wait_until(lambda: sum(delivered()) == node_total["packets_out"], "every packet sent on")

    volumes = [size * (end - start)
               for size, start, end in zip((500, 500, FLOOD_PACKET_BYTES), before, after)]
    gold, silver, crowd = (volume / sum(volumes) for volume in volumes)
    print(f"\nresident {full_kb} kB with a full table, {end_kb} kB after a million flows; "
          f"Gold {gold:.1%}, Silver {silver:.1%}, the flood {crowd:.1%} (ideal 60, 30, 10)")
    assert end_kb - full_kb < 1024
    assert gold > 0.85 * 0.6 and silver > 0.85 * 0.3
