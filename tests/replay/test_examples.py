"""Every policy that a reader may copy, under the traffic that real users send.

What each host is due is written out here, from what the policy's page or comment promises. The
senders are UDP, which does not back off, so nothing but the policy can protect the other host.
"""

import ipaddress
import itertools
import re
import shlex
from collections import namedtuple

import pytest

from captures import Replay, constant_rate, mix, rates_bps, udp, write_pcap
from pages import ROOT, blocks, readme_policy
from policies import EXAMPLES, write

# In Mbit/s, as are all rates here.
Host = namedtuple("Host", "ipv4 ipv6 weight guarantee", defaults=[0])
# `policy` is a file, or its text. The first host is entitled to at least what the second is.
Example = namedtuple("Example", "policy link first second directions", defaults=[("up", "down")])

OFFICE, GUEST = ("192.168.1.10", "2001:db8:1:1::10"), ("192.168.2.10", "2001:db8:1:2::10")
TV, PHONE = ("192.168.1.20", "2001:db8:1:1::20"), ("192.168.1.30", "2001:db8:1:1::30")
BAKERY, FLAT = ("100.64.0.2", "2001:db8:0:200::1"), ("100.64.0.3", "2001:db8:0:300::1")
EQUIPMENT = ("192.0.2.1", "2001:db8:ffff::1")
GUIDE = blocks("docs/daemons/policy.md", "yaml")[0][1]
[TUTORIAL] = re.findall(r"home.yaml <<'END'\n(.*?)^END", (ROOT / "docs/tutorial.md").read_text(),
                        re.M | re.S)
HOME = Example(EXAMPLES / "home-link.yaml", 10, Host(*OFFICE, 4, 0.256), Host(*GUEST, 4, 0.256))
POLICIES = {
    "guide": Example(GUIDE, 10, Host(*OFFICE, 3, 1), Host(*GUEST, 1)),
    "tutorial": Example(TUTORIAL, 10, Host(*OFFICE, 3), Host(*TV, 1), ["down"]),
    "tutorial-phone": Example(TUTORIAL, 10, Host(*PHONE, 1, 0.1), Host(*TV, 1), ["down"]),
    "home-link": HOME,
    "weights": Example(EXAMPLES / "weights.yaml", 10, Host(*OFFICE, 4), Host(*GUEST, 1.5)),
    "weights-phone": Example(EXAMPLES / "weights.yaml", 10, Host(*TV, 1, 2), Host(*PHONE, 1, 0.1)),
    "small-isp": Example(EXAMPLES / "small-isp.yaml", 10, Host(*BAKERY, 3, 5), Host(*FLAT, 1, 2)),
    "circuits-up": Example(EXAMPLES / "small-isp-circuits.yaml", 10, Host(*BAKERY, 1, 5),
                           Host(*FLAT, 1, 0.5), ["up"]),
    "circuits-down": Example(EXAMPLES / "small-isp-circuits.yaml", 14, Host(*BAKERY, 1, 10),
                             Host(*FLAT, 1, 2), ["down"]),
    "radio": Example(EXAMPLES / "radio.yaml", 10, Host(*OFFICE, 1), Host(*GUEST, 1), ["down"]),
}
everywhere = pytest.mark.parametrize("example, direction, version", [
    pytest.param(example, direction, version, id=f"{name}-{direction}-ipv{version}")
    for name, example in POLICIES.items() for direction in example.directions
    for version in (4, 6)])
both_ways = pytest.mark.parametrize("direction, version",
                                    list(itertools.product(("up", "down"), (4, 6))))

# DNS, STUN, SIP, the ranges of the papers' classes, RTP and HTTPS.
PORTS = [53, 3478, 5060, 6001, 7001, 8001, 9001, 20000, 443]
DSCPS = [0, 1, 8, 34, 46]  # none, LE, CS1, AF41 and EF
# Light connections may overdraw their flow's share once. That is spent by 12 s.
FROM_S, TO_S = 12, 15


def stream(host, direction, version, rate, port=443, server=0, dscp=0, start_s=0, end_s=TO_S):
    """Between the host and a server, which is a number or an address. Both ends use the port."""
    if isinstance(server, int):
        server = f"203.0.113.{server + 1}" if version == 4 else f"2001:db8:f::{server + 1}"
    ends = [host[version == 6], server]
    src, dst = ends if direction == "up" else reversed(ends)
    return constant_rate(udp(port, 1500, version, sport=port, src=src, dst=dst, tos=dscp << 2),
                         rate * 1e6, end_s - start_s, start_s, jitter=1)


def conversations(host, direction, version, rate, ports=None):
    """A hundred, each with a server of its own. Some have a well-known port, some one nearby."""
    ports = ports or [PORTS[n % len(PORTS)] + n // (4 * len(PORTS)) for n in range(100)]
    return [stream(host, direction, version, rate / 100, port, n, DSCPS[n % len(DSCPS)])
            for n, port in enumerate(ports)]


def capture(folder, groups):
    return write_pcap(folder / "in.pcap", mix(*itertools.chain(*groups)))


def measure(passed, groups, from_s=FROM_S, to_s=TO_S):
    """What was delivered of each group of streams."""
    def connection(data):
        return data[12:24] if data[0] >> 4 == 4 else data[8:44]

    group_of = {connection(frames[0].data): index for index, group in enumerate(groups)
                for frames in group}
    rates = rates_bps(passed, from_s, to_s, key=lambda data: group_of[connection(data)])
    return [rates[index] / 1e6 for index in range(len(groups))]


def shape(folder, policy, link, *groups, **when):
    if isinstance(policy, str):
        policy = write(folder / "policy.yaml", policy)
    first = groups[0][0][0].data  # which has no MAC to tell its direction by
    source = str(ipaddress.ip_address(first[12:16] if first[0] >> 4 == 4 else first[8:24]))
    end = "dst" if source.startswith(("203.0.113.", "2001:db8:f::")) else "src"
    replay = Replay("ppv-shaper", capture(folder, groups), "--policy", policy, "--rate",
                    f"{link}mbit", "--device-end", end)
    return measure(replay.frames, groups, **when)


def due(example):
    """To the two hosts, if both want more. Guarantees come first, and weights divide the rest."""
    hosts = example.first, example.second
    rest = example.link - sum(host.guarantee for host in hosts)
    return [host.guarantee + rest * host.weight / sum(each.weight for each in hosts)
            for host in hosts]


def near(rates):
    return pytest.approx(rates, rel=0.04)


def test_no_example_is_left_untried():
    tried = {example.policy for example in POLICIES.values()}
    tried.add(EXAMPLES / "family.yaml")  # by tests/live/test_devices.py
    assert (EXAMPLES / "family.yaml").read_text().partition("\n")[2] == readme_policy()
    assert set(EXAMPLES.glob("*.yaml")) - tried == {EXAMPLES / "paper-policy.yaml"}
    assert "not for real users" in (EXAMPLES / "paper-policy.yaml").read_text().splitlines()[0]


@everywhere
def test_a_video_call_within_its_share_is_delivered_on_any_port(tmp_path, example, direction,
                                                                version):
    """The lesser host's call takes 90% of its share, and moves to another port every second."""
    rate = 0.9 * due(example)[1]
    call = [stream(example.second, direction, version, rate, port, start_s=second, end_s=second + 1)
            for second, port in enumerate(PORTS)]
    flood = stream(example.first, direction, version, example.link, end_s=len(PORTS))
    got = shape(tmp_path, example.policy, example.link, call, [flood], from_s=0,
                to_s=len(PORTS) + 1)
    assert got[0] * (len(PORTS) + 1) == pytest.approx(rate * len(PORTS), rel=0.01)


@everywhere
def test_a_hundred_conversations_gain_nothing(tmp_path, example, direction, version):
    got = shape(tmp_path, example.policy, example.link,
                [stream(example.first, direction, version, 1.2 * due(example)[0])],
                conversations(example.second, direction, version, example.link))
    assert got == near(due(example))


@both_ways
def test_these_trials_find_a_harmful_policy(tmp_path, direction, version):
    """The first two rows of the guide's table of rules that do harm."""
    policy = ("classes: {call: {guarantee: 100kbit, weight: 0}, rest: {weight: 1}}\n"
              "rules: [{proto: udp, dport: 16384-32767, class: call, per: connection}]\n"
              "default: rest\n")
    flood = [stream(OFFICE, direction, version, 10)]
    call, _ = shape(tmp_path, policy, 10, [stream(GUEST, direction, version, 1.5, 20000)], flood)
    assert call == pytest.approx(0.1, abs=0.02)
    many = conversations(GUEST, direction, version, 20, ports=range(20000, 20100))
    assert shape(tmp_path, policy, 10, many, flood)[1] < 0.15


@both_ways
def test_at_home_a_call_goes_before_its_own_slower_downloads(tmp_path, direction, version):
    downloads = [stream(OFFICE, direction, version, 0.8, server=n) for n in range(8)]
    got = shape(tmp_path, HOME.policy, 10, [stream(OFFICE, direction, version, 2.3, 3478)],
                downloads, [stream(GUEST, direction, version, 10)])
    assert got == near([2.3, 5 - 2.3, 5])


@both_ways
def test_at_home_a_flood_on_a_calls_port_takes_only_its_share(tmp_path, direction, version):
    """On a slow line, and its own DNS still passes."""
    got = shape(tmp_path, HOME.policy, 2, [stream(GUEST, direction, version, 4, 3478)],
                [stream(GUEST, direction, version, 0.06, 53)],
                [stream(OFFICE, direction, version, 2)], from_s=5)
    assert got == near([1 - 0.06, 0.06, 1])


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("name, office, guest", [
    ("home-link", 10 / 3, 10 * 2 / 3),
    # These take both of the guest's addresses in one flow.
    ("guide", 1 + 9 * 3 / 4, 9 / 4), ("small-isp", 5 + 3 * 3 / 4, 2 + 3 / 4),
    ("weights-phone", 2 + 7.9 / 2, 0.1 + 7.9 / 2)])
def test_a_share_is_an_addresss_unless_they_are_listed_together(tmp_path, name, office, guest,
                                                                direction):
    example = POLICIES[name]
    got = shape(tmp_path, example.policy, 10, [stream(example.first, direction, 4, 9)],
                [stream(example.second, direction, version, 5) for version in (4, 6)])
    assert got == near([office, guest])


@both_ways
def test_the_providers_equipment_is_no_way_around_a_cap(tmp_path, direction, version):
    flood = stream(FLAT, direction, version, 45, server=EQUIPMENT[version == 6], end_s=3)
    assert shape(tmp_path, EXAMPLES / "small-isp.yaml", 100, [flood], from_s=1,
                 to_s=3) == near([30])


@both_ways
def test_the_providers_equipment_stays_reachable(tmp_path, direction, version):
    """Within its guarantee, while a subscriber fills the link by talking to it."""
    flood = stream(BAKERY, direction, version, 12, server=EQUIPMENT[version == 6])
    got = shape(tmp_path, EXAMPLES / "small-isp.yaml", 10,
                [stream(EQUIPMENT, direction, version, 0.9, 22)], [flood])
    assert got == near([0.9, 9.1])


@both_ways
def test_the_packaged_daemons_share_equally_without_a_warning(tmp_path, direction, version):
    text = (ROOT / "packaging" / "config" / f"{direction}load.conf").read_text()
    text = re.sub(r"--queue \d+", "", text).replace("/etc/ppv", shlex.quote(str(EXAMPLES)))
    options = {name: shlex.split(words) for name, words in re.findall(r'^(\w+)="(.*)"', text, re.M)}
    link = {"up": 9, "down": 22}[direction]
    groups = ([stream(OFFICE, direction, version, 0.7 * link)],
              conversations(GUEST, direction, version, link))
    marked = Replay("ppv-marker", capture(tmp_path, groups), *options["MARKER"])
    shaped = Replay("ppv-resnode", marked.path, *options["RESNODE"])
    assert "warning" not in marked.stderr + shaped.stderr
    assert measure(shaped.frames, groups) == near([link / 2, link / 2])
