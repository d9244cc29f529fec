"""Views of a run's summary and series that figures and tables share."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..base.errors import RunError, UsageError
from ..base.json_files import Json
from ..results.run_files import Run, Variant

Record = Json


def records(variant: Variant, kind: str) -> list[Record]:
    """The series of the variant's "flows" or "nodes"."""
    return list(variant.series[kind]) if variant.series else []


def all_records(run: Run, kind: str) -> list[Record]:
    return [record for variant in run.variants for record in records(variant, kind)]


def without_series(run: Run) -> Run:
    """For keeping many runs in memory."""
    return replace(run, variants=[replace(variant, series=None) for variant in run.variants])


def phases(variant: Variant) -> list[Record]:
    return list(variant.result.get("phases") or [])


def measured_variants(run: Run) -> list[Variant]:
    return [variant for variant in run.variants if phases(variant)]


def span(phase: Record) -> str:
    return f"{phase['start_s']:g}\N{EN DASH}{phase['end_s']:g} s"


def settled_from_s(variant: Variant) -> float:
    """The end of the first settling time."""
    return float(phases(variant)[0]["measured_from_s"]) if phases(variant) else 0.0


def present(series: Iterable[Record], key: str) -> list[float]:
    """Every measured value in the lists under this key."""
    return [value for record in series for value in record[key] if value is not None]


def display_name(variant: Variant) -> str:
    """The variant's name; the only variant of a scenario goes by its bottleneck's mode."""
    nodes = variant.result.get("nodes")
    return str(variant.name or (nodes[0]["mode"] if nodes else "run"))


def title(summary: Record) -> str:
    name = str(summary["title"] or summary["scenario"])
    return f"{name} (simulated)" if summary.get("simulated") else name


def simulation_note(summary: Record) -> str:
    """Empty for a live run."""
    return f"Simulated in ns-3 {summary['environment']['ns3']}." if summary.get("simulated") else ""


def caveats(run: Run) -> list[str]:
    """Every way in which the run is less than its scenario, measured in full."""
    notes = [simulation_note(run.summary)] if run.summary.get("simulated") else []
    if "capture" in run.summary:
        notes.append(f"A replay of {run.summary['capture']}, whose senders do not react.")
    if run.summary["quick"]:
        notes.append("Shortened with --quick.")
    if run.summary["overrides"]:
        notes.append(f"Run with {settings(run.summary['overrides'])}.")
    return notes + problems(run)


def is_lesser(run: Run) -> bool:
    """Whether it was shortened or changed, or is not valid."""
    return bool(run.summary["quick"] or run.summary["overrides"] or not run.summary["valid"])


def problems(run: Run) -> list[str]:
    """A sentence for each variant that is not valid."""
    notes = []
    for variant in run.variants:
        if variant.result["status"] != "valid":
            subject = f"Variant {variant.name}" if variant.name else "The run"
            verb = {"invalid": "is invalid", "skipped": "was skipped"}.get(
                variant.result["status"], "failed")
            causes = "; ".join(problem.rstrip(".") for problem in variant.result["problems"])
            notes.append(f"{subject} {verb}: {causes}." if causes else f"{subject} {verb}.")
    return notes


def settings(overrides: Record) -> str:
    return ", ".join(f"{key}={value}" for key, value in overrides.items())


@contextmanager
def explaining_errors(directory: Path) -> Iterator[None]:
    """Turn damaged result files and unwritable directories into messages that name them."""
    try:
        yield
    except KeyError as error:
        raise UsageError(f"{directory}: the results are damaged: no key {error}") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise UsageError(f"{directory}: the results are damaged: {error}") from error
    except BrokenPipeError:
        raise  # whoever read the output has left
    except OSError as error:
        hint = "; use sudo, or copy the run" if isinstance(error, PermissionError) else ""
        raise RunError(f"{error.filename or directory}: {error.strerror}{hint}") from error


def natural_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts fig4 before fig10."""
    return [(int(part), "") if index % 2 else (0, part)
            for index, part in enumerate(re.split(r"([0-9]{1,18})", text))]
