"""The options and commands that are new since 0977c05, and the answers of `stability`."""

import functools
import json
import re

from .. import command_lines as earlier
from ..product import Cases, Json, Product

_NODE = "ppv-resnode --check --rate 10mbit"
_SHAPER = "ppv-shaper --check --rate 10mbit"
_OF_THE_NODE = [
    f"{_NODE} --jitter 5ms --loss 1% --loss-burst 2.5 --link pppoe-ptm --ingress",
    f"{_NODE} --mode highest-first --cost 10.0.0.0/8=none --loss 0.01",
    *(f"{_NODE} --mode {mode} --gentle --wait" for mode in ("red", "wred", "tred", "rio"))]


def _for_the_shaper(line: str) -> str:
    """It takes the options of both daemons, but for --paths and an algorithm's --window."""
    if line.startswith("ppv-resnode"):
        return line.replace("ppv-resnode", "ppv-shaper")
    line = line.replace("ppv-marker --check", _SHAPER).replace(" --paths 4", "")
    return line.replace("--window", "--marker-window")


ACCEPTED = [
    *(f"{program} {option}" for program in ("ppv-shaper", "ppv-traffic")
      for option in ("--help", "--version")),
    *_OF_THE_NODE,
    *(_for_the_shaper(line) for line in (*earlier.ACCEPTED, *_OF_THE_NODE)
      if re.match(r"ppv-(marker|resnode) --check.* --(rate|trace|policy paper-)", line)),
    *(f"{_SHAPER} --per {field}" for field in ("src", "dst", "connection")),
    *(f"ppvctl {words} --help" for words in (
        "shape wan0 --up 9mbit --down none --policy weights.yaml --link docsis --overhead 4 "
        "--options '--ecn --target 10ms' --user nobody --family ipv6 --backend nftables "
        "--permanent --early", "unshape --all",
        "attach up --out wan0 --shaper-queue 7-8 --rate 9mbit --force --backend nftables")),
]
PARSED = [f"ppv-testbed {words} ./missing" for words in (
    "check --simulate", "run --simulate --controls", "sweep --simulate --out out",
    "report --measures utilisation", "report --publish out --redraw --reword demo")]
# The help lists these for the shaper, which refuses --paths and has --marker-window.
_NOT_THE_SHAPERS = re.compile(r"ppv-shaper (--paths|--algorithm \S+ --window)$")

_STABILITY = ("ppv-testbed stability --rate 100mbit --rtt 80ms --flows 5 --target 15ms --alpha 0.2 "
              "--beta 2 --update-interval 16ms --fixed-gains --packet-size 1000 --json")
# Drawing takes seconds, and argparse refuses an unknown option before the folder is looked at.
_DRAWING = "ppv-testbed stability --plot bode.png --paper-figures calls.yaml/figures"


def _margins(line: str, product: Product) -> Json:
    """To five digits, which any solver finds. The wording of the texts is free."""
    return {key: float(f"{value:.5g}") if isinstance(value, float)
            else value if isinstance(value, bool) else type(value).__name__
            for key, value in json.loads(product.run(line)).items()}


def _knows_options(line: str, product: Product) -> Json:
    return {"unknown": re.findall("unrecognized arguments: (.*)", product.attempt(line).stderr)}


ANSWERS: Cases = {_STABILITY: functools.partial(_margins, _STABILITY),
                  _DRAWING: functools.partial(_knows_options, _DRAWING)}


def options_left_out(product: Product) -> list[str]:
    left_out = earlier.options_left_out(product, ["ppv-shaper"], [*ACCEPTED, *PARSED, *ANSWERS])
    return [option for option in left_out if not _NOT_THE_SHAPERS.match(option)]
