"""What needs root: the Python API, the replies to control requests, and feedback messages."""

import hmac
import json
import re
import struct
import sys

from .product import HERE, INPUTS, RECORDED, Cases, Json, Product, shape

MESSAGE = "feedback.bin"


def _fields(message: bytes) -> Json:
    """By the table in docs/daemons/feedback.md. The time and the load vary from run to run."""
    magic, version, node, zero, _, ctv, rate_bps, smoothing_us, *load, signature = struct.unpack(
        "!4sBBHQffI256f32s", message)
    key = bytes.fromhex((INPUTS / "feedback.key").read_text())
    return {"head": [magic.decode(), version, node, zero, ctv, rate_bps, smoothing_us],
            "has load": min(load) == 0 < max(load),
            "signed": signature == hmac.digest(key, message[:-32], "sha512")[:32]}


def metric_names(text: str) -> Json:
    """Each metric's type, and each sample's name with the names of its labels."""
    samples = {re.sub(r'="[^"]*"', "", line.rpartition(" ")[0]): "sample"
               for line in text.splitlines() if not line.startswith("#")}
    return {**dict(re.findall(r"^# TYPE (\S+) (\S+)", text, re.M)), **samples}


def reply_shapes(replies: Json) -> Json:
    """Each reply's types, and whether it is a refusal."""
    return {name: {**shape(reply), **{key: reply[key] for key in ("ok", "exit") if key in reply}}
            for name, reply in replies.items()}


def isolated(arguments: str, product: Product) -> str:
    """Runs Python with a network, mounts and processes of its own, which all end with it."""
    return product.run(
        f"unshare --pid --fork --kill-child --net --mount-proc '{sys.executable}' -B {arguments}")


def _observe(product: Product) -> Json:
    seen: Json = json.loads(
        isolated(f"'{HERE / 'live_script.py'}' '{RECORDED / MESSAGE}'", product))
    ppvctl, status = seen["ppvctl"], seen["status"]
    return {
        **seen,
        "status": {name: shape(reply) for name, reply in status.items()},
        "total": shape(seen["total"]),
        "replies": reply_shapes(seen["replies"]),
        "ppvctl": {**ppvctl, "metrics": metric_names(ppvctl["metrics"]),
                   "balance": shape(ppvctl["balance"]),
                   "status": {path: types for path, types in shape(ppvctl["status"]).items()
                              if path.count(".") <= 1}},
        "published": _fields((product.folder / "published.bin").read_bytes()),
        "heard": [status["marker"]["feedback"],
                  {node: heard["ctv"]
                   for node, heard in status["marker"]["feedback_nodes"].items()}]}


CASES: Cases = {"script": _observe}
