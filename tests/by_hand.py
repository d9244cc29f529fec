"""Each kind of traffic on an idle link, against figures worked out by hand.

A full TCP packet has 1500 IP bytes, of which 1448 are payload. A new connection needs one round
trip for its handshake and one for its request, and may then send ten packets at once.
"""

import yaml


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


def transfers_pages_and_video():
    """At 4 Mbit/s and 20 ms ten packets fill the path, so the link is busy from the first one."""
    slow, near = {"rate": "4mbit"}, {"rtt": "20ms"}
    video = {"app": "video", "chunk": "1s", **near}
    return idle_links(7, {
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
    ])


def calls_games_and_probes(ip):
    """The k-th packet of a frame arrives after k sending times, and its echo a round trip later."""
    return idle_links(4, {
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
    ], rtt="40ms", ip=ip)


def on_and_off_and_rates_that_change():
    wide, steps = {"rate": "8mbit"}, {"0s": "1mbit", "3s": "3mbit"}
    switched = {"on_time": "1s", "off_time": "2s"}

    def mean(rate_mbit, within="5%", **when):
        return {"about": f"{rate_mbit}mbit", "within": within, **(when or {"phase": "run"})}

    return idle_links(6, {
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
    ], rtt="10ms", interval="250ms")
