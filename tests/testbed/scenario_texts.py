"""Scenarios written by the tests, and the command line that reads them."""

import subprocess
import sys
import textwrap

from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.system.programs import LAUNCHER

SMALL = """\
duration: 60s
node: {mode: fifo, rate: 10mbit}
flows:
  a: {}
"""

PARKING_LOT = """\
duration: 20s
links:
  - [a, r1, r2, r3, z]
  - [b, r2]
  - [y, r2]
nodes:
  first: {link: [r1, r2], mode: drop-smallest, rate: 10mbit}
  second: {link: [r2, r3], mode: drop-smallest, rate: 4mbit}
flows:
  long: {from: a, to: z}
  left: {from: a, to: y}
  right: {from: b, to: z}
"""


def write(directory, text, name="s.yaml"):
    path = directory / name
    path.write_text(textwrap.dedent(text))
    return path


def load(directory, text, *options, quick=False):
    return load_scenario(str(write(directory, text)), options, quick)


def plan_of(directory, text, *options, quick=False):
    return load(directory, text, *options, quick=quick).plans[0]


def call(*words, **keywords):
    return subprocess.run([sys.executable, LAUNCHER, *map(str, words)], capture_output=True,
                          text=True, timeout=300, **keywords)
