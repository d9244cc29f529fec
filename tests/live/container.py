"""A lab whose router is an unprivileged container: its network belongs to a user namespace."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from netlab import open_lab
from netns import Host, Unavailable, wait_until

# Rewrites a packet to itself through queue 0, without any of the project's code.
TRIAL = """
import select, socket, struct
def attribute(kind, data):
    return struct.pack("HH", 4 + len(data), kind) + data + bytes(-len(data) % 4)
def tell(kind, body):
    queue.send(struct.pack("IHHII", 20 + len(body), 0x300 | kind, 1, 0, 0) + bytes(4) + body)
queue = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 12)
tell(2, attribute(1, bytes([1, 0, 0, 0])) + attribute(2, struct.pack("!IB", 0xffff, 2)))
own = socket.socket(type=socket.SOCK_DGRAM)
own.bind(("127.0.0.1", 9))
own.sendto(b"four", ("127.0.0.1", 9))
tell(1, attribute(2, struct.pack("!II", 1, 1)) + attribute(10, queue.recv(4096)[-32:]))
print(bool(select.select([own], [], [], 0.2)[0]))
"""


def kernel_rewrites(host, *inside):
    """Whether a packet that is handed back arrives."""
    host.run(*inside, "iptables", "-w", "-A", "OUTPUT", "-j", "NFQUEUE")
    return host.run(*inside, sys.executable, "-c", TRIAL).stdout == "True\n"


class Container(Host):
    """With 65536 users, as LXC gives. `inside` begins a command that its root runs."""

    def _make_namespace(self):
        holder = self.enter_context(subprocess.Popen(["unshare", "--user", "--net", "cat"],
                                                     stdin=subprocess.PIPE))
        process = Path(f"/proc/{holder.pid}")
        wait_until(lambda: holder.poll() or (process / "comm").read_text() == "cat\n",
                   "the namespaces")
        if holder.returncode:
            raise Unavailable("cannot make a user namespace")
        for name in ("uid_map", "gid_map"):
            (process / name).write_text("0 0 1\n1 100001 65535\n")
        self.inside = ["nsenter", "--user", "--target", holder.pid]
        return os.open(process / "ns/net", os.O_RDONLY)


@pytest.fixture
def contained():
    with open_lab(router=Container) as opened:
        yield opened
