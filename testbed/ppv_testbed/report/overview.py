"""The published pages over all scenarios: the overview, and the papers' figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote

from ..results.run_files import Run
from . import tables
from .data import Record, caveats, explaining_errors, is_lesser, natural_order, title
from .markdown import GENERATED, INFERRED_PAGE, Published, join
from .paper_index import Entry
from .tables import Table
from .text import counted, markdown

PAPERS_PAGE = "papers.md"

# A scenario's name begins with its paper's or its family's, or else the index names it.
HEADINGS = {
    "ppv": "Per Packet Value (PPV)",
    "pvpie": "Packet Value aware PIE (PVPIE)",
    "pie": "PIE",
    "pi2": "PI2",
    "pps": "Probabilistic Packet Scheduling (PPS)",
    "rfc7928": "RFC 7928",
    "modem": "Behind a modem",
    "varying": "A line whose rate varies",
    "everyday": "Everyday traffic",
}
_OTHERS = "Other experiments"

Index = Mapping[str, Sequence[Entry]]


def _link(name: str) -> str:
    return f"[{markdown(name)}]({quote(name)}/README.md)"


def _heading(name: str, index: Index) -> str:
    paper = next((paper for paper, entries in index.items()
                  if any(name in entry.scenarios for entry in entries)), name.split("-")[0])
    return HEADINGS.get(paper, _OTHERS)


def _claims(runs: Iterable[Run]) -> list[Record]:
    return [claim for run in runs for claim in run.summary["claims"]]


def _row(run: Run) -> list[str]:
    with explaining_errors(run.directory):
        reproduced, missed, unmeasured = (
            sum(claim["status"] == status for claim in run.summary["claims"])
            for status in tables.STATUSES)
        warning = f" **{markdown(' '.join(caveats(run)))}**" if is_lesser(run) else ""
        return [_link(run.directory.name), markdown(title(run.summary)) + warning, "".join([
            f"{reproduced}/{len(run.summary['claims'])}" if run.summary["claims"] else "",
            f" **✗ {missed} missed**" * bool(missed),
            f" **? {unmeasured} not measured**" * bool(unmeasured)])]


def _section(heading: str, runs: Sequence[Run]) -> list[str]:
    rows, claims = list(map(_row, runs)), _claims(runs)
    reproduced = sum(claim["status"] == "reproduced" for claim in claims)
    headers = ["Scenario", "Experiment", f"Reproduced: {reproduced}/{len(claims)}"]
    return [f"## {heading}", Table(headers, rows, 3).pruned().as_markdown(escape=False)]


def _totals(runs: Sequence[Run]) -> str:
    def total(kind: str, own: Sequence[Run]) -> str:
        claims = _claims(own)
        count = f"{counted(len(claims), 'claim')} in {counted(len(own), 'scenario')}"
        return f"**{kind}:** {count}" + (f": {tables.tally(claims)}." if claims else ".")

    kinds = {"Live": [run for run in runs if not run.summary.get("simulated")],
             "Only simulated": [run for run in runs if run.summary.get("simulated")]}
    return " ".join(total(kind, own) for kind, own in kinds.items() if own)


def _further_checks(results: Sequence[Published], index: Index) -> str:
    twins = [each.twin(claim) for each in results for claim in each.run.summary["claims"]]
    controls = [twin["control"]["status"] for twin in twins if "control" in twin]
    dependent = sum(bool(each.dependences(claim))
                    for each in results for claim in each.run.summary["claims"])
    lines = [
        (bool(index), f"[The papers, figure by figure]({PAPERS_PAGE}) says which scenario repeats "
         "which figure or table."),
        (any(each.simulated for each in results), "[Simulation beside live runs]"
         "(simulation/README.md) compares ns-3 with Linux. Where both exist, the live run counts."),
        (bool(controls), "A *control* is a simulation in which a claim must fail, for example with "
         f"the mechanism switched off. Of {counted(len(controls), 'claim')} with a control, "
         f"{controls.count('fails')} fail under it; "
         f"{sum('no_control' in twin for twin in twins)} more say why they have none."),
        (any(each.inferred for each in results), "Where a paper leaves a setting open, we had to "
         f"infer one. [Another plausible value]({INFERRED_PAGE}) reverses the verdict of "
         f"{counted(dependent, 'claim')}.")]
    return "\n".join(f"- {line}" for applies, line in lines if applies)


def overview_page(results: Sequence[Published], index: Index) -> str:
    runs = sorted((each.run for each in results), key=lambda run: (
        run.directory.name.split("-")[0] not in HEADINGS, natural_order(run.directory.name)))
    groups = {heading: [run for run in runs if _heading(run.directory.name, index) == heading]
              for heading in (*HEADINGS.values(), _OTHERS)}
    return join([
        GENERATED, "# Results",
        "Each row below is a *scenario*: an experiment that `ppv-testbed run NAME` repeats. It "
        "makes *claims*, each a measure with a bound. A claim is reproduced if the bound holds in "
        "every variant, phase and flow that it covers, and missed if it does not. The scenario's "
        "page has the claims, the reasons for misses and the plots. It also says when, on what "
        "machine and with which version of ppv it was measured.",
        _totals(runs), _further_checks(results, index),
        *(block for heading, own in groups.items() if own for block in _section(heading, own))])


def papers_page(index: Index, published: Sequence[str]) -> str:
    blocks = [GENERATED, "# The papers, figure by figure",
              "Each figure and table of the papers, with the scenario that repeats it or the "
              "reason why none does. [The results](README.md) say how many claims were reproduced."]
    for paper, entries in index.items():
        rows = [[markdown(entry.item), markdown(entry.shows),
                 ", ".join(_link(name) if name in published else markdown(name)
                           for name in entry.scenarios), entry.note.replace("|", r"\|")]
                for entry in entries]
        table = Table(["In the paper", "Shows", "Scenario", "Note"], rows, 4).pruned()
        blocks += [f"## {HEADINGS[paper]}", table.as_markdown(escape=False)] if rows else []
    return join(blocks)
