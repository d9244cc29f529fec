"""Every one-line change to a C file.

This goes by the text, and leans on clang-format: only a binary operator has a space on both sides.
A change that makes no sense is left for the compiler to refuse.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .scope import logic_of

BINARY = {
    "<": ("<=", ">="), "<=": ("<", ">"), ">": (">=", "<="), ">=": (">", "<"),
    "==": ("!=",), "!=": ("==",), "&&": ("||",), "||": ("&&",),
    "+": ("-",), "-": ("+",), "*": ("/",), "/": ("*",), "%": ("/",),
    "+=": ("-=", "="), "-=": ("+=", "="), "*=": ("/=",), "/=": ("*=",),
    "&": ("|",), "|": ("&",), "&=": ("|=",), "|=": ("&=", "="), "<<": (">>",), ">>": ("<<",),
}
ANYWHERE = {
    "++": "--", "--": "++", "!": "", "~": "", "true": "false", "false": "true",
    "MIN": "MAX", "MAX": "MIN", "fmin": "fmax", "fmax": "fmin", "ceil": "floor",
    "break": "continue", "continue": "break",
}

TOKEN = re.compile(r"""(?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)[UF]?\b | \w+
                       | -> | \+\+ | -- | && | \|\| | << | >> | [-+*/&|<>=!]= | \S""", re.X)
# A whole assignment, call or count on a line of its own; a declaration begins with two words.
STATEMENT = re.compile(r"(?<=[;{}):e])\s*\n +(?!return\b|break\b|continue\b|\w+ +[\w*])"
                       r"(?P<text>[\w*(+-].*)(?=; *$)", re.M)
OPENERS, CLOSERS = {"(", "[", "{"}, {")", "]", "}"}
BELOW_OR = {"?", ":", "=", "+=", "|=", ",", ";", "return"}  # in precedence

Token = re.Match[str]
Edit = tuple[int, int, str]  # the text from a start to an end, and what replaces it


@dataclass(frozen=True)
class Mutant:
    path: str
    line: int
    number: int  # among those of its line
    before: str
    after: str

    @property
    def name(self) -> str:
        return f"{self.path}:{self.line}:{self.number}"

    def is_named_by(self, name: str) -> bool:
        """By its own name, or that of its line, file or folder."""
        return self.name == name or self.name.startswith((name + ":", name.rstrip("/") + "/"))

    def apply(self, source: str) -> str:
        lines = source.split("\n")
        lines[self.line - 1] = self.after
        return "\n".join(lines)

    def diff(self) -> str:
        return (f"--- a/{self.path}\n+++ b/{self.path}\n@@ -{self.line} +{self.line} @@\n"
                f"-{self.before}\n+{self.after}")


def _other_number(text: str) -> str:
    """Off by one if it is small and whole, and otherwise doubled."""
    if text.isdigit():
        return {"0": "1", "1": "0", "2": "3"}.get(text, str(2 * int(text)))
    return repr(2 * float(text))


def _token_edits(token: Token) -> Iterator[Edit]:
    start, end = token.span()
    space_after = token.string[end:end + 1].isspace()
    if token["number"]:
        yield start, token.end("number"), _other_number(token["number"])
    elif token[0] in ANYWHERE:
        yield start, end, ANYWHERE[token[0]]
    elif space_after and token.string[start - 1] == " ":
        yield from ((start, end, other) for other in BINARY.get(token[0], ()))
    elif token[0] == "-" and token.string[start - 1] in " (":
        yield start, end, ""


def _extent(tokens: list[Token], at: int, step: int, stops: set[str]) -> int:
    """The index of the first token beyond the expression on one side of `at`."""
    inward, outward = (OPENERS, CLOSERS) if step > 0 else (CLOSERS, OPENERS)
    depth = 0
    at += step
    while 0 <= at < len(tokens) and (depth > 0 or tokens[at][0] not in stops | outward):
        depth += (tokens[at][0] in inward) - (tokens[at][0] in outward)
        at += step
    return at


def _condition_edits(tokens: list[Token], at: int) -> Iterator[Edit]:
    """An `if` that is always or never taken, and an operand of && or || that is ignored."""
    def replace_between(left: int, right: int, text: str) -> Iterator[Edit]:
        if right - left > 1:
            yield tokens[left + 1].start(), tokens[right - 1].end(), text

    word = tokens[at][0]
    if word == "if":
        for constant in "true", "false":
            yield from replace_between(at + 1, _extent(tokens, at + 1, 1, set()), constant)
    elif word in ("&&", "||"):
        stops, neutral = BELOW_OR | {"||", word}, "true" if word == "&&" else "false"
        yield from replace_between(_extent(tokens, at, -1, stops), at, neutral)
        yield from replace_between(at, _extent(tokens, at, 1, stops), neutral)


def _edits(logic: str) -> Iterator[Edit]:
    tokens = list(TOKEN.finditer(logic))
    for at, token in enumerate(tokens):
        yield from _token_edits(token)
        yield from _condition_edits(tokens, at)
    for statement in STATEMENT.finditer(logic):
        yield *statement.span("text"), ""


def mutants_of(path: str, source: str) -> list[Mutant]:
    lines = source.split("\n")
    changed: dict[int, list[str]] = {}
    for start, end, text in sorted(set(_edits(logic_of(source)))):
        if "\n" not in source[start:end]:
            index = source.count("\n", 0, start)
            column = start - source.rfind("\n", 0, start) - 1
            changed.setdefault(index, []).append(
                lines[index][:column] + text + lines[index][column + end - start:])
    return [Mutant(path, index + 1, number, lines[index], after)
            for index, afters in changed.items() for number, after in enumerate(afters, 1)]
