"""Random policies with groups, caps and links, and their ideal shares by progressive filling.

    python3 tests/replay/hierarchies.py FIRST_SEED COUNT

floods that many of them through ppv-shaper, and prints the flows that miss their shares.
"""

import random
import sys
import tempfile
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import yaml

from captures import Replay, constant_rate, dport_of, mix, rates_bps, udp, write_pcap

LINE = 20e6
SETTLE_S, DURATION_S = 10, 30


@dataclass(eq=False)
class Share:
    """A group, or a class with one flow for each of its `demands`. Rates are in bit/s."""

    name: str
    weight: float
    guarantee: float = 0
    cap: float = inf
    members: list = field(default_factory=list)
    demands: list = field(default_factory=list)

    def flows(self):
        own = [(self.name, number) for number in range(len(self.demands))]
        return own + [flow for member in self.members for flow in member.flows()]

    def wants(self, level):
        """Guarantees grow up to the level 1, and weights from there."""
        return min(level, 1) * self.guarantee + max(level - 1, 0) * self.weight


def walk(shares, parent=None):
    for share in shares:
        yield share, parent
        yield from walk(share.members, share)


def draw(rng, line, depth=3, prefix="c"):
    """The first class of each level is a parent, so that the whole depth is used."""
    shares = []
    for number in range(rng.randint(2, 3)):
        share = Share(f"{prefix}{number}", rng.choice([1, 1, 2, 3]))
        if rng.random() < 0.25:
            share.guarantee = round(rng.uniform(0.05, 0.25) * line, -3)
        if rng.random() < 0.2:
            share.cap = round(rng.uniform(0.1, 0.4) * line, -3)
        if depth > 1 and (number == 0 or rng.random() < 0.4):
            share.members = draw(rng, line / 2, depth - 1, share.name)
        else:
            share.demands = [round(line * rng.choice([rng.uniform(0.03, 0.2), rng.uniform(0.5, 1)]))
                             for _ in range(rng.randint(1, 2))]
        shares.append(share)
    return shares


def policy_text(shares, **more):
    """A class's flows are told apart by the source port, and the classes by the other port."""
    classes, rules = {}, []
    for port, (share, parent) in enumerate(walk(shares), 5000):
        rates = {"guarantee": share.guarantee, "cap": share.cap}
        classes[share.name] = {
            "weight": share.weight, **({"parent": parent.name} if parent else {}),
            **{key: f"{rate:.0f}bit" for key, rate in rates.items() if 0 < rate < inf}}
        rules.append({"dport": port, "class": share.name, "per": "sport"})
    return yaml.safe_dump({"classes": classes, "rules": rules, **more})


def _highest(fits):
    low, high = 1e-9, 1e13
    for _ in range(50):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _divide(shares, rate, limits):
    def most(share):
        return min(share.cap, sum(map(most, share.members))) if share.members else sum(
            limits[flow] for flow in share.flows())

    takers = [(share, share, most(share)) for share in shares if share.members]
    takers += [(flow, share, limits[flow]) for share in shares if not share.members
               for flow in share.flows()]
    level = _highest(lambda at: sum(min(share.wants(at), top) for _, share, top in takers) <= rate)
    rates = {}
    for taker, share, top in takers:
        got = min(share.wants(level), top)
        rates |= _divide(share.members, got, limits) if share.members else {taker: got}
    return rates


def ideal(shares, line, links=()):
    """By flow. `links` are (rate, flows); as the line grows, each freezes its flows when full."""
    limits = {flow: min(demand, share.cap) for share, _ in walk(shares)
              for flow, demand in zip(share.flows(), share.demands)}

    def overloaded(total):
        rates = _divide(shares, total, limits)
        return [flows for rate, flows in links if sum(rates[flow] for flow in flows) > rate + 1]

    while overloaded(line):
        total = _highest(lambda at: at < line and not overloaded(at))
        rates = _divide(shares, total * (1 - 1e-5), limits)
        limits |= {flow: rates[flow] for flow in overloaded(total * (1 + 1e-9))[0]}
    return _divide(shares, line, limits)


def misses(folder, rng):
    """The flows that are off by over 3%: (rate, ideal). An ideal of 0 allows no packet."""
    shares = draw(rng, LINE)
    (folder / "policy.yaml").write_text(policy_text(shares))
    packets = {flow: (udp(port, sport=flow[1]), demand)
               for port, (share, _) in enumerate(walk(shares), 5000)
               for flow, demand in zip(share.flows(), share.demands)}
    capture = write_pcap(folder / "in.pcap", mix(*(
        constant_rate(packet, demand, DURATION_S, jitter=1)
        for packet, demand in packets.values())))
    shaped = Replay("ppv-shaper", capture, "--policy", folder / "policy.yaml", "--rate",
                    f"{LINE:.0f}bit")

    def ports(packet):
        return packet[21], dport_of(packet)

    rates = rates_bps(shaped.frames, SETTLE_S, DURATION_S, ports)
    return {flow: (round(got), round(due)) for flow, due in ideal(shares, LINE).items()
            if abs((got := rates[ports(packets[flow][0])]) - due) > 0.03 * due + 1}


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as name:
            flows = sum(len(share.flows()) for share in draw(random.Random(seed), LINE))
            print(seed, f"of {flows} flows", misses(Path(name), random.Random(seed)), flush=True)
