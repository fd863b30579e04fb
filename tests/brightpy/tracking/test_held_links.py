"""Links that are held in lists and in complex values."""

import sys

import pytest

from brightpy import ConcurrencyError, RefreshMode
from tests.brightpy.tracking.shop import clerks, m, stored
from tests.triples import dump


def link_everywhere(holder, target):
    note = m.Note("x", target)
    holder.rota, holder.note, holder.notes, holder.log = [target, holder], note, [note], [note]


def held(holder):
    (in_set,), (in_list,) = holder.notes, holder.log
    assert in_set in holder.notes
    return [each.id for each in holder.rota], [
        n.by and n.by.id for n in (holder.note, in_set, in_list)
    ]


LINKED, LOST = (["b", "a"], ["b"] * 3), (["a"], [None] * 3)


@pytest.mark.parametrize("saved", [False, True])
def test_they_follow_a_delete_and_its_taking_back(store, saved):
    ctx, a, b, _ = clerks(store)
    link_everywhere(a, b)
    if saved:
        ctx.save_changes()
    assert held(a) == LINKED
    ctx.delete(b)
    assert held(a) == LOST
    ctx.clerks.add(b)
    assert held(a) == LINKED
    ctx.delete(b)
    ctx.save_changes()
    assert held(a) == held(stored(store, "a")) == LOST


def test_discarding_a_delete_brings_them_back(store):
    ctx, a, b, _ = clerks(store)
    link_everywhere(a, b)
    ctx.save_changes()
    ctx.delete(b)
    ctx.discard_changes()
    assert held(a) == LINKED


@pytest.mark.parametrize("delete_first", [False, True])
def test_a_value_that_loses_its_link_can_still_be_removed(store, delete_first):
    ctx, a, b, _ = clerks(store)
    a.notes.add(m.Note("x", b))
    ctx.save_changes()
    steps = [a.notes.clear, lambda: ctx.delete(b)]
    for step in reversed(steps) if delete_first else steps:
        step()
    ctx.save_changes()
    assert list(stored(store, "a").notes) == []


def test_refresh_settles_links_to_what_someone_else_deleted(store):
    ctx, a, b, _ = clerks(store)
    link_everywhere(a, b)
    other = m.EntityContext(store)
    other.delete(other.clerks.get("b"))
    other.save_changes()
    with pytest.raises(ConcurrencyError) as caught:
        ctx.save_changes()
    ctx.refresh(RefreshMode.CLIENT_WINS, caught.value.entities)
    ctx.save_changes()
    assert held(stored(store, "a")) == LOST


def test_a_new_entity_that_is_detached_leaves_no_link_behind(store):
    ctx, a, *_ = clerks(store)
    new = ctx.clerks.create(id="new")
    link_everywhere(a, new)
    ctx.detach(new)
    ctx.save_changes()
    assert held(a) == LOST
    assert not any("/new>" in line for line in dump(store))


def test_a_detached_entity_stands_for_the_contexts_own(store):
    ctx, a, b, _ = clerks(store)
    ctx.detach(b)
    link_everywhere(a, b)
    ctx.save_changes()
    assert a.rota[0] is a.log[0].by is ctx.clerks.get("b")


def test_a_list_can_be_read_outside_a_context():
    assert m.Clerk().rota == m.Clerk().log == []


def test_deleting_listed_entities_costs_in_proportion_to_their_number():
    def calls(count):
        made = 0

        def tally(frame, event, argument):
            nonlocal made
            made += 1

        ctx = m.EntityContext(":memory:")
        crowd = [ctx.clerks.create() for _ in range(count)]
        head = ctx.clerks.create(rota=crowd)
        for clerk in crowd:
            clerk.rota = [head]
        ctx.save_changes()
        sys.setprofile(tally)
        try:
            for clerk in crowd:
                ctx.delete(clerk)
            ctx.save_changes()
        finally:
            sys.setprofile(None)
        assert head.rota == []
        return made

    assert calls(200) < 11 * calls(20)
