"""What many rules cost beside few: for classifying alone, and for the marker's whole engine."""

import functools
import json
from pathlib import Path
from random import Random

from ppv_testbed.system import programs

from . import rule_shapes
from .harness import Cases, Figures, Setup, helper, run

FEW, MANY = 4, 4000
# Which rules the packets meet, and so their class.
TARGETS = {"the last rule": "last", "random rules": "other", "no rule": "default"}
CANDIDATES = 20_000  # packets, of which the first 4096 that have the class are used
PACKETS_PER_S = 300_000  # timed, for each of --seconds


def name(shape: str, target: str) -> str:
    return f"{shape}, {target}"


@functools.cache
def _write_policy(folder: Path, shape: str, class_name: str, count: int) -> Path:
    """Packets for no rule are near misses: they are made for other rules of the same shape."""
    draw = Random(1)
    rules = rule_shapes.draw_rules(shape, count, draw)
    aims = (rules[-1:] if class_name == "last" else rules if class_name == "other"
            else rule_shapes.draw_rules(shape, MANY, draw))
    policy, table = folder / f"{shape}-{count}-{class_name}", folder / "rules.csv"
    table.write_text(rule_shapes.SUBSCRIBERS)
    policy.write_text(rule_shapes.policy_text(rules, table.name))
    Path(f"{policy}.traffic").write_bytes(rule_shapes.traffic(aims, CANDIDATES, draw))
    return policy


def _measure(setup: Setup, shape: str, class_name: str) -> Figures:
    few, many = (_write_policy(setup.folder, shape, class_name, count) for count in (FEW, MANY))
    words = programs.arguments({
        "few": few, "many": many, "class": class_name, "algorithm": setup.algorithm,
        "packets": round(PACKETS_PER_S * setup.seconds)})
    figures: Figures = json.loads(run([helper("rules"), *words], expected_s=setup.seconds))
    return figures


def cases(setup: Setup) -> Cases:
    return {name(shape, target): functools.partial(_measure, setup, shape, class_name)
            for shape in rule_shapes.SHAPES for target, class_name in TARGETS.items()}
