"""The same traffic crosses an uncongested NAT router with and without ppv, and comes out the same.

PPV_DIFFERENTIAL_SEED chooses another mix.
"""

import os

import pytest

from netlab import FAMILY, lab, open_lab
from ordinary_traffic import Mix, Network
from routerlab import backend, packets_in, ppvctl, require_esp, save_and_load, start_instance

__all__ = ["backend", "lab"]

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


def attach_both_ways(lab, carrier, gso, *attach_options):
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
        ppvctl(lab, "attach", name, *way, "--no-bypass", *attach_options)
    return daemons


def assert_same(expected, got):
    for name, packets in got.items():
        assert (name, sorted(expected[name] - packets), sorted(packets - expected[name])) == (
            name, [], [])


# The daemons refuse --gso with the carrier `wide`.
@pytest.mark.parametrize("carrier, gso", [(carrier, gso) for carrier in UNTOUCHED
                                          for gso in (False, True) if carrier != "wide" or not gso])
def test_the_same_packets_come_out_by_the_same_ports_and_interfaces(without_ppv, lab, carrier, gso):
    """The firewall is saved with ppv's rules in it, and loaded. In two cases it is native."""
    native = carrier in ("shaper", "dscp") and not gso
    network = Network(lab, native)
    daemons = attach_both_ways(lab, carrier, gso)
    save_and_load(lab, "nft" if native else "iptables")
    ppvctl(lab, "rules")

    Mix(network, SEED).run()
    assert min(map(len, without_ppv[carrier].values())) >= 6
    assert_same(without_ppv[carrier], seen(network, UNTOUCHED[carrier]))
    for daemon in daemons:
        total = daemon.stop()
        assert total["packets_out"] > 20 and total["packets_dropped"] == 0


def test_ipsec_comes_out_the_same_and_is_charged_once(lab, backend):
    def run():
        """Returns all that has been seen so far."""
        mix = Mix(network, SEED)
        mix.run_steps([(mix.tunnelled, version) for version in FAMILY])
        return seen(network, UNTOUCHED["shaper"])

    require_esp(lab)
    network = Network(lab)
    network.add_tunnels()
    once = run()
    daemons = attach_both_ways(lab, "shaper", False, "--backend", backend)
    assert_same({name: packets + packets for name, packets in once.items()}, run())
    # Three datagrams each way, in each family.
    assert sum(count for packet, count in once["isp"].items() if " esp " in packet) == 6
    assert packets_in(daemons) == [6, 6]
