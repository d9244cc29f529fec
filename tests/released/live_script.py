"""A user's Mininet script on the Python API. It prints what the daemons and ppvctl answered.

Start it in namespaces of its own, as live.py does, with the release's feedback message as its
argument. Nothing that it prints depends on the machine's speed.
"""

import hmac
import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Callable

from mininet.net import Mininet  # type: ignore[import]

from ppv_testbed import Daemon, RunError, UsageError, add_delay, add_marker, add_resnode

Json = dict[str, Any]

KEY = bytes.fromhex(Path("feedback.key").read_text())
PACKETS = 20
SEND = ("import socket; sender = socket.socket(type=socket.SOCK_DGRAM)\n"
        f"for _ in range({PACKETS}): sender.sendto(bytes(972), ('10.0.2.2', 5001))")


def wait_for(daemon: Daemon, condition: Callable[[Json], object]) -> Json:
    deadline = time.monotonic() + 60
    while not condition(status := daemon.status()):
        assert time.monotonic() < deadline, status
        time.sleep(0.02)
    return status


def wait_for_idle_interval(daemon: Daemon) -> None:
    """Which fields of the latest interval are null depends on whether it had packets."""
    since_s = wait_for(daemon, lambda status: status["packets_out"] == PACKETS)["time_s"]
    wait_for(daemon, lambda status: (latest := status["last_interval"])
             and latest["time_s"] - latest["duration_s"] > since_s)


def ask(daemon: Daemon, request: Json) -> Any:
    """A client of one's own, which sees refusals too."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(60)
        client.connect(str(daemon.control))
        client.sendall(json.dumps(request).encode() + b"\n")
        return json.loads(client.makefile().readline())


def raised(action: Callable[[], object]) -> str:
    try:
        action()
    except (UsageError, RunError) as error:
        return type(error).__name__
    return "nothing"


def ppvctl(router: Any, words: str) -> str:
    process = router.popen([f"{os.environ['PPV_BUILD']}/ppvctl", *words.split()], text=True)
    output, errors = process.communicate()
    assert process.returncode == 0, f"{words}: {errors}"
    return str(output)


def queue_rules(router: Any) -> int:
    return int(router.cmd("iptables-save").count("NFQUEUE"))


def build() -> Any:
    Mininet.inited = True
    net = Mininet(controller=None)
    sender = net.addHost("sender", ip="10.0.1.2/24", defaultRoute="via 10.0.1.1")
    receiver = net.addHost("receiver", ip="10.0.2.2/24", defaultRoute="via 10.0.2.1")
    router = net.addHost("router", ip="10.0.1.1/24")
    net.addLink(sender, router)
    net.addLink(router, receiver, params1={"ip": "10.0.2.1/24"})
    net.start()
    router.cmd("sysctl -w net.ipv4.ip_forward=1")
    net.staticArp()
    return net


def send_again(message: bytes) -> None:
    """With today's time, since a marker takes no old message, and with a threshold."""
    body = message[:8] + struct.pack("!Qf", time.time_ns(), 68000) + message[20:-32]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(body + hmac.digest(KEY, body, "sha512")[:32], "marker.feedback")


def replies(marker: Daemon, node: Daemon) -> Json:
    requests: dict[str, tuple[Daemon, Json]] = {
        "flows": (marker, {"command": "flows", "limit": 5}),
        "reload": (marker, {"command": "reload"}),
        "reload with a warning": (marker, {"command": "reload", "policy": "dead-rule.yaml"}),
        "reload of a missing file": (marker, {"command": "reload", "policy": "missing.yaml"}),
        "feedback to a marker": (marker, {"command": "feedback", "node": 2, "ctv": 68000}),
        "feedback of a node": (node, {"command": "feedback"}),
        "set": (node, {"command": "set", "settings": {"ecn": True, "overhead": 4}}),
        "wrong set": (node, {"command": "set", "settings": {"rate": "fast"}}),
        "unknown": (node, {"command": "nonesuch"})}
    return {name: ask(*request) for name, request in requests.items()}


def operate(router: Any, marker: Daemon, node: Daemon, delay: Daemon) -> Json:
    """ppvctl's commands, with the sockets under the names that an instance would have."""
    for name, daemon in (("up.marker", marker), ("up.resnode", node), ("down.resnode", delay)):
        Path(f"{name}.sock").symlink_to(daemon.control)
    seen = {"status": json.loads(ppvctl(router, "status up --json"))}
    ppvctl(router, "metrics up --output ppv.prom")
    seen["metrics"] = Path("ppv.prom").read_text()
    seen["top"] = "gold" in ppvctl(router, "top up --interval 100ms --flows 5 --count 1")
    ppvctl(router, "reload up.marker --policy weights.yaml")
    ppvctl(router, "set down mode=drop-smallest rate=3mbit ecn=on")
    seen["changed"] = [Path(marker.status()["policy"]).name, delay.status()["rate_bps"]]
    seen["balance"] = json.loads(ppvctl(
        router, "balance --budget 4mbit up down --min-rate 100kbit --tolerance 5% --interval 50ms "
        "--count 1 --json"))
    seen["rules"] = []
    for words in ("attach up --out router-eth1 --dry-run", "attach up --out router-eth1",
                  "attach down --in router-eth1 --out router-eth0 --resnode-queue 2-3 --no-bypass "
                  "--marker-queue 1 --forwarded-only --family ipv4 --backend auto",
                  "detach up --dry-run", "detach up", "detach --all"):
        ppvctl(router, words)
        listed = ppvctl(router, "rules")
        seen["rules"].append(sorted(name for name in ("up", "down") if name in listed))
    return seen


def main(released_message: Path) -> None:
    net = build()
    router = net["router"]
    seen: Json = {}
    with (socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener,
          add_marker(router, "paper-policy.yaml", interface="router-eth0", match="-p udp",
                     algorithm="buckets", carrier="wide", stats_interval="100ms", idle_timeout="1h",
                     feedback="./marker.feedback", feedback_key="feedback.key") as marker):
        node = add_resnode(router, router.intf("router-eth1"), match="-p udp -d 10.0.2.0/24",
                           mode="pvpie", rate="8mbit", ecdf_window=10, ecn=True, carrier="wide",
                           cost=["10.9.0.0/16=2", "10.8.0.0/16=3"], smoothing="20s", node_id=7,
                           stats="node.jsonl", stats_interval="100ms", publish="./our.feedback",
                           feedback_key="feedback.key")
        delay = add_delay(router, "router-eth1", delay="5ms", match="-p udp")
        seen["rules at first"] = queue_rules(router)
        net["sender"].popen([sys.executable, "-c", SEND], stdout=subprocess.DEVNULL).wait()
        wait_for(delay, lambda status: status["packets_out"] == PACKETS)
        wait_for_idle_interval(node)

        listener.settimeout(60)
        listener.bind("our.feedback")
        message = listener.recv(4096)
        Path("published.bin").write_bytes(message)
        send_again(released_message.read_bytes() if released_message.exists() else message)
        wait_for(marker, lambda status: status["feedback"]["accepted"] == 1)
        wait_for_idle_interval(marker)
        seen["status"] = {"marker": marker.status(), "node": node.request({"command": "status"})}

        seen["ppvctl"] = operate(router, marker, node, delay)
        seen["replies"] = replies(marker, node)
        node.set(rate="5mbit", ecdf_window=3, cost=["10.9.0.0/16=4"])
        marker.reload()
        marker.reload(policy="calls.yaml")
        seen["changed"] = [node.status()["rate_bps"], Path(marker.status()["policy"]).name,
                           marker.status()["reloads"]]
        seen["raised"] = [raised(lambda: node.set(rate="fast")),
                          raised(lambda: add_resnode(router, "router-eth0", mode="nonesuch")),
                          raised(lambda: add_marker(router, "missing.yaml"))]
        node.stop()
        delay.stop()
        seen["raised"].append(raised(node.status))
    seen["rules at last"] = queue_rules(router)
    seen["total"] = json.loads(Path("node.jsonl").read_text().splitlines()[-1])
    net.stop()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
