"""Numbers as people read them, and users' text made harmless for each kind of output."""

from __future__ import annotations

import math
import re

from ..base.errors import printable
from ..base.units import format_number, format_rate

MISSING = "\N{EN DASH}"


def plain(text: object) -> str:
    """One line without control characters, so that it cannot steer a terminal or break XML."""
    return printable(" ".join(str(text).split()))


def shorten(text: str, characters: int) -> str:
    line = plain(text)
    return line if len(line) <= characters else line[:characters - 1] + "\N{HORIZONTAL ELLIPSIS}"


def markdown(text: object) -> str:
    """Text that a git host shows as it is, in a paragraph, a heading or a table's cell."""
    line = re.sub(r"[\\`*_\[\]<>|~$&#]", r"\\\g<0>", plain(text))
    # Nor may it start a list or be a rule.
    return re.sub(r"^(\d+(?=[.)]( |$))|(?=[-+]+( |$)))", r"\1\\", line)


def spreadsheet(cell: object) -> object:
    """A CSV cell. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float):
        return f"{cell:.10g}" if math.isfinite(cell) else ""
    if not isinstance(cell, str):
        return cell
    line = plain(cell)
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line


def number(value: float | None) -> str:
    return MISSING if value is None else format_number(value)


def percent(fraction: float | None, signed: bool = False) -> str:
    if fraction is None or not math.isfinite(fraction):
        return MISSING
    return f"{round(100 * fraction, 1) + 0.0:{'+' if signed else ''}.1f}%"


def rate_unit(rate_bps: float) -> tuple[float, str]:
    """The divisor and the name of the unit in which this rate reads best."""
    for divisor, name in ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s")):
        if abs(rate_bps) >= divisor:
            return divisor, name
    return 1.0, "bit/s"


def rate(rate_bps: float | None) -> str:
    return MISSING if rate_bps is None else format_rate(rate_bps)


def size_unit(size_bytes: float) -> tuple[float, str]:
    return next(((divisor, name) for divisor, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"))
                 if size_bytes >= divisor), (1.0, "B"))


def size(size_bytes: float) -> str:
    divisor, unit = size_unit(size_bytes)
    return f"{format_number(size_bytes / divisor)} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
