"""`ppv-testbed check`: finds the mistakes in scenarios, without root."""

import argparse
import sys

from ..base.errors import UsageError, printable
from ..report.text import counted
from ..running import runner
from ..scenario.loading import bundled, load_scenario
from ..simulation import limits
from . import display
from .arguments import add_overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenarios", nargs="*", metavar="NAME|FILE",
                        help="by default every bundled scenario")
    add_overrides(parser)


def main(args: argparse.Namespace) -> int:
    status = 0
    for name in args.scenarios or bundled():
        try:
            scenario = load_scenario(name, args.set, args.quick, args.simulate, with_controls=True,
                                     with_alternatives=True)
            runner.prepare(scenario)
        except UsageError as error:
            print(printable(str(error)), file=sys.stderr)
            status = 2
            continue
        display.warn_of_remarks(scenario)
        for each in scenario.plans if args.simulate else []:
            for lack in limits.lacks(each)[:1]:
                print(printable(f"{scenario.name} {each.variant}".strip()
                                + f": would be skipped: {lack}"))
        plan = scenario.plans[0]
        counts = {"variant": len(scenario.plans), "phase": len(plan.phases),
                  "flow": len(plan.flows), "claim": len(scenario.claims)}
        listed = ", ".join(counted(count, noun) for noun, count in counts.items())
        print(printable(f"{scenario.name}: ok: {listed}, {scenario.duration_s:g} s of traffic"))
    return status
