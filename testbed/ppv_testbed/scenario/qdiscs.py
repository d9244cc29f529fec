"""The qdiscs that can stand in a node's place, and the words that `tc` takes for them."""

import re
import shutil

from ..base.errors import printable
from ..system import programs
from .document import Item
from .plan import LIVE_QDISCS, NS3_ONLY_QDISCS

QDISCS = LIVE_QDISCS + NS3_ONLY_QDISCS
MAX_PARAMETERS_LENGTH = 500

# No interface can have this name. `tc` reads a qdisc's words before it looks for the interface.
_NO_DEVICE = "no/device"


def read_parameters(qdisc: str, item: Item) -> str:
    """Has `tc` judge the words, where it is installed. That needs neither root nor the qdisc."""
    words = item.text()
    if not re.fullmatch(r"[\w .%-]*", words, re.ASCII):
        item.fail("'parameters' holds words for tc, such as: target 20ms ecn")
    if len(words) > MAX_PARAMETERS_LENGTH:
        item.fail(f"'parameters' is longer than the limit of {MAX_PARAMETERS_LENGTH} characters")
    tc = shutil.which("tc", path=programs.search_path())
    if words and tc and qdisc in LIVE_QDISCS:
        complaint = programs.capture(
            [tc, "qdisc", "add", "dev", _NO_DEVICE, "root", qdisc, *words.split()]).stderr
        if _NO_DEVICE not in complaint:
            cause = printable(complaint.partition("\n")[0])
            item.fail(f"tc refuses these parameters for {qdisc}: {cause} (see `man tc-{qdisc}`)")
    return words
