"""A released marker's packets keep their meaning at today's node, and the other way round."""

import gzip
import math
from collections import Counter
from pathlib import Path
from typing import Iterable

import pytest

from . import traffic
from .interplay import (CARRIERS, MARKING, frames_in, label_of, port_of, stored_name, tos_of,
                        transport_of)
from .product import RECORDED, current
from .traffic import SECOND, Frame

# In paper-policy.yaml V(b) is this over b, for Silver up to 1 Mbit/s.
VALUE_BPS = {5001: 43.52e9, 6001: 21.76e9, 6002: 21.76e9}
VOICE, VOICE_BPS = 8001, 32e3
SHARES_BPS = {5001: 800e3, 6001: 400e3, 6002: 400e3}
SETTLED_S, END_S = 4, 16


def rates_bps(frames: Iterable[Frame]) -> dict[int, float]:
    lengths: Counter[int] = Counter()
    for time_ns, packet, length in frames:
        lengths[port_of(packet)] += length * (SETTLED_S * SECOND <= time_ns < END_S * SECOND)
    return {port: 8 * total / (END_S - SETTLED_S) for port, total in lengths.items()}


def released_marks(carrier: str) -> bytes:
    return gzip.decompress((RECORDED / stored_name(carrier)).read_bytes())


def replayed(folder: Path, line: str, capture: bytes) -> bytes:
    (folder / "in.pcap").write_bytes(capture)
    current(folder).run(f"{line} --read in.pcap --write out.pcap")
    return (folder / "out.pcap").read_bytes()


def marks(version: str, carrier: str, folder: Path) -> bytes:
    if version == "released":
        return released_marks(carrier)
    return replayed(folder, f"{MARKING} --carrier {carrier}", traffic.capture("floods"))


@pytest.mark.parametrize("carrier", CARRIERS)
def test_todays_node_shares_the_released_markers_packets_by_the_policy(
        tmp_path: Path, carrier: str) -> None:
    """They have no paces, so none may pass another."""
    arrivals = released_marks(carrier)
    link_bps = sum(SHARES_BPS.values()) + VOICE_BPS
    departures = list(frames_in(replayed(
        tmp_path, f"ppv-resnode --rate {link_bps:.0f}bit --carrier {carrier}", arrivals)))
    assert rates_bps(departures) == pytest.approx({**SHARES_BPS, VOICE: VOICE_BPS}, rel=0.04)

    place_of = {transport_of(packet): n for n, (_, packet, _) in enumerate(frames_in(arrivals))}
    places = [place_of[transport_of(packet)] for _, packet, _ in departures]
    assert places == sorted(places)
    assert sum(port_of(packet) == VOICE for _, packet, _ in departures) == 10 * END_S


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("version", ["released", "today"])
def test_read_as_released_the_values_keep_to_the_tvf(
        tmp_path: Path, version: str, carrier: str) -> None:
    """One step of the 8-bit code is 8%. The release's own marks show that the reading is right."""
    frames = list(frames_in(marks(version, carrier, tmp_path)))
    codes = [label_of(packet, carrier)[0] for _, packet, _ in frames]
    for port, value_bps in VALUE_BPS.items():
        at_share = round(30 * math.log10(value_bps / SHARES_BPS[port]))
        for step in range(at_share - 2, at_share + 6):
            passing = [frame for frame, code in zip(frames, codes) if code >= 64 * step]
            assert rates_bps(passing)[port] == pytest.approx(value_bps / 10**(step / 30), rel=0.04)
    voice = [code for (_, packet, _), code in zip(frames, codes) if port_of(packet) == VOICE]
    assert min(voice) >= 1920 * math.log10(3e8) // 256 * 256


@pytest.mark.parametrize("carrier", CARRIERS)
def test_todays_marker_leaves_alone_what_the_released_one_did(tmp_path: Path, carrier: str) -> None:
    def rest(packet: bytes) -> tuple[bytes, int]:
        """All but the carrier's field and the checksum."""
        is_wide = carrier == "wide" and (packet[0] >> 4 == 6 or packet[6] == 0x40)
        tos = tos_of(packet) & (255 if is_wide else 0 if carrier == "tos" else 3)
        if packet[0] >> 4 == 6:
            return packet[4 if is_wide else 2:], tos
        return packet[2:4] + packet[6 if is_wide else 4:10] + packet[12:], tos

    released, today = ([rest(packet) for _, packet, _ in frames_in(marks(each, carrier, tmp_path))]
                       for each in ("released", "today"))
    assert today == released


def test_read_as_released_todays_delay_classes_are_the_policys(tmp_path: Path) -> None:
    (tmp_path / "urgent.yaml").write_text(
        "classes: {a: {weight: 1, delay_class: 0}, b: {weight: 1, delay_class: 2}, c: {}}\n"
        "rules: [{dport: 5001, class: a}, {dport: 6001-6002, class: b}]\ndefault: {class: c}\n")
    capture = replayed(tmp_path, "ppv-marker --policy urgent.yaml --carrier wide",
                       traffic.capture("floods"))
    assert {(port_of(packet), label_of(packet, "wide")[1]) for _, packet, _ in frames_in(capture)
            } == {(5001, 0), (6001, 2), (6002, 3), (VOICE, 3)}  # 6002 falls back on the DSCP
