"""The jobs of a sweep: their grid, their directories, and the record that marks one as done."""

from __future__ import annotations

import csv
import hashlib
import itertools
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import UsageError
from ..base.json_files import Json, write_json
from .run_files import VERSION

RECORD = "job.json"
MAX_JOBS = 10000

Grid = dict[str, list[str]]
Point = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Job:
    point: Point
    seed: int

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={value}" for key, value in self.point]

    @property
    def label(self) -> str:
        return " ".join([*self.overrides, f"seed {self.seed}"])

    def directory(self, sweep: Path) -> Path:
        """Named by the job alone, so that a grid can grow and machines' results can be pooled."""
        name = ",".join(sorted(self.overrides)) or "base"
        safe = re.sub(r"[^A-Za-z0-9_.=,-]|^[.-]", "_", name)[:100]
        if safe != name or name.count(",") >= len(self.point) > 0:
            safe += "-" + hashlib.sha256(ascii(sorted(self.point)).encode()).hexdigest()[:8]
        return sweep / safe / f"seed-{self.seed}"


def parse_grid(options: Sequence[str]) -> Grid:
    """Each option is KEY=VALUE,VALUE,... and a value with a comma stands in double quotes."""
    grid: Grid = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not key or not equals:
            raise UsageError(f"--set {option}: write KEY=VALUE,VALUE,... as in rtt=20ms,100ms")
        if key in grid:
            raise UsageError(f"--set {key} is given twice: list its values in one --set")
        try:
            values = [value.strip() for value in
                      next(csv.reader([text], skipinitialspace=True, strict=True))]
        except csv.Error:
            raise UsageError(f"--set {option}: a value must be wholly inside its double quotes, "
                             "and on one line") from None
        if not values or not all(values):
            raise UsageError(f"--set {option}: a value is empty")
        if len(set(values)) < len(values):
            raise UsageError(f"--set {option}: a value is listed twice; use --repeats")
        grid[key] = values
    return grid


def grid_option(key: str, value: str) -> str:
    """The option that parse_grid reads as this one value."""
    if "," in value or '"' in value:
        value = '"' + value.replace('"', '""') + '"'
    return f"{key}={value}"


def plan_jobs(grid: Grid, repeats: int, first_seed: int) -> list[Job]:
    """The whole grid once, then again: an interruption leaves every point about as often measured,
    and a machine that drifts affects all points alike."""
    count = repeats * math.prod(map(len, grid.values()))
    if count > MAX_JOBS:
        raise UsageError(f"this sweep has {count} runs, and the limit is {MAX_JOBS}")
    return [Job(tuple(zip(grid, values)), seed) for seed in range(first_seed, first_seed + repeats)
            for values in itertools.product(*grid.values())]


def write_record(directory: Path, job: Job, experiment: Json) -> None:
    """`experiment` is what all jobs of a sweep have in common."""
    write_json(directory / RECORD, {"version": VERSION, "experiment": experiment,
                                    "point": dict(job.point), "seed": job.seed})


def read_record(directory: Path) -> Json | None:
    """None where no job has ended."""
    if not (directory / RECORD).exists():
        return None
    try:
        record: Json = json.loads((directory / RECORD).read_bytes())
        readable = (record["version"] == VERSION and isinstance(record["point"], dict)
                    and isinstance(record["experiment"]["scenario"], str))
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        readable = False
    if not readable:
        raise UsageError(f"{directory / RECORD}: this is not version {VERSION} of a job's record; "
                         "delete its directory to run the job again")
    return record


def difference(one: Json, other: Json) -> str | None:
    """Why the runs of two experiments must not be pooled, or None if they may be."""
    for key, cause in (("scenario", "another scenario"),
                       ("scenario_sha256", "another version of the scenario"),
                       ("quick", "another choice of --quick"),
                       ("variants", "another choice of --variant")):
        if one.get(key) != other.get(key):
            return cause
    # Records from before simulations lack the key.
    if one.get("simulated", False) != other.get("simulated", False):
        return "another choice of --simulate"
    return None
