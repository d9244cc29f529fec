"""Prints how the testbed reads a scenario: print_scenario.py FILE [OPTION]... [KEY=VALUE]...

The options are --quick, and since 2e3c426 --simulate and --controls.

The plans are those that a run stores as plan.json. No command prints them without root, so this
one script uses the testbed's inner modules, of the release or of today.
"""

import dataclasses
import json
import sys
from importlib import import_module
from importlib.util import find_spec

if find_spec("ppv_testbed.ideal"):  # The layout of 0977c05.
    loading, ideal = map(import_module, ("ppv_testbed.scenario", "ppv_testbed.ideal"))
else:
    loading, ideal = (import_module(f"ppv_testbed.scenario.{name}")
                      for name in ("loading", "ideal"))


def main(file: str, *options: str) -> None:
    overrides = [option for option in options if "=" in option]
    later = {keyword: True for option, keyword in (
        ("--simulate", "simulated"), ("--controls", "with_controls")) if option in options}
    scenario = loading.load_scenario(file, overrides, "--quick" in options, **later)
    for plan in scenario.plans:
        ideal.fill_in(plan)
    print(json.dumps({
        "title": scenario.texts["title"],
        "controls": {control.name: [control.says, [len(plan.markers) for plan in control.plans]]
                     for control in (scenario.controls if "--controls" in options else ())},
        "plans": [dataclasses.asdict(plan) for plan in scenario.plans],
        "claims": {claim.name: [claim.measure.name, claim.unit, claim.bound]
                   for claim in scenario.claims}}))


if __name__ == "__main__":
    main(*sys.argv[1:])
