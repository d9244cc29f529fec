"""Which published verdicts hang on a setting that their source leaves open."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from ..base.json_files import Json, write_json
from ..results.run_files import VERSION, Run, reversals
from .comparison import FOLDER
from .data import Record, explaining_errors, natural_order
from .markdown import GENERATED, INFERRED_PAGE, join
from .medians import median_claims
from .tables import Table
from .text import counted, markdown

_FILE = "inferred.json"


def was_tried(run: Run) -> bool:
    """Whether it was made with --inferred."""
    return any("alternatives" in claim for claim in run.summary["claims"])


def stored(results: Path) -> Json:
    """By scenario: the number of `seeds`, its `inferred` settings, and its median `claims`."""
    path = results / FOLDER / _FILE
    with explaining_errors(path.parent):
        return dict(json.loads(path.read_bytes())["scenarios"]) if path.exists() else {}


def store(repeats: Sequence[Run], results: Path) -> None:
    def kept(claim: Record) -> Record:
        return {key: claim[key] for key in ("name", "measure", "bound", "status", "measured")} | {
            "alternatives": [{key: each[key] for key in ("setting", "value", "status", "measured")}
                             for each in claim["alternatives"]]}

    summary, path = repeats[0].summary, results / FOLDER / _FILE
    with explaining_errors(path.parent):
        scenarios = stored(results) | {summary["scenario"]: {
            "seeds": len({run.summary["seed"] for run in repeats}), "inferred": summary["inferred"],
            "claims": list(map(kept, median_claims(repeats)))}}
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, {"version": VERSION, "scenarios": dict(sorted(scenarios.items()))}, None)


def _cell(verdict: Record) -> str:
    return markdown(verdict["measured"]) + {"reproduced": "", "not reproduced": " ✗"}.get(
        verdict["status"], " ?")


def _section(name: str, entry: Record) -> list[str]:
    settings = "; ".join(f"{each['setting']} = {each['used']}" for each in entry["inferred"])
    rows = [[markdown(claim["name"]), markdown(claim["bound"]), _cell(claim),
             *(f"**{_cell(each)}**" if each in reversals(claim) else _cell(each)
               for each in claim["alternatives"])] for claim in entry["claims"]]
    headers = ["Claim", "Bound", "As used", *(f"{each['setting']} = {value}" for each in
                                              entry["inferred"] for value in each["others"])]
    return [f"## {markdown(name)}",
            f"Used: {markdown(settings)}. Medians of {counted(entry['seeds'], 'seed')}.",
            Table(headers, rows, len(headers)).as_markdown(escape=False)]


def write_page(results: Path) -> Path | None:
    """None if nothing is stored."""
    if not (scenarios := stored(results)):
        return None
    page = results / INFERRED_PAGE
    with explaining_errors(page.parent):
        page.write_text(join([
            GENERATED, "# Verdicts under other guesses",
            "Where a paper leaves a setting open, its scenario has to infer one. These simulations "
            "change one such setting at a time to another plausible value. ✗ marks a miss, and "
            "bold a verdict that differs from the one with the value used. The scenario's "
            "page in [the results](../README.md) then says that it depends on the setting. A "
            "figure that is near its bound can also cross it by chance.",
            *(block for name in sorted(scenarios, key=natural_order)
              for block in _section(name, scenarios[name]))]), "utf-8")
    return page
