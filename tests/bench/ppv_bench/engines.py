"""The engines alone: CPU time per packet, and memory."""

import functools
import json
import tempfile

from ppv_testbed.base.errors import RunError
from ppv_testbed.base.json_files import Json
from ppv_testbed.base.units import format_rate
from ppv_testbed.system import programs

from .harness import POLICY, Cases, Figures, Setup, helper, run

NODE_RATES_BPS = (1e9, 100e6)
NODE_FLOWS = (10, 1000, 1_000_000)
BUFFERS_MS = (40, 4000)
MARKER_FLOWS = (1000, 30_000, 1_000_000)
EARLIER = "the earlier build"
GROUPED = "in groups"
# Every flow is three groups deep.
GROUPS = """classes:
  {top: {}, middle: {parent: top}, low: {parent: middle}, member: {parent: low}}
default: {class: member, per: src}
"""
OVERLOAD = 1.5
WARM_UP_PACKETS = 1_500_000  # at 1 Gbit/s: 12 s, of which the long buffer needs 8 to fill
PACKETS_PER_S = 1_000_000  # timed, for each of --seconds


def modes(setup: Setup) -> list[str]:
    return list(dict.fromkeys(["drop-smallest", "pvpie", setup.mode]))


def link_modes(setup: Setup) -> list[str]:
    """With the two that take memory of their own while packets come."""
    return list(dict.fromkeys([setup.mode, "drop-smallest", "pvpie", "delay-aware"]))


def algorithms(setup: Setup) -> list[str]:
    return list(dict.fromkeys(["random", "buckets", setup.algorithm]))


def node_name(mode: str, rate_bps: float = NODE_RATES_BPS[0], buffer_ms: int = BUFFERS_MS[0],
              flows: int = NODE_FLOWS[0]) -> str:
    return f"{mode}, {format_rate(rate_bps)}, {buffer_ms} ms, {flows} flows"


def marker_name(algorithm: str, flows: int) -> str:
    return f"{algorithm}, {flows} flows"


def _engine(setup: Setup, kind: str, program: str = "", **options: programs.OptionValue) -> Json:
    words = programs.arguments({"packets": round(PACKETS_PER_S * setup.seconds), **options})
    result: Json = json.loads(run([program or helper("engine"), kind, *words],
                                  expected_s=setup.seconds))
    return result


def _node(setup: Setup, mode: str, rate_bps: float, buffer_ms: int, flows: int) -> Figures:
    """The target grows with the buffer, or an AQM would leave a long buffer unused."""
    result = _engine(setup, "node", mode=mode, rate=f"{rate_bps:.0f}bit", flows=flows,
                     offered=f"{OVERLOAD * rate_bps:.0f}bit", buffer=f"{buffer_ms}ms",
                     target=f"{buffer_ms / 2}ms", warm_up=round(setup.warm_up_s(WARM_UP_PACKETS)))
    return {"ns_per_packet": result["ns_per_packet"], "dropped": result["dropped_part"],
            "backlog_packets": result["report"]["backlog_packets"]}


def _marker(setup: Setup, algorithm: str, flows: int, program: str = "",
            policy: str = str(POLICY)) -> Figures:
    result = _engine(setup, "marker", program, policy=policy, algorithm=algorithm,
                     offered="10gbit", flows=flows, max_flows=flows, idle_timeout="3600s",
                     warm_up=100_000)
    if result["report"]["flows"] != flows:
        raise RunError(f"the marker has {result['report']['flows']} flows")
    figures = {"ns_per_packet": result["ns_per_packet"]}
    if flows == MARKER_FLOWS[-1]:  # with fewer, the fixed part would show
        figures["bytes_per_flow"] = result["resident_bytes"] / flows
    return figures


def _grouped(setup: Setup, flows: int) -> Figures:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as policy:
        print(GROUPS, file=policy, flush=True)
        return _marker(setup, setup.algorithm, flows, policy=policy.name)


def _links(mode: str) -> Figures:
    figures: Figures = json.loads(run([helper("links"), "--mode", mode]))
    return figures


def link_cases(setup: Setup) -> Cases:
    return {mode: functools.partial(_links, mode) for mode in link_modes(setup)}


def node_cases(setup: Setup) -> Cases:
    shapes = [(NODE_RATES_BPS[0], BUFFERS_MS[0], flows) for flows in NODE_FLOWS]
    shapes += [(rate_bps, buffer_ms, NODE_FLOWS[0])
               for rate_bps in NODE_RATES_BPS for buffer_ms in BUFFERS_MS]
    return {node_name(mode, *shape): functools.partial(_node, setup, mode, *shape)
            for mode in modes(setup) for shape in shapes}


def marker_cases(setup: Setup) -> Cases:
    cases: Cases = {}
    for flows in MARKER_FLOWS:
        for algorithm in algorithms(setup):
            cases[marker_name(algorithm, flows)] = functools.partial(_marker, setup, algorithm,
                                                                     flows)
        cases[marker_name(GROUPED, flows)] = functools.partial(_grouped, setup, flows)
        if setup.earlier:
            cases[marker_name(EARLIER, flows)] = functools.partial(
                _marker, setup, setup.algorithm, flows, str(setup.earlier / "bench" / "engine"))
    return cases
