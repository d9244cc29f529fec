"""What the terminal shows of a run: its measures beside the ideal, and its claims."""

import sys
from typing import Iterable, Sequence

import rich.box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..base.errors import printable
from ..base.json_files import Json
from ..base.units import format_value
from ..results.run_files import Run

_STYLES = {"reproduced": "green", "not reproduced": "red", "not measured": "yellow"}
# More classes than this are summed up by the share error alone.
MAX_CLASSES_SHOWN = 12


def console() -> Console:
    """Users' text is never read as markup, and a pipe gets whole lines."""
    return Console(markup=False, highlight=False, emoji=False,
                   width=None if sys.stdout.isatty() else 160)


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]],
          left_aligned: int = 1) -> Table:
    result = Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        result.add_column(heading, justify="left" if index < left_aligned else "right",
                          overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return result


def show(run: Run, output: Console) -> None:
    summary = run.summary
    heading = summary["title"] or summary["scenario"]
    output.print()
    output.print(printable(heading + (" (quick)" if summary["quick"] else "")), style="bold")
    measured = [(variant.name, phase) for variant in run.variants
                for phase in variant.result["phases"]]
    if measured:
        for part in (_shares_table(measured), _links_table(measured)):
            if part.row_count:
                output.print()
                output.print(part)
    if summary["claims"]:
        output.print()
        output.print(_claims_table(summary["claims"]))
    output.print()
    for claim in summary["claims"]:
        if claim["reason"]:
            output.print(printable(f"{claim['name']}: {claim['reason']}"))


def problems(run: Run) -> list[str]:
    return [printable(f"{run.summary['scenario']} {variant.name}".strip()
                      + f": {variant.result['status']}: {problem}")
            for variant in run.variants for problem in variant.result["problems"]]


def _when(variant: str, phase: Json) -> str:
    return f"{variant} {phase['start_s']:g}-{phase['end_s']:g} s".strip()


def _shares_table(measured: list[tuple[str, Json]]) -> Table:
    rows = [
        [_when(name, phase) if index == 0 else "", each["name"], str(each["flows"]),
         format_value(each["rate_bps"], "bps"), format_value(each["ideal_bps"], "bps"),
         "-" if each["error"] is None else f"{each['error']:+.1%}"]
        for name, phase in measured if len(phase["classes"]) <= MAX_CLASSES_SHOWN
        for index, each in enumerate(phase["classes"])]
    return table(["", "class", "flows", "each got", "ideal", "error"], rows, left_aligned=2)


def _links_table(measured: list[tuple[str, Json]]) -> Table:
    def percent(fraction: float | None) -> str:
        return "-" if fraction is None else f"{fraction:.1%}"

    return table(["", "share error", "utilisation", "mean delay", "p99 delay"], [
        [_when(name, phase), percent(phase["share_error"]), percent(phase["utilisation"]),
         *(format_value(phase["queue_delay_ms"][key], "ms") for key in ("mean", "p99"))]
        for name, phase in measured])


def _claims_table(claims: list[Json]) -> Table:
    return table(["claim", "bound", "measured", ""], [
        [claim["name"], claim["bound"], claim["measured"],
         Text(claim["status"], _STYLES[claim["status"]])] for claim in claims], left_aligned=4)
