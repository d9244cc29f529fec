"""Draws cases, runs each through the shapers of `ppvctl shape`, and names the broken promises."""

from __future__ import annotations

import argparse
import functools
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ppv_testbed.simulation.launch import PROGRAM
from ppv_testbed.system import programs

from .case import Case
from .draw import draw
from .promises import summary
from .trial import Outcome, run, shrink, text_of

EXAMPLES = """examples:
  scripts/search --seed 7 --count 100
  scripts/search --seed 7 --only 12 31 --ns3
  scripts/search --seed 7 --only 12 --shrink failures"""


def describe(outcome: Outcome) -> str:
    case = outcome.case
    traits = ["down" if case.is_download else "up", *["modem"] * case.has_modem,
              *["ECN"] * case.ecn, *["groups"] * any(each.parent for each in case.devices),
              *["caps"] * any(map(case.is_capped, case.devices))]
    return (f"{case.name}: {case.rate_bps / 1e6:g} Mbit/s, {case.rtt_ms} ms, "
            f"{sum(each.count for each in case.devices)} devices, {', '.join(traits)}: "
            + ("; ".join(map(str, outcome.broken)) or "keeps all"))


def attempt(options: argparse.Namespace, case: Case) -> Outcome:
    outcome = run(case, options.set)
    if outcome.broken and options.shrink:
        least = shrink(outcome, options.set)
        options.shrink.mkdir(parents=True, exist_ok=True)
        (options.shrink / f"{case.name}.yaml").write_text(
            f"# {describe(least)}\n{text_of(least.case)}")
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser("scripts/search", description=__doc__, epilog=EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1, help="of the draw (default 1)")
    parser.add_argument("--count", type=int, default=100, help="of cases (default 100)")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="run just these cases")
    parser.add_argument("--max-rate", type=float, default=500, metavar="MBIT",
                        help="slower links are simulated sooner (default 500)")
    parser.add_argument("--ns3", action="store_true", help="with ns-3's TCP, not the light one")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="change each scenario, as in nodes.down.target=5ms; repeatable")
    parser.add_argument("--shrink", type=Path, metavar="DIR",
                        help="make each failure small, and write it there as a scenario")
    options = parser.parse_args()
    if options.count < 1:
        parser.error("--count must be 1 or more")
    if not options.ns3:
        os.environ["PPV_BUILD"] = str(Path(programs.find(PROGRAM)).parent / "quick")
    cases = [draw(options.seed, number, options.max_rate * 1e6)
             for number in options.only or range(1, options.count + 1)]
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(functools.partial(attempt, options), cases):
            outcomes.append(outcome)
            if outcome.broken or options.only:
                print(describe(outcome), flush=True)
    delays_ms = sorted(each.delay_ms for each in outcomes)
    print(f"mean utilisation {statistics.fmean(each.utilisation for each in outcomes):.1%}; "
          f"mean queue delay {statistics.median(delays_ms):.0f} ms in the median case, "
          f"{delays_ms[len(delays_ms) * 9 // 10]:.0f} ms at the 90th percentile")
    print(*summary([each.findings for each in outcomes]), sep="\n")
    return any(each.broken for each in outcomes)


if __name__ == "__main__":
    sys.exit(main())
