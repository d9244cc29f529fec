"""JSON as the testbed writes it."""

import json
import math
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def write_json(path: Path, content: Json, indent: int | None = 1) -> None:
    """Writes the whole file or none of it, so that its presence means that the step is done."""
    partial = path.with_name(path.name + ".partial")
    separators = None if indent else (",", ":")
    partial.write_text(
        json.dumps(content, indent=indent, separators=separators, allow_nan=False) + "\n")
    partial.replace(path)


def rounded(content: Any) -> Any:
    """Six significant digits are more than was measured, and keep the files small."""
    if isinstance(content, dict):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, (list, tuple)):
        return [rounded(value) for value in content]
    if isinstance(content, float):
        return float(f"{content:.6g}") if math.isfinite(content) else None
    return content
