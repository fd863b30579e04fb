"""Each example of Microsoft Graph's entity template pattern, as CSDL or as an HTTP exchange."""

import pytest

from odata_bridge import edm
from tests.models import build
from tests.odata_bridge.service.clients import ROOT, client_for

SOURCE = """
@dataclass(frozen=True)
class fizz:
    size: int

@dataclass(frozen=True)
class buzz:
    pitch: str

@dataclass(frozen=True)
class frob:
    turns: int

Fizz, Buzz, Frob = fizz, buzz, frob

@entity
class foo(Protocol):
    id: str
    fizz: Fizz | None
    buzz: Buzz | None
"""
before = build(SOURCE)
after = build(SOURCE.replace("Buzz | None\n", "Buzz | None\n    frob: Frob | None = Frob(7)\n"))

FIZZ, BUZZ, FROB = {"size": 1}, {"pitch": "low"}, {"turns": 3}


def serving(module, store):
    settings = {"templates": [module.foo], "naming": "camel", "namespace": "self"}
    return client_for(lambda: module.EntityContext(store), **settings)


def shown(response):
    return {name: value for name, value in response.json().items() if name[0] != "@"}


def created(client, url, body, home):
    """The new entity, less its id, and its URL from the service root."""
    response = client.post(url, json=body)
    assert response.status_code == 201, response.text
    values = shown(response)
    assert response.json()["@odata.context"] == f"{ROOT}$metadata#{home}/$entity"
    assert response.headers["Location"] == f"{ROOT}{home}('{values['id']}')"
    assert shown(client.get(response.headers["Location"])) == values
    return values, f"/{home}/{values.pop('id')}"


def csdl(client):
    return edm.from_xml(client.get("$metadata").content)


def outline(typed):
    return [(each.name, each.type, each.nullable) for each in typed]


def test_the_template_type_and_its_set_mirror_the_entity(store):
    with serving(before, store) as client:
        model = csdl(client)
    for name in ("foo", "fooTemplate"):
        type = model.find(f"self.{name}")
        assert type.key == ["id"]
        assert outline(type.properties) == [
            ("id", "Edm.String", False),
            ("fizz", "self.fizz", True),
            ("buzz", "self.buzz", True),
        ]
        assert model.find_resource(f"{name}s").entity_type == f"self.{name}"


def test_the_action_is_bound_to_the_collection(store):
    with serving(before, store) as client:
        (action,) = csdl(client).operations("self.createFromTemplate")
    assert isinstance(action, edm.Action) and action.is_bound
    assert outline(action.parameters) == [
        ("bindingParameter", "Collection(self.foo)", False),
        ("template", "self.fooTemplate", False),
    ]
    assert action.return_type.type == "self.foo"


def test_a_template_is_created_and_then_named_by_its_id(store):
    body = {"fizz": FIZZ, "buzz": None}
    with serving(before, store) as client:
        template, url = created(client, "fooTemplates", body, "fooTemplates")
        foo, _ = created(client, "foos/createFromTemplate", {"template": {"@id": url}}, "foos")
    assert template == foo == body


def test_a_property_that_is_added_later_is_not_provided(store):
    body = {"fizz": FIZZ, "buzz": None}
    with serving(before, store) as client:
        _, url = created(client, "fooTemplates", body, "fooTemplates")
    with serving(after, store) as client:
        for name in ("self.foo", "self.fooTemplate"):
            assert outline(csdl(client).properties(name))[-1] == ("frob", "self.frob", True)
        template = shown(client.get(url))
        foo, _ = created(client, "foos/createFromTemplate", {"template@odata.bind": url}, "foos")
    assert template == {"id": template["id"], **body, "frob@notProvided": True}
    assert foo == body | {"frob": {"turns": 7}}


@pytest.mark.parametrize(
    ("sent", "in_template", "in_foo"),
    [
        ({"frob": FROB}, {"frob": FROB}, FROB),
        ({"frob": None}, {"frob": None}, None),
        ({}, {"frob@notProvided": True}, {"turns": 7}),
    ],
    ids=["a value", "null", "no value"],
)
def test_only_what_is_not_provided_gets_its_default(store, sent, in_template, in_foo):
    rest = {"fizz": FIZZ, "buzz": BUZZ}
    with serving(after, store) as client:
        template, url = created(client, "fooTemplates", rest | sent, "fooTemplates")
        foo, _ = created(client, "foos/createFromTemplate", {"template@odata.bind": url}, "foos")
    assert template == rest | in_template
    assert foo == rest | {"frob": in_foo}
