"""Judges each claim against the variants that were run."""

import math
from dataclasses import dataclass, replace
from typing import Iterator

from ..base.json_files import Json
from ..base.units import format_value
from ..scenario.claims import OF_SHARES, STATS, Claim, Measure
from .measures import selected, value_of
from .recording import Recording
from .window import Window


@dataclass
class Evidence:
    """What one variant left to judge by."""

    status: str
    recording: Recording | None


def judge(claim: Claim, variants: dict[str, Evidence]) -> Json:
    cases: list[Json] = []
    gaps: list[str] = []
    refuted = False
    # A variant that this kernel cannot run counts only against the claims that name it.
    possible = [name for name, evidence in variants.items() if evidence.status != "skipped"]
    for name in claim.measure.variants or possible or variants:
        involved = [name, claim.compared_with or name]
        unusable = [_unusable(each, variants) for each in dict.fromkeys(involved)]
        gaps += filter(None, unusable)
        recordings = [variants[each].recording if each in variants else None for each in involved]
        if not recordings[0] or not recordings[-1]:
            continue
        own = list(_cases(claim, name, recordings[0], recordings[-1]))
        if not own or any(case["holds"] is None for case in own):
            gaps.append(f"{_called(name)} has no value for {describe(claim)}")
        refuted |= not any(unusable) and any(case["holds"] is False for case in own)
        cases += own
    status = "not reproduced" if refuted else "not measured" if gaps else "reproduced"
    gaps = [] if refuted else list(dict.fromkeys(gaps))
    return {"name": claim.name, "says": claim.says, "paper": claim.paper,
            "compared_with": claim.compared_with, "gaps": gaps,
            "measure": describe(claim), "bound": claim.bound, "status": status,
            "measured": _range(cases, claim.unit), "unit": claim.unit, "cases": cases,
            "reason": claim.reason if refuted else "; ".join(gaps)}


def judge_control(claim: Claim, variants: dict[str, Evidence],
                  changed: dict[str, Evidence]) -> Json:
    """`changed` has the claim's own variants under the control, which must refute it in each. One
    that is only compared with stays as it is."""
    changed = {name: evidence for name, evidence in changed.items() if evidence.status != "skipped"}
    verdict = judge(claim, variants | changed)
    cases = [case for case in verdict["cases"] if case["variant"] in changed]
    measured, refuted = ({case["variant"] for case in cases if case["holds"] in outcomes}
                         for outcomes in ((True, False), (False,)))
    usable = changed and all(name in measured and not _unusable(name, changed) for name in changed)
    return {"status": "not measured" if not usable else "fails" if refuted == measured else "holds",
            "measured": _range(cases, claim.unit), "cases": cases}


def describe(claim: Claim) -> str:
    text = _words(claim.measure)
    if len(claim.measure.variants) == 1 or (claim.measure.variants and not claim.second):
        text += f" ({', '.join(claim.measure.variants)})"
    if not claim.second:
        return text
    times = f"{claim.times:g} times " if claim.times != 1 else ""
    text += f" {'/' if claim.operation == 'over' else '-'} {times}{_words(claim.second)}"
    return f"{text} ({claim.compared_with})" if claim.compared_with else text


def _words(measure: Measure) -> str:
    if measure.name == "settling_time":
        inner = replace(measure, name=measure.of)
        low, high = (format_value(edge, inner.unit) for edge in measure.band)
        return f"time for {_words(replace(inner, phases=(), span_s=None))} to settle at {low} to " \
               f"{high}{_when(measure)}"
    text = measure.name.replace("_", " ")
    if measure.name.startswith(STATS):
        text = f"{measure.over_time} of {measure.name.removeprefix(STATS)}"
    elif measure.name == "delay_under":
        text = f"delays under {measure.limit_ms:g} ms"
    if measure.name.startswith("delay_") and measure.field != Measure().field:
        text += f" in {measure.field}"
    if measure.name.startswith("completion_") and measure.sizes != Measure().sizes:
        text += f" for {measure.sizes[0] / 1e3:g} to {measure.sizes[1] / 1e3:g} kB"
    if measure.across and measure.combination not in ("", "each"):
        text = f"{measure.across} of {text}"
    if measure.flows and (measure.combination or measure.name in OF_SHARES):
        text += f" of {', '.join(measure.flows)}"
    return text + (f" at {measure.daemon}" if measure.daemon else "") + _when(measure)


def _when(measure: Measure) -> str:
    if measure.span_s:
        return f", {measure.span_s[0]:g} to {measure.span_s[1]:g} s"
    return ", " + ", ".join(map(_label, measure.phases)) if measure.phases else ""


def _label(phase: str) -> str:
    return {"all": "all phases", "run": "whole run"}.get(phase, f"phase {phase}")


def _called(variant: str) -> str:
    return f"variant {variant}" if variant else "the run"


def _unusable(name: str, variants: dict[str, Evidence]) -> str:
    status = variants[name].status if name in variants else "not run"
    if status == "valid":
        return ""
    return f"{_called(name)} " + (status if status == "failed" else f"was {status}")


def _window(measure: Measure, recording: Recording) -> Window | None:
    """`measure` names one phase or a span."""
    plan = recording.plan
    if measure.span_s:
        return Window(recording, [(measure.span_s[0] * plan.time_scale,
                                   measure.span_s[1] * plan.time_scale)])
    if measure.phases[0] == "run":
        return Window.of_run(recording)
    phases = [phase for number, phase in enumerate(plan.phases, 1)
              if measure.phases[0] in ("all", str(number))]
    if measure.name == "settling_time":
        phases = [replace(phase, measured_from_s=phase.start_s) for phase in phases]
    return Window.of_phases(recording, phases) if phases else None


def _instances(measure: Measure, recording: Recording) -> Iterator[tuple[str, Measure, Window]]:
    """The measure narrowed to each phase and flow in turn. Flows that are off give no case."""
    numbers = [str(number + 1) for number in range(len(recording.plan.phases))]
    for phase in [""] if measure.span_s else measure.phases or numbers:
        narrowed = replace(measure, phases=(phase,) if phase else ())
        window = _window(narrowed, recording)
        label = _when(narrowed).removeprefix(", ")
        if not window or (measure.flows and not measure.phases and not selected(measure, window)):
            continue
        if measure.combination != "each" or not selected(measure, window):
            yield label, narrowed, window
            continue
        for name in selected(measure, window):
            yield f"{label}, {name}", replace(narrowed, flows=(name,)), window


def _cases(claim: Claim, variant: str, recording: Recording, other: Recording) -> Iterator[Json]:
    for label, measure, window in _instances(claim.measure, recording):
        value = value_of(measure, window)
        if claim.second and value is not None:
            value = _combine(claim.operation, value, _second_value(claim, measure, other))
        slack = 1e-9 * abs(value) if value and math.isfinite(value) else 0
        holds = None if value is None else claim.least - slack <= value <= claim.most + slack
        yield {"variant": variant, "label": label, "value": value,
               "text": _text(value, claim.unit), "holds": holds}


def _second_value(claim: Claim, first: Measure, recording: Recording) -> float | None:
    """Where both measures select the same phases or flows, the second takes the first's case."""
    second = claim.second
    assert second
    if (second.phases, second.span_s) == (claim.measure.phases, claim.measure.span_s):
        second = replace(second, phases=first.phases)
    if second.flows == claim.measure.flows and second.across in ("", "each"):
        second = replace(second, flows=first.flows)
    window = _window(second, recording)
    value = value_of(second, window) if window else None
    return value and claim.times * value


def _combine(operation: str, first: float, second: float | None) -> float | None:
    if second is None:
        return None
    if operation == "minus":
        return first - second
    return first / second if second else math.inf if first else math.nan


def _text(value: float | None, unit: str) -> str:
    if value is None or math.isfinite(value):
        return format_value(value, unit)
    return "undefined" if math.isnan(value) else "never" if unit == "s" else "infinite"


def _range(cases: list[Json], unit: str) -> str:
    values = [case["value"] for case in cases if case["value"] is not None]
    ordered = [value for value in values if not math.isnan(value)] or values
    texts = [_text(pick(ordered), unit) for pick in (min, max)] if ordered else ["-"]
    return " to ".join(dict.fromkeys(texts))
