"""Every round's figures, and their medians and spread."""

import statistics
from typing import Iterable, Sequence

from ppv_testbed.base.json_files import Json

from .harness import Figures


def summary(values: Sequence[float]) -> Json:
    return {"median": statistics.median(values), "min": min(values), "max": max(values),
            "rounds": list(values)}


class Samples:
    """Of one table. A figure that could not be taken is absent from its round."""

    def __init__(self, rounds: Iterable[dict[str, Figures]] = ()) -> None:
        self._rounds = list(rounds)

    def values(self, case: str, figure: str) -> list[float]:
        return [each[case][figure] for each in self._rounds if figure in each.get(case, {})]

    def ratios(self, case: str, other: str, figure: str) -> list[float]:
        """Round by round, so that a slow spell of the machine touches both sides."""
        return [each[case][figure] / each[other][figure] for each in self._rounds
                if figure in each.get(case, {}) and each.get(other, {}).get(figure, 0) > 0]

    def highest(self, cases: Sequence[str], figure: str) -> str:
        """The case with the highest median."""
        return max(cases, key=lambda case: statistics.median(self.values(case, figure) or [0]))

    def summaries(self) -> Json:
        """By case and figure."""
        names: dict[str, Figures] = {}
        for each in self._rounds:
            for case, figures in each.items():
                names.setdefault(case, {}).update(figures)
        return {case: {figure: summary(self.values(case, figure)) for figure in figures}
                for case, figures in names.items()}
