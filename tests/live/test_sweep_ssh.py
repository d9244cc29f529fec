"""A sweep over two machines, by the manual's own commands, with a real SSH server on each.

The machines are the lab's two outer hosts. Each has its own /opt, and its own processes, which all
end at once when it dies. The server is Dropbear, whose package brings no service with it.
"""

import csv
import os
import re
import shutil
import subprocess

import pytest

from netlab import BUILD, RECEIVER, ROOT, SENDER, lab, wait_until

__all__ = ["lab"]

PAGE = (ROOT / "docs/experiments/testbed.md").read_text()
COMMANDS = re.search(r"^```sh\n(.*?)^```", PAGE.partition(
    "## Several machines")[2], re.M | re.S)[1]
SCENARIO = """
duration: 4s
settle: 2s
node: {mode: fifo, rate: 1mbit}
flows:
  probe: {app: probe}
"""
# The machine runs a job, and never gets to the end of its second.
DOOMED = """#!/bin/sh
if [ "$1" = simulation.json ] && ! mkdir /opt/first 2>/dev/null; then
    touch /opt/stuck; sleep 300
fi
exec {build}/ppv-simulate "$@"
"""
BOOT = """mount --bind "$1" /opt; mount --bind /opt/passwd /etc/passwd
exec /usr/sbin/dropbear -F -E -s -P /opt/pid -r "$2" -p "$3:22" """


def make_project(folder):
    folder.mkdir(parents=True)
    (folder / "testbed").symlink_to(ROOT / "testbed")
    (folder / "mine.yaml").write_text(SCENARIO)
    return folder


class Worker:
    def __init__(self, host, address, folder, keys):
        self.opt = make_project(folder / "ppv").parent
        (folder / "bin").mkdir()
        (folder / "passwd").write_text("root:*:0:0::/opt:/bin/bash\n")
        (folder / ".bashrc").write_text(f"export PPV_BUILD={folder}/bin\n")
        (folder / ".ssh").mkdir(0o700)
        shutil.copy(f"{keys}.pub", folder / ".ssh/authorized_keys")
        for path in (folder, folder / ".ssh/authorized_keys"):
            path.chmod(0o700)  # whatever the umask, or the server would not trust the key
        subprocess.run(["dropbearkey", "-t", "ed25519", "-f", folder / "key"], check=True,
                       capture_output=True)
        for program in BUILD.glob("ppv*"):
            (folder / "bin" / program.name).symlink_to(program)
        self._log = folder / "log"
        self._process = host.start("unshare", "--pid", "--fork", "--kill-child", "--mount-proc",
                                   "sh", "-ec", BOOT, "-", folder, folder / "key", address,
                                   log=self._log)

    def await_start(self):
        wait_until(lambda: "Not backgrounding" in self._log.read_text(), "Dropbear")

    def doom(self):
        script = self.opt / "bin/ppv-simulate"
        script.unlink()
        script.write_text(DOOMED.format(build=BUILD))
        script.chmod(0o755)

    def close(self):
        self._process.kill()
        self._process.wait()


def test_a_sweep_ends_whole_although_a_worker_dies(lab, tmp_path):
    for tool in ("parallel", "ssh", "/usr/sbin/dropbear", "rsync", BUILD / "ppv-simulate"):
        if not shutil.which(tool):
            pytest.skip(f"needs the program {tool}")
    if any(path.is_relative_to("/opt") for path in (ROOT, BUILD, tmp_path)):
        pytest.skip("the workers would cover /opt, where these files are")
    keys = tmp_path / "key"
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keys], check=True)
    hosts = {"lab-a": (lab.source, SENDER[4]), "lab-b": (lab.sink, RECEIVER[4])}
    sound, doomed = (lab.own(Worker(*host, tmp_path / name, keys)) for name, host in hosts.items())
    doomed.doom()
    sound.await_start(), doomed.await_start()

    home = make_project(tmp_path / "home")
    (home / "ssh.conf").write_text(
        "".join(f"Host {name}\nHostName {address}\n" for name, (_, address) in hosts.items())
        + f"Host *\nIdentityFile {keys}\nIdentitiesOnly yes\nBatchMode yes\nLogLevel ERROR\n"
        "StrictHostKeyChecking no\nUserKnownHostsFile /dev/null\n")
    (home / "ssh").write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} -F {home}/ssh.conf "$@"\n')
    (home / "ssh").chmod(0o755)

    def follow_the_manual(meanwhile=lambda: None):
        with lab.router.start("timeout", 200, "sh", "-c", COMMANDS, cwd=home, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              env={"PATH": f"{home}:{os.defpath}", "HOME": str(home),
                                   "PPV_BUILD": str(BUILD)}) as process:
            meanwhile()
            printed = process.communicate()[0]
        assert process.returncode == 0, printed
        with open(home / "grid/sweep-mine.runs.csv", newline="") as stream:
            return sorted((row["rtt"], row["seed"], round(float(row["value"])))
                          for row in csv.DictReader(stream)
                          if row["measure"] == "round_trip_p50_ms.probe")

    def kill_the_doomed():
        wait_until((doomed.opt / "stuck").exists, "the second job of lab-b", 120)
        doomed.close()

    # A probe of 68 bytes takes 0.54 ms at 1 Mbit/s.
    whole = sorted((f"{rtt}ms", seed, rtt + 1) for rtt in (20, 50, 100) for seed in "12")
    assert len(set(follow_the_manual(kill_the_doomed)) & set(whole)) == 5
    assert len(list(doomed.opt.glob("ppv/grid/*/*/job.json"))) == 1
    # The job that it died in went to the other, and now the one whose result died with it does.
    assert follow_the_manual() == whole
    assert len(list(sound.opt.glob("ppv/grid/*/*/job.json"))) == 6
