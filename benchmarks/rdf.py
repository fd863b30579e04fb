"""Importing a Turtle file into a new directory, against pyoxigraph's own bulk load.

`python -m benchmarks.rdf LOADER FILE DIRECTORY` loads once and prints its seconds and peak memory.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pyoxigraph as ox

from benchmarks import footprint
from benchmarks.contenders import FLOOR, OURS
from benchmarks.figures import Figure
from benchmarks.jobs import check
from brightpy.data import import_rdf

_PER_SUBJECT = 5


def run(size: int, flat: float | None) -> Iterator[Figure]:
    fewer = size * 2 // 5
    ours, theirs = _measure(OURS, size), _measure(FLOOR, size)
    yield Figure("rdf", "Import Turtle triples", size, ours[0], theirs[0], FLOOR, 1.3)
    job, small = "Peak memory, importing triples", _measure(OURS, fewer)
    yield Figure("rdf", job, size, ours[1], small[1], f"itself at {fewer:,}", flat, "bytes")
    yield Figure("rdf", job, size, ours[1], theirs[1], FLOOR, None, "bytes")


def _measure(loader: str, size: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "people.ttl"), str(Path(folder, "store"))
        with file.open("w") as output:
            output.write("@prefix : <http://example.org/> .\n")
            output.writelines(
                f':p{n} a :Person; :name "Person {n}"; :age {n % 90}; :knows :p{n // 2};'
                f' :note "Note {n % 1000}"@en .\n'
                for n in range(size // _PER_SUBJECT)
            )
        seconds, peak = footprint._python("-m", __name__, loader, str(file), store).split()
        check(loader, "rdf", [len(ox.Store.read_only(store))], [size])
    return float(seconds), float(peak)


def _load(loader: str, file: str, store: str) -> None:
    start = time.perf_counter()
    if loader == OURS:
        import_rdf(file, store)
    else:
        ox.Store(store).bulk_load(path=file)
    print(time.perf_counter() - start, footprint._peak_resident())


if __name__ == "__main__":
    _load(*sys.argv[1:])
