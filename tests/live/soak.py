"""Runs the daemons under traffic, churn, reloads and requests, and watches their memory.

    UDP:  source -> marker -> node -> upload shaper -> line -> sink
    TCP:  source <----------------- download shaper <- line <- sink

Both shapers have a tree and groups, and learn the rate of a line that keeps changing. The upload's
policy is a home's, whose devices come and go. The download's is a provider's, in LibreQoS's files.

Fails if a packet goes unaccounted for, if a shaper does not follow its line, or if resident memory
or the number of open files in the last quarter of the run is above that of the second quarter (the
first is for warming up).
"""

import argparse
import contextlib
import ipaddress
import itertools
import json
import signal
import socket
import struct
import sys
import time

from netlab import (FAMILY, PAPER_POLICY, RECEIVER, SENDER, SO_RCVBUFFORCE, SO_SNDBUFFORCE, Lab,
                    Unavailable, wait_until)

ALLOWED_GROWTH_KB = 128
SAMPLES = 32
TICK_S = 0.25
TICKS_AN_EDITION = 4
NEW_FLOWS_A_TICK = 50
NEW_DEVICES_A_TICK = 50  # so the ledger is full within the first quarter of the shortest run
FLOWS = ((5001, 4, 1.5e6), (6001, 6, 1.5e6), (7001, 4, 1e6))
CHURN_PORTS = range(10000, 60000)
CHURN_RULE = "  - {dport: 10000-59999, class: background, per: connection}\n"
DEVICE_NET, DEVICE_PORT, IP_PKTINFO = ipaddress.ip_network("10.8.0.0/16"), 9000, 8
UPLOAD_QUEUE, DOWNLOAD_QUEUE = 3, 4
DAEMONS = ("marker", "node", "up", "down")
LIMITS = {f"{daemon} {what}": limit
          for what, limit in (("kB", ALLOWED_GROWTH_KB), ("files", 0)) for daemon in DAEMONS}
MODES = ("steady", "pvpie", "drop-smallest", "pie", "codel", "pi2", "red", "fifo")
RANGES = ("auto", "500kbit..20mbit")

# No one rate is near both of the line's, so a shaper that stands still follows half the steps.
LINE_BPS, TICKS_A_STEP = (1.2e6, 2.4e6), 32
NEAR, LEAST_FOLLOWED = (0.65, 1.25), 2 / 3

LAPTOP = f"0 02:00:00:00:01:02 {SENDER[4]} laptop *\n"
HOME = """
leases: leases
classes:
  work: {{weight: {weight}}}
  home: {{}}
  guests: {{cap: 60%}}
  guest{edition}: {{parent: guests, cap: 1mbit}}
  visitor: {{parent: guests}}
links:
  wifi: {{rate: 80%, networks: [10.0.1.0/24, 10.8.0.0/16, "fd00:1::/64"]}}
  mesh{weight}: {{rate: 900kbit, parent: wifi, classes: guests}}
rules:
  - {{dport: 5001, class: work, per: device}}
  - {{dport: 7001, lan: r0, class: guest{edition}, per: device}}
  - {{dport: 10000-59999, class: home, per: connection}}
  - {{device: device7, time: "00:00-24:00", class: visitor, per: device}}
default: {{class: home, per: device}}
"""
PROVIDER = """
subscribers: circuits.csv
network: network.json
classes: {plans: {}, basic: {parent: plans}, premium: {parent: plans, weight: 3}}
"""
CIRCUITS = """Circuit ID,Circuit Name,Parent Node,IPv4,IPv6,Download Max Mbps,class
1,Bakery,Mast,{ipv4},,20,premium
2,Flat {edition},Mast {edition},,{ipv6},1,basic
"""


def replace(path, text):
    draft = path.with_suffix(".new")
    draft.write_text(text)
    draft.replace(path)


def device_address(number):
    return DEVICE_NET[1 + number % (DEVICE_NET.num_addresses - 2)]


def lease(number):
    """No MAC comes twice, but names and addresses do."""
    mac = (2 << 40 | number).to_bytes(6, "big").hex(":")
    return f"0 {mac} {device_address(number)} device{number % 300} *\n"


def is_refused(edition):
    return edition % 5 == 4


class Soak:
    def __init__(self, lab, duration_s):
        self.lab = lab
        self.churned = self.devices = 0
        self.write_files(0)
        self.set_line(0)
        lab.source.ip(f"route add local {DEVICE_NET} dev lo")
        lab.router.ip(f"route add {DEVICE_NET} via {SENDER[4]}")
        self.marker = lab.marker("--idle-timeout", "5s", policy=lab.folder / "paper.yaml")
        self.node = lab.node("--mode", MODES[0], "--rate", "3mbit", "--buffer", "200ms",
                             "--delay", "20ms", "--ecn", "--clear")
        self.up = self.shaper(UPLOAD_QUEUE, "-o r1 -p udp", "home.yaml", "--device-end", "src",
                              "--probe", RECEIVER[4])
        self.down = self.shaper(DOWNLOAD_QUEUE, "-i r1 -p tcp", "provider.yaml", "--ingress",
                                "--probe", "none")
        self.daemons = self.marker, self.node, self.up, self.down
        self.followed = {self.up: [], self.down: []}
        self.receivers = [lab.receiver(port, version) for port, version, _ in FLOWS]
        self.downloads = [self.connect(version) for version in FAMILY]
        self.senders = [lab.sender(port, version, tos=2).start(rate, 1400, limit_s=duration_s + 60)
                        for port, version, rate in FLOWS]
        self.churn = lab.sender(0).socket

    def shaper(self, queue, match, policy, *words):
        self.lab.iptables("-t", "security", "-A", "FORWARD", *match.split(), "-j", "NFQUEUE",
                          "--queue-num", queue)
        return self.lab.start("ppv-shaper", "--queue", queue, "--policy", self.lab.folder / policy,
                              "--idle-timeout", "5s", "--rate", "auto", "--wan", "r1", *words)

    def connect(self, version):
        """The sending and the receiving end of a download."""
        with self.lab.sink.socket(FAMILY[version]) as listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
            listener.bind((RECEIVER[version], 0))
            listener.listen()
            receiving = self.lab.own(self.lab.source.socket(FAMILY[version]))
            receiving.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 20)
            receiving.connect(listener.getsockname())
            sending = self.lab.own(listener.accept()[0])
        sending.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 20)
        return sending, receiving

    def write_files(self, edition):
        """Editions differ in rates and in the names of classes and links; some are refused."""
        paper = PAPER_POLICY.read_text().replace("rules:\n", "rules:\n" + CHURN_RULE)
        paper = paper.replace("43520000", str(43520000 + edition % 2 * 10**7))
        mistake = "mistake: 1\n" * is_refused(edition)
        rates = {"downloadBandwidthMbps": 10 + edition % 2, "uploadBandwidthMbps": 10}
        network = {"Site": {**rates, "children": {"Mast": rates, f"Mast {edition}": rates}}}
        span = 2 * TICKS_AN_EDITION * NEW_DEVICES_A_TICK  # packets of the latest are still queued
        leased = range(max(self.devices - span, 0), self.devices + span)
        for name, text in {
                "paper.yaml": paper.replace("voice", f"voice{edition}") + mistake,
                "home.yaml": HOME.format(edition=edition, weight=2 + edition % 2) + mistake,
                "leases": LAPTOP + "".join(map(lease, leased)),
                "provider.yaml": PROVIDER + mistake,
                "circuits.csv": CIRCUITS.format(edition=edition, ipv4=SENDER[4], ipv6=SENDER[6]),
                "network.json": json.dumps(network)}.items():
            replace(self.lab.folder / name, text)

    def set_line(self, step):
        self.line_bps = LINE_BPS[step % len(LINE_BPS)]
        for host, device in ((self.lab.router, "r1"), (self.lab.sink, "d0")):
            host.run("tc", "qdisc", "replace", "dev", device, "root", "tbf", "rate",
                     f"{self.line_bps:.0f}bit", "burst", "3kb", "latency", "300ms")

    def move_traffic(self):
        for _ in range(NEW_FLOWS_A_TICK):
            self.churn.sendto(b"", (RECEIVER[4], CHURN_PORTS[self.churned % len(CHURN_PORTS)]))
            self.churned += 1
        for _ in range(NEW_DEVICES_A_TICK):
            source = struct.pack("I4s4x", 0, device_address(self.devices).packed)
            self.churn.sendmsg([], [(socket.IPPROTO_IP, IP_PKTINFO, source)], 0,
                               (RECEIVER[4], DEVICE_PORT))
            self.devices += 1
        for receiver in self.receivers:
            receiver.forget()
        for sending, receiving in self.downloads:
            with contextlib.suppress(BlockingIOError):
                sending.send(bytes(1 << 18), socket.MSG_DONTWAIT)
            with contextlib.suppress(BlockingIOError):
                receiving.recv(1 << 20, socket.MSG_DONTWAIT)

    def change(self, edition):
        self.write_files(edition)
        for daemon in (self.marker, self.up, self.down):
            assert daemon.request("reload")["ok"] != is_refused(edition)
            assert daemon.request("flows", limit=20)["ok"]
        for shaper, link in ((self.up, "wifi"), (self.down, "Mast")):
            assert shaper.request("set", settings={"rate": RANGES[edition // 30 % 2]})["ok"]
            assert shaper.request("set-link", link=link,
                                  settings={"rate": ("9mbit", "policy")[edition % 2]})["ok"]
            assert shaper.request("ledger", busiest=20)["ok"] and shaper.request("links")["ok"]
        assert self.node.request("set", settings={"mode": MODES[edition % len(MODES)]})["ok"]
        self.node.process.send_signal(signal.SIGHUP)
        self.node.connect().close()

    def tick(self, number):
        self.move_traffic()
        assert all(daemon.status()["ok"] for daemon in self.daemons)
        if number % TICKS_AN_EDITION == 0:
            self.change(number // TICKS_AN_EDITION)
        if number > 0 and number % TICKS_A_STEP == 0:
            for shaper, steps in self.followed.items():
                part = shaper.status()["rate_bps"] / self.line_bps
                steps.append(NEAR[0] < part < NEAR[1])
            self.set_line(number // TICKS_A_STEP)

    def sample(self):
        return [*(daemon.resident_kb() for daemon in self.daemons),
                *(daemon.open_files() for daemon in self.daemons)]

    def check_shapers(self):
        """That they have done what they are here for."""
        for name, shaper, link, owner in (("up", self.up, "wifi", "laptop"),
                                          ("down", self.down, "Site", "Bakery")):
            steps = self.followed[shaper]
            crossed = sum(row["packets_out"] for row in shaper.request("links")["links"]
                          if row["name"] == link)
            print(f"{name}: near the line's rate at the end of {sum(steps)} of {len(steps)} steps; "
                  f"{crossed} packets crossed '{link}'")
            assert sum(steps) >= LEAST_FOLLOWED * len(steps) and crossed > 0
            assert shaper.request("ledger", find=owner)["flows"][0]["bytes_out"] > 0
        macs = {row.get("mac") for row in self.up.request("ledger", busiest=1000)["flows"]}
        assert len(macs) > 500, "the devices were not told apart"

    def finish(self):
        sent = self.churned + self.devices + sum(sender.stop() for sender in self.senders)
        self.check_shapers()
        wait_until(lambda: self.node.status()["packets_in"] == sent, f"all {sent} packets")
        marker, node = self.marker.stop(), self.node.stop()
        self.up.wait_for(packets_in=node["packets_out"])
        up, down = self.up.stop(), self.down.stop()
        assert up["packets_in"] == node["packets_out"]
        print(f"{sent} packets sent = {up['packets_out']} out + {node['packets_dropped']} "
              f"dropped by the node + {up['packets_dropped']} by the shaper; "
              f"{down['packets_in']} downloaded; {marker['flows_created']} flows, "
              f"{self.devices} devices, {marker['reloads']} reloads")


def watch(soak, duration_s):
    print("minutes", *(f"{name:>12}" for name in LIMITS))
    start, samples = time.monotonic(), []
    readings = []
    for number in itertools.count():
        soak.tick(number)
        time.sleep(TICK_S)
        readings.append(soak.sample())
        elapsed_s = time.monotonic() - start
        if elapsed_s >= duration_s * (len(samples) + 1) / SAMPLES:
            samples.append([min(series) for series in zip(*readings)])
            readings.clear()
            print(f"{elapsed_s / 60:7.1f}", *(f"{value:12}" for value in samples[-1]), flush=True)
        if len(samples) == SAMPLES:
            return samples


def is_flat(samples):
    """Compares the quarters' least values, so that a request under way is not taken for a leak."""
    quarter, flat = SAMPLES // 4, True
    for (name, limit), series in zip(LIMITS.items(), zip(*samples)):
        growth = min(series[-quarter:]) - min(series[quarter:2 * quarter])
        print(f"{name}: {growth:+} from the second quarter to the last (limit {limit})")
        flat = flat and growth <= limit
    return flat


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="4 to 1440 (default 30)")
    minutes = parser.parse_args().minutes
    if not 4 <= minutes <= 1440:
        parser.error("--minutes must be between 4 and 1440")
    try:
        with Lab() as lab:
            soak = Soak(lab, 60 * minutes)
            samples = watch(soak, 60 * minutes)
            soak.finish()
    except Unavailable as reason:
        sys.exit(f"scripts/soak: {reason}")
    except KeyboardInterrupt:
        sys.exit(130)
    if not is_flat(samples):
        sys.exit("scripts/soak: a daemon grew")


if __name__ == "__main__":
    main()
