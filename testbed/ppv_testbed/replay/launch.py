"""Pipes a capture through a variant's daemons, and writes the raw files of a live run."""

import array
import contextlib
import json
import subprocess
import threading
from pathlib import Path
from typing import Any, Callable, Sequence

import numpy as np

from ..base.json_files import Json, write_json
from ..results import packet_log
from ..results.run_files import VERSION
from ..scenario import captured
from ..scenario.plan import Plan
from ..scenario.scripts import log_options, write_plan
from ..system import programs


class Worker:
    """`run` blocks its thread, and `cancel` may be called from another."""

    def __init__(self, plan: Plan, raw: Path) -> None:
        self.plan = plan
        self.raw = raw
        self._lock = threading.Lock()
        self._cancelled = False
        self._daemons: dict[str, "subprocess.Popen[bytes]"] = {}

    def run(self, on_progress: Callable[[float], None]) -> Json:
        on_progress(0)
        with self._lock:
            if self._cancelled:
                return {"status": "failed", "problems": ["cancelled"]}
            write_plan(self.plan, self.raw)
            self._start_daemons()
        failed = [name for name, daemon in self._daemons.items() if daemon.wait() != 0]
        outcome: Json = {"status": "failed", "problems": [
            f"{name}: " + "; ".join((self.raw / f"{name}.log").read_text(
                errors="replace").splitlines()[-1:]) for name in failed]}
        if not failed:
            outcome = {"status": "finished", "problems": [], "worst_lag_s": 0, "clock_step_s": 0,
                       "started_unix_s": self._write_counters()}
        write_json(self.raw / "outcome.json", {"version": VERSION, **outcome})
        return outcome

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            for daemon in self._daemons.values():
                daemon.kill()

    def _start_daemons(self) -> None:
        plan, node = self.plan, self.plan.nodes[0]
        assert plan.capture
        source: dict[str, programs.OptionValue] = {"read": plan.capture.path}
        pipe = None
        for marker in plan.markers:
            pipe = self._start(marker.name, "ppv-marker", None, {
                **marker.options, **source, "policy": marker.policy_file, "write": "-"}).stdout
            source = {"read": "-"}
        with pipe or contextlib.nullcontext():
            self._start(node.name, "ppv-shaper" if node.is_shaper else "ppv-resnode", pipe, {
                **node.options, **source, **log_options(node, Path()),
                "policy": node.policy_file or None,
                "write": f"{node.name}.pcap" if node.has_capture else "/dev/null"})

    def _start(self, name: str, program: str, pipe: Any,
               options: dict[str, programs.OptionValue]) -> "subprocess.Popen[bytes]":
        """In a session of its own, so that a Ctrl-C reaches only the runner."""
        plan = self.plan
        (self.raw / f"{name}.commands.jsonl").write_text("".join(
            json.dumps({"time_s": event.time_s, **event.requests[name]}) + "\n"
            for event in plan.events if name in event.requests))
        words = programs.arguments({
            "seed": plan.engine_seed(len(self._daemons) + 1), "stats": f"{name}.stats.jsonl",
            "stats_interval": f"{plan.stats_interval_s:.6f}s", "commands": f"{name}.commands.jsonl",
            **options})
        with (self.raw / f"{name}.log").open("w") as log:
            self._daemons[name] = subprocess.Popen(
                programs.ending_with_us([programs.find(program), *words], "KILL"), cwd=self.raw,
                stdin=pipe or subprocess.DEVNULL, stderr=log, start_new_session=True,
                stdout=subprocess.PIPE if options["write"] == "-" else log)
        return self._daemons[name]

    def _write_counters(self) -> float:
        """Returns the date of the first frame. A packet counts when it came, so that the losses of
        any stretch are exact, and its bytes when they left."""
        assert self.plan.capture
        survey = captured.survey(self.plan.capture)
        passed = {name: array.array("d") for name in survey.packets}
        with (self.raw / (self.plan.nodes[0].name + packet_log.SUFFIX)).open(
                encoding="utf-8", errors="replace") as lines:
            for row in (row for row in packet_log.rows(lines) if row.has_passed):
                offset_s = round(row.origin_unix_s - survey.started_unix_s, 5)
                passed[survey.flow_of[row.connection]].extend(
                    (row.arrival_s + offset_s, row.time_s + offset_s, row.length))
        last_s = max((max(each[1::3], default=0) for each in passed.values()), default=0)
        times_s = [*self.plan.sample_times(), max(last_s, self.plan.duration_s) + 1e-3]
        counts = {
            "sent": {name: _counts(times_s, each[::2], each[::2], each[1::2])
                     for name, each in survey.packets.items()},
            "received": {name: _counts(times_s, each[::3], each[1::3], each[2::3])
                         for name, each in passed.items()}}
        (self.raw / "counters.jsonl").write_text("".join(json.dumps({
            "unix_time_s": survey.started_unix_s + time_s,
            **{side: {name: rows[index] for name, rows in flows.items()}
               for side, flows in counts.items()}}) + "\n" for index, time_s in enumerate(times_s)))
        return survey.started_unix_s


def _counts(times_s: Sequence[float], packets_s: Sequence[float], bytes_s: Sequence[float],
            lengths: Sequence[float]) -> list[tuple[int, int]]:
    """The packets and the bytes before each of the times."""
    edges = [-np.inf, *times_s]
    packets, sizes = (np.histogram(each, edges, weights=weights)[0].cumsum().astype(int).tolist()
                      for each, weights in ((packets_s, None), (bytes_s, lengths)))
    return list(zip(packets, sizes))
