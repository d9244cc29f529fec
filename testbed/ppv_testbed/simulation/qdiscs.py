"""ns-3's queue disciplines, set up from the words that `tc` takes."""

from typing import Callable

from ..base import units
from ..base.errors import UsageError, suggestion
from ..scenario.plan import Node

MAX_PACKETS = 1_000_000
MAX_TIME_S = 100


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= MAX_PACKETS):
        raise ValueError(f"'{text}' is not a whole number from 1 to {MAX_PACKETS}")
    return int(text)


def _time(text: str) -> str:
    """To tc, a bare number is microseconds."""
    time_s = units.parse_time(f"{text}us" if text.isdigit() else text)
    if not 1e-5 <= time_s <= MAX_TIME_S:
        raise ValueError(f"'{text}' is not between 10us and {MAX_TIME_S}s; give a unit, as in 5ms")
    return f"{round(time_s * 1e9)}ns"


def _fraction(text: str) -> float:
    if not 0 < units.parse_number(text) <= 1:
        raise ValueError(f"'{text}' is not above 0 and at most 1")
    return units.parse_number(text)


def _sixteenths(text: str) -> float:
    return 0.0 if text == "0" else _count(text) / 16


# A word's attribute, and either its value or how to make that from the next word.
_Word = tuple[str, str | Callable[[str], object]]
_COMMON: dict[str, _Word] = {
    "limit": ("MaxSize", lambda text: f"{_count(text)}p"),
    "ecn": ("UseEcn", "true"), "noecn": ("UseEcn", "false")}
_CODEL: dict[str, _Word] = {
    **_COMMON, "target": ("Target", _time), "interval": ("Interval", _time),
    "ce_threshold": ("CeThreshold", _time)}
_FAIR: dict[str, _Word] = {**_CODEL, "flows": ("Flows", _count)}
_PIE: dict[str, _Word] = {
    **_COMMON, "target": ("QueueDelayReference", _time), "tupdate": ("Tupdate", _time),
    "alpha": ("A", _sixteenths), "beta": ("B", _sixteenths),
    "dq_rate_estimator": ("UseDequeueRateEstimator", "true"),
    "no_dq_rate_estimator": ("UseDequeueRateEstimator", "false")}
_RED: dict[str, _Word] = {
    **_COMMON, "min": ("MinTh", _count), "max": ("MaxTh", _count), "weight": ("QW", _fraction),
    "probability": ("LInterm", lambda text: 1 / _fraction(text)),
    "gentle": ("Gentle", "true"), "nogentle": ("Gentle", "false"),
    "wait": ("Wait", "true"), "nowait": ("Wait", "false")}

# Its type, its words, and what stands before the scenario's own: Linux's limit, where it has one.
QDISCS = {
    "pie": ("PieQueueDisc", _PIE, "limit 1000"),
    "codel": ("CoDelQueueDisc", _CODEL, "limit 1000"),
    "fq_codel": ("FqCoDelQueueDisc", _FAIR, ""),
    "fq_cobalt": ("FqCobaltQueueDisc", _FAIR, ""),
    "red": ("RedQueueDisc", _RED, "min 5 max 15")}


def description(node: Node) -> str:
    """The type with its attributes, as ns-3 reads them."""
    kind, known, defaults = QDISCS[node.qdisc]
    attributes: dict[str, object] = {}
    words = iter(f"{defaults} {node.options.get('parameters', '')}".split())
    where = f"{node.origins['parameters']}: ns-3's {node.qdisc}"
    for word in words:
        if word not in known:
            raise UsageError(f"{where} has no '{word}'{suggestion(word, known)}")
        name, value = known[word]
        try:
            attributes[name] = value if isinstance(value, str) else value(next(words, ""))
        except ValueError as error:
            raise UsageError(f"{where}: {word}: {error}") from None
    if node.qdisc == "red":
        if int(str(attributes["MinTh"])) >= int(str(attributes["MaxTh"])):
            raise UsageError(f"{where}: min must be below max; they are 5 and 15 unless given")
        # From these two it ages its average while the link idles.
        attributes |= {"LinkBandwidth": f"{node.capacity_bps[0][1]:.0f}bps", "MeanPktSize": 1500}
    listed = "|".join(f"{name}={value}" for name, value in attributes.items())
    return f"ns3::{kind}" + (f"[{listed}]" if listed else "")
