"""Reads a scenario's topology, its nodes, and the routes and pools between them."""

import collections
import gzip
import re
import zlib

from ..base import units
from ..base.errors import suggestion
from ..system.programs import OptionValue
from .document import Item, Section, decode
from .plan import Node, Pool, Route, Steps, Topology
from .qdiscs import QDISCS, read_parameters

DUMBBELL = [("sender", "edge"), ("edge", "core"), ("core", "receiver")]
MAX_NAMES = 64
MAX_LINKS = 250
MAX_TRACE_BYTES = 64_000_000
TRACE_PACKET_BITS = 1500 * 8
TRACE_STEP_MS = 100

_GZIP_MAGIC = b"\x1f\x8b"
_MARK = "(0x[0-9a-f]{1,8}|0|[1-9][0-9]{0,9})"
# The testbed sets these itself.
_OWN_OPTIONS = ("queue", "read", "write", "stats", "stats_interval", "control", "commands",
                "log", "log_one_in", "check", "help", "version")


def read_topology(top: Section) -> Topology:
    ip = int(top.get("ip", "4").choice("IP version", ["4", "6"]))
    if "links" not in top:
        return Topology(list(DUMBBELL), ip)
    topology = Topology([], ip)
    for chain in top["links"].items():
        names = [_spelling(topology, item.name()) for item in chain.items()]
        if len(names) < 2:
            chain.fail("a row of 'links' joins two names or more, as in [a, r1, z]")
        for a, b in zip(names, names[1:]):
            if a == b or b in topology.neighbours(a):
                chain.fail(f"'{a}' is linked to " + ("itself" if a == b else f"'{b}' twice"))
            topology.links.append((a, b))
            if len(topology.links) > MAX_LINKS or len(topology.names) > MAX_NAMES:
                chain.fail(f"the limit is {MAX_NAMES} hosts and routers, and {MAX_LINKS} links")
    if len(topology.hosts) < 2:
        top["links"].fail("two hosts are needed: a host is a name with one link")
    in_reach = topology.paths_from(topology.names[0])
    for name in topology.names:
        if name not in in_reach:
            top["links"].fail(f"no path joins '{topology.names[0]}' and '{name}'")
    return topology


def _spelling(topology: Topology, name: str) -> str:
    return next((known for known in topology.names if known.lower() == name.lower()), name)


def read_options(entries: dict[str, Item]) -> dict[str, OptionValue]:
    """Keys that are passed on to a program as its options."""
    options: dict[str, OptionValue] = {}
    for key, item in entries.items():
        if key in _OWN_OPTIONS or not re.fullmatch(r"[a-z][a-z0-9_]*", key):
            item.fail(f"'{key[:60]}' is not an option that a scenario can set")
        if isinstance(item.value, list):
            options[key] = [each.text() for each in item.value]
        elif key == "trace" or key.endswith("_key"):
            options[key] = str(item.path())
        else:
            flag = item.as_flag()
            options[key] = item.text() if flag is None else flag
    return options


def node_items(top: Section) -> dict[str, Item]:
    top.refuse_together("node", "nodes")
    top.refuse_together("links", "node")
    items = top["nodes"].named() if "nodes" in top or "links" in top else {"node": top["node"]}
    if not items:
        top["nodes"].fail("a scenario needs at least one node")
    return items


def read_nodes(top: Section, topology: Topology, time_scale: float, simulated: bool) -> list[Node]:
    nodes: list[Node] = []
    for name, item in node_items(top).items():
        node = _read_node(name, item, top, topology, time_scale)
        asked = Section(item, [], allow_others=True)
        node.has_log, node.has_capture = (asked.get(key, "no").flag() for key in ("log", "capture"))
        if node.qdisc:
            node.mode = f"{'ns3' if simulated else 'kernel'}-{node.qdisc}"
        for other in nodes:
            if (other.router, other.next_hop) == (node.router, node.next_hop):
                item.fail(f"node '{other.name}' is already on this link")
        nodes.append(node)
    for node, item in zip(nodes, node_items(top).values()):
        _read_line(node, Section(item, [], allow_others=True), nodes)
    return nodes


def _is_learnt(rate: Item) -> bool:
    return rate.text().lower() == "auto" or ".." in rate.text()


def _read_line(node: Node, section: Section, nodes: list[Node]) -> None:
    """A rate that is learnt is judged by the capacity of the line."""
    if "line" in section:
        others = {each.name: each for each in nodes
                  if each.router != node.router and each.capacity_bps and not each.line}
        node.line = section["line"].choice("node with a known rate on another router", others)
        node.capacity_bps = node.capacity_bps or others[node.line].capacity_bps
    elif not node.capacity_bps:
        section["rate"].fail("a rate that is learnt needs 'line': the node that it is to follow")


def _read_node(name: str, item: Item, top: Section, topology: Topology, time_scale: float) -> Node:
    section = Section(item, ["link", "qdisc", "rate_schedule", "log", "capture", "line"],
                      allow_others=True)
    router, next_hop, kind = _read_link(section, topology, in_dumbbell="node" in top)
    section.refuse_together("mode", "qdisc")
    if "qdisc" in section:
        if kind:
            kind.fail("a kernel baseline counts IP bytes, and cannot honour a kind of line")
        return _read_baseline(name, router, next_hop, item)
    options = read_options(section.others | ({"link": kind} if kind else {}))
    section.refuse_together("rate", "rate_schedule")
    section.refuse_together("rate", "trace")
    if "rate_schedule" in section:
        capacity = _read_schedule(section["rate_schedule"], time_scale)
        options["rate_schedule"] = ",".join(
            f"{time_s:.6f}s={rate_bps:.0f}bit" for time_s, rate_bps in capacity)
    elif "trace" in section:
        capacity = _read_trace(section["trace"], top["duration"].time() * time_scale)
    else:
        capacity = [] if _is_learnt(section["rate"]) else [(0.0, section["rate"].rate())]
    if "carrier" in top:
        options.setdefault("carrier", top["carrier"].text())
    return Node(name, router, next_hop, section.get("mode", "").text().lower(), options, capacity)


def _read_link(section: Section, topology: Topology,
               in_dumbbell: bool) -> tuple[str, str, Item | None]:
    """The router, its neighbour, and the kind of line if one is given."""
    if in_dumbbell and not isinstance(section.get("link").value, list):
        return *DUMBBELL[-1], section.values.get("link")
    items = section["link"].items()
    if len(items) not in (2, 3):
        section["link"].fail("'link' names a router and its neighbour, as in [r1, r2], and "
                             "perhaps the kind of line, as in [r1, r2, docsis]")
    router = items[0].choice("router", topology.routers)
    next_hop = items[1].choice(f"neighbour of {router}", topology.neighbours(router))
    return router, next_hop, items[2] if len(items) == 3 else None


def _read_baseline(name: str, router: str, next_hop: str, item: Item) -> Node:
    qdisc = Section(item, [], allow_others=True)["qdisc"].choice("qdisc", QDISCS)
    keys = ["link", "qdisc", "rate", "capture", "buffer" if qdisc == "htb" else "parameters"]
    section = Section(item, keys, allow_others=True)
    for key, value in section.others.items():
        value.fail(f"the qdisc {qdisc} cannot honour '{key[:60]}' (a variant can set it to "
                   f"null){suggestion(key, keys)}")
    rate_bps = section["rate"].rate()
    options = read_options({key: section[key] for key in ("rate", "buffer") if key in section})
    if parameters := read_parameters(qdisc, section.get("parameters", "")):
        options["parameters"] = parameters
    return Node(name, router, next_hop, "", options, [(0.0, rate_bps)], qdisc,
                _buffer_bytes(section.get("buffer", "40ms"), rate_bps),
                {key: section.get(key).where for key in ("qdisc", "parameters")})


def _buffer_bytes(item: Item, rate_bps: float) -> int:
    """A time, bytes or full packets, and never less than two full packets."""
    amount, unit = item.parsed(units.parse_queue_size)
    size = amount * rate_bps / 8 if unit == "s" else amount * (1500 if unit == "packets" else 1)
    if not 0 < size < 2**31:
        item.fail(f"{item.text()} is out of range for a buffer")
    return max(int(size), 3000)


def _read_schedule(item: Item, time_scale: float) -> Steps:
    if isinstance(item.value, str):
        pairs = (step.partition("=") for step in item.value.split(","))
        item = item.holding({time: item.holding(rate) for time, _, rate in pairs})
    return [(time_s * time_scale, rate.rate()) for time_s, rate in item.over_time()]


def _trace_text(item: Item) -> str:
    """A gzipped file is known by its first bytes, whatever its name."""
    try:
        with item.path().open("rb") as file:
            packed = file.peek(2).startswith(_GZIP_MAGIC)
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_TRACE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        item.fail(f"{item.path()}: the gzip data is damaged: {error}")
    except OSError as error:
        item.fail(f"{item.path()}: {error.strerror}")
    if len(data) > MAX_TRACE_BYTES:
        item.fail("the trace is larger than the limit of 64 MB" + (" when unpacked" * packed))
    return decode(data, item.path())


def _read_trace(item: Item, duration_s: float) -> Steps:
    """A mahimahi trace lists the milliseconds at which 1500 bytes may leave, and then repeats."""
    text = _trace_text(item)
    times_ms = [int(ms) for ms in re.findall(r"^[ \t]*(\d{1,12})\b", text, re.MULTILINE)]
    period_ms = max(times_ms, default=0)
    if period_ms == 0:
        item.fail("this is not a mahimahi trace: one time in milliseconds on each line")
    per_ms = collections.Counter(ms % period_ms for ms in times_ms)
    step_ms = max(TRACE_STEP_MS, int(duration_s))
    return [(start_ms / 1e3, TRACE_PACKET_BITS * 1e3 / step_ms
             * sum(per_ms[ms % period_ms] for ms in range(start_ms, start_ms + step_ms)))
            for start_ms in range(0, int(duration_s * 1e3), step_ms)]


def read_routes(top: Section, topology: Topology) -> list[Route]:
    routes = []
    for item in top.listed("routes"):
        section = Section(item, ["at", "mark", "via"])
        router = section["at"].choice("router", topology.routers)
        mark = section["mark"].text().lower()
        if not re.fullmatch(f"{_MARK}(/{_MARK})?", mark) or any(
                int(part, 0) >= 2**32 for part in mark.split("/")):
            section["mark"].fail("a mark is a number with an optional mask, such as 2 or 2/0xff")
        via = section["via"].choice(f"neighbour of {router}", topology.neighbours(router))
        routes.append(Route(router, mark, via))
    return routes


def read_balance(top: Section, nodes: list[Node]) -> tuple[Pool | None, dict[str, OptionValue]]:
    if "balance" not in top:
        return None, {}
    section = Section(top["balance"], ["nodes"], allow_others=True)
    pool = _read_pool(section["nodes"], [node for node in nodes if not node.qdisc])
    pool.budget_bps = section["budget"].rate()
    return pool, read_options(section.others)


def read_pools(top: Section, nodes: list[Node], balanced: Pool | None) -> list[Pool]:
    """Every node is in one pool, most of them alone."""
    pools = [balanced] if balanced else []
    for item in top.listed("pools"):
        pool = _read_pool(item, nodes)
        if balanced and set(pool.nodes) == set(balanced.nodes):
            continue
        if any(name in other.nodes for other in pools for name in pool.nodes):
            item.fail("a node can be in only one pool")
        pools.append(pool)
    pooled = [name for pool in pools for name in pool.nodes]
    return pools + [Pool([node.name]) for node in nodes if node.name not in pooled]


def _read_pool(item: Item, nodes: list[Node]) -> Pool:
    names = [each.choice("node", (node.name for node in nodes)) for each in item.items()]
    if len(names) < 2 or len(set(names)) < len(names):
        item.fail("a list of two or more different nodes is needed here")
    return Pool(names)
