"""Sizes and times that are drawn at random.

Each is its quantile function applied to one `random()`, the only method whose results Python keeps
the same from version to version.
"""

import bisect
import math
import random
import statistics
from dataclasses import dataclass
from typing import Callable

from ..base import units
from .cdf_file import MAX_SIZE_BYTES, read_cdf
from .document import Item, Section

LAWS = ("uniform", "exponential", "pareto", "lognormal", "cdf")
# Of one variant.
MAX_DRAWS = 1_000_000

_NORMAL = statistics.NormalDist()

Quantile = Callable[[float], float]


@dataclass(frozen=True)
class Distribution:
    quantile: Quantile
    # The mean of min(x, limit), for any limit.
    mean_below: Callable[[float], float]
    least: float
    most: float

    @property
    def mean(self) -> float:
        return max(self.least, self.mean_below(self.most))


class Dice:
    """Draws for one flow after another, within one limit for all."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._draws = 0
        self._random = random.Random(seed)

    def begin(self, flow: str, blamed: Item) -> None:
        """A flow's numbers depend on its name, and not on which other flows there are."""
        self._random = random.Random(f"{self._seed}/{flow}")
        self._blamed = blamed

    def fraction(self) -> float:
        self._draws += 1
        if self._draws > MAX_DRAWS:
            self._blamed.fail(f"the flows need more than {MAX_DRAWS:,} sizes and times: "
                              "shorten the run, or send less often")
        return self._random.random() or 0.5

    def draw(self, distribution: Distribution) -> float:
        value = distribution.quantile(self.fraction())
        return min(max(value, distribution.least), distribution.most)


def read_sizes(item: Item) -> Distribution:
    def size(each: Item) -> float:
        return each.integer(1, MAX_SIZE_BYTES, units.parse_size)

    return _read(item, size, LAWS, 1, MAX_SIZE_BYTES)


def read_times(item: Item) -> Distribution:
    return _read(item, lambda each: each.time(least_s=1e-3), LAWS[:-1], 1e-6, 86400)


def _read(item: Item, amount: Callable[[Item], float], laws: tuple[str, ...], least: float,
          most: float) -> Distribution:
    if isinstance(item.value, str):
        value = amount(item)
        return Distribution(lambda _: value, lambda _: value, least, most)
    given = Section(item, [*laws, "shape", "sigma", "max"]) if isinstance(
        item.value, dict) else None
    named = [law for law in laws if given and law in given]
    if len(named) != 1:
        item.fail(f"a value is needed here, or one of {', '.join(laws)}, as in "
                  "{uniform: [LOW, HIGH]}")
    law = named[0]
    section = Section(item, [law, "max", *{"pareto": ["shape"], "lognormal": ["sigma"]}.get(
        law, [])])
    if law == "uniform":
        ends = [amount(each) for each in section[law].items()]
        if len(ends) != 2 or ends[0] > ends[1]:
            section[law].fail("'uniform' is [LOW, HIGH]")
        pair = _piecewise([(ends[0], 0.0), (ends[1], 1.0)])
    elif law == "cdf":
        pair = _piecewise(read_cdf(section[law]))
    elif law == "exponential":
        pair = _exponential(amount(section[law]))
    elif law == "pareto":
        if not 1 < section["shape"].positive() <= 100:
            section["shape"].fail("'shape' must be above 1, or there is no mean, and at most 100")
        pair = _pareto(amount(section[law]), section["shape"].positive())
    else:
        if section["sigma"].positive() > 10:
            section["sigma"].fail("'sigma' is at most 10")
        pair = _lognormal(amount(section[law]), section["sigma"].positive())
    return Distribution(*pair, least, amount(section["max"]) if "max" in section else most)


def _exponential(mean: float) -> tuple[Quantile, Quantile]:
    return lambda p: -mean * math.log(1 - p), lambda limit: mean * -math.expm1(-limit / mean)


def _pareto(mean: float, shape: float) -> tuple[Quantile, Quantile]:
    scale = mean * (shape - 1) / shape
    return (lambda p: scale * math.pow(1 - p, -1 / shape),
            lambda limit: limit if limit <= scale
            else mean - scale * math.pow(scale / limit, shape - 1) / (shape - 1))


def _lognormal(median: float, sigma: float) -> tuple[Quantile, Quantile]:
    def mean_below(limit: float) -> float:
        z = math.log(limit / median) / sigma
        return (median * math.exp(sigma**2 / 2) * math.erfc((sigma - z) / math.sqrt(2))
                + limit * math.erfc(z / math.sqrt(2))) / 2

    return lambda p: median * math.exp(sigma * _NORMAL.inv_cdf(p)), mean_below


def _piecewise(points: list[tuple[float, float]]) -> tuple[Quantile, Quantile]:
    """Straight lines between (value, fraction). The first value has all of its own fraction."""
    points = [(points[0][0], 0.0), *points]
    fractions = [fraction for _, fraction in points]

    def quantile(p: float) -> float:
        index = bisect.bisect_right(fractions, p)
        (low, before), (high, after) = points[index - 1:index + 1]
        return low + (high - low) * (p - before) / (after - before)

    def mean_below(limit: float) -> float:
        def of_piece(low: float, high: float) -> float:
            if limit <= low or high <= limit:
                return min(limit, (low + high) / 2)
            return limit - (limit - low)**2 / (2 * (high - low))

        return sum((after - before) * of_piece(low, high)
                   for (low, before), (high, after) in zip(points, points[1:]))

    return quantile, mean_below
