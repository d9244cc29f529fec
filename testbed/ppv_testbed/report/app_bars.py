"""The applications at a glance: a row of panels for each, and in each panel a bar per variant."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.patches import Patch  # type: ignore[import]

from ..results.run_files import Run
from . import scales
from .app_measures import ASPECTS, EXIT_STATUS, Aspect, Measures, subjects
from .canvas import INK, MUTED, Axes, Sheet, beyond_style, line_key, literal, mark_beyond
from .data import display_name, measured_variants
from .palette import BLUE, COLOURS, colour
from .tables import mean_over_phases

MAX_ROWS = 16
MAX_BARS_DOWN = 200
_NAME_CHARACTERS = 24
_BAR_IN = 0.19
_PALE = 0.35
_OUTLIER = 8  # a bar this many times the next longest is cut, or the others would be slivers
_LINK = (Aspect("Utilisation", "%", ("utilisation",), 100, least_top=100),
         Aspect("Share error", "%", ("share_error",), 100, least_top=10))


def applications(run: Run) -> Sheet | None:
    """From the summary alone."""
    variants = measured_variants(run)
    rows = [(", ".join(filter(None, [subject.name, subject.phase])), subject.about,
             ASPECTS[subject.kind], [subject.measures(variant.name) for variant in variants])
            for subject in subjects(run) if subject.kind in ASPECTS]
    if not rows:
        return None
    room = max(1, min(MAX_ROWS, MAX_BARS_DOWN // len(variants)))
    left_out, rows = max(0, len(rows) - room), rows[:room]
    link: list[Measures] = [{aspect.names[0]: mean_over_phases(variant, aspect.names[0])
                             for aspect in _LINK} for variant in variants]
    rows.append(("the link", f"{left_out} more rows are in the table" if left_out else "",
                 _LINK, link))
    shown = [[aspect for aspect in aspects
              if aspect != EXIT_STATUS and any(_known(aspect, each) for each in measures)]
             or aspects[:1] for _, _, aspects, measures in rows]
    columns = max(map(len, shown))
    names = [literal(display_name(variant), _NAME_CHARACTERS) for variant in variants]
    sheet = Sheet(len(rows) * columns, [_BAR_IN * max(2, len(names))], max_columns=columns,
                  panel_width_in=1.85 if columns > 2 else 2.6, name_characters=max(map(len, names)))
    for row, (name, about, _, measures) in enumerate(rows):
        for column, aspect in enumerate(shown[row]):
            axes = sheet.panel(row * columns + column)
            if column == 0:
                sheet.heading(axes, name, about, columns)
            scales.set_rows(axes, names, labelled=column == 0)
            _draw_bars(sheet, axes, aspect, measures)
    return sheet


def _known(aspect: Aspect, measures: Measures) -> list[float]:
    return [value for value in aspect.values(measures) if value is not None]


def _draw_bars(sheet: Sheet, axes: Axes, aspect: Aspect, measures: Sequence[Measures]) -> None:
    lengths = [max(_known(aspect, each), default=0) for each in measures]
    longest, *others = sorted(lengths, reverse=True)
    if len(others) > 1 and longest > _OUTLIER * max(others[0], aspect.least_top) > 0:
        longest = 1.15 * others[0]
    # The numbers stand right of the bars, inside the panel.
    end = max(longest, aspect.least_top) * (1.9 if len(aspect.names) > 1 else 1.35) or 1
    axes.set(xlim=(0, end), xlabel=aspect.title)
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10], integer=not aspect.unit)
    for row, each in enumerate(measures):
        shade = colour(row) if len(measures) <= len(COLOURS) else BLUE
        for value, alpha in zip(aspect.values(each), (1, _PALE)):
            if value is not None:
                axes.barh(row, min(value, end), 0.72, color=shade, alpha=alpha, linewidth=0)
        is_cut = lengths[row] > end
        axes.annotate(aspect.text(each), (min(lengths[row], end), row), (-7 if is_cut else 3, 0),
                      textcoords="offset points", ha="right" if is_cut else "left", va="center",
                      fontsize=7.5, color=INK, annotation_clip=False,
                      bbox={"color": "white", "pad": 0.6} if is_cut else None)
        if is_cut:
            mark_beyond(axes, [row], "right", INK)
            sheet.key("cut off", line_key(**beyond_style("right", INK)))
    if len(aspect.names) > 1:
        sheet.key("median", Patch(color=MUTED, linewidth=0))
        sheet.key("99th percentile", Patch(color=MUTED, alpha=_PALE, linewidth=0))
