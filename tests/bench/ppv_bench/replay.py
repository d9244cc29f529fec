"""A replay's time beside that of copying the capture with tcpdump, and its memory."""

import functools
import os
import struct
from pathlib import Path

from ppv_testbed.system import programs

from .harness import POLICY, Cases, Figures, Setup, run, timed

DAEMONS = ("marker", "node")
# By name: the bytes kept of each packet, and the packets for each of --seconds.
CAPTURES = {"whole packets": (1500, 100_000), "headers": (64, 1_000_000),
            "headers, a tenth": (64, 100_000)}
PACKET_BYTES = 1500
FLOWS = 100
# Offered just over the rate: the node has a queue and drops, yet writes nearly all that it reads.
LINK_RATE, GAP_NS = "100mbit", 114_000
PCAP_NANOSECONDS, LINKTYPE_RAW = 0xA1B23C4D, 101


def _write_capture(path: Path, kept_bytes: int, packets: int) -> None:
    """UDP flows that take turns, Gold and Silver in the papers' policy."""
    flows = [struct.pack("!BBHHHBBH4B4B4H", 0x45, 0, PACKET_BYTES, 0, 0x4000, 64, 17, 0,
                         10, 0, 1, 2, 10, 0, 2, 2, 40000, 6000 - FLOWS // 2 + flow,
                         PACKET_BYTES - 20, 0).ljust(kept_bytes, b"\0") for flow in range(FLOWS)]
    record = struct.Struct("<4I").pack
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", PCAP_NANOSECONDS, 2, 4, 0, 0, 65535, LINKTYPE_RAW))
        file.writelines(record(*divmod(index * GAP_NS, 10**9), kept_bytes, PACKET_BYTES)
                        + flows[index % FLOWS] for index in range(packets))


def _command(setup: Setup, program: str, source: Path, output: Path) -> list[str]:
    if program == "tcpdump":  # which, as root, would become a user who cannot write the output
        return [programs.tool("tcpdump"), *(["-Z", "root"] if os.geteuid() == 0 else []),
                "-r", str(source), "-w", str(output)]
    own = ([programs.find("ppv-marker"), "--policy", str(POLICY), "--algorithm", setup.algorithm]
           if program == "marker" else
           [programs.find("ppv-resnode"), "--mode", setup.mode, "--rate", LINK_RATE])
    return [*own, "--read", str(source), "--write", str(output)]


@functools.cache
def _marked_capture(setup: Setup, name: str) -> Path:
    """All three read the same file, whose packets have values for the node to go by."""
    kept_bytes, packets = CAPTURES[name]
    unmarked, marked = setup.folder / "unmarked.pcap", setup.folder / f"{name}.pcap"
    _write_capture(unmarked, kept_bytes, round(packets * setup.seconds))
    run(_command(setup, "marker", unmarked, marked))
    unmarked.unlink()
    with marked.open("rb") as file:
        os.fsync(file.fileno())  # now, and not in the midst of a measurement
    return marked


def _measure(setup: Setup, program: str, capture: str) -> Figures:
    source, output = _marked_capture(setup, capture), setup.folder / "output.pcap"
    try:
        figures, _ = timed(setup, _command(setup, program, source, output), setup.seconds)
        return {**figures, "read_mb": source.stat().st_size / 1e6,
                "written_mb": output.stat().st_size / 1e6}
    finally:
        output.unlink(missing_ok=True)


def cases(setup: Setup) -> Cases:
    return {f"{program}, {capture}": functools.partial(_measure, setup, program, capture)
            for capture in CAPTURES for program in ("tcpdump", *DAEMONS)}
