"""The testbed reads quantities as the daemons do: tests/unit/test_input.c has the same table."""

import json
from pathlib import Path

import pytest

from ppv_testbed.base import units
from ppv_testbed.base.errors import UsageError
from ppv_testbed.scenario.document import Item
from scenario_texts import SMALL, load, plan_of

TABLE = json.loads((Path(__file__).parents[1] / "quantities.json").read_text())


def queue_size(text):
    amount, unit = units.parse_queue_size(text)
    return [round(amount * 1e9), "ns"] if unit == "s" else [amount, unit]


PARSERS = {"number": units.parse_number, "rate": units.parse_rate, "size": units.parse_size,
           "time_ns": lambda text: round(units.parse_time(text) * 1e9), "queue_size": queue_size}
SETTINGS = {"number": Item.positive, "rate": Item.rate, "time_ns": Item.time,
            "size": lambda item: item.integer(0, 10**15, units.parse_size)}


def examples(outcome):
    return [(kind, text, expected) for kind, outcomes in TABLE.items()
            for text, expected in outcomes.get(outcome, {}).items()]


@pytest.mark.parametrize("kind, text, value", examples("read"))
def test_what_is_read(kind, text, value):
    assert PARSERS[kind](text) == value


@pytest.mark.parametrize("kind, text, _", examples("malformed"))
def test_what_is_malformed_is_quoted(kind, text, _):
    with pytest.raises(ValueError) as refusal:
        PARSERS[kind](text)
    assert f"'{text}'" in str(refusal.value)


@pytest.mark.parametrize("kind, text, _", examples("out_of_range"))
def test_no_setting_takes_what_is_out_of_range(kind, text, _):
    with pytest.raises(UsageError, match="out of range"):
        SETTINGS[kind](Item(text, "here", Path()))


def test_a_flow_s_rate_in_bytes_is_refused(tmp_path):
    with pytest.raises(UsageError, match="s.yaml:5: '10MBps' is in bytes"):
        load(tmp_path, SMALL + "  b: {protocol: udp, rate: 10MBps}\n")


def test_a_claim_s_bound_may_be_zero_or_negative(tmp_path):
    claim, = load(tmp_path, SMALL + """claims:
  c: {measure: rate, minus: {measure: ideal_rate}, at_least: -1mbit, at_most: 0}""").claims
    assert (claim.least, claim.most) == (-1e6, 0)


@pytest.mark.parametrize("buffer, size", [("40ms", 50_000), ("4.35kB", 4350), ("20 pkts", 30_000)])
def test_a_baseline_s_buffer_is_a_queue_size(tmp_path, buffer, size):
    plan = plan_of(tmp_path, SMALL, f"node={{mode: null, qdisc: htb, rate: 10M, buffer: {buffer}}}")
    assert plan.nodes[0].buffer_bytes == size
