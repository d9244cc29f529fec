"""Tables of the applications' measures, with a column for each variant."""

from __future__ import annotations

from collections.abc import Sequence

from ..results.run_files import Run
from .app_measures import ASPECTS, COMPLETION, Subject, combined, subjects
from .data import display_name, measured_variants
from .tables import Table, mean_over_phases
from .text import MISSING, percent, size

NOTE = ("Two numbers are the median and the 99th percentile. Of a group's flows, counts are added "
        "up, the longest gap is the worst, and the rest are means.")


def _subject_cells(subject: Subject) -> list[str]:
    return [f"{subject.name} ({subject.about})" if subject.about else subject.name, subject.phase]


def _by_variant(run: Run, headers: Sequence[str], rows: list[list[str]]) -> Table:
    names = [display_name(variant) for variant in measured_variants(run)]
    return Table([*headers, *names], rows, len(headers)).pruned()


def full_app_table(run: Run, key: str = "group") -> Table:
    """A row for each measure of each "group" of flows, or of each flow by its "name"."""
    variants = measured_variants(run)
    rows = [[*_subject_cells(subject), aspect.title,
             *(aspect.text(subject.measures(variant.name)) for variant in variants)]
            for subject in subjects(run, key) for aspect in ASPECTS.get(subject.kind, ())]
    if rows and key == "group":
        rows.append(["the link", "", "Utilisation",
                     *(percent(mean_over_phases(variant, "utilisation")) for variant in variants)])
    return _by_variant(run, ["Application", "Phase", "Measure"], rows)


def app_table(run: Run, key: str = "group") -> Table:
    return full_app_table(run, key).without_repeats(2)


def app_flow_table(run: Run) -> Table:
    """Empty where every group is one flow."""
    has_groups = len(subjects(run, "name")) > len(subjects(run))
    return app_table(run, "name") if has_groups else Table([], [], 0)


def size_table(run: Run) -> Table:
    """Completion time by the size of the transfer, with how many there were."""
    rows = []
    for subject in subjects(run):
        classes = {variant: [each for flow in flows for each in flow["app"]["by_size"] or []]
                   for variant, flows in subject.flows.items() if subject.kind == "transfers"}
        for limit in sorted({each["up_to_bytes"] for found in classes.values() for each in found}):
            cells = []
            for variant in measured_variants(run):
                measures = combined(each for each in classes.get(variant.name, [])
                                    if each["up_to_bytes"] == limit)
                count = measures.get("completion_count")
                cells.append(MISSING if count is None else "none finished" if not count
                             else f"{COMPLETION.text(measures)} (of {count:g})")
            rows.append([*_subject_cells(subject), f"up to {size(limit)}", *cells])
    return _by_variant(run, ["Application", "Phase", "Size"], rows).without_repeats(2)
