"""Rates, times and sizes as people write them. The parsers raise ValueError with the cause.

The notation is the daemons', and tests/quantities.json holds both to it. The range is for the
caller to check, since a claim's bound or a step between flows may be zero or negative.
"""

import contextlib
import math
import re
from typing import Mapping

_SPACE = "[ \t-\r\u00a0\u2000-\u200a\u202f\u3000]*"
_QUANTITY = re.compile(_SPACE + r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(.*)",
                       re.ASCII | re.DOTALL)


def _units(factors: Mapping[str, float]) -> dict[str, float]:
    return {unit: factor for spellings, factor in factors.items() for unit in spellings.split()}


_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATES = {
    prefix + suffix: factor
    for prefix, factor in _PREFIXES.items()
    for suffix in ("", "bit", "bits", "bps", "bit/s", "bits/s", "b/s", "bit/sec", "bits/sec")
    if prefix + suffix
}
_TIMES = _units({
    "ns nsec": 1e-9, "us usec \u00b5s \u03bcs": 1e-6, "ms msec": 1e-3,
    "s sec secs second seconds": 1.0, "min minute minutes": 60.0, "h hour hours": 3600.0})
_SIZES = _units({"b byte bytes": 1.0, "kb": 1e3, "mb": 1e6, "gb": 1e9,
                 "kib": 2.0**10, "mib": 2.0**20, "gib": 2.0**30})
_PACKETS = _units({"p pkt pkts packet packets": 1.0})


def _parse(text: str, units: Mapping[str, float], what: str, bare_zero: bool = False) -> float:
    if match := _QUANTITY.fullmatch(text.lower()):
        number, unit = float(match[1]), re.sub(_SPACE, "", match[2])
        if bare_zero and number == 0 and not unit:
            return 0.0
        if unit in units and math.isfinite(value := number * units[unit]):
            return value
    raise ValueError(f"'{text[:60]}' is not {what}")


def parse_rate(text: str) -> float:
    """Bits per second. `mbps` is megabits, and only 0 needs no unit."""
    if "B/s" in text or "Bps" in text:
        raise ValueError(f"'{text[:60]}' is in bytes; write the rate in bits, such as 10mbit")
    return _parse(text, _RATES, "a rate, such as 10mbit or 64 kbit/s", bare_zero=True)


def parse_time(text: str) -> float:
    """Seconds. Only 0 needs no unit."""
    return round(_parse(text, _TIMES, "a time, such as 40ms or 30s", bare_zero=True), 9)


def parse_size(text: str) -> float:
    """Whole bytes."""
    return float(math.floor(parse_exact_size(text) + 0.5))


def parse_exact_size(text: str) -> float:
    """For a point of a distribution, which may lie between two whole numbers of bytes."""
    return _parse(text, {"": 1.0, **_SIZES}, "a size, such as 1500 or 200kB")


def parse_queue_size(text: str) -> tuple[float, str]:
    """An amount of queue, and whether it is in `s`, `bytes` or `packets`."""
    for units, unit in ((_TIMES, "s"), (_SIZES, "bytes"), (_PACKETS, "packets")):
        with contextlib.suppress(ValueError):
            return round(_parse(text, units, unit), 9), unit
    raise ValueError(f"'{text[:60]}' is not a queue size, such as 40ms, 200kB or 200p")


def parse_number(text: str) -> float:
    """A plain number, or a percentage as a fraction of 1."""
    return _parse(text, {"": 1.0, "%": 0.01}, "a number")


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of a quantity of any kind."""
    match = _QUANTITY.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"'{text[:60]}' does not begin with a number")
    return float(match[1]), match[2].strip()


def format_number(value: float) -> str:
    """Three significant digits, and never an exponent for everyday sizes."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def format_rate(rate_bps: float) -> str:
    for prefix, factor in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(rate_bps) >= 0.9995 * factor:
            return f"{format_number(rate_bps / factor)} {prefix}bit/s"
    return f"{rate_bps:.0f} bit/s"


def format_value(value: float | None, unit: str) -> str:
    """A value in one of the summary's units: `fraction`, `bps`, `ms`, `s` or none."""
    if value is None:
        return "-"
    if unit == "bps":
        return format_rate(value)
    if unit == "fraction":
        return f"{format_number(100 * value)}%"
    return f"{format_number(value)} {unit}".rstrip()
