"""The report of one run, and the index over several."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..base.errors import UsageError, suggestion
from ..results.run_files import Run, load_run
from . import app_tables, tables
from .csv_files import write_run_csv
from .data import Record, caveats, display_name, explaining_errors, settings, title
from .figures import KINDS, draw_figures, usual_figures
from .formats import VECTOR_FORMATS, Layout
from .html import link, write_page

REPORT = "report.html"


def write_run_report(directory: Path, formats: Sequence[str], dpi: int,
                     figures: Sequence[str], layout: Layout) -> list[Path]:
    for names, known, what in ((formats, ("png", *VECTOR_FORMATS), "format"),
                               (figures, list(KINDS), "figure")):
        for name in names:
            if name not in known:
                raise UsageError(f"{name!r} is not a {what}{suggestion(name, known)}")
    with explaining_errors(directory):
        run = load_run(directory)
        for subdirectory in ("figures", "csv"):
            (directory / subdirectory).mkdir(exist_ok=True)
        others = [name for name in dict.fromkeys(figures or usual_figures(run))
                  if name != "overview"]
        drawings = draw_figures(run, directory, formats, dpi, ["overview"], layout)
        drawings += draw_figures(run, directory / "figures", formats, dpi, others, layout)
        csv_paths = write_run_csv(run, directory / "csv")
        page = write_page(
            directory / REPORT, "run.html", title=title(run.summary), summary=run.summary,
            caveats=caveats(run), tally=tables.tally(run.summary["claims"]), drawings=drawings,
            case_text=tables.case_text, apps=app_tables.app_table(run), apps_note=app_tables.NOTE,
            sizes=app_tables.size_table(run), depends_on=tables.depends_on,
            phases=tables.phase_table(run), scenario=_scenario_lines(directory),
            details={"Applications, flow by flow": app_tables.app_flow_table(run),
                     "Classes": tables.class_table(run), "Flows": tables.flow_table(run),
                     "TCP, as its senders saw it": tables.tcp_table(run),
                     "Inferred settings": tables.inferred_table(run),
                     "Nodes": tables.node_table(run), "Node options": tables.setup_table(run),
                     "Environment": tables.environment_table(run)})
    return [page, *(path for drawing in drawings for path in drawing.paths), *csv_paths]


def _scenario_lines(directory: Path) -> list[tuple[int, str]]:
    """Each line's indentation and text."""
    path = directory / "scenario.yaml"
    lines = path.read_text("utf-8", "replace").splitlines() if path.is_file() else []
    return [(len(line) - len(line.lstrip(" ")), line) for line in lines]


def write_index(directory: Path, runs: Sequence[Run], sweep_pages: Sequence[Path]) -> Path:
    entries = []
    for run in runs:
        with explaining_errors(run.directory):
            entries.append(_index_entry(run, directory))
    claims = [claim for run in runs for claim in run.summary["claims"]]
    return write_page(directory / "index.html", "index.html", title="Runs", runs=entries,
                      tally=tables.tally(claims),
                      sweeps={page.stem: link(page, directory) for page in sweep_pages})


def _index_entry(run: Run, index_directory: Path) -> Record:
    summary = run.summary
    return {
        "link": link(run.directory / REPORT, index_directory),
        "name": summary["scenario"],
        "title": summary["title"],
        "notes": ", ".join(filter(None, ["simulated" if summary.get("simulated") else "",
                                         "quick" if summary["quick"] else "",
                                         settings(summary["overrides"])])),
        "started": summary["environment"]["started"][:16].replace("T", " "),
        "valid": summary["valid"],
        "variants": [(display_name(variant), tables.headline(variant) or variant.result["status"])
                     for variant in run.variants],
        "tally": tables.tally(summary["claims"]),
        "all_hold": all(claim["status"] == "reproduced" for claim in summary["claims"]),
    }
