"""What brightpy costs by itself: memory, the import, and a save beside many tracked entities.

`python -m benchmarks.footprint DIRECTORY` streams a store and prints what it took. It is run as a
process of its own, because a peak of memory can't be taken back.
"""

from __future__ import annotations

import gc
import re
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from contextlib import closing
from pathlib import Path
from statistics import median

import pyoxigraph as ox

from benchmarks.contenders.brightpy_context import OnDisk
from benchmarks.contenders.pyoxigraph_floor import BASE
from benchmarks.context import EntityContext
from benchmarks.jobs import check, settle, timed
from benchmarks.people import CITY, people, values_of
from brightpy import open_store

_ROOT = Path(__file__).parent.parent


def _python(*arguments: str) -> str:
    return subprocess.check_output([sys.executable, *arguments], cwd=_ROOT, text=True)


def import_seconds() -> float:
    code = "from time import perf_counter as now; t = now(); import brightpy; print(now() - t)"
    with tempfile.TemporaryDirectory() as folder:  # With bytecode, as an installed package has.
        options = ("-E", "-X", f"pycache_prefix={folder}")
        return min(float(_python(*options, "-c", code)) for _ in range(8))


def tracked_bytes(size: int) -> float:
    """What Python holds for each entity once it is loaded and its values are read."""
    with tempfile.TemporaryDirectory() as folder, closing(OnDisk(Path(folder))) as ours:
        ours.insert(list(people(size)))
        with EntityContext(ours.store) as ctx:
            tracemalloc.start()
            for person in ctx.people.to_list():
                values_of(person)
            gc.collect()
            held, _ = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            check("brightpy", "tracked", [len(list(ctx.tracked_objects))], [size])
    return held / size


def save_seconds(few: int, many: int) -> tuple[float, float]:
    """To save one edit, in a context that tracks few entities and in one that tracks many."""
    with tempfile.TemporaryDirectory() as folder, closing(OnDisk(Path(folder))) as ours:
        ours.insert(list(people(few + many)))
        with EntityContext(ours.store) as small, EntityContext(ours.store) as large:
            sides = [
                (small, small.people.where(lambda p: p.id <= few).to_list()),
                (large, large.people.where(lambda p: p.id > few).to_list()),
            ]
            times: tuple[list[float], list[float]] = [], []
            settle()
            for turn in range(300):
                for (ctx, tracked), seconds in zip(sides, times, strict=True):
                    person, city = tracked[turn % len(tracked)], f"Town {turn}"
                    person.city = city
                    seconds.append(timed(ctx.save_changes)[0])
                    check("brightpy", "save", [ours.get(person.id)[CITY]], [city])
    return median(times[0]), median(times[1])


def streaming_peak(size: int) -> int:
    """The most bytes that were resident while a new process streamed this many teams.

    A team has only a name. A million people would take longer than the rest of the run.
    """
    with tempfile.TemporaryDirectory() as folder:
        open_store(folder).close()
        teams = "".join(f'<Team/{n}> a <Team>; <name> "{n}" .\n' for n in range(size))
        ox.Store(folder).bulk_load(teams, ox.RdfFormat.TURTLE, base_iri=BASE, lenient=True)
        *found, peak = map(int, _python("-m", __name__, folder).split())
    check("brightpy", "stream", found, [size, sum(range(size))])
    return peak


def _peak_resident() -> int:
    status = Path("/proc/self/status")
    # On Linux, getrusage counts the memory of the parent process too.
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _stream(folder: str) -> None:
    count = total = 0
    with EntityContext(folder) as ctx:
        for team in ctx.teams.as_no_tracking():
            count += 1
            total += int(team.name)
    print(count, total, _peak_resident())


if __name__ == "__main__":
    _stream(sys.argv[1])
