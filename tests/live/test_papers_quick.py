"""Two of the papers' experiments, shortened, with those of their claims that need no long run."""

from live_runs import assert_claims, run


def test_pie_passes_a_burst_within_its_allowance(tmp_path):
    _, judged = run(tmp_path, "pie-fig6", "--quick", "--no-report", "--jobs=2")
    assert_claims(judged, only=("short-burst-passes", "longer-loses-more"))


def test_floods_starve_tcp_under_pie_and_pvpie_keeps_its_threshold_low(tmp_path):
    _, judged = run(tmp_path, "pvpie-4a", "--quick", "--no-report", "--jobs=2")
    assert_claims(judged, only=("pie-starves-tcp", "threshold-below-ideal"))
