"""Runs the three daemons under traffic, flow churn, reloads and requests, and watches their memory.

Fails if a packet goes unaccounted for, or if resident memory or the number of open files in the
last quarter of the run is above that of the second quarter (the first is for warming up).
"""

import argparse
import itertools
import signal
import sys
import time

from netlab import PAPER_POLICY, RECEIVER, Lab, Unavailable, wait_until

ALLOWED_GROWTH_KB = 128
SAMPLES = 32
TICK_S = 0.25
NEW_FLOWS_A_TICK = 50
FLOWS = ((5001, 4, 1.5e6), (6001, 6, 1.5e6), (7001, 4, 1e6))
CHURN_PORTS = range(10000, 60000)
CHURN_RULE = "  - {dport: 10000-59999, class: background, per: connection}\n"
SHAPER_QUEUE = 3
DAEMONS = ("marker", "node", "shaper")
LIMITS = {f"{daemon} {what}": limit
          for what, limit in (("kB", ALLOWED_GROWTH_KB), ("files", 0)) for daemon in DAEMONS}
MODES = ("steady", "pvpie", "drop-smallest", "pie", "codel", "pi2", "red", "fifo")


class Soak:
    def __init__(self, lab, duration_s):
        self.policy = lab.folder / "policy.yaml"
        self.write_policy(0)
        self.marker = lab.marker("--idle-timeout", "5s", policy=self.policy)
        self.node = lab.node("--mode", MODES[0], "--rate", "3mbit", "--buffer", "200ms",
                             "--delay", "20ms", "--ecn", "--clear")
        self.shaper = lab.start("ppv-shaper", "--queue", SHAPER_QUEUE, "--policy", self.policy,
                                "--idle-timeout", "5s", "--rate", "2mbit", "--ingress")
        lab.iptables("-t", "mangle", "-A", "POSTROUTING", "-o", "r1", "-p", "udp", "-j", "NFQUEUE",
                     "--queue-num", SHAPER_QUEUE)
        self.daemons = self.marker, self.node, self.shaper
        self.receivers = [lab.receiver(port, version) for port, version, _ in FLOWS]
        self.senders = [lab.sender(port, version, tos=2).start(rate, 1400, limit_s=duration_s + 60)
                        for port, version, rate in FLOWS]
        self.churn = lab.sender(0).socket
        self.churned = 0

    def write_policy(self, edition):
        """Editions differ in a TVF and in the name of a class; every fifth is refused."""
        text = PAPER_POLICY.read_text().replace("rules:\n", "rules:\n" + CHURN_RULE)
        text = text.replace("43520000", str(43520000 + edition % 2 * 10**7))
        text = text.replace("voice", f"voice{edition}")
        draft = self.policy.with_suffix(".new")
        draft.write_text(text + ("mistake: 1\n" if edition % 5 == 4 else ""))
        draft.replace(self.policy)

    def tick(self, number):
        for _ in range(NEW_FLOWS_A_TICK):
            self.churn.sendto(b"", (RECEIVER[4], CHURN_PORTS[self.churned % len(CHURN_PORTS)]))
            self.churned += 1
        for receiver in self.receivers:
            receiver.forget()
        assert all(daemon.status()["ok"] for daemon in self.daemons)
        if number % 4 == 0:
            edition = number // 4
            self.write_policy(edition)
            for daemon in (self.marker, self.shaper):
                assert daemon.request("reload")["ok"] == (edition % 5 != 4)
                assert daemon.request("flows", limit=20)["ok"]
            assert self.shaper.request("set", settings={"rate": f"{2 + edition % 2}mbit"})["ok"]
            assert self.node.request("set", settings={"mode": MODES[edition % len(MODES)]})["ok"]
            self.node.process.send_signal(signal.SIGHUP)
            self.node.connect().close()

    def sample(self):
        return [*(daemon.resident_kb() for daemon in self.daemons),
                *(daemon.open_files() for daemon in self.daemons)]

    def finish(self):
        sent = self.churned + sum(sender.stop() for sender in self.senders)
        wait_until(lambda: self.node.status()["packets_in"] == sent, f"all {sent} packets")
        marker, node = self.marker.stop(), self.node.stop()
        self.shaper.wait_for(packets_in=node["packets_out"])
        shaper = self.shaper.stop()
        assert shaper["packets_in"] == node["packets_out"]
        print(f"{sent} packets sent = {shaper['packets_out']} out + {node['packets_dropped']} "
              f"dropped by the node + {shaper['packets_dropped']} by the shaper; "
              f"{marker['flows_created']} flows, {marker['reloads']} reloads")


def watch(soak, duration_s):
    print("minutes", *(f"{name:>13}" for name in LIMITS))
    start, samples = time.monotonic(), []
    for number in itertools.count():
        soak.tick(number)
        time.sleep(TICK_S)
        elapsed_s = time.monotonic() - start
        if elapsed_s >= duration_s * (len(samples) + 1) / SAMPLES:
            samples.append(soak.sample())
            print(f"{elapsed_s / 60:7.1f}", *(f"{value:13}" for value in samples[-1]), flush=True)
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
    parser.add_argument("--minutes", type=float, default=30, help="2 to 1440 (default 30)")
    minutes = parser.parse_args().minutes
    if not 2 <= minutes <= 1440:
        parser.error("--minutes must be between 2 and 1440")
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
