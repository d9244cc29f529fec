"""Reads the file of a daemon's --log, which docs/daemons/replay.md describes."""

import csv
import operator
from typing import Iterable, Iterator, NamedTuple

SUFFIX = ".packets.csv"
CONNECTION = ("src", "dst", "proto", "sport", "dport")

Connection = tuple[str, ...]


class Row(NamedTuple):
    connection: Connection
    origin_unix_s: float  # the date of the daemon's time 0
    arrival_s: float
    time_s: float
    length: int
    sojourn_ms: float
    has_passed: bool
    class_name: str


def rows(lines: Iterable[str]) -> Iterator[Row]:
    """Those of IP packets."""
    reader = csv.reader(lines)
    if not (heading := next(reader, None)):
        return
    connection_of = operator.itemgetter(*map(heading.index, CONNECTION))
    rest_of = operator.itemgetter(*map(heading.index, (
        "unix_time_s", "arrival_s", "time_s", "length", "sojourn_ms", "verdict", "class")))
    # A daemon that had to give up on its file may have cut the last row off.
    for cells in (cells for cells in reader if len(cells) == len(heading)):
        unix_time_s, arrival_s, time_s, length, sojourn_ms, verdict, class_name = rest_of(cells)
        if length:
            yield Row(connection_of(cells), float(unix_time_s) - float(time_s), float(arrival_s),
                      float(time_s), int(length), float(sojourn_ms), verdict == "pass", class_name)
