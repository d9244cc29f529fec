"""Keeps runs in a repository: a small folder for each scenario, and one page over all of them."""

from __future__ import annotations

import json
import re
import tempfile
from pathlib import Path

from ..base.errors import UsageError
from ..base.json_files import rounded
from ..results.run_files import Run, load_run
from . import markdown
from .data import caveats, explaining_errors
from .figures import KINDS, draw_figures, usual_figures

_USUAL_FIGURES = ("shares", "delay-cdf")  # they show what the overview cannot, and are small
_DPI = 90


def check_publishable(run: Run, results: Path, force: bool) -> None:
    with explaining_errors(run.directory):
        summary = run.summary
        if not re.fullmatch(r"\w[\w.-]*", summary["scenario"]):
            raise UsageError(f"{run.directory}: {summary['scenario']!r} cannot name a folder")
        if (results / summary["scenario"] / "series.json").exists():
            raise UsageError(f"{results / summary['scenario']}: this is a run, which publishing "
                             "would overwrite; publish to another directory")
        if not force and (summary["quick"] or summary["overrides"] or not summary["valid"]):
            raise UsageError(f"{run.directory}: {' '.join(caveats(run))} Run it again, or add "
                             "--force to publish it with this said beside it.")


def publish_run(run: Run, results: Path) -> Path:
    """Replace RESULTS/SCENARIO's generated files, and no others. Returns that folder."""
    folder = results / str(run.summary["scenario"])
    with explaining_errors(run.directory), tempfile.TemporaryDirectory() as scratch:
        names = usual_figures(run) if run.summary.get("figures") else _USUAL_FIGURES
        drawings = draw_figures(run, Path(scratch), (), _DPI,
                                list(dict.fromkeys(["overview", *names])))
        files = {drawing.paths[0].name: drawing.paths[0].read_bytes() for drawing in drawings}
        files["README.md"] = markdown.run_page(
            run, {drawing.paths[0].name: drawing.kind.title for drawing in drawings}).encode()
        files["summary.json"] = (
            json.dumps(rounded(run.summary), separators=(",", ":")) + "\n").encode()
        folder.mkdir(parents=True, exist_ok=True)
        for name in KINDS:
            (folder / f"{name}.png").unlink(missing_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return folder


def write_results_page(results: Path) -> Path:
    """RESULTS/README.md, from nothing but RESULTS/*/summary.json."""
    page = results / "README.md"
    runs = [load_run(path.parent) for path in results.glob("*/summary.json")]
    if not runs:
        raise UsageError(f"{results}: nothing is published here; name the runs to publish")
    with explaining_errors(results):
        page.write_text(markdown.results_page(runs), encoding="utf-8")
    return page


def check_page_is_ours(results: Path) -> None:
    page = results / "README.md"
    with explaining_errors(results):
        if page.exists() and markdown.GENERATED.encode() not in page.read_bytes():
            raise UsageError(f"{page}: this page was not written by --publish, which would "
                             "replace it; move it, or publish to another directory")
