"""Lines whose rate varies, and the loads on them, as scenarios."""

from __future__ import annotations

import random
from typing import Any, Callable

Json = dict[str, Any]

DURATION_S = 70
# The line of the other direction.
SPARE_MBIT = 20


def wandering(seed: int) -> dict[str, str]:
    """From 24.5 Mbit/s, times a half to two every 3 to 8 s, within 10 to 60."""
    dice, time_s, mbit, steps = random.Random(seed), 0.0, 24.5, {}
    while time_s < DURATION_S:
        steps[f"{time_s:.1f}s"] = f"{mbit:.1f}mbit"
        time_s += dice.uniform(3, 8)
        mbit = min(max(mbit * 2 ** dice.uniform(-1, 1), 10), 60)
    return steps


def _ramps(_: int) -> Json:
    return {"rate_schedule": {f"{step / 2}s": f"{10 + abs(step % 60 - 30) * 5 / 3:.1f}mbit"
                              for step in range(2 * DURATION_S)}}


def _outages(seed: int) -> Json:
    dice, steps = random.Random(seed), {"0s": "30mbit"}
    for time_s in range(12, DURATION_S, 15):
        steps |= {f"{time_s}s": "1kbit", f"{time_s + dice.uniform(0.2, 3):.1f}s": "30mbit"}
    return {"rate_schedule": steps}


LINES: dict[str, Callable[[int], Json]] = {
    "steps": lambda seed: {"rate_schedule": wandering(seed)},
    "slow": lambda seed: {"buffer": "225kB", "rate_schedule": {
        time: f"{float(rate[:-4]) / 10:.2f}mbit" for time, rate in wandering(seed).items()}},
    "jitter": lambda seed: {"rate_schedule": wandering(seed), "jitter": "20ms"},
    "ramps": _ramps, "outages": _outages, "steady": lambda _: {"rate": "50mbit"},
}
_ONE = {"class": "device", "device": "laptop"}
LOADS: dict[str, Json] = {
    "tcp": {"load": _ONE | {"connections": 4}},
    "bbr": {"load": _ONE | {"connections": 4, "cc": "bbr"}},
    "one": {"load": _ONE},
    "udp": {"load": _ONE | {"app": "bulk", "count": 4}},
    "shares": {"load": _ONE | {"connections": 8}, "other": {"class": "device", "connections": 2}},
}


def scenario(line: Json, load: str, direction: str, rate: str, seed: int) -> Json:
    """`rate` is the shaper's in that direction, or "none" for no shaper."""
    other = "up" if direction == "down" else "down"
    ends = {"from": "server", "to": "devices"} if other == "up" else {
        "from": "devices", "to": "server"}
    modems = {"down": ["modem", "home"], "up": ["modem", "provider"]}
    shapers: Json = {"down": {"link": ["home", "devices"], "ingress": True, "line": "modem-down"},
                     "up": {"link": ["home", "modem"], "line": "modem-up"}}
    nodes = {f"modem-{name}": {"link": modems[name], "mode": "fifo", "buffer": "2250kB"} | own
             for name, own in ((direction, line), (other, {"rate": f"{SPARE_MBIT}mbit"}))}
    shaping: Json = {}
    if rate != "none":
        nodes |= {direction: shapers[direction] | {"rate": rate},
                  other: shapers[other] | {"rate": "auto"}}
        shaping = {"shaper": list(shapers), "policy": "policies/devices.yaml"}
    flows = LOADS[load] | {"game": {"class": "device", "app": "game"}}
    return {"duration": f"{DURATION_S}s", "phases": ["0s"], "settle": "5s", "seed": seed,
            "rtt": "40ms", "tcp_pacing": False, "nodes": nodes,
            "links": [["server", "provider", "modem", "home", "devices"]],
            "flows": {name: flow | ends for name, flow in flows.items()}, **shaping}
