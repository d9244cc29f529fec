"""The status says when ppv controls nothing, and says nothing of a healthy router.

A warning takes seconds to come. So each scene has a lab of its own, and they all play at once.
"""

import contextlib
import json
import os
import re
import socket
import threading
import time

import pytest

from netlab import (BUILD, PATIENCE_S, RECEIVER, SENDER, SO_RCVBUFFORCE, Receiver, Sender, open_lab,
                    wait_until)

# Port 6001 is worth nothing beyond 10 kbit/s, so a healthy marker writes many zeros.
POLICY = """
classes: {plenty: {tvf: [[100gbit, 1e6]]}, little: {tvf: [[10kbit, 1e6]]}}
rules: [{dport: 6001, class: little}]
default: {class: plenty}
"""
KINDS = {"not_attached", "bypassed", "queue_behind", "carriers_differ", "unmarked", "missing",
         "own_throttled"}
HEALTHY_S = 7  # any warning needs three whole seconds


class Router:
    def __init__(self, lab):
        self.lab = lab
        self.started_s = time.monotonic()
        self.ip = lab.router.ip
        (lab.folder / "policy.yaml").write_text(POLICY)

    def ppvctl(self, *words):
        return self.lab.router.run(BUILD / "ppvctl", *words,
                                   env={**os.environ, "PPV_RUN_DIR": str(self.lab.folder)})

    def start(self, name, role, queue, words):
        self.lab.start(f"ppv-{role}", "--queue", queue, "--control",
                       self.lab.folder / f"{name}.{role}.sock", *words.split())

    def pair(self, node="--rate 1mbit", marker="", attach="--out r1"):
        self.start("up", "marker", 1, f"--policy {self.lab.folder}/policy.yaml {marker}")
        self.start("up", "resnode", 2, node)
        if attach:
            self.ppvctl("attach", "up", *attach.split())

    def shaper(self, words="--rate 1mbit", attach="--out r1", name="up", queue=3):
        self.start(name, "shaper", queue, words)
        if attach:
            self.ppvctl("attach", name, *attach.split())

    def send(self, port=5001, rate_bps=2e6):
        """The port is open, so nothing comes back."""
        self.lab.own(self.lab.sink.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind(("", port))
        self.lab.sender(port).start(rate_bps)

    def send_own_tcp(self):
        self.send_tcp(self.lab.router, 7001)

    def send_tcp(self, host, port):
        """The receiver's window keeps 200 to 400 kB on the way, if nothing else limits it."""
        listener = self.lab.own(self.lab.sink.socket())
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 200_000)
        listener.bind((RECEIVER[4], port))
        listener.listen()
        client = self.lab.own(host.socket())
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1] + [0] * 7))
        client.connect((RECEIVER[4], port))
        server = self.lab.own(listener.accept()[0])
        end_s = time.monotonic() + 2 * PATIENCE_S

        def repeat(action, argument):
            with contextlib.suppress(OSError):
                while time.monotonic() < end_s and action(argument):
                    continue

        for work in ((client.send, bytes(10_000)), (server.recv, 100_000)):
            threading.Thread(target=repeat, args=work, daemon=True).start()

    def tc(self, words):
        self.lab.router.run("tc", *words.split())

    def kinds(self):
        """The warnings of this file that the metrics give."""
        found = re.findall(r'^ppv_warning{daemon=".*",kind="(.*)"} ([01])$',
                           self.ppvctl("metrics").stdout, re.M)
        assert KINDS <= {kind for kind, _ in found}
        return {kind for kind, value in found if value == "1"} & KINDS


FAULTS, HEALTHY = {}, {}


def fault(kind, cure):
    return lambda scene: FAULTS.setdefault(scene.__name__, (scene, kind, cure))


def healthy(scene):
    HEALTHY[scene.__name__] = (scene,)


@fault("queue_behind", "queue of r1 .* set the node's rate below")
def a_slower_interface(router):
    router.tc("qdisc add dev r1 root tbf rate 500kbit burst 3000 limit 10mb")
    router.pair()
    router.send()


@fault("queue_behind", "queue of r1 .* set the node's rate below")
def a_bridge_port_that_drops_and_keeps_no_queue(router):
    router.ip("link add br0 address 02:00:00:00:02:01 type bridge", "address flush dev r1",
              "link set r1 master br0", "link set br0 up", "address add 10.0.2.1/24 dev br0")
    router.tc("qdisc add dev r1 root tbf rate 500kbit burst 3000 limit 1500")
    router.shaper(attach="--in r0")
    router.send()


@fault("bypassed", "no packet reaches .* not attached: run 'ppvctl attach'")
def never_attached(router):
    router.shaper(attach=None)
    router.send()


@fault("bypassed", "r1 carries .* no packet reaches .* firewall was reset")
def flushed_rules(router):
    router.pair()
    for table in ("mangle", "security"):
        router.lab.iptables("-t", table, "-F")
    router.send()


@fault("bypassed", "r1 carries .* but only .* flowtable")
def most_packets_take_a_short_cut(router):
    """As with a flowtable, which not every kernel has."""
    router.shaper()
    router.lab.iptables("-t", "mangle", "-I", "POSTROUTING", "-p", "udp", "--dport", 5001,
                        "-j", "ACCEPT")
    router.send()
    router.send(5002, 100e3)


@fault("bypassed", "r1 carries .* no packet reaches")
def rules_of_ones_own_that_have_gone(router):
    node = router.lab.node("--rate", "1mbit", "--mode", "fifo")
    router.send()
    node.wait_for(packets_in=1)
    router.lab.iptables("-t", "mangle", "-F")


@fault("not_attached", "detached.* run 'ppvctl attach'")
def detached(router):
    router.pair()
    router.ppvctl("detach", "--all")


@fault("not_attached", "r1, and there is no such interface")
def an_interface_that_has_gone(router):
    router.shaper()
    router.ip("link delete r1")


@fault("carriers_differ", "carrier dscp, but the marker writes tos; .* same --carrier")
def other_carriers(router):
    router.pair(marker="--carrier tos")


@fault("carriers_differ", "0xffff0000, but the marker writes 0xff00; .* same --mark-mask")
def other_masks(router):
    router.pair("--rate 1mbit --carrier mark", "--carrier mark --mark-mask 0xff00")


@fault("unmarked", "100% .* unmarked.* through a marker")
def no_marker(router):
    router.start("up", "resnode", 2, "--rate 1mbit")
    router.ppvctl("attach", "up", "--out", "r1")
    router.send()


@fault("unmarked", "unmarked.* nothing in between reset")
def a_rule_that_resets_the_field(router):
    router.pair(attach=None)
    router.lab.iptables("-t", "mangle", "-A", "FORWARD", "-j", "TOS", "--set-tos", 0)
    router.lab.divert("PREROUTING", 1)
    router.lab.divert("FORWARD", 2)
    router.send()


@fault("missing", "did not reach the node.* firewall")
def a_rule_that_drops_between_them(router):
    router.pair()
    router.lab.iptables("-A", "FORWARD", "-p", "udp", "--dport", 5002, "-j", "DROP")
    router.send()
    router.send(5002, 500e3)


@fault("own_throttled", "throttled.* 80 ms; add the --delay on another machine")
def own_tcp_behind_a_delay(router):
    router.shaper("--rate 50mbit --delay 80ms")
    router.send_own_tcp()


@fault("own_throttled", "throttled.* use --mode steady")
def own_tcp_in_a_long_queue(router):
    router.shaper("--rate 10mbit --mode fifo --buffer 10s")
    router.send_tcp(router.lab.source, 7002)
    router.send_own_tcp()


@healthy
def idle(router):
    router.pair()
    router.shaper(attach="--in r1", name="down")
    router.start("spare", "resnode", 9, "--rate 1mbit")


@healthy
def overloaded_one_way_with_worthless_packets(router):
    router.tc("qdisc add dev r1 root tbf rate 100mbit burst 100kb limit 1mb")
    router.pair()
    router.shaper(attach="--in r1", name="down")
    router.send(6001)
    router.send(5001, 500e3)


@healthy
def own_tcp_that_fills_the_link(router):
    router.shaper("--rate 1mbit --mode fifo --buffer 1s")
    router.send_own_tcp()


@healthy
def own_tcp_beside_a_flood(router):
    router.pair("--rate 2mbit")
    router.send_own_tcp()
    router.send(rate_bps=3e6)


@healthy
def own_traffic_that_is_left_alone(router):
    router.shaper(attach="--out r1 --forwarded-only")
    router.lab.receiver(5001)
    router.lab.own(Sender(router.lab.router, 5001)).start(1e6)


@healthy
def a_queue_on_another_interface(router):
    router.tc("qdisc add dev r0 root tbf rate 500kbit burst 3000 limit 100kb")
    router.shaper()
    router.send()
    router.lab.own(Receiver(router.lab.source, 5001))
    router.lab.own(Sender(router.lab.sink, 5001, to=SENDER[4])).start(1e6)


@healthy
def first_packets_that_pass_unqueued(router):
    router.lab.iptables("-t", "nat", "-A", "POSTROUTING", "-o", "r1", "-j", "MASQUERADE")
    router.pair("--rate 10mbit")
    sender = router.lab.sender(5001)
    time.sleep(1)  # so that they fall within the seconds that both daemons recall
    for port in range(11_000, 11_300):
        sender.socket.sendto(bytes(50), (RECEIVER[4], port))


@pytest.fixture
def scenes():
    with contextlib.ExitStack() as stack:
        def play(table):
            routers = {name: Router(stack.enter_context(open_lab())) for name in table}
            for name, (scene, *_) in table.items():
                scene(routers[name])
                routers[name].started_s = time.monotonic()
            return routers
        yield play


def test_each_fault_is_named_with_its_cure(scenes):
    for name, router in scenes(FAULTS).items():
        _, kind, cure = FAULTS[name]
        wait_until(lambda: router.kinds() == {kind}, f"only '{kind}' in {name}")
        wait_until(lambda: re.search(f"warning: .*{cure}", router.ppvctl("status").stderr),
                   f"the cure in {name}")
        wait_until(lambda: re.search(cure, router.ppvctl("top", "--count=1").stdout),
                   f"the cure in top, in {name}")


def test_a_healthy_router_gets_no_warning(scenes):
    routers = scenes(HEALTHY)
    while any(time.monotonic() < router.started_s + HEALTHY_S for router in routers.values()):
        for name, router in routers.items():
            assert router.kinds() == set(), f"{name}: {router.ppvctl('status').stderr}"
        time.sleep(0.5)


def test_only_a_sound_attachment_is_believed(scenes):
    router, = scenes({"only": (lambda router: None,)}).values()
    node = router.lab.node("--rate", "1mbit")
    for name in ("", "x" * 16, 7, None):
        assert node.request("attachment", out=name)["exit"] == 2
    assert node.request("attachment")["ok"]  # as `detach --all` sends; its own rules stay
    assert node.status()["attached"] is None


def test_a_node_is_compared_with_its_marker_and_a_cure_ends_the_warning(scenes):
    router, = scenes({"only": FAULTS["other_carriers"]}).values()
    node, = json.loads(router.ppvctl("status", "up.resnode", "--json").stdout)["daemons"]
    assert "same --carrier" in node["warnings"][0]
    router.ppvctl("detach", "up")
    assert "not_attached" in router.kinds()
    router.ppvctl("attach", "up", "--out", "r1")
    assert "not_attached" not in router.kinds()
