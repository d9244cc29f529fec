"""Has the daemons judge their own options and policies before anything starts."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import RunError, UsageError
from ..system import programs
from . import policies
from .document import Item, normal

_POLICY_FILE = "scenario-policy.yaml"


@dataclass
class Trial:
    """One call of a daemon with --check, and the place in the scenario that it stands for."""

    program: str
    options: dict[str, programs.OptionValue]
    item: Item
    policy: Item | None = None

    def run(self) -> None:
        """Raises UsageError with the daemon's complaint, moved to the user's own line."""
        command = [programs.find(self.program), "--check", *programs.arguments(self.options)]
        with tempfile.TemporaryDirectory(prefix="ppv-check-") as directory:
            if self.policy:
                Path(directory, _POLICY_FILE).write_text(policies.render(self.policy), "utf-8")
                command += ["--policy", _POLICY_FILE]
            done = programs.capture(command, Path(directory))
        if done.returncode == 0:
            return
        lines = [line for line in done.stderr.splitlines() if "warning:" not in line]
        cause = (lines or ["no message"])[0].removeprefix(f"{self.program}: ")
        if done.returncode != 2:
            raise RunError(f"{self.program} --check ended with status {done.returncode}: {cause}")
        if self.policy and (match := re.match(rf"{_POLICY_FILE}(?::(\d+))?(?::\d+)?: ", cause)):
            where = policies.origin_of_line(self.policy, int(match[1] or 0))
            raise UsageError(f"{where}: {cause[match.end():]}")
        self._blamed(cause).fail(f"{self.program}: {cause}")

    def _blamed(self, cause: str) -> Item:
        entries = self.item.value if isinstance(self.item.value, dict) else {}
        keys = {normal(key): value for key, value in entries.items()}
        named = map(normal, re.findall(r"(?:--|unknown option ')([a-z0-9][a-z0-9-]*)", cause))
        return next((keys[option] for option in named if option in keys), self.item)
