"""Reads the files of a run, which docs/experiments/reports.md describes."""

import json
import lzma
import re
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import UsageError
from ..base.json_files import Json

VERSION = 1
RESULT_KEYS = ("status", "problems", "duration_s", "nodes", "events", "phases", "overall")
# What a summary's "figures", and so a scenario's, may name. report/figures.py draws them.
APP_FIGURE_NAMES = ("applications", "latency-cdf", "latency", "page-loads", "video", "completion")
FIGURE_NAMES = ("overview", "throughput", "throughput-log", "flow-map", "shares", "delay",
                "delay-cdf", "threshold", "link", "probability", "drops", *APP_FIGURE_NAMES)


@dataclass(frozen=True)
class Variant:
    """One result and its series. The name is empty in a scenario without variants."""

    name: str
    result: Json
    series: Json | None


@dataclass(frozen=True)
class Run:
    directory: Path
    summary: Json
    variants: list[Variant]


def compared_with(claim: Json) -> str:
    """Releases before 0.3.0 stored this only within the words of `measure`."""
    if "compared_with" in claim:
        return str(claim["compared_with"])
    released = re.search(r" [-/] .* \((.+)\)$", claim["measure"])
    return released[1] if released else ""


def gaps(claim: Json) -> list[str]:
    """Releases before 0.3.0 stored these only joined, as the `reason`."""
    if "gaps" in claim:
        return list(claim["gaps"])
    return str(claim["reason"]).split("; ") if claim["status"] == "not measured" else []


def reversals(claim: Json) -> list[Json]:
    """Its alternatives under which the verdict is the opposite one."""
    return [each for each in claim.get("alternatives", [])
            if {each["status"], claim["status"]} == {"reproduced", "not reproduced"}]


def _read(path: Path) -> Json:
    try:
        data = path.read_bytes()
        content = json.loads(lzma.decompress(data) if path.suffix == ".xz" else data)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}; is this a finished run's directory?") from None
    except json.JSONDecodeError as error:
        raise UsageError(f"{path}:{error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError, lzma.LZMAError):
        raise UsageError(f"{path}: this is not JSON") from None
    if not isinstance(content, dict) or content.get("version") != VERSION:
        raise UsageError(f"{path}: this is not version {VERSION} of the testbed's format")
    return content


def load_run(directory: Path, series_name: str = "series.json") -> Run:
    """A finished run. Without that file, every variant's series is None."""
    summary = _read(directory / "summary.json")
    series_path = directory / series_name
    try:
        entries = _read(series_path)["variants"] if series_path.exists() else []
        series = {entry["name"]: entry for entry in entries}
        results = summary.get("variants") or [
            {"name": "", **{key: summary[key] for key in RESULT_KEYS},
             **({"seeds": summary["seeds"]} if "seeds" in summary else {})}]
        variants = [Variant(each["name"], each, series.get(each["name"])) for each in results]
    except (KeyError, TypeError) as error:
        raise UsageError(f"{directory}: the run's files are incomplete: {error}") from None
    return Run(directory, summary, variants)
