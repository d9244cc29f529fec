"""Checks the source against the table of folders in docs/source/architecture.md, and for circles.

    layout.py BUILD

A C file and its header are one unit. It uses the units whose headers it includes, and those whose
functions or data it needs, which is read from the objects in BUILD. A Python file uses those that
it imports.
"""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path, PurePath
from typing import Iterator

ROOT = Path(__file__).resolve().parents[2]
PYTHON_PACKAGES = ("testbed/ppv_testbed", "tests/bench/ppv_bench")
# Every other folder offers only the headers at its top.
OPEN_FOLDER = "common"

# Who uses whom. A unit is a path from the root, without its suffix.
Uses = set[tuple[PurePath, PurePath]]


def read_table(page: str) -> dict[str, set[str]]:
    """What each folder may use, from the rows under `| Folder | Job | May use |`."""
    rows = page.partition("| Folder | Job | May use |")[2].partition("\n\n")[0]
    cells = (row.split("|") for row in rows.splitlines() if row.startswith("| `"))
    return {folder: set(re.findall(r"`(\w+)/`", row[3]))
            for row in cells for folder in re.findall(r"`(\w+)/`", row[1])}


def _unit(path: Path, root: Path) -> PurePath:
    return PurePath(path.relative_to(root).with_suffix(""))


def c_files(root: Path) -> list[Path]:
    """Tests and examples may use anything, and nothing may use them."""
    return sorted(path for folder in root.iterdir() if folder.name[0] != "."
                  and folder.name not in ("tests", "examples", "build", "debian")
                  for path in folder.glob("**/*") if path.suffix in (".c", ".h", ".cc"))


def includes(root: Path) -> Uses:
    return {(_unit(path, root), PurePath(header)) for path in c_files(root)
            for header in re.findall(r'^#\s*include "(.*)\.h"', path.read_text(), re.MULTILINE)}


def references(root: Path, build: Path) -> Uses:
    defined: dict[str, list[PurePath]] = {}  # a stand-in defines the same names again
    needed = []
    for unit in (_unit(path, root) for path in c_files(root) if path.suffix == ".c"):
        listing = subprocess.run(["nm", "--extern-only", "--portability", build / f"{unit}.o"],
                                 stdout=subprocess.PIPE, text=True, check=True).stdout
        for name, kind, *_ in map(str.split, listing.splitlines()):
            if kind == "U":
                needed.append((unit, name))
            else:
                defined.setdefault(name, []).append(unit)
    return {(unit, used) for unit, name in needed for used in defined.get(name, ())}


def _imported(path: Path, base: Path) -> Iterator[Path]:
    """For each name imported: the module that it is, or else the one that it is in."""
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from (base.joinpath(*alias.name.split(".")) for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            start = path.parents[statement.level - 1] if statement.level else base
            module = start.joinpath(*(statement.module or "").split("."))
            for alias in statement.names:
                inner = module / alias.name
                yield inner if inner.is_dir() or inner.with_suffix(".py").exists() else module


def imports(root: Path, package: str) -> Uses:
    uses = set()
    for path in (root / package).glob("**/*.py"):
        for module in _imported(path, (root / package).parent):
            file = module / "__init__.py" if module.is_dir() else module.with_suffix(".py")
            if file.exists():
                uses.add((_unit(path, root), _unit(file, root)))
    return uses


def trespasses(uses: Uses, table: dict[str, set[str]]) -> Iterator[str]:
    for user, used in sorted(uses):
        own, other = user.parts[0], used.parts[0]
        if other != own and other not in table.get(own, ()):
            yield f"{user} uses {used}, but {own}/ may not use {other}/"


def intrusions(included: Uses) -> Iterator[str]:
    for user, used in sorted(included):
        if used.parts[0] not in (user.parts[0], OPEN_FOLDER) and len(used.parts) > 2:
            yield f"{user} includes {used}.h, which is private to {used.parts[0]}/"


def circles(uses: Uses) -> Iterator[str]:
    """One among the files, and one among the folders, if there is any."""
    for pairs in (uses, {(user.parent, used.parent) for user, used in uses}):
        graph: graphlib.TopologicalSorter[PurePath] = graphlib.TopologicalSorter()
        for user, used in sorted(pairs):
            if user != used:
                graph.add(used, user)
        try:
            graph.prepare()
        except graphlib.CycleError as error:
            yield "a circle: " + " uses ".join(map(str, error.args[1]))


def problems(root: Path, build: Path) -> list[str]:
    table = read_table((root / "docs/source/architecture.md").read_text())
    included = includes(root)
    uses = included | references(root, build)
    return [*trespasses(uses, table), *intrusions(included), *circles(uses),
            *(circle for package in PYTHON_PACKAGES for circle in circles(imports(root, package)))]


if __name__ == "__main__":
    sys.exit("\n".join(problems(ROOT, Path(sys.argv[1]))) or 0)
