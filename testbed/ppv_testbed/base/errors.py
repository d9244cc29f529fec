"""The two kinds of failure, and the wording that messages share."""

import difflib
import functools
import sys
import unicodedata
from typing import Iterable


class UsageError(Exception):
    """A wrong call or a bad file: exit status 2."""


class RunError(Exception):
    """A failure at run time: exit status 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = list(dict.fromkeys(known))
    nearest = difflib.get_close_matches(word.lower()[:80], choices, n=1)
    if nearest:
        return f"; did you mean '{nearest[0]}'?"
    if not choices:
        return "; there are none"
    return "; use one of " + ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")


def printable(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return "".join(
        "?" if unicodedata.category(c) in ("Cc", "Cf", "Cs") and c != "\n" else c for c in text
    )


@functools.cache
def warn_once(text: str) -> None:
    """Each variant of a scenario reads its files again."""
    print(printable(f"ppv-testbed: warning: {text}"), file=sys.stderr)
