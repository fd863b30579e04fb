"""What is refused, or fails, leaves the context as it was."""

import pytest

from brightpy import ConcurrencyError, RefreshMode, UniqueConstraintError, ValidationError
from tests.brightpy.tracking.shop import clerks, m, stored


@pytest.mark.parametrize("name", ["likes", "staff", "rota"])
def test_a_refused_assignment_keeps_the_members(store, name):
    ctx, a, b, _ = clerks(store)
    setattr(a, name, [b])
    ctx.save_changes()
    ctx = m.EntityContext(store)
    ours = ctx.clerks.get("a")
    with pytest.raises(ValidationError, match="another context"):
        setattr(ours, name, [ctx.clerks.get("c"), m.Clerk(id="new"), b])
    assert [each.id for each in getattr(ours, name)] == ["b"]
    assert not any(each.is_modified for each in ctx.tracked_objects)


def test_a_key_clash_takes_back_the_members_moved_before_it(store):
    ctx, a, b, c = clerks(store)
    first, second = (ctx.shifts.create(clerk=clerk, day=1) for clerk in (a, b))
    with pytest.raises(UniqueConstraintError):
        c.shifts |= {first, second}
    assert (first.clerk, second.clerk, list(c.shifts)) == (a, b, [])
    assert ctx.shifts.get(("a", 1)) is first


def test_a_refused_constructor_gives_back_the_members_that_it_took(store):
    ctx, a, b, _ = clerks(store)
    b.boss = a
    with pytest.raises(ValidationError, match="another context"):
        ctx.clerks.create(id="new", staff=[b], likes=[stored(store, "c")])
    assert (b.boss, list(a.staff), ctx.clerks.get("new")) == (a, [b], None)


def test_a_refused_add_or_update_sets_no_value(store):
    ctx, a, b, _ = clerks(store)
    a.badge = "1"
    with pytest.raises(UniqueConstraintError):
        ctx.clerks.add_or_update(m.Clerk(id="b", name="Bo", badge="1"))
    assert not b.is_modified


def test_a_conflict_leaves_no_second_copy_at_the_other_end_of_a_link(store):
    ctx, a, b, c = clerks(store)
    b.boss = a
    ctx.save_changes()
    other = m.EntityContext(store)
    other.clerks.get("b").name = "theirs"
    other.save_changes()
    b.boss = c
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()
    assert (list(a.staff), list(c.staff)) == ([], [b])
    ctx.refresh(RefreshMode.CLIENT_WINS, b)
    ctx.save_changes()
    assert stored(store, "b").boss.id == "c"


def test_an_untracked_entity_cannot_change_tracked_ones(store):
    ctx, a, b, _ = clerks(store)
    ctx.detach(a)
    a.boss = b
    assert list(b.staff) == []
    with pytest.raises(ValidationError, match="doesn't track"):
        a.staff.add(b)
    assert not b.is_modified
