"""Checks that no query shape is quadratic: python -m benchmarks.shapes

Each runs on 2,000 and on 20,000 people. Linear work takes about 10 times as long, quadratic 100.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

from benchmarks.context import EntityContext, Veteran
from brightpy import Store, open_store, transitive
from brightpy.integration import engine_of
from brightpy.storage.changes import ChangeSet

SIZES = (2_000, 20_000)
QUADRATIC = 30
LISTED = list(range(50, 10_050))

SHAPES: dict[str, Callable[[EntityContext], object]] = {
    "any": lambda db: db.teams.count(lambda t: any(m.age > 88 for m in t.members)),
    "not any": lambda db: db.teams.count(lambda t: not any(m.age == 5 for m in t.members)),
    "all": lambda db: db.teams.count(lambda t: all(m.age > 1 for m in t.members)),
    "any in any": lambda db: db.teams.count(
        lambda t: any(r.age > 88 for m in t.members for r in m.reports)
    ),
    "correlated any": lambda db: db.members.count(lambda m: any(r.age > m.age for r in m.reports)),
    "any through a link": lambda db: db.members.count(
        lambda m: m.team is not None and any(o.age > 88 for o in m.team.members)
    ),
    "or across two links": lambda db: db.members.count(
        lambda m: (m.team and m.team.name == "t5") or (m.boss and m.boss.name == "m7")
    ),
    "or across two links, swapped": lambda db: db.members.count(
        lambda m: (m.boss and m.boss.name == "m7") or (m.team and m.team.name == "t5")
    ),
    "any or any": lambda db: db.members.count(
        lambda m: any(r.age == 5 for r in m.reports) or "x" in m.tags
    ),
    "two steps": lambda db: db.members.count(
        lambda m: not (m.boss and m.boss.team and m.boss.team.name > "t5")
    ),
    "single inverse": lambda db: db.members.count(lambda m: m.leads is None or m.leads.name > "t"),
    "sort by an optional link": lambda db: db.members.order_by(
        lambda m: m.team.name if m.team else None
    ).first(),
    "sort by count": lambda db: db.teams.order_by(lambda t: len(t.members)).first(),
    "sort by identity text": lambda db: db.teams.order_by(lambda t: t.id).first(),
    "group": lambda db: (
        db.members.group_by(lambda m: m.team)
        .select(lambda g: (len(g), g.max(lambda m: m.age)))
        .to_list()
    ),
    "distinct in order": lambda db: (
        db.members.order_by(lambda m: m.age).select(lambda m: m.team).distinct().first()
    ),
    "select many": lambda db: db.teams.select_many(lambda t: t.members).sum(lambda m: m.age),
    "nested lists": lambda db: db.teams.select(lambda t: [m.age for m in t.members]).to_list(),
    "in a long list": lambda db: db.members.count(lambda m: m.age in LISTED),
    "not in a long list": lambda db: db.members.count(lambda m: m.age not in LISTED),
    "computed, in a long list": lambda db: db.members.count(lambda m: m.age * 2 in LISTED),
    "in a subquery": lambda db: db.members.count(
        lambda m: m.name in db.teams.select(lambda t: t.name)
    ),
    "subquery joined by value": lambda db: db.teams.sum(
        lambda t: db.members.count(lambda m: m.name == t.name)
    ),
    "subquery joined by a float": lambda db: db.members.count(
        lambda m: m.id / 2 in db.members.select(lambda o: o.id / 4)
    ),
    "subquery joined by a tuple": lambda db: db.members.count(
        lambda m: (m.name, m.age) in db.members.select(lambda o: (o.name, o.age))
    ),
    "all of a subquery differ": lambda db: db.teams.count(
        lambda t: all(m.name != t.name for m in db.members)
    ),
    "select many, joined": lambda db: db.teams.select_many(
        lambda t: db.members.where(lambda m: m.team == t)
    ).count(),
    "entity in a subquery": lambda db: db.members.count(
        lambda m: m in db.teams.select(lambda t: t.leader)
    ),
    "list item": lambda db: db.members.count(lambda m: m.scores[-1] == 2 or 1 in m.scores),
    "list in order": lambda db: db.members.select(lambda m: m.scores).to_list(),
    "transitive": lambda db: db.members.count(
        lambda m: any(b.age == 5 for b in transitive(m, lambda x: x.boss))
    ),
    "isinstance": lambda db: db.members.count(lambda m: not isinstance(m.boss, Veteran)),
    "page, then filter": lambda db: db.members.skip(10).count(lambda m: len(m.reports) > 1),
}


def fill(store: Store, size: int) -> None:
    with EntityContext(store) as ctx:
        teams = [ctx.teams.create(id=f"t {i}", name=f"t{i}") for i in range(size // 10)]
        for i in range(size):
            member = ctx.members.create(id=i, name=f"m{i}", age=i % 90, scores=[i % 3, i % 5])
            member.team = teams[i % len(teams)] if i % 7 else None
            member.boss = ctx.members.get(i // 10) if i else None
            if i < len(teams):
                teams[i].leader = member
        ctx.save_changes()


def best_time(store: Store, job: Callable[[EntityContext], object], runs: int = 2) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        job(EntityContext(store))
        times.append((time.perf_counter() - start) * 1000)
    return min(times)


def first_beside_unrelated_triples(folder: str) -> tuple[float, float]:
    with open_store(f"{folder}/unrelated") as store:
        fill(store, 100)
        measure = partial(best_time, store, lambda db: db.members.first(lambda m: m.age > 5), 50)
        before = measure()
        for start in range(0, 1_000_000, 100_000):
            numbers = range(start, start + 100_000)
            triples = [(f"<urn:x:{n // 5}>", f"<urn:p:{n % 5}>", str(n)) for n in numbers]
            engine_of(store).apply(ChangeSet(additions={None: triples}))
        return before, measure()


def main() -> None:
    wanted = {name: job for name, job in SHAPES.items() if name in (sys.argv[1:] or SHAPES)}
    quadratic = []
    with tempfile.TemporaryDirectory() as folder:
        with open_store(f"{folder}/small") as small, open_store(f"{folder}/large") as large:
            for store, size in zip((small, large), SIZES, strict=True):
                fill(store, size)
            for name, job in wanted.items():
                few, many = best_time(small, job), best_time(large, job)
                print(f"{name:30} {few:8.1f} ms {many:9.1f} ms {many / few:6.1f}x", flush=True)
                quadratic += [name] * (many / few > QUADRATIC)
        if not sys.argv[1:]:
            before, after = first_beside_unrelated_triples(folder)
            print(
                f"first() of 100: {before:.2f} ms; beside a million other triples: {after:.2f} ms"
            )
    if quadratic:
        sys.exit(f"Quadratic: {', '.join(quadratic)}")


if __name__ == "__main__":
    main()
