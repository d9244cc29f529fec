"""Flows that conntrack has not confirmed: they arrive as without ppv, within an allowance."""

import contextlib
import socket
import time

import pytest

from netlab import FAMILY, RECEIVER, lab
from routerlab import (UDP_SEGMENT, collect, nft, packets_in, ppvctl, refusing_tools, saved_rules,
                       start_instance, udp)

__all__ = ["lab"]

MASQUERADE = ("-t", "nat", "-A", "POSTROUTING", "-o", "r1", "-j", "MASQUERADE", "--random-fully")


def assert_new_flows_arrive_whole(lab, host, daemons, version=4, flows=4):
    """Each sends an aggregate of 5 and then 2 more, while the daemons read nothing."""
    with contextlib.ExitStack() as stack:
        receiver = udp(lab, lab.sink, 5001, version)
        stack.callback(receiver.close)
        with contextlib.ExitStack() as pauses:
            for daemon in daemons:
                pauses.enter_context(daemon.paused())
            for flow in range(flows):
                sender = udp(lab, host, version=version)
                sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1000)
                for size in (5000, 100, 100):
                    sender.sendto(bytes([flow]) * size, (RECEIVER[version], 5001))
        got = collect(receiver, 7 * flows)
    assert sorted(data[0] for data, _ in got) == sorted(7 * list(range(flows)))
    assert len({(data[0], sender[1]) for data, sender in got}) == flows


def flood(lab, host, size, seconds, sources=("",), segment=0):
    """Each datagram begins a flow that is never answered. Returns the IP bytes sent."""
    senders = [udp(lab, host, address=source) for source in sources]
    sent = 0
    end = time.monotonic() + seconds
    while time.monotonic() < end and sent < 3000:
        sender = senders[sent % len(senders)]
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, segment)
        with contextlib.suppress(BlockingIOError):
            sender.sendto(bytes(size - 28), socket.MSG_DONTWAIT, (RECEIVER[4], 10000 + sent))
        sent += 1
        if sent % 10 == 0:
            time.sleep(0.001)
    return sent * size


def bytes_that_left(lab):
    rule = lab.sink.run("iptables", "-w", "-t", "raw", "-vxnL", "PREROUTING").stdout.splitlines()[2]
    return int(rule.split()[1])


@pytest.mark.parametrize("kind, backend", [("pair", "nft"), ("pair", "legacy"), ("shaper", "nft")])
def test_first_packets_arrive_whole_and_by_one_port(lab, kind, backend):
    lab.iptables(*MASQUERADE)
    daemons = start_instance(lab, "up", kind, "20mbit")
    assert ppvctl(lab, "attach", "up", "--out", "r1", "--backend", backend).stderr == ""
    for version in (4, 6):
        for host in (lab.source, lab.router):
            assert_new_flows_arrive_whole(lab, host, daemons, version)
    # Only the first packet of each flow passed the queues by.
    assert packets_in(daemons) == [2 * 2 * 4 * 2] * len(daemons)
    ppvctl(lab, "detach", "up")
    assert "PPV" not in lab.router.run(f"iptables-{backend}-save").stdout


@pytest.mark.parametrize("kind, own, rate_bps, size, sources", [
    ("pair", False, 256e3, 1400, 1), ("pair", True, 256e3, 60000, 1),
    ("pair", False, 2e6, 200, 50), ("shaper", False, 2e6, 15000, 50),
    ("shaper", True, 256e3, 1400, 1)])
def test_a_flood_of_new_flows_gets_only_the_allowance_past_the_queues(lab, kind, own, rate_bps,
                                                                      size, sources):
    lab.iptables(*MASQUERADE)
    lab.sink.run("iptables", "-w", "-t", "raw", "-A", "PREROUTING", "-p", "udp", "-j", "DROP")
    addresses = [f"10.0.1.{100 + number}" for number in range(sources)]
    lab.source.ip(*(f"address add {address}/24 dev s0" for address in addresses))
    daemons = start_instance(lab, "up", kind, f"{rate_bps}bit")
    ppvctl(lab, "attach", "up", "--out", "r1")

    with daemons[0].paused():
        start = time.monotonic()
        sent = flood(lab, lab.router if own else lab.source, size, 0.5,
                     ("",) if own else addresses, segment=1400)
        passed = bytes_that_left(lab)
        seconds = time.monotonic() - start
    burst_s, share = (0.125, 0.004) if sources == 1 else (0.25, 0.016)
    allowance = rate_bps / 8 * (burst_s + share * seconds)
    assert passed <= allowance < sent
    assert passed > allowance / 4 or size > allowance


@pytest.mark.parametrize("kind", ["pair", "shaper"])
def test_an_aggregate_beyond_the_allowance_is_queued_and_arrives_whole(lab, kind):
    lab.iptables(*MASQUERADE)
    daemons = start_instance(lab, "up", kind, "100mbit")
    ppvctl(lab, "attach", "up", "--out", "r1", "--rate", "1mbit")
    receiver = udp(lab, lab.sink, 5001)
    for host in (lab.source, lab.router):
        sender = udp(lab, host)
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1000)
        sender.sendto(bytes(20000), (RECEIVER[4], 5001))
        assert len(collect(receiver, 20)) == 20
    assert packets_in(daemons) == {"pair": [40, 38], "shaper": [40]}[kind]


@pytest.mark.parametrize("kind, blocked", [("pair", False), ("pair", True), ("shaper", False)])
def test_one_hosts_flood_leaves_the_allowance_to_the_others(lab, kind, blocked):
    """What the firewall drops is never confirmed."""
    lab.iptables(*MASQUERADE)
    lab.source.ip("address add 10.0.1.66/24 dev s0")
    if blocked:
        lab.router.run("iptables", "-w", "-A", "FORWARD", "-s", "10.0.1.66", "-j", "DROP")
    daemons = start_instance(lab, "up", kind, "4mbit")
    ppvctl(lab, "attach", "up", "--out", "r1")
    receiver = udp(lab, lab.sink, 5001)
    with daemons[0].paused():
        assert flood(lab, lab.source, 100, 5, ["10.0.1.66"]) > 4e6 / 8 * 0.25
        for _ in range(5):
            udp(lab, lab.source).sendto(bytes(72), (RECEIVER[4], 5001))
        assert len(collect(receiver, 5)) == 5


def test_another_rate_brings_another_allowance(lab):
    lab.iptables(*MASQUERADE)
    daemon, = start_instance(lab, "up", "shaper", "20mbit")
    ppvctl(lab, "attach", "up", "--out", "r1")
    ppvctl(lab, "attach", "up", "--out", "r1", "--rate", "200kbit")
    receiver = udp(lab, lab.sink, 5001)
    with daemon.paused():
        for _ in range(10):
            udp(lab, lab.source).sendto(bytes(1400), (RECEIVER[4], 5001))
        assert len(collect(receiver, 2)) == int(200e3 / 8 * 0.125 / 1500)


def test_the_rate_is_learned_from_a_daemon_without_a_name_or_else_assumed_aloud(lab):
    lab.iptables(*MASQUERADE)
    attach = ("attach", "up", "--out", "r1", "--resnode-queue", 11, "--dry-run")
    assert "give --rate" in ppvctl(lab, *attach).stderr
    lab.start("ppv-resnode", "--queue", 11, "--rate=3mbit")
    learned = ppvctl(lab, *attach)
    assert (learned.stdout, learned.stderr) == (ppvctl(lab, *attach, "--rate", "3M").stdout, "")


@pytest.mark.parametrize("native", [False, True])
def test_tracking_is_not_switched_on_and_rules_says_when_it_has_come(lab, native):
    def tracked():
        for version in FAMILY:
            udp(lab, lab.source, version=version).sendto(b"x", (RECEIVER[version], 5002))
        return lab.router.run("cat", "/proc/sys/net/netfilter/nf_conntrack_count").stdout != "0\n"

    daemons = start_instance(lab, "up", "pair", "20mbit")
    ppvctl(lab, "attach", "up", "--out", "r1")
    tracked()
    daemons[1].wait_for(packets_out=2)
    assert not tracked()
    ppvctl(lab, "rules")

    if native:
        nft(lab, "table inet mine { chain out { type nat hook postrouting priority 100; "
                 "masquerade fully-random; }; }")
    else:
        lab.iptables(*MASQUERADE)
    listing = ppvctl(lab, "rules", check=False)
    assert listing.returncode == 1 and "attach it again" in listing.stderr
    ppvctl(lab, "attach", "up", "--out", "r1")
    ppvctl(lab, "rules")
    assert_new_flows_arrive_whole(lab, lab.source, daemons)


@pytest.mark.parametrize("match", ["conntrack", "hashlimit", "length", "recent", "connlabel"])
def test_without_an_optional_match_it_attaches_and_warns(lab, match):
    lab.iptables(*MASQUERADE)
    daemons = start_instance(lab, "up", "pair", "20mbit")
    result = ppvctl(lab, "attach", "up", "--out", "r1", "--backend", "nft", "--family", "ipv4",
                    path=refusing_tools(lab, f"-m {match} "))
    assert result.stderr.count("warning") == 1 and f"xt_{match}" in result.stderr
    assert "PPV-TRY" not in saved_rules(lab)

    receiver, sender = lab.receiver(5001), lab.sender(5001)
    for count in (1, 2):
        sender.send(1)
        receiver.wait_for(count)
    assert packets_in(daemons) == {"recent": [1, 1], "connlabel": [2, 1]}.get(match, [2, 2])
