"""--log and `ppvctl decode`, against the captures and the counters."""

import csv
import shutil
import subprocess
from collections import Counter
from decimal import Decimal

import pytest

from captures import (LINKTYPE_ETHERNET, MS, PAPER_POLICY, ROOT, SECOND, Replay, constant_rate,
                      dport_of, marker, mix, node, numbered, run, sojourns_ms, spaced, tcp, tos_of,
                      udp, write_pcap)
from policies import write

ECT0, CE = 2, 3


def rows_of(text):
    return list(csv.DictReader(text.splitlines(), strict=True))


def nanoseconds(cell):
    return int(Decimal(cell) * SECOND)


@pytest.fixture
def source(tmp_path):
    return write_pcap(tmp_path / "in.pcap", mix(
        constant_rate(udp(5001, tos=ECT0), 9e6, 2, jitter=1),
        constant_rate(udp(6001, version=6), 9e6, 2, jitter=1)))


@pytest.mark.parametrize("options", ["", "--ecn", "--mode pvpie --ecn", "--mode drop-smallest",
                                     "--mode codel --loss 5%"])
def test_the_rows_agree_with_the_counters_and_the_output(tmp_path, source, options):
    marked = marker(source)
    replay = node(marked.path, "--rate", "10mbit", "--delay", "5ms", "--log", tmp_path / "log",
                  *options.split())
    rows = rows_of((tmp_path / "log").read_text())
    assert Counter(row["verdict"] for row in rows) == Counter(
        {"pass": replay.total["packets_out"], **replay.total["drops"]})
    assert sum(int(row["marked"]) for row in rows) == replay.total["ecn_marks"]
    assert replay.total["log_rows_lost"] == 0 < replay.total["packets_dropped"]
    assert sorted(nanoseconds(row["arrival_s"]) for row in rows) == [
        frame.time_ns - marked.frames[0].time_ns for frame in marked.frames]

    passed = [row for row in rows if row["verdict"] == "pass"]
    assert [(nanoseconds(row["unix_time_s"]), int(row["dport"]), row["marked"] == "1")
            for row in passed] == [(frame.time_ns, dport_of(frame.data),
                                    tos_of(frame.data) & 3 == CE) for frame in replay.frames]
    on_the_way_ms = 5 + 1000 * 8 / 10e6 * 1e3
    assert [float(row["sojourn_ms"]) + on_the_way_ms for row in passed] == pytest.approx(
        sojourns_ms(marked.frames, replay.frames), abs=1e-5)


def test_pvpie_drops_only_up_to_the_threshold_in_the_row(tmp_path, source):
    marked = marker(source, "--carrier", "tos", "--algorithm", "buckets")
    node(marked.path, "--rate", "10mbit", "--mode", "pvpie", "--carrier", "tos", "--log",
         tmp_path / "log")
    under = Counter((row["verdict"], float(row["value"]) <= float(row["threshold"]))
                    for row in rows_of((tmp_path / "log").read_text()))
    assert under["aqm", True] > 100 and under["pass", False] > 100 and not under["aqm", False]


@pytest.mark.parametrize("name, cell", [("gold", "gold"), ('a, "b"', 'a, "b"'), ("=1+1", "'=1+1")])
def test_a_shaper_names_class_and_flow(tmp_path, source, name, cell):
    policy = write(tmp_path / "policy.yaml",
                   f"classes: {{'{name}': {{weight: 1}}}}\n"
                   f"default: {{class: '{name}', per: dport}}")
    Replay("ppv-shaper", source, "--rate", "10mbit", "--policy", policy, "--log", tmp_path / "log")
    assert {(row["src"], row["class"], row["flow"])
            for row in rows_of((tmp_path / "log").read_text())} == {
        ("10.0.1.2", cell, "dport=5001"), ("fd00:1::2", cell, "dport=6001")}


def test_a_frame_that_is_not_ip_has_a_row_too(tmp_path):
    arp = write_pcap(tmp_path / "in.pcap", spaced([bytes(12) + b"\x08\x06" + bytes(28)]),
                     linktype=LINKTYPE_ETHERNET)
    node(arp, "--rate", "10mbit", "--log", tmp_path / "log")
    logged, = rows_of((tmp_path / "log").read_text())
    decoded, = rows_of(run("ppvctl", "decode", arp).stdout)
    assert (logged["verdict"], logged["src"], logged["flow"]) == ("pass", "", "")
    assert (decoded["frame"], decoded["value"]) == ("1", "")


@pytest.mark.parametrize("log, status, words", [
    ("/dev/full", 1, "cannot write the log to /dev/full: No space left"),
    ("missing/log", 1, "cannot write the log to missing/log"),
    ("out.pcap", 2, "--log and --write name the same file"),
    ("./in.pcap", 2, "would overwrite the file of --read")])
def test_a_log_that_cannot_be_written(tmp_path, source, log, status, words):
    done = run("ppv-resnode", "--delay", "1ms", "--read", "in.pcap", "--write", "out.pcap", "--log",
               log, cwd=tmp_path)
    assert done.returncode == status and words in done.stderr


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("carrier, step, delay_class", [
    ("tos", 10 ** (1 / 30), "3"), ("dscp", 10 ** (4 / 30), "3"), ("wide", 10 ** (1 / 30), "1")])
def test_decode_reads_the_policys_value_to_within_a_step(tmp_path, carrier, step, delay_class,
                                                         version):
    policy = write(tmp_path / "policy.yaml",
                   "classes: {flat: {tvf: [[100gbit, 5000]], delay_class: 1}}\ndefault: flat")
    source = write_pcap(tmp_path / "in.pcap", numbered(udp(53, version=version), [0, MS, 3 * MS]))
    marked = marker(source, "--carrier", carrier, "--algorithm", "buckets", policy=policy)
    rows = rows_of(run("ppvctl", "decode", marked.path, "--carrier", carrier).stdout)
    assert [(row["frame"], nanoseconds(row["time_s"]), row["dport"], row["length"],
             row["delay_class"]) for row in rows] == [
        (frame, time_ns, "53", "1000", delay_class)
        for frame, time_ns in (("1", 0), ("2", MS), ("3", 3 * MS))]
    assert all(5000 / step <= float(row["value"]) <= 5000 * step for row in rows)


def test_decode_finds_the_paces_that_the_marker_logged(tmp_path, source):
    marked = marker(source, "--carrier", "wide", "--log", tmp_path / "log", policy=PAPER_POLICY)
    decoded = rows_of(run("ppvctl", "decode", marked.path, "--carrier", "wide").stdout)
    logged = rows_of((tmp_path / "log").read_text())
    assert [(row["value"], row["pace"]) for row in decoded] == [
        (row["value"], row["pace"]) for row in logged]
    assert len({row["pace"] for row in decoded}) > 3


def test_decode_prints_what_comes_before_a_cut(source):
    source.write_bytes(source.read_bytes()[:-3])
    done = run("ppvctl", "decode", source)
    assert done.returncode == 1 and "cut off" in done.stderr and len(rows_of(done.stdout)) > 5


@pytest.mark.parametrize("written, read, warns", [(None, "dscp", True), ("wide", "dscp", True),
                                                  ("dscp", "dscp", False)])
def test_a_replay_warns_if_it_drops_without_values(source, written, read, warns):
    path = marker(source, "--carrier", written).path if written else source
    assert ("has no value" in node(path, "--rate", "10mbit", "--carrier", read).stderr) == warns
    assert "has no value" not in node(path, "--rate", "10mbit", "--mode", "pie").stderr


def test_a_sample_is_a_fair_part_of_the_rows(tmp_path, source):
    """Of 4500 packets a tenth is 450, with a standard deviation of 20."""
    for name, options in (("all", []), ("some", ["--log-one-in", "10"])):
        node(source, "--rate", "10mbit", "--mode", "pie", "--log", tmp_path / name, *options)
    every, some = ((tmp_path / name).read_text().splitlines() for name in ("all", "some"))
    assert set(some) < set(every) and len(some) == pytest.approx(450, abs=80)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
@pytest.mark.parametrize("carrier", ["tos", "dscp", "wide"])
def test_wireshark_shows_what_decode_does(tmp_path, carrier):
    packets = [make(5001, version=version) for make in (udp, tcp) for version in (4, 6)]
    packets += [udp(5002, size=31), udp(5003, fragment=0)]
    source = write_pcap(tmp_path / "in.pcap", mix(
        *(constant_rate(each, 8e4 * len(each), 0.02, jitter=1) for each in packets)))
    policy = write(tmp_path / "policy.yaml",
                   "classes: {a: {weight: 1, delay_class: 1}, b: {weight: 9}}"
                   "\nrules: [{proto: tcp, class: a}]\ndefault: b")
    marked = marker(source, "--carrier", carrier, policy=policy)
    decoded = rows_of(run("ppvctl", "decode", marked.path, "--carrier", carrier).stdout)
    shown = subprocess.run(
        ["tshark", "-r", marked.path, "-X", f"lua_script:{ROOT}/packaging/wireshark/ppv.lua", "-o",
         f"ppv.carrier:{carrier}", "-T", "fields", "-e", "ppv.value", "-e", "ppv.delay_class", "-e",
         "ppv.pace"], capture_output=True, text=True, check=True, timeout=60).stdout
    cells = [line.split("\t") for line in shown.splitlines()]
    assert [rest for _, *rest in cells] == [[row["delay_class"], row["pace"]] for row in decoded]
    assert [float(value) for value, *_ in cells] == pytest.approx(
        [float(row["value"]) for row in decoded], rel=1e-5)
    assert len({row["value"] for row in decoded}) > 3
