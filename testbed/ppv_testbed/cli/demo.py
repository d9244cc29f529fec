"""What scripts/demo shows: the `demo` scenario live, or else in ns-3, or else a replay.

The replay needs only Python's own library, since without root nothing could be installed.
"""

import importlib.util
import json
import os
import random
import struct
import sys
import tempfile
from pathlib import Path

from ..base.errors import RunError
from ..base.units import format_rate
from ..live import launch as live
from ..simulation import launch as simulation
from ..system import programs

CAPACITY = "10mbit"
FLOW_BPS = 5e6
PACKET_BYTES = 1500
DURATION_S = 20
SETTLE_S = 5
# The number of flows of each class, and the first of its ports in the papers' policy.
CLASSES = {"gold": (2, 5000), "silver": (2, 6000), "background": (3, 7000)}
MODES = ("fifo", "pie", "drop-smallest", "pvpie", "steady")
BAR_BPS = 100e3
PACKAGES = ("yaml", "numpy", "scipy", "matplotlib", "jinja2", "rich")

_FILE_HEADER = struct.Struct("=IHHiIII")
_RECORD_HEADER = struct.Struct("=IIII")
_MAGIC, _LINKTYPE_RAW = 0xA1B2C3D4, 101


def _headers(port: int) -> bytes:
    """The IPv4 and UDP headers of a full packet, which are all that the capture keeps of it."""
    words = [0x4500, PACKET_BYTES, 0, 0x4000, 64 << 8 | 17, 0, 0x0A01, 1, 0x0A02, 1]
    words[5] = 0xFFFF - sum(words) % 0xFFFF
    return struct.pack("!14H", *words, 20000, port, PACKET_BYTES - 20, 0)


def write_capture(path: Path) -> None:
    """Each packet falls at random within its slot, so that no flow is in step with the link."""
    generator = random.Random(1)
    slot_us = 8e6 * PACKET_BYTES / FLOW_BPS
    flows = [_headers(first + index) for count, first in CLASSES.values() for index in range(count)]
    packets = sorted((int((slot + generator.random()) * slot_us), headers) for headers in flows
                     for slot in range(int(DURATION_S * 1e6 / slot_us)))
    with path.open("wb") as file:
        file.write(_FILE_HEADER.pack(_MAGIC, 2, 4, 0, 0, 65535, _LINKTYPE_RAW))
        for time_us, headers in packets:
            file.write(_RECORD_HEADER.pack(*divmod(time_us, 10**6), len(headers), PACKET_BYTES))
            file.write(headers)


def class_rates_bps(path: Path) -> dict[str, float]:
    """The mean rate of each class's flows in a replay's output, once it has settled."""
    data = path.read_bytes()
    bits = dict.fromkeys(CLASSES, 0)
    offset = _FILE_HEADER.size
    while offset < len(data):
        time_s, _, kept, length = _RECORD_HEADER.unpack_from(data, offset)
        offset += _RECORD_HEADER.size
        (port,) = struct.unpack_from("!H", data, offset + 22)
        offset += kept
        for name, (count, first) in CLASSES.items():
            if SETTLE_S <= time_s < DURATION_S and first <= port < first + count:
                bits[name] += 8 * length
    return {name: bits[name] / count / (DURATION_S - SETTLE_S)
            for name, (count, _) in CLASSES.items()}


def _call(program: str, *words: object) -> str:
    done = programs.capture([programs.find(program), *map(str, words)])
    if done.returncode != 0:
        raise RunError(done.stderr.strip())
    return done.stdout


def _show(label: str, rates_bps: dict[str, float]) -> None:
    for index, (name, rate_bps) in enumerate(rates_bps.items()):
        print(f"{'' if index else label:14}{name:11}{format_rate(rate_bps):>12}  "
              + "#" * round(rate_bps / BAR_BPS))
    print()


def replay(policy: Path) -> None:
    flows = ", ".join(f"{count} {name}" for name, (count, _) in CLASSES.items())
    print(f"UDP flows of {format_rate(FLOW_BPS)} each ({flows}) meet a link of {CAPACITY}.\n"
          "This is what one flow of each class gets:\n")
    shares = json.loads(_call(
        "ppvctl", "shares", "--json", "--policy", policy, "--capacity", CAPACITY,
        *(f"{name}={count}@{FLOW_BPS:.0f}bit" for name, (count, _) in CLASSES.items())))
    _show("ideal", {flow["class"]: flow["rate_bps"] for flow in shares["flows"]})
    with tempfile.TemporaryDirectory(prefix="ppv-demo-") as directory:
        sent, marked, received = (Path(directory, f"{name}.pcap")
                                  for name in ("sent", "marked", "received"))
        write_capture(sent)
        _call("ppv-marker", "--policy", policy, "--read", sent, "--write", marked)
        for mode in MODES:
            _call("ppv-resnode", "--mode", mode, "--rate", CAPACITY, "--read", marked, "--write",
                  received)
            _show(mode, class_rates_bps(received))
    print("fifo and pie ignore the packets' values; the other three share by them.")


def _run_scenario(options: list[str]) -> int:
    from .main import main as testbed  # It needs packages that the replay does without.
    return testbed(["run", "demo", "--out", "runs/demo", *options])


def _why_not_simulate() -> str:
    missing = [name for name in PACKAGES if not importlib.util.find_spec(name)]
    if missing:
        return f"Python lacks {', '.join(missing)}"
    if simulation.obstacle():
        return "ns-3 is not installed"
    out = next(path for path in map(Path, ("runs/demo", "runs", ".")) if path.exists())
    return "" if os.access(out, os.W_OK) else f"{out.absolute()} cannot be written"


def main(arguments: list[str]) -> int:
    """The arguments are options for `ppv-testbed run`."""
    if "--simulate" in arguments:
        return _run_scenario(arguments)
    reason = live.obstacle()
    if not reason:
        return _run_scenario(["--jobs", str(len(MODES)), *arguments])
    print(f"The live demo cannot run here, because {reason}.")
    if not (reason := _why_not_simulate()):
        print("Simulating the same scenario in ns-3 instead.\n", flush=True)
        return _run_scenario(["--simulate", *arguments])
    print(f"Nor can it be simulated, because {reason}.\n"
          "Replaying a generated capture through the same daemons instead.\n")
    try:
        replay(programs.HOME.parent / "examples" / "paper-policy.yaml")
    except RunError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
