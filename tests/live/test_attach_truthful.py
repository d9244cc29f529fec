"""No command reports success having done nothing: native nftables rules, and dead names."""

import json
import shutil

import pytest

from netlab import BUILD, lab
from routerlab import nft, packets_in, ppvctl, saved_rules, start_instance

__all__ = ["lab"]

ATTACH = ("attach", "up", "--out", "r1", "--marker-queue", 7700, "--resnode-queue", 7701,
          "--no-bypass", "--backend", "nft")
# iptables can read none of these tables.
NATIVE = ["add chain ip mangle mine; add rule ip mangle mine ct mark set meta mark",
          "insert rule ip6 security OUTPUT ip6 saddr ::3 ct mark set meta mark",
          "add rule ip mangle FORWARD ip dscp { 4, 8 } counter drop"]


def ruleset(lab):
    return lab.router.run("nft", "list", "ruleset").stdout


@pytest.mark.parametrize("native", NATIVE)
def test_rules_and_detach_see_past_native_rules(lab, native):
    ppvctl(lab, *ATTACH)
    ppvctl(lab, "attach", "other", "--in", "r1", "--resnode-queue", 5, "--backend", "nft")
    listed = [line.split()[:7] for line in ppvctl(lab, "rules").stdout.splitlines()]
    nft(lab, native)
    listing = ppvctl(lab, "rules", check=False).stdout
    assert [line.split()[:7] for line in listing.splitlines()] == listed

    refusal = ppvctl(lab, *ATTACH, check=False)
    assert refusal.returncode == 1 and "--backend nftables" in refusal.stderr
    lab.router.run("sh", "-e", input=ppvctl(lab, "detach", "other", "--dry-run").stdout)
    assert "-other" not in ruleset(lab) and "PPV-FWD-up" in ruleset(lab)
    ppvctl(lab, "detach", "--all")
    assert "PPV" not in ruleset(lab)
    assert any(word in ruleset(lab) for word in ("ct mark set", "::3", "dscp"))
    for version in (4, 6):
        receiver = lab.receiver(5001, version)
        lab.sender(5001, version).send(3)
        receiver.wait_for(3)


def test_shape_avoids_hidden_queues_and_unshape_removes_hidden_rules(lab):
    lab.folder.chmod(0o755)
    ppvctl(lab, *ATTACH, "--family", "ipv4")
    nft(lab, "insert rule ip security OUTPUT ct mark set meta mark; " + NATIVE[0])
    try:
        ppvctl(lab, "shape", "r0", "--up", "5mbit", "--family", "ipv6", "--backend", "nft")
        assert json.loads(ppvctl(lab, "status", "--json").stdout)["daemons"][0]["queue"] == 7702
        nft(lab, "insert rule ip6 mangle POSTROUTING ct mark set meta mark")
    finally:
        ppvctl(lab, "unshape", "r0")
    assert "r0-up" not in ruleset(lab)


def test_detach_fails_if_it_cannot_remove_or_cannot_look(lab):
    ppvctl(lab, *ATTACH)
    lab.iptables("-t", "mangle", "-A", "FORWARD", "-p", "udp", "-j", "PPV-FWD-up")
    result = ppvctl(lab, "detach", "--all", check=False)
    assert result.returncode == 1 and "remove that rule first" in result.stderr
    lab.iptables("-t", "mangle", "-D", "FORWARD", "-p", "udp", "-j", "PPV-FWD-up")

    for words in (["rules"], ["detach", "--all"]):
        result = lab.router.run("setpriv", "--bounding-set=-net_admin", BUILD / "ppvctl", *words,
                                check=False)
        assert result.returncode == 1 and "try sudo" in result.stderr


@pytest.mark.parametrize("backend", ["nft", "legacy"])
def test_the_rules_of_the_release_are_listed_replaced_and_removed(lab, backend):
    released = """*mangle
:PPV-FWD-old - [0:0]
-A PPV-FWD-old -o r1 -j NFQUEUE --queue-num 1 --queue-bypass
-A FORWARD -j PPV-FWD-old
COMMIT
*security
:PPV-FWD-old - [0:0]
-A PPV-FWD-old -o r1 -j NFQUEUE --queue-num 2 --queue-bypass
-A FORWARD -j PPV-FWD-old
COMMIT
"""
    for words in (("detach", "old"), ("attach", "old", "--in", "r1", "--shaper-queue", 3)):
        lab.router.run(f"iptables-{backend}-restore", "--wait", input=released)
        assert sorted(line.split()[1] for line in ppvctl(lab, "rules").stdout.splitlines()) == [
            "marker", "resnode"]
        ppvctl(lab, *words)
        assert "-o r1" not in lab.router.run(f"iptables-{backend}-save").stdout


@pytest.mark.parametrize("altname", ["enp1s0", "enx0123456789abcdef0123"])
def test_an_altname_stands_for_its_interface(lab, altname):
    lab.folder.chmod(0o755)
    lab.router.ip(f"link property add dev r1 altname {altname}")
    daemons = start_instance(lab, "up", "pair", "10mbit")
    assert "'r1'" in ppvctl(lab, "attach", "up", "--out", altname).stderr
    receiver = lab.receiver(5001)
    lab.sender(5001).send(3)
    receiver.wait_for(3)
    assert packets_in(daemons) == [3, 3]
    ppvctl(lab, "detach", "up")
    try:
        ppvctl(lab, "shape", altname, "--up", "5mbit")
        assert "-A PPV-OUT-r1-up -o r1 -j NFQUEUE" in saved_rules(lab)
    finally:
        assert "no longer" in ppvctl(lab, "unshape", altname).stdout


def test_a_bridges_only_port_is_refused_and_an_interface_that_routes_nothing_is_warned_of(lab):
    lab.folder.chmod(0o755)
    lab.router.ip("link add br0 type bridge", "link add port0 master br0 type veth peer name bare",
                  "address add 10.0.3.1/24 dev br0")
    for words in (("attach", "up", "--out", "port0", "--shaper-queue", 1),
                  ("attach", "up", "--in", "port+", "--out", "r1", "--shaper-queue", 1),
                  ("shape", "port0", "--up", "5mbit")):
        refusal = ppvctl(lab, *words, check=False)
        assert refusal.returncode == 2 and "give 'br0'" in refusal.stderr
    assert "PPV" not in saved_rules(lab) and not list(lab.folder.glob("run/*.sock"))
    for name, warning in (("bare", "has no address"), ("ppp+", "no interface 'ppp+'")):
        assert warning in ppvctl(lab, "attach", "up", "--out", name, "--shaper-queue", 1).stderr


def test_a_table_of_nftables_takes_the_place_of_iptables_rules_and_is_removed(lab, tmp_path):
    """Not every kernel has the statement `queue`, so nft is given a counter in its place."""
    nft(lab, "table inet mine { chain input { type filter hook input priority 0; "
             "ct state invalid drop; }; }")
    before = ruleset(lab)
    (tmp_path / "nft").write_text(
        f"#!/bin/sh\nsed 's/queue num.*/counter/' | {shutil.which('nft')} \"$@\"\n")
    (tmp_path / "nft").chmod(0o755)
    ppvctl(lab, *ATTACH[:-1], "legacy")
    for rate in ("1gbit", "64kbit"):
        ppvctl(lab, *ATTACH[:-1], "nftables", "--rate", rate, path=tmp_path)
    assert "PPV" not in lab.router.run("iptables-legacy-save").stdout

    # A first packet of 500 bytes fits the allowance of the last rate once, and then no more.
    for port in range(5001, 5004):
        lab.sender(port).send(1, size=500)
    for chain in ("postrouting_marker", "postrouting_link"):
        listing = lab.router.run("nft", "list", "chain", "inet", "ppv-up", chain).stdout
        assert "counter packets 2 " in listing
    ppvctl(lab, "detach", "up")
    assert ruleset(lab) == before

    # A kernel that is built without IPsec refuses the rule that asks about it.
    (tmp_path / "nft").write_text((tmp_path / "nft").read_text().replace(
        "sed ", "sed -e s/ipsec/unknown/ -e "))
    warning = ppvctl(lab, *ATTACH[:-1], "nftables", "--rate", "1mbit", path=tmp_path).stderr
    assert warning.count("warning") == 1 and "XFRM" in warning
