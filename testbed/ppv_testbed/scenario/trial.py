"""Has the daemons judge their own options and policies before anything starts."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import RunError, UsageError
from ..base.json_files import Json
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
        refusal = self._refusal(self.options)
        if not refusal:
            return
        place = refusal.get("place")
        if self.policy and place and place["file"] == _POLICY_FILE:
            where = policies.origin_of_line(self.policy, place["line"])
            raise UsageError(f"{where}: {place['cause']}")
        self._blamed(refusal).fail(f"{self.program}: {refusal['error']}")

    def _refusal(self, options: dict[str, programs.OptionValue]) -> Json | None:
        command = [programs.find(self.program), "--check", *programs.arguments(options)]
        with tempfile.TemporaryDirectory(prefix="ppv-check-") as directory:
            if self.policy:
                Path(directory, _POLICY_FILE).write_text(policies.render(self.policy), "utf-8")
                command += ["--policy", _POLICY_FILE]
            done = programs.capture(command, Path(directory), {"PPV_JSON_ERRORS": "1"})
        if done.returncode == 0:
            return None
        try:
            refusal: Json = json.loads(done.stdout)
        except ValueError:  # it crashed, or is of a release that prints no fields
            refusal = {"error": (done.stderr.splitlines() or ["no message"])[-1]}
        if done.returncode != 2:
            raise RunError(f"{self.program} --check ended with status {done.returncode}: "
                           f"{refusal['error']}")
        return refusal

    def _blamed(self, refusal: Json) -> Item:
        """Where options clash, the daemon blames none. Then it is one whose absence ends the
        refusal, or at least changes it; the rate comes last, since nothing goes without it."""
        entries = self.item.value if isinstance(self.item.value, dict) else {}
        keys = {normal(key): value for key, value in entries.items()}
        if option := refusal.get("option"):
            return keys.get(normal(option), self.item)
        without = {key: self._refusal({**self.options, key: None})
                   for key in self.options if normal(key) in keys}
        suspects = sorted((key for key in without if without[key] != refusal),
                          key=lambda key: (without[key] is not None, key == "rate"))
        return keys[normal(suspects[0])] if suspects else self.item
