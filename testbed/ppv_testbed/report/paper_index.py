"""Reads RESULTS/papers.yaml, which says where each figure and table of a paper is reproduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..scenario import document
from ..scenario.document import Item, Section

FILE = "papers.yaml"


@dataclass(frozen=True)
class Entry:
    item: str
    shows: str
    scenarios: list[str]
    note: str  # Markdown


def read_index(results: Path, papers: Sequence[str]) -> dict[str, list[Entry]]:
    """By paper. It is empty if there is no such file."""
    if not (results / FILE).exists():
        return {}
    top = Section(document.read(results / FILE), papers)
    return {paper: [_entry(item, each) for item, each in top[paper].mapping().items()]
            for paper in papers if paper in top}


def _entry(item: str, value: Item) -> Entry:
    section = Section(value, ("shows", "scenario", "note"))
    if "scenario" not in section and "note" not in section:
        value.fail(f"'{item}' needs a 'scenario', or a 'note' that says why it has none")
    return Entry(item, section.get("shows", "").text(),
                 [each.name() for each in section.listed("scenario")],
                 " ".join(section.get("note", "").text().split()))
