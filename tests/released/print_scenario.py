"""Prints how the testbed reads a scenario: print_scenario.py FILE [--quick] [KEY=VALUE]...

The plans are those that a run stores as plan.json. No command prints them without root, so this
one script uses the testbed's inner modules, of the release or of today.
"""

import dataclasses
import importlib
import importlib.util
import json
import sys

from ppv_testbed.scenario import load_scenario

IDEAL = "ppv_testbed.ideal" if importlib.util.find_spec("ppv_testbed.ideal") else (
    "ppv_testbed.analysis.ideal")


def main(file: str, *options: str) -> None:
    scenario = load_scenario(file, [each for each in options if "=" in each], "--quick" in options)
    for plan in scenario.plans:
        importlib.import_module(IDEAL).fill_in(plan)
    print(json.dumps({
        "plans": [dataclasses.asdict(plan) for plan in scenario.plans],
        "claims": {claim.name: [claim.measure.name, claim.unit, claim.bound]
                   for claim in scenario.claims}}))


if __name__ == "__main__":
    main(*sys.argv[1:])
