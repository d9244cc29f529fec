"""Each kind of traffic live, against figures worked out by hand."""

import json

import pytest
import yaml

import by_hand
from by_hand import exactly, idle_links
from live_runs import assert_claims, run


def series_of(directory):
    (variant,) = json.loads((directory / "out" / "series.json").read_text())["variants"]
    return variant


def test_transfers_pages_and_video(tmp_path):
    _, judged = run(tmp_path, by_hand.transfers_pages_and_video(), "--no-report")
    assert_claims(judged)
    large = series_of(tmp_path)["flows"][1]["app"]["transfers"]
    assert [size for _, size, _ in large] == [400_000] * 6


@pytest.mark.parametrize("ip", [4, 6])
def test_calls_games_and_probes(tmp_path, ip):
    _, judged = run(tmp_path, by_hand.calls_games_and_probes(ip), "--no-report")
    assert_claims(judged)


def test_on_and_off_and_rates_that_change(tmp_path):
    _, judged = run(tmp_path, by_hand.on_and_off_and_rates_that_change(), "--no-report")
    assert_claims(judged)


def test_a_users_own_programs(tmp_path, monkeypatch):
    """Neither binds its client to the flow's address, nor knows of the testbed's ports."""
    for name in ("SUDO_UID", "SUDO_GID"):
        monkeypatch.setenv(name, "65534")
    program = (
        "import os, socket, sys\n"
        "with socket.socket(type=socket.SOCK_DGRAM) as s:\n"
        "    for _ in range(100):\n"
        "        s.sendto(bytes(972), (sys.argv[1], 9))\n"
        "print(sys.argv[2], os.getuid())\n"
        "sys.exit(3)\n")
    link = {"rate": "4mbit"}
    _, judged = run(tmp_path, idle_links(4, {
        "script": ({"command": ["/usr/bin/python3", "-Ic", program, "{to}", "$HOME; {name}"]},
                   link),
        "download": ({"command": "iperf3 --client {from} --port {port} --reverse --time 20",
                      "server": "iperf3 --server --one-off --bind {from} --port {port}",
                      "runs_at": "to"}, {**link, "buffer": "40ms"}),
    }, [
        ("script", "exit_status", exactly(3)),
        ("script", "rate", {"phase": "run", "about": f"{100 * 8000 / 4}bit", "within": "0.1%"}),
        ("download", "rate", {"from": "2s", "to": "4s", "about": "4mbit", "within": "10%"}),
    ], rtt="10ms"), "--no-report")
    assert_claims(judged)
    assert (tmp_path / "out/raw/apps/script.log").read_text() == "$HOME; script 65534\n"
    assert judged.summary["overall"]["flows"][1]["app"] == {"kind": "command", "exit_status": None}


def test_a_handshake_crosses_the_marker_and_the_node(tmp_path):
    """At 10 kbit/s the 60 bytes of a SYN-ACK alone take 48 ms."""
    _, judged = run(tmp_path, """
        duration: 3s
        settle: 0s
        policy: {classes: {one: {weight: 1}}}
        node: {mode: fifo, rate: 10kbit, buffer: 10kB}
        flows: {one: {app: transfers, size: 100}}
        claims:
          slow: {measure: completion_max, at_least: 169.6ms}  # with 152 bytes of data
          all-marked:
            {measure: stats.packets_in, over_time: sum, phase: run, marker: marker,
             minus: {node: node}, about: 0, within: 0}
        """, "--no-report")
    assert_claims(judged)


def test_a_device_is_one_flow_and_acknowledgements_cross_the_other_node(tmp_path):
    """Without values, the acknowledgements would starve behind the uploads."""
    _, judged = run(tmp_path, """
        duration: 10s
        settle: 4s
        rtt: 20ms
        policy: {classes: {device: {weight: 1}}}
        links: [[server, isp, home, pc]]
        nodes:
          downlink: {link: [isp, home], mode: drop-smallest, rate: 8mbit}
          uplink: {link: [home, isp], mode: drop-smallest, rate: 2mbit}
        markers: {down: {at: isp, from: server}, up: {at: home, from: pc}}
        devices: {camera: pc}
        flows:
          busy: {count: 3, device: busy, class: device, connections: 2}
          lone: {class: device, connections: 4}
          upload: {count: 2, device: camera, class: device, from: pc, to: server}
        claims:
          halves: {measure: rate, flows: [busy], across: sum, about: 4mbit, within: 20%}
          other-half: {measure: rate, flows: lone, about: 4mbit, within: 20%}
          uplink-is-full: {measure: utilisation, node: uplink, at_least: 85%, at_most: 103%}
        """, "--no-report")
    assert_claims(judged)


def test_a_kernel_baseline_gets_acknowledgements_too(tmp_path):
    """The link carries one flow's data, and the 36-byte echoes of a flow the other way."""
    _, judged = run(tmp_path, """
        duration: 3s
        node: {qdisc: htb, rate: 10mbit}
        flows:
          down: {app: probe, echo: false}
          up: {app: game, from: receiver, to: sender}
        claims:
          all: {measure: stats.packets_out, over_time: sum, phase: run, at_least: 240, at_most: 260}
        """, "--no-report")
    assert_claims(judged)


def test_the_capacity_and_the_ideals_follow_a_trace(tmp_path):
    """1 s at 6 Mbit/s, then 1 s at 1.2. The traffic begins half a second after the trace."""
    (tmp_path / "t").write_text(
        "".join(f"{ms}\n" for ms in [*range(2, 1001, 2), *range(1010, 2001, 10)]))
    _, judged = run(tmp_path, """
        duration: 5s
        node: {mode: fifo}
        flows: {flood: {protocol: udp, rate: {0.5s: 8mbit}}}
        claims:
          fast: {measure: rate, from: 2s, to: 3s, about: 6mbit, within: 10%}
          slow: {measure: rate, from: 3s, to: 4s, about: 1.2mbit, within: 25%}
        """, "--no-report", f"--set=node.trace={tmp_path / 't'}")
    assert_claims(judged)
    assert series_of(tmp_path)["flows"][0]["ideal_bps"][2:] == pytest.approx(
        [6e6, 1.2e6, 6e6], rel=0.02)


def test_tcp_is_paced_only_if_the_scenario_says_so(tmp_path):
    """Each sender gives TCP ten packets at a time, which would wait 5.4 ms on average.

    Paced, they are spread over most of the round trip. Neither the machine's default congestion
    control nor the program that sends makes a difference.
    """
    keys = {"rate": "600kbit", "pacing": "200ms", "rtt": "200ms"}
    flows = {f"{sender}-{paced}": ({**keys, **more, "tcp_pacing": paced}, {"rate": "10mbit"})
             for sender, more in (("iperf3", {}), ("own", {"on_time": "9s", "off_time": "1s"}))
             for paced in ("on", "off")}
    scenario = yaml.safe_load(idle_links(6, flows, [], settle="3s"))
    scenario["claims"] = {
        name: {"measure": "delay_mean", "node": f"node-{name}",
               **({"at_most": "1ms"} if name.endswith("on") else {"at_least": "2ms"})}
        for name in flows}
    assert_claims(run(tmp_path, yaml.safe_dump(scenario), "--no-report")[1])
