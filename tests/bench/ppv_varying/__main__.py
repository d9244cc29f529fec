"""Simulates a learnt rate on lines that vary, and prints the means over some draws."""

from __future__ import annotations

import argparse
import itertools
import os
import statistics
import sys
import tempfile
from pathlib import Path

import yaml

from ppv_testbed.analysis import recording
from ppv_testbed.analysis.window import Window
from ppv_testbed.scenario import ideal
from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.simulation.launch import PROGRAM, Worker
from ppv_testbed.system import programs

from .cases import LINES, LOADS, Json, scenario

EXAMPLES = """examples:
  scripts/vary steps outages --load tcp udp --direction down up --seeds 1 2 3
  scripts/vary steady --rate auto 45mbit --set settle=15s
  scripts/vary lte.down.gz --rate auto 5mbit none"""


def run(case: Json, changes: list[str], folder: Path) -> list[float]:
    """The part that was delivered, the share error, and the game's delays."""
    folder.mkdir(parents=True)
    path, raw = folder / "case.yaml", folder / "raw"
    path.write_text(yaml.safe_dump(case, sort_keys=False))
    plan, = load_scenario(str(path), changes, simulated=True).plans
    ideal.fill_in(plan)
    outcome = Worker(plan, raw).run(lambda _: None)
    if outcome["status"] != "finished":
        sys.exit("; ".join(outcome["problems"]))
    window = Window.of_phases(recording.load(plan, raw, 0), plan.phases)
    delays = (window.app(window.flows["game"].flow) or {})["one_way_ms"]
    return [100 * (window.utilisation() or 0), 100 * (window.share_error() or 0),
            *(delays[key] for key in ("p50", "p95", "p99"))]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/vary", description=__doc__, epilog=EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lines", nargs="+", help=f"{', '.join(LINES)}, or a mahimahi trace")
    parser.add_argument("--load", nargs="+", choices=LOADS, default=["tcp"])
    parser.add_argument("--direction", nargs="+", choices=["down", "up"], default=["down"])
    parser.add_argument("--rate", nargs="+", default=["auto"], help="or none, for no shaper")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="as for ppv-testbed run")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the scenarios and results")
    parser.add_argument("--ns3", action="store_true", help="with ns-3's TCP, not the light one")
    options = parser.parse_args()
    if not options.ns3:
        os.environ["PPV_BUILD"] = str(Path(programs.find(PROGRAM)).parent / "quick")
    print(f"{'':48} delivered  share error  game's p50, p95, p99")
    with tempfile.TemporaryDirectory() as scratch:
        for line, *rest in itertools.product(options.lines, options.load, options.direction,
                                             options.rate):
            name = " ".join([Path(line).name, *rest])
            draw = LINES.get(line, lambda _: {"trace": str(Path(line).resolve())})
            rows = [run(scenario(draw(seed), rest[0], rest[1], rest[2], seed), options.set,
                        Path(options.keep or scratch, f"{name} {seed}".replace(" ", "-")))
                    for seed in options.seeds]
            print("{:48} {:8.1f}% {:11.1f}% {:7.1f} {:6.1f} {:6.1f} ms".format(
                name, *map(statistics.mean, zip(*rows))), flush=True)


main()
