"""Reads a scenario whose traffic is a capture. Its flows are selections of the packets."""

import array
import functools
import math
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from ..base.errors import RunError
from ..results import packet_log
from ..system import programs
from . import policies
from .document import Section
from .flows import MAX_LIVE_FLOWS, SHARED_KEYS
from .plan import Capture, Flow, Node, Stream, Topology
from .trial import Trial

MAX_PACKETS = 5_000_000
# No flow of a scenario can have this name.
REST = "(other)"

_PROTOCOLS = {"6": "tcp", "17": "udp"}
_DECIDED_KEYS = ("duration", "quick", "ip", "links", "nodes", "markers", "routes", "pools",
                 "balance", "devices", *SHARED_KEYS)


@dataclass
class Survey:
    """What a capture holds. Its times count from the first frame."""

    started_unix_s: float = 0.0
    length_s: float = 0.0
    flow_of: dict[packet_log.Connection, str] = field(default_factory=dict)
    # By flow: the time and the length of each packet, one after the other.
    packets: dict[str, "array.array[float]"] = field(default_factory=dict)


def read_capture(top: Section) -> Capture:
    """Also gives the scenario its duration. A marker sorts the packets, so that a selection is
    written and checked like a policy's rule."""
    for key in (key for key in _DECIDED_KEYS if key in top):
        top[key].fail(f"'{key}' does not go with 'capture', which is replayed as it is through one "
                      "marker and one node")
    item, selections = top["capture"], top["flows"].named()
    if not 1 <= len(selections) <= MAX_LIVE_FLOWS:
        top["flows"].fail(f"a scenario needs 1 to {MAX_LIVE_FLOWS} flows")
    policy = item.holding({
        "classes": item.holding({name: item.holding({"weight": item.holding("1")})
                                 for name in (*selections, REST)}),
        "rules": item.holding([each.holding(Section(each, packet_log.CONNECTION).values
                                            | {"class": each.holding(name)})
                               for name, each in selections.items()]),
        "default": item.holding(REST)})
    Trial("ppv-marker", {}, top["flows"], policy).run()
    if not item.path().is_file():
        item.fail(f"{item.path()}: there is no such file")
    capture = Capture(str(item.path()), item.path().stat().st_mtime_ns, policies.render(policy))
    try:
        found = survey(capture)
    except RunError as error:
        item.fail(str(error))
    for name in (name for name in selections if name not in found.packets):
        selections[name].fail(f"no packet of {item.text()} is left for '{name}': each belongs to "
                              "the first flow that matches it")
    top.values["duration"] = item.holding(f"{max(1.0, math.ceil(found.length_s * 1e3) / 1e3)}s")
    return capture


def read_flows(top: Section, capture: Capture, topology: Topology, node: Node) -> list[Flow]:
    """Nobody knows what their senders wanted, so they have no ideal shares."""
    if node.qdisc:
        top["node"].fail("a capture is replayed by ppv's own modes, and not by a 'qdisc'")
    found = survey(capture)
    protocols: dict[str, set[str]] = {}
    for connection, name in found.flow_of.items():
        protocols.setdefault(name, set()).add(_PROTOCOLS.get(connection[2], "ip"))
    return [Flow(
        name=name, group=name, class_name=name,
        protocol=min(protocols[name]) if len(protocols[name]) == 1 else "ip",
        streams=[Stream(name, "", 0, 0, None)], connections=1, cc="", ecn=False, packet_size=1500,
        pacing_s=0, rtt_s=0, start_s=0, stop_s=top["duration"].time(), is_burst=False, lateness_s=0,
        path=topology.names, source=name, destination=name, costs={node.name: [(0.0, 1.0)]},
        ideal_bps=None, weight=1, is_sporadic=True)
        for name in (*top["flows"].mapping(), REST) if name in found.packets]


@functools.lru_cache(maxsize=4)
def survey(capture: Capture) -> Survey:
    found = Survey()
    with tempfile.TemporaryDirectory(prefix="ppv-survey-") as directory:
        policy, messages = Path(directory, "flows.yaml"), Path(directory, "messages")
        policy.write_text(capture.selecting_policy, "utf-8")
        with messages.open("w") as errors, subprocess.Popen(
                [programs.find("ppv-marker"), *programs.arguments({
                    "policy": policy, "read": capture.path, "write": "/dev/null", "log": "-",
                    "quiet": True})], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                stderr=errors, text=True) as marker:
            assert marker.stdout
            for number, row in enumerate(packet_log.rows(marker.stdout)):
                if number == MAX_PACKETS:
                    raise RunError(f"the limit is {MAX_PACKETS:,} packets: cut the capture with "
                                   "`editcap -c`")
                found.started_unix_s, found.length_s = row.origin_unix_s, row.time_s
                name = found.flow_of.setdefault(row.connection, row.class_name)
                found.packets.setdefault(name, array.array("d")).extend((row.time_s, row.length))
        if marker.returncode != 0:
            said = messages.read_text(errors="replace").splitlines() or ["it could not be read"]
            raise RunError(said[-1].removeprefix("ppv-marker: "))
    return found
