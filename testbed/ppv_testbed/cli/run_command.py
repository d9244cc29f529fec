"""`ppv-testbed run`: runs scenarios, and shows and draws their results."""

import argparse
import contextlib
import datetime
import sys
from pathlib import Path

from rich.console import Console

from ..base.errors import RunError, UsageError, printable
from ..report import write_report
from ..results.run_files import load_run
from ..running import runner
from ..running.progress import Progress
from ..scenario.loading import load_scenario
from ..system import environment
from . import display
from .arguments import add_overrides

MAX_JOBS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenarios", nargs="+", metavar="NAME|FILE",
                        help="a name that `list` shows, or a scenario's file")
    add_overrides(parser)
    parser.add_argument("--out", type=Path, metavar="DIR",
                        help="where to write (default runs/NAME-TIME); DIR/NAME for several. An "
                        "earlier run there is replaced, and any other content refused")
    parser.add_argument("--variant", action="append", default=[], metavar="NAME",
                        help="run only this variant; repeatable")
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the scenario's")
    parser.add_argument("--jobs", type=int, metavar="N", help="run this many variants side by side "
                        "(default 1; with --simulate, one for each core)")
    parser.add_argument("--controls", action="store_true",
                        help="also run the controls, under which the claims must fail")
    parser.add_argument("--inferred", action="store_true",
                        help="also run each other plausible value of the inferred settings")
    parser.add_argument("--strict", action="store_true", help="exit with 1 unless every claim is "
                        "reproduced, and fails under any control that was run")
    parser.add_argument("--no-report", action="store_true", help="draw nothing")
    parser.add_argument("--quiet", action="store_true", help="print only problems")


def main(args: argparse.Namespace) -> int:
    if args.jobs is None:
        args.jobs = min(environment.cores(), MAX_JOBS) if args.simulate else 1
    if not 1 <= args.jobs <= MAX_JOBS:
        raise UsageError(f"--jobs {args.jobs}: use a number from 1 to {MAX_JOBS}")
    runs = _pending_runs(args)
    for run in runs:
        runner.prepare(run.scenario)
        display.warn_of_remarks(run.scenario)
    needs_more = not all(run.scenario.is_replayed for run in runs)
    if needs_more and (obstacle := runner.obstacle(args.simulate)):
        raise RunError(obstacle)
    output = display.console()
    with Progress(output, args.quiet) as progress, contextlib.closing(
            runner.run_all(runs, args.jobs, progress)) as finished:
        passed = [_conclude(run.directory, args, output) for run in finished]
    return 0 if all(passed) else 1


def _pending_runs(args: argparse.Namespace) -> list[runner.PendingRun]:
    runs: list[runner.PendingRun] = []
    stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
    seed = [] if args.seed is None else [f"seed={args.seed}"]
    for name in args.scenarios:
        scenario = load_scenario(name, args.set + seed, args.quick, args.simulate, args.controls,
                                 args.inferred, args.variant)
        if seed:
            scenario.overrides.pop("seed")
        if any(run.scenario.name == scenario.name for run in runs):
            raise UsageError(f"two scenarios are named '{scenario.name}': run them one at a time")
        directory = Path("runs", f"{scenario.name}-{stamp}")
        if args.out:
            directory = args.out / scenario.name if len(args.scenarios) > 1 else args.out
        runs.append(runner.PendingRun(scenario, directory))
    return runs


def _conclude(directory: Path, args: argparse.Namespace, output: Console) -> bool:
    """Shows and draws a finished run, and says whether it passed."""
    finished = load_run(directory)
    if not args.quiet:
        display.show(finished, output)
    for problem in display.problems(finished):
        print(f"ppv-testbed: {problem}", file=sys.stderr)
    measured = any(variant.series for variant in finished.variants)
    written = [directory / "summary.json"]
    if measured and not args.no_report:
        written += write_report(directory)[:2]
    if not args.quiet:
        for path in written:
            output.print(printable(f"Wrote {path}"), soft_wrap=True)
    held = all(claim["status"] == "reproduced"
               and ("control" not in claim or claim["control"]["status"] == "fails")
               for claim in finished.summary["claims"])
    return bool(finished.summary["valid"] and (held or not args.strict))
