"""The longest that a packet waits while a daemon is busy with something else, or stuck on it."""

import contextlib
import functools
import json
import os
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Iterator

from ppv_testbed.base.errors import RunError
from ppv_testbed.system import programs

from .harness import Cases, Figures, Setup, run
from .namespaces import Network, marker, node

# These two ask nothing of the daemons, and so show what the machine alone does to a packet.
UNDISTURBED, BESIDE = "undisturbed", "another process reading that policy"
# The limits of docs/daemons/policy.md.
CLASSES, RULES, SUBSCRIBERS, PREFIXES_EACH = 1024, 4096, 1_000_000, 4
COSTS = 4096
PORTS, FLOW_SOCKETS = 65535, 4
MEASURED_S = 12

# One empty datagram for each of many flows. The pause keeps them from filling the marker's socket.
_OPEN_FLOWS = """
import socket, sys, time
for sender in [socket.socket(type=socket.SOCK_DGRAM) for _ in range(int(sys.argv[1]))]:
    for port in range(1, int(sys.argv[2]) + 1):
        sender.sendto(b"", ("10.0.2.2", port))
        if port % 100 == 0:
            time.sleep(0.001)
"""


def scaled(setup: Setup, full: int) -> int:
    """Runs of under a second only try the benchmark out, at smaller sizes."""
    return max(1, round(full * min(setup.seconds, 1) ** 2))


@functools.cache
def _largest_policy(setup: Setup, name: str) -> Path:
    """Its classes are NAME-N, so that two such policies have none in common. All have layers."""
    def row(number: int) -> str:
        first = PREFIXES_EACH * number
        addresses = (f"11.{n >> 16}.{n >> 8 & 255}.{n & 255}"
                     for n in range(first, first + PREFIXES_EACH))
        return f"s{number},{' '.join(addresses)},{name}-{number % CLASSES}\n"

    with (setup.folder / f"{name}.csv").open("w") as table:
        table.write("name,prefix,class\n")
        table.writelines(map(row, range(scaled(setup, SUBSCRIBERS))))
    path = setup.folder / f"{name}.yaml"
    path.write_text("".join([
        f"subscribers: {name}.csv\ndefault: {{class: {name}-0, per: connection}}\nclasses:\n",
        *(f"  {name}-{n}: {{guarantee: {n + 1}kbit, important: {{dscp: EF}}}}\n"
          for n in range(CLASSES)),
        f"rules:\n  - {{dst: 10.0.2.2, class: {name}-1, per: connection}}\n",
        *(f"  - {{src: 12.0.{n >> 8}.{n & 255}, class: {name}-{n % CLASSES}}}\n"
          for n in range(RULES - 1))]))
    return path


def ppvctl(*words: str | Path) -> None:
    run([programs.find("ppvctl"), *map(str, words)])


def probe(setup: Setup, network: Network, disturb: Callable[[int], object] | None) -> Figures:
    """Calls `disturb` over and over meanwhile, with the number of the call."""
    done = threading.Event()

    def repeat() -> int:
        count = 0
        while disturb and (count == 0 or not done.is_set()):
            disturb(count)
            count += 1
        return count

    with ThreadPoolExecutor(1) as pool:
        repeats = pool.submit(repeat)
        try:
            seen = network.traffic("idle", 0, MEASURED_S * setup.seconds, probe=True)
        finally:
            done.set()
    delays_ms = sorted(delay_us / 1e3 for delay_us in seen["delays_us"])
    # The last few are still on their way when the sender stops.
    if len(delays_ms) < seen["probes_sent"] - 5:
        raise RunError(f"only {len(delays_ms)} of {seen['probes_sent']} probes arrived")
    return {"longest_ms": delays_ms[-1], "p99_ms": delays_ms[len(delays_ms) * 99 // 100],
            **({"times": repeats.result()} if disturb else {})}


@contextlib.contextmanager
def _both(setup: Setup, network: Network, **options: programs.OptionValue) -> Iterator[None]:
    policy = setup.folder / "small.yaml"
    policy.write_text("classes: {all: {}, call: {min_rate: 1kbit, preempt: true}}\n"
                      "rules: [{dst: 10.0.2.2, class: call, per: connection}]\n"
                      "default: {class: all, per: connection}\n")
    with network.forwarding([
            marker(setup, 1, policy=policy, control=setup.folder / "marker.sock",
                   max_flows=2 * PORTS * FLOW_SOCKETS, idle_timeout="1h", **options),
            node(setup, 1, rate="10gbit", control=setup.folder / "node.sock", **options)],
            as_link=True):
        yield


def _undisturbed(setup: Setup, network: Network) -> Figures:
    with _both(setup, network):
        return probe(setup, network, None)


def _stopped_reader(setup: Setup, network: Network) -> Figures:
    """The reader comes back only to let the daemons end."""
    fifo = setup.folder / "stats.fifo"
    fifo.unlink(missing_ok=True)
    os.mkfifo(fifo)
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(reader, True)
    with open(reader, "rb") as records, ThreadPoolExecutor(1) as pool, \
            _both(setup, network, stats=fifo, stats_interval="10ms"):
        try:
            return probe(setup, network, None)
        finally:
            pool.submit(records.read)


def _with_many_flows(setup: Setup, network: Network, disturb: Callable[[int], object]) -> Figures:
    with _both(setup, network):
        network.run_in_source(sys.executable, "-c", _OPEN_FLOWS, str(FLOW_SOCKETS),
                              str(scaled(setup, PORTS)))
        return probe(setup, network, disturb)


def _reloads(setup: Setup, network: Network) -> Figures:
    policies = [_largest_policy(setup, name) for name in ("day", "night")]
    return _with_many_flows(setup, network, lambda count: ppvctl(
        "reload", setup.folder / "marker.sock", "--policy", policies[count % 2]))


def _checks_beside(setup: Setup, network: Network) -> Figures:
    check = [programs.find("ppv-marker"), "--policy", str(_largest_policy(setup, "day")), "--check"]
    return _with_many_flows(setup, network, lambda _: run(check))


def _top(setup: Setup, network: Network) -> Figures:
    return _with_many_flows(setup, network, lambda _: ppvctl(
        "top", setup.folder / "marker.sock", "--flows", "1000", "--count", "1"))


def _status(setup: Setup, network: Network) -> Figures:
    marker_socket = setup.folder / "marker.sock"
    with _both(setup, network):
        ppvctl("reload", marker_socket, "--policy", _largest_policy(setup, "day"))
        return probe(setup, network, lambda _: ppvctl("status", marker_socket))


def _preemption(setup: Setup, network: Network) -> Figures:
    """A round looks at 65,536 flows, sorts those that sent within a second, and takes one."""
    def starve(_: int) -> None:
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(str(setup.folder / "marker.sock"))
            control.sendall(b'{"command": "feedback", "ctv": 1e8, "smoothing_ms": 10}\n')
            if not json.loads(control.makefile().readline())["ok"]:
                raise RunError("the marker refused the feedback")
        time.sleep(0.05)

    return _with_many_flows(setup, network, starve)


def _costs(setup: Setup, network: Network) -> Figures:
    """Half of them at a time, which is what fits in a request."""
    def set_half(count: int) -> None:
        ppvctl("set", setup.folder / "node.sock", *(
            f"cost=11.0.{n >> 8}.{n & 255}={count % 7 + 2}" for n in range(count % 2, COSTS, 2)))

    with _both(setup, network):
        return probe(setup, network, set_half)


CASES = {UNDISTURBED: _undisturbed, "statistics unread": _stopped_reader,
         "reloads of the largest policy": _reloads, BESIDE: _checks_beside,
         "listing the fastest flows": _top, "setting costs": _costs,
         "the status of 1024 classes": _status, "pre-emption among many flows": _preemption}


def cases(setup: Setup, network: Network) -> Cases:
    return {name: functools.partial(measure, setup, network) for name, measure in CASES.items()}
