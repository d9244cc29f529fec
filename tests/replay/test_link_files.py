"""A policy's `links`, and LibreQoS's network.json: what they mean, and how mistakes are named."""

import json

import pytest

from captures import run
from policies import refusal, write

TABLE = "Circuit ID,Circuit Name,Parent Node,IPv4,Download Max Mbps\n7,Ann,📡 Süd,10.0.0.7,900\n"


def node(mbps, **more):
    return {"downloadBandwidthMbps": mbps, "uploadBandwidthMbps": 1, "type": "site", **more}


NETWORK = {"North": node(30, place={"latitude": 47.5}, children={
    "Shown only": node(1, virtual=True, children={"📡 Süd": node(12.5, children={})})})}


def with_network(folder, content):
    write(folder / "network.json", content)
    write(folder / "t.csv", TABLE)
    return write(folder / "p.yaml", "subscribers: t.csv\nnetwork: network.json\n")


@pytest.mark.parametrize("content", [
    json.dumps(NETWORK),
    json.dumps(NETWORK, indent="\t", ensure_ascii=False).replace("\n", "\r\n").encode("utf-8-sig"),
    json.dumps(NETWORK, indent=4, ensure_ascii=False).encode("utf-16"),
    json.dumps(NETWORK).replace("12.5", '"12.5"'),
], ids=["escaped", "notepad", "powershell", "quoted number"])
def test_a_network_is_read_however_it_was_saved(tmp_path, content):
    policy = with_network(tmp_path, content)
    assert run("ppv-shaper", "--rate", "1gbit", "--policy", policy, "--check").stderr == ""
    [flow] = json.loads(run("ppvctl", "shares", "--policy", policy, "--json", "--capacity", "1gbit",
                            "to Ann").stdout)["flows"]
    assert flow["rate_bps"] == pytest.approx(12.5e6)


def nested(depth):
    return {f"n{depth}": node(1, children=nested(depth - 1))} if depth else {}


@pytest.mark.parametrize("text, line, cause", [
    ('{"A": {},\n "B": {,}}', 2, "this is not JSON"),
    ('{"A": {},\n\n "A": {}}', 3, "duplicate"),
    ("[]", 1, "nodes are given by name"),
    ('{"A": {"type": "B", "virtual": true},\n "B": 5}', 2, "'B' is no node"),
    ('{"A": {"virtual": true, "children":\n{"\\u00e9": {"downloadBandwidthMbps": "fast"}}}}', 2,
     "the downloadBandwidthMbps of 'é' is not a number"),
    ('{\n"A": {"downloadBandwidthMbps": -1}}', 2, "is not a number from"),
    (json.dumps(nested(17)).replace('"n', '\n"n'), 18, "'n1' lies deeper than the limit of 16"),
], ids=lambda value: value[:20] if isinstance(value, str) else None)
def test_a_mistake_in_a_network_is_named_with_its_line(tmp_path, text, line, cause):
    policy = with_network(tmp_path, text)
    said = refusal("ppv-shaper", "--rate", "1M", "--policy", policy, "--check")
    assert f"network.json:{line}: " in said and cause in said


@pytest.mark.parametrize("text, warning", [
    ('{"A": {"downloadBandwidthMbps": 5}}', "network.json:1: warning: 'A' has no upload"),
    ('{"A": {"virtual": true, "children":\n{"a": {"virtual": true}}}}',
     "network.json:2: warning: an earlier node is called 'a' too"),
    (json.dumps({"A": node(5)}), "t.csv:2: warning"),
    (json.dumps({"A": node(5, childern={})}), "'childern' of 'A' is not read; did you mean 'child"),
    (json.dumps({"A": node(5, nodes={"B": node(1)})}), "'nodes' of 'A' is not read; did you mean"),
    (json.dumps({"A": node(5, Virtual=True)}), "did you mean 'virtual'?"),
])
def test_what_is_passed_over_gets_a_warning(tmp_path, text, warning):
    result = run("ppv-shaper", "--rate", "1M", "--policy", with_network(tmp_path, text), "--check")
    assert result.returncode == 0 and warning in result.stderr


@pytest.mark.parametrize("links, line, cause", [
    (["a: {rate: 1M}", "b: {rate: 1M, parent: aa}"], 4, "unknown link 'aa'"),
    (["x: {rate: 1M, parent: a}", "a: {rate: 1M, parent: a}"], 4, "'a' lies behind itself"),
    (["a: {parent: b}", "b: {rate: 1M}"], 3, "'a' needs a rate"),
    (["a: {rate: 1M}", "A: {rate: 1M}"], 4, "a link called 'A' already"),
    (["a: {rate: 120%}"], 3, "is not between 0.01% and 100%"),
    (["a: {rate: 1M, networks: 10.0.0.0/8}", "b: {rate: 1M, networks: 10.0.0.1/8}"], 4,
     "10.0.0.0/8 is behind the link 'a' too"),
    (["a: {rate: 1M, classes: all}", "b: {rate: 1M, classes: all}"], 4, "has the link 'a' already"),
    ([f"l{n}: {{rate: 1M, parent: l{n + 1}}}" for n in range(17)] + ["l17: {rate: 1M}"], 4,
     "'l1' lies deeper than the limit of 16"),
])
def test_a_mistake_in_links_is_named_with_its_line(tmp_path, links, line, cause):
    policy = write(tmp_path / "p.yaml", "\n  ".join(["classes: {all: {}}\nlinks:", *links]))
    said = refusal("ppv-shaper", "--rate", "1M", "--policy", policy, "--check")
    assert f"p.yaml:{line}: " in said and cause in said
