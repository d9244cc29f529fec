"""Keeps runs in a repository: a small folder for each scenario, and one page over all of them."""

from __future__ import annotations

import json
import lzma
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..base.errors import UsageError
from ..base.json_files import rounded
from ..results.run_files import APP_FIGURE_NAMES, VERSION, Run, load_run
from . import comparison, inferred, markdown
from .data import Record, caveats, explaining_errors
from .figures import KINDS, draw_figures
from .paper_index import read_index

# They show what the overview cannot, and are small.
_USUAL_FIGURES = ("shares", "delay-cdf")
_APP_FIGURES = ("applications", "latency-cdf", "completion")
_DPI = 90
_SERIES = "series.json.xz"


def check_publishable(run: Run, results: Path, force: bool) -> None:
    with explaining_errors(run.directory):
        summary = run.summary
        if not re.fullmatch(r"\w[\w.-]*", summary["scenario"]):
            raise UsageError(f"{run.directory}: {summary['scenario']!r} cannot name a folder")
        if (results / summary["scenario"] / "series.json").exists():
            raise UsageError(f"{results / summary['scenario']}: this is a run, which publishing "
                             "would overwrite; publish to another directory")
        if summary.get("simulated") and (summary["quick"] or summary["overrides"]):
            raise UsageError(f"{run.directory}: {' '.join(caveats(run))} Only a whole and "
                             "unchanged simulation can stand beside the live figures.")
        if not force and (summary["quick"] or summary["overrides"] or not summary["valid"]):
            raise UsageError(f"{run.directory}: {' '.join(caveats(run))} Run it again, or add "
                             "--force to publish it with this said beside it.")


def _figure_names(run: Run) -> list[str]:
    chosen = [name for name in run.summary.get("figures") or _USUAL_FIGURES if name in KINDS]
    apps = () if set(chosen) & set(APP_FIGURE_NAMES) else _APP_FIGURES
    return list(dict.fromkeys([*apps, "overview", *chosen]))


def _texts(run: Run, figures: Sequence[str]) -> dict[str, bytes]:
    page = markdown.run_page(run, {f"{name}.png": KINDS[name].title for name in figures})
    summary = json.dumps(rounded(run.summary), separators=(",", ":")) + "\n"
    return {"README.md": page.encode(), "summary.json": summary.encode()}


def _packed_series(run: Run) -> bytes:
    series = {"version": VERSION, "variants": [each.series for each in run.variants if each.series]}
    return lzma.compress(json.dumps(series, separators=(",", ":")).encode())


def reworded(folder: Path, claims: Sequence[Record]) -> Run:
    """A published run with the words of these claims, which must make the same checks."""
    run = load_run(folder)
    with explaining_errors(folder):
        old, new = ([(each["name"], each["measure"], each["bound"]) for each in listed]
                    for listed in (run.summary["claims"], claims))
        if old != new:
            raise UsageError(f"{folder}: the scenario's claims now make other checks than the "
                             "published ones; run it again")
        for published, claim in zip(run.summary["claims"], claims):
            published |= {"says": claim["says"], "paper": claim["paper"]}
            if published["status"] == "not reproduced":
                published["reason"] = claim["reason"]
    return run


def rewrite_texts(run: Run) -> Path:
    """Of a published run, whose figures stay."""
    with explaining_errors(run.directory):
        figures = [name for name in _figure_names(run) if (run.directory / f"{name}.png").exists()]
        for name, content in _texts(run, figures).items():
            (run.directory / name).write_bytes(content)
    return run.directory


def publish_run(run: Run, results: Path) -> Path:
    """Replace RESULTS/SCENARIO's generated files, and no others. Returns that folder."""
    folder = results / str(run.summary["scenario"])
    with explaining_errors(run.directory), tempfile.TemporaryDirectory() as scratch:
        drawings = draw_figures(run, Path(scratch), (), _DPI, _figure_names(run))
        files = {drawing.paths[0].name: drawing.paths[0].read_bytes() for drawing in drawings}
        files |= _texts(run, [drawing.kind.name for drawing in drawings])
        files[_SERIES] = _packed_series(run)
        folder.mkdir(parents=True, exist_ok=True)
        for name in KINDS:
            (folder / f"{name}.png").unlink(missing_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return folder


def redraw(results: Path) -> list[Path]:
    """Draws again those published figures whose data is beside them, and returns their paths."""
    paths = []
    for summary in sorted(results.glob("*/summary.json")):
        run = load_run(summary.parent, _SERIES)
        with explaining_errors(run.directory):
            names = [name for name in KINDS if (run.directory / f"{name}.png").exists()]
            drawings = draw_figures(run, run.directory, (), _DPI, names)
        paths += [drawing.paths[0] for drawing in drawings]
    return paths


def write_pages(results: Path) -> list[Path]:
    """RESULTS/README.md and the comparison with simulations, from nothing but what is stored."""
    page = results / "README.md"
    runs = [load_run(path.parent) for path in results.glob("*/summary.json")]
    compared = list(filter(None, (comparison.write_page(results), inferred.write_page(results))))
    if not runs and compared:
        return compared
    if not runs:
        raise UsageError(f"{results}: nothing is published here; name the runs to publish")
    with explaining_errors(results):
        page.write_text(markdown.results_page(
            runs, comparison.simulated_claims(results), read_index(results, markdown.PAPER_KEYS),
            inferred.stored(results)), encoding="utf-8")
    return [*compared, page]


def check_pages_are_ours(results: Path) -> None:
    for page in (results / "README.md", results / comparison.FOLDER / "README.md",
                 results / markdown.INFERRED_PAGE):
        with explaining_errors(results):
            if page.exists() and markdown.GENERATED.encode() not in page.read_bytes():
                raise UsageError(f"{page}: this page was not written by --publish, which would "
                                 "replace it; move it, or publish to another directory")
