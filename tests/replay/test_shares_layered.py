"""ppvctl shares with a policy's links, caps and groups."""

import json
import random

import pytest
from pytest import approx

from captures import run
from hierarchies import draw, ideal, policy_text, walk
from policies import rates, refusal, shares, write

GROUPS = """classes:
  home: {weight: 1}
  limited: {cap: 1mbit}
  call: {guarantee: 20%}
  guests: {cap: 30%}
  guest: {parent: guests}
  spare: {parent: guests, weight: 0}
"""


@pytest.mark.parametrize("words, expected_mbps", [
    ("home=4 guest=4", [2, 0.5]),
    ("home=1 guest=3", [7, 1]),
    ("home=4 guest=1@500kbit guest=1", [2, 0.5, 1.5]),
    ("home=4 guest=1@500kbit spare=1", [2, 0.5, 1.5]),
    ("home=4 guests=1 guest=1", [2, 1, 1]),
    ("home=1 limited=2", [8, 1]),
    ("home=1 call=1", [4, 6]),
])
def test_groups_caps_and_percentages(tmp_path, words, expected_mbps):
    assert rates(write(tmp_path / "p.yaml", GROUPS), f"--capacity 10mbit {words}") == approx(
        [1e6 * rate for rate in expected_mbps], rel=0.002)


def test_each_line_has_groups_and_percentages_of_its_own(tmp_path):
    words = "--link a=10mbit --link b=20mbit guest=3:a guest=3:b"
    assert rates(write(tmp_path / "p.yaml", GROUPS), words) == approx([1e6, 2e6])


@pytest.mark.parametrize("seed", range(8))
def test_random_groups_across_random_links(tmp_path, seed):
    rng = random.Random(seed)
    tree = draw(rng, 20e6)
    places = {flow: rng.choice(["", "site", "north", "south"])
              for share in tree for flow in share.flows()}
    links = {"site": {"rate": "9mbit"}, "north": {"rate": "3mbit", "parent": "site"},
             "south": {"rate": "5mbit", "parent": "site"}}
    expected = ideal(tree, 20e6, [
        (rate, [flow for flow in places if places[flow] in names])
        for rate, names in ((9e6, links), (3e6, ["north"]), (5e6, ["south"]))])
    demands = {flow: demand for share, _ in walk(tree)
               for flow, demand in zip(share.flows(), share.demands)}
    words = [f"{flow[0]}=1@{demands[flow]}bit:{places[flow] or 'link'}" for flow in places]
    found = rates(write(tmp_path / "p.yaml", policy_text(tree, links=links)),
                  "--capacity 20mbit " + " ".join(words))
    # The curve behind a guarantee is made of chords, and weights begin a little above 0.
    assert found == approx([expected[flow] for flow in places], rel=0.005, abs=1000)


def test_subscribers_have_their_plans_and_their_places_in_a_large_tree(tmp_path):
    def node(mbps, **children):
        return {"downloadBandwidthMbps": mbps, "uploadBandwidthMbps": mbps / 2,
                "children": children}

    points = {f"AP {number}": node(12) for number in range(100)}
    write(tmp_path / "network.json", json.dumps({"Site": node(990, **points)}))
    write(tmp_path / "table.csv", "name,address,parent node,download max,upload max\n" + "".join(
        f"user{n},10.0.0.{n},AP {n // 2},{'2mbit' if n == 0 else '50mbit'},50mbit\n"
        for n in range(200)))
    policy = write(tmp_path / "p.yaml", "{subscribers: table.csv, network: network.json}")
    result = shares(policy, "--capacity 10gbit " + " ".join(f"user{n}" for n in range(200)))
    each_bps = 988e6 / 199
    assert [flow["rate_bps"] for flow in result["flows"]] == approx([2e6] + [each_bps] * 199)
    assert [flow["bottleneck"] for flow in result["flows"][:2]] == ["its cap", "Site"]
    assert [result["links"][index]["name"] for index in result["flows"][2]["behind"]] == [
        "AP 1", "Site"]
    assert result["optimal_total_value"] is None

    done = run("ppvctl", "shares", "--policy", policy, "--json", "--capacity", "1gbit",
               "from 10.0.0.2", "from USER3", "subscriber=3:ap 7")
    assert [flow["rate_bps"] for flow in json.loads(done.stdout)["flows"]] == approx(
        [3e6, 3e6, 4e6])
    table = run("ppvctl", "shares", "--policy", policy, "--capacity", "1gbit", "to user0").stdout
    assert table.splitlines()[1].split() == "to user0 1 2 Mbit/s 2 Mbit/s its cap".split()
    assert "no subscriber's name" in refusal("ppvctl", "shares", "--policy", policy, "--capacity",
                                             "1gbit", "to nobody")
    assert "2001:db8::1=1" in refusal("ppvctl", "shares", "--policy", policy, "--capacity", "1gbit",
                                      "to fd00::7")


@pytest.mark.parametrize("text, message", [
    ("a: {}\n  b: {parent: gests}\n  guests: {}", "3: unknown class 'gests'; did you mean"),
    ("a: {parent: a}", "2: the class 'a' lies below itself"),
    ("a: {parent: b}\n  b: {parent: c}\n  c: {parent: b}", "3: the class 'b' lies below itself"),
    ("a: {parent: [b]}\n  b: {}", "2: parent"),
    ("a: {cap: 120%}", "2: cap '120%' is not between"),
    ("a: {}\n  b: {parent: a, min_rate: 1mbit}", "3: 'b' is part of a group"),
    ("a: {cap: 1mbit}\n  b: {parent: a}\nlinks: {x: {rate: 1mbit, classes: b}}",
     "3: 'b' is on the link 'x'"),
    ("c0: {}" + "".join(f"\n  c{n + 1}: {{parent: c{n}}}" for n in range(9)),
     "11: the class 'c9' has more parents above it than the limit of 8"),
])
def test_a_mistake_is_named_with_its_line(tmp_path, text, message):
    policy = write(tmp_path / "p.yaml", f"classes:\n  {text}\n")
    assert f"p.yaml:{message}" in refusal("ppv-marker", "--policy", policy, "--check")
