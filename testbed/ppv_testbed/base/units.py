"""Rates, times and sizes as people write them. The parsers raise ValueError with the cause."""

import math
import re
from typing import Mapping

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)", re.ASCII)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATES = {
    prefix + suffix: factor
    for prefix, factor in _PREFIXES.items()
    for suffix in ("", "bit", "bits", "bit/s", "bits/s", "bps", "b/s")
    if prefix + suffix
}
_TIMES = {
    "ns": 1e-9, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3, "msec": 1e-3,
    "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0, "h": 3600.0,
}
_SIZES = {"": 1.0, "b": 1.0, "bytes": 1.0, "kb": 1e3, "mb": 1e6, "kib": 2.0**10, "mib": 2.0**20}


def _parse(text: str, units: Mapping[str, float], what: str) -> float:
    match = _QUANTITY.fullmatch(" ".join(text.lower().split()))
    if match and match[2] in units and math.isfinite(value := float(match[1]) * units[match[2]]):
        return value
    raise ValueError(f"'{text[:60]}' is not {what}")


def parse_rate(text: str) -> float:
    """Bits per second. As in the daemons, `mbps` is megabits and a bare number is refused."""
    if text.strip() == "0":
        return 0.0
    if text.strip().endswith("B/s"):
        raise ValueError(f"'{text[:60]}' is in bytes; write the rate in bits, such as 10mbit")
    return _parse(text, _RATES, "a rate, such as 10mbit or 64 kbit/s")


def parse_time(text: str) -> float:
    """Seconds. Only 0 needs no unit."""
    if text.strip() == "0":
        return 0.0
    return round(_parse(text, _TIMES, "a time, such as 40ms or 30s"), 9)


def parse_size(text: str) -> float:
    """Bytes."""
    return _parse(text, _SIZES, "a size, such as 1500 or 200kB")


def parse_number(text: str) -> float:
    """A plain number, or a percentage as a fraction of 1."""
    return _parse(text, {"": 1.0, "%": 0.01}, "a number")


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of a quantity of any kind."""
    match = _QUANTITY.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"'{text[:60]}' does not begin with a number")
    return float(match[1]), match[2]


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
