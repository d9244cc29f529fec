"""What an application does, with everything random already drawn.

Times are seconds since the traffic began. Whatever runs a plan must follow these to the letter, so
that all variants get the same traffic. docs/experiments/traffic.md gives the rules in words.
"""

import math
from dataclasses import dataclass

# The kinds of which every packet is timed.
TIMED_KINDS = ("call", "game", "probe")
# On and off, or a rate that changes: a plain flow in all but its sender, with no measures added.
STREAM = "stream"


@dataclass
class Period:
    """From its start and before its stop, `packets` leave back to back every `gap_s`.

    A gap of 0 means as fast as a window allows. Over TCP, each connection sends this much.
    """

    start_s: float
    stop_s: float
    gap_s: float
    packets: int

    @classmethod
    def paced(cls, start_s: float, stop_s: float, gap_s: float, pacing_s: float) -> "Period":
        """A packet every `gap_s` on average, in groups that are at least `pacing_s` apart."""
        packets = math.ceil(round(pacing_s / gap_s, 9))
        return cls(start_s, stop_s, gap_s * packets, packets)


@dataclass
class Paced:
    kind: str
    periods: list[Period]
    # The IP bytes with which the receiver answers each packet; 0 for no answer.
    echo_size: int


@dataclass
class Transfers:
    kind: str
    # (start_s, bytes), each on a new connection.
    transfers: list[tuple[float, int]]


@dataclass
class Page:
    first_bytes: int
    # For each further connection, the bytes of the objects that it fetches in turn.
    objects: list[list[int]]
    pause_s: float


@dataclass
class Pages:
    kind: str
    # After the last comes the first again.
    pages: list[Page]


@dataclass
class Video:
    kind: str
    # In rising order.
    bitrates_bps: list[float]
    chunk_s: float
    buffer_s: float


@dataclass
class Command:
    kind: str
    words: list[str]
    # Runs at the flow's other end, from before the traffic begins; may be empty.
    server_words: list[str]
    at_source: bool
    directory: str


App = Paced | Transfers | Pages | Video | Command
