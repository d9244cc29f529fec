"""The command line, and the rounds."""

import argparse
import contextlib
import os
import signal
import sys
import tempfile
from pathlib import Path

from ppv_testbed.base.errors import RunError, UsageError, printable, suggestion
from ppv_testbed.base.json_files import Json, write_json
from ppv_testbed.base.units import parse_rate
from ppv_testbed.system import environment

from . import (engines, forwarding, goals, link, pauses, printout, replay, rules, shares,
               simulation, tree)
from .harness import Cases, Figures, Setup
from .namespaces import Network
from .samples import Samples

VERSION = 1
LIVE_PARTS = {*forwarding.PARTS, "link", "accuracy", "shares", "pauses", "tree"}
MAX_ROUNDS, MIN_SECONDS, MAX_SECONDS = 1000, 0.01, 60
EPILOG = """parts:
  shaper      beside HTB and the limit of NFQUEUE, its time under the lock, and 1 Gbit/s as
              `ppvctl shape` sets it up
  alone       plain forwarding, HTB, the limit of NFQUEUE, the textbook loop, and each daemon
  series      both daemons beside two textbook loops
  gso         with aggregates taken whole, and shaping to 10 Gbit/s
  queues      two queues beside one
  auto        a shaper that learns its rate, beside one with a fixed rate
  link        1 Gbit/s with 40 ms of delay, beside a wake-up per packet, and with aggregates
  accuracy    the delivered rate, from 64 kbit/s to 1 Gbit/s
  shares      the share error of weighted flows, with and without aggregates
  pauses      the longest wait of a packet during reloads, requests, pre-emption and statistics
  tree        20,000 subscribers under 500 links: packet rate, memory, loading and pauses
  engines     the engines alone, by flows and buffer (needs no root)
  memory      the bytes of a link, idle and with a queue (needs no root)
  rules       4000 rules beside 4, by their shape (needs no root)
  replay      beside tcpdump (needs no root)
  simulation  the simulator, by load and duration (needs no root, but ns-3)

The exit status is 1 if a measurement failed, or with --check if a goal is not met.

examples:
  sudo make bench
  sudo make bench BENCH="--only series,engines --rounds 3"
"""


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", epilog=EPILOG, formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measure ppv's speed. Takes several minutes, and needs a quiet machine.")
    add = parser.add_argument
    add("--only", metavar="PART,...", default=",".join(goals.BY_PART), help="default: all")
    add("--rounds", type=int, default=5, metavar="N", help="times each case is run (default 5)")
    add("--seconds", type=float, default=1, metavar="S",
        help="length of a throughput measurement; the others scale with it (default 1)")
    add("--mode", default="steady", help="the node's (default steady)")
    add("--algorithm", default="credit", help="the marker's (default credit)")
    add("--real-time", action="store_true",
        help="SCHED_FIFO for the daemons in link and accuracy, in place of niceness -10")
    add("--earlier", type=Path, metavar="BUILD",
        help="in engines, also time the marker of another checkout, built in this folder")
    add("--cap", metavar="RATE", help="hold the senders to this, to try the benchmark out")
    add("--json", type=Path, metavar="FILE", help="also write the result here, with every round")
    add("--check", action="store_true", help="fail unless every goal is met")
    return parser.parse_args()


def _setup(arguments: argparse.Namespace, folder: Path) -> Setup:
    parts = frozenset(part.strip().lower() for part in arguments.only.split(","))
    for part in parts - goals.BY_PART.keys():
        raise UsageError(f"--only: unknown part '{part}'{suggestion(part, goals.BY_PART)}")
    if not 1 <= arguments.rounds <= MAX_ROUNDS:
        raise UsageError(f"--rounds must be from 1 to {MAX_ROUNDS}")
    if not MIN_SECONDS <= arguments.seconds <= MAX_SECONDS:
        raise UsageError(f"--seconds must be from {MIN_SECONDS} to {MAX_SECONDS}")
    if (path := arguments.json) and (path.is_dir() or not os.access(path.parent, os.W_OK)):
        raise UsageError(f"--json: cannot write {path}")
    try:
        cap_bps = parse_rate(arguments.cap) if arguments.cap else None
    except ValueError as error:
        raise UsageError(f"--cap: {error}") from error
    if (build := arguments.earlier) and not (build / "bench" / "engine").exists():
        raise UsageError(f"--earlier: {build} has no bench/engine; run `make` in that checkout")
    if cap_bps == 0:
        raise UsageError("--cap must be above 0")
    if parts & LIVE_PARTS and os.geteuid() != 0:
        raise RunError("network namespaces need root: use sudo, or --only "
                       "engines,memory,rules,replay,simulation")
    return Setup(parts, arguments.seconds, cap_bps, arguments.mode, arguments.algorithm,
                 arguments.real_time, folder, arguments.earlier)


def _cases_by_table(setup: Setup, cleanup: contextlib.ExitStack) -> dict[str, Cases]:
    found: dict[str, Cases] = {}
    if setup.parts & LIVE_PARTS:
        network = Network(setup, cleanup)
        found["forwarding"] = forwarding.cases(setup, network)
        found["link"] = link.gigabit_cases(setup, network)
        found["accuracy"] = link.accuracy_cases(setup, network)
        if "shares" in setup.parts:
            found["shares"] = shares.cases(setup, network)
        if "pauses" in setup.parts:
            found["pauses"] = pauses.cases(setup, network)
        if "tree" in setup.parts:
            found["tree"] = tree.cases(setup, network)
    if "engines" in setup.parts:
        found["node engine"] = engines.node_cases(setup)
        found["marker engine"] = engines.marker_cases(setup)
    if "memory" in setup.parts:
        found["links"] = engines.link_cases(setup)
    if "rules" in setup.parts:
        found["rules"] = rules.cases(setup)
    if "replay" in setup.parts:
        found["replay"] = replay.cases(setup)
    if "simulation" in setup.parts:
        found["simulation"] = simulation.cases(setup)
    return {title: cases for title, cases in found.items() if cases}


def _run_rounds(title: str, cases: Cases, rounds: int, problems: list[str]) -> Samples:
    """Every other round runs backwards, so that a drift of the machine favours nobody."""
    results = []
    for number in range(rounds):
        print(f"{title}: round {number + 1} of {rounds}", file=sys.stderr)
        one_round: dict[str, Figures] = {}
        for name in list(cases)[::-1 if number % 2 else 1]:
            try:
                one_round[name] = cases[name]()
            except RunError as error:
                problems.append(printable(f"{title}, {name}: {error}"))
                print(f"failed: {problems[-1]}", file=sys.stderr)
        forwarding.add_delays(one_round)
        results.append(one_round)
    return Samples(results)


def _benchmark(arguments: argparse.Namespace) -> Json:
    problems: list[str] = []
    with contextlib.ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ppv-bench-"))
        setup = _setup(arguments, Path(folder))
        machine = environment.describe(jobs=1)
        samples = {title: _run_rounds(title, cases, arguments.rounds, problems)
                   for title, cases in _cases_by_table(setup, cleanup).items()}
    return {
        "version": VERSION, "environment": machine,
        "settings": {"parts": sorted(setup.parts), "rounds": arguments.rounds,
                     "seconds": setup.seconds, "cap_bps": setup.cap_bps, "mode": setup.mode,
                     "algorithm": setup.algorithm, "real_time": setup.real_time},
        "tables": {title: table.summaries() for title, table in samples.items()},
        "goals": [goal.as_json() for goal in goals.judge(setup, samples)], "problems": problems}


def main() -> int:
    arguments = _parse_arguments()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        result = _benchmark(arguments)
        print(printout.render(result))
        if arguments.json:
            write_json(arguments.json, result)
    except (UsageError, RunError, OSError) as error:
        print(printable(f"bench: {error}"), file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    unmet = any(goal["verdict"] in (goals.MISSED, goals.NOT_MEASURED) for goal in result["goals"])
    return 1 if result["problems"] or (arguments.check and unmet) else 0


if __name__ == "__main__":
    sys.exit(main())
