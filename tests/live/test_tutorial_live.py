"""The tutorial's last step, which needs root, with its times cut short."""

import os
import re

from live_runs import require_testbed
from netns import Host
from pages import BUILD, blocks, shell_in_checkout

UNITS = {"K": 1e3, "M": 1e6, "G": 1e9}


def test_the_daemons_shape_the_tutorials_router(tmp_path):
    require_testbed()
    [policy] = (text for _, text in blocks("docs/tutorial.md", "sh") if "> home.yaml" in text)
    [(_, script)] = blocks("docs/tutorial.md", "bash")
    for long, short in (("-t 15", "-t 3"), ("sleep 12", "sleep 2"),
                        ("sleep 6", "wait $(jobs -p | tail -2)")):
        assert long in script
        script = script.replace(long, short)
    with Host() as host:
        output = host.run(*shell_in_checkout(tmp_path, policy + script), timeout=60,
                          env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}).stdout

    # TCP does not settle in this time. Unshaped, these downloads would have gigabits.
    rates = re.findall(r"([\d.]+) ([KMG])bits/sec +receiver", output)
    assert len(rates) == 2, output
    assert 0 < sum(float(rate) * UNITS[unit] for rate, unit in rates) < 11e6
    assert "pvpie at 10 Mbit/s" in output
