"""Two families of random cases, as the variants of a scenario."""

from __future__ import annotations

import itertools
import math
import random
from typing import Any

Json = dict[str, Any]

CONGESTION_CONTROLS = ["reno", "cubic", "bbr"]
GRID = ([2, 5, 10, 20, 50, 100, 200], [10, 20, 50, 100, 200], [2, 4, 8, 16, 32, 64])

CALL_PACKET_MBIT = 30 * 1200 * 8 / 1e6  # what each packet of a frame adds to a call's rate
LEAST_SHARE_MBIT = 0.5
WITHIN_SHARE = 0.7


def long_flows(seed: int, count: int, max_mbit: float) -> Json:
    """Points of the grid. Half of the flows are Gold; coins decide on ECN and on floods."""
    rng = random.Random(seed)
    points = [point for point in itertools.product(*GRID) if point[0] <= max_mbit]
    variants = {}
    for mbit, rtt_ms, flows in sorted(rng.sample(points, count)):
        floods, ecn = rng.random() < 0.5, rng.random() < 0.5
        case: Json = {"node": {"rate": f"{mbit}mbit"}, "rtt": f"{rtt_ms}ms", "flows": {
            name: {"count": flows // 2, "cc": rng.choices(CONGESTION_CONTROLS, k=flows // 2)}
            for name in ("gold", "silver")}}
        if floods:
            case["flows"]["background"] = {"count": 2, "protocol": "udp",
                                           "rate": f"{0.6 * mbit:g}mbit"}
        if ecn:
            case["ecn"] = case["node"]["ecn"] = True
        variants[f"{mbit}mbit-{rtt_ms}ms-{flows}" + "-floods" * floods + "-ecn" * ecn] = case
    return {"duration": "40s", "settle": "10s", "policy": "policies/paper.yaml",
            "variants": variants}


def _log_uniform(rng: random.Random, low: float, high: float) -> int:
    return round(math.exp(rng.uniform(math.log(low), math.log(high))))


def _device(rng: random.Random, role: str, share_mbit: float) -> list[Json]:
    """A call or a video asks for at most WITHIN_SHARE of an equal share."""
    cc = rng.choice(CONGESTION_CONTROLS)
    most_mbit = WITHIN_SHARE * share_mbit
    download: Json = {"cc": cc, "connections": rng.choice([1, 1, 4, 8])}
    pages: Json = {"app": "pages", "cc": cc}
    packets = min(rng.choice([4, 8, 12]), int(most_mbit / CALL_PACKET_MBIT))
    return {"download": [download], "pages": [pages], "game": [{"app": "game"}],
            "busy": [download, pages, {"app": "game"}],
            "call": [{"app": "call", "packets": packets}],
            "video": [{"app": "video", "cc": cc,
                       "bitrate": f"{min(rng.choice([3, 5, 15]), most_mbit):.2f}mbit"}]}[role]


def everyday(seed: int, count: int, max_mbit: float) -> Json:
    """2 to 200 Mbit/s, 10 to 150 ms, 2 to 50 devices. One of them is in a call."""
    rng = random.Random(seed)
    variants: Json = {}
    while len(variants) < count:
        mbit, rtt_ms = _log_uniform(rng, 2, max_mbit), _log_uniform(rng, 10, 150)
        devices = _log_uniform(rng, 2, min(50, mbit / LEAST_SHARE_MBIT))
        roles = ["call", rng.choice(["download", "busy", "busy", "pages"]), *rng.choices(
            ["download", "busy", "pages", "video", "call", "game"], [1, 1, 3, 3, 1, 2],
            k=devices - 2)]
        flows = {f"{flow.get('app', 'download')}-{number}":
                 flow | {"class": "device", "device": f"device-{number}"}
                 for number, role in enumerate(roles, 1)
                 for flow in _device(rng, role, mbit / devices)}
        variants[f"{mbit}mbit-{rtt_ms}ms-{devices}"] = {
            "node": {"rate": f"{mbit}mbit"}, "rtt": f"{rtt_ms}ms", "flows": flows}
    return {"duration": "35s", "settle": "5s", "policy": "policies/devices.yaml",
            "carrier": "mark", "variants": variants}
