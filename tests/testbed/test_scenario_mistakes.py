"""A scenario with a mistake is refused with its line, before anything starts."""

import os

import pytest
import yaml
from hypothesis import HealthCheck, given, settings, strategies

from ppv_testbed.base.errors import UsageError
from ppv_testbed.scenario.loading import bundled, load_scenario
from scenario_texts import PARKING_LOT, SMALL, call, load, write

CLAIM = SMALL + "claims:\n  c:\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))


@pytest.mark.parametrize("text, line, cause", [
    ("", 1, "a scenario has keys"),
    (SMALL + "durration: 1s", 5, "did you mean 'duration'?"),
    (SMALL + "duration: 1s", 5, "given twice"),
    (SMALL + "version: 2", 5, "version 1"),
    (SMALL + "\tb: {}", 5, "tab"),
    (SMALL + "  b: {count: 2", 5, "expected ',' or '}'"),
    (SMALL.replace("60s", "60"), 1, "'60' is not a time"),
    (SMALL.replace("10mbit", "10"), 2, "'10' is not a rate"),
    (SMALL.replace("rate:", "rat:"), 2, "did you mean 'rate'?"),
    (SMALL.replace("fifo", "fifo, qdisc: htb"), 2, "exclude each other"),
    (SMALL.replace("fifo", "fifo, stats: /etc/x"), 2, "not an option that a scenario can set"),
    (SMALL + "  b: {protocol: udp}", 5, "'rate' is missing"),
    (SMALL + "  b: {start: 61s}", 5, "does not fit"),
    (SMALL + "  b: {count: 1e9}", 5, "from 0 to 499"),
    (SMALL + "  b: {count: {0s: 2, 9s: 1, 20s: 2}}", 5, "cannot rise after it fell"),
    (SMALL + "  b: {count: 3, rtt: [1ms, 2ms]}", 5, "2 values for 3 flows"),
    (SMALL + "  b: {port: 5001}", 5, "another 'port'"),
    (SMALL + "  b; reboot: {}", 5, "is not a name"),
    (SMALL + "policy: missing.yaml", 5, "No such file"),
    (SMALL + "  b: {class: glod}\npolicy: {classes: {a: {}, gold: {}}}", 5, "did you mean 'gold'?"),
    (SMALL + "marker: {algorithm: random}", 5, "needs a 'policy'"),
    (SMALL + "events:\n  - {at: 70s, set: {rate: 1mbit}}", 6, "before the end"),
    (SMALL + "variants:\n  v:\n    node.rate: fast", 7, "'fast' is not a rate"),
    (SMALL + "variants:\n  v: {title: x}", 6, "cannot change 'title'"),
    (PARKING_LOT.replace("[r2, r3]", "[r1, r3]"), 8, "unknown neighbour of r1 'r3'"),
    (PARKING_LOT.replace("[y, r2]", "[y, x]"), 2, "no path joins 'a' and 'y'"),
    (PARKING_LOT.replace("from: b", "from: r2"), 12, "unknown host 'r2'"),
    (CLAIM + "    measure: rate", 6, "needs a bound"),
    (CLAIM + "    measure: share_eror", 7, "did you mean 'share_error'?"),
    (CLAIM + "    measure: rate\n    at_most: 5", 8, "'5' is not a rate"),
    (CLAIM + "    measure: rate\n    phase: 2", 8, "unknown phase '2'"),
    (CLAIM + "    measure: rate\n    flows: b", 8, "unknown flow"),
    (CLAIM + "    measure: utilisation\n    flows: a", 8, "does not apply"),
    (CLAIM + "    measure: rate\n    minus: {measure: loss}", 8, "different units"),
    ("a: &a [*a]", 1, "nested more than"),
    ("a: " + "[" * 2000, 1, "nested more than"),
])
def test_the_line_and_the_cause(tmp_path, text, line, cause):
    with pytest.raises(UsageError) as refusal:
        load(tmp_path, text)
    assert str(refusal.value).startswith(f"{tmp_path}/s.yaml:{line}: ")
    assert cause in str(refusal.value)


@pytest.mark.parametrize("text, cause", [(LAUGHS, "100000 values"), ("#" * 1_000_001, "1 MB")],
                         ids=["aliases", "size"])
def test_what_is_too_large(tmp_path, text, cause):
    with pytest.raises(UsageError, match=cause):
        load(tmp_path, text)


@pytest.mark.parametrize("text, line, cause", [
    (SMALL.replace("{mode: fifo, rate: 10mbit}", "\n  rate: 1mbit\n  mode: pie\n  targt: 5ms"),
     5, "targt"),
    (SMALL.replace("fifo", "fifi"), 2, "fifo"),
    (SMALL + "policy:\n  classes:\n    a:\n      weight: heavy", 8, "heavy"),
    (SMALL + "policy: {classes: {a: {weight: 1}}}\nmarker:\n  algorithm: bucket", 7, "buckets"),
    (SMALL + "events:\n  - at: 5s\n    set: {target: soon}", 7, "soon"),
])
def test_the_daemons_complaints_are_moved_to_the_users_line(tmp_path, text, line, cause):
    done = call("run", write(tmp_path, text), "--out", tmp_path / "out")
    assert done.returncode == 2
    assert f"s.yaml:{line}: " in done.stderr and cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_marked_as_utf8_must_be_that(tmp_path):
    (tmp_path / "s.yaml").write_bytes(SMALL.encode("utf-8-sig") + b"title: \xe9")
    with pytest.raises(UsageError, match="s.yaml:5: .*save the file as UTF-8"):
        load_scenario(str(tmp_path / "s.yaml"))


@pytest.mark.parametrize("options, blamed", [
    ("mode: fifo, buffer: --rate", "buffer"), ("mode: fifo, buffer: 0p", "buffer"),
    ("mode: fifo, loss: 1%, loss_burst: 0.5", "loss_burst"), ("mode: fifo, alpha: 1", "alpha"),
    ("mode: fifo, delay: 1ms, bufer: 1p", "bufer")])
def test_a_daemon_s_refusal_is_blamed_on_the_line_of_its_option(tmp_path, options, blamed):
    rows = ["duration: 9s", "flows: {a: {}}", "node:", "  rate: 1mbit",
            *(f"  {option}" for option in options.split(", "))]
    done = call("check", write(tmp_path, "\n".join(rows)))
    assert rows[-1].startswith(f"  {blamed}:")
    assert done.returncode == 2 and f"s.yaml:{len(rows)}: ppv-resnode: " in done.stderr


def test_a_wrong_set_is_blamed_on_the_option(tmp_path):
    done = call("check", write(tmp_path, SMALL), "--set", "flows.a.conections=2")
    assert done.returncode == 2
    assert done.stderr.startswith("--set flows.a.conections=2: ") and "'connections'" in done.stderr


def test_a_message_carries_no_terminal_escape(tmp_path):
    done = call("check", write(tmp_path, SMALL + '"\\e[0m": 1'))
    assert done.returncode == 2 and "[0m" in done.stderr and "\x1b" not in done.stderr


def test_an_unknown_name_gets_a_suggestion():
    done = call("run", "dmeo")
    assert done.returncode == 2 and "did you mean 'demo'?" in done.stderr


@pytest.mark.parametrize("length", [[], ["--quick"]], ids=["full", "quick"])
def test_every_bundled_scenario_is_sound(length):
    done = call("check", *length)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count(": ok: ") == len(bundled()) >= 3


def test_list_names_every_scenario():
    lines = call("list", env={**os.environ, "COLUMNS": "200"}).stdout.splitlines()
    assert set(bundled()) <= {line.split()[0] for line in lines if line.strip()}


RICH = yaml.safe_load(PARKING_LOT + """\
  video: {from: a, to: z, count: {0s: 1, 5s: 2}, layers: {base: 1mbit}, cost: {first: 2}}
policy: {classes: {x: {weight: 1}}, rules: [{dport: 5000-5999, class: x}], default: {class: x}}
markers: {m: {at: r1, from: a, direction: both}}
routes: [{at: r1, mark: 1, via: r2}]
balance: {nodes: [first, second], budget: 9mbit}
events: [{at: 2s, cost: {video: 3}}, {at: 3s, set: {rate: 1mbit}}]
variants: {v: {rtt: 5ms}}
claims:
  c: {measure: settling_time, of: rate, band: [1mbit, 2mbit], flows: video/base, phase: 1,
      over: {variant: v, from: 1s}, about: 1, within: 5%}
""")
ODD = strategies.sampled_from([None, "", "x", "0", "-1", "1e400", "0s", "-5s", "true", [], [[]], {},
                               {"x": None}, {"0s": []}, ["a", "z"], {"from": "1", "step": "1s"}])


def places(value, path=()):
    yield path
    if isinstance(value, (dict, list)):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


@settings(derandomize=True, deadline=None, max_examples=200,
          suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(strategies.sampled_from(list(places(RICH))), ODD)
def test_any_odd_value_is_read_or_refused_with_a_line(tmp_path, path, odd):
    try:
        assert load(tmp_path, yaml.safe_dump(replaced(RICH, path, odd))).plans
    except UsageError as refusal:
        assert str(refusal).startswith(f"{tmp_path}/s.yaml:")


def test_the_scenario_that_those_values_spoil_is_sound(tmp_path):
    assert len(load(tmp_path, yaml.safe_dump(RICH)).plans[0].flows) == 5


@pytest.mark.parametrize("addresses, default, warned", [
    ("192.168.1.10", "b", True), ("[192.168.1.10, 10.0.0.0/8]", "b", False),
    ("192.168.1.10", "a", False)])
def test_a_class_that_a_flow_cannot_reach_is_warned_of(tmp_path, addresses, default, warned):
    done = call("check", write(tmp_path, SMALL + f"""policy:
  classes: {{a: {{weight: 3}}, b: {{weight: 1}}}}
  rules: [{{dst: {addresses}, class: a}}]
  default: {{class: {default}}}
"""))
    assert done.returncode == 0
    assert ("s.yaml:4: 'a' will not be in the class 'a'" in done.stderr) == warned


def test_rules_of_devices_give_way_to_the_testbeds_own(tmp_path):
    text = SMALL + """policy:
  classes: {a: {weight: 3}, b: {weight: 1}}
  rules: [{device: laptop, time: 18-22, class: a}]
  default: {class: b, per: device}
"""
    assert "s.yaml:5: the policy's rules speak of" in call("check", write(tmp_path, text)).stderr
    for policy in map(yaml.safe_load, load(tmp_path, text).plans[0].policies.values()):
        assert [(rule["class"], rule["per"]) for rule in policy["rules"]] == [("a", "dst")]
