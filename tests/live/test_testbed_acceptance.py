"""Real TCP through the real daemons gets the shares of the flow calculus."""

from live_runs import assert_claims, run


def test_gold_and_silver_in_both_modes_with_both_carriers_and_over_ipv6(tmp_path):
    _, judged = run(tmp_path, "gold-silver", "--quick", "--no-report", "--jobs=3")
    assert len(judged.summary["variants"]) == 6
    assert_claims(judged)


def test_the_demo_shows_a_table_and_a_picture(tmp_path):
    done, judged = run(tmp_path, "demo", "--quick", "--jobs=2")
    for word in ("fifo", "pie", "drop-smallest", "pvpie", "gold", "silver", "background", "ideal"):
        assert word in done.stdout
    assert (tmp_path / "out" / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert_claims(judged)
