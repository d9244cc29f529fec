"""A user's Mininet script with a shaper. It prints what the shaper and ppvctl answered.

Start it in namespaces of its own, as live.py does.
"""

import json
import subprocess
import sys
from pathlib import Path

from ppv_testbed import add_shaper

from ..live_script import (SEND, Json, ask, build, ppvctl, queue_rules, raised, wait_for,
                           wait_for_idle_interval)

REQUESTS: dict[str, Json] = {
    "flows": {"command": "flows", "limit": 5},
    "attachment": {"command": "attachment", "out": "router-eth1", "forwarded_only": True},
    "own feedback": {"command": "feedback"},
    "another's feedback": {"command": "feedback", "node": 2, "ctv": 68000},
    "set": {"command": "set", "settings": {"ecn": True, "link": "docsis", "cost": "none"}},
    "wrong set": {"command": "set", "settings": {"algorithm": "random"}},
    "reload with a warning": {"command": "reload", "policy": "dead-rule.yaml"},
    "reload of a missing file": {"command": "reload", "policy": "missing.yaml"},
    "unknown": {"command": "nonesuch"}}


def main() -> None:
    net = build()
    router = net["router"]
    seen: Json = {}
    with add_shaper(router, "router-eth1", rate="8mbit", policy="paper-policy.yaml", match="-p udp",
                    link="pppoe-ptm", ingress=True, stats_interval="100ms",
                    idle_timeout="1h") as shaper:
        Path("up.shaper.sock").symlink_to(shaper.control)
        seen["rules at first"] = queue_rules(router)
        net["sender"].popen([sys.executable, "-c", SEND], stdout=subprocess.DEVNULL).wait()
        wait_for_idle_interval(shaper)
        seen["status"] = wait_for(shaper, lambda status: status["history"])
        seen["metrics"] = ppvctl(router, "metrics up")
        seen["top"] = "gold" in ppvctl(router, "top up --interval 100ms --count 1")
        seen["replies"] = {name: ask(shaper, request) for name, request in REQUESTS.items()}
        shaper.set(rate="5mbit")
        shaper.reload(policy="calls.yaml")
        status = shaper.status()
        seen["changed"] = {"policy": Path(status["policy"]).name, **{
            key: status[key] for key in ("rate_bps", "link", "carrier", "attached", "reloads")}}
    seen["raised"] = raised(lambda: add_shaper(router, "router-eth1", rate="fast"))
    seen["rules at last"] = queue_rules(router)
    net.stop()
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
