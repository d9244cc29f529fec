"""What needs root: a running shaper's replies, and what `ppvctl shape --permanent` stored."""

import functools
import json
from typing import Callable

from ..live import isolated, metric_names, reply_shapes
from ..product import RECORDED, Cases, Json, Product, shape

_INITS = ("systemd", "cron")


def _stored_name(init: str) -> str:
    return f"2e3c426/permanent-{init}.json"


def _shape_script(action: str, init: str, product: Product) -> Json:
    seen: Json = json.loads(isolated(
        f"-m {__package__}.shape_script {action} {init} '{RECORDED / _stored_name(init)}'", product)
        or "{}")
    return seen


def _shaper(product: Product) -> Json:
    seen: Json = json.loads(isolated(f"-m {__package__}.shaper_script", product))
    return {**seen, "status": shape(seen["status"]), "metrics": metric_names(seen["metrics"]),
            "replies": reply_shapes(seen["replies"])}


SPECIMENS: dict[str, Callable[[Product], object]] = {
    _stored_name(init): functools.partial(_shape_script, "store", init) for init in _INITS}
SHAPE_CASES: Cases = {f"{action} with {init}": functools.partial(_shape_script, action, init)
                      for action in ("boot", "upgrade") for init in _INITS}
CASES: Cases = {"shaper": _shaper, **SHAPE_CASES}
