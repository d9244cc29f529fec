"""Compares two values each of many constants in few trials, by varying all of them at once."""

from __future__ import annotations

import statistics

Trial = dict[str, float]


def design(choices: dict[str, list[float]]) -> list[Trial]:
    """The rows of a Hadamard matrix: any two constants meet in all four ways equally often."""
    varied = [name for name, values in choices.items() if len(values) == 2]
    rows = 1 << len(varied).bit_length()
    # Columns with an odd number of bits come first: no two of them add up to a third.
    columns = sorted(range(1, rows), key=lambda column: column.bit_count() % 2 == 0)
    column_of = dict(zip(varied, columns))
    return [{name: values[(row & column_of.get(name, 0)).bit_count() % 2]
             for name, values in choices.items()} for row in range(rows)]


def effect(trials: list[Trial], results: list[float], name: str) -> float:
    """The mean with the constant's second value, less that with its first."""
    def mean_where(is_first: bool) -> float:
        return statistics.mean(result for trial, result in zip(trials, results)
                               if (trial[name] == trials[0][name]) == is_first)

    return mean_where(False) - mean_where(True)


def print_effects(trials: list[Trial], figures: list[dict[str, float]]) -> None:
    columns = {key: [each[key] for each in figures] for key in figures[0]}
    print(" " * 40 + "".join(f"{key:>13}" for key in columns))
    print(f"{f'mean of {len(trials)} trials':40}"
          + "".join(f"{statistics.mean(results):13.2f}" for results in columns.values()))
    for name, first in trials[0].items():
        for second in {trial[name] for trial in trials} - {first}:
            print(f"{f'{name} from {first:g} to {second:g}':40}" + "".join(
                f"{effect(trials, results, name):+13.2f}" for results in columns.values()))
