"""Replays that must give the release's bytes, and the types of their statistics."""

import functools
import hashlib
import itertools
import json
import operator
import re
from dataclasses import dataclass
from typing import Any, Collection, Sequence

from . import traffic
from .product import RECORDED, Cases, Json, Product, differences, recorded, shape

# The capture that the release's marker wrote, and how.
MARKED = "marked.pcap"
MARKING = "ppv-marker --policy every-key.yaml --algorithm buckets --carrier wide"


@dataclass(frozen=True)
class Replay:
    """`line` is a daemon's command line without its files, or several joined by `|`.

    The last of them is given the `commands`.
    """

    capture: str
    line: str
    commands: Sequence[Json] = ()


def marker(options: str, *commands: Json, policy: str = "paper-policy",
           capture: str = "mixed") -> Replay:
    return Replay(capture, f"ppv-marker --policy {policy}.yaml --algorithm {options}", commands)


def node(options: str, *commands: Json, link: str = "--rate 10mbit",
         capture: str = "valued") -> Replay:
    if options.startswith("delay-aware") and "--carrier" not in options:
        options += " --carrier wide"  # It needs a carrier with Delay Classes.
    return Replay(capture, f"ppv-resnode {link} --mode {options}", commands)


def set_at(time_s: float, **settings: object) -> Json:
    return {"time_s": time_s, "command": "set",
            "settings": {key.replace("_", "-"): value for key, value in settings.items()}}


def reload_at(time_s: float, **file: str) -> Json:
    return {"time_s": time_s, "command": "reload", **file}


def heard(start_s: int, stop_s: int, **fields: object) -> list[Json]:
    """The same feedback five times a second."""
    return [{"time_s": step / 5, "command": "feedback", **fields}
            for step in range(5 * start_s, 5 * stop_s)]


def steered(options: str, *feedback: list[Json]) -> Replay:
    commands = sorted(itertools.chain(*feedback), key=operator.itemgetter("time_s"))
    return marker(f"buckets {options}", *commands, policy="calls", capture="calls")


FILLING_UP = [
    *heard(0, 3, ctv=0, rate_bps=1e6, smoothing_ms=1000, load=[[3e8, 2e5], [1e3, 3e5]]),
    *heard(3, 7, ctv=2e4, rate_bps=1e6, smoothing_ms=1000, load=[[3e8, 7e5], [1e5, 2e5]]),
    *heard(7, 9, ctv=3e8, rate_bps=4e5, smoothing_ms=500, load=[[3e8, 8e5], [1e5, 2e5]]),
    *heard(9, 13, ctv=1e3, rate_bps=1e6, smoothing_ms=1000, load=[[3e8, 3e5], [1e3, 9e5]])]
UNEQUAL_PATHS = [
    *heard(1, 8, node=1, ctv=2e4, rate_bps=1e6), *heard(1, 14, node=2, ctv=1e4, rate_bps=2e6),
    *heard(8, 20, node=1, ctv=0, rate_bps=3e6, load=[[1e4, 1e6]])]
_RED = "--min-threshold 10ms --max-threshold 60ms --max-probability 0.4 --queue-weight 0.01"
_PI = "--target 10ms --alpha 0.3 --beta 2.5 --update-interval 16ms"
CARRIERS = ("dscp", "tos", "wide")
_PPS = ("tickets", "relabel", "ack-tickets")

# Each mode's input, and its own options with other values than their defaults.
_MODES = {
    "fifo": ("valued", "--buffer 20p"),
    "drop-smallest": ("valued", "--buffer 30kB"),
    "pvpie": ("valued", f"{_PI} --ecdf-window 5"),
    "delay-aware": ("valued", "--delay-bounds 5ms,20ms,50ms,100ms"),
    "wred": ("valued", f"{_RED} --levels 3e3,1e4,3e4 --level-profile 0=2ms:9ms:0.8"),
    "csfq": ("valued", "--averaging 200ms --update-interval 50ms --min-threshold 10ms "
             "--overflow-cut 0.05"),
    "rio": ("in-out", "--in-min-threshold 15p --in-max-threshold 50p --in-max-probability 0.1 "
            "--out-min-threshold 5p --out-max-threshold 25p --out-max-probability 0.5 "
            "--queue-weight 0.01"),
    "pie": ("valued", f"{_PI} --dq-threshold 6kB --dq-weight 0.2 --max-burst 30ms --fixed-gains"),
    "pi2": ("valued", f"{_PI} --dq-threshold 6kB --dq-weight 0.2"),
    "red": ("valued", _RED),
    "codel": ("valued", "--target 10ms --interval 30ms"),
}

# Those of 0977c05. `credit`, `steady` and `tred` gave other bytes then: at_2e3c426/ has theirs.
REPLAYS = {
    **{f"{algorithm}, {carrier}": marker(f"{algorithm} --carrier {carrier}")
       for algorithm in ("buckets", "random") for carrier in CARRIERS},
    **{f"{algorithm}, {carrier}": marker(f"{algorithm} --carrier {carrier}", policy="tickets")
       for algorithm in (*_PPS, "csfq", "in-out") for carrier in CARRIERS},
    **{f"{algorithm}, every key": marker(
        f"{algorithm} --carrier wide --averaging-delay 300ms --seed 9", policy="every-key")
       for algorithm in ("buckets", "random", "csfq")},
    **{f"{algorithm}, options": marker(
        f"{algorithm} --window 1s --default-tickets 700 --no-policing --carrier wide",
        policy="tickets")
       for algorithm in _PPS},
    **{f"{algorithm}, receiver-based": marker(f"{algorithm} --receiver-based", policy="tickets")
       for algorithm in ("tickets", "relabel")},
    "in-out, options": marker("in-out --window 200ms", policy="tickets"),
    **{f"{algorithm}, reloads": marker(
        f"{algorithm} --carrier tos", reload_at(1), reload_at(2.5, policy="tickets.yaml"),
        reload_at(3), reload_at(4, policy="every-key.yaml"), reload_at(5.5, policy="weights.yaml"))
       for algorithm in ("buckets", "random", "tickets", "csfq", "in-out")},
    "marker, expiry": marker("buckets --idle-timeout 1s --stats-interval 300ms"),
    "marker, full table": marker("buckets --max-flows 4 --idle-timeout 1s"),
    "marker, reserve zero": marker("buckets --reserve-zero", policy="weights"),
    "marker, caps with a short burst": marker("buckets --cap-burst 20ms", policy="no-header"),
    "marker, caps with a full table": marker("buckets --max-flows 1", policy="no-header"),
    "marker, fragments": marker("buckets --carrier wide", capture="fragments"),
    "marker, aggregates": marker("buckets --gso --mtu 1400", capture="aggregates"),
    "marker, aggregates as packets": marker("buckets", capture="aggregates"),
    "marker, pcapng": marker("buckets", capture="pcapng"),
    "admission": steered("", FILLING_UP),
    "admission, options": steered("--admission-limit 80% --admission-retry 1s --idle-timeout 1s "
                                  "--feedback-timeout 500ms --carrier wide", FILLING_UP),
    "admission, threshold alone": steered("", heard(0, 2, ctv=0), heard(2, 12, ctv=3.3e8)),
    "paths, no feedback": steered("--paths 3 --path-mask 0x30 --idle-timeout 1s"),
    "paths": steered("--paths 2 --idle-timeout 1s", UNEQUAL_PATHS),
    "paths, tolerance": steered("--paths 2 --idle-timeout 1s --path-tolerance 80%",
                                UNEQUAL_PATHS),
    "paths, admission": steered("--paths 2", FILLING_UP,
                                heard(5, 20, node=2, ctv=0, rate_bps=3e5, load=[[1e4, 1e5]])),

    **{f"{mode} node": node(mode, capture=capture) for mode, (capture, _) in _MODES.items()},
    **{f"{mode} node, options": node(f"{mode} {options} --seed 9", capture=capture)
       for mode, (capture, options) in _MODES.items()},
    **{f"{mode} node, ecn": node(f"{mode} --ecn --carrier wide", capture=capture)
       for mode, (capture, _) in _MODES.items() if mode not in ("fifo", "delay-aware", "codel")},
    "codel node, ecn": node("codel --ecn --interval 400ms", link="--rate 12mbit"),
    **{f"{mode} node, set": node(mode, set_at(1, rate="6mbit"), set_at(2.5, target="12ms"),
                                 set_at(3, buffer="30ms", rate=" 12 Mbps"), capture=capture)
       for mode, (capture, _) in _MODES.items()},
    **{f"{mode} node, cost": node(f"{mode} --carrier wide --cost 10.0.2.0/24=1.5 "
                                  "--cost 10.0.2.4=3 --cost fd00:2::/64=0.5")
       for mode in ("drop-smallest", "pvpie", "delay-aware", "wred", "csfq")},
    **{f"{mode} node, aggregates": node(f"{mode} --gso --overhead 38", capture="aggregates")
       for mode in ("drop-smallest", "pvpie", "pie")},
    "pie node, rfc8033": node("pie --profile rfc8033"),
    "pie node, ecn limit": node("pie --ecn --ecn-limit 0.3"),
    "node, changes of mode": node("pvpie --carrier wide", *(
        set_at(0.5 + 0.6 * index, mode=mode) for index, mode in enumerate(
            ["pie", "drop-smallest", "pi2", "codel", "delay-aware", "wred", "red", "csfq", "rio",
             "fifo", "pvpie"]))),
    "node, set of the link": node(
        "pvpie --delay 30ms", set_at(1, delay="5ms", overhead=38), set_at(2, ecn=True, clear=True),
        set_at(2.5, cost=["10.0.2.4=2", "fd00::/16=1.5"]), set_at(3, cost="10.0.2.4=0.5"),
        set_at(5, rate_schedule="0s=4mbit,1s=12mbit", unmarked_value=1e4, alpha=0.5)),
    "node, schedule": node("drop-smallest", link="--rate-schedule 0s=10mbit,1.5s=3mbit,3s=25mbit"),
    "node, trace": node("pvpie", reload_at(2), reload_at(3, trace="slow.trace"),
                        set_at(6, rate="9mbit"), link="--trace uneven.trace"),
    "node, framing and delay": node("drop-smallest --overhead 38 --delay 25ms --smoothing 200ms "
                                    "--stats-interval 250ms"),
    **{f"node, clear, {carrier}": node(
        f"drop-smallest --clear --unmarked-value 1e5 --carrier {carrier}")
       for carrier in CARRIERS},
    "node, delay line": Replay("valued", "ppv-resnode --delay 20ms"),
    "node, delay line to bottleneck": Replay("valued", "ppv-resnode --delay 20ms",
                                             [set_at(1, mode="fifo", rate="8mbit")]),
    "node, pcapng": node("fifo", capture="pcapng"),
    "node, the release's marks": node("delay-aware", link="--rate 4mbit", capture=MARKED),

    **{f"{algorithm} and {mode}": Replay(
        "mixed", f"ppv-marker --policy tickets.yaml --algorithm {algorithm} --carrier tos | "
        f"ppv-resnode --rate 6mbit --mode {mode} --carrier tos")
       for algorithm, mode in (("buckets", "pvpie"), ("csfq", "csfq"), ("in-out", "rio"))},
}

# Between them, these have every key of the statistics.
_TYPED = ("paths, admission", "delay-aware node, options", "pvpie node", "node, delay line")


def write_input(name: str, product: Product) -> None:
    content = (RECORDED / name).read_bytes() if name == MARKED else traffic.capture(name)
    (product.folder / "0.pcap").write_bytes(content)


def take_out_guarantees(product: Product) -> None:
    """The releases gave all of a guarantee one value, which was a fault."""
    for path in product.folder.glob("*.yaml"):
        path.write_bytes(re.sub(rb"guarantee: [^,}]+, |, guarantee: [^,}]+", b"",
                                path.read_bytes()))


def play(replay: Replay, product: Product) -> tuple[bytes, list[Json]]:
    """The last daemon's capture, and the records of all."""
    write_input(replay.capture, product)
    (product.folder / "commands").write_text("\n".join(map(json.dumps, replay.commands)))
    records: list[Json] = []
    lines = f"{replay.line} {'--commands commands' * bool(replay.commands)}".split("|")
    for number, line in enumerate(lines, 1):
        product.run(f"{line} --read {number - 1}.pcap --write {number}.pcap --stats stats")
        records += map(json.loads, (product.folder / "stats").read_text().splitlines())
    return (product.folder / f"{number}.pcap").read_bytes(), records


def _general(path: Sequence[str]) -> str:
    """The path with * for the name of a class, or the number of a node or path."""
    named = path[0] in ("classes", "feedback_nodes", "paths") and len(path) > 1
    return ".".join([path[0], "*", *path[2:]] if named else path)


@functools.cache
def released_keys(program: str, topic: str = "statistics") -> frozenset[str]:
    """Every path into the program's records that the topic has, with its beginnings."""
    paths = [path.replace("[]", "").split(".") for types in recorded(topic).values()
             for path in types.get(program, ())]
    return frozenset(_general(path[:end + 1]) for path in paths for end in range(len(path)))


def released_part(value: Any, keys: Collection[str], path: Sequence[str] = ()) -> Any:
    """Leaves out newer keys, and the last digits, in which two maths libraries may differ."""
    if isinstance(value, dict):
        return {key: released_part(inner, keys, (*path, key)) for key, inner in value.items()
                if _general((*path, key)) in keys}
    if isinstance(value, list):
        return [released_part(inner, keys, path) for inner in value]
    return float(f"{value:.11g}") if isinstance(value, float) else value


def _digests(replay: Replay, keys_topic: str, product: Product) -> Json:
    """The counts say little by themselves, but show in which way a replay has changed."""
    if re.search("--algorithm (buckets|random|csfq)", replay.line):
        take_out_guarantees(product)
    output, records = play(replay, product)
    kept = [released_part(record, released_keys(record["program"], keys_topic))
            for record in records]
    return {"out": records[-1]["packets_out"], "dropped": records[-1]["packets_dropped"],
            "capture": hashlib.sha256(output).hexdigest(),
            "statistics": hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()}


def _types(replay: Replay, product: Product) -> Json:
    _, records = play(replay, product)
    return {records[0]["program"]: {path.removeprefix("[]."): types
                                    for path, types in shape(records).items()}}


def digest_cases(table: dict[str, Replay], keys_topic: str) -> Cases:
    """The digests of the statistics are taken over the keys that `keys_topic` has recorded."""
    return {name: functools.partial(_digests, replay, keys_topic) for name, replay in table.items()}


def type_cases(table: dict[str, Replay], names: Sequence[str]) -> Cases:
    return {name: functools.partial(_types, table[name]) for name in names}


def keys_left_out(table: dict[str, Replay], keys_topic: str, product: Product) -> list[str]:
    """The keys with any content in these replays' statistics that no digest would cover."""
    gaps: dict[str, str] = {}
    for name, replay in table.items():
        for record in play(replay, product)[1]:
            kept = released_part(record, released_keys(record["program"], keys_topic))
            filled = {key: value for key, value in record.items() if value != {}}
            gaps |= dict.fromkeys(differences(filled, kept), name)
    return [f"{gap.removesuffix(' is gone')} in the replay '{name}'" for gap, name in gaps.items()]


STATISTICS = type_cases(REPLAYS, _TYPED)
CASES = digest_cases(REPLAYS, "statistics")
