"""Keeps runs in a repository: a small folder for each scenario, and pages over all of them."""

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
from . import comparison, inferred, markdown, overview, paper_index
from .data import Record, caveats, explaining_errors, is_lesser
from .figures import KINDS, draw_figures
from .medians import median_run

# They show what the overview cannot, and are small.
_USUAL_FIGURES = ("shares", "delay-cdf")
_APP_FIGURES = ("applications", "latency-cdf", "completion")
_DPI = 90
# With more, an overview is many screens long, and takes as much room as four whole scenarios.
_MOST_SIMULATED_VARIANTS = 12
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
        if not force and is_lesser(run):
            raise UsageError(f"{run.directory}: {' '.join(caveats(run))} Run it again, or add "
                             "--force to publish it with this said beside it.")


def _figure_names(run: Run) -> list[str]:
    chosen = [name for name in run.summary.get("figures") or _USUAL_FIGURES if name in KINDS]
    apps = () if set(chosen) & set(APP_FIGURE_NAMES) else _APP_FIGURES
    is_long = run.summary.get("simulated") and len(run.variants) > _MOST_SIMULATED_VARIANTS
    return list(dict.fromkeys([*apps, *(() if is_long else ("overview",)), *chosen]))


def _packed_summary(run: Run) -> bytes:
    return (json.dumps(rounded(run.summary), separators=(",", ":")) + "\n").encode()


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
    """Of a published run. Its page follows with `write_pages`."""
    with explaining_errors(run.directory):
        (run.directory / "summary.json").write_bytes(_packed_summary(run))
    return run.directory


def publish_run(run: Run, results: Path) -> Path:
    """Replace RESULTS/SCENARIO's generated files, and no others. Returns that folder."""
    folder = results / str(run.summary["scenario"])
    with explaining_errors(run.directory), tempfile.TemporaryDirectory() as scratch:
        drawings = draw_figures(run, Path(scratch), (), _DPI, _figure_names(run))
        files = {drawing.paths[0].name: drawing.paths[0].read_bytes() for drawing in drawings}
        files["summary.json"] = _packed_summary(run)
        if not run.summary.get("simulated"):  # a simulation gives the same series again
            files[_SERIES] = _packed_series(run)
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("README.md", _SERIES, *(f"{kind}.png" for kind in KINDS)):
            (folder / name).unlink(missing_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return folder


def publish_simulation(repeats: Sequence[Run], results: Path) -> None:
    """Keeps it for the comparison. It also fills the scenario's folder, unless a live run has."""
    comparison.store(repeats, results)
    if not comparison.live_run(results / repeats[0].summary["scenario"]):
        publish_run(median_run([load_run(run.directory) for run in repeats]), results)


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


def _is_foreign(page: Path) -> bool:
    return page.exists() and markdown.GENERATED.encode() not in page.read_bytes()


def _write_run_page(published: markdown.Published) -> Path | None:
    """None if the page is as it should be, or somebody has put their own in its place."""
    folder = published.run.directory
    page = folder / "README.md"
    with explaining_errors(folder):
        content = markdown.run_page(published, {
            f"{name}.png": KINDS[name].title for name in _figure_names(published.run)
            if (folder / f"{name}.png").exists()}).encode()
        if _is_foreign(page) or (page.exists() and page.read_bytes() == content):
            return None
        page.write_bytes(content)
    return page


def write_pages(results: Path) -> list[Path]:
    """Every page under RESULTS, from nothing but what is stored. Returns those it wrote."""
    simulated, tried = comparison.simulated_claims(results), inferred.stored(results)
    published = {folder.name: markdown.Published(load_run(folder), simulated.get(folder.name, []),
                                                 tried.get(folder.name, {}))
                 for folder in sorted(path.parent for path in results.glob("*/summary.json"))}
    pages = list(filter(None, (*map(_write_run_page, published.values()),
                               comparison.write_page(results), inferred.write_page(results))))
    if not published and pages:
        return pages
    if not published:
        raise UsageError(f"{results}: nothing is published here; name the runs to publish")
    with explaining_errors(results):
        index = paper_index.read_index(results, list(overview.HEADINGS))
        if index:
            pages.append(results / overview.PAPERS_PAGE)
            pages[-1].write_text(overview.papers_page(index, list(published)), "utf-8")
        pages.append(results / "README.md")
        pages[-1].write_text(overview.overview_page(list(published.values()), index), "utf-8")
    return pages


def check_pages_are_ours(results: Path) -> None:
    papers = [overview.PAPERS_PAGE] if (results / paper_index.FILE).exists() else []
    for name in ("README.md", f"{comparison.FOLDER}/README.md", markdown.INFERRED_PAGE, *papers):
        with explaining_errors(results):
            if _is_foreign(results / name):
                raise UsageError(f"{results / name}: this page was not written by --publish, which "
                                 "would replace it; move it, or publish to another directory")
