"""Runs guest_checks.py on a second kernel, Debian's, with each kind of rules."""

import os
import shlex
import shutil
import sys

import pytest

from guests import run_emulated, run_in_user_mode
from netlab import BUILD, ROOT


# Not every host can queue with nftables itself, so the emulated guest runs more.
@pytest.mark.parametrize("backends, run, more", [
    ("legacy", run_in_user_mode, ""),
    ("nft,nftables", run_emulated,
     "tests/live/test_charged_once.py tests/live/test_shape_places.py "
     "-k 'guest_checks or nftables'")])
def test_the_core_checks_pass_in_the_guest(backends, run, more):
    if os.geteuid() != 0 or not shutil.which("nft"):
        pytest.skip("needs root, and the program nft")
    console = run(f"""
mkdir /dev/shm/bin
for name in iptables ip6tables iptables-restore; do
    ln -s /usr/sbin/xtables-{"legacy" if backends == "legacy" else "nft"}-multi /dev/shm/bin/$name
done
cd {shlex.quote(str(ROOT))}
export PATH=/dev/shm/bin:$PATH XTABLES_LOCKFILE=/dev/shm/lock PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
export PPV_BUILD={shlex.quote(str(BUILD))} PPV_GUEST_BACKENDS={backends}
{shlex.quote(sys.executable)} -B -m pytest -qrs -p no:cacheprovider --color=no --tb=short \\
    tests/live/guest_checks.py {more}""")
    assert " passed" in console and "skipped" not in console, console
