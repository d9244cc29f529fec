"""The lanes keep real TCP connections in order, where serving the highest value first does not."""

import re
import subprocess

from live_runs import require_testbed
from netlab import ROOT


def reordered_part(mode):
    require_testbed()
    done = subprocess.run(
        [ROOT / "scripts/reordering", "everyday-evening", "--set=duration=6s", "--set=settle=1s",
         "--set=node.rate=10mbit", f"--set=variants.steady={{carrier: mark, node.mode: {mode}}}"],
        capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    late, packets = map(int, re.search(r"(\d+) of (\d+) packets", done.stdout).groups())
    assert packets > 2000
    return late / packets


def test_steady_keeps_connections_in_order():
    assert reordered_part("steady") < 0.001


def test_highest_first_is_seen_to_reorder():
    assert reordered_part("highest-first") > 0.02
