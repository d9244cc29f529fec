"""The measures of applications, from the rows that their senders logged.

A transfer, page, chunk or packet belongs to the stretch of time in which it began.
"""

import math
from typing import Any, Iterable, Sequence

import numpy as np

from ..base.json_files import Json
from ..scenario.apps import STREAM, TIMED_KINDS, Paced, Video
from ..scenario.plan import Flow
from .recording import Recording

CDF_POINTS = 200
# The upper ends of the groups in "by_size".
SIZE_EDGES = tuple(10**power for power in range(4, 13))
# A row's columns. The second holds bytes or a bit rate, or when a packet arrived.
BEGAN, SECOND, ENDED = range(3)

Array = np.ndarray[Any, Any]
Span = tuple[float, float]


def spread(values: Array) -> Json:
    """A percentile is the smallest value that so large a part of all do not exceed."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return {"count": 0, **dict.fromkeys(("mean", "p50", "p95", "p99", "max"))}
    return {"count": len(known), "mean": float(known.mean()), "p50": _quantile(known, 0.5),
            "p95": _quantile(known, 0.95), "p99": _quantile(known, 0.99), "max": float(known[-1])}


def measures(recording: Recording, flow: Flow, spans: Sequence[Span],
             sizes: Span = (0, math.inf)) -> Json | None:
    """The summary's "app", or None for a flow that has none."""
    app = flow.app
    if not app or app.kind == STREAM:
        return None
    if app.kind == "command":
        return {"kind": app.kind, "exit_status": recording.exit_statuses.get(flow.name)}
    rows = _within(recording.rows(flow), spans)
    if isinstance(app, Paced):
        return {"kind": app.kind, **_of_packets(recording.rows(flow), app, spans)}
    if isinstance(app, Video):
        stalls = _stalls(recording.rows(flow), flow, app)
        return {"kind": app.kind, "chunk_time_s": spread(_took_s(rows)),
                "stalls": sum(any(a <= start_s < b for a, b in spans) for start_s, _ in stalls),
                "stalled_s": math.fsum(max(0, min(b, start_s + length_s) - max(a, start_s))
                                       for start_s, length_s in stalls for a, b in spans),
                "bitrate_bps": float(rows[:, SECOND].mean()) if len(rows) else None}
    if app.kind == "pages":
        return {"kind": app.kind, "load_time_s": spread(_took_s(rows)),
                "unfinished": _unfinished(rows)}
    rows = rows[(sizes[0] <= rows[:, SECOND]) & (rows[:, SECOND] <= sizes[1])]
    groups = np.searchsorted(SIZE_EDGES, rows[:, SECOND])
    return {"kind": app.kind, "completion_s": spread(_took_s(rows)),
            "unfinished": _unfinished(rows),
            "by_size": [{"up_to_bytes": SIZE_EDGES[group],
                         "completion_s": spread(_took_s(rows[groups == group]))}
                        for group in np.unique(groups)]}


def packet_counts(recording: Recording, flow: Flow,
                  spans: Sequence[Span]) -> tuple[int, int] | None:
    """The packets sent and lost, if each one was logged."""
    if not flow.app or flow.app.kind not in TIMED_KINDS:
        return None
    rows = _within(recording.rows(flow), spans)
    return len(rows), int(np.isnan(rows[:, SECOND]).sum())


def series(recording: Recording, flow: Flow, intervals: Sequence[Span]) -> Json | None:
    """The "app" of series.json."""
    app = flow.app
    if not app or app.kind == STREAM:
        return None
    rows = recording.rows(flow)
    entry: Json = {"kind": app.kind}
    if isinstance(app, Paced):
        measured = _within(rows, [(phase.measured_from_s, phase.end_s)
                                  for phase in recording.plan.phases])
        spreads = [spread(_one_way_ms(_within(rows, [each]))) for each in intervals]
        return {**entry, "one_way_cdf": _cdf(_one_way_ms(measured)),
                "round_trip_cdf": _cdf(1e3 * _took_s(measured)),
                "one_way_p50_ms": [each["p50"] for each in spreads],
                "one_way_max_ms": [each["max"] for each in spreads]}
    listed = [(began_s, int(amount), None if math.isnan(ended_s) else ended_s - began_s)
              for began_s, amount, ended_s in rows.tolist()]
    if isinstance(app, Video):
        entry["chunks"] = [[began_s, took_s, rate] for began_s, rate, took_s in listed]
        entry["stalls"] = [list(stall) for stall in _stalls(rows, flow, app)]
    elif app.kind == "pages":
        entry["pages"] = [[began_s, took_s] for began_s, _, took_s in listed]
    elif app.kind == "transfers":
        entry["transfers"] = [list(each) for each in listed]
    return entry


def _within(rows: Array, spans: Iterable[Span]) -> Array:
    began_s = rows[:, BEGAN]
    return np.concatenate([rows[:0], *(rows[slice(*began_s.searchsorted(span))] for span in spans)])


def _took_s(rows: Array) -> Array:
    return np.asarray(rows[:, ENDED] - rows[:, BEGAN])


def _one_way_ms(rows: Array) -> Array:
    return np.asarray(1e3 * (rows[:, SECOND] - rows[:, BEGAN]))


def _unfinished(rows: Array) -> int:
    return int(np.isnan(rows[:, ENDED]).sum())


def _quantile(ordered: Array, fraction: float) -> float:
    return float(ordered[max(0, math.ceil(round(fraction * len(ordered), 6)) - 1)])


def _cdf(values: Array) -> list[list[float]]:
    """Evenly spaced, and closer together in the last hundredth."""
    ordered = np.sort(values[~np.isnan(values)])
    count, tail = len(ordered), CDF_POINTS // 10
    ranks = np.concatenate([np.linspace(1, count, CDF_POINTS - tail),
                            np.linspace(0.99 * count, count, tail)]) if count else []
    return [[float(ordered[rank - 1]), rank / count]
            for rank in np.unique(np.ceil(ranks)).astype(int).tolist()]


def _of_packets(all_rows: Array, app: Paced, spans: Sequence[Span]) -> Json:
    rows = _within(all_rows, spans)
    arrivals_s = rows[~np.isnan(rows[:, SECOND]), SECOND]
    # As in RFC 4737, a packet is reordered if one that was sent after it arrived before it.
    overtaken = arrivals_s > np.minimum.accumulate(arrivals_s[::-1])[::-1]
    gaps_s = [_longest_gap_s(part) for a, b in spans for on_s, off_s in _talk_spurts(app)
              if on_s < b and a < off_s
              and len(part := _within(all_rows, [(max(a, on_s), min(b, off_s))])) > 1]
    return {"one_way_ms": spread(_one_way_ms(rows)), "round_trip_ms": spread(1e3 * _took_s(rows)),
            "loss": 1 - len(arrivals_s) / len(rows) if len(rows) else None,
            "longest_gap_ms": 1e3 * max(gaps_s) if gaps_s else None,
            "reordered": float(overtaken.mean()) if len(arrivals_s) else None}


def _talk_spurts(app: Paced) -> list[Span]:
    """The periods, joined where no silence lies between, so that a silence is no gap."""
    spurts: list[Span] = []
    for period in app.periods:
        if spurts and period.start_s - spurts[-1][1] <= period.gap_s:
            spurts[-1] = (spurts[-1][0], period.stop_s)
        else:
            spurts.append((period.start_s, period.stop_s))
    return spurts


def _longest_gap_s(rows: Array) -> float:
    """Between two arrivals. Losses before the first or after the last count by when they left."""
    arrived = rows[~np.isnan(rows[:, SECOND])]
    if not len(arrived):
        return float(rows[-1, BEGAN] - rows[0, BEGAN])
    return float(max(np.diff(np.sort(arrived[:, SECOND])).max(initial=0),
                     arrived[0, BEGAN] - rows[0, BEGAN], rows[-1, BEGAN] - arrived[-1, BEGAN]))


def _stalls(rows: Array, flow: Flow, video: Video) -> list[Span]:
    """(start_s, length_s) of each time that a chunk was due to play and had not arrived."""
    stalls = []
    due_s = flow.start_s + flow.lateness_s + video.chunk_s
    for arrived_s in np.nan_to_num(rows[:, ENDED], nan=flow.stop_s).tolist():
        if arrived_s > due_s:
            stalls.append((due_s, arrived_s - due_s))
        due_s = max(due_s, arrived_s) + video.chunk_s
    return stalls
