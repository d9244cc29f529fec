"""Tells whether the product or the machine spoilt a variant of a run.

A daemon's own report that it was late does not say why. It counts against the machine only as far
as the stall witness saw the machine stand still at the same time.
"""

from dataclasses import dataclass, field

from ppv_testbed.analysis import plausibility, validity
from ppv_testbed.analysis.recording import Recording
from ppv_testbed.analysis.validity import Cause
from ppv_testbed.base.json_files import Json
from ppv_testbed.scenario.plan import Plan
from stall_witness import Stalls

# The witness samples, and the daemon's work piles up, so a stall costs more than was seen of it.
STALL_COST = 2
# Packets come in bursts, of which a short stall can make a large part late.
BURSTINESS = 3
# A daemon's socket holds at least this much traffic, so a shorter stall loses no packet.
SOCKET_BUFFER_S = 0.1
# A node makes up for a shorter stall than this.
CATCH_UP_S = 0.01
# A guest kernel has no real-time priority, so the witness does not see it wait. From this part of a
# phase on, the link time that a qdisc has lost can take a rate over a bound of 1%.
QDISC_STALLED_FRACTION = 0.005


@dataclass
class Blame:
    """A fault fails the test. An excuse turns a missed claim into a skip."""

    faults: list[str] = field(default_factory=list)
    excuses: list[str] = field(default_factory=list)


def assign(recording: Recording, outcome: Json, stalls: Stalls) -> Blame:
    start_s, duration_s = outcome["started_unix_s"], recording.plan.duration_s
    lost_s = stalls.lost_s(start_s, start_s + duration_s + outcome["worst_lag_s"])
    seen = f"the machine stood still for {1e3 * lost_s:.0f} ms"
    blame = Blame()
    for name, total in recording.totals.items():
        rest = _unexplained(total, recording.intervals[name], stalls)
        blame.faults += [f"{problem.text} beyond what the machine explains: {seen}"
                         for problem in validity.daemon_problems(name, rest, duration_s)]
    for problem in validity.problems(recording, outcome):
        if problem.cause is Cause.NO_TRAFFIC:
            blame.faults.append(problem.text)
        elif problem.cause in (Cause.CLOCK_STEP, Cause.SLOW_SENDER, Cause.FAST_SENDER,
                               Cause.BUSY_MACHINE):
            blame.excuses.append(problem.text)
        elif problem.cause is Cause.LATE_DAEMON:
            blame.excuses.append(f"{problem.text}, and {seen}")
        elif problem.cause is Cause.FAST_LINK:
            machine_did = STALL_COST * lost_s >= plausibility.SLACK_S
            (blame.excuses if machine_did else blame.faults).append(f"{problem.text}, and {seen}")
        # The timetable also waits for a daemon that is slow to answer.
        elif problem.cause is Cause.LATE_TIMETABLE:
            if outcome["worst_lag_s"] <= STALL_COST * lost_s:
                blame.excuses.append(f"{problem.text}, and {seen}")
    if blame.faults:
        return Blame(faults=blame.faults)
    return Blame(excuses=blame.excuses + _spoilt_phases(recording.plan, start_s, stalls)
                 + _stalled_qdiscs(recording))


def _spoilt_phases(plan: Plan, start_s: float, stalls: Stalls) -> list[str]:
    """A stall that is too short to make the run invalid can still be a large part of one phase."""
    long = Stalls([(a, b) for a, b in stalls.spans if b - a > CATCH_UP_S])
    found = []
    for number, phase in enumerate(plan.phases, 1):
        lost_s = long.lost_s(start_s + phase.measured_from_s, start_s + phase.end_s)
        if lost_s > validity.MAX_STALLED_FRACTION * (phase.end_s - phase.measured_from_s):
            found.append(f"the machine stood still for {1e3 * lost_s:.0f} ms of phase {number}")
    return found


def _stalled_qdiscs(recording: Recording) -> list[str]:
    """A stall is reported when it is over, which may be after its phase."""
    shortest_s = min(phase.end_s - phase.measured_from_s for phase in recording.plan.phases)
    lost_ms = {node.name: sum(each.get("stalled_ms", 0) for each in recording.intervals[node.name])
               for node in recording.plan.nodes if node.qdisc}
    return [f"the qdisc of '{name}' lost {each:.0f} ms of link time"
            for name, each in lost_ms.items() if each > 1e3 * QDISC_STALLED_FRACTION * shortest_s]


def _unexplained(total: Json, intervals: list[Json], stalls: Stalls) -> Json:
    """A daemon's total record, less what the machine's stalls account for in each interval."""
    late, stalled_ms = total.get("late_packets", 0), total.get("stalled_ms", 0)
    kernel_drops = dict(total["kernel_drops"])
    for record in intervals:
        end_s, length_s = record["unix_time_s"], record["duration_s"]
        # A stall is reported when it is over, so it may have begun in an earlier interval.
        earlier_s = (record.get("stalled_ms", 0) + record.get("late_ms_max", 0)) / 1e3
        lost_s = stalls.lost_s(end_s - length_s - earlier_s, end_s)
        if lost_s and length_s:
            late -= min(record.get("late_packets", 0),
                        record["packets_out"] * BURSTINESS * lost_s / (length_s + earlier_s))
            stalled_ms -= min(record.get("stalled_ms", 0), STALL_COST * 1e3 * lost_s)
        if STALL_COST * stalls.lost_s(end_s - length_s - SOCKET_BUFFER_S, end_s) >= SOCKET_BUFFER_S:
            for kind, packets in record["kernel_drops"].items():
                kernel_drops[kind] -= packets
    return {**total, "late_packets": late, "stalled_ms": stalled_ms, "kernel_drops": kernel_drops}
