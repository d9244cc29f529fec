"""Which files are the engines, and which parts of them are logic."""

import re
from pathlib import Path

ENGINES = (
    "common/engine/*.[ch]",
    "marker/marker.c", "marker/changes.c", "marker/top_flows.c",
    "marker/algorithms/*.[ch]", "marker/flows/*.[ch]", "marker/metering/*.[ch]",
    "marker/classes/*.[ch]", "marker/steering/*.[ch]",
    "resnode/node.c", "resnode/link.c", "resnode/costs.c", "resnode/line/*.[ch]",
    "resnode/aqm/*.[ch]", "resnode/meters/*.[ch]", "resnode/modes/*.[ch]", "resnode/queue/*.[ch]",
    "resnode/follower.c", "resnode/follow/*.[ch]",
    "shaper/tree.c", "shaper/queues.c", "shaper/ledger/ledger.c", "shaper/ledger/holding.c",
)

COMMENT_OR_TEXT = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""", re.S)

_PREFETCH = r"\w*prefetch\w*\([^;{]*\);"
NOT_LOGIC = [re.compile(pattern, re.M) for pattern in (
    # The preprocessor, but for named constants.
    r"^#(?!define \w+ +\S)(?:.*\\\n)*.*",
    # Layouts and option tables.
    r"^(?:struct|enum) \w+ \{\n(?:.*\n)*?\};",
    r"^.*struct option_spec \w+\[\] = \{[^;]*;",
    # Messages, and checks of the code itself.
    r"\b(?:error_usage|error_prefix|assert|_Static_assert)\([^;]*;",
    r"\(void\)\w+;",
    # Hints to the processor and the kernel, with the conditions for giving them.
    r"^static void prefetch\w*\(.*\n(?:.*\n)*?\}",
    rf"if \(.*\) \{{(?:\s*{_PREFETCH})+\s*\}}",
    _PREFETCH,
    r"if \(.*\)\s*madvise\([^;]*;",
    r"^.*\b(?:HUGE_PAGE_BYTES|CACHED_BYTES)\b.*",
)]


def engine_files(root: Path) -> list[str]:
    return sorted(str(path.relative_to(root)) for pattern in ENGINES for path in root.glob(pattern))


def _blank(match: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", match[0])


def _blank_inside(match: re.Match[str]) -> str:
    """A literal keeps its quotes, so that it is still seen as an operand."""
    return _blank(match) if match[0][0] == "/" else '"' + _blank(match)[2:] + '"'


def logic_of(source: str) -> str:
    """The source with spaces in place of all that is not to be mutated."""
    logic = COMMENT_OR_TEXT.sub(_blank_inside, source)
    for pattern in NOT_LOGIC:
        logic = pattern.sub(_blank, logic)
    return logic
