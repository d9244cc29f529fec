"""The deployment guide, word for word, on a throwaway machine that is the router of a home."""

import json
import re
import shutil
import subprocess

import pytest

from homelab import Home, assert_hosts_share_equally
from machine import Machine
from netlab import ROOT, Unavailable, lab, wait_until

__all__ = ["lab"]

GUIDE = (ROOT / "docs/router/deployment.md").read_text()
GUIDE_RATES_BPS = {"upload": 9e6, "download": 22e6}
CAP_NET_ADMIN = 12

DESCRIBE = "A marker and a node"
PACKAGE_WAY = ("Get the source", "As a package", "With systemd", "Remove the package")
MAKE_WAY = ("Get the source", "With make", "Without systemd", "Remove what make installed")
ONE_COMMAND = ("Deployment", "Look at it", "Change it", "Write a policy", "Keep it after a reboot",
               "Undo it")
# Every character that a unit or a crontab has to escape.
ODD_POLICY = "/etc/ppv/it's 100%s $HOME \"x\".yaml"


def guide_blocks():
    blocks = {}
    for heading, body in re.findall(r"^#+ ([^\n]*)\n(.*?)(?=^#+ |\Z)", GUIDE, re.M | re.S):
        if found := re.findall(r"^```sh\n(.*?)^```", body, re.M | re.S):
            blocks[heading] = "".join(found)
    return blocks


def publish(folder):
    """A git repository of the working tree, so that changes not yet committed are tested."""
    def git(*words):
        subprocess.run(["git", f"--git-dir={folder}", *words], check=True, capture_output=True)

    git("init", "--bare")
    git(f"--work-tree={ROOT}", "add", "--all")
    git(f"--work-tree={ROOT}", "-c", "user.name=test", "-c", "user.email=test@example.org",
        "-c", "commit.gpgsign=false", "commit", "--message=The working tree")


class Router:
    def __init__(self, lab, folder):
        for tool in ("git", "dpkg-buildpackage", "dh", "lintian"):
            if not shutil.which(tool):
                pytest.skip(f"needs the program {tool}")
        self.home = Home(lab)
        publish(folder / "ppv.git")
        try:
            self.machine = lab.own(Machine(lab.router, folder))
        except Unavailable as reason:
            pytest.skip(str(reason))
        self.shell = self.machine.shell
        self._directory = "."

    def follow(self, heading, nice=0):
        """Like a reader, it stays in the directory that the first block entered."""
        # Optimising and the simulator would only make the test slow.
        result = self.shell(f"cd {self._directory}\n{guide_blocks()[heading]}", nice=nice,
                            URL="file:///srv/ppv.git", CFLAGS="-O0", NS3_VERSION="",
                            DEB_BUILD_OPTIONS="noopt noautodbgsym")
        self._directory = "ppv"
        return result.stdout

    def daemons(self):
        listing = json.loads(self.shell("ppvctl status --json", check=False).stdout)
        return {daemon["name"]: daemon for daemon in listing["daemons"]}

    def assert_shapes(self):
        assert len(re.findall("^(up|down)load.(marker|resnode):", self.follow("Look at it"),
                              re.M)) == 4
        self.hurry()
        assert_hosts_share_equally(self.home, GUIDE_RATES_BPS)
        self.assert_unprivileged()

    def hurry(self):
        """A node that waits for other tests' processes loses link time."""
        for daemon in self.daemons().values():
            self.shell(f"chrt --fifo --pid 10 {daemon['pid']}", check=False)

    def assert_unprivileged(self):
        user = self.shell("id -u ppv").stdout.strip()
        for daemon in self.daemons().values():
            assert daemon["kernel_drops"] is not None
            process = self.shell(f"cat /proc/{daemon['pid']}/status").stdout
            assert re.search(r"Uid:\s+(.*)", process)[1].split() == [user] * 4
            assert int(re.search(r"CapPrm:\s+(\w+)", process)[1], 16) == 1 << CAP_NET_ADMIN

    def assert_unshaped_but_connected(self):
        assert "PPV" not in self.shell("iptables-save; ip6tables-save").stdout
        self.home.stream(self.home.modest, "download")


@pytest.fixture
def router(lab, tmp_path):
    return Router(lab, tmp_path)


def test_no_block_of_the_guide_is_left_untried():
    assert set(guide_blocks()) == {DESCRIBE, *PACKAGE_WAY, *MAKE_WAY, *ONE_COMMAND}
    assert next(iter(guide_blocks().values())).startswith("ppvctl shape ")


def shapers(router):
    return {name: [daemon.get(key) for key in ("rate_bps", "link", "policy")]
            for name, daemon in router.daemons().items()}


def as_after_a_reboot(router):
    router.shell("""systemctl stop 'ppv-rules-*' 'ppv-shaper-*'; ppvctl detach --all
        rm -rf /run/ppv /run/systemd/system/ppv-*; systemctl daemon-reload""")


def check_one_command(router):
    start, look, change, policy, keep, undo = ONE_COMMAND
    router.follow(start)
    assert "wan0-down.shaper:" in router.follow(look)
    router.assert_unprivileged()
    router.hurry()
    assert_hosts_share_equally(router.home, {"upload": 9e6, "download": 22e6})
    router.follow(change)
    router.follow(policy)
    router.shell('cp /etc/ppv/home-link.yaml "$ODD"; ppvctl shape wan0 --policy "$ODD"',
                 ODD=ODD_POLICY)
    expected = {"wan0-up.shaper": [9.5e6, "docsis", ODD_POLICY],
                "wan0-down.shaper": [22e6, "docsis", ODD_POLICY]}
    assert shapers(router) == expected

    old_pid = router.daemons()["wan0-up.shaper"]["pid"]
    router.shell(f"kill -KILL {old_pid}")
    wait_until(lambda: router.daemons()["wan0-up.shaper"].get("pid", old_pid) != old_pid,
               "a restart")
    assert shapers(router) == expected

    # An upgrade from a version that kept no rules.
    router.shell("systemctl stop 'ppv-rules-*'; rm /run/systemd/system/ppv-rules-*\n"
                 "DPKG_MAINTSCRIPT_PACKAGE=ppv /var/lib/dpkg/info/ppv.postinst configure 0.1.0\n"
                 "systemctl is-active ppv-rules-wan0-up")
    assert shapers(router) == expected

    router.follow(keep)
    assert "as last given" in router.shell("ppvctl shape wan0 --up 1mbit").stdout
    as_after_a_reboot(router)
    router.shell("systemctl start $(ls /etc/systemd/system/multi-user.target.wants | grep ^ppv)")
    assert shapers(router) == expected
    assert "wan0-up " in router.shell("ppvctl rules").stdout

    router.follow(undo)
    router.assert_unshaped_but_connected()
    assert router.shell("ps -u ppv -o args=; find /etc/systemd /run/systemd/system /run/ppv "
                        "-name '*wan0*'", check=False).stdout == ""


def check_boot_by_cron(router):
    """systemd is hidden from ppvctl, and the shell stands in for cron."""
    def hidden(script):
        return router.shell('unshare --mount sh -ec "mount -t tmpfs none /run/systemd; $SCRIPT"',
                            SCRIPT=script, ODD=ODD_POLICY, check=False)

    router.shell('cp /etc/ppv/home-link.yaml "$ODD"; rm -f /usr/sbin/cron /usr/sbin/crond',
                 ODD=ODD_POLICY)
    shape = 'ppvctl shape wan0 --up 9mbit --policy "$ODD" --permanent'
    assert "neither systemd nor cron" in hidden(shape).stderr
    assert hidden(f"mkdir -p /etc/cron.d; touch /usr/sbin/cron; {shape}").returncode == 0
    line = router.shell("cat /etc/cron.d/ppv-shape-wan0").stdout.splitlines()[-1]
    assert line.startswith("@reboot root ") and not re.search(r"(?<!\\)%", line)
    hidden("ppvctl unshape wan0; test ! -e /etc/cron.d/ppv-shape-wan0").check_returncode()
    hidden(line.removeprefix("@reboot root ").replace("\\%", "%")).check_returncode()
    assert shapers(router) == {"wan0-up.shaper": [9e6, "raw", ODD_POLICY]}
    hidden("ppvctl unshape --all").check_returncode()


def check_packages(router):
    needs = router.shell("dpkg-deb --field ppv_*.deb Depends Recommends").stdout
    assert "libnetfilter-queue" in needs and not re.search("python|mininet", needs)
    print(router.shell("lintian --fail-on error ppv_*.changes", nice=19).stdout)
    router.shell("dpkg --install ppv-testbed_*.deb; cd /; ppv-testbed list;"
                 "dpkg --purge ppv-testbed; test ! -e /usr/share/ppv/testbed", nice=19)
    shares = router.shell(
        "dpkg --install libppv*.deb >&2; cc /usr/share/ppv/library/share.c -o share "
        "$(pkg-config --cflags --libs ppv); ./share /usr/share/ppv/examples/paper-policy.yaml",
        nice=19)
    assert shares.stdout.startswith("gold: 4.")


def check_reload(router):
    router.shell("iptables -t mangle -F; systemctl reload ppv@upload ppv@download")
    assert router.shell("iptables -t mangle -S").stdout.count("NFQUEUE") == 4
    router.shell("systemctl reload ppv-marker@upload ppv-resnode@upload")
    assert router.daemons()["upload.marker"]["reloads"] == 2

    router.shell("cp /etc/ppv/home-link.yaml good.yaml")
    router.shell("echo 'clases: 1' >> /etc/ppv/home-link.yaml")
    assert router.shell("systemctl reload ppv-marker@upload", check=False).returncode != 0
    assert router.daemons()["upload.marker"]["reloads"] == 2


def check_failed_and_partial_starts(router):
    """The policy is bad now, so only the instance without a marker starts."""
    router.shell("""cd /etc/ppv
        echo 'ATTACH="--in lan1 --out lan2"' > core.conf
        echo 'RESNODE="--queue 20 --mode fifo --rate 1mbit"' >> core.conf
        sed 's/--queue 1/--queue 3/' upload.conf > bad.conf
        systemctl start ppv@core""")
    assert router.shell("systemctl start ppv@bad", check=False).returncode != 0
    rules = router.shell("ppvctl rules").stdout
    assert re.search("^core +resnode", rules, re.M)
    assert not re.search("^core +marker|^bad", rules, re.M)
    router.shell("cp good.yaml /etc/ppv/home-link.yaml; systemctl stop ppv@core ppv@bad")


def check_restart_and_metrics(router):
    router.shell("systemctl start ppv-metrics")
    old_pid = router.daemons()["upload.resnode"]["pid"]
    assert router.shell("systemctl show -P WatchdogUSec ppv-resnode@upload").stdout == "3s\n"
    router.shell(f"kill -KILL {old_pid}")
    router.home.stream(router.home.modest, "upload")
    restarted = (f"test $(systemctl show -P MainPID ppv-resnode@upload) != {old_pid};"
                 "for u in ppv-resnode ppv-marker ppv; do systemctl is-active $u@upload; done")
    wait_until(lambda: router.shell(restarted, check=False).returncode == 0, "a restart")
    assert "upload " in router.shell("ppvctl rules").stdout

    with router.home.router.socket() as client:
        client.settimeout(30)
        client.connect(("127.0.0.1", 9464))
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert 'ppv_up{daemon="upload.resnode"} 1' in client.makefile().read()

    # With the server's user and groups, the control sockets are closed.
    as_server = ("p=/proc/$(systemctl show -P MainPID ppv-metrics); setpriv "
                 "--reuid $(stat -c %u $p) --regid $(stat -c %g $p) --groups ppv ppvctl ")
    router.shell(as_server + "status upload")
    assert "try sudo" in router.shell(as_server + "set upload rate=1mbit", check=False).stderr


def test_from_the_packages_under_systemd(router):
    *preparation, start, remove = PACKAGE_WAY
    for heading in preparation:
        router.follow(heading, nice=19)
    check_packages(router)
    check_one_command(router)
    router.follow(DESCRIBE)
    router.follow(start)
    for name in GUIDE_RATES_BPS:
        example = router.shell(f"grep -v '^#' /usr/share/ppv/examples/{name}.conf").stdout
        assert example in GUIDE
    router.assert_shapes()

    check_reload(router)
    check_failed_and_partial_starts(router)
    check_restart_and_metrics(router)

    router.shell("ppvctl shape lan1 --down 1mbit --permanent")
    router.follow(remove)
    router.assert_unshaped_but_connected()
    assert router.shell("find /etc/systemd -name '*lan1*'").stdout == ""
    assert router.shell("ps -u ppv -o args=", check=False).stdout == ""


def test_from_a_clone_by_hand(router):
    *preparation, start, remove = MAKE_WAY
    files = ("cd /usr/local; find bin share include lib/sys* lib/lib* lib/pkgconfig ! -type d "
             "2>/dev/null | sort")
    before = router.shell(files).stdout
    for heading in preparation:
        router.follow(heading, nice=19)

    # What is installed does not lean on the checkout.
    router.shell("mv ppv away; mkdir ppv; ppv-testbed list", nice=19)
    verdict = router.shell("systemd-analyze verify ppv@x.service ppv-marker@x.service "
                           "ppv-resnode@x.service ppv-shaper@x.service ppv-metrics.service")
    assert verdict.stdout + verdict.stderr == ""
    router.follow("Deployment")
    router.follow("Write a policy")
    router.follow("Undo it")
    check_boot_by_cron(router)
    router.follow(DESCRIBE)
    router.follow(start)
    wait_until(lambda: router.shell("ppvctl status --json", check=False).stdout.count(
        '"attached": true') == 4, "both instances")
    router.assert_shapes()

    router.shell("rmdir ppv; mv away ppv")
    router.follow(remove)
    router.assert_unshaped_but_connected()
    assert router.shell(files).stdout == before
