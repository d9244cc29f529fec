"""A node's keys: those of a kernel baseline, and gzipped traces."""

import gzip
import shutil

import pytest

from ppv_testbed.base.errors import UsageError
from ppv_testbed.scenario import topology
from ppv_testbed.system.programs import search_path
from scenario_texts import plan_of

NODE = "duration: 1s\nflows: {a: {}}\nnode:\n"
# 1500 bytes in every second millisecond are 6 Mbit/s.
TRACE = "".join(f"{ms}\n" for ms in range(2, 101, 2)).encode()


def refusal(directory, text):
    with pytest.raises(UsageError) as caught:
        plan_of(directory, text)
    return str(caught.value).removeprefix(f"{directory}/s.yaml:")


@pytest.mark.parametrize("qdisc, key", [
    ("cake", "loss: 1%"), ("pie", "loss_burst: 3"), ("codel", "jitter: 2ms"), ("htb", "delay: 5ms"),
    ("fq_codel", "buffer: 40ms"), ("cake", "trace: t"), ("cake", "rate_schedule: {0s: 1mbit}"),
    ("htb", "parameters: ecn")])
def test_a_baseline_refuses_what_it_cannot_honour(tmp_path, qdisc, key):
    message = refusal(tmp_path, f"{NODE}  qdisc: {qdisc}\n  rate: 1mbit\n  {key}\n")
    assert message.startswith(f"6: the qdisc {qdisc} cannot honour '{key.split(':')[0]}'")


def test_a_variant_can_take_such_a_key_away(tmp_path):
    plan = plan_of(tmp_path, f"{NODE}  rate: 1mbit\n  loss: 1%\n"
                   "variants: {k: {node: {qdisc: codel, loss: null, parameters: target 4ms ecn}}}")
    assert (plan.nodes[0].mode, plan.nodes[0].options) == (
        "kernel-codel", {"rate": "1mbit", "parameters": "target 4ms ecn"})


@pytest.mark.parametrize("qdisc, words, cause", [
    ("cake", "besteffort dual-dsthosts", '"dual-dsthosts"'), ("pie", "target soon", '"target"'),
    ("codel", "limit", "not complete"), ("cake", "nat; ls", "words for tc"),
    ("cake", "nat " * 200, "limit of 500")])
def test_bad_parameters(tmp_path, qdisc, words, cause):
    if not shutil.which("tc", path=search_path()):
        pytest.skip("tc is not installed")
    message = refusal(tmp_path, f"{NODE}  qdisc: {qdisc}\n  rate: 1mbit\n  parameters: {words}\n")
    assert message.startswith("6: ") and cause in message


@pytest.mark.parametrize("name, data", [
    ("packed.txt", gzip.compress(TRACE)), ("plain.gz", TRACE),
    ("joined.gz", gzip.compress(TRACE[:50]) + gzip.compress(TRACE[50:]))],
    ids=["packed", "plain", "joined"])
def test_a_trace_is_unpacked_by_its_content(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    capacity = plan_of(tmp_path, f"{NODE}  trace: {name}\n").nodes[0].capacity_bps
    assert {rate_bps for _, rate_bps in capacity} == {6e6}


@pytest.mark.parametrize("spoil", [
    lambda data: data[:-12], lambda data: data[:-8] + bytes(8),
    lambda data: data[:10] + b"\xff" * 30], ids=["cut", "checksum", "scrambled"])
def test_a_damaged_trace(tmp_path, spoil):
    (tmp_path / "t").write_bytes(spoil(gzip.compress(TRACE)))
    assert refusal(tmp_path, f"{NODE}  trace: t\n").startswith(
        f"4: {tmp_path}/t: the gzip data is damaged")


def test_the_limit_is_on_the_unpacked_trace(tmp_path):
    (tmp_path / "t").write_bytes(gzip.compress(b"1\n" * (topology.MAX_TRACE_BYTES // 2 + 1), 1))
    assert "limit of 64 MB when unpacked" in refusal(tmp_path, f"{NODE}  trace: t\n")
