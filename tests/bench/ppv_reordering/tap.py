"""Counts the reordered TCP packets that arrive at this host, and prints them when it is ended.

A retransmission looks reordered by its sequence number, so the IPv4 ID is used, which Linux counts
up in each connection. As in RFC 4737, a packet is reordered if a later one has arrived before it.
"""

import contextlib
import json
import signal
import socket
import struct
from dataclasses import asdict, dataclass

ETH_P_IP, SO_RCVBUFFORCE = 0x0800, 33
SYN, RST = 2, 4
COOKIE_BYTES = 89  # iperf3's first data, which the testbed sends round the nodes


@dataclass
class Connection:
    latest_id: int
    packets: int = 0
    reordered: int = 0


def count(connections: dict[str, Connection], packet: bytes) -> None:
    size, packet_id, protocol = struct.unpack_from("!2xHH3xB", packet)
    if protocol != socket.IPPROTO_TCP or size == COOKIE_BYTES:
        return
    source, destination, flags = struct.unpack_from("!HH9xB", packet, 4 * (packet[0] & 0xf))
    if packet_id == 0 or flags & (SYN | RST):  # the kernel sends some of these with no socket
        return
    name = (f"{socket.inet_ntoa(packet[12:16])}:{source} > "
            f"{socket.inet_ntoa(packet[16:20])}:{destination}")
    connection = connections.setdefault(name, Connection(packet_id))
    connection.packets += 1
    if (packet_id - connection.latest_id) & 0x8000:
        connection.reordered += 1
    else:
        connection.latest_id = packet_id


def main() -> None:
    connections: dict[str, Connection] = {}
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_IP)) as tap:
        tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        tap.setblocking(False)
        is_ended = False
        while not is_ended:
            is_ended = signal.sigtimedwait([signal.SIGTERM], 0.1) is not None
            with contextlib.suppress(BlockingIOError):
                while True:
                    count(connections, tap.recv(80))
    print(json.dumps({name: asdict(each) for name, each in connections.items()}))


if __name__ == "__main__":
    main()
