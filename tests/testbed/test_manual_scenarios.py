"""The scenarios with which the manual's pages begin hold their own claims."""

import pytest

from pages import blocks
from simulated import assert_claims, needs_ns3, simulate


@needs_ns3
@pytest.mark.parametrize("page, options", [("scenarios", ["--variant=steady"]), ("traffic", [])])
def test_the_first_example_holds(tmp_path, page, options):
    text = blocks(f"docs/experiments/{page}.md", "yaml")[0][1]
    assert_claims(simulate(tmp_path, text, *options))
