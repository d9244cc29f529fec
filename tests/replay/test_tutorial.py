"""Runs the tutorial's commands as they stand, and holds them to the output that it shows."""

import json
import os
import shutil
import subprocess

import pytest

from captures import BUILD, ROOT
from pages import blocks
from ppv_testbed.simulation import launch

BLOCKS = blocks("docs/tutorial.md", "sh", "text")
NEXT = "== the next block"


def shows(expected, line):
    """A number with a ~ before it may be 3% off."""
    words, seen = expected.split(), line.split()
    return len(words) == len(seen) and all(
        other.isdigit() and int(other) == pytest.approx(int(word[1:]), rel=0.03)
        if word.startswith("~") else word == other for word, other in zip(words, seen))


@pytest.mark.skipif(bool(launch.obstacle()), reason=launch.obstacle())
@pytest.mark.skipif(not shutil.which("tcpdump"), reason="needs tcpdump")
def test_the_tutorial(tmp_path):
    script = "".join(f"echo '{NEXT}'\n{text if kind == 'sh' else ''}" for kind, text in BLOCKS)
    done = subprocess.run(["sh", "-ec", script], cwd=ROOT, capture_output=True, text=True,
                          env={**os.environ, "TMPDIR": str(tmp_path),
                               "PATH": f"{os.environ['PATH']}:{BUILD}"}, timeout=300)
    assert done.returncode == 0, done.stderr
    outputs = done.stdout.split(NEXT)[1:]
    for output, (kind, text) in zip(outputs, BLOCKS[1:]):
        for expected in text.splitlines() if kind == "text" else []:
            assert any(shows(expected, line) for line in output.splitlines()), (expected, output)

    [run] = tmp_path.glob("*/evening")
    summary = json.loads((run / "summary.json").read_text())
    assert (run / "report.html").exists()
    assert [claim["status"] for claim in summary["claims"]] == ["reproduced"] * 2
    ppv, fifo = (variant["phases"][0] for variant in summary["variants"])
    assert 10 < ppv["queue_delay_ms"]["mean"] < 25 and fifo["queue_delay_ms"]["mean"] > 150
    assert fifo["flows"][1]["rate_bps"] == pytest.approx(9e6, rel=0.06)
