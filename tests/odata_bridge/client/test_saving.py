"""Edits that are easy to miss, and saves whose requests affect each other."""

from datetime import UTC, datetime, timedelta, timezone
from functools import cache

import pytest

from brightpy import ConcurrencyError, ValidationError
from generator.entities import generate
from odata_bridge import ODataService
from tests.models import write_module
from tests.odata_bridge.client.remotes import module_for, requests_of, switchable
from tests.servers import app_for

MODEL = """
from __future__ import annotations
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Protocol
from brightpy import EntityCollection, InverseProperty, OnDelete, entity

@dataclass(frozen=True)
class Visit:
    at: datetime

@entity
class INode(Protocol):
    id: str
    size: float | None
    at: datetime | None
    visits: list[Visit]
    marks: list[int]
    parent: INode | None
    children: Annotated[EntityCollection[INode], InverseProperty("parent"), OnDelete.CASCADE]
    desk: IDesk | None

@entity
class IDesk(Protocol):
    id: str
    user: Annotated[INode | None, InverseProperty("desk")]
    owner: INode | None
    guests: EntityCollection[INode]
"""
NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
both_ways = pytest.mark.parametrize("atomic", [True, False])


@cache
def local_module():
    return write_module(generate([write_module(MODEL)]))


@pytest.fixture(scope="module")
def server():
    with switchable() as found:
        yield found


@pytest.fixture
def stored(store):
    return lambda: local_module().EntityContext(store)


@pytest.fixture
def ctx(server, stored):
    with stored() as local:
        parent = None
        for id in "abc":
            parent = local.nodes.create(id=id, parent=parent, desk=local.desks.create(id=id))
        local.save_changes()
    with ODataService(stored) as service:
        server[1].append(app_for(service))
        with module_for(service.model).ServiceContext(f"{server[0]}/odata") as context:
            yield context


def test_a_value_that_is_equal_but_not_the_same_is_saved(ctx, stored):
    node, visit = ctx.nodes.get("a"), ctx._classes["Default.Visit"]
    for at, size in (NOON, 0.0), (NOON.astimezone(timezone(timedelta(hours=2))), -0.0):
        node.at, node.visits, node.size = at, [visit(at=at)], size
        ctx.save_changes()
        assert not node.is_modified
    saved = stored().nodes.get("a")
    assert (saved.at.hour, saved.visits[0].at.hour, str(saved.size)) == (14, 14, "-0.0")


def test_a_held_list_stays_the_entitys_after_it_is_extended(ctx, stored):
    node = ctx.nodes.get("a")
    marks = node.marks
    node.marks += [1]
    marks.append(2)
    ctx.save_changes()
    assert list(stored().nodes.get("a").marks) == [1, 2]


def test_deleting_a_new_target_leaves_the_link_empty(ctx, stored):
    node = ctx.nodes.get("b")
    node.parent = ctx.nodes.create(id="new")
    ctx.delete(node.parent)
    assert node.parent is None
    ctx.save_changes()
    assert stored().nodes.get("b").parent is None


@both_ways
@pytest.mark.parametrize("ids", ["abc", "ac", "bca"])
def test_a_tree_that_cascades_is_deleted_in_any_order(ctx, stored, atomic, ids):
    for id in ids:
        ctx.delete(ctx.nodes.get(id))
    ctx.save_changes(atomic=atomic)
    assert stored().nodes.count() == 0
    assert not any(each.is_modified for each in ctx.tracked_objects)


def test_a_deleted_key_is_not_reused_in_the_same_save(ctx):
    ctx.delete(ctx.desks.get("a"))
    ctx.desks.create(id="a")
    sent = requests_of(ctx)
    with pytest.raises(ValidationError, match="save the delete before"):
        ctx.save_changes()
    assert sent == []


@both_ways
def test_displacing_a_partner_is_no_conflict_but_anothers_edit_is(ctx, stored, atomic):
    a, b, c = map(ctx.nodes.get, "abc")
    b.desk = ctx.desks.get("a")
    ctx.save_changes(atomic=atomic)
    a.size = 1.0
    ctx.save_changes(atomic=atomic)
    assert stored().nodes.get("a").size == 1
    with stored() as theirs:
        theirs.nodes.get("c").size = 2.0
        theirs.save_changes()
    b.desk, c.size = ctx.desks.get("c"), 3.0
    with pytest.raises(ConcurrencyError):
        ctx.save_changes(atomic=atomic)


def test_a_new_entity_that_is_deleted_and_added_again_has_its_links(ctx, stored):
    a, b, c = map(ctx.nodes.get, "abc")
    new = ctx.nodes.create(id="new", parent=a, children=[b, c], desk=a.desk)
    b.desk.owner, b.desk.guests = new, [new]
    ctx.delete(new)
    assert new not in a.children
    c.parent = a
    ctx.nodes.add(new)
    ctx.save_changes()
    saved = stored().nodes.get("new")
    assert (saved.parent.id, saved.desk.id) == ("a", "a")
    assert [each.id for each in saved.children] == ["b"]
    desk = stored().desks.get("b")
    assert [each.id for each in (desk.owner, *desk.guests)] == ["new", "new"]
