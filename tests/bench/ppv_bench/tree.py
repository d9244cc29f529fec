"""A provider's shaper: many subscribers with caps, under a tree of links four deep."""

import contextlib
import functools
import ipaddress
import json
import time
from pathlib import Path
from typing import Callable, Iterator

from ppv_testbed.base.json_files import Json
from ppv_testbed.system import programs

from .forwarding import FAR_ABOVE, SOCKET_BUFFER
from .harness import Cases, Figures, Setup, run, timed
from .namespaces import Network, shaper
from .pauses import ppvctl, probe, scaled

SUBSCRIBERS = 20_000
FAN_OUTS = (4, 4, 5, 5)  # 4 + 16 + 80 + 400 links
FIRST_SUBSCRIBER = ipaddress.ip_address("100.64.0.0")
# An access point's rate in Mbit/s. One core can fill them all only at the lower one.
ROOMY, NARROW = 1000, 1

FLAT, TREE, TWO_QUEUES = "flat", "tree", "tree, 2 queues"
FLAT_LARGE, FULL = "flat, large packets", "tree, large packets, all access points full"
FEWER = "tree, a tenth of the subscribers"
LOADING, LOADING_MORE = "loading", "loading ten times the subscribers"
UNDISTURBED, RELOADS, SCRAPES = "undisturbed", "reloads", "scrapes"


def _nodes(name: str, fan_outs: tuple[int, ...], mbps: float, leaves: list[str]) -> Json:
    if not fan_outs:
        leaves.append(name)
        return {}
    own_mbps = mbps if len(fan_outs) == 1 else 100_000
    return {child: {"downloadBandwidthMbps": own_mbps, "uploadBandwidthMbps": own_mbps,
                    "children": _nodes(child, fan_outs[1:], mbps, leaves)}
            for child in (f"{name}-{number}" for number in range(fan_outs[0]))}


@functools.cache
def _policy(setup: Setup, subscribers: int, mbps: float) -> Path:
    """Without a rate it is flat: the same subscribers, with no links and no caps."""
    stem = setup.folder / f"tree-{subscribers}-{mbps * 1000:.0f}"
    leaves: list[str] = []
    stem.with_suffix(".json").write_text(json.dumps(_nodes("n", FAN_OUTS, mbps, leaves), indent=2))
    stem.with_suffix(".csv").write_text(
        "Circuit ID,Circuit Name,Parent Node,IPv4,Download Min Mbps,Download Max Mbps\n" + "".join(
            f"{n},Circuit {n},{leaves[n % len(leaves)]},{FIRST_SUBSCRIBER + n},,"
            f"{25 * (1 + n % 4) if mbps else ''}\n" for n in range(subscribers)))
    stem.with_suffix(".yaml").write_text(
        f"subscribers: {stem.name}.csv\n" + (f"network: {stem.name}.json\n" if mbps else ""))
    return stem.with_suffix(".yaml")


def _socket(setup: Setup) -> Path:
    return setup.folder / "tree.sock"


@contextlib.contextmanager
def _shaping(setup: Setup, network: Network, subscribers: int, mbps: float, queues: int = 1,
             packet_bytes: int = 64, as_link: bool = False) -> Iterator[None]:
    """Until nearly every subscriber has been seen."""
    with network.forwarding([shaper(setup, queues, policy=_policy(setup, subscribers, mbps),
                                    rate=FAR_ABOVE, socket_buffer=SOCKET_BUFFER,
                                    control=_socket(setup))], as_link=as_link):
        network.traffic("udp", 0, setup.warm_up_s(3), subscribers=subscribers, packet=packet_bytes)
        yield


def _packets_in(setup: Setup) -> int:
    status = json.loads(run([programs.find("ppvctl"), "status", "--json", str(_socket(setup))]))
    return int(status["daemons"][0]["packets_in"])


def _forwarding(setup: Setup, network: Network, subscribers: int, mbps: float,
                queues: int = 1, packet_bytes: int = 64) -> Figures:
    """Counts what the shaper has dealt with, since full links drop most of it."""
    with _shaping(setup, network, subscribers, mbps, queues, packet_bytes):
        before = _packets_in(setup)
        grown = network.traffic("udp", 0, 2 * setup.seconds, subscribers=subscribers,
                                packet=packet_bytes)["grown"]
        return {"kpps": (_packets_in(setup) - before) / grown["time_s"] / 1e3,
                "offered_kpps": grown["udp_packets_sent"] / grown["time_s"] / 1e3,
                "passed_kpps": grown["packets"] / grown["time_s"] / 1e3,
                "peak_mb": network.peak_bytes() / 1e6}


def _loading(setup: Setup, subscribers: int) -> Figures:
    return timed(setup, [programs.find("ppv-shaper"), "--rate", FAR_ABOVE, "--check", "--max-flows",
                         str(2 * subscribers), "--policy",
                         str(_policy(setup, subscribers, ROOMY))], 0)[0]


def _pauses(setup: Setup, network: Network, subscribers: int,
            disturb: Callable[[int], object] | None) -> Figures:
    with _shaping(setup, network, subscribers, ROOMY, as_link=True):
        time.sleep(setup.warm_up_s(0.5))  # for the flood to leave the shaper's socket
        return probe(setup, network, disturb)


def cases(setup: Setup, network: Network) -> Cases:
    count = scaled(setup, SUBSCRIBERS)
    forwarding = functools.partial(_forwarding, setup, network)
    pauses = functools.partial(_pauses, setup, network, count)
    return {
        FLAT: lambda: forwarding(count, 0),
        TREE: lambda: forwarding(count, ROOMY),
        TWO_QUEUES: lambda: forwarding(count, ROOMY, 2),
        FLAT_LARGE: lambda: forwarding(count, 0, 1, 1500),
        FULL: lambda: forwarding(count, NARROW, 1, 1500),
        FEWER: lambda: forwarding(max(count // 10, 1), ROOMY),
        LOADING: lambda: _loading(setup, count),
        LOADING_MORE: lambda: _loading(setup, 10 * count),
        UNDISTURBED: lambda: pauses(None),
        RELOADS: lambda: pauses(lambda _: ppvctl("reload", _socket(setup))),
        SCRAPES: lambda: pauses(lambda _: ppvctl("metrics", _socket(setup), "--flows",
                                                 str(count))),
    }
