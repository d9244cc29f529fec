"""Runs one version of ppv, and compares what it does with what the release did."""

import json
import math
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
INPUTS, RECORDED = HERE / "inputs", HERE / "recorded"
BUILD = Path(os.environ.get("PPV_BUILD", ROOT / "build")).resolve()

Json = dict[str, Any]


@dataclass(frozen=True)
class Product:
    """A version's programs and testbed, and the folder that they work in."""

    build: Path
    testbed: Path
    folder: Path

    def copy_inputs(self) -> "Product":
        shutil.copytree(INPUTS, self.folder, dirs_exist_ok=True)
        (self.folder / "feedback.key").chmod(0o600)
        return self

    def attempt(self, line: str) -> "subprocess.CompletedProcess[str]":
        """Runs a command line, whatever its exit status."""
        program, *words = shlex.split(line)
        python = [sys.executable, "-B"]
        starts = {"ppv-testbed": [*python, str(self.testbed / program)], "python": python,
                  "unshare": [program]}
        return subprocess.run(
            [*starts.get(program, [str(self.build / program)]), *words], cwd=self.folder,
            stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300,
            env={**os.environ, "PPV_BUILD": str(self.build), "PPV_RUN_DIR": ".",
                 "PYTHONPATH": f"{self.testbed}:{HERE.parent}"})

    def run(self, line: str) -> str:
        """The output of a command line that must succeed."""
        done = self.attempt(line)
        assert done.returncode == 0, f"{line}: {done.stderr}"
        return done.stdout


# By its name: what observes one thing that the product does.
Cases = dict[str, Callable[[Product], Json]]


def current(folder: Path) -> Product:
    return Product(BUILD, ROOT / "testbed", folder).copy_inputs()


def recorded(topic: str) -> Json:
    content: Json = json.loads((RECORDED / f"{topic}.json").read_text("utf-8"))
    return content


def differences(released: Any, now: Any, where: str = "") -> Iterator[str]:
    """How `now` departs from the release. It may have further keys, at any depth."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                yield from differences(value, now[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for index, (old, new) in enumerate(zip(released, now)):
            yield from differences(old, new, f"{where}/{index}")
    elif isinstance(released, float) and isinstance(now, float):
        if not math.isclose(released, now, rel_tol=1e-7):
            yield f"{where} was {released!r}, and is {now!r}"
    elif type(released) is not type(now) or released != now:
        yield f"{where} was {released!r}, and is {now!r}"


def shape(value: Any) -> dict[str, str]:
    """The types at each path of a JSON value, as in {"flows[].class": "str"}."""
    types: dict[str, set[str]] = {}

    def walk(part: Any, path: str) -> None:
        if isinstance(part, dict):
            for key, inner in part.items():
                walk(inner, f"{path}.{key}" if path else key)
        elif isinstance(part, list):
            for inner in part:
                walk(inner, f"{path}[]")
        else:
            types.setdefault(path, set()).add("null" if part is None else type(part).__name__)

    walk(value, "")
    return {path: " or ".join(sorted(names)) for path, names in types.items()}
