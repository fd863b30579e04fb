"""Figures as Markdown tables, and their place in the manual."""

from __future__ import annotations

import os
import platform
import re
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from benchmarks import chart
from benchmarks.contenders import OURS
from benchmarks.figures import Figure
from benchmarks.jobs import JOBS
from benchmarks.sections import PEERS, SECTIONS, growth

_START, _END = "<!-- figures: written by python -m benchmarks -->", "<!-- end of figures -->"
_UNITS = {
    "seconds": ((1, "s"), (1e-3, "ms"), (1e-6, "µs")),
    "bytes": ((1e9, "GB"), (1e6, "MB"), (1e3, "KB"), (1, "B")),
}


def _amount(value: float, unit: str = "seconds") -> str:
    value = float(f"{value:.3g}")
    scale, name = next((each for each in _UNITS[unit] if value >= each[0]), _UNITS[unit][-1])
    return f"{value / scale:g} {name}"


def _table(heads: Sequence[str], alignment: str, rows: Iterable[Sequence[str]]) -> str:
    rule = "|" + "".join("---:|" if side == "r" else "---|" for side in alignment)
    head, *body = (f"| {' | '.join(row)} |" for row in (heads, *rows))
    return "\n".join([head, rule, *body])


def _in_order(figures: Iterable[Figure]) -> list[Figure]:
    return sorted(figures, key=lambda each: (SECTIONS.index(each.section), each.size or 0))


def _with_targets(figures: list[Figure]) -> list[Figure]:
    return _in_order(each for each in (*figures, *growth(figures)) if each.target is not None)


def tables(figures: list[Figure]) -> str:
    """Each target with its result, then every time of the jobs on disk."""
    text = _table(
        ("Job", "Entities", OURS, "Against", "Its figure", "Ratio", "Target", "Result"),
        "lrrlrrrl",
        (
            (
                each.job,
                f"{each.size:,}" if each.size else "",
                _amount(each.ours, each.unit),
                each.against,
                _amount(each.other, each.unit),
                f"{each.ratio:.2f}",
                f"{each.target:g}",
                "met" if each.met else "**missed**",
            )
            for each in _with_targets(figures)
        ),
    )
    times: dict[tuple[str, str], dict[str, str]] = {}
    for each in _in_order(figures):
        if each.section in JOBS:
            row = times.setdefault((each.job, f"{each.size:,}"), {OURS: _amount(each.ours)})
            row[each.against] = _amount(each.other)
    if not times:
        return text
    names = (OURS, *PEERS)
    rows = ((*key, *(row.get(name, "") for name in names)) for key, row in times.items())
    every = _table(("Job", "Entities", *names), "lr" + "r" * len(names), rows)
    return f"{text}\n\nEvery time on disk:\n\n{every}"


def _machine() -> str:
    processor, details = platform.machine(), Path("/proc/cpuinfo")
    if details.exists() and (found := re.search(r"model name\s*: (.+)", details.read_text())):
        processor = found[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [f"Python {platform.python_version()}", f"SQLite {sqlite3.sqlite_version}"]
    for name in (*PEERS, "SPARQLModel", "odatapy"):
        with suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    return (
        f"Hardware: {processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}.\n"
        f"Versions: {', '.join(versions)}."
    )


def publish(figures: list[Figure], page: Path) -> None:
    """Draws the chart beside the page, and rewrites what is between the page's two marks."""
    before, start, rest = page.read_text(encoding="utf-8").partition(_START)
    _, end, after = rest.partition(_END)
    if not (start and end):
        raise ValueError(f"{page} needs the line {_START} and, below it, the line {_END}.")
    picture = page.with_suffix(".svg")
    picture.write_text(chart.draw(_with_targets(figures)), encoding="utf-8")
    parts = (
        before + start,
        f"Command: `make benchmark`.\n{_machine()}",
        f"![Each ratio beside its target, as in the table below]({picture.name})",
        tables(figures),
        end + after,
    )
    page.write_text("\n\n".join(parts), encoding="utf-8")
