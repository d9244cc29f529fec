"""Notices when something other than the scenario shaped a result."""

import enum
from dataclasses import dataclass

from ..base.json_files import Json
from ..base.units import format_rate
from .recording import BYTES, Recording

MAX_LATE_FRACTION = 0.05
MAX_STALLED_FRACTION = 0.01
MAX_TIMETABLE_LAG_S = 1.5
MAX_CLOCK_STEP_S = 0.05
MIN_OFFERED_FRACTION = 0.95
# Starting iperf3 takes some of a flow's time, most when many start at once.
START_ALLOWANCE_S = 0.5


class Cause(enum.Enum):
    NO_TRAFFIC = enum.auto()
    SLOW_SENDER = enum.auto()
    LATE_TIMETABLE = enum.auto()
    CLOCK_STEP = enum.auto()
    # It sent late, lost link time or lost packets, by its own fault or for want of a processor.
    LATE_DAEMON = enum.auto()


@dataclass(frozen=True)
class Problem:
    cause: Cause
    text: str


def problems(recording: Recording, outcome: Json) -> list[Problem]:
    """Of a variant that ran to its end, whose outcome lists only the iperf3 clients that failed."""
    found = [Problem(Cause.NO_TRAFFIC, text) for text in outcome["problems"]]
    lag_s, step_s = outcome["worst_lag_s"], outcome["clock_step_s"]
    if lag_s > MAX_TIMETABLE_LAG_S:
        found.append(Problem(Cause.LATE_TIMETABLE,
                             f"the testbed fell {lag_s:.1f} s behind its timetable"))
    if abs(step_s) > MAX_CLOCK_STEP_S:
        found.append(Problem(Cause.CLOCK_STEP, f"the system clock jumped by {step_s:.2f} s"))
    for name, total in recording.totals.items():
        found += daemon_problems(name, total, recording.plan.duration_s)
    return found + _sender_problems(recording, lag_s)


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


def _sender_problems(recording: Recording, lag_s: float) -> list[Problem]:
    """A UDP sender must keep its rate, whatever happens to its packets. TCP must at least try."""
    found = []
    for flow in recording.plan.flows:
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
