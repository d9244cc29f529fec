"""A learnt rate against the light model of TCP, by the bundled scenarios."""

import pytest

from ppv_testbed.system import programs
from scenario_texts import call, write
from simulated import needs_ns3, simulate

pytestmark = needs_ns3


@pytest.fixture(autouse=True)
def light_tcp(monkeypatch):
    monkeypatch.setenv("PPV_BUILD", programs.find("ppv-simulate").rpartition("/")[0] + "/quick")


def test_neither_slow_wifi_nor_a_longer_route_lowers_either_rate(tmp_path):
    summary = simulate(tmp_path, "varying-fooled", "--variant", "wifi", "--variant", "route")
    assert [case["holds"] for claim in summary["claims"] for case in claim["cases"]] == 4 * [True]


def test_without_tcp_a_varying_line_is_full_and_a_game_hardly_waits(tmp_path):
    phase, = simulate(tmp_path, "varying-download", "--variant", "udp-1")["variants"][0]["phases"]
    delays_ms = phase["flows"][-1]["app"]["one_way_ms"]
    assert phase["utilisation"] >= 0.85 and delays_ms["p50"] <= 10 and delays_ms["p95"] <= 60


@pytest.mark.parametrize("keys, complaint", [
    ("rate: auto", "needs 'line'"), ("rate: auto, line: home", "unknown node with a known rate"),
    ("rate: 9mbit..2mbit, line: modem", "must begin with the lower rate"),
    ("rate: 2..9mbit, line: modem", "has no unit")])
def test_a_mistake_in_a_learnt_rate_is_named_with_its_line(tmp_path, keys, complaint):
    done = call("check", write(tmp_path, f"""duration: 5s
links: [[a, r1, r2, z]]
nodes:
  home: {{link: [r1, r2], mode: pie, {keys}}}
  modem: {{link: [r2, z], mode: fifo, rate: 5mbit}}
flows: {{one: {{}}}}
"""))
    assert done.returncode == 2 and ":4:" in done.stderr and complaint in done.stderr
