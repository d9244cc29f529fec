"""Which markers and nodes a simulated packet meets, on networks small enough to see by eye."""

import pytest

from ppv_testbed.simulation.script import script
from scenario_texts import plan_of

HEAD = "duration: 5s\npolicy: {classes: {f: {weight: 1}}}\nflows: {f: {from: a, to: z}}\n"


def met(steps, mark=0):
    places, index = [], 0
    while index >= 0 and len(places) < 10:
        step = steps[index]
        places += [step["place"]] if "place" in step else []
        matches = "mark" in step and mark & step["mask"] == step["mark"]
        index = step["then" if matches else "next"]
    return places


def test_markers_act_by_side_and_direction(tmp_path):
    (flow,) = script(plan_of(tmp_path, HEAD + """
links: [[a, r1, r2, z], [b, r1]]
nodes:
  down: {link: [r1, r2], rate: 1mbit}
  up: {link: [r2, r1], rate: 1mbit}
markers:
  first: {at: r1, from: a, direction: both}
  other-side: {at: r1, from: b, direction: both}
  second: {at: r1}
  far: {at: r2, from: z}
"""))["flows"]
    assert met(flow["forward"]) == ["first", "second", "down"]
    assert met(flow["reverse"]) == ["far", "up", "first"]
    assert flow["counters"] == ["f", "f//answers"]


@pytest.mark.parametrize("mark, node", [(0, "upper"), (0x102, "lower"), (1, "upper")])
def test_a_mark_chooses_the_route(tmp_path, mark, node):
    (flow,) = script(plan_of(tmp_path, HEAD + """
links: [[a, edge, north, join, z], [edge, south, join]]
nodes:
  upper: {link: [north, join], rate: 1mbit}
  lower: {link: [south, join], rate: 1mbit}
markers: {m: {at: edge}}
routes: [{at: edge, mark: 2/0xff, via: south}]
"""))["flows"]
    assert met(flow["forward"], mark) == ["m", node]


@pytest.mark.parametrize("publish, feedback, is_heard", [
    ("./m.sock", "./m.sock", True), ("./m.sock", "./other.sock", False),
    ("172.16.2.1:7600", "0.0.0.0:7600", True), ("172.16.2.1:7601", "0.0.0.0:7600", False),
    ("172.16.3.1:7600", "0.0.0.0:7600", False)])
def test_feedback_reaches_the_marker_at_its_address(tmp_path, publish, feedback, is_heard):
    plan = plan_of(tmp_path, HEAD + f"""
links: [[a, r1, r2, z]]
nodes: {{n: {{link: [r2, z], rate: 1mbit, publish: "{publish}", publish_interval: 50ms}}}}
markers: {{m: {{at: r1, feedback: "{feedback}"}}}}
""")
    assert script(plan)["feedback"] == [["n", "m", 50_000_000]] * is_heard
