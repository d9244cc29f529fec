"""Options, and kinds of value, that several subcommands share."""

import argparse
from typing import Callable


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="change a key of the scenario, as in node.rate=20mbit; the value is "
                        "YAML, and null removes the key; repeatable")
    parser.add_argument("--quick", action="store_true",
                        help="shorten the scenario, to try it out; TCP may not settle")
    add_simulate(parser)


def add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--simulate", action="store_true",
                        help="in ns-3 and not live: faster, repeatable, and without root")


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {lowest} to {highest}")
        return int(text)
    return parse
