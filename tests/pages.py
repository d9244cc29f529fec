"""The fenced blocks of the README and the manual, for tests that run them as they stand."""

import os
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PPV_BUILD", ROOT / "build")).resolve()
# By a word that only it has, each shell block of the README, in their order.
README_BLOCKS = {"set-up": "scripts/demo", "nfqueue": "iptables", "mininet": "ppv-testbed",
                 "replay": "in.pcap", "shape": "ppvctl shape"}


def blocks(page, *kinds):
    """(kind, text) of each block of those kinds."""
    return re.findall(rf"^```({'|'.join(kinds)})\n(.*?)^```", (ROOT / page).read_text(),
                      re.M | re.S)


def readme_block(name):
    [text] = (text for _, text in blocks("README.md", "sh") if README_BLOCKS[name] in text)
    return text


def readme_policy():
    [(_, text)] = blocks("README.md", "yaml")
    return text


def readme_says(pattern):
    """The groups of a pattern in the README's prose, however its lines are broken."""
    found = re.search(pattern, " ".join((ROOT / "README.md").read_text().split()))
    assert found, f"the README no longer says: {pattern}"
    return found.groups()


def shell_in_checkout(folder, script):
    """A command that runs the script in `folder`, which is made to look like a built checkout.

    What the script writes so stays out of the real one. The tests that need root have it already.
    """
    for name, target in (("build", BUILD), ("examples", ROOT / "examples"),
                         ("testbed", ROOT / "testbed")):
        if not (folder / name).exists():
            (folder / name).symlink_to(target)
    return ["bash", "-e", "-o", "pipefail", "-c", f'sudo() {{ "$@"; }}; cd "$0"\n{script}',
            str(folder)]
