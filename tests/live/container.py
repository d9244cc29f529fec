"""A lab whose router is an unprivileged container: its network belongs to a user namespace."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import netlab
from netlab import wait_until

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


def kernel_rewrites(*namespaces):
    """Whether a packet that is handed back arrives, in new namespaces as `unshare` names them."""
    result = subprocess.run(
        ["unshare", "--net", *namespaces, "sh", "-ec",
         'ip link set lo up; iptables -w -A OUTPUT -j NFQUEUE; exec "$0" -c "$1"',
         sys.executable, TRIAL], capture_output=True, text=True, check=True, timeout=30)
    return result.stdout == "True\n"


class Container(netlab.Host):
    """With 65536 users, as LXC gives. `inside` begins a command that its root runs."""

    def __init__(self):
        self._holder = subprocess.Popen(["unshare", "--user", "--net", "cat"],
                                        stdin=subprocess.PIPE)
        process = Path(f"/proc/{self._holder.pid}")
        wait_until(lambda: self._holder.poll() or (process / "comm").read_text() == "cat\n",
                   "the namespaces")
        if self._holder.returncode:
            raise netlab.Unavailable("cannot make a user namespace")
        for name in ("uid_map", "gid_map"):
            (process / name).write_text("0 0 1\n1 100001 65535\n")
        self._fd = os.open(process / "ns/net", os.O_RDONLY)
        self.path = f"/proc/{os.getpid()}/fd/{self._fd}"
        self.inside = ["nsenter", "--user", "--target", self._holder.pid]

    def close(self):
        super().close()
        self._holder.communicate()


@pytest.fixture
def contained():
    with netlab.open_lab(router=Container) as opened:
        yield opened
