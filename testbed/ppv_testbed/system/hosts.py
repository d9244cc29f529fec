"""Commands, iptables rules and queues in the network namespace of a host."""

import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Sequence

from ..base.errors import RunError
from . import programs


class Host(Protocol):
    """What is needed of a Mininet host."""

    name: str
    pid: int

    def popen(self, *args: Any, **kwargs: Any) -> "subprocess.Popen[Any]":
        ...


@dataclass(frozen=True)
class Rule:
    """An iptables rule: `words` are its matches and its target."""

    table: str
    chain: str
    words: tuple[str, ...]
    ip: int = 4

    def command(self, action: str) -> list[str]:
        return [programs.tool(iptables_name(self.ip)), "-w", "-t", self.table, action, self.chain,
                *self.words]


def iptables_name(ip: int) -> str:
    return "ip6tables" if ip == 6 else "iptables"


def execute(host: Host, command: Sequence[str], text: str = "") -> str:
    """Runs a command in the host with `text` as its input, and returns its output."""
    process = host.popen(list(command), stdin=subprocess.PIPE, text=True)
    output, errors = process.communicate(text)
    if process.returncode != 0:
        raise RunError(f"{host.name}: {Path(command[0]).name} failed: {' '.join(errors.split())}")
    return str(output)


def bound_queues(pid: int) -> dict[int, int]:
    """For each NFQUEUE that is bound in the process's namespace, the id of its last packet."""
    table = Path(f"/proc/{pid}/net/netfilter/nfnetlink_queue")
    rows = table.read_text().splitlines() if table.exists() else []
    return {int(row[0]): int(row[7]) for row in map(str.split, rows)}
