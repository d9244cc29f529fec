"""Joins repeats of one scenario into a run whose every figure is the median of theirs."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import Any

from ..base.errors import UsageError
from ..results.run_files import RESULT_KEYS, Run, Variant, compared_with, gaps
from .data import Record, explaining_errors
from .tables import mean_over_phases


def median_run(runs: Sequence[Run]) -> Run:
    """Each run may hold only some of the variants."""
    first = runs[0]
    if len(runs) == 1:
        return first
    repeats = _repeats_by_variant(runs)
    with explaining_errors(first.directory):
        variants = [_median_variant(each) for each in repeats.values()]
        results = [variant.result for variant in variants]
        body = {"variants": results} if variants[0].name else {
            key: results[0][key] for key in (*RESULT_KEYS, "seeds")}
        valid = all(run.summary["valid"] for run in runs)
        return Run(first.directory, first.summary | body | {
            "claims": median_claims(runs), "valid": valid}, variants)


def median_claims(runs: Sequence[Run]) -> list[Record]:
    return [_median_claim(each) for each in zip(*(run.summary["claims"] for run in runs))]


def without_retried(runs: Sequence[Run]) -> list[Run]:
    """Leaves out each invalid or failed variant that another run has valid, with the same seed."""
    valid: set[tuple[str, int]] = set()
    for run in runs:
        with explaining_errors(run.directory):
            valid |= {(variant.name, run.summary["seed"]) for variant in run.variants
                      if variant.result["status"] == "valid"}
    trimmed = []
    for run in runs:
        with explaining_errors(run.directory):
            retried = {variant.name for variant in run.variants
                       if variant.result["status"] in ("invalid", "failed")
                       and (variant.name, run.summary["seed"]) in valid}
            # A comparison is judged within one run, so its variants cannot come from several.
            if not retried or any(map(compared_with, run.summary["claims"])):
                trimmed.append(run)
            elif len(retried) < len(run.variants):
                trimmed.append(_without(run, retried))
    return trimmed


def _without(run: Run, names: set[str]) -> Run:
    variants = [each for each in run.variants if each.name not in names]
    claims = [claim | {"cases": [case for case in claim["cases"] if case["variant"] not in names]}
              for claim in run.summary["claims"]]
    return Run(run.directory, run.summary | {
        "variants": [each.result for each in variants], "claims": claims,
        "valid": all(each.result["status"] in ("valid", "skipped") for each in variants)}, variants)


def require_alike(runs: Sequence[Run]) -> None:
    """They must be repeats of one experiment, each with a seed of its own."""
    _repeats_by_variant(runs)


def _experiment(run: Run) -> object:
    path = run.directory / "scenario.yaml"
    return (path.read_bytes() if path.exists() else None, run.summary["quick"],
            run.summary["overrides"], [claim["name"] for claim in run.summary["claims"]])


def _repeats_by_variant(runs: Sequence[Run]) -> dict[str, dict[int, Variant]]:
    """By the variant's name, and then by seed."""
    repeats: dict[str, dict[int, Variant]] = {}
    origins: dict[tuple[str, int], Run] = {}
    for run in runs:
        with explaining_errors(run.directory):
            name, seed = run.summary["scenario"], run.summary["seed"]
            if _experiment(run) != _experiment(runs[0]):
                raise UsageError(f"{runs[0].directory} and {run.directory} are runs of {name} with "
                                 "different files or options; name only those to publish")
            for variant in run.variants:
                if (other := origins.setdefault((variant.name, seed), run)) is not run:
                    raise UsageError(f"{other.directory} and {run.directory} are both runs of "
                                     f"{name} with seed {seed}; name the one to publish")
                repeats.setdefault(variant.name, {})[seed] = variant
    return repeats


def _median_variant(by_seed: dict[int, Variant]) -> Variant:
    """A series has no median, so it is that of the repeat with the median share error, or where
    there is none the median utilisation."""
    repeats = sorted(by_seed.values(), key=lambda each: [
        mean_over_phases(each, measure) or 0 for measure in ("share_error", "utilisation")])
    typical = repeats[len(repeats) // 2]
    results = [typical.result, *(each.result for each in repeats if each is not typical)]
    flawed = next((result for result in results if result["status"] != "valid"), results[0])
    return Variant(typical.name, _median(results) | {
        "status": flawed["status"], "problems": flawed["problems"], "seeds": sorted(by_seed)},
        typical.series)


def _median(values: Sequence[Any]) -> Any:
    """Number by number, over the repeats that measured it. Whatever is no number, or differs in
    shape, is taken from the first."""
    values = [value for value in values if value is not None] or values
    first = values[0]
    if all(type(value) in (int, float) for value in values):
        return statistics.median(values)
    if all(isinstance(value, list) and len(value) == len(first) for value in values):
        return [_median(items) for items in zip(*values)]
    if not all(isinstance(value, dict) and value.keys() == first.keys() for value in values):
        return first
    merged = {key: _median([value[key] for value in values]) for key in first}
    if error := merged.get("worst_class_error"):  # the name belongs with that number
        distances = [abs((value["worst_class_error"] or 0) - error) for value in values]
        merged["worst_class"] = values[distances.index(min(distances))]["worst_class"]
    if "by_size" in merged:
        merged["by_size"] = _median_by_size([each for value in values
                                             for each in value["by_size"] or []])
    if "exit_status" in merged:  # a code, not a quantity: any failure stands
        merged["exit_status"] = next(filter(None, (value["exit_status"] for value in values)),
                                     None if merged["exit_status"] is None else 0)
    return merged


def _median_by_size(classes: Sequence[Record]) -> list[Record]:
    """Each repeat draws its own sizes, and may lack a class that another has."""
    return [_median([each for each in classes if each["up_to_bytes"] == limit])
            for limit in sorted({each["up_to_bytes"] for each in classes})]


def _size(case: Record) -> float:
    """A value that is not finite, such as "never", is stored as null."""
    return math.inf if case["value"] is None else float(case["value"])


def _median_case(cases: Sequence[Record]) -> Record:
    """The middle case. Of two in the middle, takes one that fails, if either does."""
    ordered = sorted([case for case in cases if case["holds"] is not None] or cases, key=_size)
    middle = ordered[(len(ordered) - 1) // 2:len(ordered) // 2 + 1]
    return min(middle, key=lambda case: bool(case["holds"]))


def _median_cases(verdicts: Sequence[Record]) -> Record:
    """The keys `cases` and `measured` of a claim, or of its control."""
    by_place: dict[tuple[str, str], list[Record]] = {}
    for case in (case for verdict in verdicts for case in verdict["cases"]):
        by_place.setdefault((case["variant"], case["label"]), []).append(case)
    cases = [_median_case(each) for each in by_place.values()]
    ordered = sorted((case for case in cases if case["holds"] is not None), key=_size)
    ends = [case["text"] for case in ordered[:1] + ordered[-1:]] or ["-"]
    return {"cases": cases, "measured": " to ".join(dict.fromkeys(ends))}


def _joint_control(controls: Sequence[Record]) -> Record:
    """A claim fails under its control only if it does in every run that had the control."""
    worst = min(controls, key=lambda each: ("holds", "not measured", "fails").index(each["status"]))
    return worst | _median_cases(controls)


def _median_claim(claims: Sequence[Record]) -> Record:
    median = claims[0] | _median_cases(claims)
    if controls := [claim["control"] for claim in claims if "control" in claim]:
        median["control"] = _joint_control(controls)
    if tried := [claim["alternatives"] for claim in claims if "alternatives" in claim]:
        median["alternatives"] = [_median_claim(each) for each in zip(*tried)]
    cases = median["cases"]
    refuting = [claim for claim in claims if claim["status"] == "not reproduced"]
    if refuting and any(case["holds"] is False for case in cases):
        status, reason, lacks = "not reproduced", refuting[0].get("reason", ""), []
    else:
        lacks = _common_gaps(claims) or ([] if cases else gaps(claims[0]))
        status, reason = "not measured" if lacks else "reproduced", "; ".join(lacks)
    if "gaps" in median:
        median["gaps"] = lacks
    return median | {"status": status, "reason": reason}


def _common_gaps(claims: Sequence[Record]) -> list[str]:
    """What every run lacked. A variant that only some runs lack was still measured."""
    return [gap for gap in gaps(claims[0]) if all(gap in gaps(other) for other in claims)]
