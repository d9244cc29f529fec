"""Which of a sweep's measures are shown, and under what names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import UsageError, suggestion
from .merge import Estimates

# By a measure's name up to its dot: the label, and the factor to the label's unit.
_LABELS = {
    "share_error": ("Share error (%)", 100), "worst_class_error": ("Worst class's error (%)", 100),
    "utilisation": ("Utilisation (%)", 100), "throughput_bps": ("Throughput (Mbit/s)", 1e-6),
    "delay_mean_ms": ("Mean delay (ms)", 1), "rate_bps": ("Rate (Mbit/s)", 1e-6),
    "loss": ("Loss (%)", 100), "reordered": ("Reordered (%)", 100),
    "longest_gap_ms": ("Longest gap (ms)", 1), "bitrate_bps": ("Bit rate (Mbit/s)", 1e-6),
    "stalled_s": ("Time stalled (s)", 1),
    **{f"{stem}_{part}_{unit}": (f"{label}, {words} ({unit})", 1)
       for stem, label, unit in (("one_way", "One way", "ms"), ("round_trip", "Round trip", "ms"),
                                 ("completion", "Completion", "s"), ("load_time", "Load time", "s"),
                                 ("chunk_time", "Chunk time", "s"), ("delay", "Delay", "ms"))
       for part, words in (("p50", "median"), ("p99", "99th pct."), ("max", "maximum"))},
}
_USUAL = ("share_error", "utilisation", "delay_mean_ms", "delay_p99_ms")
_USUAL_OF_GROUPS = ("completion_p50_s", "completion_p99_s", "load_time_p50_s", "load_time_p99_s",
                    "bitrate_bps", "stalled_s", "one_way_p99_ms", "loss")
MAX_MEASURES = 24


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    factor: float
    group: str  # empty for a measure of the whole link

    @property
    def is_fraction(self) -> bool:
        return self.label.endswith("(%)")

    @property
    def is_time(self) -> bool:
        return self.name.partition(".")[0].endswith(("_s", "_ms"))


def _measure(name: str) -> Measure:
    stem, _, group = name.partition(".")
    label, factor = _LABELS.get(stem, (stem.replace("_", " ").capitalize(), 1))
    return Measure(name, label, factor, group)


def shown_measures(estimates: Estimates, chosen: Sequence[str] = ()) -> list[Measure]:
    """The chosen ones, or else the link's main measures and two of each application."""
    known = list(dict.fromkeys(name for found in estimates.values() for name in found))
    for name in chosen:
        if name not in known:
            raise UsageError(f"--measures: no valid run has {name!r}{suggestion(name, known)}")
    if len(set(chosen)) > MAX_MEASURES:
        raise UsageError(f"--measures: the limit is {MAX_MEASURES}")
    names = chosen or [*(name for name in _USUAL if name in known),
                       *(name for name in known if name.partition(".")[0] in _USUAL_OF_GROUPS)]
    return [_measure(name) for name in dict.fromkeys(names)][:MAX_MEASURES]
