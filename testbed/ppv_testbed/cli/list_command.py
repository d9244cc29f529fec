"""`ppv-testbed list`: the bundled scenarios."""

import argparse

from ..scenario.loading import bundled, load_scenario
from . import display


def main(_: argparse.Namespace) -> int:
    scenarios = [load_scenario(name) for name in bundled()]
    display.console().print(display.table(
        ["scenario", "title", "variants", "takes"],
        [[each.name, each.texts["title"], str(len(each.plans)), f"{each.duration_s:g} s"]
         for each in scenarios], left_aligned=2))
    return 0
