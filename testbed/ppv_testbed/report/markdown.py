"""The pages of published results, as Markdown that a git host renders."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from ..results.run_files import Run, reversals
from . import app_tables, tables
from .data import Record, caveats, explaining_errors, natural_order, title
from .paper_index import Entry
from .tables import Table
from .text import counted, markdown

GENERATED = "<!-- Written by ppv-testbed report --publish. Edits are lost. -->"
INFERRED_PAGE = "simulation/inferred.md"

# A scenario's name begins with its paper's, or its family's.
_PAPERS = {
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
PAPER_KEYS = tuple(_PAPERS)
_OTHERS = "Other experiments"
_RESULTS = {"reproduced": "✓ reproduced", "not reproduced": "**✗ not reproduced**",
            "not measured": "**? not measured**"}
_CONTROLS = {"fails": "Fails", "holds": "**Still holds**", "not measured": "**Not measured**"}


def join(blocks: Sequence[str]) -> str:
    return "\n\n".join(block for block in blocks if block) + "\n"


def _repeats(run: Run) -> str:
    counts = sorted({len(variant.result.get("seeds", [None])) for variant in run.variants})
    span = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
    return f" Medians of {span} runs." if counts[-1] > 1 else ""


def _twin(claim: Record, simulated: Sequence[Record]) -> Record:
    """The simulated claim that made the same check, or an empty one."""
    return next((each for each in simulated
                 if all(each[key] == claim[key] for key in ("name", "measure", "bound"))), {})


def _simulated_cell(twin: Record) -> str:
    missed = " ✗" if twin.get("status") == "not reproduced" else ""
    return markdown(twin.get("measured", "")) + missed


def _control_cell(twin: Record) -> str:
    if control := twin.get("control"):
        return (f"{_CONTROLS[control['status']]} with {markdown(control['says'])}: "
                + markdown(control["measured"]))
    return f"None. {markdown(twin['no_control'])}" if "no_control" in twin else ""


def _dependences(claim: Record, tried: Sequence[Record]) -> list[str]:
    """The inferred settings that flip its verdict, where `tried` has the same check."""
    return list(dict.fromkeys(each["setting"] for each in reversals(_twin(claim, tried) or claim)))


def _result_cell(claim: Record, tried: Sequence[Record]) -> str:
    settings = markdown("; ".join(_dependences(claim, tried)))
    return _RESULTS[claim["status"]] + (settings and f", but **depends on** {settings}")


def _claims(run: Run, simulated: Sequence[Record] = (), tried: Sequence[Record] = ()) -> list[str]:
    """The caveats, the table of claims, and a paragraph for each that did not hold."""
    claims = run.summary["claims"]
    blocks = [f"> {markdown(caveat)}" for caveat in caveats(run)]
    twins = [_twin(claim, simulated) for claim in claims]
    rows = [[markdown(claim["says"] or claim["name"]), markdown(claim["paper"]),
             markdown(f"{claim['measure']}: {claim['bound']}"), _simulated_cell(twin),
             markdown(claim["measured"]), _result_cell(claim, tried), _control_cell(twin)]
            for claim, twin in zip(claims, twins)]
    if rows:
        headers = ["Claim", "Paper", "Check", "Simulated", "Live" if any(twins) else "Measured",
                   "Result", "Control"]
        blocks.append(Table(headers, rows, len(headers)).pruned().as_markdown(escape=False))
    return blocks + [_explanation(claim) for claim in claims if claim["status"] != "reproduced"]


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


def run_page(run: Run, figures: Mapping[str, str]) -> str:
    """The page in a published run's folder. `figures` maps a file's name to its title."""
    summary = run.summary
    name = str(summary["scenario"])
    blocks = [GENERATED, f"# {markdown(title(summary))}", markdown(summary["description"]),
              f"Source: {markdown(summary['source'])}" if summary["source"] else "",
              f"Scenario `{name}`, among [all results](../README.md).{_repeats(run)}",
              *_claims(run)]
    if (apps := app_tables.app_table(run)).rows:
        blocks += ["## Applications", app_tables.NOTE, apps.as_markdown()]
    blocks += [f"![{figure_title}]({file})" for file, figure_title in figures.items()]
    for heading, table in (("Completion time (s), by size", app_tables.size_table(run)),
                           ("Phases", tables.phase_table(run)), ("Rates", tables.class_table(run)),
                           ("Environment", tables.environment_table(run))):
        if table.rows:
            blocks += [f"## {heading}", table.as_markdown()]
    return join(blocks)


def _paper(run: Run) -> str:
    return _PAPERS.get(run.directory.name.split("-")[0], _OTHERS)


def _anchor(heading: str) -> str:
    """The address that GitHub, GitLab and Gitea give a heading."""
    return "#" + re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _section(run: Run, simulated: Sequence[Record], inferred: Record) -> list[str]:
    summary, name = run.summary, run.directory.name
    source = f" ({markdown(summary['source'])})" if summary["source"] else ""
    about = f"{markdown(title(summary).rstrip('.'))}{source}.{_repeats(run)}"
    if simulated:
        about += f" Simulated with {counted(simulated[0]['seeds'], 'seed')}."
    if inferred:
        settings = "; ".join(each["setting"] for each in inferred["inferred"])
        about += f" [Inferred]({INFERRED_PAGE}{_anchor(name)}): {markdown(settings)}."
    return [f"### {markdown(name)}", f"{about} [Figures and tables]({quote(name)}/README.md).",
            *_claims(run, simulated, inferred.get("claims", []))]


def _index(entries: Sequence[Entry], published: Sequence[str]) -> str:
    rows = [[markdown(entry.item), markdown(entry.shows), ", ".join(
        f"[{markdown(name)}]({_anchor(name)})" if name in published else markdown(name)
        for name in entry.scenarios), entry.note.replace("|", r"\|")] for entry in entries]
    return Table(["In the paper", "Shows", "Scenario", "Note"], rows, 4).pruned().as_markdown(
        escape=False) if rows else ""


def _about_simulations(twins: Sequence[Record]) -> list[str]:
    controls = [twin["control"]["status"] for twin in twins if "control" in twin]
    return [
        "*Simulated* is the median of the same check in ns-3, with ✗ where it misses the bound. "
        "*Result* is that of the live run. [Another page](simulation/README.md) compares the two "
        "phase by phase.",
        "A *control* changes the experiment, for example by switching the mechanism off, so that "
        "the claim must fail. If it did not, the claim would show nothing. Controls are simulated. "
        f"Of {counted(len(controls), 'claim')} with a control, {controls.count('fails')} fail "
        f"under it; {sum('no_control' in twin for twin in twins)} more say why they have none."
        if controls else ""]


def _contents(groups: Mapping[str, list[Run]]) -> str:
    rows = []
    for paper, runs in groups.items():
        statuses = [claim["status"] for run in runs for claim in run.summary["claims"]]
        links = [f"[{markdown(run.directory.name)}]({_anchor(run.directory.name)})" for run in runs]
        rows.append([f"[{paper}]({_anchor(paper)})", ", ".join(links),
                     *(str(statuses.count(status)) for status in tables.STATUSES)])
    headers = ["Paper", "Scenarios", *(status.capitalize() for status in tables.STATUSES)]
    return Table(headers, rows, 2).as_markdown(escape=False)


def _machines(runs: Sequence[Run]) -> str:
    environments = [run.summary["environment"] for run in runs]
    machines = sorted({f"{each['cpu']}, {counted(each['cores'], 'core')}, kernel {each['kernel']}"
                       for each in environments})
    return f"Measured on {markdown('; '.join(machines))}."


def results_page(runs: Sequence[Run], simulated: Mapping[str, Sequence[Record]],
                 index: Mapping[str, Sequence[Entry]], inferred: Mapping[str, Record]) -> str:
    """`simulated` has each scenario's simulated claims, `index` each paper's figures, and
    `inferred` what inferred.py has stored."""
    order = [*_PAPERS.values(), _OTHERS]
    runs = sorted(runs, key=lambda run: (order.index(_paper(run)),
                                         natural_order(run.directory.name)))
    groups = {paper: list(members) for paper, members in itertools.groupby(runs, _paper)}
    indexes = {_PAPERS[key]: entries for key, entries in index.items()}
    published = [run.directory.name for run in runs]
    sections, twins, dependent = [], [], 0
    for paper, members in groups.items():
        sections += [f"## {paper}", _index(indexes.get(paper, []), published)]
        for run in members:
            with explaining_errors(run.directory):
                own = simulated.get(run.directory.name, [])
                tried = inferred.get(run.directory.name, {})
                sections += _section(run, own, tried)
                dependent += sum(bool(_dependences(claim, tried.get("claims", [])))
                                 for claim in run.summary["claims"])
                twins += [_twin(claim, own) for claim in run.summary["claims"]]
    claims = [claim for run in runs for claim in run.summary["claims"]]
    count = f"{counted(len(claims), 'claim')} in {counted(len(runs), 'scenario')}"
    return join([
        GENERATED, "# Paper against measurement",
        f"{count}: {tables.tally(claims)}." if claims else f"{count}.",
        "Each scenario is one live run of `ppv-testbed run NAME`, or where it says so the medians "
        "of several. A claim is a measure with a bound, and is reproduced when the bound holds in "
        "every variant, phase and flow that it covers; the tables give the range over those.",
        _machines(runs), *(_about_simulations(twins) if simulated else []),
        "Where a paper leaves a setting open, the scenario *infers* one. A verdict *depends on* it "
        f"if [another plausible value]({INFERRED_PAGE}) reverses the simulated verdict. That is so "
        f"for {counted(dependent, 'claim')}." if inferred else "",
        _contents(groups), *sections])
