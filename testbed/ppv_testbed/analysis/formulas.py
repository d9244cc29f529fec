"""The formulas that need no recording. The benchmark uses them too."""

from typing import Mapping, Sequence


def share_error(measured: Sequence[float], wanted: Sequence[float]) -> float | None:
    """The part of the traffic that went to the wrong flow: half the sum of |m/M - w/W|."""
    if not sum(wanted):
        return None
    if not sum(measured):
        return 1.0
    measured_total, wanted_total = sum(measured), sum(wanted)
    return sum(abs(m / measured_total - w / wanted_total) for m, w in zip(measured, wanted)) / 2


def jain_index(values: Sequence[float]) -> float | None:
    """1 if all are equal, and 1 / n if one has everything."""
    squares = sum(value**2 for value in values)
    return sum(values)**2 / (len(values) * squares) if squares else None


def percentile(histogram: Mapping[float, int], fraction: float) -> float | None:
    """The upper edge of the bin that holds this fraction of the packets."""
    needed = fraction * sum(histogram.values())
    for edge in sorted(histogram):
        needed -= histogram[edge]
        if needed <= 0:
            return edge
    return None
