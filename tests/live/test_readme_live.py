"""The README's blocks that need root, word for word, in networks of their own."""

import contextlib
import json
import os
import re
import signal
import statistics
import subprocess
import time
from pathlib import Path

import pytest

from homelab import PACKET_BYTES, SERVER, Home, assert_hosts_share_equally, hurried
from live_runs import judge, require_testbed
from netlab import PATIENCE_S, Receiver, Sender, lab, wait_until
from pages import readme_block, readme_says, shell_in_checkout
from stall_witness import watching

__all__ = ["lab"]


class Reader:
    """Types into a shell on a home's router."""

    def __init__(self, lab):
        self.home, self.lab = Home(lab), lab
        lab.folder.chmod(0o755)

    def type(self, script):
        return self.lab.router.run(*shell_in_checkout(self.lab.folder, script), env={
            **os.environ, "PPV_RUN_DIR": str(self.lab.folder / "run")}).stdout

    @contextlib.contextmanager
    def jobs_of(self, script):
        """Yields the ids of what the script left in the background, and then ends those."""
        script += "jobs -p\nread -r || true\nkill $(jobs -p)\nwait\n"
        with self.lab.router.entered():
            shell = subprocess.Popen(shell_in_checkout(self.lab.folder, script), text=True,
                                     stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                     start_new_session=True)
        with shell:
            try:
                yield [int(shell.stdout.readline()) for _ in re.findall("&$", script, re.M)]
                shell.communicate(timeout=PATIENCE_S)
                assert shell.returncode == 0
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)

    def hurry(self, pids):
        """A daemon that waits for other tests' processes loses link time."""
        for pid in pids:
            self.lab.router.run("chrt", "--fifo", "--pid", 10, pid, check=False)

    def hurry_shapers(self):
        daemons = json.loads(self.type("build/ppvctl status --json"))["daemons"]
        self.hurry(daemon["pid"] for daemon in daemons)

    def bound_queues(self):
        with self.lab.router.entered():
            table = Path("/proc/thread-self/net/netfilter/nfnetlink_queue").read_text()
        return len(table.splitlines())

    def rules(self):
        return [line for line in self.type("iptables-save; ip6tables-save").splitlines()
                if "NFQUEUE" in line]


@pytest.fixture
def reader(lab):
    return Reader(lab)


def delivered_mbit(streams, settle_s, measure_s):
    """Each stream is a sender, its receiver and its rate. All that arrives has a ToS of 0."""
    with hurried():
        for sender, _, rate_bps in streams:
            sender.start(rate_bps, PACKET_BYTES)
        start_s = time.time() + settle_s
        time.sleep(settle_s + measure_s)
        for sender, _, _ in streams:
            sender.stop()
    assert {each.tos for _, receiver, _ in streams for each in receiver.datagrams()} == {0}
    return [sum(8 * each.size for each in receiver.datagrams()
                if start_s <= each.time_s < start_s + measure_s) / measure_s / 1e6
            for _, receiver, _ in streams]


def assert_shared(got, ideal):
    print(f"{got} Mbit/s, of an ideal {ideal}")
    # A busy machine can only lower what arrives.
    assert 0.6 < sum(got) / sum(ideal) < 1.05
    assert got[0] / sum(got) == pytest.approx(ideal[0] / sum(ideal), abs=0.06)


def test_the_papers_marker_and_node_on_nfqueue(reader):
    home, own, block = reader.home, reader.lab.own, readme_block("nfqueue")
    gold_port, gold, silver_port, silver = map(int, readme_says(
        r"port (\d+) \(Gold\) is then due (\d+), and one to port (\d+) \(Silver\) (\d+)"))
    # In the paper, Gold gets four times as much once Silver has 1 Mbit/s.
    assert (gold, silver) == (10 * 4 / 5, 10 / 5)
    streams = [(own(Sender(host, port, to=SERVER[4])), own(Receiver(home.server, port)), 10e6)
               for host, port in ((home.modest, gold_port), (home.greedy, silver_port))]
    with reader.jobs_of(block) as daemons:
        wait_until(lambda: reader.bound_queues() == 2 == len(reader.rules()), "queues and rules")
        reader.hurry(daemons)
        assert_shared(delivered_mbit(streams, settle_s=3, measure_s=3), [gold, silver])

    home.stream(home.modest, "upload")  # The rules do not cut the line while the daemons are gone.
    reader.type("".join(re.findall("^iptables .*\n", block, re.M)).replace(" -A ", " -D "))
    assert reader.rules() == []


def test_the_papers_figure_on_mininet(tmp_path):
    """In the quick form that the block's comment names."""
    require_testbed()
    command, option = re.fullmatch(r"(.*?) +# (--quick) .*\n", readme_block("mininet")).groups()
    with watching() as stalls:
        done = subprocess.run(shell_in_checkout(tmp_path, f"{command} {option}"),
                              capture_output=True, text=True, timeout=300)
    # 1 is a run that was invalid, and the judge tells whose fault that is.
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
    [run] = (tmp_path / "runs").iterdir()
    assert (run / "report.html").exists() and (run / "overview.png").exists()
    judged = judge(run, stalls)
    assert judged.summary["source"].endswith(readme_says(r"the same paper's (figure \d+)")[0])
    [blame] = judged.blames.values()
    assert not blame.faults
    phases = judged.summary["phases"]

    # A phase of 4 s is too short for the scenario's claims, so these are means over phases. In the
    # last two, Gold is due twice what Silver is, and equal rates would be a share error of 17%.
    # The target is 40 ms, and the buffer 1 s.
    error = statistics.mean(phase["share_error"] for phase in phases[-2:])
    delay_ms = statistics.mean(phase["queue_delay_ms"]["mean"] for phase in phases)
    print(f"a share error of {error:.3f}, and a delay of {delay_ms:.1f} ms")
    holds = error < 0.1 and 25 < delay_ms < 60
    if not holds and blame.excuses:
        pytest.skip(f"the machine did not keep up: {blame.excuses[0]}")
    assert holds


def test_the_short_way(reader):
    home, block = reader.home, readme_block("shape")
    [undo] = readme_says("`([^`]*unshape[^`]*)` undoes it")
    try:
        reader.type(block)
        reader.hurry_shapers()
        assert_hosts_share_equally(home, {"upload": 9e6, "download": 22e6})
    finally:
        reader.type(undo)
    assert reader.rules() == [] and reader.bound_queues() == 0
