"""Fills recorded/ from a built checkout of the release. README.md has the command."""

import argparse
import functools
import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Callable

from . import command_lines, interplay, live, replays, testbed_files
from .product import RECORDED, Cases, Product, differences

# In the order of recording: the replays' digests are taken over the keys in "statistics".
TOPICS: dict[str, Cases] = {
    "statistics": replays.STATISTICS, "replays": replays.CASES, "answers": command_lines.ANSWERS,
    "scenarios": testbed_files.SCENARIOS, "reports": testbed_files.REPORTS, "live": live.CASES}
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


_SPECIMENS: dict[str, Callable[[Product], None]] = {
    replays.MARKED: _store_marked_capture, live.MESSAGE: _store_message,
    **{interplay.stored_name(carrier): functools.partial(_store_floods, carrier)
       for carrier in interplay.CARRIERS},
    "run": lambda product: _store_runs("run", testbed_files.RUN, product),
    "sweep": lambda product: _store_runs("sweep", testbed_files.SWEEP, product)}


def _record(topic: str, fresh: Callable[[], Product]) -> None:
    """One line for each case, so that a diff names those that changed."""
    lines = [f"{json.dumps(name)}: {json.dumps(observe(fresh()), separators=(',', ':'))}"
             for name, observe in TOPICS[topic].items()]
    (RECORDED / f"{topic}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _gaps(product: Product) -> list[str]:
    """The options and the keys of statistics that the release has, and no test would miss."""
    gaps = command_lines.options_left_out(product)
    for replay in replays.REPLAYS.values():
        for record in replays.play(replay, product)[1]:
            gaps += differences(record, replays.released_part(
                record, replays.released_keys(record["program"])))
    return sorted(set(gaps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="of the release, after `make`")
    parser.add_argument("topics", nargs="*", metavar="topic",
                        help=f"by default all: {', '.join(TOPICS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - TOPICS.keys():
        parser.error(f"there is no topic {unknown.pop()}")
    checkout = arguments.checkout.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        def fresh() -> Product:
            return Product(checkout / "build", checkout / "testbed",
                           Path(tempfile.mkdtemp(dir=scratch))).copy_inputs()

        for name, store in _SPECIMENS.items():
            if not (RECORDED / name).exists():
                store(fresh())
        for topic in arguments.topics or TOPICS:
            _record(topic, fresh)
        if gaps := _gaps(fresh()):
            sys.exit("These are not held by any test:\n" + "\n".join(gaps))


if __name__ == "__main__":
    main()
