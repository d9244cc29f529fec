"""A panel with the one-way delay of a group of calls, games or probes over time."""

from __future__ import annotations

import warnings

import numpy as np
from matplotlib.patches import Patch  # type: ignore[import]

from ..results.run_files import Variant
from . import scales
from .app_curves import Group, Share
from .canvas import INK, Axes, Sheet, line_key, literal, remark
from .palette import SKY
from .timelines import Floats, Peaks, Timeline, floats, measured_line, middles

_LEAST_MS = 0.1


def _delays_ms(share: Share) -> tuple[Floats, Floats]:
    """In each interval, the mean of the flows' medians and the greatest of their maxima."""
    medians_ms, maxima_ms = (floats([app[key] for app in share.apps])
                             for key in ("one_way_p50_ms", "one_way_max_ms"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an interval without a packet stays NaN
        return np.nanmean(medians_ms, axis=0), np.nanmax(maxima_ms, axis=0)


def _end_s(variant: Variant) -> list[float]:
    assert variant.series is not None
    return list(variant.series["time_s"])


class Latency(Timeline):
    def __init__(self, group: Group) -> None:
        self.label = f"{literal(group.name, 18)}\none way (ms)"
        self._delays_ms = {share.variant.name: _delays_ms(share) for share in group.shares}
        self._peaks = {share.variant.name: Peaks.of(share.variant, [
            (_end_s(share.variant), self._delays_ms[share.variant.name][1].tolist())])
            for share in group.shares}
        usual_ms = [float(np.nanmedian(medians_ms)) for medians_ms, _ in self._delays_ms.values()
                    if np.isfinite(medians_ms).any()]
        self.available = bool(usual_ms)
        self._lowest_ms = max(_LEAST_MS, min(usual_ms, default=0))
        self._highest_ms = max(peaks.shown for peaks in self._peaks.values())

    def draw(self, sheet: Sheet, axes: Axes, variant: Variant) -> None:
        floor_ms = scales.set_fitting(axes, "y", self._lowest_ms, self._highest_ms)
        if variant.name not in self._delays_ms:
            remark(axes, "not in this variant")
            return
        self._peaks[variant.name].mark(axes, "ms")
        median_ms, max_ms = np.maximum(self._delays_ms[variant.name], floor_ms)
        tail = {"color": SKY, "alpha": 0.45, "linewidth": 0}
        measured_line(axes, _end_s(variant), median_ms, color=INK, linewidth=0.9)
        axes.fill_between(middles(_end_s(variant)), median_ms, max_ms, **tail)
        sheet.key("each interval's median", line_key(color=INK, linewidth=0.9))
        sheet.key("up to its maximum", Patch(**tail))
