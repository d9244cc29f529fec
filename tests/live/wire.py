"""What arrives at an interface, in a form that two runs of the same traffic have in common."""

import array
import contextlib
import fcntl
import hashlib
import socket
import struct
from collections import Counter

from netlab import SO_RCVBUFFORCE

ETH_P_ALL, SIOCETHTOOL, ETHTOOL_STXCSUM = 3, 0x8946, 0x17
ICMP, IGMP, TCP, UDP, FRAGMENT, ESP, ICMPV6 = 1, 2, 6, 17, 44, 50, 58
HOP_BY_HOP, VXLAN_PORT, DNS_PORT = 0, 4789, 53


def finish_packets_in_software(host, interface):
    """What leaves by it is then cut into segments, and has its checksums, as on a wire."""
    setting = array.array("I", [ETHTOOL_STXCSUM, 0])
    with host.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, SIOCETHTOOL,
                    struct.pack("16sP16x", interface.encode(), setting.buffer_info()[0]))


def sums_up(data):
    return int.from_bytes(data + bytes(len(data) % 2), "big") % 0xffff == 0


class Tap:
    """Leaves out what the kernel draws at random: IDs, TCP's numbers, VXLAN's source ports, ESP's
    contents, and the NAT ports of DNS, which are numbered as they appear. TCP, which may be cut
    up anyhow, counts once for each header.
    """

    def __init__(self, host, interface):
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        self._socket.bind((interface, ETH_P_ALL))
        self._socket.setblocking(False)
        self._ports = {}
        self._packets = []

    def close(self):
        self._socket.close()

    def packets(self, tos_mask, with_flow_label):
        with contextlib.suppress(BlockingIOError):
            while True:
                data, (_, protocol, direction, *_) = self._socket.recvfrom(1 << 17)
                if direction != socket.PACKET_OUTGOING and protocol in (0x0800, 0x86dd):
                    self._packets.append(data)
        counts = Counter(filter(None, (self._describe(data, tos_mask, with_flow_label)
                                       for data in self._packets)))
        return Counter({packet: 1 if "tcp" in packet else count
                        for packet, count in counts.items()})

    def _describe(self, data, tos_mask, with_flow_label, quoted=False):
        if data[0] >> 4 == 4:
            tos, fragment, hops, protocol = struct.unpack("!xB4xHBB", data[:10])
            family, addresses, body, label = socket.AF_INET, data[12:20], data[20:], 0
            assert sums_up(data[:4 * (data[0] & 0xf)])
        else:
            first, protocol, hops = struct.unpack("!I2xBB", data[:8])
            family, addresses, body = socket.AF_INET6, data[8:40], data[40:]
            tos, label, fragment = first >> 20 & 0xff, first & 0xfffff, 0
            if protocol == FRAGMENT:
                protocol, offset = struct.unpack("!BxH", body[:4])
                fragment, body = offset >> 3 | (offset & 1) << 13, body[8:]
        if protocol in (HOP_BY_HOP, IGMP) or (protocol == ICMPV6 and 130 <= body[0] <= 143):
            return None  # group and neighbour upkeep, which comes by timers
        half = len(addresses) // 2
        header = (f"{socket.inet_ntop(family, addresses[:half])} > "
                  f"{socket.inet_ntop(family, addresses[half:])} tos {tos & tos_mask:#x} "
                  f"label {label * with_flow_label} hops {hops} fragment {fragment:#x}")
        if protocol == ESP:
            return f"{header} esp {body[:4].hex()} {len(body)} bytes"
        if not quoted and not fragment & 0x3fff and not (protocol == UDP and body[6:8] == bytes(2)):
            pseudo = addresses + struct.pack("!HH", protocol, len(body))
            assert sums_up(body if protocol == ICMP else pseudo + body), header
        if fragment & 0x1fff:
            return f"{header} {digest(body)}"
        if protocol == TCP:
            return f"{header} tcp {struct.unpack('!HH', body[:4])}"
        if protocol == UDP:
            ports = struct.unpack("!HH", body[:4])
            if ports[1] == DNS_PORT:
                ports = (self._ports.setdefault(ports[0], len(self._ports)), DNS_PORT)
            if ports[1] == VXLAN_PORT:
                return f"{header} vxlan [{self._describe(body[30:], 0xff, True)}]"
            return f"{header} udp {ports} {digest(body[8:])}"
        is_error = body[0] in (3, 11) if protocol == ICMP else body[0] < 128
        inner = (self._describe(body[8:], tos_mask, with_flow_label, quoted=True) if is_error
                 else digest(body[8:]))
        return f"{header} icmp {body[:2].hex()} {body[4:8].hex()} [{inner}]"


def digest(data):
    return f"{len(data)} bytes {hashlib.sha256(data).hexdigest()[:12]}"
