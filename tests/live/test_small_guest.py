"""The small build, with musl, as a router that has only BusyBox and a firewall tool.

Each case takes minutes, and needs what `scripts/cross ARCH musl small guest` makes.
"""

import re
import shutil
from pathlib import Path

import pytest

from guests import run_alone
from netlab import BUILD

UP_BPS, DOWN_BPS = 1_000_000, 2_000_000
MODULES = ("net/netfilter", "net/ipv4", "net/ipv6", "lib", "crypto", "drivers/net/veth.ko")


def gather_files(made, tool, files):
    def copy(source, *patterns):
        for path in (path for pattern in patterns for path in source.glob(pattern)):
            target = files / path.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                shutil.copytree(path, target, symlinks=True, dirs_exist_ok=True)
            else:
                shutil.copy(path, target)

    copy(made / "files", "usr")
    copy(made / "root", "lib/ld-musl-*")
    copy(made / "busybox", "bin/busybox")
    copy(made / tool, "lib*", "usr/lib", "usr/sbin")
    copy(made / "kernel", "lib/modules/*/modules.*",
         *(f"lib/modules/*/kernel/{name}" for name in MODULES))
    if tool == "iptables":
        for name in ("iptables", "ip6tables"):
            for end in ("", "-save", "-restore"):
                (files / f"usr/sbin/{name}{end}").symlink_to("xtables-legacy-multi")
    (files / "etc").mkdir()
    (files / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n")
    shutil.copy(Path(__file__).with_name("small_guest.sh"), files)


@pytest.mark.parametrize("tool", ["nftables", "iptables"])
@pytest.mark.parametrize("arch", ["amd64", "mipsel"])
def test_it_shapes_a_line_and_survives_a_kill(arch, tool, tmp_path):
    made = BUILD / f"{arch}-musl"
    if not (made / "files").exists() or not (made / tool).exists():
        pytest.skip(f"needs what this makes: scripts/cross {arch} musl small guest")
    gather_files(made, tool, tmp_path / "files")
    console = run_alone(arch, next(made.glob("kernel/boot/vmlinu?-*")), tmp_path / "files",
                        f"UP_BPS={UP_BPS} DOWN_BPS={DOWN_BPS} /small_guest.sh")
    print(console)
    got = {name: int(value) for name, value in re.findall(r"figure (\S+) (\d+)", console)}

    def download_bps(phase):
        return got[f"{phase}.down.one"] + got[f"{phase}.down.four"]

    assert download_bps("unshaped") > 3 * DOWN_BPS and got["unshaped.up.far"] > 3 * UP_BPS
    for phase in ("shaped", "KILL", "STOP"):
        assert 0.8 < download_bps(phase) / DOWN_BPS < 1.05, phase
        assert 0.8 < got[f"{phase}.up.far"] / UP_BPS < 1.05, phase
        # By connections it would be 0.2.
        assert 0.4 < got[f"{phase}.down.one"] / download_bps(phase) < 0.6, phase
    assert got["KILL.replaced_ms"] < 5000 and got["STOP.replaced_ms"] < 5000
    assert got["left.processes"] == got["left.rules"] == 0
