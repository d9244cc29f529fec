"""Throughput, CPU and delay of each contender, with no bottleneck but the processor."""

import dataclasses
import functools
import json
import statistics
from typing import Sequence

from ppv_testbed.base.json_files import Json

from .harness import Cases, Figures, Setup, helper
from .namespaces import Network, Stage, marker, node, shaper

PARTS = ("shaper", "alone", "series", "gso", "queues", "log", "auto")
FAR_ABOVE = "400gbit"
# Gives every contender the same room for unread packets. The node's default grows with its rate.
SOCKET_BUFFER = "8MB"
GATHER = "250us"  # the daemons' default quantum
TCP_SEGMENT_BYTES = 1448  # the payload of 1500 IP bytes, with timestamps
DSCP_MASK = 0x3f
TIMED = "shaper, its lock timed"


@dataclasses.dataclass(frozen=True)
class Contender:
    name: str
    parts: Sequence[str]
    stages: Sequence[Stage] = ()
    htb_rate: str = ""
    takes_udp: bool = True


def _contenders(setup: Setup) -> list[Contender]:
    def fast_node(carrier: str, queues: int = 1, gso: bool = False, rate: str = FAR_ABOVE) -> Stage:
        return node(setup, queues, carrier=carrier, gso=gso, rate=rate, socket_buffer=SOCKET_BUFFER)

    def both(carrier: str, queues: int = 1, gso: bool = False,
             rate: str = FAR_ABOVE) -> list[Stage]:
        return [marker(setup, queues, carrier=carrier, gso=gso),
                fast_node(carrier, queues, gso, rate)]

    def with_gso(name: str, stages: Sequence[Stage] = (), htb_rate: str = "") -> Contender:
        return Contender(name, ["gso"], stages, htb_rate, takes_udp=False)

    def fast_shaper(queues: int = 1, gso: bool = False) -> list[Stage]:
        return [shaper(setup, queues, gso=gso, rate=FAR_ABOVE, socket_buffer=SOCKET_BUFFER)]

    def learning(**options: str | bool) -> list[Stage]:
        return [shaper(setup, 1, rate=f"300gbit..{FAR_ABOVE}", socket_buffer=SOCKET_BUFFER,
                       **options)]

    def with_log(stage: Stage) -> list[Stage]:
        """Every row is written out, but no disk's speed is measured."""
        return [dataclasses.replace(stage, options={**stage.options, "log": "/dev/null"})]

    limit, textbook = helper("limit"), Stage(helper("textbook"), {})
    dscp_from_mark = [f"-m mark --mark {dscp}/{DSCP_MASK} -j DSCP --set-dscp {dscp}"
                      for dscp in range(DSCP_MASK + 1)]
    return [
        Contender("plain", PARTS),
        Contender("htb", ["shaper", "alone", "gso"], htb_rate=FAR_ABOVE),
        Contender("limit", ["shaper", "alone"], [Stage(limit, {})]),
        Contender("limit, gathering", ["shaper", "alone"], [Stage(limit, {"gather": GATHER})]),
        Contender("shaper", ["shaper", "queues", "log", "auto"], fast_shaper()),
        Contender("shaper, learning up", ["auto"], learning(wan="r1")),
        Contender("shaper, learning down", ["auto"], learning(wan="r0", ingress=True)),
        Contender("shaper, logged", ["log"], with_log(*fast_shaper())),
        Contender("shaper, 2 queues", ["queues"], fast_shaper(queues=2)),
        Contender("gso shaper", ["shaper"], fast_shaper(gso=True), takes_udp=False),
        Contender("gso shaper, 2 queues", ["shaper"], fast_shaper(2, gso=True), takes_udp=False),
        Contender("node", ["alone", "log"], [fast_node("dscp")]),
        Contender("node, logged", ["log"], with_log(fast_node("dscp"))),
        Contender("marker, mark", ["alone"], [marker(setup, carrier="mark")]),
        Contender("marker, dscp", ["alone"], [marker(setup, carrier="dscp")]),
        Contender("textbook", ["alone"], [textbook]),
        Contender("two textbooks", ["series"], [textbook, textbook]),
        Contender("both, dscp", ["series"], both("dscp")),
        Contender("both, mark", ["series", "queues"], both("mark")),
        Contender("both, mark, 2 queues", ["queues"], both("mark", queues=2)),
        with_gso("gso limit", [Stage(limit, {"gso": True})]),
        with_gso("gso both, mark", both("mark", gso=True)),
        with_gso("gso both, dscp", both("dscp", gso=True)),
        with_gso("gso both, kernel's dscp", [
            marker(setup, carrier="mark", mark_mask=DSCP_MASK, gso=True),
            dataclasses.replace(fast_node("dscp", gso=True), rules=dscp_from_mark)]),
        with_gso("gso both, mark, 10 Gbit/s", both("mark", gso=True, rate="10gbit")),
        with_gso("htb, 10 Gbit/s", htb_rate="10gbit"),
    ]


def _delay(load: str, seen: Json) -> Figures:
    """One way, of the probes that arrived."""
    return {f"{load}_delay_us": statistics.median(seen["delays_us"])} if seen["delays_us"] else {}


def _cpu(load: str, seen: Json, packets: float) -> Figures:
    """The kernel's work is split between the programs and the hosts, so both are given."""
    return {f"{load}_{whose}_ns_per_packet": seen["grown"][f"{whose}_cpu_s"] * 1e9 / packets
            for whose in ("programs", "machine") if packets > 0}


def _tcp(seen: Json) -> Figures:
    """Counts the full segments that the data makes, with or without offload."""
    packets = seen["grown"]["tcp_bytes"] / TCP_SEGMENT_BYTES
    return {"tcp_mbps": packets * 1500 * 8 / seen["grown"]["time_s"] / 1e6,
            **_cpu("tcp", seen, packets), **_delay("tcp", seen)}


def _udp(seen: Json) -> Figures:
    """Gives the offered rate too: if all of it passed, the sender was the limit."""
    grown = seen["grown"]
    packets = grown["packets"] - len(seen["delays_us"])
    return {"udp_kpps": packets / grown["time_s"] / 1e3,
            "udp_offered_kpps": grown["udp_packets_sent"] / grown["time_s"] / 1e3,
            **_cpu("udp", seen, packets), **_delay("udp", seen)}


def _measure(setup: Setup, network: Network, contender: Contender) -> Figures:
    with network.forwarding(contender.stages, contender.htb_rate):
        figures = _delay("idle", network.traffic("idle", 0.02, setup.seconds / 8, probe=True))
        figures |= _tcp(network.traffic("tcp", setup.warm_up_s(0.3), setup.seconds, probe=True))
        if contender.takes_udp:
            figures |= _udp(network.traffic("udp", setup.warm_up_s(0.1), setup.seconds, probe=True))
    return figures


def _locked_parts(setup: Setup, network: Network) -> Figures:
    """Of the worker's processor time, the kernel's work for it included. A run for each load."""
    stage = dataclasses.replace(shaper(setup, rate=FAR_ABOVE, socket_buffer=SOCKET_BUFFER),
                                program=helper("timed-shaper"))
    figures = {}
    for load in ("tcp", "udp"):
        with network.forwarding([stage]):
            network.traffic(load, 0, setup.seconds)
        last_words = network.log().read_text().splitlines()[-1]
        figures[f"{load}_locked_part"] = json.loads(last_words)["locked_part"]
    return figures


def add_delays(one_round: dict[str, Figures]) -> None:
    """Added latency: the delay without load, less that of plain forwarding in the same round."""
    plain_us = one_round.get("plain", {}).get("idle_delay_us")
    for figures in one_round.values():
        if plain_us is not None and "idle_delay_us" in figures:
            figures["idle_added_us"] = figures["idle_delay_us"] - plain_us


def cases(setup: Setup, network: Network) -> Cases:
    found: Cases = {each.name: functools.partial(_measure, setup, network, each)
                    for each in _contenders(setup) if setup.parts.intersection(each.parts)}
    if "shaper" in setup.parts:
        found[TIMED] = functools.partial(_locked_parts, setup, network)
    return found
