"""Fills recorded/ from a built checkout of a release. README.md has the command."""

import argparse
import functools
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterable

from . import command_lines, interplay, live, replays, testbed_files
from .at_2e3c426 import command_lines as later_lines
from .at_2e3c426 import library, scenarios, tables
from .at_2e3c426 import live as later_live
from .at_2e3c426 import replays as later_replays
from .product import RECORDED, Cases, Product, recorded

_TRIES = 5
_ANY_MACHINE = dict.fromkeys(("kernel", "system", "cpu"), "unnamed")


def _store_marked_capture(product: Product) -> None:
    replays.write_input("brief", product)
    product.run(f"{replays.MARKING} --read 0.pcap --write '{RECORDED / replays.MARKED}'")


def _store_floods(carrier: str, product: Product) -> None:
    replays.write_input("floods", product)
    interplay.store(carrier, product)


def _store_message(product: Product) -> None:
    live.CASES["script"](product)
    shutil.copy(product.folder / "published.bin", RECORDED / live.MESSAGE)


def _store_runs(name: str, line: str, product: Product) -> None:
    """Without raw/, which no command reads, and without what names the machine."""
    if all(product.attempt(line).returncode for _ in range(_TRIES)):
        sys.exit(f"`{line}` gave no valid result; it needs root and a quiet machine")
    for path in (product.folder / name).rglob("summary.json"):
        shutil.rmtree(path.parent / "raw")
        summary = json.loads(path.read_text())
        summary["environment"] |= _ANY_MACHINE
        path.write_text(json.dumps(summary, indent=1) + "\n")
    shutil.copytree(product.folder / name, RECORDED / name)


@dataclass(frozen=True)
class Release:
    """A name in `topics` or `specimens` is a path below recorded/."""

    # In the order of recording: the replays' digests are taken over the keys of the statistics.
    topics: dict[str, Cases]
    # What makes each of the things that the release wrote, and that tests give to today's build.
    specimens: dict[str, Callable[[Product], object]]
    # Finds the options and the keys that the release has, and no test would miss.
    gaps: Callable[[Product], list[str]]


RELEASES = {
    "0977c05": Release(
        {"statistics": replays.STATISTICS, "replays": replays.CASES,
         "answers": command_lines.ANSWERS, "scenarios": testbed_files.SCENARIOS,
         "reports": testbed_files.REPORTS, "live": live.CASES},
        {replays.MARKED: _store_marked_capture, live.MESSAGE: _store_message,
         **{interplay.stored_name(carrier): functools.partial(_store_floods, carrier)
            for carrier in interplay.CARRIERS},
         "run": lambda product: _store_runs("run", testbed_files.RUN, product),
         "sweep": lambda product: _store_runs("sweep", testbed_files.SWEEP, product)},
        lambda product: [*command_lines.options_left_out(product),
                         *replays.keys_left_out(replays.REPLAYS, "statistics", product)]),
    "2e3c426": Release(
        {f"2e3c426/{topic}": cases for topic, cases in {
            "statistics": later_replays.STATISTICS, "replays": later_replays.CASES,
            "shaper": later_replays.SHAPER,
            "outcomes": later_replays.OUTCOMES, "library": library.CASES, "tables": tables.CASES,
            "answers": later_lines.ANSWERS, "scenarios": scenarios.CASES,
            "live": later_live.CASES}.items()},
        {library.HEADER: library.store_header, **later_live.SPECIMENS},
        lambda product: [*later_lines.options_left_out(product),
                         *later_replays.keys_left_out(product)]),
}
TOPICS = {topic: cases for release in RELEASES.values() for topic, cases in release.topics.items()}
NEED_ROOT = ("live", "2e3c426/live")


def cases_of(topics: Iterable[str]) -> list[tuple[str, str]]:
    """Those that are defined or recorded, so that a test fails unless a case is both."""
    return [(topic, name) for topic in topics for name in {**TOPICS[topic], **recorded(topic)}]


def _record(topic: str, fresh: Callable[[], Product]) -> None:
    """One line for each case, so that a diff names those that changed."""
    lines = [f"{json.dumps(name)}: {json.dumps(observe(fresh()), separators=(',', ':'))}"
             for name, observe in TOPICS[topic].items()]
    (RECORDED / f"{topic}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _release_in(checkout: Path) -> Release | None:
    """Both releases say 0.1.0, so only git can tell which it is, and that it is unchanged."""
    described = subprocess.run(
        ["git", "describe", "--always", "--dirty", "--exclude=*", "--abbrev=7"], cwd=checkout,
        capture_output=True, text=True, check=False)
    return RELEASES.get(described.stdout.strip())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="of a release, after `make`")
    parser.add_argument("topics", nargs="*", metavar="topic",
                        help=f"by default all of that release, out of: {', '.join(TOPICS)}")
    arguments = parser.parse_args()
    checkout = arguments.checkout.resolve()
    if not (release := _release_in(checkout)):
        parser.error(f"{checkout} is no unchanged checkout of {' or '.join(RELEASES)}")
    if unknown := set(arguments.topics) - release.topics.keys():
        parser.error(f"this release has no topic {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        def fresh() -> Product:
            return Product(checkout / "build", checkout / "testbed",
                           Path(tempfile.mkdtemp(dir=scratch))).copy_inputs()

        for name, store in release.specimens.items():
            if not (RECORDED / name).exists():
                (RECORDED / name).parent.mkdir(parents=True, exist_ok=True)
                store(fresh())
        for topic in arguments.topics or release.topics:
            _record(topic, fresh)
        if gaps := sorted(set(release.gaps(fresh()))):
            sys.exit("These are not held by any test:\n" + "\n".join(gaps))


if __name__ == "__main__":
    main()
