"""What taking aggregates whole costs in share error."""

import functools
import json

from ppv_testbed.analysis.formulas import share_error
from ppv_testbed.base.errors import RunError
from ppv_testbed.base.units import format_rate

from .harness import Cases, Figures, Setup
from .link import TCP_BUFFER
from .namespaces import Network, marker, node

RATES_BPS = (100e6, 1e9)
# Of the eight flows, which go to ports 5001 to 5008.
WEIGHTS = (4, 4, 4, 4, 1, 1, 1, 1)
POLICY = {"classes": {"heavy": {"weight": 4}, "light": {"weight": 1}},
          "rules": [{"dport": "5001-5004", "class": "heavy", "per": "dport"}],
          "default": {"class": "light", "per": "dport"}}


def name(rate_bps: float, gso: bool) -> str:
    return f"{format_rate(rate_bps)}, {'gso' if gso else 'packets'}"


def _measure(setup: Setup, network: Network, rate_bps: float, gso: bool) -> Figures:
    policy = setup.folder / "weights.yaml"
    policy.write_text(json.dumps(POLICY))
    stages = [marker(setup, policy=policy, carrier="mark", gso=gso),
              node(setup, rate=f"{rate_bps:.0f}bit", delay="10ms", carrier="mark", gso=gso)]
    with network.forwarding(stages, as_link=True):
        seen = network.traffic("tcp", setup.warm_up_s(5), 6 * setup.seconds, buffer=TCP_BUFFER)
    grown = seen["grown"]
    error = share_error(grown["tcp_bytes_by_flow"], WEIGHTS)
    if error is None or not grown["tcp_bytes"]:
        raise RunError("no data arrived")
    return {"share_error": error,
            "utilisation": 8 * grown["ip_bytes"] / grown["time_s"] / rate_bps}


def cases(setup: Setup, network: Network) -> Cases:
    return {name(rate_bps, gso): functools.partial(_measure, setup, network, rate_bps, gso)
            for rate_bps in RATES_BPS for gso in (False, True)}
