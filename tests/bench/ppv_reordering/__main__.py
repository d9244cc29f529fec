"""Runs one variant of a scenario with a tap at both ends, and prints what was reordered."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .tap import Connection

HERE = Path(__file__).resolve().parent


def measure(options: argparse.Namespace, folder: Path) -> dict[str, Connection]:
    tap = [sys.executable, "-B", str(HERE / "tap.py")]
    flow = {"class": options.class_name, "command": tap, "server": tap}
    # Under sudo the testbed would run the taps as the caller, who may not open a packet socket.
    environment = {key: value for key, value in os.environ.items() if key != "SUDO_UID"}
    # On several cores the emulated network itself swaps the odd pair of packets, under CAKE too.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    done = subprocess.run(
        [HERE.parents[2] / "testbed/ppv-testbed", "run", options.scenario, "--quiet", "--no-report",
         f"--variant={options.variant}", f"--set=flows.tap={json.dumps(flow)}",
         *(f"--set={each}" for each in options.set), f"--out={folder}"],
        env=environment, check=False)
    logs = list(folder.glob("raw/**/apps/tap*.log"))
    if not logs:
        sys.exit(done.returncode or "the variant was not run")
    return {name: Connection(**counts) for log in logs
            for name, counts in json.loads(log.read_text()).items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reordering", description=__doc__)
    parser.add_argument("scenario", help="a name or a file; it must use IPv4")
    parser.add_argument("--variant", default="steady", help="default steady")
    parser.add_argument("--class", dest="class_name", default="device", metavar="NAME",
                        help="any class of its policy, for the taps' silent flow (default device)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="as for ppv-testbed run")
    with tempfile.TemporaryDirectory() as folder:
        connections = measure(parser.parse_args(), Path(folder, "run"))
    for name, each in connections.items():
        if each.reordered:
            print(f"{name}: {each.reordered} of {each.packets}")
    counts = connections.values()
    print(f"{sum(each.reordered for each in counts)} of {sum(each.packets for each in counts)} "
          f"packets reordered, in {len(counts)} connections; the worst has "
          f"{max((each.reordered / each.packets for each in counts), default=0):.3%}")


if __name__ == "__main__":
    main()
