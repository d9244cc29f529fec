"""Notices when something other than the scenario shaped a result."""

import enum
from dataclasses import dataclass

from ..base.json_files import Json
from ..base.units import format_rate
from . import plausibility
from .recording import BYTES, Recording

MAX_LATE_FRACTION = 0.05
MAX_STALLED_FRACTION = 0.01
MAX_TIMETABLE_LAG_S = 1.5
MAX_SAMPLE_LAG_S = 0.5
MAX_SENDER_LAG_S = 0.1
MAX_WAITING_FRACTION = 0.5
MAX_CLOCK_STEP_S = 0.05
MIN_OFFERED_FRACTION = 0.95
# Starting iperf3 takes some of a flow's time, most when many start at once.
START_ALLOWANCE_S = 0.5


class Cause(enum.Enum):
    NO_TRAFFIC = enum.auto()
    SLOW_SENDER = enum.auto()
    LATE_TIMETABLE = enum.auto()
    CLOCK_STEP = enum.auto()
    # A sender, a receiver, the sampler or a kernel's qdisc did not get to run.
    BUSY_MACHINE = enum.auto()
    FAST_SENDER = enum.auto()
    FAST_LINK = enum.auto()
    # It sent late, lost link time or lost packets, by its own fault or for want of a processor.
    LATE_DAEMON = enum.auto()


@dataclass(frozen=True)
class Problem:
    cause: Cause
    text: str


def problems(recording: Recording, outcome: Json) -> list[Problem]:
    """Of a variant that ran to its end, whose outcome lists only the iperf3 clients that failed."""
    found = [Problem(Cause.NO_TRAFFIC, text) for text in outcome["problems"]]
    found += [Problem(Cause.BUSY_MACHINE, f"the log of '{name}' lacks {lost} rows")
              for name, total in recording.totals.items() if (lost := total.get("log_rows_lost"))]
    if recording.plan.capture:  # no clock or sender has a part in a replay
        return found
    lag_s, step_s = outcome["worst_lag_s"], outcome["clock_step_s"]
    if lag_s > MAX_TIMETABLE_LAG_S:
        found.append(Problem(Cause.LATE_TIMETABLE,
                             f"the testbed fell {lag_s:.1f} s behind its timetable"))
    if abs(step_s) > MAX_CLOCK_STEP_S:
        found.append(Problem(Cause.CLOCK_STEP, f"the system clock jumped by {step_s:.2f} s"))
    for name, total in recording.totals.items():
        found += daemon_problems(name, total, recording.plan.duration_s)
    for node in (node for node in recording.plan.nodes if node.qdisc):
        found += _baseline_problems(node.name, recording)
    found += _sender_problems(recording, lag_s) + _late_sample(recording)
    return found + [Problem(cause, text) for cause, texts in (
        (Cause.BUSY_MACHINE, _machine_problems(outcome, recording.plan.duration_s)),
        (Cause.FAST_SENDER, plausibility.more_than_was_asked(recording)),
        (Cause.FAST_LINK, plausibility.more_than_the_link(recording))) for text in texts]


def _machine_problems(outcome: Json, duration_s: float) -> list[str]:
    """The longest stall of each kind of process while the traffic ran, and a lasting overload."""
    longest: dict[str, str] = {}
    for stall in sorted(outcome.get("stalls", []), key=lambda stall: float(stall["length_s"])):
        start_s = stall["unix_time_s"] - outcome["started_unix_s"]
        if -stall["length_s"] < start_s < duration_s:
            longest[stall["who"]] = (f"{stall['who']} stood still for {stall['length_s']:.1f} s "
                                     f"or more at {max(start_s, 0):.1f} s")
    found = list(longest.values())
    if outcome.get("waiting", 0) > MAX_WAITING_FRACTION:
        found.append("the machine was overloaded: a process of the traffic waited for a "
                     f"processor {outcome['waiting']:.0%} of the time")
    return found


def _late_sample(recording: Recording) -> list[Problem]:
    """Only where a phase is measured. Before that, starting many flows may hold the sampler up."""
    plan = recording.plan
    for rows in recording.counters.values():
        due_s = rows[:-1, 0] + plan.interval_s
        lag_s = rows[1:, 0] - due_s
        late = lag_s > MAX_SAMPLE_LAG_S
        for due, lag in zip(due_s[late], lag_s[late]):
            if any(phase.measured_from_s < due < phase.end_s for phase in plan.phases):
                return [Problem(Cause.LATE_TIMETABLE,
                                f"the sample at {due:.1f} s came {lag:.1f} s late")]
    return []


def daemon_problems(name: str, total: Json, duration_s: float) -> list[Problem]:
    found = []
    lost = sum((total.get("kernel_drops") or {}).values()) + total["drops"]["flushed"]
    if lost:
        found.append(f"the kernel dropped {lost} packets of '{name}'")
    late = total.get("late_packets", 0) / max(1, total["packets_out"])
    if late > MAX_LATE_FRACTION:
        found.append(f"{late:.1%} of the packets of '{name}' left over 1 ms late")
    if total.get("stalled_ms", 0) > MAX_STALLED_FRACTION * 1e3 * duration_s:
        found.append(f"'{name}' lost {total['stalled_ms']:.0f} ms of link time while not running")
    return [Problem(Cause.LATE_DAEMON, text) for text in found]


def _baseline_problems(name: str, recording: Recording) -> list[Problem]:
    """A qdisc is held to a node's limits. It has no total record."""
    records = recording.intervals.get(name, [])
    total: Json = {key: sum(record.get(key, 0) for record in records)
                   for key in ("packets_out", "late_packets", "stalled_ms")}
    lost = sum(record.get("kernel_drops", {}).get("queue_full", 0) for record in records)
    found = daemon_problems(name, {**total, "kernel_drops": {"queue_full": lost},
                                   "drops": {"flushed": 0}}, recording.plan.duration_s)
    texts = [problem.text for problem in found]
    if any(record.get("untimed_frames") and record.get("in_guest") for record in records):
        texts.append(f"the packets of '{name}' came too fast to be timed")
    return [Problem(Cause.BUSY_MACHINE, text) for text in texts]


def _sender_problems(recording: Recording, lag_s: float) -> list[Problem]:
    """A UDP sender must keep its rate, whatever happens to its packets. TCP must at least try."""
    lags_s = recording.sender_lateness_s
    found = [Problem(Cause.SLOW_SENDER, f"the sender of {name} woke {lags_s[name]:.2f} s late")
             for name in sorted(lags_s, key=lambda name: -lags_s[name])[:1]
             if lags_s[name] > MAX_SENDER_LAG_S]
    for flow in (flow for flow in recording.plan.flows if not flow.app):
        length_s = flow.stop_s - flow.start_s - flow.lateness_s
        sending_s = length_s if flow.is_burst else length_s - START_ALLOWANCE_S - lag_s
        for stream in flow.streams:
            sent_bits = 8 * recording.total("sent", stream.name, BYTES)
            # Rounded down to whole packets.
            due_bits = (stream.rate_bps or 0) * sending_s - 8 * flow.packet_size
            if not sent_bits:
                found.append(Problem(Cause.NO_TRAFFIC, f"{stream.name} sent nothing"))
            elif flow.protocol == "udp" and sent_bits < MIN_OFFERED_FRACTION * due_bits:
                found.append(Problem(
                    Cause.SLOW_SENDER, f"{stream.name} sent {format_rate(sent_bits / length_s)} "
                    f"in place of {format_rate(stream.rate_bps or 0)}"))
    return found
