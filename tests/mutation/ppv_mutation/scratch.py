"""A copy of the checkout, in which mutants are built and tested."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .bounded import MEMORY_BYTES, Ending, run_bounded
from .mutants import Mutant

NOT_COPIED = shutil.ignore_patterns(".*", "__pycache__", "build", "debian", "results", "runs")
# Without debugging information, the same instructions make the same object file.
CFLAGS = "-O2"
SANITIZED_CFLAGS = "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"
# Most of a mutant's time goes into linking.
LDFLAGS = "-fuse-ld=gold" if shutil.which("ld.gold") else ""


class Broken(Exception):
    """The run cannot go on, through no fault of a mutant."""


@dataclass(frozen=True)
class Suite:
    """One file of tests, and the stage in which it is run."""
    stage: str
    path: str

    @property
    def name(self) -> str:
        return Path(self.path).stem


class Scratch:
    def __init__(self, checkout: Path, folder: Path) -> None:
        self.folder = folder
        self.root = folder / "source"
        self.log = folder / "log"
        shutil.copytree(checkout, self.root, ignore=NOT_COPIED)

    def suites(self, stage: str) -> list[Suite]:
        pattern = "tests/replay/test_replay_*.py" if stage == "replay" else "tests/unit/test_*.c"
        return [Suite(stage, str(path.relative_to(self.root)))
                for path in sorted(self.root.glob(pattern))]

    def make(self, targets: list[str], cflags: str = CFLAGS, build: str = "build") -> bool:
        environment = {name: text for name, text in os.environ.items() if name != "MAKEFLAGS"}
        command = ["make", "-sr", f"BUILD={build}", f"CFLAGS={cflags}", f"LDFLAGS={LDFLAGS}"]
        with self.log.open("wb") as log:
            return subprocess.run(command + targets, cwd=self.root, env=environment, stdout=log,
                                  stderr=log).returncode == 0

    def broken(self, cause: str) -> Broken:
        return Broken(f"{cause}:\n{self.log.read_text(errors='replace')[-4000:]}")

    def object_code(self) -> bytes | None:
        """A digest of the library as the sources now stand; None if they do not compile."""
        if not self.make(["build/internals.a"]):
            return None
        return hashlib.sha256((self.root / "build/internals.a").read_bytes()).digest()

    def build(self, suite: Suite, cflags: str = CFLAGS) -> list[str]:
        """Brings what the suite needs up to date, and returns the command that runs it."""
        if suite.stage == "replay":
            command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider",
                       f"--basetemp={self.folder / 'pytest'}", suite.path]
            built = self.make([f"build/{name}" for name in
                               ("ppv-marker", "ppv-resnode", "ppv-shaper", "ppvctl")], cflags)
        elif suite.stage == "unit":
            command = [f"build/tests/unit/{suite.name}"]
            built = self.make(command, cflags)
        else:
            command = [f"build/sanitized/tests/unit/{suite.name}"]
            built = self.make(command, SANITIZED_CFLAGS, "build/sanitized")
        if not built:
            raise self.broken(f"cannot build {suite.path}")
        return command

    def run(self, suite: Suite, command: list[str], cpu_s: float) -> Ending:
        """Stops at the first failure."""
        environment = {
            "PPV_BUILD": str(self.root / "build"),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "CMOCKA_TEST_ABORT": "1",
            "GCOV_ERROR_FILE": os.devnull,
            # The sanitizer reserves terabytes of addresses, so it keeps the bound itself.
            "ASAN_OPTIONS": f"hard_rss_limit_mb={MEMORY_BYTES >> 20}",
        }
        return run_bounded(command, self.root, environment, self.log, cpu_s,
                           limit_memory=suite.stage != "sanitized")

    @contextlib.contextmanager
    def mutated(self, mutant: Mutant) -> Iterator[None]:
        path = self.root / mutant.path
        source = path.read_text()
        path.write_text(mutant.apply(source))
        try:
            yield
        finally:
            path.write_text(source)
