"""Each kind of traffic on an idle link, against figures worked out by hand.

A full TCP packet has 1500 IP bytes, of which 1448 are payload. A new connection needs one round
trip for its handshake and one for its request, and may then send ten packets at once.
"""

import json

import pytest
import yaml

from live_runs import assert_claims, run


def idle_links(duration_s, flows, claims, **top):
    """`flows` maps each name to its keys and those of its node, which no other flow crosses."""
    return yaml.safe_dump({
        "duration": f"{duration_s}s", "settle": "1s",
        "links": [["server", "r"], *(["r", f"to-{name}"] for name in flows)],
        "nodes": {f"node-{name}": {"link": ["r", f"to-{name}"], "mode": "fifo", "buffer": "1MB",
                                   **node} for name, (_, node) in flows.items()},
        "flows": {name: {"from": "server", "to": f"to-{name}", **keys}
                  for name, (keys, _) in flows.items()},
        "claims": {f"{name}-{measure}": {"flows": name, "measure": measure, **bound}
                   for name, measure, bound in claims}, **top}, sort_keys=False)


def ms(value, within):
    return {"about": f"{value}ms", "within": f"{within}ms"}


def exactly(value):
    return {"at_least": value, "at_most": value}


def sending_ms(payload, rate_mbit):
    packets = -(-payload // 1448)
    return (payload + 52 * packets) * 8 / rate_mbit / 1e3


def series_of(directory):
    (variant,) = json.loads((directory / "out" / "series.json").read_text())["variants"]
    return variant


def test_transfers_pages_and_video(tmp_path):
    """At 4 Mbit/s and 20 ms ten packets fill the path, so the link is busy from the first one."""
    slow, near = {"rate": "4mbit"}, {"rtt": "20ms"}
    video = {"app": "video", "chunk": "1s", **near}
    _, judged = run(tmp_path, idle_links(7, {
        "small": ({"app": "transfers", "size": "10kB", "arrivals": "4/s", "rtt": "50ms"},
                  {"rate": "10mbit"}),
        "large": ({"app": "transfers", "size": "400kB", "every": "1.2s", **near}, slow),
        "pages": ({"app": "pages", "first": "10kB", "objects": ["1kB"] * 3, "connections": 2,
                   "pause": "200ms", "rtt": "50ms"}, {"rate": "10mbit"}),
        "video": ({**video, "bitrate": "1mbit"}, slow),
        "adaptive": ({**video, "bitrate": ["1mbit", "2mbit", "4mbit"]}, slow),
        "stalling": ({**video, "bitrate": "2mbit"}, {"rate": "1mbit"}),
    }, [
        ("small", "completion_p50", ms(2 * 50 + sending_ms(10_000, 10), 8)),
        ("large", "completion_p50", ms(2 * 20 + sending_ms(400_000, 4), 30)),
        # Two round trips for the first object, a handshake, and one for each of three objects.
        ("pages", "load_time_p50", ms(6 * 50 + sending_ms(10_000, 10) + 4 * sending_ms(1000, 10),
                                      20)),
        ("video", "chunk_time_p50", ms(20 + sending_ms(125_000, 4), 15)),
        ("video", "stalls", exactly(0)),
        # Chunks come at about 3.7 Mbit/s, and 80% of that allows 2 but not 4.
        ("adaptive", "bitrate", exactly("2mbit")),
        # A chunk of 1 s takes 2.09 s. It plays from 2.11, 4.20 and 6.29 s, and else stands still.
        ("stalling", "stalls", exactly(3)),
        ("stalling", "stalled_time", ms(6000 - 2000 - 710, 150)),
    ]), "--no-report")
    assert_claims(judged)
    large = series_of(tmp_path)["flows"][1]["app"]["transfers"]
    assert [size for _, size, _ in large] == [400_000] * 6


@pytest.mark.parametrize("ip", [4, 6])
def test_calls_games_and_probes(tmp_path, ip):
    """The k-th packet of a frame arrives after k sending times, and its echo a round trip later."""
    _, judged = run(tmp_path, idle_links(4, {
        "call": ({"app": "call", "packets": 7}, {"rate": "5mbit"}),
        "game": ({"app": "game"}, {"rate": "200kbit"}),
        "probe": ({"app": "probe"}, {"rate": "50kbit"}),
        "lossy": ({"app": "call", "per_second": 10}, {"rate": "1mbit", "buffer": "3p"}),
    }, [
        ("call", "one_way_p50", ms(4 * 1200 * 8 / 5000, 1.5)),
        ("call", "round_trip_p50", ms(40 + 4 * 1200 * 8 / 5000, 2.5)),
        ("call", "rate", {"about": f"{30 * 7 * 1200 * 8}bit", "within": "5%"}),
        ("call", "loss", exactly(0)), ("call", "reordered", exactly(0)),
        ("game", "one_way_p50", ms(200 * 8 / 200, 1)),
        ("probe", "round_trip_p50", ms(40 + 68 * 8 / 50, 2)),
        # Of eight, one goes on the wire and three wait. They arrive 9.6 ms apart, every 100 ms.
        ("lossy", "loss", {"about": "50%", "within": "5%"}),
        ("lossy", "longest_gap", {"at_least": f"{100 - 3 * 9.6 - 1}ms"}),
    ], rtt="40ms", ip=ip), "--no-report")
    assert_claims(judged)


def test_on_and_off_and_rates_that_change(tmp_path):
    wide, steps = {"rate": "8mbit"}, {"0s": "1mbit", "3s": "3mbit"}
    switched = {"on_time": "1s", "off_time": "2s"}

    def mean(rate_mbit, within="5%", **when):
        return {"about": f"{rate_mbit}mbit", "within": within, **(when or {"phase": "run"})}

    _, judged = run(tmp_path, idle_links(6, {
        "udp": ({"protocol": "udp", "rate": steps}, wide),
        "tcp": ({"rate": steps, "connections": 2}, wide),
        "blinking": ({"protocol": "udp", "rate": "3mbit", **switched}, wide),
        "greedy": (switched, {**wide, "buffer": "40ms"}),
    }, [
        ("udp", "rate", mean(3, phase=2)), ("udp", "offered_rate", mean(1, phase=1)),
        ("udp", "ideal_rate", mean(3, "0.1%", phase=2)), ("tcp", "rate", mean(2)),
        ("blinking", "rate", mean(1)), ("blinking", "lost_packets", {"phase": "run", "at_most": 0}),
        ("greedy", "rate", mean(8, "10%", **{"from": "3.25s", "to": "4s"})),
        ("greedy", "offered_rate", {"from": "2s", "to": "2.75s", "at_most": "0"}),
    ], rtt="10ms", interval="250ms"), "--no-report")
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
