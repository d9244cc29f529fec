"""Finds the programs that the testbed drives, builds their command lines, and ends them."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any, Mapping, Sequence

from ..base.errors import RunError

_PACKAGE = Path(__file__).resolve().parents[1]
# The folder to import the package from: testbed/, in the checkout or as `make install` copies it,
# or pip's site-packages. pip puts the scenarios inside the package, and the command elsewhere.
HOME = _PACKAGE.parent
_FROM_PIP = (_PACKAGE / "scenarios").is_dir()
LAUNCHER = _PACKAGE / "__main__.py" if _FROM_PIP else HOME / "ppv-testbed"
SCENARIOS = (_PACKAGE if _FROM_PIP else HOME) / "scenarios"

OptionValue = str | int | float | bool | Path | Sequence[str] | None

_PACKAGES = {
    "mnexec": "mininet", "ip": "iproute2", "tc": "iproute2", "sysctl": "procps",
    "unshare": "util-linux", "setpriv": "util-linux", "mount": "mount", "iperf3": "iperf3",
    "tcpdump": "tcpdump",
}


def search_path() -> str:
    """PATH with the sbin directories, which `su` and cron leave out."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def find(name: str) -> str:
    """One of ppv's programs: in $PPV_BUILD, the checkout's build/, PREFIX/bin or PATH."""
    places = [os.environ.get("PPV_BUILD"), HOME.parent / "build"]
    if HOME.parts[-3:] == ("share", "ppv", "testbed"):
        places += [HOME.parents[2] / "bin", HOME.parents[2] / "sbin"]
    found = shutil.which(name, path=os.pathsep.join([*map(str, filter(None, places)),
                                                     search_path()]))
    if not found:
        remedy = "`make install` in ppv's source" if _FROM_PIP else "`make`"
        raise RunError(f"{name} was not found: run {remedy}, or set PPV_BUILD to its directory")
    return os.path.abspath(found)


def tool(name: str) -> str:
    """One of the system's programs."""
    found = shutil.which(name, path=search_path())
    if not found:
        package = _PACKAGES.get(name, "iptables")
        raise RunError(f"{name} was not found: install the package {package}")
    return found


def arguments(options: Mapping[str, OptionValue]) -> list[str]:
    """Long options: True is a flag, False and None are left out, and a list repeats the option."""
    words: list[str] = []
    for key, value in options.items():
        flag = "--" + key.replace("_", "-")
        if value is True:
            words.append(flag)
        elif isinstance(value, (list, tuple)):
            words += [word for each in value for word in (flag, str(each))]
        elif value is not None and value is not False:
            words += [flag, str(value)]
    return words


def capture(
    command: Sequence[str], directory: Path | None = None,
    variables: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs a short command to its end, and keeps what it prints."""
    try:
        return subprocess.run(command, cwd=directory, stdin=subprocess.DEVNULL, timeout=60,
                              capture_output=True, text=True, errors="replace",
                              env={**os.environ, **(variables or {})})
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{Path(command[0]).name}: {error}") from error


def ending_with_us(command: Sequence[str], signal_name: str) -> list[str]:
    """The command, set to get this signal when the thread that starts it ends or is killed."""
    return [tool("setpriv"), "--pdeathsig", signal_name, *command]


def wait_or_kill(process: "subprocess.Popen[Any]", patience_s: float) -> None:
    """Waits for a process that was told to end, and kills it if it takes too long."""
    try:
        process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
