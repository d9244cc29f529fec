"""Today's programs and testbed, against what the release accepted and gave."""

from pathlib import Path
from typing import Any

import pytest

from . import command_lines, replays
from .product import current, differences, recorded
from .record import TOPICS

# tests/live/test_released_api.py has the topic "live". A case must be both defined and recorded.
CASES = [(topic, name) for topic, cases in TOPICS.items() if topic != "live"
         for name in {**cases, **recorded(topic)}]


@pytest.mark.parametrize("topic, name", CASES)
def test_as_released(tmp_path: Path, topic: str, name: str) -> None:
    now = TOPICS[topic][name](current(tmp_path))
    assert list(differences(recorded(topic)[name], now)) == []


@pytest.mark.parametrize("line", command_lines.ACCEPTED)
def test_a_command_line_is_accepted(tmp_path: Path, line: str) -> None:
    done = current(tmp_path).attempt(line)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("line", command_lines.PARSED)
def test_the_testbed_knows_its_options(tmp_path: Path, line: str) -> None:
    done = current(tmp_path).attempt(line)
    assert done.returncode == 2 and done.stderr.removeprefix("ppv-testbed: ").startswith("missing")


@pytest.mark.parametrize("topic", ["replays", "2e3c426/replays", "2e3c426/defaults",
                                   "2e3c426/shaper"])
def test_no_two_replays_are_alike(topic: str) -> None:
    """Or the option that tells two of them apart would be held by neither."""
    digests = [(row["capture"], row["statistics"]) for row in recorded(topic).values()]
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
