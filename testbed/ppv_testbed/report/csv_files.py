"""A run as CSV files: one row for each observation, in base units, ready for any plotting tool."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..results.run_files import Run
from .app_measures import NAMES, flat_measures
from .data import Record, phases, records
from .distributions import cumulative
from .tables import phase_measures
from .text import spreadsheet

Rows = Iterator[Record]

_SPAN = ("start_s", "measured_from_s", "end_s")
_FLOW = ("group", "class", "protocol", "rate_bps", "ideal_bps", "offered_bps", "loss")
_TCP = ("tcp_round_trip_ms", "tcp_window_bytes", "tcp_retransmissions")
_NODE_SERIES = ("capacity_bps", "rate_in_bps", "rate_out_bps", "delay_mean_ms", "delay_p99_ms",
                "delay_max_ms", "target_ms", "probability", "ctv", "ideal_ctv", "packets_dropped",
                "ecn_marks")
_LATENCY = ("one_way_p50_ms", "one_way_max_ms")
_APP_EVENTS = {"transfers": ("start_s", "bytes", "completion_s"),
               "pages": ("start_s", "load_time_s"),
               "chunks": ("start_s", "chunk_time_s", "bitrate_bps"),
               "stalls": ("start_s", "length_s")}


def write_csv(path: Path, rows: Iterable[Record]) -> list[Path]:
    """The first row's keys are the header. With no rows there is no file, and no path returned."""
    remaining = iter(rows)
    first = next(remaining, None)
    if first is None:
        path.unlink(missing_ok=True)
        return []
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(spreadsheet, first))
        writer.writerow(map(spreadsheet, first.values()))
        writer.writerows([spreadsheet(row[key]) for key in first] for row in remaining)
    return [path]


def _pick(record: Record, keys: Sequence[str]) -> Record:
    return {key: record[key] for key in keys}


def _phases(run: Run) -> Iterator[tuple[Record, Record]]:
    """Each phase, after the columns that identify it."""
    for variant in run.variants:
        for index, phase in enumerate(phases(variant), 1):
            yield {"variant": variant.name, "status": variant.result["status"], "phase": index,
                   **_pick(phase, _SPAN)}, phase


def _phase_rows(run: Run) -> Rows:
    for key, phase in _phases(run):
        yield key | {"worst_class": phase["worst_class"]} | phase_measures(phase) | {
            "jain_index": phase.get("jain_index")}


def _flow_rows(run: Run) -> Rows:
    for key, phase in _phases(run):
        for flow in phase["flows"]:
            yield (key | {"flow": flow["name"]} | _pick(flow, _FLOW)
                   | {"device": flow.get("device")} | _delays(flow)
                   | {name: flow.get(name) for name in _TCP})


def _class_rows(run: Run) -> Rows:
    for key, phase in _phases(run):
        for each in phase["classes"]:
            yield (key | {"class": each["name"]} | _pick(each, ("flows", "rate_bps", "ideal_bps"))
                   | _delays(each))


def _delays(share: Record) -> Record:
    spread = share.get("queue_delay_ms") or {}
    return {f"delay_{figure}_ms": spread.get(figure) for figure in ("mean", "p50", "p99")}


def _app_key(flow: Record) -> Record:
    return {"flow": flow["name"], "group": flow["group"], "device": flow.get("device"),
            "kind": flow["app"]["kind"]}


def _phase_apps(run: Run) -> Iterator[tuple[Record, Record]]:
    """Each application in each phase, after the columns that identify it."""
    for key, phase in _phases(run):
        for flow in phase["flows"]:
            if flow.get("app"):
                yield key | _app_key(flow), flow["app"]


def _app_rows(run: Run) -> Rows:
    for key, app in _phase_apps(run):
        yield key | dict.fromkeys(NAMES) | flat_measures(app)


def _size_rows(run: Run) -> Rows:
    for key, app in _phase_apps(run):
        for sizes in app.get("by_size") or []:
            yield key | {"up_to_bytes": sizes["up_to_bytes"]} | flat_measures(sizes)


def _series_apps(run: Run) -> Iterator[tuple[Record, Record, list[float]]]:
    """Each application's series, between the columns that identify it and the intervals' ends."""
    for variant in run.variants:
        for flow in records(variant, "flows"):
            assert variant.series is not None
            if flow.get("app"):
                yield ({"variant": variant.name} | _app_key(flow), flow["app"],
                       variant.series["time_s"])


def _event_rows(name: str, run: Run) -> Rows:
    for key, app, _ in _series_apps(run):
        for event in app.get(name) or []:
            yield key | dict(zip(_APP_EVENTS[name], event, strict=True))


def _latency_rows(run: Run) -> Rows:
    for key, app, end_s in _series_apps(run):
        if _LATENCY[0] in app:
            for time_s, *delays_ms in zip(end_s, *(app[name] for name in _LATENCY), strict=True):
                if delays_ms[0] is not None:
                    yield key | {"time_s": time_s} | dict(zip(_LATENCY, delays_ms))


def _latency_cdf_rows(run: Run) -> Rows:
    for key, app, _ in _series_apps(run):
        for way in ("one_way", "round_trip"):
            for delay_ms, fraction in app.get(f"{way}_cdf") or []:
                yield key | {"delay": way, "delay_ms": delay_ms, "fraction": fraction}


def _throughput_rows(run: Run) -> Rows:
    for variant in run.variants:
        for flow in records(variant, "flows"):
            assert variant.series is not None
            for time_s, rate_bps, ideal_bps in zip(variant.series["time_s"], flow["rate_bps"],
                                                   flow["ideal_bps"], strict=True):
                if rate_bps is not None:
                    yield {"variant": variant.name, "flow": flow["name"], "group": flow["group"],
                           "class": flow["class"], "time_s": time_s, "rate_bps": rate_bps,
                           "ideal_bps": ideal_bps}


def _node_rows(run: Run) -> Rows:
    for variant in run.variants:
        for node in records(variant, "nodes"):
            columns = ("time_s", *_NODE_SERIES)
            for values in zip(*(node[column] for column in columns), strict=True):
                yield {"variant": variant.name, "node": node["name"], **dict(zip(columns, values))}


def _cdf_rows(run: Run) -> Rows:
    for variant in run.variants:
        for node in records(variant, "nodes"):
            if histogram := node["delay_histogram"]:
                for (delay_ms, packets), reached in zip(histogram, cumulative(histogram)[1]):
                    yield {"variant": variant.name, "node": node["name"], "delay_ms": delay_ms,
                           "packets": packets, "fraction": float(reached)}


def _claim_rows(run: Run) -> Rows:
    unmeasured = {"variant": None, "label": None, "value": None, "holds": None}
    for claim in run.summary["claims"]:
        for case in claim["cases"] or [unmeasured]:
            yield {"claim": claim["name"],
                   **_pick(claim, ("says", "paper", "measure", "bound", "status", "unit")),
                   **_pick(case, list(unmeasured))}


def write_run_csv(run: Run, directory: Path) -> list[Path]:
    tables = {"phases": _phase_rows(run), "flows": _flow_rows(run), "classes": _class_rows(run),
              "throughput": _throughput_rows(run), "nodes": _node_rows(run),
              "delay-cdf": _cdf_rows(run), "claims": _claim_rows(run),
              "applications": _app_rows(run), "completion": _size_rows(run),
              "latency": _latency_rows(run), "latency-cdf": _latency_cdf_rows(run),
              **{name: _event_rows(name, run) for name in _APP_EVENTS}}
    return [path for name, rows in tables.items()
            for path in write_csv(directory / f"{name}.csv", rows)]
