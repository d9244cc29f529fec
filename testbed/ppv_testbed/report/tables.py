"""The tables that people read, as rows of text. HTML and Markdown pages both render them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ..results.run_files import Run, Variant, reversals
from .data import Record, phases, span
from .text import MISSING, markdown, number, percent, plain, rate

STATUSES = ("reproduced", "not reproduced", "not measured")
_DELAY_HEADERS = ("Mean delay (ms)", "99th percentile (ms)")


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[str]]
    text_columns: int  # so many columns at the left hold words, and the others numbers

    def pruned(self) -> Table:
        """Without the columns that are empty all the way down."""
        kept = [index for index in range(len(self.headers))
                if any(row[index] not in ("", MISSING) for row in self.rows)]
        return Table([self.headers[index] for index in kept],
                     [[row[index] for index in kept] for row in self.rows],
                     sum(index < self.text_columns for index in kept))

    def without_repeats(self, columns: int) -> Table:
        """In so many columns at the left, a cell is blank where the row above says the same."""
        columns = min(columns, self.text_columns - 1)
        rows_above: list[list[str]] = [[], *self.rows]
        rows = [["" if index < columns and row[:index + 1] == above[:index + 1] else cell
                 for index, cell in enumerate(row)]
                for above, row in zip(rows_above, self.rows)]
        return Table(self.headers, rows, self.text_columns)

    def as_text(self) -> str:
        lines = [[plain(cell) for cell in row] for row in [self.headers, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join(
            "  ".join(cell.ljust(width) if index < self.text_columns else cell.rjust(width)
                      for index, (cell, width) in enumerate(zip(line, widths))) for line in lines)

    def as_markdown(self, escape: bool = True) -> str:
        rule = ["---" if index < self.text_columns else "--:" for index in range(len(self.headers))]
        rows = [[markdown(cell) if escape else cell for cell in row] for row in self.rows]
        headers = [markdown(cell) for cell in self.headers]  # variants' names may be among them
        return "\n".join(f"| {' | '.join(row)} |" for row in [headers, rule, *rows])


def phase_measures(phase: Record) -> dict[str, float | None]:
    """The phase's main figures, by the names that CSV files and sweeps give them."""
    delay_ms = phase["queue_delay_ms"] or {}
    keys = ("share_error", "worst_class_error", "utilisation", "throughput_bps", "total_value",
            "ideal_total_value")
    return {key: phase[key] for key in keys} | {
        f"delay_{key}_ms": delay_ms.get(key) for key in ("mean", "p50", "p99", "max")}


def mean_over_phases(variant: Variant, measure: str) -> float | None:
    """Weighted by the time for which each phase was measured."""
    pairs = [(value, phase["end_s"] - phase["measured_from_s"]) for phase in phases(variant)
             if (value := phase_measures(phase)[measure]) is not None]
    total_s = sum(length_s for _, length_s in pairs)
    return sum(value * length_s for value, length_s in pairs) / total_s if total_s else None


def headline(variant: Variant, with_delay: bool = True) -> str:
    error = mean_over_phases(variant, "share_error")
    delay_ms = mean_over_phases(variant, "delay_mean_ms") if with_delay else None
    used = mean_over_phases(variant, "utilisation")
    parts = ([f"share error {percent(error)}"] if error is not None
             else [f"utilisation {percent(used)}"] if used is not None else [])
    return ", ".join(parts + ([] if delay_ms is None else [f"delay {number(delay_ms)} ms"]))


def tally(claims: Iterable[Record]) -> str:
    """Such as "5 reproduced, 1 not reproduced"."""
    counts = Counter(claim["status"] for claim in claims)
    return ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])


def depends_on(claim: Record) -> str:
    """Empty unless its verdict flips with another value of an inferred setting."""
    flips = "; ".join(f"{each['setting']} = {each['value']} gives {each['measured']}"
                      for each in reversals(claim))
    return flips and f"The verdict depends on what is inferred: {flips}."


def case_text(case: Record) -> str:
    where = ", ".join(filter(None, (case["variant"], case["label"])))
    return f"{where}: {case['text']}" if where else str(case["text"])


def phase_table(run: Run) -> Table:
    rows = []
    for variant in run.variants:
        for phase in phases(variant):
            measures = phase_measures(phase)
            worst = (f"{phase['worst_class']} {percent(phase['worst_class_error'])}"
                     if phase["worst_class"] else MISSING)
            value, ideal_value = measures["total_value"], measures["ideal_total_value"]
            rows.append([
                variant.name, span(phase), str(len(phase["flows"])), percent(phase["share_error"]),
                worst, _index(phase.get("jain_index")), percent(phase["utilisation"]),
                number(measures["delay_mean_ms"]), number(measures["delay_p99_ms"]),
                percent(value / ideal_value if value is not None and ideal_value else None)])
    return Table(["Variant", "Phase", "Flows", "Share error", "Worst class", "Jain's index",
                  "Utilisation", "Mean delay (ms)", "99th percentile (ms)", "Value, of the ideal"],
                 rows, 2).pruned()


def _index(value: float | None) -> str:
    return MISSING if value is None else f"{value:.3f}"


def _delays(share: Record) -> list[str]:
    return [number((share.get("queue_delay_ms") or {}).get(key)) for key in ("mean", "p99")]


def _against_ideal(share: Record) -> list[str]:
    rate_bps, ideal_bps = share["rate_bps"], share["ideal_bps"]
    error = rate_bps / ideal_bps - 1 if rate_bps is not None and ideal_bps else None
    return [rate(rate_bps), rate(ideal_bps), percent(error, signed=True)]


def class_table(run: Run) -> Table:
    rows = [[variant.name, span(phase), share["name"], number(share["flows"]),
             *_against_ideal(share), *_delays(share)]
            for variant in run.variants for phase in phases(variant) for share in phase["classes"]]
    return Table(["Variant", "Phase", "Class", "Flows", "Mean rate", "Ideal", "Error",
                  *_DELAY_HEADERS], rows, 3).pruned()


def flow_table(run: Run) -> Table:
    rows = []
    for variant in run.variants:
        for phase in phases(variant):
            for flow in phase["flows"]:
                layers = [layer | {"name": f"{flow['name']}/{layer['name']}", "ideal_bps": None}
                          for layer in flow.get("layers", [])]
                rows += [[variant.name, span(phase), part["name"], flow.get("device") or "",
                          flow["class"], flow["protocol"].upper(), *_against_ideal(part),
                          rate(part["offered_bps"]), percent(part["loss"]), *_delays(part)]
                         for part in (flow, *layers)]
    return Table(["Variant", "Phase", "Flow", "Device", "Class", "Protocol", "Rate", "Ideal",
                  "Error", "Sent", "Loss", *_DELAY_HEADERS], rows, 6).pruned()


def tcp_table(run: Run) -> Table:
    rows = [[variant.name, span(phase), flow["name"], number(flow["tcp_round_trip_ms"]),
             number((size := flow.get("tcp_window_bytes")) and size / 1e3),
             number(flow.get("tcp_retransmissions"))]
            for variant in run.variants for phase in phases(variant) for flow in phase["flows"]
            if "tcp_round_trip_ms" in flow]
    return Table(["Variant", "Phase", "Flow", "Round trip (ms)", "Window of a connection (kB)",
                  "Retransmissions"], rows, 3).pruned()


def node_table(run: Run) -> Table:
    rows = [[variant.name, span(phase), node["name"], rate(node["capacity_bps"]),
             percent(node["utilisation"]), percent(node.get("with_drops")),
             number((node["queue_delay_ms"] or {}).get("mean")),
             number(node["ctv"]), number(node["ideal_ctv"]), number(node["packets_dropped"]),
             number(node["ecn_marks"])]
            for variant in run.variants for phase in phases(variant) for node in phase["nodes"]]
    return Table(["Variant", "Phase", "Node", "Capacity", "Utilisation", "With drops",
                  "Mean delay (ms)", "Threshold", "Ideal threshold", "Drops", "ECN marks"],
                 rows, 3).pruned()


def setup_table(run: Run) -> Table:
    rows = [[variant.name, node["name"], node["mode"] + " (ppv-shaper)" * node.get("shaper", False),
             _options(node["options"])]
            for variant in run.variants for node in variant.result.get("nodes") or []]
    return Table(["Variant", "Node", "Mode", "Options"], rows, 4).pruned()


def _options(options: Record) -> str:
    return ", ".join(name if value is True else f"{name} {value}"
                     for name, value in options.items())


def inferred_table(run: Run) -> Table:
    return Table(["Setting", "Used", "Also plausible"],
                 [[each["setting"], each["used"], ", ".join(each["others"])]
                  for each in run.summary.get("inferred", [])], 3)


def environment_table(run: Run) -> Table:
    facts = run.summary["environment"] | {"seed": run.summary["seed"]}
    return Table(["Item", "Value"], [[name.replace("_", " "), str(value)]
                                     for name, value in facts.items() if value is not None], 2)
