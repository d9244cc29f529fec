"""What the terminal shows of a run: its measures beside the ideal, and its claims."""

import itertools
import sys
from typing import Iterable, Iterator, Sequence

import rich.box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..base.errors import printable
from ..base.json_files import Json
from ..base.units import format_value
from ..report.app_tables import full_app_table
from ..report.data import title
from ..report.tables import depends_on
from ..results.run_files import Run
from ..scenario.loading import Scenario
from ..simulation import limits

_STYLES = {"reproduced": "green", "not reproduced": "red", "not measured": "yellow",
           "fails": "green", "holds": "red"}
# More classes than this are summed up by the share error alone.
MAX_CLASSES_SHOWN = 12
# More variants than this go on in another table.
MAX_VARIANTS_ACROSS = 4


def console() -> Console:
    """Users' text is never read as markup, and a pipe gets whole lines."""
    return Console(markup=False, highlight=False, emoji=False,
                   width=None if sys.stdout.isatty() else 160)


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]],
          left_aligned: int = 1) -> Table:
    result = Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        result.add_column(Text(printable(heading)), overflow="fold",
                          justify="left" if index < left_aligned else "right")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return result


def show(run: Run, output: Console) -> None:
    summary = run.summary
    output.print()
    output.print(printable(title(summary) + (" (quick)" if summary["quick"] else "")), style="bold")
    measured = [(variant.name, phase) for variant in run.variants
                for phase in variant.result["phases"]]
    if measured:
        apps = list(_app_tables(run))
        # The applications' table has the rates, and the shares' then adds only the ideal.
        shares = [(name, phase) for name, phase in measured
                  if not apps or any(each["ideal_bps"] is not None for each in phase["classes"])]
        for part in (_shares_table(shares), _links_table(measured), *apps):
            if part.row_count:
                output.print()
                output.print(part)
    if summary["claims"]:
        output.print()
        output.print(_claims_table(summary["claims"]))
    if controlled := [claim for claim in summary["claims"] if "control" in claim]:
        output.print()
        output.print(_controls_table(controlled))
    output.print()
    for claim in summary["claims"]:
        if claim["reason"]:
            output.print(printable(f"{claim['name']}: {claim['reason']}"))
        if dependence := depends_on(claim):
            output.print(printable(f"{claim['name']}: {dependence}"))
    if summary["quick"] and any(each["status"] == "not reproduced" for each in summary["claims"]):
        output.print("Under --quick TCP may not settle: run without it to check the claims.")


def warn_of_remarks(scenario: Scenario) -> None:
    remarks = (remark for plan in scenario.plans for remark in
               (*plan.remarks, *(limits.remarks(plan) if scenario.simulated else ())))
    for remark in dict.fromkeys(remarks):
        print(printable(f"ppv-testbed: warning: {remark}"), file=sys.stderr)


def problems(run: Run) -> list[str]:
    return [printable(f"{run.summary['scenario']} {variant.name}".strip()
                      + f": {variant.result['status']}: {problem}")
            for variant in run.variants for problem in variant.result["problems"]] + list(
        dict.fromkeys(printable(f"{run.summary['scenario']}: control {control['name']}: {problem}")
                      for claim in run.summary["claims"] if (control := claim.get("control"))
                      for problem in control["problems"]))


def _when(variant: str, phase: Json) -> str:
    return f"{variant} {phase['start_s']:g}-{phase['end_s']:g} s".strip()


def _measured_columns(headings: Sequence[str], rows: Sequence[Sequence[str]],
                      left_aligned: int) -> Table:
    """Without the columns that no row has a value for, as with traffic that has no ideal."""
    kept = [index for index in range(len(headings)) if any(row[index] != "-" for row in rows)]
    return table([headings[index] for index in kept],
                 [[row[index] for index in kept] for row in rows], left_aligned)


def _app_tables(run: Run) -> Iterator[Table]:
    """Each application heads its measures, so that four variants fit into 80 columns."""
    apps = full_app_table(run)
    words = apps.text_columns
    for first in range(words, len(apps.headers), MAX_VARIANTS_ACROSS):
        shown = slice(first, first + MAX_VARIANTS_ACROSS)
        rows: list[list[str | Text]] = []
        for subject, lines in itertools.groupby(apps.rows, lambda row: row[:words - 1]):
            rows.append([Text(printable(" ".join(subject).strip()), "bold")])
            rows += [["  " + line[words - 1], *line[shown]] for line in lines]
        has_pairs = any(" / " in cell for row in apps.rows for cell in row[shown])
        yield table(["median / p99" if has_pairs else "", *apps.headers[shown]], rows)


def _shares_table(measured: list[tuple[str, Json]]) -> Table:
    rows = [
        [_when(name, phase) if index == 0 else "", each["name"], str(each["flows"]),
         format_value(each["rate_bps"], "bps"), format_value(each["ideal_bps"], "bps"),
         "-" if each["error"] is None else f"{each['error']:+.1%}",
         format_value((each.get("queue_delay_ms") or {}).get("mean"), "ms")]
        for name, phase in measured if len(phase["classes"]) <= MAX_CLASSES_SHOWN
        for index, each in enumerate(phase["classes"])]
    return _measured_columns(["", "class", "flows", "each got", "ideal", "error", "waited"],
                             rows, 2)


def _links_table(measured: list[tuple[str, Json]]) -> Table:
    def percent(fraction: float | None) -> str:
        return "-" if fraction is None else f"{fraction:.1%}"

    return _measured_columns(["", "share error", "utilisation", "mean delay", "p99 delay"], [
        [_when(name, phase), percent(phase["share_error"]), percent(phase["utilisation"]),
         *(format_value((phase["queue_delay_ms"] or {}).get(key), "ms") for key in ("mean", "p99"))]
        for name, phase in measured], 1)


def _claims_table(claims: list[Json]) -> Table:
    return table(["claim", "bound", "measured", ""], [
        [claim["name"], claim["bound"], claim["measured"],
         Text(claim["status"], _STYLES[claim["status"]])] for claim in claims], left_aligned=4)


def _controls_table(claims: list[Json]) -> Table:
    return table(["claim", "must fail under", "measured", ""], [
        [claim["name"], claim["control"]["name"], claim["control"]["measured"],
         Text(claim["control"]["status"], _STYLES[claim["control"]["status"]])]
        for claim in claims], left_aligned=4)
