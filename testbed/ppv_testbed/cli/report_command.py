"""`ppv-testbed report`: redraws finished runs, merges sweeps, or publishes runs."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ..analysis.verdicts import describe
from ..base.errors import UsageError, printable, suggestion
from ..report import write_report
from ..report.data import Record, explaining_errors, natural_order, without_series
from ..report.formats import DEFAULT_DPI, FONT_PT, VECTOR_FORMATS, Layout
from ..results.run_files import FIGURE_NAMES, Run, load_run
from ..results.sweep_files import read_record
from ..scenario.loading import Scenario, load_scenario
from .arguments import whole_number

_EXAMPLES = """examples:
  ppv-testbed report runs/ppv-fig4 --figures all --format pdf
  ppv-testbed report runs/ppv-fig4 --format pdf --width 85mm --font-size 8 --no-banner
  ppv-testbed report runs                           redraw all, and write runs/index.html
  ppv-testbed report host-a host-b --out merged     merge a sweep made on two machines
  ppv-testbed report grid --measures utilisation,one_way_p99_ms.game
  ppv-testbed report runs/ppv-fig4 --publish results
  ppv-testbed report --publish results              only write the pages again"""


def _names(known: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = [name.strip().lower() for name in text.split(",")]
        for name in names:
            if name not in (*known, "all"):
                raise argparse.ArgumentTypeError(f"{name!r} is unknown{suggestion(name, known)}")
        return list(known) if "all" in names else names
    return parse


def _size(units: dict[str, float], least: float, most: float, hint: str) -> Callable[[str], float]:
    """`units` has each one's part of the unit that the limits and the result have."""
    def parse(text: str) -> float:
        found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text.strip().lower())
        size = float(found[1]) * units.get(found[2], 0) if found else 0
        if not least <= size <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not {hint}")
        return size
    return parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("directories", nargs="*", type=Path, metavar="DIR",
        help="a run, or a directory to search for runs")
    add("--format", action="extend", type=_names(("png", *VECTOR_FORMATS)), default=[],
        metavar="svg,pdf", help="also write the figures in these formats")
    add("--figures", action="extend", type=_names(FIGURE_NAMES), default=[], metavar="NAME,...",
        help=f"draw these beside the overview: all, or some of {', '.join(FIGURE_NAMES[1:])}")
    add("--measures", action="extend", type=lambda text: text.split(","), default=[],
        metavar="NAME,...", help="show these measures of a sweep, by the names in its CSV file")
    add("--dpi", type=whole_number(50, 600), metavar="N",
        help=f"resolution of the PNG files (default {DEFAULT_DPI})")
    add("--width", metavar="LENGTH", help="of every figure, such as a column's 85mm or 3.3in",
        type=_size({"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}, 1.5, 40,
                   "a width from 1.5in to 40in, with its unit: in, cm, mm or pt"))
    add("--font-size", type=_size({"": 1, "pt": 1}, 5, 24, "a size from 5 to 24 points"),
        metavar="POINTS", help=f"of the figures' labels (default {FONT_PT})")
    add("--no-banner", action="store_true",
        help="leave out the figures' grey notes, such as that a run was simulated")
    add("--out", type=Path, metavar="DIR",
        help="where the index and merged sweeps go (default: the first DIR that is not a run)")
    add("--publish", type=Path, metavar="RESULTS",
        help="copy each run's summary and small figures to RESULTS/SCENARIO, and write the pages "
        "again; several runs of a scenario give medians, and a simulation never replaces a live "
        "run")
    add("--force", action="store_true", help="publish a quick, changed or invalid run too")
    add("--redraw", action="store_true",
        help="with --publish: draw again the published figures, from the data beside them")
    add("--reword", action="append", default=[], metavar="NAME|FILE",
        help="with --publish: give this scenario's published claims the words that it has now, "
        "such as the reason for a miss; repeatable")


def main(args: argparse.Namespace) -> int:
    layout = Layout(args.width, args.font_size or FONT_PT, not args.no_banner)
    if args.publish:
        if layout != Layout():
            raise UsageError("--publish takes no --width, --font-size or --no-banner")
        if args.format or args.figures or args.measures or args.dpi or args.out:
            raise UsageError("--publish takes no --format, --figures, --measures, --dpi or --out")
        _publish(find_runs(args.directories), args.publish, args.force, args.redraw, args.reword)
        return 0
    for option in (option for option in ("force", "redraw", "reword") if getattr(args, option)):
        raise UsageError(f"--{option} goes with --publish")
    if not args.directories:
        raise UsageError("name a run's directory, or a directory that holds runs")
    dpi = args.dpi or DEFAULT_DPI
    directories = find_runs(args.directories)
    out = args.out or next((path for path in args.directories if not _is_run(path)), None)
    if args.measures and not (out and any(map(read_record, directories))):
        raise UsageError("--measures goes with a sweep's directory")
    for directory in directories:
        # A sweep may have thousands of runs, so one of them is drawn only when it is named.
        if directory in args.directories or read_record(directory) is None:
            _say(write_report(directory, args.format, dpi, args.figures, layout)[0])
    if out:
        write_summaries(args.directories, out, args.format, dpi, args.measures, layout)
    return 0


def _say(text: object) -> None:
    print(printable(str(text)), flush=True)


def _is_run(directory: Path) -> bool:
    """A published folder does not count as a run, since it has no series to draw from."""
    return all(os.path.isfile(directory / name) for name in ("summary.json", "series.json"))


def find_runs(roots: Sequence[Path]) -> list[Path]:
    """The runs at or under the roots, each once."""
    found: dict[Path, Path] = {}
    for root in roots:
        if not os.path.isdir(root):
            raise UsageError(f"{root}: there is no such directory")
        runs = []
        for parent, children, _ in os.walk(root):
            children.sort(key=natural_order)
            if _is_run(Path(parent)):
                runs.append(Path(parent))
                children.clear()
        if not runs:
            raise UsageError(f"{root}: no finished run (summary.json and series.json) is in it")
        found |= {path.resolve(): path for path in runs if path.resolve() not in found}
    return list(found.values())


def write_summaries(roots: Sequence[Path], out: Path, formats: Sequence[str] = (),
                    dpi: int = DEFAULT_DPI, measures: Sequence[str] = (),
                    layout: Layout = Layout()) -> None:
    """A report for each scenario that was swept, and an index unless that report is all."""
    from ..report.merge import Member, Sweep
    from ..report.run_page import write_index
    from ..report.sweep_page import write_sweep_report

    singles, sweeps = [], dict[str, list[Member]]()
    for directory in find_runs(roots):
        run, record = without_series(load_run(directory)), read_record(directory)
        if record is None:
            singles.append(run)
        else:
            sweeps.setdefault(record["experiment"]["scenario"], []).append(Member(run, record))
    with explaining_errors(out):
        out.mkdir(parents=True, exist_ok=True)
        pages = []
        for members in sweeps.values():
            page, means = write_sweep_report(Sweep(members), out, formats, dpi, measures, layout)
            _say(("\n\n".join(table.as_text() for table in means) + f"\n{page}").lstrip())
            pages.append(page)
        if singles or len(pages) > 1:
            _say(write_index(out, singles, pages))


def _claims_of(scenario: Scenario) -> list[Record]:
    return [{"name": claim.name, "says": claim.says, "paper": claim.paper, "reason": claim.reason,
             "measure": describe(claim), "bound": claim.bound} for claim in scenario.claims]


def _publish(directories: Sequence[Path], results: Path, force: bool, redraw: bool,
             reword: Sequence[str]) -> None:
    """Everything is checked before anything is written."""
    from ..report import inferred, publish
    from ..report.medians import median_run, require_alike, without_retried

    publish.check_pages_are_ours(results)
    live, simulated, tried = (dict[str, list[Run]]() for _ in range(3))
    for directory in directories:
        run = load_run(directory)
        with explaining_errors(directory):
            if run.summary.get("simulated"):
                (tried if inferred.was_tried(run) else simulated).setdefault(
                    run.summary["scenario"], []).append(without_series(run))
            else:
                live.setdefault(run.summary["scenario"], []).append(run)
    live = {name: without_retried(repeats) for name, repeats in live.items()}
    for repeats in (*live.values(), *simulated.values(), *tried.values()):
        for run in repeats:
            publish.check_publishable(run, results, force)
    medians = [median_run(repeats) for repeats in live.values()]
    for repeats in (*simulated.values(), *tried.values()):
        require_alike(repeats)
    for run in [publish.reworded(results / scenario.name, _claims_of(scenario))
                for scenario in map(load_scenario, reword)]:
        _say(publish.rewrite_texts(run))
    for path in publish.redraw(results) if redraw else []:
        _say(path)
    for run in medians:
        _say(publish.publish_run(run, results))
    for repeats in simulated.values():
        publish.publish_simulation(repeats, results)
    for repeats in tried.values():
        inferred.store(repeats, results)
    for page in publish.write_pages(results):
        _say(page)
