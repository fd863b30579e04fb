"""Two contexts on one store, against plain dictionaries.

The reference knows each entity by a serial number. A context's view is what it read, with its
edits on top; a save is expected to fail exactly when the rules of locking and of keys say so.
"""

import copy
import shutil
import tempfile

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from brightpy import ConcurrencyError, RefreshMode, UniqueConstraintError, open_store
from tests.models import build
from tests.triples import dump

m = build("""
@entity
class IItem(Protocol):
    code: Annotated[str, Key()]
    size: int | None
    tags: ValueCollection[int]
    steps: list[int]
    parent: IItem | None
    children: Annotated[EntityCollection[IItem], InverseProperty("parent")]
    likes: EntityCollection[IItem]
    fans: Annotated[EntityCollection[IItem], InverseProperty("likes")]
""")

sides, picks = st.integers(0, 1), st.integers(0, 7)
codes = st.sampled_from(["a", "b", "c", "d/e", "f"])


class Side:
    """A context that has loaded everything, and what it should hold. Links are codes as stored."""

    def __init__(self, store, stored):
        self.ctx = m.EntityContext(store)
        self.read = copy.deepcopy(stored)
        self.state = copy.deepcopy(stored)
        self.entities = {serial: self.ctx.items.get(row["code"]) for serial, row in stored.items()}
        for entity in self.entities.values():
            _ = entity.parent, len(entity.likes), len(entity.fans), len(entity.children)

    def pick(self, index):
        serials = sorted(self.state)
        return serials[index % len(serials)] if serials else None

    def holds(self, code, besides=None):
        return any(row["code"] == code for serial, row in self.state.items() if serial != besides)


def without_lost_links(row, present):
    parent = row["parent"] if row["parent"] in present else None
    return {**row, "parent": parent, "likes": row["likes"] & set(present)}


def visible(state):
    return {serial: without_lost_links(row, state) for serial, row in state.items()}


def check(entities, state):
    state = visible(state)
    serial_of = {entities[serial]: serial for serial in state}
    for serial, row in state.items():
        e = entities[serial]
        assert (e.code, e.size, set(e.tags), e.steps) == tuple(
            row[k] for k in ("code", "size", "tags", "steps")
        )
        assert e.iri.endswith("/Item/" + row["code"].replace("/", "%2F"))
        assert (e.parent and serial_of[e.parent]) == row["parent"]
        assert {serial_of[each] for each in e.likes} == row["likes"]
        assert {serial_of[each] for each in e.children} == {
            s for s, r in state.items() if r["parent"] == serial
        }
        assert {serial_of[each] for each in e.fans} == {
            s for s, r in state.items() if serial in r["likes"]
        }


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.directory, self.store = None, open_store(":memory:")
        self.stored, self.serial = {}, 0
        self.sides = [Side(self.store, {}), Side(self.store, {})]
        for code in "ab":
            self.create(0, code)
        self.save(0, None)
        self.reopen(1)

    def teardown(self):
        self.store.close()
        if self.directory:
            shutil.rmtree(self.directory)

    @rule(side=sides, code=codes)
    def create(self, side, code):
        side = self.sides[side]
        if side.holds(code):
            with pytest.raises(UniqueConstraintError):
                side.ctx.items.create(code=code)
            return
        self.serial += 1
        side.entities[self.serial] = side.ctx.items.create(code=code)
        side.state[self.serial] = {
            "code": code,
            "size": None,
            "tags": set(),
            "steps": [],
            "parent": None,
            "likes": set(),
            "version": 0,
        }

    @rule(
        side=sides,
        index=picks,
        what=st.sampled_from(["size", "tags", "steps"]),
        value=st.integers(0, 2),
    )
    def edit(self, side, index, what, value):
        side = self.sides[side]
        if (serial := side.pick(index)) is None:
            return
        entity, row = side.entities[serial], side.state[serial]
        if what == "size":
            entity.size = row["size"] = value or None
        elif what == "tags":
            entity.tags ^= {value}
            row["tags"] ^= {value}
        else:
            for steps in (entity.steps, row["steps"]):
                steps.append(value) if value else steps.clear()

    @rule(
        side=sides,
        index=picks,
        other=picks,
        way=st.sampled_from(["parent", "children", "likes", "fans", "orphan"]),
    )
    def link(self, side, index, other, way):
        side = self.sides[side]
        if (serial := side.pick(index)) is None:
            return
        target = side.pick(other)
        entity, linked, row = side.entities[serial], side.entities[target], side.state[serial]
        if way == "orphan":
            entity.parent = row["parent"] = None
        elif way in ("parent", "children"):
            setattr(entity, "parent", linked) if way == "parent" else linked.children.add(entity)
            row["parent"] = target
        else:
            collection, member = (entity.likes, linked) if way == "likes" else (linked.fans, entity)
            collection.remove(member) if target in row["likes"] else collection.add(member)
            row["likes"] ^= {target}

    @rule(side=sides, index=picks, code=codes)
    def rekey(self, side, index, code):
        side = self.sides[side]
        if (serial := side.pick(index)) is None:
            return
        if side.holds(code, besides=serial):
            with pytest.raises(UniqueConstraintError):
                side.entities[serial].code = code
        else:
            side.entities[serial].code = side.state[serial]["code"] = code

    @rule(side=sides, index=picks)
    def delete(self, side, index):
        side = self.sides[side]
        if (serial := side.pick(index)) is not None:
            side.ctx.delete(side.entities[serial])
            del side.state[serial]

    @rule(side=sides)
    def discard(self, side):
        side = self.sides[side]
        side.ctx.discard_changes()
        side.state = copy.deepcopy(side.read)

    @rule(side=sides)
    def reopen(self, side):
        self.sides[side].ctx.close()
        self.sides[side] = Side(self.store, self.stored)

    @rule()
    def restart_on_disk(self):
        if self.directory is None:
            self.directory, quads = tempfile.mkdtemp(), list(self.store._engine._oxigraph())
            with open_store(self.directory) as store:
                store._engine._oxigraph().extend(quads)
            self.store = open_store(self.directory)
            self.sides = [Side(self.store, self.stored), Side(self.store, self.stored)]

    @rule(side=sides, mode=st.none() | st.sampled_from(RefreshMode))
    def save(self, side, mode):
        index, side = side, self.sides[side]
        ours, stored = side.state, self.stored
        if any(
            s in stored and stored[s]["code"] != row["code"] for s, row in side.read.items()
        ) or any(
            row["code"] == other["code"] and s not in side.read
            for row in side.read.values()
            for s, other in stored.items()
        ):
            # To this side, a key that has passed to another entity still names the old one.
            return self.reopen(index)
        if mode is not None:
            self.refresh(side, mode)
            if len({row["code"] for row in ours.values()}) < len(ours):
                return self.reopen(index)
        edited = {s for s in ours if self.edits(side, s)}
        deleted = set(side.read) - set(ours)
        stale = any(
            s not in stored or stored[s]["version"] != side.read[s]["version"]
            for s in (edited | deleted) & set(side.read)
        )
        gained = {
            t for s in edited for t in self.targets(ours[s]) - self.targets_before(side, s, ours[s])
        }
        lost_target = any(t in side.read and t in ours and t not in stored for t in gained)
        after = {s: dict(row) for s, row in stored.items() if s not in deleted}
        after |= {s: {**after.get(s, ours[s]), **self.edits(side, s)} for s in edited}
        taken = len({row["code"] for row in after.values()}) < len(after)

        before = dump(self.store)
        if stale or lost_target or taken:
            with pytest.raises(ConcurrencyError if stale or lost_target else UniqueConstraintError):
                side.ctx.save_changes()
            assert dump(self.store) == before
            return None
        side.ctx.save_changes()
        moved = deleted | {s for s in edited & set(stored) if after[s]["code"] != stored[s]["code"]}
        reused = {row["code"]: row["version"] for row in stored.values()}
        for s, row in after.items():
            if s in edited or self.targets(stored[s]) & moved:
                row["version"] = max(row["version"], reused.get(row["code"], 0)) + 1
        in_step = stored == side.read
        self.stored = copy.deepcopy(visible(after))
        if in_step:
            side.read, side.state = copy.deepcopy(self.stored), copy.deepcopy(self.stored)
        else:
            self.reopen(index)
        return None

    @staticmethod
    def targets(row):
        return row["likes"] | {row["parent"]} - {None}

    def targets_before(self, side, serial, row):
        """Those of the row's targets to which it has gained no link."""
        read = side.read.get(serial, {"likes": set(), "parent": None})
        gained = row["likes"] - read["likes"] | {row["parent"]} - {read["parent"]}
        return self.targets(row) - gained

    @staticmethod
    def edits(side, serial):
        row, read = side.state[serial], side.read.get(serial)
        if read is None:
            return row
        # A link to a new entity that was deleted again was never there.
        known = set(side.state) | set(side.read)
        row = without_lost_links(row, known)
        row["likes"] -= set(side.read) - set(side.state) - read["likes"]
        if row["parent"] not in side.state and row["parent"] != read["parent"]:
            row["parent"] = None
        return {key: value for key, value in row.items() if value != read[key]}

    def refresh(self, side, mode):
        """Only where both sides know the same entities, so that the reference stays simple."""
        if set(side.read) != set(self.stored) or not set(side.read) <= set(side.state):
            return
        for serial, now in self.stored.items():
            if "code" in self.edits(side, serial):
                continue
            read, ours = side.read[serial], side.state[serial]
            kept = {key: value for key, value in ours.items() if value != read[key]}
            if mode is RefreshMode.STORE_WINS:
                kept = {k: v for k, v in kept.items() if now[k] == read[k] or k == "likes"}
            for key in kept.keys() & {"tags", "likes"}:
                kept[key] = now[key] - (read[key] - ours[key]) | ours[key] - read[key]
            side.read[serial] = copy.deepcopy(now)
            side.state[serial] = copy.deepcopy({**now, **kept})
            side.ctx.refresh(mode, side.entities[serial])
        if side.read == self.stored:
            check(side.entities, side.state)

    @invariant()
    def the_store_holds_what_was_saved(self):
        fresh = Side(self.store, self.stored)
        check(fresh.entities, self.stored)
        lines = dump(self.store)
        assert fresh.ctx.items.count() == len(self.stored)
        assert len(lines) == sum(
            3 + (r["size"] is not None) + len(r["tags"]) + len(self.targets(r) & r["likes"])
            + (r["parent"] is not None) + 2 * len(r["steps"]) + bool(r["steps"])
            for r in self.stored.values()
        )  # fmt: skip
        for serial, row in self.stored.items():
            prefix = f"<{fresh.entities[serial].iri}> "
            version = next(
                line for line in lines if line.startswith(prefix) and "/version>" in line
            )
            assert int(version.split('"')[1]) == row["version"]

    @invariant()
    def a_context_that_is_in_step_shows_its_edits(self):
        for side in self.sides:
            if side.read == self.stored:
                check(side.entities, side.state)


TestTwoContexts = Machine.TestCase
TestTwoContexts.settings = settings(max_examples=60, stateful_step_count=25)
