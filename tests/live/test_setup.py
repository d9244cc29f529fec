"""scripts/setup, which both of the README's commands run, leaves a package's service off."""

import shutil
from pathlib import Path

import pytest

from machine import Machine
from netlab import ROOT, Unavailable, lab

__all__ = ["lab"]

SNIPPETS = Path("/usr/share/debhelper/autoscripts")
BLANKS = {"#UNITFILE#": "eager.service", "#UNITFILES#": "eager.service", "#SCRIPT#": "eager",
          "#INITPARMS#": "defaults", "#INVOKE_RCD_PARAMS#": "", "#ERROR_HANDLER#": "exit 1"}
STATE = """systemctl is-enabled eager || true; systemctl is-active eager || true
find /etc/rc2.d -name 'S*eager' | wc -l"""


def write_package(folder):
    """It sets its service up with the lines that debhelper gives every package."""
    postinst = "#!/bin/sh -e\n" + "".join((SNIPPETS / f"postinst-{name}").read_text() for name in
                                          ("systemd-enable", "init", "systemd-start"))
    for blank, text in BLANKS.items():
        postinst = postinst.replace(blank, text)
    for name, text in {
        "DEBIAN/control": "Package: eager\nVersion: 1\nArchitecture: all\n",
        "DEBIAN/postinst": postinst,
        "etc/init.d/eager": "### BEGIN INIT INFO\n# Default-Start: 2\n### END INIT INFO\n",
        "usr/lib/systemd/system/eager.service":
            "[Service]\nExecStart=sleep 60\n[Install]\nWantedBy=multi-user.target\n",
    }.items():
        (folder / name).parent.mkdir(0o755, parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)


def test_no_service_is_enabled_or_started_even_by_a_later_upgrade(lab, tmp_path):
    if not SNIPPETS.exists():
        pytest.skip("needs the package debhelper")
    write_package(tmp_path / "eager")
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    try:
        shell = lab.own(Machine(lab.router, tmp_path)).shell
    except Unavailable as reason:
        pytest.skip(str(reason))
    # The machine forgets its other packages, which makes apt quick.
    shell("""dpkg-deb --build eager; dpkg-scanpackages . >Packages
        rm -rf /etc/apt/sources.list.d /etc/apt/apt.conf.d /var/lib/dpkg/triggers/*
        : >/var/lib/dpkg/status
        echo 'deb [trusted=yes] file:/srv ./' >/etc/apt/sources.list
        sed -i 's/^build) wanted=.*/build) wanted=(eager) ;;/' scripts/setup
        scripts/setup build""")
    assert shell(STATE).stdout.split() == ["disabled", "inactive", "0"]
    shell("dpkg --install eager.deb")
    assert shell(STATE).stdout.split() == ["disabled", "inactive", "0"]

    # Left to itself, the package does both.
    shell("""rm -r /etc/rc2.d/*eager /var/lib/systemd/deb-systemd-helper-enabled
        dpkg --install eager.deb""")
    assert shell(STATE).stdout.split() == ["enabled", "active", "1"]
