"""Reads a scenario's claims: what to measure, where, and within which bounds."""

import math
from dataclasses import dataclass, replace
from typing import Callable

from ..base import units
from .apps import TIMED_KINDS
from .document import Item, Section
from .plan import Plan

# The measures of applications: each one's place in the summary's "app", its unit, and the kinds
# that have it.
APP_MEASURES: dict[str, tuple[str, str, tuple[str, ...]]] = {
    **{f"{name}_{figure}": (f"{name}_{unit}.{figure}", unit, kinds) for name, unit, kinds in (
        ("completion", "s", ("transfers",)), ("load_time", "s", ("pages",)),
        ("chunk_time", "s", ("video",)), ("one_way", "ms", TIMED_KINDS),
        ("round_trip", "ms", TIMED_KINDS))
       for figure in ("mean", "p50", "p95", "p99", "max")},
    "unfinished": ("unfinished", "", ("transfers", "pages")), "stalls": ("stalls", "", ("video",)),
    "stalled_time": ("stalled_s", "s", ("video",)), "bitrate": ("bitrate_bps", "bps", ("video",)),
    "longest_gap": ("longest_gap_ms", "ms", TIMED_KINDS),
    "reordered": ("reordered", "fraction", TIMED_KINDS),
    "exit_status": ("exit_status", "", ("command",)),
}
# Each measure's unit, and for those of single flows how they combine by default.
MEASURES = {
    "share_error": ("fraction", ""), "worst_class_error": ("fraction", ""),
    "utilisation": ("fraction", ""), "throughput": ("bps", ""), "total_value": ("", ""),
    "ideal_total_value": ("", ""), "rate": ("bps", "mean"), "offered_rate": ("bps", "mean"),
    "ideal_rate": ("bps", "mean"), "rate_to_ideal": ("", "each"),
    "rate_error": ("fraction", "each"), "loss": ("fraction", "each"), "lost_packets": ("", "each"),
    "served": ("", "sum"), "starved": ("", "sum"), "delay_mean": ("ms", ""),
    "delay_p50": ("ms", ""), "delay_p99": ("ms", ""), "delay_max": ("ms", ""),
    "delay_under": ("fraction", ""), "ctv": ("", ""), "ideal_ctv": ("", ""),
    "settling_time": ("s", ""), "jain_index": ("", ""), "tcp_round_trip": ("ms", "each"),
    "tcp_window": ("", "each"), "tcp_retransmissions": ("", "each"),
    **{f"flow_delay_{figure}": ("ms", "each") for figure in ("mean", "p50", "p99")},
    **{name: (unit, "each") for name, (_, unit, _) in APP_MEASURES.items()},
}
# These are of all flows together, or of those that are named.
OF_SHARES = ("share_error", "jain_index")
_NEED_IDEALS = (*OF_SHARES, "worst_class_error", "total_value", "ideal_total_value", "ideal_rate",
                "rate_to_ideal", "rate_error", "ideal_ctv")
STATS = "stats."
ACROSS = ("each", "mean", "sum", "min", "max", "std")
OVER_TIME = ("mean", "median", "sum", "min", "max", "last", "std", "first", "reversals")
MAX_CLAIMS = 200

_MEASURE_KEYS = ("measure", "variant", "phase", "from", "to", "flows", "across", "node", "marker",
                 "limit", "field", "over_time", "of", "band", "hold", "sizes")
_CLAIM_KEYS = ("says", "paper", "reason", "over", "minus", "at_least", "at_most", "about", "within",
               "control", "no_control")
_PARSERS: dict[str, Callable[[str], float]] = {
    "bps": units.parse_rate, "s": units.parse_time, "ms": lambda text: units.parse_time(text) * 1e3,
}


@dataclass(frozen=True)
class Measure:
    """A quantity and what it is taken of. An empty selection means each in turn."""

    name: str = ""
    variants: tuple[str, ...] = ()
    # Numbers from "1", "all" or "run".
    phases: tuple[str, ...] = ()
    span_s: tuple[float, float] | None = None
    flows: tuple[str, ...] = ()
    across: str = ""
    daemon: str = ""
    limit_ms: float = 0.0
    field: str = "queue_delay_ms"
    over_time: str = "mean"
    of: str = ""
    band: tuple[float, float] = (0.0, 0.0)
    hold_s: float = 2.0
    # Of the transfers that count, both ends included.
    sizes: tuple[float, float] = (0.0, math.inf)

    @property
    def unit(self) -> str:
        if not self.name.startswith(STATS):
            return MEASURES[self.name][0]
        if self.over_time in ("first", "reversals"):
            return "s" if self.over_time == "first" else ""
        parts = self.name.split(".")
        return next((unit for unit in ("bps", "ms", "s") if parts[-1] != "count"
                     and any(f"_{unit}_" in part + "_" for part in parts)), "")

    @property
    def combination(self) -> str:
        """How the values of single flows combine, or "" for a measure of the whole."""
        usual = MEASURES.get(self.name, ("", ""))[1]
        return usual and (self.across or usual)

    def covers(self, variant: str) -> bool:
        return not self.variants or variant in self.variants


@dataclass(frozen=True)
class Claim:
    name: str
    says: str
    paper: str
    reason: str
    measure: Measure
    # "over", "minus" or "", and the second measure.
    operation: str
    second: Measure | None
    unit: str
    least: float
    most: float
    bound: str
    # The name of the control under which it must fail, or why it can have none.
    control: str = ""
    no_control: str = ""
    # What the second measure is multiplied by.
    times: float = 1.0

    @property
    def compared_with(self) -> str:
        """The variant of the second measure, if it has one of its own."""
        differs = self.second and self.second.variants != self.measure.variants
        return self.second.variants[0] if self.second and differs else ""


def selectors(plan: Plan) -> dict[str, list[str]]:
    """Every name that selects flows, with the flows or layers that it stands for."""
    by_class: dict[str, list[str]] = {}
    by_group: dict[str, list[str]] = {}
    for flow in plan.flows:
        by_class.setdefault(flow.class_name, []).append(flow.name)
        by_group.setdefault(flow.group, []).append(flow.name)
        for stream in (stream for stream in flow.streams if stream.layer):
            by_group.setdefault(f"{flow.group}/{stream.layer}", []).append(stream.name)
            by_group[stream.name] = [stream.name]
    by_device: dict[str, list[str]] = {}
    for flow in (flow for flow in plan.flows if flow.device):
        by_device.setdefault(flow.device, []).append(flow.name)
    return {**by_device, **by_class, **by_group, **{flow.name: [flow.name] for flow in plan.flows}}


def read_claims(item: Item, plans: list[Plan], controls: list[str]) -> list[Claim]:
    if len(item.mapping()) > MAX_CLAIMS:
        item.fail(f"the limit is {MAX_CLAIMS} claims")
    return [_read_claim(name, Section(each, _MEASURE_KEYS + _CLAIM_KEYS), plans, controls)
            for name, each in item.named().items()]


def _read_claim(name: str, section: Section, plans: list[Plan], controls: list[str]) -> Claim:
    section.refuse_together("over", "minus")
    section.refuse_together("control", "no_control")
    measure = _read_measure(section, Measure(), plans)
    operation = next((key for key in ("over", "minus") if key in section), "")
    second, times = None, 1.0
    if operation:
        other = Section(section[operation], (*_MEASURE_KEYS, "times"))
        times = other.get("times", "1").positive()
        second = _read_measure(other, measure, plans)
        for key in ("variant", "phase"):
            if len(other.listed(key)) > 1:
                other[key].fail(f"the measure under '{operation}' takes one {key}")
        if operation == "minus" and second.unit != measure.unit:
            section[operation].fail("the two measures have different units")
    unit = "" if operation == "over" else measure.unit
    least, most, bound = _read_bound(section, unit)
    says, paper, reason = (section.get(key, "").text() for key in ("says", "paper", "reason"))
    control = section["control"].choice("control", controls) if "control" in section else ""
    return Claim(name, says, paper, reason, measure, operation, second, unit, least, most, bound,
                 control, section.get("no_control", "").text(), times)


def _amount(item: Item, unit: str) -> float:
    return item.parsed(_PARSERS.get(unit, units.parse_number))


def _read_bound(section: Section, unit: str) -> tuple[float, float, str]:
    if "about" in section or "within" in section:
        section.refuse_together("about", "at_least")
        section.refuse_together("about", "at_most")
        centre, within = _amount(section["about"], unit), section["within"]
        relative = within.text().endswith("%")
        margin = abs(within.positive() * centre if relative else _amount(within, unit))
        text = within.text() if relative else units.format_value(margin, unit)
        return (centre - margin, centre + margin,
                f"within {text} of {units.format_value(centre, unit)}")
    least = _amount(section["at_least"], unit) if "at_least" in section else -math.inf
    most = _amount(section["at_most"], unit) if "at_most" in section else math.inf
    words = [f"{word} {units.format_value(value, unit)}"
             for word, value in (("at least", least), ("at most", most)) if math.isfinite(value)]
    if not words:
        section.item.fail("a claim needs a bound: 'at_least', 'at_most', or 'about' with 'within'")
    if least > most:
        section["at_most"].fail("'at_most' is below 'at_least'")
    return least, most, " and ".join(words)


def _measure_name(item: Item) -> str:
    if item.text().lower().startswith(STATS):
        return STATS + item.text()[len(STATS):]
    spelt = item.holding(item.text().lower().replace("utilization", "utilisation"))
    return spelt.choice("measure", [*MEASURES, STATS + "FIELD"])


def _read_measure(section: Section, measure: Measure, plans: list[Plan]) -> Measure:
    """`measure` holds what is inherited."""
    if "measure" in section or not measure.name:
        measure = replace(measure, name=_measure_name(section["measure"]))
    if "variant" in section:
        known = [plan.variant for plan in plans if plan.variant]
        measure = replace(measure, variants=tuple(
            item.choice("variant", known) for item in section["variant"].items()))
    for plan in plans:
        if measure.covers(plan.variant):
            measure = _read_subject(section, _read_window(section, measure, plan), plan)
    measure = _read_details(section, measure)
    _require_data(section, measure, [plan for plan in plans if measure.covers(plan.variant)])
    return measure


def _require_data(section: Section, measure: Measure, plans: list[Plan]) -> None:
    name = measure.of if measure.name == "settling_time" else measure.name
    if name in _NEED_IDEALS and any(plan.capture for plan in plans):
        section.get("measure").fail(f"{name} needs ideal shares, which a capture's flows lack: "
                                    "claim the 'rate' that `ppvctl shares` computes for each")
    if name not in APP_MEASURES:
        return
    kinds = APP_MEASURES[name][2]
    for plan in plans:
        known = selectors(plan)
        chosen = [each for selector in measure.flows or known for each in known.get(selector, [])]
        if any(flow.name in chosen and flow.app and flow.app.kind in kinds for flow in plan.flows):
            return
    section.get("flows").fail(f"{name} is measured of the app {' or '.join(kinds)}, which none of "
                              "these flows has")


def _read_window(section: Section, measure: Measure, plan: Plan) -> Measure:
    if "from" in section or "to" in section:
        section.refuse_together("phase", "from")
        section.refuse_together("phase", "to")
        full_s = round(plan.duration_s / plan.time_scale, 6)
        start_s = section.get("from", "0s").time(most_s=full_s)
        end_s = section["to"].time(most_s=full_s) if "to" in section else full_s
        if start_s >= end_s:
            section.get("to").fail("'from' must be before 'to'")
        return replace(measure, phases=(), span_s=(start_s, end_s))
    if "phase" not in section:
        return measure
    known = [*(str(number + 1) for number in range(len(plan.phases))), "all", "run"]
    return replace(measure, span_s=None, phases=tuple(
        item.choice("phase", known) for item in section["phase"].items()))


def _read_subject(section: Section, measure: Measure, plan: Plan) -> Measure:
    section.refuse_together("node", "marker")
    if "flows" in section:
        measure = replace(measure, flows=tuple(
            item.choice("flow, group or class", selectors(plan))
            for item in section["flows"].items()))
    if "node" in section:
        return replace(measure, daemon=section["node"].choice(
            "node", (node.name for node in plan.nodes)))
    if "marker" in section:
        if not measure.name.startswith(STATS):
            section["marker"].fail("of a marker, only stats.FIELD can be measured")
        return replace(measure, daemon=section["marker"].choice("marker", plan.marker_daemons()))
    return measure


def _read_details(section: Section, measure: Measure) -> Measure:
    if "across" in section:
        measure = replace(measure, across=section["across"].choice("way to combine", ACROSS))
    if "over_time" in section:
        measure = replace(
            measure, over_time=section["over_time"].choice("way to combine", OVER_TIME))
    if "field" in section:
        measure = replace(measure, field=section["field"].text())
    if "sizes" in section:
        sizes = [item.parsed(units.parse_size) for item in section["sizes"].items()]
        if len(sizes) != 2 or sizes[0] > sizes[1]:
            section["sizes"].fail("'sizes' is [LOW, HIGH]")
        measure = replace(measure, sizes=(sizes[0], sizes[1]))
    if measure.name == "settling_time":
        measure = _read_settling(section, measure)
    taken = replace(measure, name=measure.of) if measure.name == "settling_time" else measure
    if "limit" in section or (taken.name == "delay_under" and not measure.limit_ms):
        measure = replace(measure, limit_ms=section["limit"].time(least_s=1e-6) * 1e3)
    # A key that the measure would ignore is a mistake: the claim would not test what it says.
    of_flows, of_stats = bool(taken.combination), taken.name.startswith(STATS)
    applies = {
        "flows": of_flows or taken.name in OF_SHARES, "across": of_flows,
        "over_time": of_stats, "limit": taken.name == "delay_under",
        "field": taken.name.startswith("delay_"), "sizes": taken.name.startswith("completion_"),
        "node": of_stats or taken.name.startswith("delay_")
        or taken.name in ("utilisation", "ctv", "ideal_ctv"),
        **dict.fromkeys(("of", "band", "hold"), measure.name == "settling_time")}
    for key in (key for key, does in applies.items() if key in section and not does):
        section[key].fail(f"'{key}' does not apply to the measure {taken.name}")
    return measure


def _read_settling(section: Section, measure: Measure) -> Measure:
    if "of" in section or not measure.of:
        measure = replace(measure, of=_measure_name(section["of"]))
        if measure.of == "settling_time":
            section["of"].fail("'of' names the measure that settles, such as delay_mean")
        if len(section["band"].items()) != 2:
            section["band"].fail("'band' is [LOW, HIGH]")
    if "band" in section:
        band = [_amount(item, replace(measure, name=measure.of).unit)
                for item in section["band"].items()]
        if len(band) != 2 or band[0] > band[1]:
            section["band"].fail("'band' is [LOW, HIGH]")
        measure = replace(measure, band=(band[0], band[1]))
    return replace(measure, hold_s=section["hold"].time()) if "hold" in section else measure
