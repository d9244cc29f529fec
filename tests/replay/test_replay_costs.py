"""Adding, replacing and removing transmission costs while a node runs."""

import pytest

from captures import MS, SECOND, mix, node, numbered, sojourns_ms, udp, write_pcap

HOSTS = ("10.0.2.2", "10.0.2.3", "10.0.3.1")


def change(time_s, *costs):
    return {"time_s": time_s, "command": "set", "settings": {"cost": list(costs)}}


def replay(tmp_path, options, commands, **keywords):
    """Each host gets a packet at 0 and at 1 s, which takes 1 ms at the cost 1."""
    frames = mix(*(numbered(udp(5001 + index, dst=host), [100 * MS * index + at_ns
                                                          for at_ns in (0, SECOND)])
                   for index, host in enumerate(HOSTS)))
    return frames, node(write_pcap(tmp_path / "in.pcap", frames), "--mode", "fifo", "--rate",
                        "8mbit", *options, commands=commands, **keywords)


@pytest.mark.parametrize("costs, expected", [
    (["10.0.2.2=7"], [7, 2, 5]),
    (["10.0.2.2=1"], [1, 2, 5]),
    (["10.0.2.2=none"], [2, 2, 5]),
    (["10.0.2.77/24=None"], [3, 1, 5]),
    (["192.0.2.1=none"], [3, 2, 5]),
    (["none"], [1, 1, 1]),
    (["10.0.2.2=9", "none", "10.0.2.3=4"], [1, 4, 1]),
    (["10.0.2.2=none", "10.0.2.2=6"], [6, 2, 5])])
def test_set_changes_the_costs_that_it_names(tmp_path, costs, expected):
    options = ("--cost", "10.0.2.0/24=2", "--cost", "10.0.2.2=3", "--cost", "10.0.3.1=5")
    frames, done = replay(tmp_path, options, [change(0.5, *costs)])
    assert sojourns_ms(frames, done.frames) == [3, 2, 5, *expected]


def many(first, count, cost):
    return [f"10.{100 + n // 256}.{n % 256}.0/24={cost}" for n in range(first, first + count)]


def test_a_removed_cost_makes_room_for_another(tmp_path):
    full = [change(0.5, *many(0, 4096, 2)), change(0.5, *many(0, 4096, 3))]
    _, refused = replay(tmp_path, (), [*full, change(0.6, "10.0.2.2=4")], status=2)
    assert "at most 4096 costs" in refused.stderr
    frames, done = replay(tmp_path, (), [*full, change(0.6, *many(7, 1, "none"), "10.0.2.2=4")])
    assert sojourns_ms(frames, done.frames) == [1, 1, 1, 4, 1, 1]


def test_a_mistake_is_refused_even_before_a_removal(tmp_path):
    _, done = replay(tmp_path, (), [change(0.5, "10.0.2.2=fast", "none")], status=2)
    assert "'fast'" in done.stderr
