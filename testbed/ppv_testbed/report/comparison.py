"""The page that sets simulated figures beside the published live ones."""

from __future__ import annotations

import fnmatch
import json
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import yaml

from ..base.errors import UsageError
from ..base.json_files import Json, rounded
from ..results.run_files import VERSION, Run, Variant, load_run
from .data import Record, explaining_errors, natural_order, phases
from .markdown import GENERATED, join
from .medians import median_claims
from .tables import Table
from .text import MISSING, counted, markdown, number, percent

FOLDER = "simulation"
MAX_SHARE_GAP = 0.03
MAX_DELAY_GAP = 0.25

_FIGURES = "figures.json"
_CAUSES = "causes.yaml"
_SPREAD, _UNEXPLAINED = "seeds", "**not explained**"


def _measures(phase: Record) -> dict[str, float | None]:
    return {"share_error": phase["share_error"], "utilisation": phase["utilisation"],
            "delay_ms": (phase["queue_delay_ms"] or {}).get("mean")}


def _read_figures(folder: Path) -> Json:
    path = folder / _FIGURES
    return dict(json.loads(path.read_bytes())["scenarios"]) if path.exists() else {}


def simulated_claims(results: Path) -> dict[str, list[Record]]:
    """By scenario, as `store` has kept them."""
    with explaining_errors(results / FOLDER):
        return {name: each.get("claims", [])
                for name, each in _read_figures(results / FOLDER).items()}


def _kept(claim: Record, seeds: int) -> Record:
    kept = {key: claim[key] for key in (
        "name", "measure", "bound", "status", "measured", "no_control") if key in claim}
    if "control" in claim:
        kept["control"] = {key: claim["control"][key] for key in ("says", "status", "measured")}
    return kept | {"seeds": seeds}


def store(repeats: Sequence[Run], results: Path) -> None:
    """Keeps a scenario's figures for each seed, and its median claims, in place of earlier ones."""
    folder = results / FOLDER
    variants: Json = {}
    for run in sorted(repeats, key=lambda run: int(run.summary["seed"])):
        for variant in run.variants:
            entry = variants.setdefault(variant.name, {"problems": [], "seeds": {}})
            entry["problems"] = variant.result["problems"] or entry["problems"]
            if variant.result["status"] == "valid":
                entry["seeds"][run.summary["seed"]] = [_measures(each) for each in phases(variant)]
    summary = repeats[0].summary
    with explaining_errors(folder):
        seeds = len({run.summary["seed"] for run in repeats})
        scenarios = _read_figures(folder) | {summary["scenario"]: {
            "ns3": summary["environment"]["ns3"], "variants": variants,
            "claims": [_kept(claim, seeds) for claim in median_claims(repeats)]}}
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _FIGURES).write_text(json.dumps(
            rounded({"version": VERSION, "scenarios": dict(sorted(scenarios.items()))}),
            separators=(",", ":")) + "\n")


@dataclass(frozen=True)
class Pair:
    """One measure in one phase."""

    measure: str
    phase: int
    live: float
    seeds: list[float]

    @property
    def simulated(self) -> float:
        return statistics.median(self.seeds)

    def gap_to(self, value: float) -> float:
        """In units of the gap that needs a cause."""
        if self.measure == "delay_ms":
            return abs(value - self.live) / max(MAX_DELAY_GAP * self.live, 1e-9)
        return abs(value - self.live) / MAX_SHARE_GAP

    @property
    def gap(self) -> float:
        return self.gap_to(self.simulated)

    @property
    def differs(self) -> bool:
        return self.measure != "utilisation" and self.gap > 1

    @property
    def is_chance(self) -> bool:
        """Some seed agrees with the live run, or the seeds lie on both sides of it."""
        return self.gap_to(min(max(self.live, min(self.seeds)), max(self.seeds))) <= 1


def _pairs(live: Variant, seeds: Sequence[list[Json]]) -> list[Pair]:
    pairs = []
    for index, (phase, *simulated) in enumerate(zip(phases(live), *seeds), 1):
        for measure, value in _measures(phase).items():
            values = [each[measure] for each in simulated if each[measure] is not None]
            if value is not None and values:
                pairs.append(Pair(measure, index, value, values))
    return pairs


def _read_causes(path: Path) -> Json:
    try:
        causes = yaml.safe_load(path.read_bytes()) if path.exists() else {}
    except yaml.YAMLError as error:
        raise UsageError(f"{path}: {' '.join(str(error).split())}") from None
    for name, cause in (causes or {}).items():
        if not (isinstance(cause, dict) and isinstance(cause.get("text"), str)
                and isinstance(cause.get("cases"), list)):
            raise UsageError(f"{path}: '{name}' needs a 'text' and a list of 'cases'")
    return dict(causes or {})


def _causes_of(case: str, pairs: Sequence[Pair], causes: Json) -> list[str]:
    """`case` is SCENARIO/VARIANT."""
    differing = [pair for pair in pairs if pair.differs]
    if all(pair.is_chance for pair in differing):
        return [_SPREAD] if differing else []
    return [name for name, cause in causes.items() if any(
        fnmatch.fnmatchcase(case, pattern) for pattern in cause["cases"])] or [_UNEXPLAINED]


def _cells(pairs: Sequence[Pair], measure: str, several: bool) -> str:
    """The phase in which the two are furthest apart."""
    pair = max((each for each in pairs if each.measure == measure), key=lambda each: each.gap,
               default=None)
    if not pair:
        return MISSING
    live, simulated = (number(each) if measure == "delay_ms" else percent(each)
                       for each in (pair.live, pair.simulated))
    text = f"{live} / {simulated}" + (f" ({pair.phase})" if several else "")
    return f"**{text}**" if pair.differs else text


def _agreement(pairs: Sequence[Pair]) -> str:
    def tally(measure: str, bound: str) -> str:
        own = [pair for pair in pairs if pair.measure == measure]
        return f"within {bound} in {sum(not pair.differs for pair in own)} of {len(own)} phases"

    return (f"The simulated share error is {tally('share_error', '3 points of the live one')}, and "
            f"the mean queue delay {tally('delay_ms', '25%')}.")


def live_run(folder: Path) -> Run | None:
    """What is published in a scenario's folder, unless that is a simulation."""
    run = load_run(folder) if (folder / "summary.json").exists() else None
    return None if run and run.summary.get("simulated") else run


def write_page(results: Path) -> Path | None:
    """From the stored figures, the causes, and the live summaries. None if nothing is stored."""
    folder = results / FOLDER
    with explaining_errors(folder):
        scenarios = _read_figures(folder)
        if not scenarios:
            return None
        causes = _read_causes(folder / _CAUSES)
        rows, all_pairs, absent, used = [], list[Pair](), [], set[str]()
        for name in sorted(scenarios, key=natural_order):
            run = live_run(results / name)
            live = {each.name: each for each in run.variants} if run else {}
            for variant, entry in scenarios[name]["variants"].items():
                if not entry["seeds"]:
                    absent.append([name, variant, "; ".join(entry["problems"])])
                if variant not in live or not (pairs := _pairs(live[variant],
                                                               list(entry["seeds"].values()))):
                    continue
                found = _causes_of(f"{name}/{variant}", pairs, causes)
                used.update(found)
                all_pairs += pairs
                rows.append([f"[{markdown(name)}](../{quote(name)}/README.md)", markdown(variant),
                             *(_cells(pairs, measure, len(phases(live[variant])) > 1)
                               for measure in ("share_error", "delay_ms", "utilisation")),
                             ", ".join(found)])
        page = folder / "README.md"
        page.write_text(_page(scenarios, rows, all_pairs, absent, {
            name: cause["text"] for name, cause in causes.items() if name in used}), "utf-8")
    return page


def _page(scenarios: Json, rows: list[list[str]], pairs: list[Pair], absent: list[list[str]],
          causes: dict[str, str]) -> str:
    if not rows:
        return join([GENERATED, "# Simulation beside live runs",
                     f"No live run of {markdown(', '.join(scenarios))} is published here, so there "
                     "is nothing to compare with. `ppv-testbed report DIR` draws a simulation."])
    versions = ", ".join(sorted({each["ns3"] for each in scenarios.values()}))
    seeds = {len(entry["seeds"]) for each in scenarios.values()
             for entry in each["variants"].values()} - {0}
    how_many = (f"{min(seeds)} to " if len(seeds) > 1 else "") + counted(max(seeds), "seed")
    headers = ["Scenario", "Variant", "Share error", "Mean delay (ms)", "Utilisation", "Cause"]
    return join([
        GENERATED, "# Simulation beside live runs",
        f"{_agreement(pairs)} Live runs stay the judge.",
        f"The simulated figures are medians of {how_many} of `ppv-testbed run NAME "
        f"--simulate` in ns-3 {markdown(versions)}. The live ones are [the published "
        "results](../README.md).",
        "## Causes of the differences",
        f"**{_SPREAD}.** Chance can explain it: in each phase that differs, one of the seeds "
        "agrees with the live run, or the seeds lie on both sides of it.",
        *(f"**{markdown(name)}.** {text.strip()}" for name, text in causes.items()),
        "## Figures",
        "Each cell is *live / simulated*, in the phase where the two are furthest apart; its "
        "number is in brackets. Bold marks a gap of over 3 points in share error, or 25% in delay.",
        Table(headers, rows, 2).without_repeats(1).as_markdown(escape=False),
        *(["## Not simulated", Table(["Scenario", "Variant", "Why"], absent, 3).as_markdown()]
          if absent else [])])
