"""Reads `inferred`: the settings that a scenario's source leaves open, and their other values."""

from dataclasses import dataclass
from typing import Collection

from . import overrides
from .document import Item

MAX_VALUES = 64


@dataclass(frozen=True)
class Inferred:
    keys: list[str]  # which change together
    used: str
    others: list[Item]

    @property
    def setting(self) -> str:
        return ", ".join(self.keys)

    def applied(self, variant: Item, value: Item) -> Item | None:
        """None for a variant that has no such setting."""
        changes = {key: value for key in self.keys if overrides.find(variant, key)}
        return overrides.apply_variant(variant, value.holding(changes)) if changes else None


def read_inferred(item: Item, written: Collection[Item], run: Collection[Item]) -> list[Inferred]:
    """The variants as the file has them, and as --set has left them."""
    found = []
    for name, others in item.mapping().items():
        keys = [key.strip() for key in name.split(",")]
        for key in (key for key in keys if not any(overrides.find(each, key) for each in written)):
            others.fail(f"no variant sets '{key[:60]}': write down the value that is used")
        if not [each.text() for each in others.items()]:
            others.fail("give the other plausible values, as in [20ms, 200ms]")
        used = [value.text() for each in run for key in keys
                if (value := overrides.find(each, key))]
        if used:
            found.append(Inferred(keys, ", ".join(dict.fromkeys(used)), others.items()))
    if sum(len(each.others) for each in found) > MAX_VALUES:
        item.fail(f"the limit is {MAX_VALUES} other values")
    return found
