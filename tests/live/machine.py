"""A throwaway copy of this machine, booted by systemd, in the network of a `netns.Host`.

Its root is an overlay in memory, mounted where only it can see it, so that packages, users and
units can be installed without a trace on the real machine.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from netns import PATIENCE_S, Unavailable, wait_until

BUILD_PATIENCE_S = 600
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

# Arguments: the folder to work in, the folder to share, the control groups to run in.
BOOT = """
cd "$1"; shared=$2; shift 2
for group; do echo $$ > "$group/cgroup.procs"; done
mount -t tmpfs tmpfs layers
mkdir layers/upper layers/work layers/root
mount -t overlay overlay -o lowerdir=/,upperdir=layers/upper,workdir=layers/work layers/root
# None of the real machine's services is to start, and ours may.
rm -rf layers/root/etc/systemd/system layers/root/etc/fstab layers/root/usr/sbin/policy-rc.d
mkdir layers/root/etc/systemd/system
printf '[Unit]\\nDefaultDependencies=no\\nWants=systemd-journald.service\\n' \\
    > layers/root/etc/systemd/system/sysinit.target
ln -s sysinit.target layers/root/etc/systemd/system/default.target
ln -s /dev/null layers/root/etc/systemd/system/timers.target
# It has no network to fetch from, and reading the lists or indexing manuals takes long.
rm -rf layers/root/var/lib/apt/lists/* layers/root/var/lib/man-db/auto-update
mount -t tmpfs tmpfs /run
exec systemd-nspawn --quiet --boot --directory=layers/root --register=no --keep-unit \\
    --link-journal=no --resolv-conf=off --timezone=off --console=pipe --capability=CAP_NET_ADMIN \\
    --bind="$shared:/srv"
"""


def _own_groups():
    """This process's control groups, in the hierarchies where systemd keeps track of services."""
    paths = dict(line.split(":", 2)[1:] for line in
                 Path("/proc/self/cgroup").read_text().splitlines())
    places = (("", ""), ("unified", ""), ("systemd", "name=systemd"))
    groups = (Path("/sys/fs/cgroup", mount, paths[name].lstrip("/"))
              for mount, name in places if name in paths)
    return [group for group in groups if (group / "cgroup.procs").exists()]


def _remove_group(group):
    def removed():
        with contextlib.suppress(OSError):
            for inner in sorted(group.glob("**/"), reverse=True):
                inner.rmdir()
        return not group.exists()
    wait_until(removed, f"{group} to empty")


class Machine:
    """The folder `shared` appears in it as /srv."""

    def __init__(self, host, shared):
        if not shutil.which("systemd-nspawn"):
            raise Unavailable("needs systemd-nspawn, from the package systemd-container")
        with contextlib.ExitStack() as self._cleanup:
            folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ppv-")))
            (folder / "layers").mkdir()
            self._log = folder / "log"
            groups = [self._make_group(parent / folder.name) for parent in _own_groups()]
            self._container = host.start("unshare", "--mount", "sh", "-ec", BOOT, "-", folder,
                                         shared, *groups, log=self._log)
            self._cleanup.callback(self._halt)
            self._init = None
            wait_until(self._booted, "systemd to start")
            self._cleanup = self._cleanup.pop_all()

    def _make_group(self, group):
        try:
            group.mkdir()
        except OSError as error:
            raise Unavailable(f"cannot make a control group: {error}") from error
        self._cleanup.callback(_remove_group, group)
        return group

    def _find_init(self):
        children = subprocess.run(["ps", "-o", "pid=,comm=", "--ppid", str(self._container.pid)],
                                  capture_output=True, text=True).stdout.splitlines()
        return next((pid for pid, name in map(str.split, children) if name == "systemd"), None)

    def _booted(self):
        if self._container.poll() is not None:
            raise Unavailable(f"cannot boot a container: {self._log.read_text().strip()}")
        self._init = self._init or self._find_init()
        return self._init and self.shell("systemctl is-active -q sysinit.target",
                                         check=False).returncode == 0

    def _halt(self):
        # The container ends with its first process.
        if self._container.poll() is None and (init := self._find_init()):
            os.kill(int(init), signal.SIGKILL)
        else:
            self._container.kill()
        self._container.wait(PATIENCE_S)

    def shell(self, script, check=True, nice=0, **variables):
        """Runs a script as root in /srv. Its output goes to files, so it may leave daemons."""
        command = ["nice", f"-n{nice}", "nsenter", "--target", self._init, "--all", "--root",
                   "--wd", "sh", "-ec", f"cd /srv\n{script}"]
        with tempfile.TemporaryFile("a+") as output, tempfile.TemporaryFile("a+") as errors:
            result = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors,
                                    env={"PATH": PATH, "HOME": "/root", **variables},
                                    timeout=BUILD_PATIENCE_S)
            output.seek(0), errors.seek(0)
            result.stdout, result.stderr = output.read(), errors.read()
        assert not check or result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
        return result

    def close(self):
        self._cleanup.close()
