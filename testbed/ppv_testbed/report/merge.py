"""Pools the runs of a sweep, wherever they were made, into means with confidence intervals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..base.errors import UsageError
from ..base.units import parse_number, parse_rate, parse_size, parse_time
from ..results.run_files import Run
from ..results.sweep_files import difference
from .app_measures import by_application, group_measures
from .confidence import Estimate, estimate
from .data import Record, explaining_errors, natural_order, phases, problems, settings
from .tables import phase_measures

Values = tuple[str, ...]  # one for each key of the grid; "" where a run did not set that key


@dataclass(frozen=True)
class Member:
    run: Run
    record: Record


@dataclass(frozen=True)
class Cell:
    """What the repeats of one measurement have in common."""

    values: Values
    variant: str
    phase: int


Estimates = Mapping[Cell, Mapping[str, Estimate]]


def _quantity(text: str) -> tuple[int, float] | None:
    """The kind of a value such as 10mbit or 40ms, and its size in that kind's base unit."""
    for kind, parse in enumerate((parse_number, parse_time, parse_rate, parse_size)):
        try:
            return kind, parse(text)
        except ValueError:
            continue
    return None


def _value_order(text: str) -> tuple[object, ...]:
    size = _quantity(text)
    return (0, *size, text) if size else (1, natural_order(text))


class Sweep:
    def __init__(self, members: Sequence[Member]) -> None:
        first = members[0]
        for member in members:
            if cause := difference(first.record["experiment"], member.record["experiment"]):
                raise UsageError(f"{member.run.directory} was run with {cause} than "
                                 f"{first.run.directory}; report on them separately")
        self.summary = first.run.summary
        self.keys = list(dict.fromkeys(key for each in members for key in each.record["point"]))
        unique = {}
        for member in members:
            with explaining_errors(member.run.directory):
                # A directory that was copied is still one measurement.
                summary = member.run.summary
                order = [_value_order(value) for value in self.values(member)]
                identity = (self.values(member), summary["seed"], summary["environment"]["started"],
                            repr([variant.result["overall"] for variant in member.run.variants]))
                unique[identity] = ((order, summary["seed"]), member)
        self.members = [member for _, member in sorted(unique.values(), key=lambda pair: pair[0])]

    def values(self, member: Member) -> Values:
        return tuple(str(member.record["point"].get(key, "")) for key in self.keys)

    def variants(self) -> list[str]:
        """In the scenario's order, whichever of them happened to be valid."""
        return list(dict.fromkeys(variant.name for member in self.members
                                  for variant in member.run.variants))

    def choices(self, key: str) -> list[str]:
        """The values that were tried for the key, from the smallest."""
        position = self.keys.index(key)
        return sorted({self.values(member)[position] for member in self.members}, key=_value_order)

    def observations(self) -> Iterator[tuple[Member, Cell, bool, dict[str, float | None]]]:
        """Every phase of every run, with whether its variant is valid, and its measures."""
        for member in self.members:
            for variant in member.run.variants:
                for index, phase in enumerate(phases(variant), 1):
                    yield (member, Cell(self.values(member), variant.name, index),
                           variant.result["status"] == "valid",
                           phase_measures(phase) | _of_groups(phase))

    def estimates(self) -> dict[Cell, dict[str, Estimate]]:
        """Each measure's mean over the valid repeats."""
        samples: dict[Cell, dict[str, list[float]]] = {}
        for _, cell, valid, measures in self.observations():
            for name, value in measures.items():
                if valid and value is not None:
                    samples.setdefault(cell, {}).setdefault(name, []).append(value)
        return {cell: {name: estimate(values) for name, values in measures.items()}
                for cell, measures in samples.items()}

    def claims(self) -> dict[tuple[Values, str], list[Record]]:
        """For each point and claim's name, that claim in the repeats that could measure it."""
        found: dict[tuple[Values, str], list[Record]] = {}
        for member in self.members:
            for claim in member.run.summary["claims"]:
                if claim["status"] != "not measured":
                    found.setdefault((self.values(member), claim["name"]), []).append(claim)
        return found

    def left_out(self) -> list[str]:
        return [f"{settings(member.record['point'] | {'seed': member.run.summary['seed']})}: {note}"
                for member in self.members for note in problems(member.run)]


def _of_groups(phase: Record) -> dict[str, float | None]:
    return {f"{name}.{group}": value for (group, _), flows in by_application(phase["flows"]).items()
            for name, value in group_measures(flows).items()}
