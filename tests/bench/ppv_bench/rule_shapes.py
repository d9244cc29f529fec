"""Sets of rules of the usual shapes, and packets that meet them."""

import ipaddress
import itertools
import struct
from random import Random
from typing import Callable, NamedTuple

TCP, UDP = 6, 17
PACKET_BYTES = 1500
IPV4_NET, IPV6_NET = 10 << 24, 0x20010db8 << 96
SUBSCRIBERS = "name,prefix,class\nann,192.0.2.0/24,other\n"


class Value(NamedTuple):
    """As a rule writes it, and the numbers that it stands for."""

    text: str
    first: int
    size: int = 1
    free_bits: int = 0


Rule = dict[str, list[Value]]


def _prefix(draw: Random, length: int) -> list[Value]:
    """Of 10.0.0.0/8, or with a length over 32 of 2001:db8::/32."""
    net, bits, fixed = (IPV4_NET, 32, 8) if length <= 32 else (IPV6_NET, 128, 32)
    first = net + (draw.getrandbits(length - fixed) << bits - length)
    return [Value(f"'{ipaddress.ip_address(first)}/{length}'", first, 1 << bits - length)]


def _number(number: int) -> list[Value]:
    return [Value(str(number), number)]


def _ports(draw: Random, most: int = 1) -> list[Value]:
    first, count = draw.randrange(1, 65536 - most), draw.randint(1, most)
    return [Value(f"{first}-{first + count - 1}", first, count)]


def _masked(draw: Random, mask: int) -> list[Value]:
    value = draw.getrandbits(32) & mask
    return [Value(f"{value:#x}/{mask:#x}", value, free_bits=~mask & 0xffffffff)]


def _service(draw: Random) -> Rule:
    return {"proto": _number(draw.choice([TCP, UDP])), "dport": _ports(draw)}


def _one_field(draw: Random) -> Rule:
    return draw.choice([{"src": _prefix(draw, 32)}, {"dst": _prefix(draw, 24)},
                        {"dport": _ports(draw)}, {"mark": _number(draw.randrange(1, 1 << 16))}])


def _firewall(draw: Random) -> Rule:
    """Networks, hosts and well-known services, with any of them left open."""
    rule = {"src": _prefix(draw, draw.choice([16, 20, 24, 32])),
            "dst": _prefix(draw, draw.choice([24, 28, 32])),
            "proto": _number(draw.choice([TCP, UDP])),
            "dport": draw.choice([_number(draw.choice([22, 53, 80, 443])), _ports(draw, 100)])}
    left_open = draw.choice(["", "src", "dst", "proto dport", "src proto"]).split()
    return {field: values for field, values in rule.items() if field not in left_open}


def _grid(draw: Random) -> Rule:
    """No single field tells a rule: each of 100 networks and 100 ports is in about 40."""
    return {"src": _prefix(Random(draw.randrange(100)), 24),
            "dport": _ports(Random(draw.randrange(100)))}


SHAPES: dict[str, Callable[[Random], Rule]] = {
    "hosts by src": lambda draw: {"src": _prefix(draw, 32)},
    "networks by dst": lambda draw: {"dst": _prefix(draw, 24)},
    "nested prefixes": lambda draw: {"src": _prefix(draw, draw.randint(17, 32))},
    "IPv6 hosts by src": lambda draw: {"src": _prefix(draw, 128)},
    "IPv4 and IPv6 by dst": lambda draw: {"dst": _prefix(draw, draw.choice([24, 32, 48, 56, 64]))},
    "services": _service,
    "port ranges": lambda draw: {"dport": _ports(draw, 20)},
    "marks": lambda draw: {"mark": _number(draw.randrange(1, 1 << 16))},
    "masked marks": lambda draw: {"mark": _masked(draw, draw.choice([0xffff, 0xffff00]))},
    "a mask for each rule": lambda draw: {
        "mark": _masked(draw, draw.getrandbits(32) | draw.getrandbits(32))},
    "lists": lambda draw: {"src": [*_prefix(draw, 32), *_prefix(draw, 28), *_prefix(draw, 32)],
                           "dport": [*_number(443), *_ports(draw), *_ports(draw, 10)]},
    "a field for each rule": _one_field,
    "firewall": _firewall,
    "networks times ports": _grid,
    "subscribers that fall through": lambda draw: {"src": _prefix(draw, 32)},
}


def _for_subscribers(side: str, draw: Random) -> Rule:
    """Nearly every packet matches its fields, and is then found to be no subscriber's."""
    first = draw.randrange(100)
    return {"subscriber": [Value(side, 0)], "dport": [Value(f"{first}-65535", first)]}


def draw_rules(shape: str, count: int, draw: Random) -> list[Rule]:
    """In random order, but for narrow networks, which must precede the wide ones around them."""
    distinct: dict[str, Rule] = {}
    while len(distinct) < count:
        rule = SHAPES[shape](draw)
        distinct[str(rule)] = rule
    rules = list(distinct.values())
    if shape == "nested prefixes":
        rules.sort(key=lambda rule: rule["src"][0].size)
    if shape == "subscribers that fall through":
        for place in range(0, count, 2):
            rules[place] = _for_subscribers("src" if place % 4 else "dst", draw)
    return rules


def policy_text(rules: list[Rule], table: str) -> str:
    """The last rule has the class `last`. Every connection is a flow, under any rule."""
    lines = ["classes: {other: , last: , default: }", "default: {class: default, per: connection}"]
    if any("subscriber" in rule for rule in rules):
        lines.append(f"subscribers: {table}")
    lines.append("rules:")
    for rule in rules:
        keys = [f"{field}: {values[0].text}" if len(values) == 1 else
                f"{field}: [{', '.join(value.text for value in values)}]"
                for field, values in rule.items()]
        if "subscriber" not in rule:
            keys.append(f"class: {'last' if rule is rules[-1] else 'other'}, per: connection")
        lines.append(f"- {{{', '.join(keys)}}}")
    return "\n".join(lines) + "\n"


def _record(rule: Rule, draw: Random) -> bytes:
    """A packet that the rule's fields match, as tests/bench/rules.c reads it."""
    given = {field: value.first + draw.randrange(value.size)
             | draw.getrandbits(32) & value.free_bits
             for field, values in rule.items() for value in [draw.choice(values)]}
    ipv6 = max(given.get("src", 0), given.get("dst", 0)) >= IPV6_NET
    src, dst = (given.get(field, (IPV6_NET if ipv6 else IPV4_NET) + draw.getrandbits(24))
                .to_bytes(16 if ipv6 else 4, "big") for field in ("src", "dst"))
    proto = given.get("proto", UDP)
    header = (struct.pack("!IHBB", 6 << 28, PACKET_BYTES - 40, proto, 64) if ipv6 else
              struct.pack("!BxHxxHBBxx", 0x45, PACKET_BYTES, 0x4000, 64, proto))
    ports = struct.pack("!HH8xB", draw.getrandbits(16), given.get("dport", draw.getrandbits(16)),
                        0x50)
    return (struct.pack("!I", given.get("mark", 0)) + header + src + dst + ports).ljust(64, b"\0")


def traffic(rules: list[Rule], packets: int, draw: Random) -> bytes:
    """For each of the rules in turn."""
    return b"".join(_record(rule, draw)
                    for rule in itertools.islice(itertools.cycle(rules), packets))
