"""What a packet takes up on a node's link, with the framing of `link` and `overhead`."""

import functools
import struct
import tempfile
from pathlib import Path

from ..base.errors import RunError
from ..system import programs
from .plan import Plan

_SIZES = range(20, 1501)
_PCAP_HEADER = struct.pack("=IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 101)  # nanoseconds, raw IP
_RECORD = struct.Struct("=IIII20s")
# At this rate a byte takes a microsecond.
_RATE, _NS_PER_BYTE = "8mbit", 1000


def factor(plan: Plan, node: str, time_s: float, packet_bytes: float) -> float:
    """The link's bytes for each IP byte, in packets of this size."""
    settings = dict(plan.node(node).options)
    for event in (event for event in plan.events if event.time_s <= time_s):
        settings |= event.requests.get(node, {}).get("settings", {})
    options = tuple(programs.arguments({key: settings.get(key) for key in ("link", "overhead")}))
    if not options:
        return 1.0
    size = min(max(round(packet_bytes), _SIZES[0]), _SIZES[-1])
    return _frame_bytes(options)[size] / size


@functools.cache
def _frame_bytes(options: tuple[str, ...]) -> dict[int, float]:
    """Only the node knows the kinds of line, so it is timed on a packet of each size."""
    packets = (_RECORD.pack(size, 0, 20, size, struct.pack("!BxH4xBB", 0x45, size, 64, 253))
               for size in _SIZES)
    with tempfile.TemporaryDirectory(prefix="ppv-framing-") as directory:
        Path(directory, "in.pcap").write_bytes(_PCAP_HEADER + b"".join(packets))
        done = programs.capture(
            [programs.find("ppv-resnode"), "--mode", "fifo", "--rate", _RATE, *options,
             "--read", "in.pcap", "--write", "out.pcap"], Path(directory))
        if done.returncode != 0:
            raise RunError(f"the link's framing could not be found: {done.stderr.strip()}")
        records = Path(directory, "out.pcap").read_bytes()[len(_PCAP_HEADER):]
    return {size: sending_ns / _NS_PER_BYTE
            for _, sending_ns, _, size, _ in _RECORD.iter_unpack(records)}
