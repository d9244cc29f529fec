"""Today's programs and testbed, against what the releases accepted and gave."""

from pathlib import Path
from typing import Any

import pytest

from . import command_lines, replays
from .at_2e3c426 import command_lines as later_lines
from .product import current, differences, recorded
from .record import NEED_ROOT, TOPICS, cases_of

COARSE = "2e3c426/outcomes"
# tests/live/test_released_api.py has those that need root.
CASES = cases_of(topic for topic in TOPICS if topic not in (*NEED_ROOT, COARSE))


@pytest.mark.parametrize("topic, name", CASES)
def test_as_released(tmp_path: Path, topic: str, name: str) -> None:
    now = TOPICS[topic][name](current(tmp_path))
    assert list(differences(recorded(topic)[name], now)) == []


@pytest.mark.parametrize("topic, name", cases_of([COARSE]))
def test_the_default_shaper_serves_as_well(tmp_path: Path, topic: str, name: str) -> None:
    """The load changes every second or two, and streams follow that later than the rest."""
    released, now = recorded(topic)[name], TOPICS[topic][name](current(tmp_path))
    for port, delivered in released["bytes"].items():
        assert now["bytes"][port] >= min(0.9 * delivered, delivered - 6000), port
    for packets, delay_ms in released["delay_ms"].items():
        assert now["delay_ms"][packets] <= 1.1 * delay_ms + 0.5


@pytest.mark.parametrize("line", [*command_lines.ACCEPTED, *later_lines.ACCEPTED])
def test_a_command_line_is_accepted(tmp_path: Path, line: str) -> None:
    done = current(tmp_path).attempt(line)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("line", [*command_lines.PARSED, *later_lines.PARSED])
def test_the_testbed_knows_its_options(tmp_path: Path, line: str) -> None:
    done = current(tmp_path).attempt(line)
    assert done.returncode == 2 and done.stderr.removeprefix("ppv-testbed: ").startswith("missing")


@pytest.mark.parametrize("topic", ["replays", "2e3c426/replays", "2e3c426/shaper"])
def test_no_two_replays_are_alike(topic: str) -> None:
    """Or the option that tells two of them apart would be held by neither."""
    digests = [(row["capture"], row["statistics"]) for row in recorded(topic).values()
               if "capture" in row]
    assert len(set(digests)) == len(digests)


@pytest.mark.parametrize("now, count", [
    ({"a": 1, "b": [{"c": 0.5, "new": 1}], "new": 1}, 0),
    ({"b": [{"c": 0.5}]}, 1), ({"a": 1, "b": [{}]}, 1), ({"a": 1, "b": []}, 1),
    ({"a": 2, "b": [{"c": 0.5001}]}, 2), ({"a": 1.0, "b": [{"c": None}]}, 2),
    ({"a": True, "b": {"c": 0.5}}, 2)])
def test_only_new_keys_are_no_difference(now: Any, count: int) -> None:
    assert len(list(differences({"a": 1, "b": [{"c": 0.5}]}, now))) == count


def test_the_digest_of_statistics_leaves_out_only_new_keys() -> None:
    released = {"drops": {"aqm": 1}, "classes": {"any name": {"bytes": 5}}}
    now = {"drops": {"aqm": 1, "new": 2}, "classes": {"any name": {"bytes": 5, "new": 2}}, "new": 2}
    assert replays.released_part(now, replays.released_keys("ppv-marker")) == released
