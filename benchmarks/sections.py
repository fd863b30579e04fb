"""What is measured against what, and the targets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

from benchmarks import footprint
from benchmarks.contenders import FLOOR, IN_MEMORY, OURS, OWLREADY, SPARQLMODEL, SQLALCHEMY, openers
from benchmarks.figures import Figure
from benchmarks.jobs import JOBS, compare

SIZES = (20_000, 200_000)
PEERS = (FLOOR, SQLALCHEMY, OWLREADY)
TARGETS = {
    "get": {SQLALCHEMY: 0.7},
    "equality": {SQLALCHEMY: 1.0},
    "edit": {SQLALCHEMY: 0.7},
    "range": {SQLALCHEMY: 4.0},
    "insert": {FLOOR: 1.4, SQLALCHEMY: 2.0},
    "load": {FLOOR: 1.3, SQLALCHEMY: 3.0, OWLREADY: 0.5},
}
FLAT = 1.5
"""How much a cost may grow with ten or more times the entities, and still be called flat."""


def entity_jobs(size: int, jobs: Collection[str], peers: Collection[str]) -> Iterator[Figure]:
    for job, times in compare(openers(OURS, *peers), size, jobs).items():
        for peer in peers:
            target = TARGETS[job].get(peer)
            yield Figure(job, JOBS[job], size, times[OURS], times[peer], peer, target)


def growth(figures: list[Figure]) -> Iterator[Figure]:
    """The range job on the largest set against the smallest."""
    times = {each.size: each.ours for each in figures if each.section == "range" and each.size}
    if len(times) > 1:
        few, many = min(times), max(times)
        yield Figure(
            "range", JOBS["range"], many, times[many], times[few], f"itself at {few:,}", FLAT
        )


def _sparqlmodel(quick: bool) -> Iterator[Figure]:
    size = 200 if quick else 2_000
    for job, times in compare(openers(IN_MEMORY, SPARQLMODEL), size, JOBS).items():
        ours, theirs = times[IN_MEMORY], times[SPARQLMODEL]
        yield Figure(
            "sparqlmodel", f"{JOBS[job]}, in memory", size, ours, theirs, SPARQLMODEL, 0.25
        )


def _odata(quick: bool) -> Iterator[Figure]:
    from benchmarks import odata  # Only this section needs the servers' packages.

    for job, ours, theirs, against, target in odata.run(quick):
        yield Figure("odata", job, None, ours, theirs, against, target)


def _stream(quick: bool) -> Iterator[Figure]:
    few, many = (2_000, 20_000) if quick else (100_000, 1_000_000)
    small, large = footprint.streaming_peak(few), footprint.streaming_peak(many)
    job = "Peak memory, streaming untracked"
    yield Figure("stream", job, many, large, small, f"itself at {few:,}", FLAT, "bytes")


def _tracked(quick: bool) -> Iterator[Figure]:
    size = 1_000 if quick else 10_000
    held = footprint.tracked_bytes(size)
    yield Figure(
        "tracked", "Memory of a tracked entity", size, held, 1_500, "the limit", 1, "bytes"
    )


def _save(quick: bool) -> Iterator[Figure]:
    few, many = 100, 2_000 if quick else 20_000
    small, large = footprint.save_seconds(few, many)
    yield Figure("save", "Save one, with all tracked", many, large, small, f"itself at {few}", FLAT)


def _import(quick: bool) -> Iterator[Figure]:
    yield Figure(
        "import", "Import brightpy", None, footprint.import_seconds(), 0.15, "the limit", 1
    )


def _rdf(quick: bool) -> Iterator[Figure]:
    from benchmarks import rdf

    # Oxigraph loads a million triples at a time, so memory levels off only above that.
    return rdf.run(50_000, None) if quick else rdf.run(5_000_000, FLAT)


OTHERS: dict[str, Callable[[bool], Iterator[Figure]]] = {
    "sparqlmodel": _sparqlmodel,
    "odata": _odata,
    "stream": _stream,
    "tracked": _tracked,
    "save": _save,
    "import": _import,
    "rdf": _rdf,
}
SECTIONS = (*JOBS, *OTHERS)
