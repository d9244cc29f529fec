"""Picks the subcommand, and turns failures and signals into exit statuses."""

import argparse
import io
import os
import signal
import sys
from typing import Sequence

from ..base.errors import RunError, UsageError, printable
from ..system import programs
from . import (check_command, list_command, report_command, run_command, stability_command,
               sweep_command)

_EXAMPLES = """examples:
  ppv-testbed list
  ppv-testbed check my-scenario.yaml
  sudo ppv-testbed run demo --jobs 4
  sudo ppv-testbed run gold-silver --quick --set node.rate=20mbit --out runs/faster
  ppv-testbed run headline --simulate
  ppv-testbed report runs/faster
  ppv-testbed stability --rate 10mbit --rtt 80ms --flows 5
"""
_COMMANDS = (
    ("list", "list the bundled scenarios", None, list_command.main),
    ("check", "find the mistakes in scenarios, without root", check_command.add_arguments,
     check_command.main),
    ("run", "run scenarios on Mininet or in ns-3, and measure them", run_command.add_arguments,
     run_command.main),
    ("report", "draw the reports of finished runs", report_command.add_arguments,
     report_command.main),
    ("sweep", "run a scenario over a grid of values", sweep_command.add_arguments,
     sweep_command.main),
    ("stability", "work out the margins of PIE's control loop, without root",
     stability_command.add_arguments, stability_command.main),
)
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Ended(KeyboardInterrupt):
    """A signal that asks us to end. Its argument is the signal's number."""


def _on_signal(number: int, _: object) -> None:
    raise _Ended(number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ppv-testbed",
        description="Runs ppv's daemons in Mininet with real TCP and UDP, or its engines in ns-3.",
        epilog=_EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    parser.set_defaults(handler=None)
    subparsers = parser.add_subparsers(metavar="COMMAND")
    for name, purpose, add_arguments, handler in _COMMANDS:
        subparser = subparsers.add_parser(name, help=purpose, allow_abbrev=False,
                                          description=purpose[0].upper() + purpose[1:] + ".")
        subparser.set_defaults(handler=handler)
        if add_arguments:
            add_arguments(subparser)
    return parser


def _version() -> str:
    """The testbed is released with the daemons, and has their version."""
    return programs.capture([programs.find("ppv-resnode"), "--version"]).stdout.split()[-1]


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A title must not fail in an ASCII locale.
    parser = _parser()
    args = parser.parse_args(arguments)
    if not args.handler and not args.version:
        parser.error("a command is needed: " + ", ".join(name for name, *_ in _COMMANDS))
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _on_signal)
    try:
        if args.version:
            print("ppv-testbed", _version())
            return 0
        return int(args.handler(args))
    except KeyboardInterrupt as interruption:
        print("ppv-testbed: interrupted", file=sys.stderr)
        return 128 + int(interruption.args[0] if interruption.args else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (UsageError, RunError, OSError) as error:
        print(printable(f"ppv-testbed: {error}"), file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
