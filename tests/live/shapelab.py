"""The operator of a NAT router, who uses ppvctl from the checkout and without systemd."""

import contextlib
import json
import os
from pathlib import Path

import pytest

from homelab import Home
from netlab import BUILD

POLICY = "classes: {{{0}: {{weight: 1}}}}\ndefault: {{class: {0}}}\n"


class Operator:
    def __init__(self, lab):
        self.home = Home(lab)
        self.folder, self.router = lab.folder, lab.router
        self.folder.chmod(0o755)
        self.run_folder = self.folder / "run"
        self.environment = {**os.environ, "PPV_RUN_DIR": str(self.run_folder)}

    def close(self):
        self.ppvctl("unshape", "--all")

    def ppvctl(self, *words, path=None, host=None, **options):
        environment = {**self.environment, **({"PATH": path} if path else {})}
        return (host or self.router).run(BUILD / "ppvctl", *words, env=environment, **options)

    def shape(self, words, **options):
        return self.ppvctl("shape", "wan0", *words.split(), **options)

    def shapers(self, host=None):
        listing = self.ppvctl("status", "--json", host=host, check=False).stdout
        return {daemon["name"].removesuffix(".shaper"): daemon
                for daemon in json.loads(listing or "{}").get("daemons", [])}

    def hurry(self):
        """A shaper that waits for other tests' processes loses link time."""
        for shaper in self.shapers().values():
            self.router.run("chrt", "--fifo", "--pid", 10, shaper["pid"], check=False)

    def rules(self):
        saved = self.router.run("iptables-save").stdout + self.router.run("ip6tables-save").stdout
        return sorted(line for line in saved.splitlines() if line.startswith(("-A", ":PPV")))

    def state(self):
        settings = {name: [shaper[key] for key in ("rate_bps", "policy", "link", "gso")]
                    for name, shaper in self.shapers().items()}
        return settings, len(self.rules()), sorted(path.name for path in self.run_folder.glob("*"))

    def policy(self, name, mode=0o644):
        path = self.folder / f"{name}.yaml"
        path.write_text(POLICY.format(name))
        path.chmod(mode)
        return path


@pytest.fixture
def operator(lab):
    return lab.own(Operator(lab))


def has_ended(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return "\nState:\tZ" in Path(f"/proc/{pid}/status").read_text()
    return True
