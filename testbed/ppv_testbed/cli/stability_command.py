"""`ppv-testbed stability`: whether PIE's loop is stable on a link, by the fluid model."""

import argparse
import json
import math
from pathlib import Path
from typing import Any, Callable

from ..base import units
from ..base.errors import UsageError, printable
from ..fluid.loop import ALPHA, BETA, UPDATE_S, Loop
from ..report.formats import VECTOR_FORMATS
from ..report.text import counted
from .arguments import whole_number

_EXAMPLES = """examples:
  ppv-testbed stability --rate 10mbit --rtt 80ms --flows 5
  ppv-testbed stability --rate 100mbit --rtt 80ms --flows 5 --fixed-gains --plot bode.png
  ppv-testbed stability --paper-figures figures"""
_AMPLE_MARGIN_DEG = 25  # what the paper designs for
_LEAST_WINDOW = 4  # packets; a smaller one gives no three duplicate acknowledgements


def _between(parse: Callable[[str], float], low: str, high: str) -> Callable[[str], float]:
    def checked(text: str) -> float:
        try:
            value = parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(printable(str(error))) from None
        if not parse(low) <= value <= parse(high):
            raise argparse.ArgumentTypeError(f"{text[:60]!r} is not between {low} and {high}")
        return value
    return checked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("--rate", type=_between(units.parse_rate, "1kbit", "1tbit"), help="of the link")
    add("--rtt", type=_between(units.parse_time, "0", "10s"), metavar="TIME",
        help="the round trip without the queue")
    add("--flows", type=whole_number(1, 1_000_000), metavar="N", help="long Reno connections")
    add("--target", type=_between(units.parse_time, "10us", "10s"), default="20ms", metavar="TIME",
        help="the queue's delay (default %(default)s)")
    add("--alpha", type=_between(units.parse_number, "1e-9", "1000"), default=ALPHA, metavar="HZ",
        help="gain on the delay's distance from the target (default %(default)s)")
    add("--beta", type=_between(units.parse_number, "0", "1000"), default=BETA, metavar="HZ",
        help="gain on the delay's change (default %(default)s)")
    add("--update-interval", type=_between(units.parse_time, "100us", "10s"), metavar="TIME",
        default=f"{UPDATE_S * 1e3:g}ms", help="time between updates (default %(default)s)")
    add("--fixed-gains", action="store_true", help="turn the auto-tuning off")
    add("--packet-size", type=whole_number(64, 65535), default=1500, metavar="BYTES",
        help="of the data packets (default %(default)s)")
    add("--plot", type=Path, metavar="FILE.png",
        help="draw the Bode plot; FILE.svg or FILE.pdf writes that too")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--paper-figures", type=Path, metavar="DIR",
        help="only draw the PIE paper's figures 13 to 16")


def main(args: argparse.Namespace) -> int:
    link = (args.rate, args.rtt, args.flows)
    if args.paper_figures:
        if link != (None, None, None) or args.plot or args.json:
            raise UsageError("--paper-figures takes no --rate, --rtt, --flows, --plot or --json")
        from ..fluid.plots import write_paper_figures  # matplotlib is slow to load
        print(printable("\n".join(map(str, write_paper_figures(args.paper_figures)))))
        return 0
    if None in link:
        raise UsageError("give --rate, --rtt and --flows, as in --rate 10mbit --rtt 80ms --flows 5")
    if args.plot and args.plot.suffix[1:] not in ("png", *VECTOR_FORMATS):
        raise UsageError(f"--plot {args.plot}: the name must end in .png, .svg or .pdf")

    rtt_s = args.rtt + args.target
    window = args.rate / (8 * args.packet_size) * rtt_s / args.flows
    if window <= math.sqrt(2):
        raise UsageError(f"each flow would have a window of {window:.2g} packets, and the model "
                         "needs more than 1.41; give fewer --flows, or a higher --rate or --rtt")
    loop = Loop(rtt_s, 2 / window ** 2, args.alpha, args.beta, args.update_interval)
    loop = loop if args.fixed_gains else loop.tuned()
    found = _findings(loop, window)
    if args.plot:
        from ..fluid.plots import write_bode
        write_bode(loop, f"PIE with {counted(args.flows, 'Reno flow')} on "
                   f"{units.format_rate(args.rate)}", _operating_point(loop), args.plot)
    print(json.dumps(found, indent=2) if args.json else _in_words(loop, found))
    return 0


def _findings(loop: Loop, window: float) -> dict[str, Any]:
    margin_deg, frequency_hz = loop.phase_margin_deg(), loop.loop_frequency_hz()
    doubts = {
        f"With a window under {_LEAST_WINDOW} packets TCP meets timeouts, which the model "
        "leaves out.": window < _LEAST_WINDOW,
        "The updates are slow beside the loop. The model takes them as continuous, and so "
        "overstates the margins.": frequency_hz * loop.update_s > 0.05}
    return {"stable": margin_deg > 0, "verdict": _verdict(loop), "phase_margin_deg": margin_deg,
            "gain_margin_db": loop.gain_margin_db(), "loop_frequency_hz": frequency_hz,
            "critical_frequency_hz": loop.critical_frequency_hz(), "window_packets": window,
            "probability": loop.probability, "alpha": loop.alpha, "beta": loop.beta,
            "warnings": [text for text, applies in doubts.items() if applies]}


def _verdict(loop: Loop) -> str:
    margin_deg, factor = loop.phase_margin_deg(), 10 ** (abs(loop.gain_margin_db()) / 20)
    if margin_deg <= 0:
        return ("Unstable: the drop probability and the queue keep swinging. Divide both gains by "
                f"more than {units.format_number(factor)}.")
    state = "Stable" if margin_deg >= _AMPLE_MARGIN_DEG else "Barely stable, so swings fade slowly"
    return f"{state}: it would take {units.format_number(factor)} times the gains to upset it."


def _operating_point(loop: Loop) -> str:
    return (f"R = {units.format_value(1e3 * loop.rtt_s, 'ms')}, "
            f"p = {units.format_value(loop.probability, 'fraction')}, "
            f"alpha = {loop.alpha:.3g}, beta = {loop.beta:.3g}")


def _in_words(loop: Loop, found: dict[str, Any]) -> str:
    return "\n".join([
        f"At rest         {_operating_point(loop)}",
        f"Window          {units.format_number(found['window_packets'])} packets",
        f"Phase margin    {found['phase_margin_deg']:.1f} degrees",
        f"Gain margin     {found['gain_margin_db']:.1f} dB",
        f"Loop frequency  {found['loop_frequency_hz']:.3g} Hz",
        found["verdict"], *found["warnings"]])
