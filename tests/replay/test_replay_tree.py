"""A shaper's tree of links under floods, against an ideal that is worked out here."""

import json
import os
import random
from collections import namedtuple

import pytest

from captures import Replay, constant_rate, mix, rates_bps, sojourns_ms, udp, write_pcap
from policies import write

Link = namedtuple("Link", "name parent rate_bps")
Circuit = namedtuple("Circuit", "port link weight min_bps cap_bps demand_bps")

WEIGHTS = (1, 2, 4)
SETTLED_S, END_S = 4, 10
# For a larger draw, and one on slower links: PPV_TREES=100 PPV_TREE_UNIT=1e6
SEEDS = range(1000, 1000 + int(os.environ.get("PPV_TREES", "3")))
UNIT_BPS = float(os.environ.get("PPV_TREE_UNIT", "5e6"))


def links_above(links, name):
    return [] if name is None else [name, *links_above(links, links[name].parent)]


def draw_tree(seed):
    """The line, and up to five levels below it, each link a little narrower than its parent."""
    draw = random.Random(seed)
    links = {"line": Link("line", None, draw.uniform(8, 14) * UNIT_BPS)}
    for number in range(draw.randint(3, 7)):
        parent = draw.choice([link for link in links.values()
                              if len(links_above(links, link.name)) <= 5])
        rate_bps = round(max(parent.rate_bps * draw.uniform(0.4, 0.95), 2 * UNIT_BPS), -4)
        links[f"ap{number}"] = Link(f"ap{number}", parent.name, rate_bps)
    return links, [Circuit(5000 + number, draw.choice(list(links)), draw.choice(WEIGHTS),
                           *(draw.choice(units) * UNIT_BPS
                             for units in ([0, 0, 0.15], [1, 2.5, 100], [0.3, 2, 4, 6])))
                   for number in range(draw.randint(6, 11))]


def ideal_rates(links, circuits):
    """Raises all circuits by their weights; each stops when a link above it is full."""
    rates = {}

    def rate_at(circuit, level):
        return rates.get(circuit.port, min(circuit.min_bps + circuit.weight * level,
                                           circuit.cap_bps, circuit.demand_bps))

    def behind(link):
        return [circuit for circuit in circuits if link.name in links_above(links, circuit.link)]

    def filling_level(link):
        low, high = 0, 1e9
        for _ in range(60):
            middle = (low + high) / 2
            fits = sum(rate_at(circuit, middle) for circuit in behind(link)) <= link.rate_bps
            low, high = (middle, high) if fits else (low, middle)
        return low

    left = list(links.values())
    while left:
        left.remove(full := min(left, key=filling_level))
        level = filling_level(full)
        rates.update({circuit.port: rate_at(circuit, level) for circuit in behind(full)})
    return rates


def nodes_below(links, parent):
    return {link.name: {"downloadBandwidthMbps": link.rate_bps / 1e6, "uploadBandwidthMbps": 1,
                        "type": "ap", "children": nodes_below(links, link.name)}
            for link in links.values() if link.parent == parent}


def address_of(circuit):
    return f"100.64.0.{circuit.port - 4999}"


def write_policy(folder, links, circuits):
    write(folder / "network.json", json.dumps(nodes_below(links, "line"), indent=2))
    write(folder / "ShapedDevices.csv",
          "Circuit ID,Circuit Name,Parent Node,IPv4,Download Min Mbps,Download Max Mbps,class\n"
          + "".join(f"{each.port},c{each.port},{each.link.replace('line', '')},{address_of(each)},"
                    f"{each.min_bps / 1e6},{each.cap_bps / 1e6},w{each.weight}\n"
                    for each in circuits))
    classes = ", ".join(f"w{weight}: {{weight: {weight}}}" for weight in WEIGHTS)
    return write(folder / "policy.yaml", "subscribers: ShapedDevices.csv\nnetwork: network.json\n"
                                         f"classes: {{{classes}}}\n")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_trees_give_the_shares_of_the_calculus(tmp_path, seed):
    links, circuits = draw_tree(seed)
    source = write_pcap(tmp_path / "in.pcap", mix(*(
        constant_rate(udp(each.port, 1400, dst=address_of(each)), each.demand_bps, END_S, jitter=1)
        for each in circuits)))
    shaped = Replay("ppv-shaper", source, "--policy", write_policy(tmp_path, links, circuits),
                    "--rate", f"{links['line'].rate_bps:.0f}bit")
    got, ideal = rates_bps(shaped.frames, SETTLED_S, END_S), ideal_rates(links, circuits)
    assert dict(got) == pytest.approx(ideal, rel=0.05)
    for name in links:
        ports = [each.port for each in circuits if name in links_above(links, each.link)]
        assert sum(map(got.get, ports)) == pytest.approx(sum(map(ideal.get, ports)), rel=0.02), name


@pytest.mark.parametrize("limit", ["classes: {all: {cap: 5mbit}}",
                                   "classes: {all: {}}\nlinks: {ap: {rate: 5%, classes: all}}"])
def test_a_call_beside_a_hundred_connections_at_a_limit_is_sheltered(tmp_path, limit):
    call = constant_rate(udp(3478, 200), 320e3, 5)
    frames = mix(call, *(constant_rate(udp(6000 + number, 1500), 80e3, 5, jitter=1)
                         for number in range(100)))
    shaped = Replay("ppv-shaper", write_pcap(tmp_path / "in.pcap", frames), "--rate", "100mbit",
                    "--policy", write(tmp_path / "policy.yaml", f"{limit}\ndefault: all"))
    assert sum(rates_bps(shaped.frames, 2, 5).values()) == pytest.approx(5e6, rel=0.02)
    heard = [frame for frame in shaped.frames if frame.length == 200]
    assert len(heard) == len(call)
    # It waits for the packet on the wire, which takes 2.4 ms, and for little else.
    assert max(sojourns_ms(call, heard[len(heard) // 2:])) < 3
