"""`ppv-testbed sweep`: runs a scenario over a grid of settings, and reports the repeats' means."""

from __future__ import annotations

import argparse
import glob
import hashlib
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ..base.errors import UsageError, printable
from ..base.json_files import Json
from ..report.text import counted
from ..results.run_files import load_run
from ..results.sweep_files import (MAX_JOBS, RECORD, Job, difference, grid_option, parse_grid,
                                   plan_jobs, read_record)
from ..running.runner import prepare
from ..running.sweep_pool import run_jobs
from ..scenario.loading import load_scenario
from ..system.environment import cores
from ..system.ownership import hand_back
from ..system.programs import LAUNCHER
from .arguments import add_simulate, whole_number
from .report_command import write_summaries

_EXAMPLES = """examples:
  ppv-testbed sweep pvpie-4b --set node.ecdf_window=1,3,10 --repeats 5 --out window
  ppv-testbed sweep mine.yaml --set rtt=20ms,100ms --set node.mode=pie,pi2 --out grid
  ppv-testbed sweep mine.yaml --set rtt=20ms,100ms --out grid --print-jobs | parallel -j2

The same command again runs only what is missing or was not valid."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("scenario", metavar="NAME|FILE", help="a scenario's name, or its file")
    add("--set", action="append", default=[], metavar="KEY=VALUE,...",
        help="a key of the scenario and the values to try; several make a grid. Put a value "
        "that has a comma in double quotes")
    add("--repeats", type=whole_number(1, MAX_JOBS), default=3, metavar="N",
        help="runs at each point, each with its own seed (default 3)")
    add("--seed", type=whole_number(0, 2**31), default=1, metavar="N",
        help="the first repeat's seed (default 1)")
    add("--out", type=Path, required=True, metavar="DIR", help="where the runs and the report go")
    add("--variant", action="append", default=[], metavar="NAME",
        help="run only this variant; may be repeated")
    add("--quick", action="store_true", help="shorten every run")
    add_simulate(parser)
    add("--jobs", type=whole_number(1, 1024), metavar="N",
        help="runs at once (default: one for every two cores; with --simulate, for each core)")
    add("--print-jobs", action="store_true",
        help="print a shell command for each run still to do, and run nothing")
    add("--no-report", action="store_true", help="leave the report to `ppv-testbed report`")


def main(args: argparse.Namespace) -> int:
    args.jobs = args.jobs or (cores() if args.simulate else max(1, cores() // 2))
    jobs = plan_jobs(parse_grid(args.set), args.repeats, args.seed)
    experiment, durations_s = _check(args, jobs)
    _check_earlier_jobs(args.out, experiment)
    pending = [job for job in jobs if not _is_done(job.directory(args.out))]
    if args.print_jobs:
        for job in pending:
            print(shlex.join(_portable_command(args, job)))
        return 0
    traffic_s = sum(durations_s[job] for job in pending)
    print(f"{counted(len(jobs), 'run')}, {len(jobs) - len(pending)} done already; "
          f"{traffic_s / 60:.1f} min of traffic to go, {args.jobs} at once", flush=True)
    try:
        failures = run_jobs({job: _run_command(args, job) for job in pending}, args.out,
                            experiment, args.jobs)
        if not args.no_report:
            write_summaries([args.out], args.out)
    finally:
        hand_back([*args.out.glob(f"sweep-{glob.escape(experiment['scenario'])}.*"),
                   *(job.directory(args.out) / RECORD for job in pending)])
    if failures:
        crowded = args.jobs > 1 and not args.simulate
        print(f"ppv-testbed: {counted(failures, 'run')} without a valid result; the same command "
              "tries again" + (", best with fewer --jobs" if crowded else ""), file=sys.stderr)
    return 1 if failures else 0


def _check(args: argparse.Namespace, jobs: Sequence[Job]) -> tuple[Json, dict[Job, float]]:
    """Load the scenario at every point, so that a bad value is refused before the first run.

    Returns what identifies the experiment, and each job's length.
    """
    by_point = {}
    for job in jobs:
        if job.point in by_point:
            continue
        if any(key.lower() == "seed" for key, _ in job.point):
            raise UsageError("--set seed: each repeat has its own; use --seed and --repeats")
        scenario = load_scenario(args.scenario, job.overrides, args.quick, args.simulate,
                                 only=args.variant)
        prepare(scenario)
        by_point[job.point] = scenario.duration_s
    experiment = {"scenario": scenario.name, "quick": args.quick, "simulated": args.simulate,
                  "scenario_sha256": hashlib.sha256(scenario.path.read_bytes()).hexdigest(),
                  "variants": sorted(set(args.variant))}
    return experiment, {job: by_point[job.point] for job in jobs}


def _check_earlier_jobs(out: Path, experiment: Json) -> None:
    if out.exists() and not out.is_dir() or (out / "summary.json").exists():
        raise UsageError(f"--out {out}: this is a file or a single run; name another directory")
    for path in out.glob(f"*/*/{RECORD}"):
        record = read_record(path.parent)
        if record and (cause := difference(record["experiment"], experiment)):
            raise UsageError(f"{path.parent} was run with {cause}; give this sweep another --out")


def _is_done(directory: Path) -> bool:
    try:
        return bool(read_record(directory) and load_run(directory).summary.get("valid"))
    except UsageError:
        return False  # damaged, so it is run again


def _common_options(args: argparse.Namespace, job: Job) -> list[str]:
    return [f"--seed={job.seed}", "--no-report", *(["--quick"] if args.quick else []),
            *(["--simulate"] if args.simulate else []),
            *(f"--variant={name}" for name in args.variant)]


def _run_command(args: argparse.Namespace, job: Job) -> list[str]:
    return [sys.executable, str(LAUNCHER), "run", f"--out={job.directory(args.out)}", "--jobs=1",
            "--quiet", *(f"--set={override}" for override in job.overrides),
            *_common_options(args, job), "--", args.scenario]


def _portable_command(args: argparse.Namespace, job: Job) -> list[str]:
    """A sweep of this one job. Paths stay as they were typed, for use on other machines."""
    words = [sys.argv[0], "sweep", f"--out={args.out}", "--repeats=1",
             *(f"--set={grid_option(key, value)}" for key, value in job.point),
             *_common_options(args, job), "--", args.scenario]
    for word in words:
        if printable(word) != word or "\n" in word:
            raise UsageError(f"{word!r} has a control character, so it cannot be printed as a job")
    return words
