"""A link with many at both ends is saved once, from either."""

import pytest

from generator.entities import generate
from odata_bridge import ODataService
from tests.models import write_module
from tests.odata_bridge.client.remotes import module_for
from tests.servers import app_for, serving

MODEL = """
from __future__ import annotations
from typing import Annotated, Protocol
from brightpy import EntityCollection, InverseProperty, entity

@entity
class IPost(Protocol):
    id: str
    tags: EntityCollection[ITag]

@entity
class ITag(Protocol):
    id: str
    posts: Annotated[EntityCollection[IPost], InverseProperty("tags")]
"""


@pytest.mark.parametrize("atomic", [True, False])
def test_both_ends_agree_before_and_after_a_save(store, atomic):
    local = write_module(generate([write_module(MODEL)])).EntityContext

    def saved():
        ctx.save_changes(atomic=atomic)
        assert not any(each.is_modified for each in ctx.tracked_objects)
        return {post.id + tag.id for post in local(store).posts for tag in post.tags}

    with (
        ODataService(lambda: local(store)) as service,
        serving(app_for(service)) as url,
        module_for(service.model).ServiceContext(f"{url}/odata") as ctx,
    ):
        x, y, z = (ctx.tags.create(id=id) for id in "xyz")
        a = ctx.posts.create(id="a", tags=[x, y])
        assert list(x.posts) == [a]
        assert saved() == {"ax", "ay"}
        x.posts.remove(a)
        z.posts.add(a)
        z.posts.add(ctx.posts.create(id="b"))
        assert set(a.tags) == {y, z}
        assert saved() == {"ay", "az", "bz"}
        a.tags.clear()
        assert saved() == {"bz"}
