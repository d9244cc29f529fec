#!/usr/bin/python3
"""Adds ppv to a Mininet script: a Gold and a Silver download share a link whose rate then falls.

    sudo PYTHONPATH=testbed examples/mininet_dumbbell.py

    server ---- router ---- client
         marker        node, and 40 ms of delay
"""

import json
import time
from pathlib import Path
from typing import Any

from mininet.net import Mininet  # type: ignore[import]

from ppv_testbed import add_delay, add_marker, add_resnode

POLICY = Path(__file__).with_name("paper-policy.yaml")
PORTS = {"gold": 5001, "silver": 6001}  # The policy's rules choose the class by these.


def build(net: Any) -> None:
    server = net.addHost("server", ip="10.0.1.2/24", defaultRoute="via 10.0.1.1")
    client = net.addHost("client", ip="10.0.2.2/24", defaultRoute="via 10.0.2.1")
    router = net.addHost("router", ip="10.0.1.1/24")
    net.addLink(server, router)
    net.addLink(router, client, params1={"ip": "10.0.2.1/24"})
    net.start()
    router.cmd("sysctl -w net.ipv4.ip_forward=1")


def download(net: Any, seconds: int) -> str:
    """Runs both downloads at once, and words what each got."""
    senders = {name: net["server"].popen(
        f"iperf3 --client 10.0.2.2 --port {port} --time {seconds} --parallel 5 --congestion cubic "
        "--json --interval 0") for name, port in PORTS.items()}
    reports = {name: json.loads(sender.communicate()[0]) for name, sender in senders.items()}
    return ", ".join(f"{name} {report['end']['sum_received']['bits_per_second'] / 1e6:.1f} Mbit/s"
                     for name, report in reports.items())


def main() -> None:
    Mininet.inited = True  # Or Mininet would raise the limits of the whole machine, for good.
    net = Mininet(controller=None)
    receivers = []
    try:
        build(net)
        router = net["router"]
        for port in PORTS.values():
            receivers.append(net["client"].popen(f"iperf3 --server --port {port} --interval 0"))
        with (add_marker(router, POLICY, "router-eth0"),
              add_resnode(router, "router-eth1", mode="drop-smallest", rate="10mbit") as node,
              add_delay(router, "router-eth0", "40ms")):
            print("at 10 Mbit/s:", download(net, seconds=6))
            node.set(rate="3mbit")
            time.sleep(1)  # An iperf3 server takes no client until it has closed its last test.
            print("at  3 Mbit/s:", download(net, seconds=6))
            print("the node dropped", node.status()["packets_dropped"], "packets")
    finally:
        for receiver in receivers:
            receiver.terminate()
        net.stop()


if __name__ == "__main__":
    main()
