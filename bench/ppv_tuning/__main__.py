"""Draws a family of cases as a scenario file, or scores the defaults on one."""

from __future__ import annotations

import argparse
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from .draw import Json, everyday, long_flows

ROOT = Path(__file__).resolve().parents[2]
FAMILIES = {"everyday": everyday, "long": long_flows}
TUNED = ["resnode/modes/steady.c", "resnode/aqm/lanes.c", "marker/algorithms/credit.c",
         "marker/metering/usage.c", "marker/metering/usage.h"]

EXAMPLES = """examples:
  scripts/tune long --seed 2 --max-rate 20
  scripts/tune everyday --max-rate 50 --define MAX_LIFT=1.7 --define credit.c:BURST_BYTES=9000
  scripts/tune long --seed 3 --print > cases.yaml"""


def build_with(defines: list[str], copy: Path) -> None:
    """A copy of the checkout with other values for some constants."""
    shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(
        ".git", "*.png", "runs", "sanitized", "threads"))
    for define in defines:
        where, _, value = define.partition("=")
        file, _, name = where.rpartition(":")
        line = re.compile(rf"^(#define {re.escape(name)}) .*", re.M)
        paths = [copy / each for each in TUNED
                 if each.endswith(file) and line.search((copy / each).read_text())]
        if len(paths) != 1 or not value:
            sys.exit(f"--define {define}: not [FILE:]NAME=VALUE for one constant of "
                     + ", ".join(TUNED))
        paths[0].write_text(line.sub(rf"\1 ({float(value)})", paths[0].read_text()))
    subprocess.run(["make", "-s", "-j2", "-C", copy], check=True)


def run(checkout: Path, scenario: Json, folder: Path, live: bool) -> dict[str, Json]:
    """Each case's one phase."""
    folder.mkdir()
    (folder / "cases.yaml").write_text(yaml.safe_dump(
        scenario | {"policy": str(ROOT / "testbed/scenarios" / scenario["policy"])}))
    done = subprocess.run([checkout / "testbed/ppv-testbed", "run", folder / "cases.yaml",
                           "--jobs=2" if live else "--simulate", "--quiet", "--no-report",
                           "--out", folder / "run"], check=False)
    if done.returncode:
        sys.exit(done.returncode)
    summary = json.loads((folder / "run/summary.json").read_bytes())
    return {variant["name"]: variant["phases"][0] for variant in summary["variants"]}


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
    for bound in "loss", "delay", "utilisation":
        print(f"{bound}: {sum(bound not in found for found in missed.values())} of {len(missed)}")
    print(f"all three: {sum(not found for found in missed.values())} of {len(missed)}")


def main() -> None:
    parser = argparse.ArgumentParser("scripts/tune", description=__doc__, epilog=EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=FAMILIES, help="everyday is scored beside FQ-COBALT")
    parser.add_argument("--seed", type=int, default=1, help="of the draw (default 1)")
    parser.add_argument("--count", type=int, default=30, choices=range(1, 121), metavar="N",
                        help="of cases (default 30, at most 120)")
    parser.add_argument("--max-rate", type=int, default=200, choices=range(20, 201), metavar="MBIT",
                        help="20 to 200; slower links are simulated sooner (default 200)")
    parser.add_argument("--define", action="append", default=[], metavar="[FILE:]NAME=VALUE",
                        help="try another value for a constant; repeatable")
    parser.add_argument("--live", action="store_true",
                        help="on Mininet and beside CAKE, not in ns-3; needs root")
    parser.add_argument("--print", action="store_true", help="only print the scenario")
    options = parser.parse_args()
    scenario = FAMILIES[options.family](options.seed, options.count, options.max_rate)
    if options.print:
        print(yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None, width=96), end="")
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        checkout = scratch / "copy" if options.define else ROOT
        if options.define:
            build_with(options.define, checkout)
        ours = run(checkout, scenario, scratch / "ours", options.live)
        if options.family == "long":
            score_long(ours)
        else:
            baseline = with_baseline(scenario, options.live)
            score_everyday(ours, run(ROOT, baseline, scratch / "theirs", options.live))


main()
