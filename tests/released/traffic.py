"""The replays' input captures, made from seeds.

The recorded digests depend on every byte, so this shares no code with the other tests. Add a
capture rather than change one.
"""

import functools
import ipaddress
import math
import random
import struct
from dataclasses import dataclass, replace
from typing import Callable, Iterable, Iterator

SECOND = 10**9
START_NS = 1_700_000_000 * SECOND
ETHERNET, RAW_IP, NFLOG = 1, 101, 239
TCP, UDP = 6, 17
DONT_FRAGMENT, MORE_FRAGMENTS = 0x4000, 0x2000
ECT_0, AF41, EF = 2, 34 << 2, 46 << 2

# The time since the start in nanoseconds, the bytes that were captured, and the length.
Frame = tuple[int, bytes, int]


@dataclass(frozen=True)
class Flow:
    """From 10.0.1.HOST to 10.0.2.HOST, or the like in IPv6. Each size is equally likely."""

    port: int
    rate_bps: float
    start_s: float = 0
    stop_s: float = 7
    sizes: tuple[int, ...] = (1500,)
    host: int = 2
    ip: int = 4
    protocol: int = UDP
    tos: int = 0
    # The IPv4 ID or the IPv6 flow label.
    label: int = 0
    fragment: int = DONT_FRAGMENT
    backwards: bool = False


def _headers(flow: Flow, size: int, number: int) -> bytes:
    """The packet's number stands in its transport header, so that no two are alike."""
    ends = [ipaddress.ip_address(f"10.0.{net}.0" if flow.ip == 4 else f"fd00:{net}::").packed[:-1]
            + bytes([flow.host]) for net in (1, 2)]
    ports = [40000, flow.port]
    if flow.backwards:
        ends, ports = ends[::-1], ports[::-1]
    if flow.ip == 4:
        header = struct.pack("!BBHHHBBH4s4s", 0x45, flow.tos, size, flow.label, flow.fragment, 64,
                             flow.protocol, 0, *ends)
        checksum = -int.from_bytes(header, "big") % 0xFFFF
        header = header[:10] + struct.pack("!H", checksum) + header[12:]
    else:
        header = struct.pack("!IHBB16s16s", 6 << 28 | flow.tos << 20 | flow.label, size - 40,
                             flow.protocol, 64, *ends)
    if flow.protocol == UDP:
        return header + struct.pack("!4H", *ports, size - len(header), number & 0xFFFF)
    acknowledged = 3000 * number if flow.backwards else 1
    return header + struct.pack("!HHIIBBHHH", *ports, number, acknowledged, 0x50, 0x10, 65535, 0, 0)


def _frames(flow: Flow, code_of: Callable[[float], int] | None = None,
            delay_class: int = 3) -> Iterator[Frame]:
    """Each packet falls at random within its slot.

    `code_of` turns a random part of the flow's rate into a 14-bit code, which is written for the
    `dscp` and the `wide` carrier alike. The node's replays thus do not depend on the marker.
    """
    draw = random.Random(flow.port * 1000 + flow.host + flow.tos).random
    slot_ns, number = flow.start_s * SECOND, 0
    while slot_ns < flow.stop_s * SECOND:
        size = flow.sizes[int(draw() * len(flow.sizes))]
        gap_ns = size * 8 * SECOND / flow.rate_bps
        sent = flow
        if code_of:
            code = code_of((1 - draw()) * flow.rate_bps)
            sent = replace(flow, tos=code >> 8 << 2 | flow.tos & 3,
                           label=(3 - delay_class) << 14 | code)
        yield round(slot_ns + draw() * gap_ns), _headers(sent, size, number), size
        slot_ns, number = slot_ns + gap_ns, number + 1


def _merged(flows: Iterable[Iterable[Frame]]) -> list[Frame]:
    return sorted(frame for frames in flows for frame in frames)


def _pcap(frames: Iterable[Frame], link_type: int = RAW_IP) -> bytes:
    return struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, link_type) + b"".join(
        struct.pack("<4I", *divmod(START_NS + time_ns, SECOND), len(data), length) + data
        for time_ns, data, length in frames)


def _mixed() -> list[Frame]:
    """Unmarked flows of every kind, of which some pause, and TCP's acknowledgements."""
    tcp = Flow(5002, 2e6, host=3, protocol=TCP)
    return _merged(map(_frames, [
        Flow(5001, 4e6, stop_s=2, tos=ECT_0), Flow(5001, 1e6, start_s=4.5), tcp,
        replace(tcp, rate_bps=27e3, start_s=1, sizes=(40,), backwards=True, tos=20 << 2,
                label=5000),
        Flow(6001, 2e6, host=4, sizes=(100, 576, 1500), tos=12 << 2, label=3000),
        Flow(6002, 1.5e6, start_s=1, ip=6, tos=ECT_0),
        Flow(7001, 3e6, start_s=2, stop_s=5, host=5, fragment=0, label=77),
        Flow(7002, 2e5, host=6, tos=EF, sizes=(300,)), Flow(8001, 64e3, host=7, sizes=(160,)),
        Flow(9001, 4e5, host=8, tos=AF41, sizes=(1000,)), Flow(9001, 2e6, start_s=0.5, host=8)]))


def _valued(code_of: Callable[[float, float], int]) -> list[Frame]:
    """For 10 Mbit/s: 2 s of mild overload, 2 s of a flood, a pause, a light load, and overload."""
    flows = [(Flow(5001, 5e6, stop_s=4, tos=ECT_0), 4, 0),
             (Flow(5002, 4e6, stop_s=4, host=3, protocol=TCP, sizes=(52, 1500, 1500)), 2, 1),
             (Flow(6001, 3e6, stop_s=4, ip=6, tos=ECT_0), 1, 2),
             (Flow(7001, 9e6, start_s=2, stop_s=4, host=4, fragment=0), 0.5, 3),
             (Flow(5003, 6e6, start_s=4.8, stop_s=8, tos=ECT_0), 1, 3),
             (Flow(6002, 7e6, start_s=6, stop_s=8, host=4, sizes=(576, 1500)), 2, 0)]
    return _merged([_frames(Flow(7002, 3e5, stop_s=4, host=5)), *(
        _frames(flow, functools.partial(code_of, weight), delay_class)
        for flow, weight, delay_class in flows)])


def _weighted_code(weight: float, rate_bps: float) -> int:
    return int(1920 * math.log10(min(weight * 1e10 / rate_bps, 3e8)))


def _in_out_code(weight: float, rate_bps: float) -> int:
    return 16383 if rate_bps < weight * 1.8e6 else 256


def _calls() -> list[Frame]:
    """Calls, videos and downloads that come and go, for 20 s."""
    return _merged(map(_frames, [
        *(Flow(8000 + n, 8e4, n * 0.4, n * 0.4 + 6 + n % 4 * 3, (500,)) for n in range(14)),
        *(Flow(9000 + n, 2e5, n * 3 + 0.1, n * 3 + 7) for n in range(5)),
        *(Flow(80 + n, 1e5 * (1 + n % 4), n * 0.9, n * 0.9 + 4 + n % 3 * 3) for n in range(16))]))


def _aggregates() -> list[Frame]:
    return _merged(_frames(flow, functools.partial(_weighted_code, weight)) for flow, weight in [
        (Flow(5001, 8e6, protocol=TCP, sizes=(1500, 8800, 29240)), 4),
        (Flow(6001, 6e6, protocol=TCP, sizes=(2940, 14460), ip=6), 1), (Flow(7001, 1e6), 1)])


def _floods() -> list[Frame]:
    """Gold, Silver in IPv6, Silver that needs its IPv4 ID, and Voice: too much for 1.6 Mbit/s."""
    flood = Flow(5001, 1.3e6, stop_s=16, sizes=(1000,), protocol=TCP)
    return _merged(map(_frames, [
        replace(flood, tos=ECT_0), replace(flood, port=6001, rate_bps=7e5, ip=6),
        replace(flood, port=6002, rate_bps=7e5, fragment=0, label=77),
        Flow(8001, 32e3, stop_s=16, sizes=(400,))]))


def _fragments() -> list[Frame]:
    """Datagrams in two parts. Of every third, the part without ports comes first."""
    frames = []
    for number in range(600):
        first = Flow(5001 + number % 2 * 1000, 0, label=number, fragment=MORE_FRAGMENTS)
        parts = [first, replace(first, port=0, fragment=185)][::1 if number % 3 else -1]
        frames += [(number * 3_000_000 + index * 1000, _headers(part, 1500, number), 1500)
                   for index, part in enumerate(parts)]
    return frames


def _ethernet_pcapng() -> bytes:
    """Big-endian and in microseconds, with VLAN tags, ARP, and a clock that is set back."""
    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack(f">II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    blocks = [block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, -1)),
              block(1, struct.pack(">HHI", ETHERNET, 0, 65535))]
    for number, (time_ns, data, length) in enumerate(_mixed()[:3000]):
        ether_type = 0x0806 if number % 50 == 7 else 0x0800 if data[0] >> 4 == 4 else 0x86DD
        framing = bytes(12) + b"\x81\0\0\5" * (number % 3) + struct.pack("!H", ether_type)
        time_us = (START_NS + time_ns) // 1000 - 2_000_000 * (number >= 2000)
        blocks.append(block(6, struct.pack(">IQII", 0, time_us, len(framing + data),
                                           len(framing) + length) + framing + data))
    return b"".join(blocks)


def _household() -> list[Frame]:
    """For 6 Mbit/s: bulk flows that join and leave, calls, a game, and requests now and then."""
    bulk = Flow(5001, 4e6, stop_s=9, protocol=TCP, tos=ECT_0)
    return _merged(map(_frames, [
        bulk, replace(bulk, port=5002, rate_bps=3e6, start_s=1, stop_s=6, host=3, tos=0),
        replace(bulk, rate_bps=5e4, stop_s=5, sizes=(52,), backwards=True, tos=0),
        Flow(6001, 2e6, 0.5, 8, ip=6, tos=ECT_0), Flow(7001, 9e6, 3, 4.5, host=4, fragment=0),
        Flow(8001, 64e3, 0, 9, (160,), host=5), Flow(8002, 9e4, 2, 7, (120, 300), host=6, ip=6),
        Flow(9001, 8e5, 1, 9, (400, 1200), host=7, tos=AF41), Flow(9001, 6e5, 4, 9, host=7),
        *(Flow(5100 + n, 5e6, 0.7 * n, 0.7 * n + 0.04, host=8, protocol=TCP) for n in range(12))]))


def _bursts(code_of: Callable[[float, float], int] | None) -> list[Frame]:
    """Overloads of 4 Mbit/s, between which the link is idle for 2 s, 1 min and 7 min.

    A lone packet falls into the last gap.
    """
    flows = [(Flow(8001, 1e4, 200, 200.1, (200,)), 1, 0)]
    for index, start_s in enumerate((0, 3.517, 71.003, 493.29)):
        stop_s = start_s + 1.5
        flows += [(Flow(5001, 3e6, start_s, stop_s, protocol=TCP, tos=ECT_0), 4, 1),
                  (Flow(6001 + index, 4e6 - 6e5 * index, start_s, stop_s, host=3), 1, 3),
                  (Flow(8001, 64e3, start_s, stop_s, (200,), host=4, ip=6), 1, 0)]
    return _merged(_frames(flow, code_of and functools.partial(code_of, weight), delay_class)
                   for flow, weight, delay_class in flows)


def _crowd() -> list[Frame]:
    """400 calls of three rates, of which twenty start at a time, and 40 videos and downloads."""
    return _merged(map(_frames, [
        *(Flow(8000 + n, (1e4, 2e4, 3e4)[n % 3], n // 20 * 0.2, 9 - n % 5, (1000,), host=n % 200)
          for n in range(400)),
        *(Flow((9000, 80)[n % 2] + n, 4e4, n * 0.15, 9) for n in range(40))]))


def _nflog() -> bytes:
    """As `tcpdump -i nflog:N` writes them, so that packets have a netfilter mark."""
    frames = []
    for number, (time_ns, data, length) in enumerate(_household()[:2500]):
        family, mark = 2 if data[0] >> 4 == 4 else 10, (0, 0x1F, 5, 0)[number // 7 % 4]
        head = struct.pack("<4B2H4s2H", family, 0, 0, 1, 8, 2, mark.to_bytes(4, "big"),
                           4 + length, 9)
        frames.append((time_ns, head + data, len(head) + length))
    return _pcap(frames, NFLOG)


CAPTURES: dict[str, Callable[[], bytes]] = {
    "mixed": lambda: _pcap(_mixed()),
    "brief": lambda: _pcap(_mixed()[3000:3400]),
    "valued": lambda: _pcap(_valued(_weighted_code)),
    "in-out": lambda: _pcap(_valued(_in_out_code)),
    "calls": lambda: _pcap(_calls()),
    "aggregates": lambda: _pcap(_aggregates()),
    "floods": lambda: _pcap(_floods()),
    "fragments": lambda: _pcap(_fragments()),
    "pcapng": _ethernet_pcapng,
    "household": lambda: _pcap(_household()),
    "bursts": lambda: _pcap(_bursts(None)),
    "valued bursts": lambda: _pcap(_bursts(_weighted_code)),
    "in-out bursts": lambda: _pcap(_bursts(_in_out_code)),
    "crowd": lambda: _pcap(_crowd()),
    "nflog": _nflog,
}


@functools.cache
def capture(name: str) -> bytes:
    return CAPTURES[name]()
