"""Scenarios that replay a capture."""

import json
import subprocess
import sys

import pytest

from ppv_testbed.base.errors import UsageError
from ppv_testbed.system import programs
from scenario_texts import call, load, write
from simulated import assert_claims

# The capture has 20 s of 10 Mbit/s for each of two addresses, and a call of 80 kbit/s.
SCENARIO = """\
capture: CAPTURE
policy:
  classes: {call: {guarantee: 100kbit, weight: 1}, gold: {weight: 4}, silver: {weight: 1}}
  rules: [{dport: 5060, class: call}, {dport: 5001, class: gold}]
  default: silver
node: {rate: 10mbit}
flows:
  call: {proto: udp, dport: 5060}
  gold: {dst: 192.168.1.0/28}
"""


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "in.pcap"
    subprocess.run([sys.executable, programs.HOME.parent / "examples/make_capture.py", path],
                   check=True)
    return SCENARIO.replace("CAPTURE", str(path))


def run(directory, text, *options):
    done = call("run", write(directory, text), "--no-report", "--strict", "--out",
                directory / "out", *options)
    return done.returncode, json.loads((directory / "out/summary.json").read_text())


def test_claims_events_and_controls(tmp_path, text):
    """The call leaves 9.92 Mbit/s, and then 4.92, of which Gold gets four fifths."""
    status, summary = run(tmp_path, text + """
events: [{at: 10s, set: {rate: 5mbit}}]
variants: {daemons: {node: {log: true, capture: true}}, shaper: {shaper: true}}
controls: {blind: {node.mode: pie}}
claims:
  call: {flows: call, measure: lost_packets, at_most: 0, control: blind}
  first: {flows: gold, measure: rate, phase: 1, about: 7.936mbit, within: 2%, control: blind}
  second: {flows: (other), measure: rate, phase: 2, about: 984kbit, within: 5%}
  offered: {flows: gold, measure: offered_rate, about: 10mbit, within: 0.1%}
  full: {measure: utilisation, about: 100%, within: 1%}
""", "--controls")
    assert_claims(summary)
    assert status == 0 and summary["capture"] == "in.pcap" and not summary["simulated"]
    raw = tmp_path / "out/raw"
    rows = (raw / "daemons/node.packets.csv").read_text()
    assert rows.count("\n") == 1 + 41000 and not (raw / "shaper/node.packets.csv").exists()
    assert frames_in(raw / "daemons/node.pcap") == rows.count(",pass,")


def frames_in(capture):
    return subprocess.run([programs.find("ppvctl"), "decode", capture], capture_output=True,
                          check=True).stdout.count(b"\n") - 1


def test_a_plain_queue_gives_every_flow_its_length(tmp_path, text):
    status, summary = run(tmp_path, text + """
claims: {wait: {measure: flow_delay_p50, about: 100ms, within: 3%}}
""", "--set=node={mode: fifo, buffer: 100ms}", "--simulate", "--quick")
    assert status == 0 and len(summary["claims"][0]["cases"]) == 3


def test_it_says_that_it_replays(tmp_path, text):
    done = call("run", write(tmp_path, text), "--no-report", "--out", tmp_path / "out")
    assert "s: replaying 20 s" in done.stdout


def test_a_broken_policy_fails(tmp_path, text):
    status, summary = run(tmp_path, text.replace("{dport: 5060, class", "{dport: 5061, class") + """
claims: {call: {flows: call, measure: loss, at_most: 0%}}
""", "--set=marker.algorithm=random")
    assert status == 1 and summary["claims"][0]["status"] == "not reproduced"


@pytest.mark.parametrize("old, new, message", [
    ("in.pcap", "none.pcap", r"s.yaml:1: .*none.pcap: there is no such file"),
    ("capture: /", "capture: s.yaml # ", r"s.yaml:1: cannot read .*give a pcap or pcapng file"),
    ("udp, dport: 5060", "tcp", r"s.yaml:8: no packet of .* is left for 'call'"),
    ("udp, dport: 5060", "udp, dport: 70000", r"s.yaml:8: .*70000"),
    ("proto: udp", "rate: 1mbit", r"s.yaml:8: unknown key 'rate'"),
    ("node: {", "duration: 5s\nnode: {", r"s.yaml:6: 'duration' does not go with 'capture'"),
    ("node: {", "claims: {c: {measure: share_error, at_most: 3%}}\nnode: {",
     r"s.yaml:6: share_error needs ideal shares.*claim the 'rate'"),
    ("node: {", "node: {qdisc: cake, ", r"s.yaml:6: .*not by a 'qdisc'")])
def test_mistakes(tmp_path, text, old, new, message):
    with pytest.raises(UsageError, match=message):
        load(tmp_path, text.replace(old, new))
