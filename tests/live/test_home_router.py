"""Both directions of a line behind NAT, with real daemons found by their instance's name."""

import json
import os

import pytest

from homelab import Home, assert_hosts_share_equally
from netlab import BUILD, ROOT, lab

__all__ = ["lab"]

RATES_BPS = {"upload": 4e6, "download": 8e6}


@pytest.fixture
def home(lab):
    return Home(lab)


def ppvctl(home, *words, **options):
    environment = {**os.environ, "PPV_RUN_DIR": str(home.lab.folder / "run")}
    return home.router.run(BUILD / "ppvctl", *words, env=environment, **options)


def shape(home, carrier="dscp", backend="auto", policy=ROOT / "examples" / "home-link.yaml"):
    run = home.lab.folder / "run"
    run.mkdir()
    for name, queue, option in (("upload", 10, "--out"), ("download", 12, "--in")):
        common = ("--carrier", carrier, "--stats-interval", "200ms")
        marker = home.lab.start("ppv-marker", "--queue", queue, "--policy", policy, *common,
                                "--device-end", "src" if name == "upload" else "dst")
        node = home.lab.start("ppv-resnode", "--queue", queue + 1, "--mode", "drop-smallest",
                              "--rate", f"{RATES_BPS[name]}bit", "--clear", *common)
        for daemon in (marker, node):
            # A node that waits for other tests' processes loses link time.
            home.router.run("chrt", "--fifo", "--pid", 10, daemon.process.pid, check=False)
        (run / f"{name}.marker.sock").symlink_to(marker.control)
        (run / f"{name}.resnode.sock").symlink_to(node.control)
        assert ppvctl(home, "attach", name, option, "wan0", "--backend", backend).stderr == ""


@pytest.mark.parametrize("version, carrier, backend", [(4, "dscp", "nft"), (4, "mark", "legacy"),
                                                       (6, "dscp", "auto")])
def test_hosts_share_both_directions_equally(home, version, carrier, backend):
    if backend != "auto" and home.router.run(f"iptables-{backend}", "-w", "-t", "security", "-S",
                                             check=False).returncode:
        pytest.skip(f"the {backend} back end has no security table")
    shape(home, carrier, backend)
    assert_hosts_share_equally(home, RATES_BPS, version=version, settle_s=1)

    frame = ppvctl(home, "top", "--count", "1").stdout
    for host in (home.greedy, home.modest):
        mac = host.ip("link show eth0").partition("link/ether ")[2].split()[0]
        assert f"from {mac}" in frame and f"to {mac}" in frame


def test_an_operator_steers_and_observes(home):
    policy = home.lab.folder / "policy.yaml"
    policy.write_text("classes: {old: {weight: 1}}\ndefault: {class: old}\n")
    shape(home, policy=policy)

    def status(name):
        return json.loads(ppvctl(home, "status", name, "--json").stdout)["daemons"][0]

    ppvctl(home, "set", "upload", "rate=2 Mbps", "mode=pvpie", "target=15ms")
    refusal = ppvctl(home, "set", "upload", "rate=3mbit", "mode=pvpi", check=False)
    assert refusal.returncode == 2 and "pvpie" in refusal.stderr
    node = status("upload.resnode")
    assert (node["rate_bps"], node["mode"], node["target_ms"]) == (2e6, "pvpie", 15)
    assert status("download.resnode")["rate_bps"] == RATES_BPS["download"]

    policy.write_text("classes: {new: {weight: 1}}\ndefault: {class: nwe}\n")
    refusal = ppvctl(home, "reload", "upload", check=False)
    assert refusal.returncode == 2 and "policy.yaml:2:" in refusal.stderr
    assert list(status("upload.marker")["classes"]) == ["old"]
    policy.write_text("classes: {new: {weight: 1}}\ndefault: {class: new}\n")
    ppvctl(home, "reload", "upload")

    sender, receiver = home.stream(home.modest, "upload")
    before = status("upload.marker")["classes"]["new"]["packets"]
    sender.send(7)
    receiver.wait_for(7)
    metrics = ppvctl(home, "metrics").stdout
    labels = 'daemon="upload.marker",class="new"'
    assert f"ppv_class_packets_total{{{labels}}} {before + 7}\n" in metrics
    # Every metric is fed by a field that the real daemons have, or else a shaper or a full line.
    families = [line.split()[2] for line in metrics.splitlines() if line.startswith("# TYPE")]
    assert {name for name in families if f"\n{name}" not in metrics} == {
        "ppv_class_bytes_out_total", "ppv_class_packets_dropped_total",
        "ppv_packets_ledger_full_total", "ppv_line_rate_bytes_per_second", "ppv_line_delay_seconds"}
    assert "nan" not in ppvctl(home, "status").stdout
