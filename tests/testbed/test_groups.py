"""Groups with TCP, in simulation."""

from simulated import assert_claims, needs_ns3, simulate


@needs_ns3
def test_a_group_keeps_its_share_while_members_come_and_go(tmp_path, quick):
    assert_claims(simulate(tmp_path, "groups", "--variant", "half-the-line"))
