"""A sweep's report: one page, its figure and its CSV files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..base.units import format_value
from .canvas import save, style
from .confidence import Estimate
from .csv_files import write_csv
from .data import Record, simulation_note, title
from .formats import Layout
from .html import write_page
from .merge import Cell, Estimates, Sweep, Values
from .sweep_figure import draw_sweep
from .sweep_measures import Measure, shown_measures
from .tables import Table
from .text import MISSING, counted, number


def write_sweep_report(sweep: Sweep, directory: Path, formats: Sequence[str], dpi: int,
                       chosen: Sequence[str], layout: Layout) -> tuple[Path, list[Table]]:
    """Returns the page, and its tables of means. `chosen` names the measures to show."""
    stem = "sweep-" + re.sub(r"[^\w.-]", "_", sweep.summary["scenario"])
    estimates = sweep.estimates()
    measures = shown_measures(estimates, chosen)
    write_csv(directory / f"{stem}.csv", _estimate_rows(sweep, estimates))
    write_csv(directory / f"{stem}.runs.csv", _run_rows(sweep))
    picture = None
    with style(layout):
        if drawn := draw_sweep(sweep, estimates, chosen):
            figure = drawn[0].finish(note=simulation_note(sweep.summary))
            picture = {"png": save(figure, directory / stem, formats, dpi)[0],
                       "width_in": figure.get_figwidth(), "rows_left_out": drawn[1]}
    means = [table for table in (
        mean_table(sweep, estimates, [each for each in measures if not each.group]),
        group_table(sweep, estimates, [each for each in measures if each.group])) if table.rows]
    page = write_page(
        directory / f"{stem}.html", "sweep.html", title=f"Sweep: {title(sweep.summary)}",
        summary=sweep.summary, runs=counted(len(sweep.members), "run"), left_out=sweep.left_out(),
        picture=picture, means=means, claims=claim_table(sweep))
    return page, means


def _with_interval(found: Estimate | None, factor: float) -> str:
    if found is None:
        return MISSING
    if found.half_width is None:
        return number(factor * found.mean)
    return f"{number(factor * found.mean)} ± {number(float(f'{factor * found.half_width:.2g}'))}"


def mean_table(sweep: Sweep, estimates: Estimates, measures: Sequence[Measure]) -> Table:
    has_phases = any(cell.phase > 1 for cell in estimates)
    rows = [[*cell.values, cell.variant, str(cell.phase) if has_phases else "",
             str(max(each.count for each in found.values())),
             *(_with_interval(found.get(measure.name), measure.factor) for measure in measures)]
            for cell, found in estimates.items()]
    return Table([*sweep.keys, "Variant", "Phase", "Runs", *(each.label for each in measures)],
                 rows, len(sweep.keys) + 2).pruned()


def group_table(sweep: Sweep, estimates: Estimates, measures: Sequence[Measure]) -> Table:
    """The measures of groups of flows, with a column for each variant."""
    has_phases = any(cell.phase > 1 for cell in estimates)
    variants = sweep.variants()
    places = list(dict.fromkeys((cell.values, cell.phase) for cell in estimates))
    rows = []
    for measure in measures:
        for values, phase in places:
            found = [estimates.get(Cell(values, variant, phase), {}).get(measure.name)
                     for variant in variants]
            if any(found):
                rows.append([measure.group, measure.label, *values,
                             str(phase) if has_phases else "",
                             *(_with_interval(each, measure.factor) for each in found)])
    headers = ["Group", "Measure", *sweep.keys, "Phase", *(name or "Mean" for name in variants)]
    return Table(headers, rows, len(sweep.keys) + 3).pruned().without_repeats(2)


def claim_table(sweep: Sweep) -> Table:
    rows = []
    for (values, name), repeats in sweep.claims().items():
        measured = [case["value"] for claim in repeats for case in claim["cases"]
                    if case["value"] is not None]
        ends = [format_value(pick(measured, default=None), repeats[0]["unit"])
                for pick in (min, max)]
        held = sum(claim["status"] == "reproduced" for claim in repeats)
        rows.append([*values, repeats[0]["says"] or name, repeats[0]["bound"],
                     " to ".join(dict.fromkeys(ends)), f"{held} of {len(repeats)}"])
    return Table([*sweep.keys, "Claim", "Bound", "Measured", "Reproduced in"], rows,
                 len(sweep.keys) + 2).pruned()


def _columns(sweep: Sweep, values: Values) -> Record:
    return dict(zip(sweep.keys, values))


def _estimate_rows(sweep: Sweep, estimates: Estimates) -> Iterator[Record]:
    for cell, measures in estimates.items():
        for name, found in measures.items():
            half = found.half_width
            yield _columns(sweep, cell.values) | {
                "variant": cell.variant, "phase": cell.phase, "measure": name, "runs": found.count,
                "mean": found.mean, "deviation": found.deviation,
                "ci95_low": None if half is None else found.mean - half,
                "ci95_high": None if half is None else found.mean + half}


def _run_rows(sweep: Sweep) -> Iterator[Record]:
    for member, cell, valid, measures in sweep.observations():
        for name, value in measures.items():
            if value is not None:
                yield _columns(sweep, cell.values) | {
                    "variant": cell.variant, "phase": cell.phase, "measure": name,
                    "seed": member.run.summary["seed"], "valid": valid, "value": value}
