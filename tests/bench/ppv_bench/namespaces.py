"""The three hosts of `netns.wire_router`, and the programs that are measured in its router.

Only what goes from source to sink is queued or shaped.
"""

import contextlib
import json
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Mapping, Sequence

from netns import Host, wire_router
from ppv_testbed.base.errors import RunError
from ppv_testbed.base.json_files import Json
from ppv_testbed.system import programs
from ppv_testbed.system.priority import set_niceness, set_real_time

from .harness import PATIENCE_S, POLICY, Setup, helper, run

SINK_ADDRESSES = 9  # eight flows and the probe
CHAINS = ("PREROUTING", "FORWARD")
QUEUES_APART = 100
MAX_SEGMENTS = 65535
SERVICE_NICENESS = -10  # as in the systemd units

Options = Mapping[str, programs.OptionValue]


@dataclass(frozen=True)
class Stage:
    """A program on one or more queues. `rules` come before the one that feeds it."""

    program: str
    options: Options
    queues: int = 1
    rules: Sequence[str] = ()


def marker(setup: Setup, queues: int = 1, **options: programs.OptionValue) -> Stage:
    return Stage(programs.find("ppv-marker"),
                 {"policy": POLICY, "algorithm": setup.algorithm, **options}, queues)


def node(setup: Setup, queues: int = 1, **options: programs.OptionValue) -> Stage:
    return Stage(programs.find("ppv-resnode"), {"mode": setup.mode, **options}, queues)


def shaper(setup: Setup, queues: int = 1, **options: programs.OptionValue) -> Stage:
    return Stage(programs.find("ppv-shaper"),
                 {"policy": POLICY, "algorithm": setup.algorithm, "mode": setup.mode, **options},
                 queues)


def _growth(start: Any, end: Any) -> Any:
    return list(map(_growth, start, end)) if isinstance(end, list) else end - start


class Network:
    def __init__(self, setup: Setup, cleanup: contextlib.ExitStack) -> None:
        self._setup = setup
        self._pids: list[int] = []
        hosts = [cleanup.enter_context(Host()) for _ in range(3)]
        self._source, self._router, self._sink = hosts
        for host in hosts:
            # Neighbour discovery would count as traffic.
            with contextlib.suppress(FileNotFoundError):
                host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        wire_router(self._source, self._router, self._sink, ipv6=False,
                    sink_addresses=SINK_ADDRESSES)
        self._router.ip("route add 100.64.0.0/10 via 10.0.2.2")  # the sink only counts these

    @contextlib.contextmanager
    def forwarding(self, stages: Sequence[Stage] = (), htb_rate: str = "",
                   as_link: bool = False) -> Iterator[None]:
        """Puts up to two programs in series, or HTB, in the way of the traffic.

        With `as_link` the programs get a higher priority than the senders and receivers, and the
        router cuts aggregates into single packets as they leave.
        """
        self._router.ip(f"link set r1 gso_max_segs {1 if as_link else MAX_SEGMENTS}")
        with contextlib.ExitStack() as cleanup:
            self._pids = [cleanup.enter_context(self._running(stage, index * QUEUES_APART))
                          for index, stage in enumerate(stages)]
            for pid in self._pids if as_link else ():
                self._favour(pid)
            cleanup.callback(self._set_rules, ())
            self._set_rules(stages)
            if htb_rate:
                tc = programs.tool("tc")
                self._router.run(tc, "-batch", "-", input=(
                    "qdisc add dev r1 root handle 1: htb default 1\n"
                    f"class add dev r1 parent 1: classid 1:1 htb rate {htb_rate} burst 2mb "
                    "cburst 2mb quantum 65536\n"))
                cleanup.callback(self._router.run, tc, "qdisc", "del", "dev", "r1", "root")
            yield
            used = {number for number, queue in self._router.queues().items() if queue.last_id}
            for index, stage in enumerate(stages):
                if index * QUEUES_APART not in used and stage.queues == 1:
                    raise RunError(f"no packet went through {Path(stage.program).name}")

    @contextlib.contextmanager
    def shaped(self, direction: str, rate_bps: float, **options: programs.OptionValue
               ) -> Iterator[None]:
        """As a link, the way `ppvctl shape` sets it up. The traffic goes "up" or "down" it."""
        def ppvctl(*words: str) -> str:
            with self._router.entered():
                return run(["env", f"PPV_RUN_DIR={self._setup.folder}/run",
                            programs.find("ppvctl"), *words])

        interface = "r1" if direction == "up" else "r0"
        self._router.ip("link set r1 gso_max_segs 1")
        try:
            ppvctl("shape", interface, f"--{direction}", f"{rate_bps:.0f}bit", "--options",
                   " ".join(programs.arguments({"mode": self._setup.mode,
                                                "algorithm": self._setup.algorithm, **options})))
            self._pids = [json.loads(ppvctl("status", "--json"))["daemons"][0]["pid"]]
            self._favour(self._pids[0])
            yield
        finally:
            ppvctl("unshape", interface)

    def peak_bytes(self) -> float:
        """The most memory that the first program has had."""
        status = Path(f"/proc/{self._pids[0]}/status").read_text()
        return 1024 * float(status.partition("VmHWM:")[2].split()[0])

    def log(self, first_queue: int = 0) -> Path:
        """What the latest program on that queue has printed."""
        return self._setup.folder / f"queue-{first_queue}.log"

    def _favour(self, pid: int) -> None:
        if self._setup.real_time:
            set_real_time(pid)
        else:
            set_niceness(pid, SERVICE_NICENESS)

    def _set_rules(self, stages: Sequence[Stage]) -> None:
        """A chain for each stage, since an accepted packet goes on at the next hook."""
        rules: list[str] = []
        for index, stage in enumerate(stages):
            first = index * QUEUES_APART
            target = (f"--queue-num {first}" if stage.queues == 1 else
                      f"--queue-balance {first}:{first + stage.queues - 1}")
            rules += [f"-A {CHAINS[index]} -i r0 {rule}"
                      for rule in (*stage.rules, f"-j NFQUEUE {target}")]
        self._router.run(programs.tool("iptables-restore"), "-w",
                         input="\n".join(["*mangle", *rules, "COMMIT\n"]))

    @contextlib.contextmanager
    def _running(self, stage: Stage, first: int) -> Iterator[int]:
        last = first + stage.queues - 1
        options = dict(stage.options)
        options["queue"] = f"{first}-{last}" if last > first else first
        log = self.log(first)
        process = self._router.start(stage.program, *programs.arguments(options), log=log)
        try:
            deadline = time.monotonic() + PATIENCE_S
            while last not in self._router.queues():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RunError(f"no start: {log.read_text().strip()[-300:]}")
                time.sleep(0.005)
            yield process.pid
        finally:
            process.terminate()
            programs.wait_or_kill(process, PATIENCE_S)
        if process.returncode not in (0, -signal.SIGTERM):
            raise RunError(f"status {process.returncode}: {log.read_text().strip()[-300:]}")

    def run_in_source(self, *command: str) -> None:
        with self._source.entered():
            run(command)

    def traffic(self, load: str, warm_up_s: float, duration_s: float,
                rate_bps: float | None = None, **options: programs.OptionValue) -> Json:
        """What tests/bench/traffic.c saw, with each counter's growth under "grown"."""
        # The UDP sender's batches are cut up as they leave it: the router gets single packets.
        self._source.ip(f"link set s0 gso_max_segs {1 if load == 'udp' else MAX_SEGMENTS}")
        limits = [limit for limit in (rate_bps, self._setup.cap_bps) if limit]
        seen: Json = json.loads(run([helper("traffic"), *programs.arguments({
            "source": self._source.path, "sink": self._sink.path, "load": load,
            "warm-up": f"{warm_up_s:f}s", "duration": f"{duration_s:f}s",
            "rate": f"{min(limits):f}bit" if limits else None,
            "pids": ",".join(map(str, self._pids)) or None, **options})],
            expected_s=warm_up_s + duration_s))
        seen["grown"] = {name: _growth(seen["start"][name], end)
                         for name, end in seen["end"].items()}
        return seen
