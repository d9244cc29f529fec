"""A run's result as plain text."""

from typing import Iterator, Sequence

from ppv_testbed.base.json_files import Json
from ppv_testbed.base.units import format_rate

LOADS = ("idle_", "tcp_", "udp_")


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.4g}" if value < 2 else f"{value:.3g}"


def _cell(summary: Json | None) -> str:
    if not summary:
        return "-"
    spread = f" ({_number(summary['min'])} to {_number(summary['max'])})"
    return _number(summary["median"]) + (spread if len(summary["rounds"]) > 1 else "")


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _tables(title: str, cases: Json) -> Iterator[str]:
    """One for each kind of load, where the figures' names begin with one."""
    names = list(dict.fromkeys(name for figures in cases.values() for name in figures))
    groups = [[name for name in names if name.startswith(load)] for load in LOADS]
    for group in filter(None, groups if any(groups) else [names]):
        yield _aligned([[title, *group], *(
            [case, *(_cell(figures.get(name)) for name in group)]
            for case, figures in cases.items() if figures.keys() & group)])


def _heading(result: Json) -> str:
    machine, settings = result["environment"], result["settings"]
    lines = [f"{machine['cpu']}, {machine['cores']} cores, Linux {machine['kernel']}, "
             f"load {machine['load_average']:.1f} at the start",
             f"Mode {settings['mode']}, algorithm {settings['algorithm']}. "
             f"Medians of {settings['rounds']} rounds (lowest to highest)."]
    if settings["cap_bps"]:
        lines.append(f"Senders were held to {format_rate(settings['cap_bps'])}: "
                     "throughput says nothing of the contenders.")
    return "\n".join(lines)


def render(result: Json) -> str:
    goals = _aligned([["goal", "measured", "wanted", "verdict"], *(
        [goal["goal"], _cell(goal["measured"]),
         f"{goal['relation']} {goal['bound']:g}" if goal["relation"] else "", goal["verdict"]]
        for goal in result["goals"])])
    tables = (table for title, cases in result["tables"].items() for table in _tables(title, cases))
    return "\n\n".join([_heading(result), *tables, goals])
