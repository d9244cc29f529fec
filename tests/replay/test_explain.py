"""ppvctl explain, and through it what each kind of rule matches."""

import json

import pytest

from captures import PAPER_POLICY, run
from policies import EXAMPLES, explain, refusal, write


def test_the_rule_and_the_reasons_before_it():
    result = explain(PAPER_POLICY, "src=192.0.2.7 proto=tcp dport=8001")
    assert (result["class"], result["flow"]) == ("silver", "src=192.0.2.7")
    assert result["rule"] == {"number": None, "line": 16, "default": True}
    assert [(rule["number"], rule["line"], rule["reason"]) for rule in result["passed"]] == [
        (1, 12, "dport 8001 is not in 5000-5999"), (2, 13, "dport 8001 is not in 6000-6999"),
        (3, 14, "dport 8001 is not in 7000-7999"), (4, 15, "proto tcp is not in udp")]


def test_the_table_for_a_subscriber():
    result = run("ppvctl", "explain", "--policy", EXAMPLES / "small-isp.yaml", "src=100.64.0.5")
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[1:]] == [
        "passes rule 1, line 12: dst 0.0.0.0 (assumed) is no subscriber's",
        "matches rule 2, line 13",
        "subscriber Café, line 5 of the table", "direction upload", "guarantee 5 Mbit/s",
        "weight 3", "cap 62.5 Mbit/s", "class plus", "delay class 3", "flow from Café"]


@pytest.mark.parametrize("match, inside, outside", [
    ("src: 10.1.2.3/16", "src=10.1.255.255", "src=10.2.0.0"),
    ("dst: [10.0.0.0/8, 2001:DB8::/32]", "dst=2001:db8:ffff::1", "dst=2001:db9::"),
    ("dst: '::/0'", "dst=::1", "dst=10.0.0.1"),
    ("dst: 0.0.0.0/0", "dst=10.0.0.1", "dst=::1"),
    ("proto: ipv6-icmp", "proto=58", "proto=icmp"),
    ("Proto: [GRE, 50]", "proto=esp", "proto=ah"),
    ("sport: '80, 443, 1000 - 2000'", "sport=2000", "sport=2001"),
    ("dport: 5000:5999", "dport=5000", "dport=4999"),
    ("dport: 5000\N{EN DASH}5999", "dport=5999", "dport=6000"),
    ("dport: 0-65535", "proto=sctp", "proto=icmp"),
    ("mark: 0x10", "mark=16", "mark=0x110"),
    ("mark: 0x10/0xff", "mark=0x110", "mark=0x111"),
    ("dscp: [ef, AF41-AF43]", "dscp=36", "dscp=CS5"),
    ("proto: udp, dport: 53", "proto=udp dport=53", "proto=tcp dport=53"),
])
def test_what_a_rule_matches(tmp_path, match, inside, outside):
    policy = write(tmp_path / "p.yaml", f"classes: {{a: }}\nrules: [{{{match}, class: a}}]")
    assert explain(policy, inside)["flow"] == "rule at line 2"
    assert explain(policy, outside)["class"] == "default"


def test_important_selects_a_layer_of_the_same_flow(tmp_path):
    policy = write(tmp_path / "p.yaml", "classes: {video: {important: {dscp: AF41}}}\n"
                                        "default: {class: video, per: connection}")
    base, other = (explain(policy, f"src=::1 dst=::2 dport=9 dscp={dscp}") for dscp in (34, 36))
    assert (base["important"], other["important"]) == (True, False)
    assert base["flow"] == other["flow"] == "src=::1 dst=::2 proto=tcp sport=0 dport=9"


@pytest.mark.parametrize("packet, expected", [
    ("src=10.213.1.5 dst=203.0.113.1 dport=443", ("upload", "from 10.213.1.5", False)),
    ("src=203.0.113.1 dst=10.213.1.5 proto=udp sport=3478", ("download", "to 10.213.1.5", True)),
    ("src=2001:db8:1::5 proto=udp dport=3478", ("upload", "from 2001:db8:1::5", True)),
    ("src=2001:db8:f::1 dst=2001:db8:1::5 direction=down", ("download", "to 2001:db8:1::5", False)),
])
def test_the_home_link_example(packet, expected):
    result = explain(EXAMPLES / "home-link.yaml", packet)
    assert (result["class"], result["flow"], result["important"]) == expected


@pytest.mark.parametrize("packet, reason, expected", [
    ("device=console time=21:59", "device console is not in laptop", "limited"),
    ("src=10.213.1.9 time=22:00", "time 22:00 is not in 18:00-22:00", "home"),
    ("device=02:00:00:00:00:09 time=6pm", "lan none (assumed) is not in br-guest", "limited"),
    ("device=tablet", "device tablet is not in laptop", "home"),
    ("device=laptop lan=br-guest", "", "guest")])
def test_devices_and_times(tmp_path, packet, reason, expected):
    write(tmp_path / "leases", "0 02:00:00:00:00:09 10.213.1.9 console *")
    policy = write(tmp_path / "p.yaml", (EXAMPLES / "family.yaml").read_text() + "leases: leases")
    result = json.loads(
        run("ppvctl", "explain", "--policy", policy, "--json", *packet.split()).stdout)
    reasons = " ".join(rule["reason"] for rule in result["passed"])
    assert result["class"] == expected and reason in reasons.replace(result["time"][:4], "")


def test_shares_knows_a_device_as_explain_does(tmp_path):
    write(tmp_path / "leases", "0 02:00:00:00:00:09 10.213.1.9 laptop *\n"
                               "0 02:00:00:00:00:08 10.213.1.8 nas *")
    policy = write(tmp_path / "p.yaml", (EXAMPLES / "family.yaml").read_text() + "leases: leases")
    result = run("ppvctl", "shares", "--policy", policy, "--json", "--capacity", "40mbit",
                 "to 10.213.1.9", "to 10.213.1.7", "to NAS")
    assert [flow["rate_bps"] for flow in json.loads(result.stdout)["flows"]] == pytest.approx(
        [30e6, 10e6, 0], abs=1e3)


def test_the_cap_the_groups_and_the_links_from_the_inside_out(tmp_path):
    policy = write(tmp_path / "p.yaml", """
        classes:
          visitors: {weight: 2, guarantee: 10%, cap: 30%}
          guests: {parent: visitors}
          guest: {parent: guests, cap: 5mbit}
        links: {annex: {down: 20mbit, up: 2mbit, networks: 10.0.0.0/8}}
        default: guest""")
    lines = run("ppvctl", "explain", "--policy", policy, "src=10.0.0.1").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[-5:]] == [
        "class's cap 5 Mbit/s", "group guests, weight 1",
        "group visitors, weight 2, guarantee 10% of the line",
        "link visitors, 30% of the line", "link annex, 2 Mbit/s"]
    result = explain(policy, "src=10.0.0.1")
    assert result["cap"] == {"bps": 5e6}
    assert result["groups"][1] == {"name": "visitors", "weight": 2, "guarantee": {"part": 0.1}}
    assert result["links"][1] == {"name": "annex", "down": {"bps": 2e7}, "up": {"bps": 2e6}}


@pytest.mark.parametrize("words, cause", [
    ("", "the packet is missing"),
    ("443", "FIELD=VALUE"),
    ("dprot=1", "did you mean 'dport'?"),
    ("dport=1 dport=2", "given twice"),
    ("dport=65536", "from 0 to 65535"),
    ("src=10.0.0.0/8", "not an address"),
    ("src=10.0.0.1 dst=::1", "IPv4 and the other IPv6"),
    ("proto=icmp dport=1", "has no ports"),
])
def test_a_wrong_call(words, cause):
    assert cause in refusal("ppvctl", "explain", "--policy", PAPER_POLICY, *words.split())
