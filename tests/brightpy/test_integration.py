"""Entity types that another package builds by hand, and adds to one context."""

import pytest

from brightpy import ValidationError, integration
from brightpy.model.identity import Identity
from brightpy.model.schema import EntityType, Property
from tests.models import build

m = build("@entity\nclass IHat(Protocol):\n    id: str\n")


def label_type():
    model = integration.model_of(m.EntityContext)
    kind = EntityType("Label", type("Label", (), {}), model.vocabulary, "<urn:x:Label>")
    kind.model, kind.lineage = model, (kind,)
    kind.identity = Identity(None, "urn:x:Label/", True, ("urn:x:Label/",))
    kind.properties = {"hat": Property("hat", kind, model.type_of(m.Hat), predicate="<urn:x:hat>")}
    return kind


def test_an_added_type_is_saved_with_the_model_and_only_in_its_context(store):
    kind = label_type()
    classes = integration.classes_for([kind])
    with m.EntityContext(store) as ctx:
        integration.extend(ctx, classes)
        integration.set_of(ctx, kind).create(hat=ctx.hats.create(id="fez"))
        ctx.save_changes()
    with m.EntityContext(store) as ctx:
        with pytest.raises(ValidationError):
            classes[kind](ctx)
        integration.extend(ctx, classes)
        assert [label.hat.id for label in integration.set_of(ctx, kind)] == ["fez"]
