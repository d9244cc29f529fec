"""All that is drawn or tabulated from finished runs: figures, CSV files, HTML and Markdown."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from .formats import DEFAULT_DPI, Layout


def write_report(run_dir: Path, formats: Sequence[str] = (), dpi: int = DEFAULT_DPI,
                 figures: Sequence[str] = (), layout: Layout = Layout()) -> list[Path]:
    """Write a run's report, figures and CSV files into its directory, and return their paths.

    The first path is report.html. The second is overview.png, if anything was measured. Figures
    are PNG files, and also in each of `formats` ("svg", "pdf"). `figures` names those to draw
    beside the overview, in place of the scenario's choice.
    """
    from .run_page import write_run_report  # matplotlib takes half a second to load

    return write_run_report(Path(run_dir), formats, dpi, figures, layout)
