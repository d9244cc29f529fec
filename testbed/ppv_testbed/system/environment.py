"""What a reader needs to know of the machine that a run was made on."""

import datetime
import os
import platform
import re
from pathlib import Path

from ..base.errors import RunError
from ..base.json_files import Json
from . import programs


def describe(jobs: int, simulated: bool = False) -> Json:
    tools: Json = {"ns3": _ns3_version()} if simulated else {
        "mininet": _version("mnexec", "-v"), "iperf3": _version("iperf3", "--version"),
        "iptables": _version("iptables", "--version")}
    return {
        "started": datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds"),
        "kernel": platform.release(),
        "system": _field("/etc/os-release", r'^PRETTY_NAME="?([^"\n]*)'),
        "cpu": _field("/proc/cpuinfo", r"^model name\s*: (.*)") or platform.machine(),
        "cores": cores(), "load_average": os.getloadavg()[0], "jobs": jobs,
        "python": platform.python_version(), **tools, "ppv": _version("ppv-resnode", "--version")}


def describe_shaper() -> Json:
    return {"ppv_shaper": _version("ppv-shaper", "--version")}


def cores() -> int:
    return len(os.sched_getaffinity(0))


def _ns3_version() -> str:
    """The last word of the simulator's own version."""
    return programs.capture([programs.find("ppv-simulate"), "--version"]).stdout.split()[-1]


def _field(file: str, pattern: str) -> str | None:
    path = Path(file)
    match = re.search(pattern, path.read_text(errors="replace") if path.exists() else "", re.M)
    return match[1] if match else None


def _version(name: str, option: str) -> str | None:
    try:
        program = programs.find(name)
    except RunError:
        return None
    match = re.search(r"\d+\.\d+\S*( \((nf_tables|legacy)\))?",
                      programs.capture([program, option]).stdout)
    return match[0] if match else None
