"""Runs scenarios: their variants side by side, and then each one's analysis and report."""

import contextlib
import fcntl
import functools
import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Generator, Iterator

from ..analysis import ingress, recording, summary, validity, verdicts
from ..base.errors import RunError, UsageError
from ..base.json_files import Json, rounded, write_json
from ..live import launch as live
from ..replay import launch as replay
from ..results import packet_log
from ..results.run_files import RESULT_KEYS, VERSION
from ..scenario import ideal
from ..scenario.claims import Claim
from ..scenario.loading import Scenario, folder_under
from ..scenario.plan import Plan, mean_over
from ..simulation import launch as simulation
from ..simulation import limits
from ..system import environment
from ..system.ownership import hand_back
from ..system.priority import set_niceness
from .progress import Progress

ANALYSIS_NICENESS = 10
# About so many full packets of a node give the flows' queue delays, unless it logs all.
SAMPLED_PACKETS = 30_000

_Worker = live.Worker | simulation.Worker | replay.Worker
_RUN_FILES = ("summary.json", "series.json", "raw", "report.html", "overview.*", "figures", "csv")


@dataclass
class PendingRun:
    """A scenario to run, and where its files go."""

    scenario: Scenario
    directory: Path


def prepare(scenario: Scenario) -> None:
    """Everything that can refuse a scenario happens here, before a network is built."""
    scenario.try_daemons()
    for plan in scenario.plans_by_folder().values():
        if scenario.simulated:
            limits.refuse_the_impossible(plan)
        ideal.fill_in(plan)
        for node in (node for node in plan.nodes if not (node.qdisc or node.has_log)):
            packets = mean_over(node.capacity_bps, 0, plan.duration_s) * plan.duration_s / 8 / 1500
            node.sampling = 1 if plan.capture else math.ceil(max(packets / SAMPLED_PACKETS, 1))


def obstacle(simulated: bool) -> str:
    """Why such runs cannot work here, or "" if they can. Nothing hinders a replay."""
    return simulation.obstacle() if simulated else live.obstacle()


def _worker(scenario: Scenario, plan: Plan, raw: Path) -> _Worker:
    if scenario.is_replayed:
        return replay.Worker(plan, raw)
    return simulation.Worker(plan, raw) if scenario.simulated else live.Worker(plan, raw)


def run_all(runs: list[PendingRun], side_by_side: int,
            progress: Progress) -> Generator[PendingRun, None, None]:
    """Yields each run once its summary is written. Closing the iterator ends all workers."""
    machines = {simulated: environment.describe(side_by_side, simulated)
                for simulated in {run.scenario.simulated for run in runs}}
    with contextlib.ExitStack() as stack:
        for run in runs:
            stack.enter_context(_claimed(run))
        pool = stack.enter_context(ThreadPoolExecutor(side_by_side))
        pending = []
        for run in runs:
            futures = {}
            for folder, plan in run.scenario.plans_by_folder().items():
                worker = _worker(run.scenario, plan, run.directory / "raw" / folder)
                stack.callback(worker.cancel)
                label = f"{run.scenario.name} {folder}".strip()
                futures[folder] = pool.submit(_run_worker, worker, label, progress)
            pending.append((run, futures))
        # This affects only this thread. The pool's threads, and their workers, stay as they are.
        set_niceness(0, ANALYSIS_NICENESS)
        for run, futures in pending:
            _write_results(run, {name: each.result() for name, each in futures.items()},
                           machines[run.scenario.simulated])
            yield run


def _run_worker(worker: _Worker, label: str, progress: Progress) -> Json:
    try:
        if not isinstance(worker, live.Worker):
            doing = "replaying" if worker.plan.capture else "simulating"
            return worker.run(
                functools.partial(progress.reach, label, doing, worker.plan.duration_s))
        return worker.run(functools.partial(progress.start, label, worker.plan.duration_s))
    finally:
        progress.finish(label)


@contextlib.contextmanager
def _claimed(run: PendingRun) -> Iterator[None]:
    """Locks the directory, and clears an earlier run's data. Any other content is refused."""
    directory = run.directory
    created = [path for path in (directory, *directory.parents) if not path.exists()]
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"{error.filename}: {error.strerror}; choose another --out") from None
    with contextlib.ExitStack() as stack:
        descriptor = os.open(directory, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"{directory}: another run is writing here") from None
        if any(directory.iterdir()) and not _holds_a_run(directory):
            raise UsageError(f"{directory}: this is neither empty nor an earlier run: "
                             "choose another --out")
        for path in _files_of_run(directory):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        (directory / "raw").mkdir()
        copy = directory / "scenario.yaml"
        if not (copy.exists() and copy.samefile(run.scenario.path)):
            copy.unlink(missing_ok=True)
            copy.write_text(run.scenario.text, "utf-8")
        stack.callback(lambda: hand_back([*created, copy, *(
            inner for path in _files_of_run(directory) if not path.is_symlink()
            for inner in (path, *path.rglob("*")))]))
        yield


def _holds_a_run(directory: Path) -> bool:
    raw = directory / "raw"
    begun = raw.is_dir() and (not any(raw.iterdir()) or any(raw.glob("**/plan.json")))
    finished = (directory / "summary.json").exists() and not raw.exists()
    return (directory / "scenario.yaml").exists() and (begun or finished)


def _files_of_run(directory: Path) -> list[Path]:
    return [path for pattern in _RUN_FILES for path in directory.glob(pattern)]


def _examine(plan: Plan, raw: Path, outcome: Json) -> tuple[verdicts.Evidence, list[str]]:
    """With the problems that keep it from being valid."""
    if outcome["status"] != "finished":
        return verdicts.Evidence(outcome["status"], None), outcome["problems"]
    data = recording.load(plan, raw, outcome["started_unix_s"])
    for node in (node for node in plan.nodes if node.sampling):
        (raw / (node.name + packet_log.SUFFIX)).unlink(missing_ok=True)
    ingress.take_off_drops(data)
    problems = [problem.text for problem in validity.problems(data, outcome)]
    return verdicts.Evidence("invalid" if problems else "valid", data), problems


def _judge(scenario: Scenario, claim: Claim, evidence: dict[str, verdicts.Evidence],
           examined: dict[str, tuple[verdicts.Evidence, list[str]]]) -> Json:
    verdict = verdicts.judge(claim, evidence)
    if claim.no_control:
        verdict["no_control"] = claim.no_control
    for control in (each for each in scenario.controls if each.name == claim.control):
        found = {plan.variant: examined[folder_under(control, plan)] for plan in control.plans
                 if claim.measure.covers(plan.variant)}
        verdict["control"] = {
            "name": control.name, "says": control.says,
            "problems": [problem for _, problems in found.values() for problem in problems],
            **verdicts.judge_control(claim, evidence, {name: found[name][0] for name in found})}
    for other in scenario.alternatives:
        changed = verdicts.judge(claim, evidence | {
            plan.variant: examined[folder_under(other, plan)][0] for plan in other.plans})
        verdict.setdefault("alternatives", []).append({
            "setting": other.setting, "value": other.value,
            **{key: changed[key] for key in ("status", "measured", "cases", "gaps")}})
    return verdict


def _write_results(run: PendingRun, outcomes: dict[str, Json], machine: Json) -> None:
    scenario = run.scenario
    examined = {folder: _examine(plan, run.directory / "raw" / folder, outcomes[folder])
                for folder, plan in scenario.plans_by_folder().items()}
    results, evidence = [], {}
    for plan in scenario.plans:
        found, problems = examined[plan.variant]
        results.append(summary.result(plan, found.status, problems, found.recording))
        evidence[plan.variant] = found
    series = [summary.series(each.recording) for each in evidence.values() if each.recording]
    write_json(run.directory / "series.json",
               rounded({"version": VERSION, "variants": series}), indent=None)
    body = {"variants": results} if results[0]["name"] else {
        key: results[0][key] for key in RESULT_KEYS}
    write_json(run.directory / "summary.json", rounded({
        "version": VERSION, "scenario": scenario.name, **scenario.texts, "quick": scenario.quick,
        "simulated": scenario.simulated, "seed": scenario.plans[0].seed,
        "overrides": scenario.overrides, "figures": scenario.figures,
        **({"capture": Path(capture.path).name} if (capture := scenario.plans[0].capture) else {}),
        "inferred": [{"setting": each.setting, "used": each.used,
                      "others": [value.text() for value in each.others]}
                     for each in scenario.inferred],
        "valid": {result["status"] for result in results} - {"skipped"} == {"valid"},
        "claims": [_judge(scenario, claim, evidence, examined) for claim in scenario.claims],
        "environment": machine | (environment.describe_shaper() if any(
            node.is_shaper for plan in scenario.plans for node in plan.nodes) else {}), **body}))
