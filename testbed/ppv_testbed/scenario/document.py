"""A YAML file as a tree whose every value knows its line.

Scalars stay text until a key's reader says what they are, so YAML's own guesses (`no` as false,
`1:30` as 90, `3e8` as a string) never apply.
"""

import codecs
import difflib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Iterable, NoReturn, TypeVar

import yaml

from ..base import units
from ..base.errors import UsageError, suggestion, warn_once

MAX_FILE_BYTES = 1_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 20

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_BOMS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
         (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

T = TypeVar("T")


def normal(key: str) -> str:
    """Keys are the same in any letter case, and with `-` or `_`."""
    return key.lower().replace("-", "_")


@dataclass(frozen=True)
class Item:
    """A value, the place to blame for it, and the directory that its file names start from."""

    value: "str | None | list[Item] | dict[str, Item]"
    where: str
    directory: Path

    def fail(self, cause: str) -> NoReturn:
        raise UsageError(f"{self.where}: {cause}")

    def holding(self, value: "str | None | list[Item] | dict[str, Item]") -> "Item":
        return replace(self, value=value)

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.fail("a single value is needed here")
        return self.value.strip()

    def items(self) -> "list[Item]":
        """A list, or a single value as a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    def mapping(self) -> "dict[str, Item]":
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            self.fail("keys with values are needed here, as in {key: value}")
        return self.value

    def named(self) -> "dict[str, Item]":
        """A mapping whose keys are names."""
        for key, item in self.mapping().items():
            item.holding(key).name()
        return self.mapping()

    def name(self) -> str:
        if not _NAME.fullmatch(self.text()):
            self.fail(f"'{self.text()[:60]}' is not a name: use up to 40 letters, digits, - and _")
        return self.text()

    def choice(self, what: str, known: Iterable[str]) -> str:
        """The one of `known` that this names, in any letter case."""
        choices = list(known)
        for choice in choices:
            if normal(choice) == normal(self.text()):
                return choice
        self.fail(f"unknown {what} '{self.text()[:60]}'{suggestion(self.text(), choices)}")

    def flag(self) -> bool:
        return _FLAGS[self.choice("truth value", _FLAGS)]

    def as_flag(self) -> bool | None:
        return _FLAGS.get(self.value.strip().lower()) if isinstance(self.value, str) else None

    def parsed(self, parse: Callable[[str], T]) -> T:
        try:
            return parse(self.text())
        except ValueError as error:
            self.fail(str(error))

    def time(self, least_s: float = 0.0, most_s: float = 86400.0) -> float:
        time_s = self.parsed(units.parse_time)
        if not least_s <= time_s <= most_s:
            self.fail(f"{self.text()} is out of range: use {least_s:g}s to {most_s:g}s")
        return time_s

    def rate(self) -> float:
        rate_bps = self.parsed(units.parse_rate)
        if not 1e3 <= rate_bps <= 1e12:
            self.fail(f"{self.text()} is out of range: use 1kbit to 1000gbit")
        return rate_bps

    def positive(self) -> float:
        number = self.parsed(units.parse_number)
        if not 1e-9 <= number <= 1e12:
            self.fail(f"{self.text()} is out of range: use a number above 0, up to 1e12")
        return number

    def integer(self, least: int, most: int,
                parse: Callable[[str], float] = units.parse_number) -> int:
        number = self.parsed(parse)
        if number != int(number) or not least <= number <= most:
            self.fail(f"{self.text()} is out of range: use a whole number from {least} to {most}")
        return int(number)

    def path(self) -> Path:
        return (self.directory / self.text().replace("\\", "/").replace("\0", "")).absolute()

    def over_time(self) -> "list[tuple[float, Item]]":
        """`{0s: a, 30s: b}` in order of time, or a single value as holding from 0."""
        if not isinstance(self.value, dict):
            return [(0.0, self)]
        if not self.value:
            self.fail("at least one time with its value is needed here")
        steps = [(item.holding(key).time(), item) for key, item in self.value.items()]
        return sorted(steps, key=lambda step: step[0])


class Section:
    """A mapping with known keys. Those set to null count as absent."""

    def __init__(self, item: Item, keys: Iterable[str], allow_others: bool = False) -> None:
        self.item = item
        known = list(keys)
        present = {normal(key): value for key, value in item.mapping().items()}
        for key, value in present.items():
            if key not in known and not allow_others:
                value.fail(f"unknown key '{key[:60]}'{suggestion(key, known)}")
        self.values = {key: value for key, value in present.items() if value.value is not None}
        self.others = {key: value for key, value in self.values.items() if key not in known}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Item:
        if key not in self.values:
            for misspelt in difflib.get_close_matches(key, self.others, n=1, cutoff=0.7):
                self.others[misspelt].fail(f"unknown key '{misspelt}'; did you mean '{key}'?")
            self.item.fail(f"'{key}' is missing")
        return self.values[key]

    def get(self, key: str, default: str | None = None) -> Item:
        return self.values.get(key) or self.item.holding(default)

    def listed(self, key: str) -> list[Item]:
        return self[key].items() if key in self else []

    def refuse_together(self, first: str, second: str) -> None:
        if first in self and second in self:
            self[second].fail(f"'{first}' and '{second}' exclude each other: remove one, "
                              "or set it to null in the variant")


def decode(data: bytes, path: Path) -> str:
    """Unicode as it is marked, or UTF-8, or else Windows-1252."""
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        if data.startswith(codecs.BOM_UTF8):
            raise UsageError(f"{path}:{line}: this is not text in UTF-8; save the file as UTF-8 "
                             "text") from None
        warn_once(f"{path}:{line}: this is not UTF-8, so the file is read as Windows-1252; save it "
                  "as UTF-8")
        return data.decode("cp1252", "replace")


def read_text(path: Path, blame: str = "") -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{blame}{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise UsageError(f"{blame}{path}: the file is larger than the limit of 1 MB")
    text = decode(data, path).replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return "\n".join(line.rstrip(" \t\x1a") for line in text.split("\n"))


def read(path: Path, blame: str = "") -> Item:
    return parse(read_text(path, blame), lambda line: f"{path}:{line}", path.parent)


def parse(text: str, place: Callable[[int], str], directory: Path) -> Item:
    """`place` words the position of a line for messages."""
    try:
        return _Builder(place, directory).build(text)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = str(error.problem)
        if mark and text[mark.index:mark.index + 1] == "\t":
            cause = "YAML does not allow a tab here: use spaces"
        elif error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise UsageError(f"{place(mark.line + 1 if mark else 1)}: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise UsageError(f"{place(line)}: a control character; is this a text file?") from None
    except RecursionError:
        raise UsageError(f"{place(1)}: nested more than {MAX_DEPTH} deep") from None


class _Builder:
    def __init__(self, place: Callable[[int], str], directory: Path) -> None:
        self.place = place
        self.directory = directory
        self.values = 0

    def build(self, text: str) -> Item:
        root = yaml.SafeLoader(text).get_single_node()
        if root is None:
            return Item(None, self.place(1), self.directory)
        return self.item(root, root.start_mark.line + 1, 0)

    def item(self, element: yaml.Node, line: int, depth: int) -> Item:
        here = Item(None, self.place(line), self.directory)
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            here.fail(f"more than {MAX_VALUES} values, or nested more than {MAX_DEPTH} deep")
        if isinstance(element, yaml.SequenceNode):
            return here.holding(
                [self.item(each, each.start_mark.line + 1, depth + 1) for each in element.value])
        if isinstance(element, yaml.MappingNode):
            return here.holding(self.entries(element, depth + 1))
        return here if element.tag.endswith(":null") else here.holding(str(element.value))

    def entries(self, element: yaml.MappingNode, depth: int) -> dict[str, Item]:
        """A value is blamed on the line of its key. `<<` merges, as everywhere in YAML."""
        merged: dict[str, Item] = {}
        own: dict[str, Item] = {}
        seen = set()
        for key_element, value_element in element.value:
            line = key_element.start_mark.line + 1
            key = self.item(key_element, line, depth).text()
            value = self.item(value_element, line, depth)
            if key == "<<":
                for other in value.items():
                    merged = {**other.mapping(), **merged}
                continue
            if normal(key) in seen:
                value.fail(f"'{key[:60]}' is given twice")
            seen.add(normal(key))
            own[key] = value
        return {**merged, **own}
