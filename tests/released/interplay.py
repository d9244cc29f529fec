"""Traffic for a marker and a node of different versions, and the released format of a value."""

import gzip
import struct
from typing import Iterator

from .product import RECORDED, Product
from .traffic import TCP, Frame

CARRIERS = ("dscp", "tos", "wide")
MARKING = "ppv-marker --policy paper-policy.yaml"
_WORD = 2**64 - 1


def stored_name(carrier: str) -> str:
    """What the release's default marker made of the capture "floods"."""
    return f"floods-{carrier}.pcap.gz"


def store(carrier: str, product: Product) -> None:
    product.run(f"{MARKING} --carrier {carrier} --read 0.pcap --write 1.pcap")
    content = (product.folder / "1.pcap").read_bytes()
    (RECORDED / stored_name(carrier)).write_bytes(gzip.compress(content, mtime=0))


def frames_in(capture: bytes) -> Iterator[Frame]:
    """Of a little-endian capture in nanoseconds. Times count from its first whole second."""
    at, (first_s,) = 24, struct.unpack_from("<I", capture, 24)
    while at < len(capture):
        seconds, nanoseconds, captured, length = struct.unpack_from("<4I", capture, at)
        at += 16 + captured
        yield (seconds - first_s) * 10**9 + nanoseconds, capture[at - captured:at], length


def _is_ipv4(packet: bytes) -> bool:
    return packet[0] >> 4 == 4


def transport_of(packet: bytes) -> bytes:
    return packet[20 if _is_ipv4(packet) else 40:]


def port_of(packet: bytes) -> int:
    return int.from_bytes(transport_of(packet)[2:4], "big")


def tos_of(packet: bytes) -> int:
    return packet[1] if _is_ipv4(packet) else int.from_bytes(packet[:2], "big") >> 4 & 255


def _mixed(bits: int) -> int:
    """SplitMix64's last step."""
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & _WORD
    return bits ^ bits >> 31


def implied_bits(packet: bytes) -> int:
    """What the released `steady` puts below a DSCP."""
    is_tcp = packet[9 if _is_ipv4(packet) else 6] == TCP
    payload = transport_of(packet)[4:12] if is_tcp else transport_of(packet)[8:24]
    state = int.from_bytes(packet[4:6], "big") if _is_ipv4(packet) else 0
    for word in struct.unpack(">2Q", payload.ljust(16, b"\0")):
        state = _mixed(state) ^ word
    return _mixed(state) % 4


def label_of(packet: bytes, carrier: str) -> tuple[int, int]:
    """The 14-bit code, 1920 log10(V), and the Delay Class, as the released `steady` reads them."""
    if carrier == "tos":
        return tos_of(packet) << 6, 3
    if carrier == "dscp" or (_is_ipv4(packet) and packet[6:8] != b"\x40\0"):
        return (tos_of(packet) & ~3 | implied_bits(packet)) << 6, 3
    field = int.from_bytes(packet[4:6] if _is_ipv4(packet) else packet[2:4], "big")
    return field & 0x3FFF, 3 - (field >> 14)
