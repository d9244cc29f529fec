"""Hosts that are network namespaces, and the cables between them, for the tests and the benchmark.

    with Host() as a, Host() as b:
        Cable(End(a, "e", ["10.0.0.1/24"]), End(b, "e", ["10.0.0.2/24"])).plug()
        capture = b.start("tcpdump", "-i", "e", log=folder / "seen")
        print(a.run("ping", "-c1", "10.0.0.2").stdout)

A host has no name and no file. When it is closed, or its maker dies, all that runs in it is killed,
and its links and rules go with it.
"""

import contextlib
import ctypes
import os
import socket
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence, TypeVar

from ppv_testbed.base.errors import RunError
from ppv_testbed.system.programs import tool

PATIENCE_S = 30  # only a failure waits this long
LIBC = ctypes.CDLL(None, use_errno=True)
CLONE_NEWNET = 0x40000000
OWN_NAMESPACE = "/proc/thread-self/ns/net"
# When its input ends, it kills the processes in the namespace that it has as descriptor $1. A
# parent-death signal would miss those that detach, as the daemons of `ppvctl shape` do.
CLEANER = """
cd /proc; read -r _; empty=
until [ "$empty" ]; do
    empty=yes
    for pid in [0-9]*; do
        [ $pid/ns/net -ef $$/fd/$1 ] && [ $pid != $PPID ] && kill -KILL $pid && empty=
    done
    [ "$empty" ] || sleep 0.01
done
"""

T = TypeVar("T")


class Unavailable(RunError):
    """This machine lacks a privilege, a program or a part of the kernel."""


class KernelQueue(NamedTuple):
    waiting: int
    queue_full: int
    socket_overflow: int
    last_id: int


def wait_until(condition: Callable[[], T], what: object, timeout_s: float = PATIENCE_S) -> T:
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise RunError(f"waited {timeout_s} s for {what}")
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def _moved(move: Callable[[], object], failure: str) -> Iterator[None]:
    """`move` is a system call that takes this thread to another namespace."""
    with open(OWN_NAMESPACE) as home:
        try:
            if move() != 0:
                raise Unavailable(f"{failure}: {os.strerror(ctypes.get_errno())}")
            yield
        finally:
            LIBC.setns(home.fileno(), CLONE_NEWNET)


class Host(contextlib.ExitStack):
    """A network namespace. Other programs can open it by its `path`."""

    def __init__(self) -> None:
        super().__init__()
        self._fd = self._make_namespace()
        self.callback(os.close, self._fd)
        self.path = f"/proc/{os.getpid()}/fd/{self._fd}"
        # In a session of its own, it outlives a signal to our whole process group.
        self.enter_context(subprocess.Popen(
            ["/bin/sh", "-c", CLEANER, "cleaner", str(self._fd)], pass_fds=[self._fd],
            stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True))

    def _make_namespace(self) -> int:
        with _moved(lambda: LIBC.unshare(CLONE_NEWNET), "cannot make a network namespace"):
            return os.open(OWN_NAMESPACE, os.O_RDONLY)

    def entered(self) -> contextlib.AbstractContextManager[None]:
        """Sockets and processes that this thread makes meanwhile belong to the host."""
        return _moved(lambda: LIBC.setns(self._fd, CLONE_NEWNET), "cannot enter a host")

    def run(self, *command: object, check: bool = True, timeout: float = 0, **options: Any
            ) -> "subprocess.CompletedProcess[str]":
        """Runs a command to its end, and keeps what it prints."""
        words = [str(word) for word in command]
        try:
            with self.entered():
                result = subprocess.run(words, capture_output=True, text=True,
                                        timeout=timeout or PATIENCE_S, **options)
        except subprocess.TimeoutExpired as error:
            raise RunError(str(error)) from error
        if check and result.returncode != 0:
            raise RunError(f"{' '.join(words)}: status {result.returncode}: {result.stderr}")
        return result

    def start(self, *command: object, log: Path | None = None, **options: Any
              ) -> "subprocess.Popen[Any]":
        """Starts a command. With a `log`, all that it prints goes there."""
        with self.entered(), open(log or os.devnull, "w") as file:
            printing = {"stdout": file, "stderr": file} if log else {}
            options = {"stdin": subprocess.DEVNULL, **printing, **options}
            return subprocess.Popen([str(word) for word in command], **options)

    def ip(self, *lines: str) -> str:
        return self.run(tool("ip"), "-batch", "-", input="\n".join(lines) + "\n").stdout

    def sysctl(self, name: str, value: object) -> None:
        """`name` is a path below /proc/sys/net."""
        with self.entered():
            Path("/proc/sys/net", name).write_text(str(value))

    def socket(self, *arguments: int) -> socket.socket:
        with self.entered():
            return socket.socket(*arguments)

    def queues(self) -> dict[int, KernelQueue]:
        """The kernel's own counters for each NFQUEUE that is bound."""
        table = Path("/proc/thread-self/net/netfilter/nfnetlink_queue")
        with self.entered():
            rows = table.read_text().splitlines() if table.exists() else []
        return {int(row[0]): KernelQueue(*(int(row[column]) for column in (2, 5, 6, 7)))
                for row in map(str.split, rows)}


@dataclass(frozen=True)
class End:
    host: Host
    device: str
    addresses: Sequence[str] = ()  # with the lengths of their prefixes
    via: Sequence[str] = ()  # gateways of default routes, each with any options of `ip route`
    mac: str = ""  # makes it a static neighbour of the other end, so that no packet waits for ARP
    bridge: str = ""  # which it is a port of


class Cable:
    """A veth pair."""

    def __init__(self, near: End, far: End, mtu: int = 1500) -> None:
        self._ends, self._mtu = (near, far), mtu

    def plug(self) -> None:
        """Makes the two devices, and brings them up."""
        near, far = (f"name {end.device} mtu {self._mtu} netns {end.host.path}"
                     + (end.mac and f" address {end.mac}") for end in self._ends)
        self._ends[0].host.ip(f"link add {near} type veth peer {far}")
        self.bring_up()

    def bring_up(self) -> None:
        """Also restores what a device loses when it goes down."""
        for end in self._ends:
            end.host.ip(f"link set {end.device} up" + (end.bridge and f" master {end.bridge}"))
        for end, peer in (self._ends, self._ends[::-1]):
            wait_until(lambda: "state UP" in end.host.ip(f"link show {end.device}"), end.device)
            end.host.ip(
                *(f"address replace {address} dev {end.device}" + " nodad" * (":" in address)
                  for address in end.addresses),
                *(f"neighbour replace {address.partition('/')[0]} lladdr {peer.mac} "
                  f"dev {end.device} nud permanent" for address in peer.addresses if peer.mac),
                *(f"route replace default via {gateway}" for gateway in end.via))


def wire_router(source: Host, router: Host, sink: Host, mtu: int = 1500, ipv6: bool = True,
                sink_addresses: int = 1) -> dict[int, Cable]:
    """Returns the cables by the numbers of their networks. Neighbours are static.

        source s0 ---------- r0 router r1 ---------- d0 sink
        10.0.1.2      10.0.1.1         10.0.2.1      10.0.2.2 and on
        fd00:1::2    fd00:1::1         fd00:2::1     fd00:2::2 and on
    """
    def addresses(net: int, *numbers: int) -> list[str]:
        return [address for number in numbers
                for address in [f"10.0.{net}.{number}/24"] + [f"fd00:{net}::{number}/64"] * ipv6]

    router.sysctl("ipv4/ip_forward", 1)
    if ipv6:
        router.sysctl("ipv6/conf/all/forwarding", 1)
    cables = {}
    for net, host, device, count in ((1, source, "s0", 1), (2, sink, "d0", sink_addresses)):
        port = End(router, f"r{net - 1}", addresses(net, 1), mac=f"02:00:00:00:0{net}:01")
        gateways = [address.partition("/")[0] for address in port.addresses]
        cables[net] = Cable(port, End(host, device, addresses(net, *range(2, 2 + count)), gateways,
                                      mac=f"02:00:00:00:0{net}:02"), mtu)
        cables[net].plug()
    return cables
