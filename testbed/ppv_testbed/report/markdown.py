"""A published scenario's page, as Markdown that a git host renders."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..results.run_files import Run, reversals
from . import app_tables, tables
from .data import Record, caveats, title
from .tables import Table
from .text import counted, markdown

GENERATED = "<!-- Written by ppv-testbed report --publish. Edits are lost. -->"
INFERRED_PAGE = "simulation/inferred.md"

_RESULTS = {"reproduced": "✓ reproduced", "not reproduced": "**✗ not reproduced**",
            "not measured": "**? not measured**"}
_CONTROLS = {"fails": "Fails", "holds": "**Still holds**", "not measured": "**Not measured**"}


@dataclass(frozen=True)
class Published:
    """All that is stored about one scenario."""

    run: Run
    simulated: Sequence[Record]  # its claims, as comparison.py keeps them
    inferred: Record  # as inferred.py keeps it, or empty

    def twin(self, claim: Record) -> Record:
        return _same_check(claim, self.simulated)

    def dependences(self, claim: Record) -> list[str]:
        """The inferred settings that flip its verdict."""
        tried = _same_check(claim, self.inferred.get("claims", [])) or claim
        return list(dict.fromkeys(each["setting"] for each in reversals(tried)))


def _same_check(claim: Record, others: Sequence[Record]) -> Record:
    """Empty if none of the others makes it."""
    return next((each for each in others
                 if all(each[key] == claim[key] for key in ("name", "measure", "bound"))), {})


def join(blocks: Sequence[str]) -> str:
    return "\n\n".join(block for block in blocks if block) + "\n"


def _origin(run: Run) -> str:
    facts = run.summary["environment"]
    counts = sorted({len(variant.result.get("seeds", [None])) for variant in run.variants})
    span = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
    return markdown(
        f"{'Simulated' if run.summary.get('simulated') else 'Measured'} on {facts['started'][:10]} "
        f"with ppv {facts['ppv']}, on {facts['cpu']}, {counted(facts['cores'], 'core')}, kernel "
        f"{facts['kernel']}. " + (f"Medians of {span} runs." if counts[-1] > 1 else "One run."))


def _simulated_cell(twin: Record) -> str:
    missed = " ✗" if twin.get("status") == "not reproduced" else ""
    return markdown(twin.get("measured", "")) + missed


def _control_cell(twin: Record) -> str:
    if control := twin.get("control"):
        return (f"{_CONTROLS[control['status']]} with {markdown(control['says'])}: "
                + markdown(control["measured"]))
    return f"None. {markdown(twin['no_control'])}" if "no_control" in twin else ""


def _claims(published: Published) -> list[str]:
    """Their table, a paragraph for each that did not hold, and what the columns mean."""
    claims = published.run.summary["claims"]
    is_simulated = published.run.summary.get("simulated")
    twins = list(map(published.twin, claims))
    rows = []
    for claim, twin in zip(claims, twins):
        settings = markdown("; ".join(published.dependences(claim)))
        rows.append([markdown(claim["says"] or claim["name"]), markdown(claim["paper"]),
                     markdown(f"{claim['measure']}: {claim['bound']}"),
                     "" if is_simulated else _simulated_cell(twin), markdown(claim["measured"]),
                     _RESULTS[claim["status"]] + (settings and f", but **depends on** {settings}"),
                     _control_cell(twin)])
    measured = "Simulated" if is_simulated else "Live" if any(twins) else "Measured"
    headers = ["Claim", "Paper", "Check", "Simulated", measured, "Result", "Control"]
    table = Table(headers, rows, len(headers)).pruned()
    return ["## Claims", table.as_markdown(escape=False),
            *(_explanation(claim) for claim in claims if claim["status"] != "reproduced"),
            _legend(published, table.headers)] if claims else []


def _legend(published: Published, columns: Sequence[str]) -> str:
    lines = ["A range spans the variants, phases and flows that the claim covers."]
    if "Simulated" in columns and "Live" in columns:
        seeds = published.simulated[0]["seeds"]
        lines.append("*Simulated* is the same check [in ns-3](../simulation/README.md), "
                     + (f"as the median of {seeds} seeds" if seeds > 1 else "with one seed")
                     + ". ✗ marks a miss, and a dash what could not be checked there. *Result* is "
                     "that of the live run.")
    if "Control" in columns:
        lines.append("A *control* is a simulation in which the claim must fail, for example with "
                     "the mechanism switched off. If it did not, the claim would show nothing.")
    if published.inferred:
        settings = markdown("; ".join(each["setting"] for each in published.inferred["inferred"]))
        lines.append(f"Inferred, since the source leaves them open: {settings}. A verdict *depends "
                     f"on* one if [another plausible value](../{INFERRED_PAGE}"
                     f"{_anchor(published.run.directory.name)}) reverses it in a simulation.")
    return "\n".join(f"- {line}" for line in lines)


def _anchor(heading: str) -> str:
    """The address that GitHub, GitLab and Gitea give a heading."""
    return "#" + re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _explanation(claim: Record) -> str:
    failing = [case for case in claim["cases"] if case["holds"] is False]
    sentences = [claim["reason"] or "The scenario gives no reason."]
    if 0 < len(failing) < len(claim["cases"]):
        shown = "; ".join(map(tables.case_text, failing[:4]))
        sentences.insert(0, f"It fails in {len(failing)} of {len(claim['cases'])} cases "
                         f"({shown}{'; and others' if len(failing) > 4 else ''}).")
    says = (claim["says"] or claim["name"]).strip().rstrip(".")
    return (f"**{claim['status'].capitalize()}:** *{markdown(says)}.* "
            + markdown(" ".join(sentences)))


def run_page(published: Published, figures: Mapping[str, str]) -> str:
    """`figures` maps a file's name to its title."""
    run, summary = published.run, published.run.summary
    blocks = [GENERATED, f"# {markdown(title(summary))}", markdown(summary["description"]),
              f"Source: {markdown(summary['source'])}" if summary["source"] else "",
              f"Scenario `{summary['scenario']}`, among [all results](../README.md). "
              + _origin(run),
              *(f"> {markdown(caveat)}" for caveat in caveats(run)), *_claims(published)]
    if (apps := app_tables.app_table(run)).rows:
        blocks += ["## Applications", app_tables.NOTE, apps.as_markdown()]
    blocks += ["## Figures"] * bool(figures)
    blocks += [f"![{figure_title}]({file})" for file, figure_title in figures.items()]
    for heading, table in (("Completion time (s), by size", app_tables.size_table(run)),
                           ("Phases", tables.phase_table(run)), ("Rates", tables.class_table(run)),
                           ("Environment", tables.environment_table(run))):
        if table.rows:
            blocks += [f"## {heading}", table.as_markdown()]
    return join(blocks)
