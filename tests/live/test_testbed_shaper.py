"""A scenario with a shaper in each direction, run live."""

from live_runs import assert_claims, run


def test_two_shapers_share_their_links(tmp_path):
    """With 100 bytes of framing on 900, IP gets nine tenths of the link down."""
    _, judged = run(tmp_path, """
        duration: 6s
        shaper: true
        policy: {classes: {gold: {weight: 3}, silver: {weight: 1}}}
        packet_size: 900
        links: [[far, r1, r2, near]]
        nodes:
          down: {link: [r1, r2], mode: drop-smallest, rate: 4mbit, overhead: 100}
          up: {link: [r2, r1, docsis], mode: drop-smallest, rate: 1mbit, ingress: true}
        flows:
          gold: {protocol: udp, rate: 4mbit}
          silver: {protocol: udp, rate: 4mbit}
          back: {class: gold, protocol: udp, rate: 500kbit, from: near, to: far}
        claims:
          gold: {says: 3/4, measure: rate, flows: gold, about: 2.7mbit, within: 10%}
          silver: {says: 1/4, measure: rate, flows: silver, about: 900kbit, within: 20%}
          full: {says: all, measure: utilisation, about: 100%, within: 5%}
          back: {says: 918/900 of half, measure: utilisation, node: up, about: 51%, within: 10%}
        """, "--no-report")
    assert_claims(judged)
    assert [node["shaper"] for node in judged.summary["nodes"]] == [True, True]
    assert sorted(path.name for path in (tmp_path / "out" / "raw").glob("*.stats.jsonl")) == [
        "down.stats.jsonl", "up.stats.jsonl"]
