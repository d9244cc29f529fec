"""What runs in a host ends with it, and nothing else does."""

import os
import select
import signal
import subprocess
import sys

import pytest

from netlab import ROOT, lab

__all__ = ["lab"]

MAKER = """
from netns import Host
with Host() as host:
    print(host.run("sh", "-c", "setsid sleep 60 >/dev/null 2>&1 & echo $!").stdout, flush=True)
    input()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_a_detached_process_ends_with_its_host(lab, killed):
    bystander = lab.router.start("sleep", 60)
    with subprocess.Popen([sys.executable, "-Bc", MAKER], stdin=subprocess.PIPE, text=True,
                          stdout=subprocess.PIPE, start_new_session=True,
                          env={"PYTHONPATH": f"{ROOT}/tests:{ROOT}/testbed"}) as maker:
        with open(os.pidfd_open(int(maker.stdout.readline()))) as ended:
            assert not select.select([ended], [], [], 0.1)[0]
            if killed:
                os.killpg(maker.pid, signal.SIGKILL)
            maker.communicate("\n")
            assert select.select([ended], [], [], 10)[0]
    assert bystander.poll() is None
