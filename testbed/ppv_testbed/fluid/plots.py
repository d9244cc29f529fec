"""A loop's Bode plot, and the PIE paper's figures 13 to 16."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy

from ..report import canvas, palette
from ..report.formats import DEFAULT_DPI
from .loop import TUNING, Loop

_PAPER = Loop(rtt_s=0.1, probability=1e-4)  # its R+ and p-
_PAPER_MARGIN_DEG = 29.5  # of figure 14, for which it names no gains
_PAPER_DPI = 110
_GUIDE = {"color": canvas.MUTED, "linewidth": 0.7}


def write_bode(loop: Loop, title: str, detail: str, path: Path) -> list[Path]:
    """A PNG file, and beside it the SVG or PDF file that the path may name."""
    with canvas.style():
        return canvas.save(_bode({"Phase margin": loop}, title, detail), path.with_suffix(""),
                           [path.suffix[1:]], DEFAULT_DPI)


def write_paper_figures(directory: Path) -> list[Path]:
    directory.mkdir(parents=True, exist_ok=True)
    with canvas.style():
        figures = {
            13: _margin_by_gains(), 14: _two_round_trips(),
            15: _by_probability("Phase margin", "degrees", Loop.phase_margin_deg, "linear"),
            16: _by_probability("Loop frequency", "Hz", Loop.loop_frequency_hz, "log")}
        return [canvas.save(figure, directory / f"pie-fig{number}", [], _PAPER_DPI)[0]
                for number, figure in figures.items()]


def _bode(loops: Mapping[str, Loop], title: str, detail: str) -> Any:
    sheet = canvas.Sheet(1, [1.7, 1.7])
    gain, phase = sheet.panel(0, 0), sheet.panel(0, 1)
    sheet.heading(gain, title, detail)
    marked_hz = [each for loop in loops.values()
                 for each in (loop.loop_frequency_hz(), loop.critical_frequency_hz())]
    span_hz = numpy.geomspace(min(marked_hz) / 30, max(marked_hz) * 3, 400)
    lowest_deg = -270.0
    for index, (name, loop) in enumerate(loops.items()):
        look, shade = palette.curve_style(index), palette.colour(index)
        at_hz, margin_deg = loop.loop_frequency_hz(), loop.phase_margin_deg()
        gain.plot(span_hz, [loop.gain_db(each) for each in span_hz], **look)
        gain.plot(at_hz, 0, "o", color=shade, markersize=4)
        phase.plot(span_hz, [loop.phase_deg(each) for each in span_hz], **look)
        phase.plot([at_hz] * 2, [-180, margin_deg - 180], color=shade, linewidth=3,
                   solid_capstyle="butt")
        sheet.key(f"{name}: {margin_deg:.1f}\u00b0", canvas.line_key(**look))
        lowest_deg = min(lowest_deg, margin_deg - 210)
    for axes, level, label in ((gain, 0, "Gain (dB)"), (phase, -180, "Phase (degrees)")):
        axes.axhline(level, **_GUIDE)
        axes.set(xscale="log", xlim=(span_hz[0], span_hz[-1]), ylabel=label)
    gain.tick_params(labelbottom=False)
    phase.set(ylim=(lowest_deg, 0), xlabel="Frequency (Hz)")
    return sheet.finish()


def _margin_by_gains() -> Any:
    sheet = canvas.Sheet(1, [3.2])
    axes = sheet.panel(0)
    sheet.heading(axes, "Phase margin by the gains", "R = 100 ms, p = 0.01%, T = 30 ms")
    alphas, betas = numpy.geomspace(1e-5, 0.3, 50), numpy.geomspace(1e-3, 3, 50)
    margins = [[replace(_PAPER, alpha=alpha, beta=beta).phase_margin_deg() for alpha in alphas]
               for beta in betas]
    axes.set(xscale="log", yscale="log", xlabel="alpha (Hz)", ylabel="beta (Hz)")
    axes.grid(False)
    axes.contourf(alphas, betas, margins, [0, 180], colors=["#dcecf6"])
    lines = axes.contour(alphas, betas, margins, [-120, -60, -20, 0, 25, 45, 65],
                         colors=canvas.INK, linewidths=0.7)
    axes.clabel(lines, fmt="%d\u00b0", fontsize=8)
    sheet.key("Stable", canvas.line_key(color="#dcecf6", linewidth=8))
    for index, (_, divisor) in enumerate(TUNING):
        loop, look = _PAPER.divided(divisor), palette.point_style(index)
        axes.plot(loop.alpha, loop.beta, **look)
        sheet.key(_gains(loop), canvas.line_key(linestyle="", **look))
    return sheet.finish()


def _two_round_trips() -> Any:
    loop = replace(_PAPER, probability=_PAPER.probability_for(_PAPER_MARGIN_DEG))
    return _bode({"R = 100 ms": loop, "R = 50 ms": replace(loop, rtt_s=0.05)},
                 "A shorter round trip has more phase margin",
                 f"alpha : beta = {_gains(loop)}, p = {loop.probability:.2%}, T = 30 ms")


def _by_probability(name: str, unit: str, measure: Callable[[Loop], float], scale: str) -> Any:
    sheet = canvas.Sheet(1, [2.6])
    axes = sheet.panel(0)
    sheet.heading(axes, f"{name} by the drop probability, for three pairs of alpha : beta",
                  "R = 100 ms, T = 30 ms")
    roots = numpy.geomspace(math.sqrt(_PAPER.probability), 1, 400)
    loops = [replace(_PAPER, probability=each ** 2) for each in roots]
    for index, (_, divisor) in enumerate(TUNING):
        look = palette.curve_style(index)
        axes.plot(roots, [measure(loop.divided(divisor)) for loop in loops], **look)
        sheet.key(_gains(_PAPER.divided(divisor)), canvas.line_key(**look))
    band = {"color": "#d4d4d4", "linewidth": 5}
    axes.plot(roots, [measure(loop.tuned()) for loop in loops], zorder=1, **band)
    sheet.key("Auto-tuning", canvas.line_key(**band))
    axes.set(xscale="log", yscale=scale, xlim=(roots[0], 1), xlabel="Square root of p",
             ylabel=f"{name} ({unit})")
    if scale == "linear":
        axes.axhline(0, **_GUIDE)
    return sheet.finish()


def _gains(loop: Loop) -> str:
    return f"{loop.alpha:.3g} : {loop.beta:.3g}"
