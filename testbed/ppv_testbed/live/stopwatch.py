"""Times the frames that leave by a device and come back to it: stopwatch.py DEVICE RATE_BPS

A qdisc does not tell how long its packets waited, nor whether its kernel ran in time. Both follow
from the times at which frames enter and leave its loop. This kernel stamps them, so the figures do
not depend on when this process runs, and nothing is asked of a guest.

It is a script of its own. It prints a line of JSON when it is ready, and one with the figures since
the last for each line of input.
"""

import collections
import contextlib
import itertools
import json
import math
import os
import select
import socket
import struct
import sys
from typing import Any

ETHERNET_HEADER = 14
LATE_NS = 1_000_000
# A shaper may make up for this much link time after a late timer.
CATCH_UP_NS = 2_000_000
BINS_PER_OCTAVE = 32
# Dropped frames never come back. The older half is forgotten when there are this many.
MAX_WAITING = 200_000

# Enough for IPv6 and TCP with all its options, or for the sequence number in a datagram.
_HEAD_BYTES = 128
_BUFFER_BYTES = 64 << 20
_READ_EVERY_S = 0.02
_ETH_P_ALL, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SOL_PACKET, _PACKET_STATISTICS = 3, 33, 35, 263, 6
_TIMESPEC = struct.Struct("@ll")


class Stopwatch:
    """Is given each frame's first bytes and its time, in order of time."""

    def __init__(self, rate_bps: float) -> None:
        self._byte_ns = 8e9 / rate_bps
        # When each frame came, or None for frames that cannot be told apart; and how many did.
        self._waiting: dict[bytes, tuple[int | None, int]] = {}
        # When the latest frame's transmission ends, and when it would on a link that kept its rate.
        self._sent_ns = self._free_ns = 0
        self._delays_ns: list[int] = []
        self._late_packets = self._stalled_ns = 0

    def enter(self, head: bytes, time_ns: int) -> None:
        key = _identity(head)
        twins = self._waiting.get(key)
        self._waiting[key] = (None, twins[1] + 1) if twins else (time_ns, 1)
        if len(self._waiting) > MAX_WAITING:
            self._waiting = dict(itertools.islice(self._waiting.items(), MAX_WAITING // 2, None))

    def leave(self, head: bytes, time_ns: int) -> None:
        key = _identity(head)
        entered_ns, count = self._waiting.pop(key, (None, 1))
        if count > 1:
            self._waiting[key] = (None, count - 1)
        if entered_ns is None:
            entered_ns = time_ns
        else:
            self._delays_ns.append(max(0, time_ns - entered_ns))
        # In whatever order it serves them, a link must not idle while a frame waits.
        self._late_packets += time_ns - max(entered_ns, self._sent_ns) > LATE_NS
        due_ns = max(entered_ns, self._free_ns)
        self._stalled_ns += max(0, time_ns - CATCH_UP_NS - due_ns)
        sending_ns = round(_ip_length(head) * self._byte_ns)
        self._sent_ns = time_ns + sending_ns
        self._free_ns = min(max(due_ns, time_ns - CATCH_UP_NS), time_ns + CATCH_UP_NS) + sending_ns

    def forget(self) -> None:
        """For when frames were missed, whose transmission would look like idleness."""
        self._waiting.clear()

    def lap(self) -> dict[str, Any]:
        """The figures since the last lap, under the names that a node's record has for them."""
        figures = {"late_packets": self._late_packets, "stalled_ms": self._stalled_ns / 1e6,
                   "queue_delay_ms": _spread([delay / 1e6 for delay in sorted(self._delays_ns)])}
        self._delays_ns = []
        self._late_packets = self._stalled_ns = 0
        return figures


def _identity(head: bytes) -> bytes:
    """Without what an ECN mark changes: the IP header's second byte, and IPv4's checksum."""
    return head[16:] if head[14] >> 4 == 6 else head[16:24] + head[26:]


def _ip_length(head: bytes) -> int:
    return 40 + (head[18] << 8 | head[19]) if head[14] >> 4 == 6 else head[16] << 8 | head[17]


def _spread(sorted_ms: list[float]) -> dict[str, Any]:
    count = len(sorted_ms)
    if not count:
        return {"count": 0, "mean": None, "p50": None, "p99": None, "max": None, "histogram": []}
    bins = collections.Counter(math.ceil(BINS_PER_OCTAVE * math.log2(max(delay_ms, 1e-3)))
                               for delay_ms in sorted_ms)
    return {"count": count, "mean": sum(sorted_ms) / count,
            "p50": sorted_ms[math.ceil(0.5 * count) - 1],
            "p99": sorted_ms[math.ceil(0.99 * count) - 1], "max": sorted_ms[-1],
            "histogram": [[float(f"{2 ** (index / BINS_PER_OCTAVE):.6g}"), packets]
                          for index, packets in bins.items()]}


def _read_frames(capture: socket.socket, stopwatch: Stopwatch) -> int:
    """Reads those that have come since the last call, and returns how many found no room."""
    seen, missed = struct.unpack("II", capture.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
    room = socket.CMSG_SPACE(_TIMESPEC.size)
    with contextlib.suppress(BlockingIOError):
        for _ in range(seen - missed):
            head, stamps, _, address = capture.recvmsg(_HEAD_BYTES, room, socket.MSG_DONTWAIT)
            seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
            note = stopwatch.enter if address[2] == socket.PACKET_OUTGOING else stopwatch.leave
            if not missed:
                note(head, seconds * 1_000_000_000 + nanoseconds)
    if missed:
        stopwatch.forget()
    return int(missed)


def main() -> None:
    stopwatch = Stopwatch(float(sys.argv[2]))
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as capture:
        capture.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        capture.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        capture.bind((sys.argv[1], _ETH_P_ALL))
        print("{}", flush=True)
        missed = 0
        while True:
            asked = select.select([0], [], [], _READ_EVERY_S)[0]
            missed += _read_frames(capture, stopwatch)
            if asked:
                if not os.read(0, 4096):
                    return
                # No figures are better than those of a part that was not chosen at random.
                figures = stopwatch.lap()
                print(json.dumps({"untimed_frames": missed} if missed else figures), flush=True)
                missed = 0


if __name__ == "__main__":
    main()
