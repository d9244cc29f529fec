"""Packets that cannot be rewritten get through with their due, or the daemon refuses to start."""

import contextlib
import os
import socket
import tempfile

import pytest

from container import Container, contained, kernel_rewrites
from netlab import (BUILD, MARKER_QUEUE, NODE_QUEUE, PAPER_POLICY, RECEIVER, lab, open_lab, payload,
                    wait_until)

__all__ = ["contained", "lab"]

POLICY = """
classes: {high: {tvf: [[100gbit, 1e6]]}, low: {tvf: [[100gbit, 100]]}}
rules: [{dport: 5001, class: high}]
default: {class: low}
"""
HIGH_TOS, LOW_TOS = 180, 60  # 30 log10 of the values
UDP_SEGMENT = 103
LONGEST = 65535


def write_policy(lab):
    (lab.folder / "policy.yaml").write_text(POLICY)
    return lab.folder / "policy.yaml"


@pytest.fixture(scope="module")
def containers_rewrite():
    with open_lab() as plain, open_lab(router=Container) as contained:
        assert kernel_rewrites(plain.router)
        return kernel_rewrites(contained.router, *contained.router.inside)


def assert_ten_arrive(lab):
    receiver = lab.receiver(5001)
    lab.sender(5001).send(10)
    assert all(datagram.intact for datagram in receiver.wait_for(10))


@pytest.mark.parametrize("words, as_host", [
    (f"ppv-marker --policy {PAPER_POLICY}", False),
    (f"ppv-marker --policy {PAPER_POLICY} --carrier wide", True),
    ("ppv-resnode --rate 10mbit --clear", False),
    ("ppv-resnode --rate 10mbit --carrier mark --ecn", False),
    ("ppv-resnode --rate 10mbit --mode csfq", False),
    ("ppv-shaper --rate 10mbit --ecn", False)], ids=range(6))
def test_a_container_refuses_rewriting_if_the_kernel_does(contained, containers_rewrite, words,
                                                          as_host):
    program, *options = words.split()
    if containers_rewrite:
        contained.divert("FORWARD", 7)
        contained.start(program, *options, "--queue", 7)
        assert_ten_arrive(contained)
        return
    result = contained.router.run(*([] if as_host else contained.router.inside), BUILD / program,
                                  *options, "--queue", 7, check=False)
    assert result.returncode == 2
    for part in ("this kernel drops", "ppvctl shape", "--carrier mark", "--ecn"):
        assert part in result.stderr


def test_a_container_that_cannot_try_refuses_too(contained):
    result = contained.router.run(
        *contained.router.inside, "setpriv", "--bounding-set", "-sys_admin", BUILD / "ppv-marker",
        "--policy", PAPER_POLICY, "--queue", 7, check=False)
    assert result.returncode == 2 and "cannot be tried" in result.stderr


def test_a_policy_can_be_checked_in_a_container(contained):
    contained.router.run(*contained.router.inside, BUILD / "ppv-marker", "--policy", PAPER_POLICY,
                         "--check")


def test_set_cannot_turn_rewriting_on_in_a_container(contained, containers_rewrite):
    node = contained.node("--rate", "10mbit")
    for settings in ({"ecn": True}, {"clear": True}, {"mode": "csfq"}):
        reply = node.request("set", settings=settings)
        assert reply["ok"] if containers_rewrite else "--carrier mark" in reply["error"]
    receiver = contained.receiver(5001)
    contained.sender(5001, tos=0x82).send(10)
    receiver.wait_for(10)


def test_the_mark_carrier_works_in_a_container(contained):
    contained.marker("--carrier", "mark")
    node = contained.node("--carrier", "mark", "--rate", "100mbit", "--mode", "csfq", "--clear")
    assert_ten_arrive(contained)
    assert node.stop()["bytes_unmarked"] == 0


def test_shape_works_in_a_container(contained):
    with tempfile.TemporaryDirectory() as folder:
        def ppvctl(*words, check=True):
            return contained.router.run(*contained.router.inside, BUILD / "ppvctl", *words,
                                        check=check, env={**os.environ, "PPV_RUN_DIR": folder})

        try:
            ppvctl("shape", "r1", "--up", "10mbit", "--down", "10mbit")
            assert_ten_arrive(contained)
            assert "10 in, 10 out" in ppvctl("status", "r1-up").stdout
        finally:
            ppvctl("unshape", "r1")


@pytest.mark.parametrize("version", [4, 6])
def test_udp_aggregates_are_marked_in_order(lab, version):
    marker = lab.marker("--gso", policy=write_policy(lab))
    node = lab.node("--gso", "--mode", "fifo", "--rate", "100mbit")
    receiver, sender = lab.receiver(6001, version), lab.sender(6001, version, tos=0xFC)
    sender.socket.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    with marker.paused():
        for first in range(0, 110, 11):
            for numbers in (range(first, first + 10), [first + 10]):
                sender.socket.sendto(b"".join(payload(number, 1000) for number in numbers),
                                     (RECEIVER[version], 6001))
        assert lab.kernel_queue(MARKER_QUEUE).waiting == 20
    assert {(datagram.tos, datagram.intact) for datagram in receiver.wait_for(110)} == {
        (LOW_TOS, True)}
    assert receiver.numbers() == list(range(110))
    assert [daemon.stop()["packets_out"] for daemon in (marker, node)] == [110, 110]


def test_markers_with_gso_do_not_take_each_others_queues(lab):
    for queue in (65535, 7, 8):
        lab.start("ppv-marker", "--gso", "--policy", PAPER_POLICY, "--queue", queue)
    for queue in (65534, 65533, 65532):
        assert lab.kernel_queue(queue).waiting == 0


@contextlib.contextmanager
def giant_lab(*node_options):
    """The daemons are where `ppvctl attach` puts them: after routing, which sets the priority."""
    with open_lab(mtu=LONGEST) as lab:
        lab.divert("FORWARD", MARKER_QUEUE)
        lab.iptables("-t", "mangle", "-A", "POSTROUTING", "-p", "udp", "-j", "NFQUEUE",
                     "--queue-num", NODE_QUEUE)
        yield (lab, lab.marker(policy=write_policy(lab)),
               lab.start("ppv-resnode", "--queue", NODE_QUEUE, *node_options))


@pytest.mark.parametrize("version", [4, 6])
def test_the_longest_packets_compete_by_their_value(version):
    with giant_lab("--mode", "drop-smallest", "--rate", "100bit", "--buffer", "5p") as (
            lab, marker, node):
        high, low = lab.receiver(5001, version), lab.receiver(6001, version)
        for port, count, size in ((6001, 6, 1000), (5001, 5, LONGEST), (6001, 5, 1000)):
            seen = node.status()["packets_in"]
            lab.sender(port, version).send(count, size)
            node.wait_for(packets_in=seen + count)
        assert node.stop()["packets_out"] == 6
        assert [datagram.intact for datagram in high.wait_for(5) + low.wait_for(1)] == [True] * 6
        assert marker.stop()["packets_unwritable"] == 5


def test_the_longest_packets_cannot_claim_a_value():
    with giant_lab("--delay", "1ms") as (lab, marker, _):
        receiver = lab.receiver(6001)
        for tos in (HIGH_TOS, LOW_TOS + 4, LOW_TOS):
            lab.sender(6001, tos=tos).send(1, LONGEST)
        wait_until(receiver.count, "the honest one")
        assert [datagram.tos for datagram in receiver.datagrams()] == [LOW_TOS]
        assert marker.stop()["drops"]["overflow"] == 2
