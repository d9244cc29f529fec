"""The same traffic crosses an uncongested NAT router with and without ppv, and comes out the same.

PPV_DIFFERENTIAL_SEED chooses another mix.
"""

import os

import pytest

from netlab import lab, open_lab
from ordinary_traffic import Mix, Network
from routerlab import ppvctl, start_instance

__all__ = ["lab"]

SEED = int(os.environ.get("PPV_DIFFERENTIAL_SEED", 1))
# What each leaves alone: these bits of the ToS, and whether the flow label.
UNTOUCHED = {"tos": (0, True), "dscp": (0x03, True), "wide": (0x03, False), "mark": (0xff, True),
             "shaper": (0xff, True)}


def seen(network, untouched):
    return {name: tap.packets(*untouched) for name, tap in network.taps.items()}


@pytest.fixture(scope="module")
def without_ppv():
    with open_lab() as plain:
        network = Network(plain)
        Mix(network, SEED).run()
        return {name: seen(network, untouched) for name, untouched in UNTOUCHED.items()}


# The daemons refuse --gso with the carrier `wide`.
@pytest.mark.parametrize("carrier, gso", [(carrier, gso) for carrier in UNTOUCHED
                                          for gso in (False, True) if carrier != "wide" or not gso])
def test_the_same_packets_come_out_by_the_same_ports_and_interfaces(without_ppv, lab, carrier, gso):
    network = Network(lab)
    kind, options = ("shaper", []) if carrier == "shaper" else ("pair", ["--carrier", carrier])
    options += ["--gso"] * gso
    # Left in the ECN bits, its values make receivers drop fragments and tunnelled packets.
    clear = ("--clear",) if carrier == "tos" else ()
    # With segments the rules are those of the lines, and with aggregates one is the bridge's.
    down = ("--out", "br0") if gso else ("--in", "wan+")
    daemons = []
    for name, queue, way in (("up", 10, ("--out", "wan+")), ("down", 12, down)):
        daemons += start_instance(lab, name, kind, "1gbit", *options, queue=queue,
                                  node_options=clear)
        ppvctl(lab, "attach", name, *way, "--no-bypass")

    Mix(network, SEED).run()
    for name, packets in seen(network, UNTOUCHED[carrier]).items():
        expected = without_ppv[carrier][name]
        assert len(expected) >= 6
        assert (name, sorted(expected - packets), sorted(packets - expected)) == (name, [], [])
    for daemon in daemons:
        total = daemon.stop()
        assert total["packets_out"] > 20 and total["packets_dropped"] == 0
