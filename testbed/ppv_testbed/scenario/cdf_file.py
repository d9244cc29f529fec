"""Reads a file of sizes, each with the part of all transfers that are no larger."""

import re
from typing import NoReturn

from ..base import units
from ..base.errors import UsageError
from .document import Item, read_text

MAX_SIZE_BYTES = 10**12

_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,' \u202f]\d{3})+")


def read_cdf(item: Item) -> list[tuple[float, float]]:
    """(bytes, fraction), both rising, and the last fraction 1."""
    path = item.path()
    points: list[tuple[float, float]] = []
    place = str(path)

    def fail(cause: str) -> NoReturn:
        raise UsageError(f"{place}: {cause}")

    for number, line in enumerate(read_text(path, f"{item.where}: ").split("\n"), 1):
        cells = _cells(line.partition("#")[0])
        # Titles and headings may stand above the numbers.
        if not cells or (not points and not re.match(r"[-+.]?\d", cells[0])):
            continue
        place = f"{path}:{number}"
        try:
            size, fraction = _point(cells)
        except ValueError as error:
            fail(str(error))
        if points and (size < points[-1][0] or fraction < points[-1][1]):
            fail("neither the sizes nor the fractions may fall from one line to the next")
        points.append((size, fraction))
    if not points:
        fail("no line has a size and a fraction, as in: 10kB 0.15")
    total = points[-1][1]
    if total not in (1, 100):
        fail(f"the last fraction is {total:g}, and must be 1 (or 100, for percentages); "
             "the size comes first on a line")
    return [(size, fraction / total) for size, fraction in points]


def _cells(line: str) -> list[str]:
    """A comma parts cells only where nothing else does, since it may be a decimal one."""
    if re.search(r"[;\t|]", line.strip()):
        cells = re.split(r"[;\t|]", line)
    elif '"' in line:
        cells = re.findall(r'"[^"]*"|[^",\s]+', line)
    elif re.fullmatch(r"\s*[^\s,]+\s+\d+,\d+\s*", line) or "," not in line:
        cells = re.split(r"\s+(?=[-+.\d])", line)
    else:
        cells = line.split(",")
    return [text for cell in cells if (text := cell.strip().strip('"').strip())]


def _point(cells: list[str]) -> tuple[float, float]:
    if len(cells) != 2:
        raise ValueError(f"a line needs two values, a size and a fraction, not {len(cells)}")
    if _GROUPED.fullmatch(cells[0]):
        raise ValueError(f"'{cells[0]}' is ambiguous: write sizes without separators")
    size = units.parse_exact_size(cells[0].replace(",", "."))
    fraction = units.parse_number(cells[1].replace(",", "."))
    if not 0 <= size <= MAX_SIZE_BYTES or fraction < 0:
        raise ValueError("sizes go from 0 to 1000 GB, and fractions from 0")
    return size, fraction
