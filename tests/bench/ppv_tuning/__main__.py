"""Draws a family of cases as a scenario file, or scores the defaults on one."""

from __future__ import annotations

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterable

import yaml

from .draw import Json, everyday, long_flows
from .screening import design, print_effects

ROOT = Path(__file__).resolve().parents[3]
FAMILIES = {"everyday": everyday, "long": long_flows}
BOUNDS = ("loss", "delay", "utilisation")
TUNED = ["resnode/modes/steady.c", "resnode/aqm/lanes.c", "resnode/aqm/crowding.c",
         "marker/algorithms/credit.c", "marker/metering/usage.c", "common/engine/default_law.h"]

EXAMPLES = """examples:
  scripts/tune long --seed 2 --max-rate 20
  scripts/tune everyday --max-rate 50 --define MOST_EXCESS=0.5 --define credit.c:BURST_BYTES=9000
  scripts/tune long --quick --define GAIN=0.06,0.1 --define KEPT_PART=0.88,0.92
  scripts/tune long --seed 3 --print > cases.yaml"""


def build_with(values: dict[str, float], copy: Path) -> None:
    """A copy of the checkout with other values for some constants."""
    if not copy.exists():
        shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(
            ".git", "*.png", "runs", "sanitized", "threads"))
    for where, value in values.items():
        file, _, name = where.rpartition(":")
        line = re.compile(rf"^(#define {re.escape(name)}) .*", re.M)
        paths = [copy / each for each in TUNED
                 if each.endswith(file) and line.search((copy / each).read_text())]
        if len(paths) != 1:
            sys.exit(f"--define {where}: not [FILE:]NAME for one constant of " + ", ".join(TUNED))
        paths[0].write_text(line.sub(rf"\1 ({value})", paths[0].read_text()))
    subprocess.run(["make", "-s", "-j2", "-C", copy, "build/ppv-marker", "build/ppv-resnode",
                    "build/ppv-simulate", "build/quick/ppv-simulate"], check=True)


def definition(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    if values.count(",") > 1:
        raise argparse.ArgumentTypeError(f"'{text}' has more than two values")
    return name, [float(value) for value in values.split(",")]


def run(checkout: Path, scenario: Json, folder: Path, way: str) -> dict[str, Json]:
    """Each case's one phase. `way` is live, quick or ns-3."""
    folder.mkdir()
    live = way == "live"
    found_first = {"PPV_BUILD": str(checkout / "build/quick")} if way == "quick" else {}
    (folder / "cases.yaml").write_text(yaml.safe_dump(
        scenario | {"policy": str(ROOT / "testbed/scenarios" / scenario["policy"])}))

    def variants(out: str, *options: str) -> list[Json]:
        done = subprocess.run([checkout / "testbed/ppv-testbed", "run", folder / "cases.yaml",
                               *options, "--quiet", "--no-report", "--out", folder / out],
                              check=False, env=os.environ | found_first)
        summary = folder / out / "summary.json"
        if not summary.exists():
            sys.exit(done.returncode)
        return list(json.loads(summary.read_bytes())["variants"])

    phases = {}
    for case in variants("run", "--jobs=2" if live else "--simulate"):
        name = case["name"]
        if live and case["status"] == "invalid":  # two fast cases at once can overload the machine
            case, = variants(name, f"--variant={name}")
        if case["status"] != "valid":
            sys.exit(f"{name}: {case['status']}")
        phases[name] = case["phases"][0]
    return phases


def with_baseline(scenario: Json, live: bool) -> Json:
    rival = ({"qdisc": "cake", "parameters": "besteffort dual-dsthost"} if live
             else {"qdisc": "fq_cobalt"})
    return scenario | {"variants": {
        name: case | {"node": case["node"] | rival, "marker": False}
        for name, case in scenario["variants"].items()}}


def score_long(phases: dict[str, Json]) -> None:
    for name, phase in phases.items():
        print(f"{name:32} share error {phase['share_error']:6.1%}  utilisation "
              f"{phase['utilisation']:6.1%}  delay {phase['queue_delay_ms']['mean']:5.1f} ms")
    errors = [phase["share_error"] for phase in phases.values()]
    print(f"within 3%: {sum(error <= 0.03 for error in errors)} of {len(errors)}; "
          f"median {statistics.median(errors):.1%}")


def misses(ours: Json, theirs: Json) -> dict[str, str]:
    """The bounds that a case misses, each with its worst flow."""
    found = {}
    if ours["utilisation"] < theirs["utilisation"] - 0.01:
        found["utilisation"] = f"{ours['utilisation']:.1%} against {theirs['utilisation']:.1%}"
    timed = [(own["app"], other["app"]) for own, other in zip(ours["flows"], theirs["flows"])
             if "one_way_ms" in (own.get("app") or {})]
    if (loss := max(own["loss"] for own, _ in timed)) > 0.001:
        found["loss"] = f"{loss:.2%}"
    extra_ms = max(own["one_way_ms"]["p99"] - other["one_way_ms"]["p99"] for own, other in timed)
    if extra_ms > 1:
        found["delay"] = f"{extra_ms:.1f} ms more"
    return found


def score_everyday(ours: dict[str, Json], theirs: dict[str, Json]) -> None:
    missed = {name: misses(ours[name], theirs[name]) for name in ours}
    for name, found in missed.items():
        print(f"{name:20}", "; ".join(" ".join(each) for each in found.items()) or "meets all")
    for bound in BOUNDS:
        print(f"{bound}: {sum(bound not in found for found in missed.values())} of {len(missed)}")
    print(f"all three: {sum(not found for found in missed.values())} of {len(missed)}")


def figures(ours: dict[str, Json], theirs: dict[str, Json]) -> dict[str, float]:
    """What a screening compares. Means are less noisy than counts; long flows have no rival."""
    def mean_percent(values: Iterable[float]) -> float:
        return 100 * statistics.mean(values)

    if not theirs:
        errors = [phase["share_error"] for phase in ours.values()]
        return {"misses": sum(error > 0.03 for error in errors),
                "error %": mean_percent(min(error, 0.06) for error in errors),
                "full %": mean_percent(phase["utilisation"] for phase in ours.values())}
    missed = [misses(ours[name], theirs[name]) for name in ours]
    return {bound: sum(bound in found for found in missed) for bound in BOUNDS} | {
        "less full %": mean_percent(max(theirs[name]["utilisation"] - ours[name]["utilisation"], 0)
                                    for name in ours)}


def tune(options: argparse.Namespace, scenario: Json, scratch: Path) -> None:
    theirs = {}
    if options.family == "everyday":
        baseline = with_baseline(scenario, options.way == "live")
        theirs = run(ROOT, baseline, scratch / "theirs", options.way)
    trials = design(dict(options.define))
    checkout = scratch / "copy" if options.define else ROOT
    found = []
    for number, values in enumerate(trials):
        if values:
            build_with(values, checkout)
        ours = run(checkout, scenario, scratch / str(number), options.way)
        found.append(figures(ours, theirs))
    if len(trials) > 1:
        print_effects(trials, found)
    elif theirs:
        score_everyday(ours, theirs)
    else:
        score_long(ours)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/tune", description=__doc__, epilog=EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=FAMILIES, help="everyday is scored beside FQ-COBALT")
    parser.add_argument("--seed", type=int, default=1, help="of the draw (default 1)")
    parser.add_argument("--count", type=int, default=30, choices=range(1, 65), metavar="N",
                        help="of cases (default 30, at most 64)")
    parser.add_argument("--max-rate", type=int, default=200, choices=range(20, 201), metavar="MBIT",
                        help="20 to 200; slower links are simulated sooner (default 200)")
    parser.add_argument("--define", action="append", default=[], type=definition,
                        metavar="[FILE:]NAME=VALUE[,VALUE]",
                        help="try another value for a constant, or compare two; repeatable")
    ways = parser.add_mutually_exclusive_group()
    ways.add_argument("--live", dest="way", action="store_const", const="live", default="ns-3",
                      help="on Mininet and beside CAKE, not in ns-3; needs root")
    ways.add_argument("--quick", dest="way", action="store_const", const="quick",
                      help="with a lighter TCP than ns-3's, beside a stand-in for CAKE")
    parser.add_argument("--print", action="store_true", help="only print the scenario")
    options = parser.parse_args()
    scenario = FAMILIES[options.family](options.seed, options.count, options.max_rate)
    if options.print:
        print(yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None, width=96), end="")
        return
    with tempfile.TemporaryDirectory() as name:
        tune(options, scenario, Path(name))


main()
