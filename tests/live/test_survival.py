"""What happens to a router, with every packet accounted for: in = out + drops by cause."""

import hashlib
import random
import signal
import socket
import threading
import time

import pytest

from netlab import (FAMILY, HEADER_BYTES, MARKER_QUEUE, NODE_QUEUE, PAPER_POLICY, PATIENCE_S,
                    RECEIVER, lab, open_lab, wait_until)

__all__ = ["lab"]

FAST = ("--mode", "fifo", "--rate", "1gbit", "--buffer", "20000p")
HOLD = ("--delay", "50s")  # longer than any test waits
QUEUES = {"marker": MARKER_QUEUE, "node": NODE_QUEUE, "shaper": NODE_QUEUE}
HOLDERS = {"node": "ppv-resnode", "shaper": "ppv-shaper"}
each_holder = pytest.mark.parametrize("program", HOLDERS.values())


def start(lab, which, *options):
    if which == "marker":
        return lab.marker(*options)
    return lab.node(*FAST, *options, program=HOLDERS[which])


def assert_all_arrived(receiver, count):
    datagrams = receiver.wait_for(count)
    assert sorted(datagram.number for datagram in datagrams) == list(range(count))
    assert all(datagram.intact for datagram in datagrams)


def assert_nothing_lost(total, count):
    assert (total["packets_in"], total["packets_out"]) == (count, count)
    assert total["kernel_drops"] == {"queue_full": 0, "socket_overflow": 0}


@pytest.mark.parametrize("which", QUEUES)
def test_socket_overflow_is_survived_counted_and_warned_about(lab, which):
    daemon = start(lab, which, "--socket-buffer", "100kB", "--stats-interval", "100ms")
    sender, receiver = lab.sender(5001), lab.receiver(5001)
    with daemon.paused():
        sender.send(1000)
        wait_until(lambda: sum(lab.kernel_queue(QUEUES[which])[:3]) == 1000, "the kernel's count")
        kernel = lab.kernel_queue(QUEUES[which])
    assert kernel.socket_overflow > 0
    receiver.wait_for(kernel.waiting)
    wait_until(lambda: "--socket-buffer" in daemon.log(), "a warning that names the remedy")
    sender.send(10)
    assert receiver.wait_for(kernel.waiting + 10)[-1].number == 1009
    total = daemon.stop()
    assert total["kernel_drops"]["socket_overflow"] == kernel.socket_overflow
    assert total["packets_in"] + sum(total["kernel_drops"].values()) == sender.sent
    assert total["packets_out"] == receiver.count()


def test_fail_open_lets_the_overflow_past(lab):
    node = start(lab, "node", "--socket-buffer", "100kB", "--fail-open")
    receiver = lab.receiver(5001)
    with node.paused():
        lab.sender(5001).send(1000)
        receiver.wait_for(1)
    assert_all_arrived(receiver, 1000)
    assert 0 < node.stop()["packets_in"] < 1000


@pytest.mark.parametrize("mode", ["fifo", "drop-smallest"])
@each_holder
def test_a_backlog_far_over_1024(lab, mode, program):
    node = lab.node("--mode", mode, "--rate", "80kbit", "--buffer", "5000p", program=program)
    sender, receiver = lab.sender(5001), lab.receiver(5001)
    for _ in range(8):
        sender.send(500)
        status = node.wait_for(packets_in=sender.sent)
    assert status["backlog_packets"] > 3000
    assert node.request("set", settings={"rate": "100mbit"})["ok"]
    assert_all_arrived(receiver, 4000)
    assert_nothing_lost(node.stop(), 4000)


def test_a_larger_buffer_set_later_raises_the_kernels_limit(lab):
    node = lab.node("--mode", "fifo", "--rate", "80kbit", "--buffer", "10p")
    assert node.request("set", settings={"buffer": "30000p"})["ok"]
    sender = lab.sender(5001)
    for _ in range(25):
        sender.send(1000, size=64)
        node.wait_for(packets_in=sender.sent)
    assert_nothing_lost(node.stop(), 25000)


def bounce_interface(lab):
    lab.router.ip("link set r1 down")
    lab.bring_up(2)


def replace_ruleset(lab):
    """As a firewall's restart does: the table goes, with its hooks, and comes back."""
    if "nf_tables" not in lab.router.run("iptables", "--version").stdout:
        pytest.skip("the legacy back end keeps its hooks when its rules go")
    rules = lab.router.run("iptables-save", "-t", "mangle").stdout
    lab.router.run("iptables-restore", input="*mangle\nCOMMIT\n")
    lab.router.run("iptables-restore", input=rules)


@pytest.mark.parametrize("upset", [bounce_interface, replace_ruleset])
@pytest.mark.parametrize("mode", ["fifo", "drop-smallest"])
@each_holder
def test_the_kernel_discards_held_packets(lab, upset, mode, program):
    """The second burst overflows the buffer, so drop-smallest also drops packets that are gone."""
    node = lab.node("--mode", mode, "--rate", "40kbit", "--buffer", "300p", program=program)
    sender, receiver = lab.sender(5001), lab.receiver(5001)
    sender.send(200)
    node.wait_for(packets_in=200)
    with node.paused():
        discarded = lab.kernel_queue(NODE_QUEUE).waiting
        upset(lab)
        wait_until(lambda: lab.kernel_queue(NODE_QUEUE).waiting == 0, "the kernel to discard")
    assert discarded > 0
    sender.send(200)
    node.wait_for(packets_in=400)
    assert node.request("set", settings={"rate": "100mbit"})["ok"]
    node.wait_idle()
    total = node.stop()
    receiver.wait_for(total["packets_out"])
    assert max(receiver.numbers()) >= 200
    assert program == "ppv-shaper" or 200 in receiver.numbers()
    assert (total["packets_in"], total["packets_out"]) == (400, receiver.count())
    assert total["bytes_out"] == 1000 * receiver.count()
    assert 0 < total["drops"]["flushed"] <= discarded
    assert mode != "fifo" or total["drops"]["flushed"] == discarded


def test_packets_discarded_unread_are_counted_though_they_share_a_verdict(lab):
    node = lab.node("--mode", "fifo", "--rate", "400gbit")
    sender = lab.sender(5001)
    sender.send(1)
    node.wait_for(packets_out=1)
    with node.paused():
        sender.send(200)
        wait_until(lambda: lab.kernel_queue(NODE_QUEUE).waiting == 200, "the kernel to queue")
        bounce_interface(lab)
        wait_until(lambda: lab.kernel_queue(NODE_QUEUE).waiting == 0, "the kernel to discard")
    node.wait_for(packets_in=201)
    total = node.stop()
    assert (total["packets_out"], total["drops"]["flushed"], total["bytes_out"]) == (1, 200, 1000)


def test_thousands_discarded_just_before_the_end_are_counted(lab):
    node = lab.node(*HOLD, "--socket-buffer", "1MB")
    sender = lab.sender(5001)
    for _ in range(25):
        sender.send(200, size=64)
        node.wait_for(packets_in=sender.sent)
    bounce_interface(lab)
    total = node.stop()
    assert (total["packets_out"], total["drops"]["flushed"]) == (0, 5000)
    assert total["kernel_drops"] == {"queue_full": 0, "socket_overflow": 0}


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_signal_under_load_loses_nothing_held(lab, how):
    node = lab.node("--mode", "fifo", "--rate", "4mbit", "--buffer", "50000p", *HOLD, "--clear")
    receiver = lab.receiver(5001)
    sender = lab.sender(5001, tos=0x80).start(16e6)

    def cleared():
        return sorted(datagram.number for datagram in receiver.datagrams()
                      if datagram.tos == 0 and datagram.intact)

    node.wait_for(backlog_packets=1100)
    total = node.stop(how)
    sender.stop()
    assert_nothing_lost(total, total["packets_in"])
    # While the node shuts down, the kernel lets new packets past it; those keep their ToS.
    released = wait_until(lambda: len(cleared()) >= total["packets_in"] and cleared(), "them all")
    assert released == list(range(total["packets_in"]))
    assert not node.control.exists()


def test_a_signal_under_load_loses_nothing_that_a_shaper_holds(lab):
    lab.divert("FORWARD", NODE_QUEUE, "--queue-bypass")
    shaper = lab.node("--mode", "fifo", "--rate", "4mbit", "--buffer", "50000p", *HOLD,
                      program="ppv-shaper")
    receiver, sender = lab.receiver(5001), lab.sender(5001).start(16e6)
    shaper.wait_for(backlog_packets=1100)
    total = shaper.stop()
    assert_nothing_lost(total, total["packets_in"])
    assert_all_arrived(receiver, sender.stop())


def test_a_shaper_outlives_its_interface(lab):
    shaper = lab.node(*FAST, *HOLD, program="ppv-shaper")
    sender = lab.sender(5001)
    sender.send(200)
    shaper.wait_for(packets_in=200)
    lab.router.ip("link delete r1")
    lab.cables[2].plug()
    receiver = lab.receiver(5001)
    sender.send(100)
    shaper.wait_for(packets_in=300)
    total = shaper.stop()
    assert (total["packets_out"], total["drops"]["flushed"]) == (100, 200)
    assert sorted(datagram.number for datagram in receiver.wait_for(100)) == list(range(200, 300))


@pytest.mark.parametrize("which", QUEUES)
def test_sigterm_also_releases_packets_not_read_yet(lab, which):
    daemon = start(lab, which)
    receiver = lab.receiver(5001)
    with daemon.paused():
        lab.sender(5001).send(1000)
        wait_until(lambda: lab.kernel_queue(QUEUES[which]).waiting == 1000, "the kernel's count")
        daemon.process.terminate()
    daemon.process.wait(PATIENCE_S)
    assert_nothing_lost(daemon.stop(), 1000)
    assert_all_arrived(receiver, 1000)


@pytest.mark.parametrize("which", QUEUES)
def test_sigkill_and_restart_leave_traffic_flowing(lab, which):
    lab.divert("FORWARD", QUEUES[which], "--queue-bypass")
    sender, receiver = lab.sender(5001), lab.receiver(5001)
    first = start(lab, which)
    sender.send(100)
    receiver.wait_for(100)
    with first.paused():
        sender.send(30)
        wait_until(lambda: lab.kernel_queue(QUEUES[which]).waiting == 30, "the kernel's count")
        first.close()
    sender.send(100)
    receiver.wait_for(200)
    assert first.control.exists()
    second = start(lab, which, "--control", first.control)
    sender.send(100)
    receiver.wait_for(300)
    assert sorted(receiver.numbers()) == [*range(100), *range(130, 330)]
    assert_nothing_lost(second.stop(), 100)


@pytest.mark.parametrize("which", HOLDERS)
def test_100_reloads_under_load_lose_nothing(lab, which):
    if which == "shaper":
        daemons = [start(lab, which, "--delay", "20ms", "--policy", PAPER_POLICY)]
    else:
        daemons = [lab.marker(), start(lab, which, "--delay", "20ms")]
    marker = daemons[0]
    flows = [(lab.receiver(port, version), lab.sender(port, version).start(4e6))
             for port, version in ((5001, 4), (6001, 6))]
    status = marker.wait_for(flows=2)
    for _ in range(100):
        assert all(daemon.request("reload")["ok"] for daemon in daemons)
        status = marker.wait_for(packets_in=status["packets_in"] + 1)
    for receiver, sender in flows:
        assert_all_arrived(receiver, sender.stop())
    totals = [daemon.stop() for daemon in daemons]
    for total in totals:
        assert_nothing_lost(total, sum(sender.sent for _, sender in flows))
    assert (totals[0]["reloads"], totals[0]["flows_created"]) == (100, 2)


def assert_sizes_survive(lab, version, sizes):
    """Both daemons rewrite each packet, in batches of verdicts."""
    marker, node = lab.marker(), lab.node(*FAST, "--clear")
    sender, receiver = lab.sender(5001, version, tos=0xFC), lab.receiver(5001, version)
    with marker.paused():
        for size in sizes:
            sender.send(1, size)
    assert_all_arrived(receiver, len(sizes))
    assert [(datagram.size, datagram.tos) for datagram in sorted(receiver.datagrams())] == [
        (size, 0) for size in sizes]
    return marker.stop(), node.stop()


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("mtu", [1500, 9000, 65000])
def test_odd_lengths_up_to_the_mtu(mtu, version):
    sizes = [*range(HEADER_BYTES[version] + 4, 300), *range(mtu - 17, mtu + 1)]
    with open_lab(mtu=mtu) as lab:
        for total in assert_sizes_survive(lab, version, sizes):
            assert_nothing_lost(total, len(sizes))
            assert total["bytes_in"] == total["bytes_out"] == sum(sizes)


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_are_reassembled_and_share_a_class(lab, version):
    marker_total, node_total = assert_sizes_survive(lab, version, [4001] * 20)
    assert_nothing_lost(node_total, 60)
    assert marker_total["classes"]["gold"]["packets"] == 60


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("carrier", ["tos", "dscp", "wide", "mark"])
def test_a_tcp_stream_arrives_whole(lab, carrier, version):
    """Unlike the UDP of the other tests, TCP reaches the queue in offloaded aggregates."""
    for chain, queue in (("PREROUTING", MARKER_QUEUE), ("FORWARD", NODE_QUEUE)):
        lab.divert(chain, queue, proto="tcp")
    marker = lab.marker("--carrier", carrier)
    node = lab.node(*FAST, "--carrier", carrier, "--clear")
    content = random.Random(1).randbytes(2_000_001)
    server = lab.own(lab.sink.socket(FAMILY[version], socket.SOCK_STREAM))
    server.bind(("", 5001))
    server.listen()
    client = lab.own(lab.source.socket(FAMILY[version], socket.SOCK_STREAM))
    client.settimeout(PATIENCE_S)
    client.connect((RECEIVER[version], 5001))
    threading.Thread(target=client.sendall, args=(content,), daemon=True).start()
    with server.accept()[0] as connection, connection.makefile("rb") as stream:
        connection.settimeout(PATIENCE_S)
        received = stream.read(len(content))
        assert hashlib.sha256(received).digest() == hashlib.sha256(content).digest()
        for total in (marker.stop(), node.stop()):
            assert total["bytes_out"] > len(content)
            assert total["packets_dropped"] == total["packets_unparsed"] == 0


@pytest.mark.parametrize("delay", ["0ms", "300ms"])
def test_no_burst_after_a_pause_of_a_second(lab, delay):
    """At a packet a millisecond, catching up would put the link 1000 packets ahead of its rate."""
    node = lab.node("--mode", "fifo", "--rate", "80kbit", "--buffer", "2000p", "--delay", delay)
    sender, receiver = lab.sender(5001), lab.receiver(5001)
    sender.send(1500)
    node.wait_for(packets_in=1500)
    assert node.request("set", settings={"rate": "8mbit"})["ok"]
    receiver.wait_for(20)
    with node.paused():
        assert lab.kernel_queue(NODE_QUEUE).waiting > 200
        time.sleep(1)
    assert_all_arrived(receiver, 1500)
    lowest, most_ahead = float("inf"), 0
    for index, time_s in enumerate(sorted(datagram.time_s for datagram in receiver.datagrams())):
        lead = index - 1000 * time_s
        lowest = min(lowest, lead)
        most_ahead = max(most_ahead, lead - lowest)
    print(f"\nat most {most_ahead:.1f} packets ahead of the rate")
    assert most_ahead <= 60
    total = node.stop()
    assert_nothing_lost(total, 1500)
    assert total["stalled_ms"] >= 900
