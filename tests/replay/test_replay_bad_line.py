"""Loss, jitter and gzipped traces. Bounds are four standard deviations of the stated model."""

import gzip
import itertools
import math
import statistics

import pytest

from captures import MS, node, number_of, numbered, run, sojourns_ms, udp, write_pcap

COUNT = 40_000


def sent(tmp_path, gap_ns=MS, count=COUNT):
    frames = numbered(udp(5001), range(0, count * gap_ns, gap_ns))
    return frames, write_pcap(tmp_path / "in.pcap", frames)


def lost_runs(done):
    arrived = {number_of(frame.data) for frame in done.frames}
    return [len(list(run)) for came, run in itertools.groupby(range(COUNT), arrived.__contains__)
            if not came]


@pytest.mark.parametrize("loss, burst", [(0.01, None), (0.3, None), (0.05, 1), (0.1, 5), (0.8, 10)])
def test_losses_have_their_part_and_their_length(tmp_path, loss, burst):
    done = node(sent(tmp_path)[1], "--loss", f"{loss:.0%}",
                *(["--loss-burst", str(burst)] if burst else []))
    runs = lost_runs(done)
    length = burst or 1 / (1 - loss)
    # Of a chain with two states, which correlates neighbours by `memory`.
    memory = 1 - 1 / length / (1 - loss)
    deviation = math.sqrt(COUNT * loss * (1 - loss) * (1 + memory) / (1 - memory))
    assert sum(runs) == pytest.approx(COUNT * loss, abs=4 * deviation)
    assert statistics.mean(runs) == pytest.approx(
        length, abs=4 * math.sqrt(length * (length - 1) / len(runs)))
    assert done.total["drops"]["loss"] == done.total["packets_dropped"] == sum(runs)


def test_a_lost_packet_uses_the_link_and_is_no_congestion(tmp_path):
    """A burst of packets that take 1 ms each."""
    frames, capture = sent(tmp_path, gap_ns=1, count=200)
    done = node(capture, "--mode", "drop-smallest", "--rate", "8mbit", "--buffer", "1s",
                "--unmarked-value", "1000", "--loss", "0.5")
    assert 0 < len(done.frames) < 200
    assert [frame.time_ns - frames[0].time_ns for frame in done.frames] == [
        (number_of(frame.data) + 1) * MS for frame in done.frames]
    assert done.total["ctv"] == done.total["ctv_smoothed"] == 0


def test_the_seed_chooses_the_line_and_the_mode_does_not(tmp_path):
    _, capture = sent(tmp_path, count=1000)

    def through(mode, seed):
        return node(capture, "--mode", mode, "--rate", "1gbit", "--loss", "10%", "--jitter", "5ms",
                    "--seed", seed).frames

    assert through("fifo", "1") == through("pvpie", "1") != through("fifo", "2")


@pytest.mark.parametrize("gap_ns", [101_000, 1_010_000, 20_300_000])
def test_jitter_is_the_same_at_any_packet_rate_and_keeps_the_order(tmp_path, gap_ns):
    frames, capture = sent(tmp_path, gap_ns)
    done = node(capture, "--delay", "20ms", "--jitter", "4ms")
    assert [number_of(frame.data) for frame in done.frames] == list(range(COUNT))
    delays_ms = sojourns_ms(frames, done.frames)
    assert 20 <= min(delays_ms) < 20.2 and 23.8 < max(delays_ms) <= 24
    # At least 1000 points. A line between two of variance 4^2 / 12 has 2/3 of that on average.
    assert statistics.mean(delays_ms) == pytest.approx(22, abs=4 * 4 / math.sqrt(12 * 1000))
    assert statistics.pstdev(delays_ms) == pytest.approx(4 / math.sqrt(18), rel=0.09)


def refusal(*options):
    done = run("ppv-resnode", "--check", *options)
    assert done.returncode == 2
    return done.stderr


@pytest.mark.parametrize("options, cause", [
    (["--loss", "5"], "--loss"), (["--loss", "1%", "--loss-burst", "0.5"], "at least 1"),
    (["--loss", "80%", "--loss-burst", "3"], "at most 0.75"), (["--jitter", "1min"], "--jitter")])
def test_an_impossible_line_is_refused(options, cause):
    assert cause in refusal(*options)


@pytest.mark.parametrize("members", [[b"3\r\n7\r\n10\r\n"], [b"3\n7\n", b"10\n"]])
def test_a_gzipped_trace_is_known_by_its_content(tmp_path, members):
    (tmp_path / "link.trace").write_bytes(b"".join(map(gzip.compress, members)))
    frames = numbered(udp(5001, 1500), [0] * 4)
    done = node(write_pcap(tmp_path / "in.pcap", frames), "--mode", "fifo", "--buffer", "10p",
                "--trace", tmp_path / "link.trace")
    assert sojourns_ms(frames, done.frames) == [3, 7, 10, 13]


@pytest.mark.parametrize("damage, cause", [
    (lambda whole: whole[:-9], "link.trace: the gzip data is damaged"),
    (lambda whole: whole[:-8] + bytes(4) + whole[-4:], "link.trace: the gzip data is damaged"),
    (lambda whole: whole + gzip.compress(b"soon\n"), "link.trace:4: 'soon'"),
    (lambda _: gzip.compress(b"1\n" * 500_000) * 101, "larger than the limit")])
def test_a_bad_gzipped_trace_is_refused(tmp_path, damage, cause):
    (tmp_path / "link.trace").write_bytes(damage(gzip.compress(b"3\n7\n10\n")))
    assert cause in refusal("--trace", tmp_path / "link.trace")
