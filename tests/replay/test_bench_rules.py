"""The benchmark of rules runs, and its verdicts can fail. No speed is asserted."""

from ppv_bench import goals, rule_shapes, rules
from ppv_bench.harness import Setup
from ppv_bench.samples import Samples


def setup_in(folder):
    return Setup(frozenset(["rules"]), 0.01, None, "steady", "credit", False, folder)


def test_packets_made_for_the_last_of_4000_rules_reach_it(tmp_path):
    """The program fails unless they have that rule's class."""
    figures = rules.cases(setup_in(tmp_path))[rules.name("lists", "the last rule")]()
    assert figures["classify_ratio"] > 0 and figures["marker_ratio"] > 0


def test_a_shape_is_judged_by_its_worst_packets(tmp_path):
    first, second, *_ = rule_shapes.SHAPES
    figures = {rules.name(shape, target): {"marker_ratio": 1.9}
               for shape in (first, second) for target in rules.TARGETS}
    figures[rules.name(second, "no rule")] = {"marker_ratio": 2.1}
    judged = goals.judge(setup_in(tmp_path), {"rules": Samples([figures])})
    assert [goal.verdict() for goal in judged[:3]] == [goals.MET, goals.MISSED, goals.NOT_MEASURED]
