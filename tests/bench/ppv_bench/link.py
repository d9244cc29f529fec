"""How true the emulated link is, as the receiver's interface sees it."""

import bisect
import functools
import json
from pathlib import Path
from typing import Callable, ContextManager, Sequence

from ppv_testbed.base.errors import RunError
from ppv_testbed.base.json_files import Json
from ppv_testbed.base.units import format_rate
from ppv_testbed.system.programs import OptionValue

from .harness import Cases, Figures, Setup
from .namespaces import Network, Options, marker, node

GIGABIT_BPS = 1e9
QUANTUM, NO_QUANTUM = "default quantum", "wake-up per packet"
GSO = "gso, mark"
# The options of both daemons.
GIGABIT_CASES: dict[str, Options] = {
    QUANTUM: {}, NO_QUANTUM: {"quantum": "0"}, GSO: {"gso": True, "carrier": "mark"}}
SHAPED = {"up": "shape --up", "down": "shape --down"}  # the cases' names
RATES_BPS = (64e3, 1e6, 10e6, 100e6, 1e9)
# Eight of these hold the path and the queue of 1 Gbit/s at 40 ms about twice.
TCP_BUFFER = "1500kB"
OVERLOAD = 1.25

# In force within its `with`.
Link = ContextManager[None]
# The time in seconds, and the IP bytes that had arrived by then.
Timeline = Sequence[Sequence[float]]


def highest_rate_bps(timeline: Timeline) -> float | None:
    """Over any stretch between two readings that just covers a second."""
    times = [time_s for time_s, _ in timeline]
    ends = (bisect.bisect_left(times, time_s + 1) for time_s in times)
    return max((8 * (timeline[end][1] - start[1]) / (times[end] - start[0])
                for start, end in zip(timeline, ends) if end < len(times)), default=None)


def steady_rate_bps(timeline: Timeline) -> float:
    """From the first arrival to the last, so that a slow link is not off by part of a packet."""
    arrivals = [now for before, now in zip(timeline, timeline[1:]) if now[1] > before[1]]
    if len(arrivals) < 2:
        raise RunError("too few packets for a rate; give more --seconds")
    return 8 * (arrivals[-1][1] - arrivals[0][1]) / (arrivals[-1][0] - arrivals[0][0])


def _punctuality(stats: Path, seen: Json) -> Figures:
    """From the node's own records, which alone know when each packet was due."""
    start_s, end_s = seen["start"]["unix_time_s"], seen["end"]["unix_time_s"]
    records = [record for record in map(json.loads, stats.read_text().splitlines())
               if record["type"] == "interval"
               and start_s < record["unix_time_s"] < end_s + record["duration_s"]]
    late, departed, stalled_ms = (sum(record[name] for record in records)
                                  for name in ("late_packets", "packets_out", "stalled_ms"))
    return {"on_time": 1 - late / departed, "stalled_ms": stalled_ms} if departed else {}


def _daemons(setup: Setup, network: Network, both: Options, **link: OptionValue) -> Link:
    return network.forwarding([marker(setup, 1, **both),
                               node(setup, 1, rate=f"{GIGABIT_BPS:.0f}bit", **link, **both)],
                              as_link=True)


def _gigabit(setup: Setup, network: Network, make_link: Callable[..., Link]) -> Figures:
    stats = setup.folder / "node.jsonl"
    stats.unlink(missing_ok=True)
    with make_link(delay="40ms", stats=stats, stats_interval="200ms"):
        seen = network.traffic("tcp", setup.warm_up_s(2), 3 * setup.seconds, buffer=TCP_BUFFER)
    grown = seen["grown"]
    if not grown["packets"]:
        raise RunError("no packet arrived")
    highest_bps = highest_rate_bps(seen["timeline"])
    return {"utilisation": 8 * grown["ip_bytes"] / grown["time_s"] / GIGABIT_BPS,
            **({} if highest_bps is None else {"highest_second": highest_bps / GIGABIT_BPS}),
            **_punctuality(stats, seen),
            "programs_ns_per_packet": grown["programs_cpu_s"] * 1e9 / grown["packets"],
            "programs_cores": grown["programs_cpu_s"] / grown["time_s"]}


def _tail_drop(setup: Setup, network: Network, rate_bps: float) -> Link:
    """Its queue stays full, so that only the link decides the rate."""
    stages = [marker(setup), node(setup, mode="fifo", rate=f"{rate_bps:.0f}bit", buffer="100ms")]
    return network.forwarding(stages, as_link=True)


def _accuracy(setup: Setup, network: Network, make_link: Callable[[float], Link],
              rate_bps: float) -> Figures:
    with make_link(rate_bps):
        seen = network.traffic("udp", setup.warm_up_s(0.3), 1.5 * setup.seconds,
                               OVERLOAD * rate_bps, packet=200 if rate_bps < 1e6 else 1500)
    delivered = steady_rate_bps(seen["timeline"]) / rate_bps
    return {"delivered": delivered, "error": abs(delivered - 1)}


def gigabit_cases(setup: Setup, network: Network) -> Cases:
    links: dict[str, Callable[..., Link]] = {}
    if "shaper" in setup.parts:
        links |= {name: functools.partial(network.shaped, direction, GIGABIT_BPS)
                  for direction, name in SHAPED.items()}
    if "link" in setup.parts:
        links |= {name: functools.partial(_daemons, setup, network, options)
                  for name, options in GIGABIT_CASES.items()}
    return {name: functools.partial(_gigabit, setup, network, make_link)
            for name, make_link in links.items()}


def accuracy_cases(setup: Setup, network: Network) -> Cases:
    measure = functools.partial(_accuracy, setup, network)
    cases: Cases = {}
    if "shaper" in setup.parts:
        cases[SHAPED["up"]] = functools.partial(measure, functools.partial(network.shaped, "up"),
                                                GIGABIT_BPS)
    if "accuracy" in setup.parts:
        tail_drop = functools.partial(_tail_drop, setup, network)
        cases |= {format_rate(rate_bps): functools.partial(measure, tail_drop, rate_bps)
                  for rate_bps in RATES_BPS}
    return cases
