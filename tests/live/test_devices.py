"""Devices on a dual-stack router with NAT, under `ppvctl shape`.

    laptop, phone, console, nas --- br-lan   \\
                                              router wan0 --- server
    guest-1, guest-2 ------------- br-guest  /
"""

import json
import socket
import time

import pytest

from homelab import PACKET_BYTES, SERVER, Transfers, hurried
from netlab import ROOT, Receiver, Sender, lab
from netns import Cable, End, Host
from shapelab import operator

__all__ = ["lab", "operator"]

NETS = {"br-lan": 7, "br-guest": 8}
LINE_MBIT = 45
# The console's share would be 7.5. What its cap leaves goes 3 : 1 : 1 to laptop, phone and guests.
DUE_MBIT = {"laptop": 24, "phone": 8, "console": 5, "guest-1": 4, "guest-2": 4}


class Household:
    def __init__(self, operator):
        self.operator, self.home, self.router = operator, operator.home, operator.router
        self.hosts, self.numbers = {}, {}
        self.leases = operator.folder / "leases"
        self.leases.touch(0o644)
        for bridge, net in NETS.items():
            self.router.ip(f"link add {bridge} up type bridge",
                           f"address add 192.168.{net}.1/24 dev {bridge}",
                           f"address add 2001:db8:1:{net}::1/64 dev {bridge} nodad")

    def mac(self, name):
        return f"02:00:00:00:00:{self.numbers[name]}"

    def join(self, name, bridge="br-lan"):
        """It has an address of each kind, and is no static neighbour."""
        host = self.hosts[name] = self.home.lab.own(Host())
        number = self.numbers[name] = 10 + len(self.hosts)
        v4, v6 = f"192.168.{NETS[bridge]}.", f"2001:db8:1:{NETS[bridge]}::"
        host.sysctl("ipv6/conf/default/accept_dad", 0)
        Cable(End(self.router, f"port{number}", bridge=bridge),
              End(host, "eth0", [f"{v4}{number}/24", f"{v6}{number}/64"],
                  via=[f"{v4}1", f"{v6}1"])).plug()
        host.ip(f"link set eth0 address {self.mac(name)}")
        return host

    def lease(self, name):
        with self.leases.open("a") as leases:
            print(0, self.mac(name), f"192.168.7.{self.numbers[name]}", name, "*", file=leases)

    def shape(self, words):
        """By examples/family.yaml, in a time zone where it is between 19:00 and 20:00."""
        policy = self.operator.folder / "family.yaml"
        policy.write_text((ROOT / "examples/family.yaml").read_text() + "leases: leases\n")
        policy.chmod(0o644)
        self.operator.environment["TZ"] = f"XXX{time.gmtime().tm_hour - 19}"
        self.operator.shape(f"{words} --policy {policy}")
        self.operator.hurry()

    def flows(self, shaper):
        """The class of each."""
        with socket.socket(socket.AF_UNIX) as client, client.makefile() as replies:
            client.connect(str(self.operator.run_folder / f"{shaper}.shaper.sock"))
            client.sendall(b'{"command": "flows", "limit": 100}\n')
            return {flow["flow"]: flow["class"] for flow in json.loads(replies.readline())["flows"]}


@pytest.fixture
def house(operator):
    return Household(operator)


@pytest.fixture
def family(house):
    for name in ("laptop", "phone", "console", "nas"):
        house.join(name)
        house.lease(name)
    for name in ("guest-1", "guest-2"):
        house.join(name, "br-guest")
    return house


def versions(name):
    """Some use both, and would gain by it if shares went by address."""
    return {"laptop": [6], "guest-2": [4]}.get(name, [4, 6])


def assert_each_part_holds(got_mbit):
    """Shares are of what arrives, which in a download is less than the line: drops count there."""
    print({name: round(rate, 2) for name, rate in got_mbit.items()})
    total_mbit, cap_mbit = sum(got_mbit.values()), DUE_MBIT["console"]
    assert 0.8 < total_mbit / LINE_MBIT < 1.05
    assert got_mbit.pop("nas") < 0.05 * DUE_MBIT["phone"]
    scale = (total_mbit - cap_mbit) / (LINE_MBIT - cap_mbit)
    due_mbit = {name: scale * rate for name, rate in DUE_MBIT.items()} | {"console": cap_mbit}
    assert got_mbit == pytest.approx(due_mbit, rel=0.05)


def test_a_family_shares_its_upload_as_the_example_says(family):
    """UDP, at a third more than each is due. In the end only the console and the backup send."""
    family.shape(f"--up {LINE_MBIT}mbit")
    offers = {name: 4 / 3 * rate for name, rate in DUE_MBIT.items()} | {"nas": 8}
    streams = [(name, rate / len(versions(name)),
                *family.home.stream(family.hosts[name], "upload", version))
               for name, rate in offers.items() for version in versions(name)]
    with hurried():
        start_s = time.time()
        for _, rate, sender, _ in streams:
            sender.start(rate * 1e6, PACKET_BYTES)
        for names, wait_s in ((DUE_MBIT.keys() - {"console"}, 9), ({"console", "nas"}, 2)):
            time.sleep(wait_s)
            for name, _, sender, _ in streams:
                if name in names:
                    sender.stop()

    def got_mbit(from_s, to_s):
        got = dict.fromkeys(offers, 0)
        for name, _, _, receiver in streams:
            got[name] += sum(8e-6 * each.size / (to_s - from_s) for each in receiver.datagrams()
                             if from_s <= each.time_s - start_s < to_s)
        return got

    assert_each_part_holds(got_mbit(5, 9))
    assert got_mbit(10, 11)["nas"] == pytest.approx(offers["nas"], rel=0.05)


def test_a_family_shares_its_download_as_the_example_says(family):
    """TCP, with a round trip of 20 ms."""
    family.shape(f"--down {LINE_MBIT}mbit")
    family.home.delay_tcp("20ms")
    owners = [(name, version) for name in family.hosts for version in versions(name) * 2]
    connections = [family.home.connect(family.hosts[name], "download", version)
                   for name, version in owners]
    with hurried():
        transfers = Transfers(connections, 7, 15)
    transfers.thread.join()
    got_mbit = dict.fromkeys(family.hosts, 0)
    for (name, version), received in zip(owners, transfers.received):
        got_mbit[name] += 8e-6 * received * 1500 / {4: 1448, 6: 1428}[version] / 8
    assert_each_part_holds(got_mbit)


def test_a_new_lease_and_a_new_prefix_are_followed_within_a_second(house):
    laptop = house.join("laptop")
    house.shape("--down 10mbit")

    def download():
        sender, receiver = house.home.stream(laptop, "download", 6)
        time.sleep(1)
        sender.send(20)
        receiver.wait_for(20)
        return house.flows("wan0-down")

    assert download()[house.mac("laptop")] == "home"
    house.lease("laptop")
    house.router.ip("address add 2001:db8:2::1/64 dev br-lan nodad")
    laptop.ip("address flush dev eth0 to 2001:db8::/32",
              "address add 2001:db8:2::7/64 dev eth0 nodad",
              "route replace default via 2001:db8:2::1")
    flows = download()
    assert flows["laptop"] == "work"
    assert flows.keys() <= {"laptop", "this router", "unknown devices on br-lan"}


def test_a_rule_for_the_lines_own_interface_gets_a_warning(house):
    house.router.ip(f"route replace default via {SERVER[4]}")
    policy = house.operator.policy("all")
    policy.write_text(policy.read_text() + "rules: [{lan: [br-lan, wan0], class: all}]\n")
    said = house.operator.shape(f"--up 9mbit --policy {policy}").stderr
    assert "the default route leaves by 'wan0'" in said and "br-lan" not in said


def send_from(host, addresses, port):
    for address in addresses:
        sender = Sender(host, port, 6, to=SERVER[6])
        sender.socket.setsockopt(socket.IPPROTO_IP, 15, 1)  # IP_FREEBIND
        sender.socket.bind((address, 0))
        sender.send(3)  # a connection's first packet may go around the shaper
        sender.close()


def test_hosts_behind_a_router_are_many_and_invented_addresses_are_one(house):
    upstairs, liar, inner = house.join("upstairs"), house.join("liar"), house.home.lab.own(Host())
    upstairs.sysctl("ipv6/conf/all/forwarding", 1)
    Cable(End(upstairs, "lan0", ["2001:db8:3::1/64"]),
          End(inner, "eth0", ["2001:db8:3::a/64", "2001:db8:3::b/64"],
              via=["2001:db8:3::1"])).plug()
    house.router.ip("route add 2001:db8:3::/64 via 2001:db8:1:7::11")
    house.home.stream(inner, "download", 6)[0].send(1)  # so the router has met the other
    house.shape("--up 10mbit")
    receiver = house.home.lab.own(Receiver(house.home.server, 5001, 6))

    send_from(inner, ["2001:db8:3::a", "2001:db8:3::b"], 5001)
    send_from(liar, [f"2001:db8:{net}::{n}:1" for net in ("1:7", "3", "99") for n in range(5)],
              5001)
    receiver.wait_for(3 * 17)
    assert house.flows("wan0-up").keys() - {"this router"} == {
        "2001:db8:3::a", "2001:db8:3::b", house.mac("liar")}
