"""What the testbed makes of the release's scenarios, and of a run and a sweep that it stored."""

import csv
import functools
import hashlib
import html
import json
import re
import shutil
from pathlib import Path

from .product import HERE, INPUTS, RECORDED, Cases, Json, Product

RUN = "ppv-testbed run scenarios/stored-run.yaml --out run --no-report"
SWEEP = ("ppv-testbed sweep scenarios/stored-sweep.yaml --set node.rate=1mbit,2mbit --repeats 2 "
         "--out sweep --no-report")
_MAGIC = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml"}


def meaning(arguments: str, product: Product) -> Json:
    read: Json = json.loads(
        product.run(f"python '{HERE / 'print_scenario.py'}' {arguments}")
        .replace(str(product.folder), "."))
    return read


def _bundled(product: Product) -> Json:
    rows = re.findall(r"^(\S+) .* s *$", product.run("ppv-testbed list"), re.M)
    return dict.fromkeys(rows, 1)


def _check(product: Product) -> Json:
    files = " ".join(f"scenarios/{path.name}" for path in sorted(INPUTS.glob("scenarios/*.yaml")))
    lines = product.run(f"ppv-testbed check {files}").splitlines()
    return {name: verdict for name, _, verdict in (line.partition(": ") for line in lines)}


def _columns(path: Path) -> Json:
    """A digest of each column, so that a newer version may add columns."""
    with path.open(newline="", encoding="utf-8") as file:
        columns = list(zip(*csv.reader(file)))
    return {name: hashlib.sha256(" ".join(map(_cell, cells)).encode()).hexdigest()[:12]
            for name, *cells in columns}


def _cell(text: str) -> str:
    try:
        return f"{float(text):.8g}"
    except ValueError:
        return text


def _files(folder: Path) -> Json:
    """Every file below the folder: a CSV file by its columns, any other by being of its kind."""
    return {str(path.relative_to(folder)): _columns(path) if path.suffix == ".csv"
            else path.stat().st_size > 0 and path.read_bytes().startswith(
                _MAGIC.get(path.suffix, b""))
            for path in sorted(folder.rglob("*")) if path.is_file()}


def _stored(name: str, product: Product) -> Path:
    return Path(shutil.copytree(RECORDED / name, product.folder / name))


def _shown(page: Path, run: Path) -> Json:
    """For the run's title, variants and claims, whether the page shows them."""
    summary = json.loads((run / "summary.json").read_text())
    texts = [summary["title"], *(variant["name"] for variant in summary.get("variants", ())),
             *(claim[key] for claim in summary["claims"] for key in ("says", "reason"))]
    content = html.unescape(page.read_text("utf-8"))
    return {text: text in content for text in texts if text}


def _report(product: Product) -> Json:
    run = _stored("run", product)
    product.run("ppv-testbed report run --figures all --dpi 50")
    return {"files": _files(run), "shown": _shown(run / "report.html", run)}


def _write_report(product: Product) -> Json:
    run = _stored("run", product)
    paths = product.run(f"python '{HERE / 'report_script.py'}' run").splitlines()
    return {"first": paths[:2], "returned": dict.fromkeys(paths, 1),
            "figures": _files(run / "figures")}


def _merge(product: Product) -> Json:
    sweep = _stored("sweep", product)
    product.run("ppv-testbed report sweep --dpi 50")
    return {"files": _files(sweep),
            "shown": _shown(sweep / "sweep-stored-sweep.html", sweep / "node.rate=1mbit/seed-1")}


def _resume(product: Product) -> Json:
    """The stored runs count as done, so only the further repeat is left."""
    _stored("sweep", product)
    return {"jobs": [re.findall(r"--(?:set|seed)=(\S+)", job) for job in
                     product.run(f"{SWEEP} --repeats 3 --print-jobs").splitlines()]}


def _publish(product: Product) -> Json:
    """The sweep's repeats are published as medians, and need --force for their --set."""
    run, results = _stored("run", product), product.folder / "results"
    _stored("sweep", product)
    product.run("ppv-testbed report run sweep/node.rate=1mbit --publish results --force")
    return {"files": _files(results), "shown": _shown(results / "stored-run/README.md", run),
            **{path.parent.name: json.loads(path.read_text())
               for path in sorted(results.glob("*/summary.json"))}}


SCENARIOS: Cases = {
    "list": _bundled, "check": _check,
    **{arguments: functools.partial(meaning, f"scenarios/{arguments}") for arguments in (
        "dumbbell.yaml", "network.yaml", "stated-ideals.yaml",
        "stored-run.yaml --quick duration=60s flows.gold.count=2")}}
REPORTS: Cases = {"report": _report, "write_report": _write_report, "merge": _merge,
                  "resume": _resume, "publish": _publish}
