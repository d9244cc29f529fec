#!/usr/bin/python3
"""Writes a capture to try the programs on: 20 s of what arrives for three devices at home.

    examples/make_capture.py in.pcap

The laptop and the TV are sent 10 Mbit/s each, and the phone a call of 80 kbit/s. All is UDP, and
the file keeps only the packets' headers.
"""

import random
import socket
import struct
import sys

DURATION_S = 20
SERVER = "203.0.113.1"
# Address, port, IP bytes of a packet, packets a second.
STREAMS = [("192.168.1.10", 5001, 1250, 1000), ("192.168.1.20", 5002, 1250, 1000),
           ("192.168.1.30", 5060, 200, 50)]
PCAP_MAGIC, LINKTYPE_RAW = 0xA1B2C3D4, 101


def headers(address: str, port: int, size: int, number: int) -> bytes:
    ip = (struct.pack("!HHHHBBH", 0x4500, size, number, 0x4000, 64, socket.IPPROTO_UDP, 0)
          + socket.inet_aton(SERVER) + socket.inet_aton(address))
    checksum = struct.pack("!H", -int.from_bytes(ip, "big") % 0xFFFF)
    return ip[:10] + checksum + ip[12:] + struct.pack("!4HI", 40000, port, size - 20, 0, number)


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    draw = random.Random(1)
    packets = sorted((int((number + draw.random()) * 1e6 / per_s), size,
                      headers(address, port, size, number))
                     for address, port, size, per_s in STREAMS
                     for number in range(DURATION_S * per_s))
    with open(sys.argv[1], "wb") as file:
        file.write(struct.pack("=IHHiIII", PCAP_MAGIC, 2, 4, 0, 0, 65535, LINKTYPE_RAW))
        for time_us, size, data in packets:
            file.write(struct.pack("=4I", *divmod(time_us, 10**6), len(data), size) + data)


if __name__ == "__main__":
    main()
