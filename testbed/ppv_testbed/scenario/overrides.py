"""Merges a variant's keys and the `--set` options into a scenario."""

from pathlib import Path

from ..base import units
from ..base.errors import UsageError
from . import document
from .distributions import LAWS
from .document import MAX_DEPTH, Item, normal

_DRAWN_KEYS = ("size", "every", "first", "objects", "pause", "on_time", "off_time")


def apply_variant(scenario: Item, variant: Item) -> Item:
    for key, value in variant.mapping().items():
        scenario = _set(scenario, _split(key, value), value)
    return scenario


def find(scenario: Item, key: str) -> Item | None:
    """The value of keys joined by dots, if the scenario gives one."""
    found: Item | None = scenario
    for part in key.split("."):
        entries = found.value if found and isinstance(found.value, dict) else {}
        found = next((item for name, item in entries.items() if normal(name) == normal(part)), None)
    return found if found and found.value is not None else None


def split_option(option: str) -> tuple[str, str]:
    key, equals, text = option.partition("=")
    if not equals or not key.strip():
        raise UsageError(f"--set {option}: write KEY=VALUE, such as node.rate=20mbit")
    return key.strip(), text


def apply_option(scenario: Item, option: str) -> Item:
    key, text = split_option(option)
    value = document.parse(text, lambda _: f"--set {option}", Path.cwd())
    return _set(scenario, _split(key, value), value)


def _split(key: str, value: Item) -> list[str]:
    path = key.split(".")
    if not all(path) or len(path) > MAX_DEPTH:
        value.fail(f"'{key[:60]}' is not a key, or keys joined by dots")
    return path


def _set(base: Item, path: list[str], value: Item) -> Item:
    entries = dict(base.mapping())
    key = next((known for known in entries if normal(known) == normal(path[0])), path[0])
    old = entries.get(key) or value.holding(None)
    if len(path) > 1:
        if old.as_flag() is False:
            return base  # An option for a marker that this variant leaves out.
        if old.value is not None and not isinstance(old.value, dict):
            value.fail(f"'{key}' has no keys of its own to set: give its whole value")
        entries[key] = _set(old, path[1:], value)
    elif value.value is None and key in entries:
        del entries[key]
    elif _merges(key, old, value):
        for inner_key, inner_value in value.mapping().items():
            old = _set(old, [inner_key], inner_value)
        entries[key] = old
    else:
        entries[key] = value
    return base.holding(entries)


def _merges(key: str, old: Item, new: Item) -> bool:
    if not isinstance(old.value, dict) or not isinstance(new.value, dict):
        return False
    if normal(key) in _DRAWN_KEYS and any(normal(inner) in LAWS for inner in new.value):
        return False
    return normal(key) != "policy" and not any(
        normal(inner) == "step" or _is_time(inner) for inner in new.value)


def _is_time(key: str) -> bool:
    try:
        units.parse_time(key)
    except ValueError:
        return False
    return True
