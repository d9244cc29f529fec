"""libppv: what a program gets that was written for the released ppv.h, or compiled against it."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

from ..product import RECORDED, Cases, Json, Product, shape
from ..replays import take_out_guarantees

HEADER = "2e3c426/include/ppv.h"
_CLIENT = Path(__file__).with_name("library_client.c")
_SONAME = "libppv.so.0"


def _own_header(product: Product) -> Path:
    return product.testbed.parent / "lib/ppv.h"


def store_header(product: Product) -> None:
    shutil.copy(_own_header(product), RECORDED / HEADER)


def _client(header: Path, product: Product) -> Json:
    """Links by the soname, under which a program that is already built asks for the library."""
    program = product.folder / "client"
    subprocess.run([*shlex.split(os.environ.get("CC", "cc")), "-std=c99", "-Wall", "-Werror",
                    f"-I{header.parent}", _CLIENT, "-o", program, f"-L{product.build}",
                    f"-l:{_SONAME}", f"-Wl,-rpath,{product.build}"], check=True)
    assert _SONAME.encode() + b"\0" in program.read_bytes()
    seen: Json = json.loads(product.run(f"'{program}'"))
    return seen


def _held_part(name: str, value: object) -> object:
    """Of a reply or a record its types and its outcome; the replays hold the records' figures."""
    if not isinstance(value, dict) or "digest" in value or name == "constants":
        return value
    figures = {key: value[key] for key in ("ok", "exit", "type", "packets_in", "drops")
               if key in value}
    return figures if name.endswith(("interval", "total")) else {**shape(value), **figures}


def _interface(product: Product) -> Json:
    """Layouts differ between machines, so those of the two headers are compared on this one."""
    take_out_guarantees(product)
    built = _client(RECORDED / HEADER, product)
    rebuilt = _client(_own_header(product), product)
    differing = sorted(name for name in built if built[name] != rebuilt[name] and name != "status")
    del built["layout"]
    return {"differs with today's header": differing,
            **{name: _held_part(name, value) for name, value in built.items()}}


CASES: Cases = {"client": _interface}
