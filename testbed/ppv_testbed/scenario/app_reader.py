"""Reads the keys of a flow's application, and draws its schedule."""

import math
import re
import shlex
from dataclasses import dataclass
from typing import Callable

from ..base import units
from .apps import (STREAM, TIMED_KINDS, App, Command, Page, Pages, Paced, Period, Transfers,
                   Video)
from .distributions import Dice, read_sizes, read_times
from .document import Item, Section
from .plan import MAX_CONNECTIONS, Flow, Steps, value_at

MAX_TRANSFERS = 100_000
MAX_TIMED_PACKETS = 2_000_000
MAX_PAGES = 1000
MAX_OBJECTS = 100
MAX_BITRATES = 20
MAX_RATE_STEPS = 1000
# The UDP payload of an answer to a call's or a game's packet.
ECHO_PAYLOAD = 8

_SWITCH = ("on_time", "off_time")
_TIMED = ("per_second", "packets", "echo", *_SWITCH)
# Each kind's keys, beside those that all flows have.
KINDS: dict[str, tuple[str, ...]] = {
    "transfers": ("size", "every", "arrivals", "load"),
    "pages": ("first", "objects", "pause", "connections"),
    "video": ("bitrate", "chunk", "buffer"),
    **dict.fromkeys(TIMED_KINDS, _TIMED),
    "bulk": (),
    "command": ("command", "server", "runs_at", "protocol"),
}
_PLAIN_KEYS = ("rate", "layers", "connections", "protocol", "pacing", *_SWITCH)
KEYS = tuple(dict.fromkeys(("app", *_PLAIN_KEYS, *(key for keys in KINDS.values()
                                                   for key in keys))))
# These take the place of the scenario's defaults, which are meant for long transfers.
DEFAULTS: dict[str, dict[str, str]] = {
    "transfers": {"connections": "1"}, "pages": {"connections": "6"}, "video": {"connections": "1"},
    "call": {"protocol": "udp", "per_second": "30", "packets": "8", "packet_size": "1200"},
    "game": {"protocol": "udp", "per_second": "60", "packets": "1", "packet_size": "200"},
    "probe": {"protocol": "udp", "per_second": "20", "packets": "1", "packet_size": "68"},
    "bulk": {"protocol": "udp"},
    "command": {"connections": "1"},
}


def read_kind(section: Section) -> str:
    """"" for a flow that iperf3 sends. Refuses the keys that belong to other kinds."""
    kind = "command" if "command" in section else ""
    if "app" in section:
        kind = section["app"].choice("app", KINDS)
    for key in (key for key in KEYS[1:] if key in section):
        if key not in KINDS.get(kind, _PLAIN_KEYS):
            owners = [name for name, keys in KINDS.items() if key in keys]
            section[key].fail(f"'{key}' does not apply to the app {kind}" if kind else
                              f"'{key}' needs an app: add 'app: {owners[0]}'")
    if not kind and (isinstance(section.get("rate").value, dict) and "step" not in section[
            "rate"].mapping() or any(key in section for key in _SWITCH)):
        for key in _SWITCH:
            section.refuse_together("layers", key)
        return STREAM
    return kind


@dataclass
class AppReader:
    """Gives a flow, complete but for that, its application and its demand."""

    flow: Flow
    section: Section
    dice: Dice
    time_scale: float
    # The bytes of an IP header.
    header: int

    def read(self, kind: str) -> None:
        self.start_s = self.flow.start_s + self.flow.lateness_s
        self.dice.begin(self.flow.name, self.section.item)
        readers: dict[str, Callable[[str], App]] = {
            "transfers": self._transfers, "pages": self._pages, "video": self._video,
            "command": self._command, "bulk": self._bulk, STREAM: self._stream}
        self.flow.app = readers.get(kind, self._timed)(kind)

    def _steps(self, item: Item, amount: Callable[[Item], float]) -> Steps:
        """Nothing is sent before the first time that is given."""
        steps = [(time_s * self.time_scale, 0.0 if each.text() == "0" else amount(each))
                 for time_s, each in item.over_time()]
        if len(steps) > MAX_RATE_STEPS:
            item.fail(f"the limit is {MAX_RATE_STEPS} steps")
        if not any(value for _, value in steps):
            item.fail("this flow would never send")
        return steps if steps[0][0] == 0 else [(0.0, 0.0), *steps]

    def _on_spans(self) -> list[tuple[float, float]]:
        if not any(key in self.section for key in _SWITCH):
            return [(self.start_s, self.flow.stop_s)]
        on, off = (read_times(self.section[key]) for key in _SWITCH)
        self.flow.is_sporadic = True
        spans, time_s = [], self.start_s
        while time_s < self.flow.stop_s:
            spans.append((time_s, min(time_s + self.dice.draw(on), self.flow.stop_s)))
            time_s = spans[-1][1] + self.dice.draw(off)
        return spans

    def _pieces(self, steps: Steps) -> list[tuple[float, float]]:
        """The times in which the flow is on, cut where its rate changes."""
        pieces: list[tuple[float, float]] = []
        for start_s, stop_s in self._on_spans():
            edges = [start_s, *(time_s for time_s, _ in steps if start_s < time_s < stop_s), stop_s]
            pieces += [(a, b) for a, b in zip(edges, edges[1:]) if value_at(steps, a)]
        return pieces

    def _stream(self, kind: str) -> App:
        flow = self.flow
        if "rate" not in self.section and flow.protocol == "tcp":
            return Paced(kind, [Period(a, b, 0.0, 1) for a, b in self._on_spans()], 0)
        steps = flow.rate_steps = self._steps(self.section["rate"], Item.rate)
        periods = []
        for start_s, stop_s in self._pieces(steps):
            gap_s = 8 * flow.packet_size * flow.connections / value_at(steps, start_s)
            periods.append(Period.paced(start_s, stop_s, gap_s, flow.pacing_s))
        return Paced(kind, periods, 0)

    def _bulk(self, _: str) -> App:
        return Paced(STREAM, [Period(self.start_s, self.flow.stop_s, 0.0, 1)],
                     self.header + 8 + ECHO_PAYLOAD)

    def _timed(self, kind: str) -> App:
        flow, section = self.flow, self.section
        frames = self._steps(section["per_second"], lambda item: _per_second(item, 10_000))
        packets = self._steps(section["packets"], lambda item: item.integer(1, 1000))
        flow.rate_steps = [
            (time_s, 8 * flow.packet_size * value_at(frames, time_s) * value_at(packets, time_s))
            for time_s in sorted({time_s for time_s, _ in frames + packets})]
        # Two flows of one kind would otherwise send at the very same instants.
        lag = self.dice.fraction()
        periods = []
        for start_s, stop_s in self._pieces(flow.rate_steps):
            gap_s = 1 / value_at(frames, start_s)
            periods.append(Period(start_s + lag * min(gap_s, stop_s - start_s), stop_s, gap_s,
                                  int(value_at(packets, start_s))))
        if sum(math.ceil((each.stop_s - each.start_s) / each.gap_s) * each.packets
               for each in periods) > MAX_TIMED_PACKETS:
            section.item.fail(f"the limit is {MAX_TIMED_PACKETS:,} packets for a {kind}")
        echo_size = flow.packet_size if kind == "probe" else self.header + 8 + ECHO_PAYLOAD
        return Paced(kind, periods, echo_size if section.get("echo", "true").flag() else 0)

    def _transfers(self, kind: str) -> App:
        section = self.section
        for first, second in (("every", "arrivals"), ("every", "load"), ("arrivals", "load")):
            section.refuse_together(first, second)
        sizes = read_sizes(section["size"])
        if "every" in section:
            gaps = read_times(section["every"])
            starts = self._starts(self.start_s, self.flow.stop_s, lambda: self.dice.draw(gaps))
        elif "arrivals" in section:
            starts = self._poisson(self._steps(section["arrivals"],
                                               lambda item: _per_second(item, 10_000, least=0)))
        elif "load" in section:
            starts = self._poisson(self._steps(section["load"],
                                               lambda item: item.rate() / (8 * sizes.mean)))
        else:
            starts = [self.start_s]
        self._limit_transfers(len(starts))
        self.flow.is_sporadic = True
        return Transfers(kind, [(time_s, round(self.dice.draw(sizes))) for time_s in starts])

    def _limit_transfers(self, count: int) -> None:
        if count > MAX_TRANSFERS:
            self.section.item.fail(f"the limit is {MAX_TRANSFERS:,} transfers for a flow")

    def _starts(self, time_s: float, stop_s: float, gap_s: Callable[[], float]) -> list[float]:
        starts: list[float] = []
        while round(time_s, 9) < stop_s:
            starts.append(round(time_s, 9))
            self._limit_transfers(len(starts))
            time_s += gap_s()
        return starts

    def _poisson(self, per_second: Steps) -> list[float]:
        starts = []
        for start_s, stop_s in self._pieces(per_second):
            def gap_s() -> float:
                return -math.log(1 - self.dice.fraction()) / value_at(per_second, start_s)

            starts += self._starts(start_s + gap_s(), stop_s, gap_s)
        return starts

    def _pages(self, kind: str) -> App:
        section, draw = self.section, self.dice.draw
        first = read_sizes(section.get("first", "40kB"))
        listed = section["objects"].items() if "objects" in section else [
            section.item.holding(size) for size in ("10kB", "100kB", "40kB")]
        if len(listed) > MAX_OBJECTS:
            section["objects"].fail(f"the limit is {MAX_OBJECTS} objects on each of up to "
                                    f"{MAX_CONNECTIONS} connections")
        objects = [read_sizes(item) for item in listed]
        pauses = read_times(section.values.get("pause") or section.item.holding(
            {"uniform": section.item.holding([section.item.holding(t) for t in ("1.5s", "4.5s")])}))
        pages: list[Page] = []
        time_s = self.start_s
        while time_s < self.flow.stop_s and len(pages) < MAX_PAGES:
            pause_s = draw(pauses)
            pages.append(Page(round(draw(first)),
                              [[round(draw(each)) for each in objects]
                               for _ in range(self.flow.connections if objects else 0)], pause_s))
            time_s += pause_s
        self.flow.is_sporadic = True
        return Pages(kind, pages)

    def _video(self, kind: str) -> App:
        section = self.section
        bitrates_bps = sorted(item.rate() for item in section["bitrate"].items())
        if not 1 <= len(bitrates_bps) <= MAX_BITRATES:
            section["bitrate"].fail(f"a video has 1 to {MAX_BITRATES} bit rates")
        chunk_s = section.get("chunk", "4s").time(0.01, 600)
        buffer_s = section["buffer"].time(least_s=chunk_s) if "buffer" in section else chunk_s
        self.flow.is_sporadic = True
        return Video(kind, bitrates_bps, chunk_s, buffer_s)

    def _command(self, kind: str) -> App:
        section = self.section
        self.flow.is_sporadic = True
        return Command(kind, self._words(section["command"]),
                       self._words(section["server"]) if "server" in section else [],
                       section.get("runs_at", "from").choice("end", ["from", "to"]) == "from",
                       str(section["command"].directory.absolute()))

    def _words(self, item: Item) -> list[str]:
        """No shell reads them, so a value that is filled in stays within its word."""
        flow = self.flow
        values = {"from": flow.source, "to": flow.destination, "port": str(flow.streams[0].port),
                  "seconds": f"{flow.stop_s - self.start_s:g}", "name": flow.name}
        words = (item.parsed(shlex.split) if isinstance(item.value, str)
                 else [each.text() for each in item.items()])
        if not words or not words[0] or any("\0" in word for word in words):
            item.fail("a program and its arguments are needed here")
        return [re.sub(r"\{(\w+)\}", lambda match: values.get(str(match[1]), str(match[0])), word)
                for word in words]


def _per_second(item: Item, most: int, least: float = 0.001) -> float:
    number = item.parsed(lambda text: units.parse_number(text.removesuffix("/s")))
    if not least <= number <= most:
        item.fail(f"{item.text()} is out of range: use {least} to {most} a second")
    return number
