"""Replays that must give the bytes of 2e3c426: every algorithm, mode and carrier, and the shaper.

No replay changes the capacity under --ingress, since 2e3c426 then forgot the link's debt.
"""

import functools
import statistics
from collections import Counter

from .. import replays, traffic
from ..interplay import frames_in, port_of, transport_of
from ..product import Cases, Json, Product
from ..replays import CARRIERS, FILLING_UP, Replay, heard, marker, node, reload_at, set_at

_KEYS = "2e3c426/statistics"
_ALGORITHMS = ("buckets", "random", "tickets", "relabel", "ack-tickets", "csfq", "in-out")
_MODES = ("fifo", "drop-smallest", "highest-first", "pvpie", "delay-aware", "wred", "tred", "csfq",
          "rio", "pie", "pi2", "red", "codel")
_LINKS = ("ethernet", "docsis", "pppoe-ptm", "bridged-ptm", "pppoa-vcmux", "pppoa-llc",
          "pppoe-vcmux", "pppoe-llcsnap", "bridged-vcmux", "bridged-llcsnap", "ipoa-vcmux",
          "ipoa-llcsnap", "conservative", "raw")
_SCHEDULE = "--rate-schedule 0s=10mbit,1.5s=3mbit,3s=25mbit,5.5s=5mbit"
_TRACE = "--trace uneven.trace"
_COSTS = "--cost 10.0.2.0/24=1.5 --cost 10.0.2.4=3 --cost fd00:2::/64=0.5 --cost 10.0.2.3=none"
_IMPAIRED = "--delay 15ms --jitter 8ms --loss 2%"
_SETTINGS = (set_at(1, rate="6mbit"), set_at(2.5, target="12ms"),
             set_at(3, buffer="30ms", rate="12mbit"))
_RELOADS = (reload_at(1), reload_at(2.5, policy="tickets.yaml"),
            reload_at(4, policy="delay-classes.yaml"), reload_at(5.5, policy="weights.yaml"))
# A link that has room for ever fewer of the calls in the capture "crowd", and then recovers.
_SHRINKING = [
    *heard(0, 4, ctv=0, rate_bps=5e7, smoothing_ms=500, load=[[3e8, 4e6], [1e3, 1e6]]),
    *heard(4, 6, ctv=3e8, rate_bps=5e6, smoothing_ms=500, load=[[3e8, 8e6], [1e5, 1e6]]),
    *heard(6, 7, ctv=3e8, rate_bps=1e6, smoothing_ms=500, load=[[3e8, 4e6], [1e5, 1e6]]),
    *heard(7, 9, ctv=0, rate_bps=5e7, smoothing_ms=500, load=[[3e8, 1e6]])]


def _policy_for(algorithm: str) -> str:
    return "paper-policy" if algorithm in ("buckets", "random") else "tickets"


def _of_algorithm(algorithm: str) -> dict[str, Replay]:
    policy = _policy_for(algorithm)
    capture = "mixed" if algorithm == "ack-tickets" else "household"  # for its acknowledgements
    return {
        **{f"{algorithm}, {carrier}": marker(f"{algorithm} --carrier {carrier}", policy=policy,
                                             capture=capture) for carrier in CARRIERS},
        f"{algorithm}, idle gaps": marker(
            f"{algorithm} --carrier wide --idle-timeout 2min --stats-interval 37s", policy=policy,
            capture="bursts")}


def _of_mode(mode: str) -> dict[str, Replay]:
    """`delay-aware` refuses a carrier without Delay Classes, and two modes refuse --ecn.

    With --clear the carrier shows even in a mode that ignores values.
    """
    def case(options: str, *commands: Json, link: str = "--rate 10mbit") -> Replay:
        return node(f"{mode} {options}", *commands, link=link,
                    capture="in-out" if mode == "rio" else "valued")

    ecn = "" if mode in ("fifo", "delay-aware") else "--ecn"
    return {
        **{f"{mode} node, {carrier}": case(f"--carrier {carrier} --clear", link="--rate 9mbit")
           for carrier in (("wide",) if mode == "delay-aware" else CARRIERS)},
        f"{mode} node, ingress": case(f"--carrier wide --ingress --link docsis {ecn}"),
        f"{mode} node, trace and costs": case(f"--carrier wide {_COSTS} {ecn}", link=_TRACE),
        f"{mode} node, schedule and impairments": case(_IMPAIRED, link=_SCHEDULE),
        f"{mode} node, idle gaps": node(
            f"{mode} --carrier wide --stats-interval 37s", link="--rate 4mbit",
            capture="in-out bursts" if mode == "rio" else "valued bursts")}


def _changes_of_mode(*modes: str) -> list[Json]:
    """Between 1 s and 4 s, in which the captures keep a backlog."""
    return [set_at(round(1 + 3 * index / len(modes), 3), mode=mode)
            for index, mode in enumerate(modes)]


def _joined(marking: str, shaping: str, *commands: Json, carrier: str = "wide",
            policy: str = "paper-policy", capture: str = "household") -> Replay:
    return Replay(capture, f"ppv-marker --policy {policy}.yaml --carrier {carrier} {marking} | "
                  f"ppv-resnode --carrier {carrier} {shaping}", commands)


def _crowded(options: str) -> Replay:
    return marker(f"{options} --admission-retry 1s", *_SHRINKING, policy="crowd", capture="crowd")


_REPLAYS = {
    **{name: replay for algorithm in _ALGORITHMS
       for name, replay in _of_algorithm(algorithm).items()},
    "marker, idle gaps with expiry and caps": marker(
        "buckets --stats-interval 37s", policy="no-header", capture="bursts"),
    "marker, marks from NFLOG": marker("buckets", policy="every-key", capture="nflog"),
    "marker, minimum rates": marker("in-out --carrier wide", policy="circuits",
                                    capture="household"),
    "pre-emption": _crowded("buckets"),
    "pre-emption, full table": _crowded("random --max-flows 256 --idle-timeout 1s"),
    "paths, admission": replays.REPLAYS["paths, admission"],

    **{name: replay for mode in _MODES for name, replay in _of_mode(mode).items()},
    **{f"{mode} node, gentle and waiting": node(
        f"{mode} --gentle --wait --queue-weight 0.02", capture=capture)
       for mode, capture in (("wred", "valued"), ("tred", "valued"), ("red", "valued"),
                             ("rio", "in-out"))},
    "tred node, options": node(
        "tred --min-threshold 10p --max-threshold 80p --max-probability 0.3 --queue-weight 0.01 "
        "--exponent 5 --rich-factor 3 --window 1s --least-of 16 --seed 9"),
    **{f"{mode} node, set": node(mode, *_SETTINGS) for mode in ("tred", "highest-first")},
    **{f"{mode} node, idle gaps without a report": node(
        f"{mode} --ingress --stats-interval 1h --smoothing 100s {_IMPAIRED}", link="--rate 4mbit",
        capture="valued bursts") for mode in ("pvpie", "pie --profile rfc8033", "csfq")},
    "node, idle gaps on a trace": node("pvpie --stats-interval 1h", link="--trace slow.trace",
                                       capture="valued bursts"),
    "node, set while idle": node(
        "pvpie --stats-interval 37s", set_at(30, rate="3mbit"), set_at(100, mode="pi2"),
        set_at(300, update_interval="7ms"), link="--rate 4mbit", capture="valued bursts"),
    "node, ingress on a schedule": node("pvpie --ingress", link=_SCHEDULE),
    "node, ingress on a trace": node("drop-smallest --ingress", link=_TRACE),
    "node, ingress and changes of mode": node(
        "pvpie --ingress", *_changes_of_mode("codel", "drop-smallest", "pi2")),
    "node, changes of mode": node("fifo --carrier wide --buffer 300ms", *_changes_of_mode(
        "highest-first", "delay-aware", "highest-first", "tred", "drop-smallest", "delay-aware",
        "codel", "highest-first", "pvpie")),
    "node, every link": node("fifo --overhead 4", *(
        set_at(0.25 * (index + 1), link=link) for index, link in enumerate(_LINKS))),
    "node, set of the impairments": node(
        "pvpie", set_at(1, delay="40ms", jitter="20ms"), set_at(2, loss="5%", loss_burst=3),
        set_at(3, delay="2ms"), set_at(3.5, jitter="0ms", loss=0), set_at(6, delay="0ms")),
    "node, impairments alone": Replay("valued", f"ppv-resnode {_IMPAIRED} --loss-burst 4 --seed 9"),
    "node, long delay line": node("fifo --delay 3s", set_at(3.5, delay="1s")),
    **{f"{algorithm} and {mode}": _joined(
        f"--algorithm {algorithm}", f"--rate 6mbit --mode {mode}", policy=policy)
       for algorithm, mode, policy in (
           ("tickets", "tred", "tickets"), ("buckets", "highest-first", "paper-policy"),
           ("buckets", "delay-aware", "delay-classes"))},
}


def _shaper(options: str, *commands: Json, algorithm: str = "buckets", mode: str = "pvpie",
            capture: str = "household") -> Replay:
    if "--policy" not in options:  # the built-in one has a guarantee
        algorithm = "in-out"
    return Replay(capture, f"ppv-shaper --algorithm {algorithm} --mode {mode} {options}", commands)


_SHAPER = {
    **{f"{algorithm} and {mode}": _shaper(f"--rate 6mbit --policy {_policy_for(algorithm)}.yaml",
                                          algorithm=algorithm, mode=mode)
       for algorithm, mode in (
           ("buckets", "pvpie"), ("buckets", "highest-first"), ("buckets", "wred"),
           ("random", "drop-smallest"), ("random", "codel"), ("relabel", "fifo"),
           ("ack-tickets", "pie"), ("csfq", "csfq"), ("in-out", "rio"))},
    "two windows": _shaper("--rate 6mbit --policy tickets.yaml --window 2s --marker-window 1s",
                           algorithm="tickets", mode="tred"),
    "Delay Classes": _shaper("--rate 6mbit --policy delay-classes.yaml", mode="delay-aware"),
    "no policy": _shaper("--rate 6mbit"),
    "no policy, ingress": _shaper("--rate 6mbit --ingress --link docsis --ecn"),
    "per connection": _shaper("--rate 6mbit --per connection"),
    "per dst": _shaper("--rate 6mbit --per dst", capture="mixed"),
    "trace, costs and impairments": _shaper(f"{_TRACE} {_COSTS} {_IMPAIRED}"),
    "set and reload": _shaper("--rate 8mbit --policy paper-policy.yaml", *sorted(
        [*_SETTINGS, *_RELOADS, set_at(4.2, mode="drop-smallest")], key=lambda c: c["time_s"])),
    "admission": _shaper("--rate 900kbit --policy calls.yaml", capture="calls"),
    "pre-emption": _shaper("--rate-schedule 0s=20mbit,4s=3mbit --policy crowd.yaml",
                           capture="crowd"),
    "another node's feedback": _shaper(
        "--rate 10mbit --policy calls.yaml --node-id 2", *FILLING_UP, capture="calls"),
    "idle gaps": _shaper("--rate 4mbit --stats-interval 37s", capture="bursts"),
    "aggregates": _shaper("--rate 10mbit --gso --per connection", capture="aggregates"),
    "fragments": _shaper("--rate 6mbit --per connection", capture="fragments"),
    "pcapng": _shaper("--rate 6mbit", capture="pcapng"),
}

_SHAPER_DEFAULTS = {
    "shaper, defaults": Replay("household", "ppv-shaper --rate 6mbit --policy paper-policy.yaml"),
    "shaper, an upload": Replay("household", "ppv-shaper --rate 6mbit --link docsis"),
    "shaper, a download": Replay("household", "ppv-shaper --rate 8mbit --ingress")}
_ALL = {**_REPLAYS, **_of_mode("steady"),
        **{f"shaper, {name}": each for name, each in _SHAPER.items()},
        **_SHAPER_DEFAULTS}
# Between them, these have every key of the statistics.
_TYPED = ("paths, admission", "delay-aware node, wide", "pvpie node, wide", "steady node, wide",
          "node, impairments alone", "shaper, defaults", "shaper, admission",
          "shaper, Delay Classes", "shaper, trace, costs and impairments",
          "shaper, set and reload")


def keys_left_out(product: Product) -> list[str]:
    return replays.keys_left_out(_ALL, _KEYS, product)


def _outcome(replay: Replay, product: Product) -> Json:
    """What each port was delivered, and how long the call to 8001 and all packets took."""
    output, records = replays.play(replay, product)
    sent_ns = {transport_of(packet): time_ns
               for time_ns, packet, _ in frames_in(traffic.capture(replay.capture))}
    delivered: Counter[str] = Counter()
    call_ns = []
    for time_ns, packet, length in frames_in(output):
        port = port_of(packet)
        delivered["requests" if 5100 <= port < 5200 else str(port)] += length
        if port == 8001:
            call_ns.append(time_ns - sent_ns[transport_of(packet)])
    return {"bytes": dict(sorted(delivered.items())),
            "delay_ms": {"call": round(statistics.median(call_ns) / 1e6, 2),
                         "all": round(records[-1]["queue_delay_ms"]["mean"], 2)}}


STATISTICS = replays.type_cases(_ALL, _TYPED)
CASES = replays.digest_cases(_REPLAYS, _KEYS)
SHAPER = replays.digest_cases(_SHAPER, _KEYS)
OUTCOMES: Cases = {name: functools.partial(_outcome, replay)
                   for name, replay in _SHAPER_DEFAULTS.items()}
