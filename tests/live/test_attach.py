"""ppvctl attach, detach and rules, on the rule sets of a router made for the test."""

import json

import pytest

from netlab import BUILD, PAPER_POLICY, RECEIVER, Receiver, Sender, lab, wait_until
from routerlab import backend, nft, ppvctl, refusing_tools, start_instance

__all__ = ["backend", "lab"]

QUEUES = ("--marker-queue", 10, "--resnode-queue", 11)
FIFO = ("--mode", "fifo", "--rate", "100mbit", "--buffer", "1000p")
TOOLS = [f"{family}-{backend}" for family in ("iptables", "ip6tables")
         for backend in ("nft", "legacy")]
IPTABLES = pytest.mark.parametrize("backend", ["nft", "legacy"], indirect=True)


def both(lab, backend, rule):
    for family in ("iptables", "ip6tables"):
        lab.router.run(f"{family}-{backend}", "-w", *rule.split())


def rules(lab):
    """Every rule and every chain that is not built in, by rule set."""
    found = {}
    for tool in TOOLS:
        for line in lab.router.run(f"{tool}-save").stdout.splitlines():
            if line.startswith("*"):
                table = line[1:]
            elif line.startswith("-A") or line.endswith(" - [0:0]"):
                found.setdefault(tool, []).append(f"{table} {line}")
    return found


def delivered(lab, version, port, count=5):
    """Sends datagrams across the router and waits for them all; returns the ToS of the last."""
    receiver = lab.receiver(port, version)
    lab.sender(port, version).send(count)
    return receiver.wait_for(count)[-1].tos


@IPTABLES
def test_attach_is_idempotent_and_detach_leaves_what_was_there(lab, backend):
    for rule in ("-t mangle -N THEIRS", "-t mangle -A THEIRS -j MARK --set-mark 1",
                 "-t mangle -A FORWARD -j THEIRS", "-t mangle -N PPV-notes",
                 "-t mangle -A FORWARD -m comment --comment PPV-FWD-up", "-A INPUT -j ACCEPT"):
        both(lab, backend, rule)
    before = rules(lab)
    attach = ("attach", "up", "--out", "r1", *QUEUES, "--backend", backend)

    assert ppvctl(lab, *attach).stderr == ""
    once = rules(lab)
    assert once.keys() == before.keys()
    for tool in once:
        assert [line for line in once[tool] if line in before[tool]] == before[tool]
        assert sum("NFQUEUE" in line for line in once[tool]) == 3

    ppvctl(lab, "attach", "up2", "--in", "r1", *QUEUES, "--backend", backend)
    with_another = rules(lab)
    ppvctl(lab, *attach)
    assert rules(lab) == with_another
    ppvctl(lab, "detach", "up2")
    assert rules(lab) == once
    ppvctl(lab, "detach", "--all")
    assert rules(lab) == before
    assert "was not attached" in ppvctl(lab, "detach", "up").stderr


@IPTABLES
def test_attaching_again_replaces_rules_in_every_back_end_and_family(lab, backend):
    other = {"nft": "legacy", "legacy": "nft"}[backend]
    ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES, "--backend", other, check=False)
    ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES, "--backend", backend)
    ppvctl(lab, "attach", "up", "--in", "r0", "--out", "r1", "--resnode-queue", 7,
           "--backend", backend, "--family", "ipv6")
    assert rules(lab) == {f"ip6tables-{backend}": [
        "security :PPV-FWD-up - [0:0]",
        "security -A FORWARD -j PPV-FWD-up",
        "security -A PPV-FWD-up -i r0 -o r1 -j NFQUEUE --queue-num 7 --queue-bypass"]}


@IPTABLES
def test_a_dry_run_changes_nothing_and_prints_what_would_be_run(lab, backend):
    attach = ("attach", "up", "--out", "r1", *QUEUES, "--backend", backend)
    script = ppvctl(lab, *attach, "--dry-run").stdout
    assert rules(lab) == {}
    ppvctl(lab, *attach)
    attached = rules(lab)

    undo = ppvctl(lab, "detach", "up", "--dry-run").stdout
    assert rules(lab) == attached
    lab.router.run("sh", "-e", input=undo)
    assert rules(lab) == {}
    lab.router.run("sh", "-e", input=script)
    assert rules(lab) == attached


@pytest.mark.parametrize("version", [4, 6])
@IPTABLES
def test_packets_pass_while_no_daemon_listens_unless_told_otherwise(lab, backend, version):
    attach = ("attach", "up", "--out", "r1", *QUEUES, "--backend", backend)
    receiver, sender = lab.receiver(5001, version), lab.sender(5001, version)
    ppvctl(lab, *attach, "--no-bypass")
    sender.send(3)
    ppvctl(lab, *attach)
    sender.send(3)
    wait_until(lambda: 5 in receiver.numbers(), "the last datagram")
    assert receiver.numbers() == [3, 4, 5]


@pytest.mark.parametrize("version", [4, 6])
@IPTABLES
def test_both_daemons_see_each_packet_once_and_other_rules_keep_working(lab, backend, version):
    marker = lab.start("ppv-marker", "--queue", 10, "--policy", PAPER_POLICY, "--carrier", "mark")
    node = lab.start("ppv-resnode", "--queue", 11, *FIFO, "--carrier", "mark")
    both(lab, backend, "-t mangle -A FORWARD -p udp --dport 5001 -j TOS --set-tos 0x20")
    both(lab, backend, "-t mangle -A POSTROUTING -p udp --dport 5002 -j TOS --set-tos 0x40")
    both(lab, backend, "-A FORWARD -p udp --dport 5003 -j DROP")
    attach = ("attach", "up", "--out", "r1", *QUEUES, "--backend", backend)
    ppvctl(lab, *attach)

    blocked = lab.receiver(5003, version)
    lab.sender(5003, version).send(5)
    assert delivered(lab, version, 5001) == 0x20
    assert delivered(lab, version, 5002) == 0x40
    assert blocked.count() == 0
    assert (marker.status()["packets_in"], node.status()["packets_in"]) == (15, 10)

    # A rule added behind ours is skipped: `rules` says so, and attaching again cures it.
    both(lab, backend, "-t mangle -A FORWARD -p udp --dport 5004:5005 -j TOS --set-tos 0x60")
    assert delivered(lab, version, 5004) == 0
    listing = ppvctl(lab, "rules", check=False)
    assert listing.returncode == 1 and "--dport 5004:5005" in listing.stderr
    ppvctl(lab, *attach)
    assert delivered(lab, version, 5005) == 0x60
    assert ppvctl(lab, "rules").stdout.count("--queue-num 11") == 4


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("direction", ["--out", "--in"])
def test_the_routers_own_packets_count_but_neighbour_discovery_does_not(lab, direction, version):
    daemons = [lab.start("ppv-marker", "--queue", 10, "--policy", PAPER_POLICY),
               lab.start("ppv-resnode", "--queue", 11, *FIFO)]
    lab.router.ip("neighbour flush dev r1 nud permanent")
    lab.sink.ip("neighbour flush dev d0 nud permanent")
    if direction == "--out":
        sender, receiver = Sender(lab.router, 5001, version), Receiver(lab.sink, 5001, version)
    else:
        sender = Sender(lab.sink, 5001, version, to=RECEIVER[version][:-1] + "1")
        receiver = Receiver(lab.router, 5001, version)
    lab.own(sender), lab.own(receiver)

    for arrived, options in ((5, ()), (10, ("--forwarded-only",))):
        ppvctl(lab, "attach", "own", direction, "r1", *QUEUES, *options)
        sender.send(5)
        receiver.wait_for(arrived)
        assert [daemon.status()["packets_in"] for daemon in daemons] == [5, 5]


@IPTABLES
def test_routing_by_mark_keeps_working_for_the_routers_own_packets(lab, backend):
    """Queueing them in mangle OUTPUT would lose the new route, with the nft back end."""
    lab.start("ppv-marker", "--queue", 10, "--policy", PAPER_POLICY)
    lab.start("ppv-resnode", "--queue", 11, *FIFO)
    lab.source.ip("address add 10.0.2.77/32 dev lo")
    lab.router.ip("route add default via 10.0.1.2 table 5", "rule add fwmark 5 table 5")
    lab.source.sysctl("ipv4/conf/all/rp_filter", 0)
    lab.source.sysctl("ipv4/conf/s0/rp_filter", 0)
    both(lab, backend, "-t mangle -A OUTPUT -p udp -j MARK --set-mark 5")
    ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES, "--backend", backend)

    receiver = lab.own(Receiver(lab.source, 5001))
    lab.own(Sender(lab.router, 5001, to="10.0.2.77")).send(3)
    assert len(receiver.wait_for(3)) == 3


@IPTABLES
def test_a_chain_that_drops_by_default_is_not_opened(lab, backend):
    lab.router.run(f"ip6tables-{backend}", "-w", "-t", "security", "-P", "FORWARD", "DROP")
    result = ppvctl(lab, "attach", "up", "--in", "r1", *QUEUES, "--backend", backend, check=False)
    assert result.returncode == 1 and "security FORWARD drops by default" in result.stderr
    assert rules(lab) == {}


def test_warnings_name_what_will_not_be_shaped(lab):
    lab.iptables("-t", "mangle", "-A", "FORWARD", "-p", "udp", "-j", "ACCEPT")
    ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES)
    assert "instances" not in ppvctl(lab, "attach", "down", "--in", "r1", *QUEUES).stderr
    lines = ppvctl(lab, "attach", "lan", "--out", "lan9", *QUEUES).stderr.splitlines()
    assert len(lines) == 3
    assert "no interface 'lan9'" in lines[0]
    assert "-A FORWARD -p udp -j ACCEPT" in lines[1]
    assert "'down' takes too" in lines[2] and "markers" in lines[2]


def test_a_failure_halfway_leaves_nothing_attached(lab, tmp_path):
    broken = tmp_path / "ip6tables-nft-restore"
    broken.write_text("#!/bin/sh\necho 'unable to initialize table' >&2\nexit 1\n")
    broken.chmod(0o755)
    result = ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES, "--backend", "nft", check=False,
                    path=tmp_path)
    assert result.returncode == 1
    assert "unable to initialize table" in result.stderr and "--family" in result.stderr
    assert rules(lab) == {}


@pytest.mark.parametrize("refused, advice", [
    ("NFQUEUE", "xt_NFQUEUE"), ("addrtype", "xt_addrtype"), ("*security", "another --backend"),
    ("PPV-FWD", None)])
def test_the_advice_after_a_refusal_comes_from_trying_and_not_from_its_words(lab, refused, advice):
    result = ppvctl(lab, "attach", "up", "--out", "r1", *QUEUES, "--backend", "nft", check=False,
                    path=refusing_tools(lab, refused))
    assert result.returncode == 1 and rules(lab) == {}
    if advice:
        assert advice in result.stderr
    else:
        assert "failed: no match; 'up' is not attached now" in result.stderr


def test_without_the_privilege_it_says_to_use_sudo(lab):
    result = lab.router.run("setpriv", "--bounding-set=-net_admin", BUILD / "ppvctl", "attach",
                            "up", "--out", "r1", *QUEUES, check=False)
    assert result.returncode == 1 and "try sudo" in result.stderr


@IPTABLES
def test_a_range_of_queues_is_balanced_over(lab, backend):
    ppvctl(lab, "attach", "up", "--in", "r0", "--out", "r1", "--resnode-queue", "4-7",
           "--backend", backend, "--family", "ipv4")
    assert rules(lab)[f"iptables-{backend}"][-1].endswith("--queue-balance 4:7 --queue-bypass")
    overlap = ppvctl(lab, "attach", "up", "--out", "r1", "--marker-queue", 7,
                     "--resnode-queue", "4-7", check=False)
    assert overlap.returncode == 2 and "a queue each" in overlap.stderr


@IPTABLES
def test_any_rule_that_is_missing_or_changed_is_noticed(lab, backend):
    def warnings():
        status = ppvctl(lab, "status", "--json").stdout
        return json.loads(status)["daemons"][0]["warnings"]

    tool = f"iptables-{backend}"
    lab.router.run(tool, "-w", "-t", "nat", "-A", "POSTROUTING", "-j", "MASQUERADE")
    start_instance(lab, "up", "shaper", "64kbit")
    ppvctl(lab, "attach", "up", "--out", "r1", "--family", "ipv4")
    whole = lab.router.run(f"{tool}-save", "-t", "mangle").stdout
    ours = [line + "\n" for line in whole.splitlines() if line.startswith("-A") and "PPV" in line]
    assert len(ours) > 10
    for damaged in (*(whole.replace(line, "") for line in ours), "*mangle\nCOMMIT\n",
                    whole.replace("224.0.0.0/24", "0.0.0.0/1")):
        lab.router.run(f"{tool}-restore", "--wait", input=damaged)
        listing = ppvctl(lab, "rules", check=False)
        assert listing.returncode == 1 and "up: rules that were made" in listing.stderr, damaged
    assert "missing or changed" in warnings()[0]
    lab.router.run(f"{tool}-restore", "--wait", input=whole)
    assert ppvctl(lab, "rules").stderr == "" and warnings() == []

    lab.router.run(f"{tool}-restore", "--wait", input="*mangle\nCOMMIT\n")
    ppvctl(lab, "detach", "up")
    assert ppvctl(lab, "rules").stdout == ""


def test_the_rules_move_out_of_the_way_of_a_native_firewall_that_comes_later(lab):
    attach = ("attach", "up", "--out", "r1", "--shaper-queue", 1)
    lab.router.run("iptables-nft", "-A", "INPUT", "-j", "ACCEPT")
    ppvctl(lab, *attach)
    assert "iptables-nft" in ppvctl(lab, "rules").stdout
    nft(lab, "table inet mine { chain input { type filter hook input priority 0; }; }")
    assert "native rules" in ppvctl(lab, "rules", check=False).stderr
    assert ppvctl(lab, *attach).stderr == ""
    assert "iptables-nft" not in ppvctl(lab, "rules").stdout
    assert "unable to load" in ppvctl(lab, *attach, "--backend", "nft").stderr
    ppvctl(lab, "rules")
