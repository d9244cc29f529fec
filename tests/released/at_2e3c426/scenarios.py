"""The bundled names, and scenarios with every key that is new since 0977c05."""

import functools
from typing import Any

from ..product import Cases, Json, Product
from ..testbed_files import meaning

_FOLDER = "later-scenarios"


def _names(product: Product) -> Json:
    """`ppv-testbed list` takes seconds, and the topic "scenarios" holds that it prints these."""
    script = "from ppv_testbed.scenario.loading import bundled; print(*bundled())"
    return dict.fromkeys(product.run(f"python -c '{script}'").split(), 1)


def _without_origins(value: Any) -> Any:
    """These only place the error messages."""
    if isinstance(value, dict):
        return {key: _without_origins(inner) for key, inner in value.items() if key != "origins"}
    return list(map(_without_origins, value)) if isinstance(value, list) else value


def _meaning(arguments: str, product: Product) -> Json:
    held: Json = _without_origins(meaning(f"{_FOLDER}/{arguments}", product))
    return held


def _title(encoding: str, product: Product) -> Json:
    path = product.folder / _FOLDER / "applications.yaml"
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    return {"title": _meaning(path.name, product)["title"]}


def _check(product: Product) -> Json:
    """Which also has the daemons judge the options that the scenarios give them."""
    lines = product.run(f"ppv-testbed check {_FOLDER}/applications.yaml {_FOLDER}/shapers.yaml")
    return {name: verdict for name, _, verdict in
            (line.partition(": ") for line in lines.splitlines())}


CASES: Cases = {
    "names": _names, "check": _check,
    **{arguments: functools.partial(_meaning, arguments) for arguments in (
        "applications.yaml --controls", "shapers.yaml", "simulated-queues.yaml --simulate")},
    **{encoding: functools.partial(_title, encoding) for encoding in ("cp1252", "utf-16")}}
