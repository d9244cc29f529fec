"""A user-mode-linux guest that sends each frame from a tap back to it, through its own qdiscs.

It has no address and routes nothing. It boots on the host's files, which bubblewrap shows to it
read-only and without the privilege to change that; its memory and its own few files are in a
private tmpfs. It is a child of the worker, and so ends with the worker's PID namespace.
"""

import contextlib
import os
import shlex
import shutil
from pathlib import Path

from ..system import programs
from ..system.hosts import Host
from ..system.priority import REAL_TIME_PRIORITY, set_real_time
from .dialogue import ENDED, PIPES, Dialogue

DEVICE = "eth0"
TICK_MS = 10

_MODULES = Path("/usr/lib/uml/modules")
_TUN = Path("/dev/net/tun")
_KERNEL = "linux.uml"
_PACKAGES = {_KERNEL: "user-mode-linux", "modprobe": "kmod", "bwrap": "bubblewrap"}
HOME = "/run/ppv"
_KERNEL_OPTIONS = (
    # Room for fq_codel's default limit of 10240 packets. Only what is used takes the host's memory.
    "mem=256M",
    # One console, on the process's input and output, without the kernel's own messages.
    "con=null", "ssl=null", "con0=fd:0,fd:1", "loglevel=1",
    # Setting up these unused parts would be most of the boot's time.
    "pty.legacy_count=0", "initcall_blacklist=raid6_select_algo,init_btrfs_fs,ssl_init",
    # Then only the tap can lose a frame on its way in, where the host counts it.
    "sysctl.net.core.netdev_max_backlog=1000000")


def obstacle() -> str:
    """What a guest needs and this machine lacks, or ""."""
    missing = [package for name, package in _PACKAGES.items() if not _find(name)]
    if missing:
        return f"install {' and '.join(missing)} (sudo scripts/setup demo)"
    return "" if _TUN.exists() else f"the machine needs {_TUN} (modprobe tun)"


def release() -> str:
    """The version of the guest's kernel."""
    return programs.capture([_find(_KERNEL), "--version"]).stdout.strip()


def command(init_fd: int) -> list[str]:
    """What boots a guest without a network, into the script that can be read from `init_fd`."""
    return [*_sandbox(init_fd), _find(_KERNEL), f"uml_dir={HOME}", "rootfstype=hostfs",
            "rootflags=/", "ro", f"init={HOME}/init", *_KERNEL_OPTIONS]


def start(name: str, host: Host, tap: str, qdiscs: list[str], tc_commands: list[str],
          last_command: list[str]) -> Dialogue:
    """Boots and builds the qdiscs. The dialogue is with the last command."""
    with open(os.memfd_create("init"), "w+") as init:
        init.write(_init_script(qdiscs, tc_commands, last_command))
        init.seek(0)
        dialogue = Dialogue(name, host.popen([*command(init.fileno()), f"{DEVICE}=tuntap,{tap}"],
                                             pass_fds=[init.fileno()], **PIPES))
    dialogue.await_greeting()
    # Not sooner, or the boot would hold up the daemons of the networks beside this one. The first
    # process with the kernel's name moves the packets; the rest are the guest's own processes.
    for rank, pid in enumerate(_descendants(dialogue.pid, _KERNEL)):
        set_real_time(pid, REAL_TIME_PRIORITY - bool(rank))
    return dialogue


def _find(name: str) -> str:
    return shutil.which(name, path=programs.search_path()) or ""


def _sandbox(init_fd: int) -> list[str]:
    return [_find("bwrap"), "--ro-bind", "/", "/", "--dev", "/dev", "--dev-bind", str(_TUN),
            str(_TUN), "--tmpfs", "/run", "--ro-bind", str(_MODULES), f"{HOME}/lib/modules",
            "--perms", "0755", "--file", str(init_fd), f"{HOME}/init", "--chdir", HOME,
            "--setenv", "TMPDIR", HOME, "--unshare-pid", "--die-with-parent", "--new-session",
            "--cap-drop", "ALL"]


def _init_script(qdiscs: list[str], tc_commands: list[str], last_command: list[str]) -> str:
    modules = [f"sch_{name}" for name in ("ingress", *qdiscs)] + ["cls_u32", "act_mirred"]
    commands = [
        shlex.join([_find("modprobe"), "--config", "/dev/null", "--dirname", HOME, "--all",
                    *modules]),
        shlex.join([programs.tool("ip"), "link", "set", "dev", DEVICE, "up"]),
        shlex.join(["printf", r"%s\n", *tc_commands]) + " | "
        + shlex.join([programs.tool("tc"), "-batch", "-"]),
        "echo {}", shlex.join(last_command)]
    # It then waits to be killed: were it to end, the kernel would panic and might dump core.
    return (f"#!/bin/sh\n{' && '.join(commands)}\n"
            f"echo {shlex.quote(ENDED)}\nwhile read -r _; do :; done\n")


def _descendants(pid: int, name: str) -> list[int]:
    """Those with this name, parents before their children."""
    children: dict[int, list[int]] = {}
    named = set()
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            front, _, fields = path.read_text(errors="replace").rpartition(")")
            children.setdefault(int(fields.split()[1]), []).append(int(path.parent.name))
            if front.endswith(f"({name}"):
                named.add(int(path.parent.name))
    family = [pid]
    for member in family:
        family += children.get(member, [])
    return [member for member in family if member in named]
