"""Runs the comparisons, prints their table, and writes it into docs/performance.md."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import figures, report
from benchmarks.figures import Figure
from benchmarks.jobs import JOBS, WrongAnswerError
from benchmarks.sections import OTHERS, PEERS, SECTIONS, SIZES, entity_jobs

_ROOT = Path(__file__).parent.parent
_RESULTS, _PAGE = _ROOT / "benchmarks" / "results.json", _ROOT / "docs" / "performance.md"


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SECTIONS, metavar="NAME", help=", ".join(SECTIONS))
    add("--sizes", nargs="+", type=int, metavar="N", help="entities in the jobs on disk")
    add("--against", nargs="+", choices=PEERS, default=PEERS, help="peers in the jobs on disk")
    add("--quick", action="store_true", help="use small sizes, and write nothing")
    add("--no-write", action="store_true", help="only print the table")
    options = parser.parse_args()
    if options.sizes and min(options.sizes) < 1:
        parser.error("a size is a number of entities, and at least 1")
    return options


def _step(name: str, work: Iterator[Figure]) -> list[Figure]:
    print(f"{name}: ", end="", file=sys.stderr, flush=True)
    start = time.perf_counter()
    found = list(work)
    print(f"{time.perf_counter() - start:.0f} s", file=sys.stderr)
    return found


def main() -> None:
    options = _options()
    wanted = options.only or SECTIONS
    sizes = options.sizes or ([1_000] if options.quick else SIZES)
    jobs = [job for job in JOBS if job in wanted]
    found: list[Figure] = []
    try:
        for size in sizes if jobs else ():
            found += _step(f"{size:,} entities", entity_jobs(size, jobs, options.against))
        for name, section in OTHERS.items():
            if name in wanted:
                found += _step(name, section(options.quick))
    except WrongAnswerError as error:
        sys.exit(f"\nWrong answer: {error}")
    except ModuleNotFoundError as error:
        sys.exit(f'\n{error}. Run `make benchmark`, or `pip install -e ".[benchmark]"`.')
    print(report.tables(found))
    usual = set(sizes) <= set(SIZES) and set(options.against) == set(PEERS)
    if usual and not (options.quick or options.no_write):
        found = figures.merged(figures.read(_RESULTS), found)
        figures.write(_RESULTS, found)
        report.publish(found, _PAGE)
        print(f"Wrote {_PAGE.relative_to(_ROOT)} and its chart.", file=sys.stderr)


if __name__ == "__main__":
    main()
