"""How an Api class and model builders extend the model, by RESTier's rules and its examples."""

import copy
from collections.abc import Iterable
from datetime import date

import pytest

from brightpy import EntitySet, ModelError, Query
from odata_bridge import Api, ODataService, action, edm, function
from odata_bridge.api.extending import bind_links
from tests.models import build
from tests.node_tools import assert_valid_csdl, needs_odata_csdl
from tests.odata_bridge.service.clients import ROOT, client_for, refusal

m = build("""
    @entity(set_name="people")
    class IPerson(Protocol):
        id: int
        name: str
        best_friend: IPerson | None
        friends: EntityCollection[IPerson]
        trips: EntityCollection[ITrip]

    @entity
    class ITrip(Protocol):
        id: int
        ends: date | None
""")
TRIPPIN = "Sample.Trippin.Models"
TODAY = date(2024, 6, 1)


class TrippinApi(Api):
    @property
    def people_with_friends(self) -> Query[m.Person]:
        return self.context.people.include("friends")

    @property
    def me(self) -> m.Person:
        return self.context.people.get(1)

    @action(namespace=TRIPPIN)
    def clean_up_expired_trips(self) -> None:
        for trip in self.context.trips.where(lambda t: t.ends < TODAY).to_list():
            self.context.delete(trip)

    @action(namespace=TRIPPIN)
    def end_trip(self, binding_parameter: m.Trip) -> m.Trip:
        binding_parameter.ends = TODAY
        return binding_parameter

    @function(namespace=TRIPPIN, entity_set="People")
    def get_people_with_friends_at_least(self, n: int) -> Iterable[m.Person]:
        return self.context.people.where(lambda p: len(p.friends) >= n).order_by(lambda p: p.id)

    @function(namespace=TRIPPIN, entity_set="People", bound=True)
    def get_person_with_most_friends(self, binding_parameter: Query[m.Person]) -> m.Person:
        return binding_parameter.order_by_descending(lambda p: len(p.friends)).first()


@pytest.fixture
def factory(store):
    with m.EntityContext(store) as ctx:
        ann, bob = (ctx.people.create(id=i, name=n) for i, n in ((1, "Ann"), (2, "Bob")))
        ctx.people.create(id=3, name="Cy", friends=[ann, bob])
        ann.best_friend, ann.friends = bob, [bob]
        ann.trips = [ctx.trips.create(id=1, ends=date(2020, 1, 1)), ctx.trips.create(id=2)]
        ctx.save_changes()
    return lambda: m.EntityContext(store)


@pytest.fixture
def trippin(factory):
    with client_for(factory, api=TrippinApi) as client:
        yield client


@pytest.fixture
def model_with(factory):
    def made(*builders, **members):
        api = type("MyApi", (Api,), members)
        with client_for(factory, api=api, model_builders=builders) as client:
            return edm.from_xml(client.get("$metadata").content)

    return made


def returning(annotation):
    def getter(self): ...

    getter.__annotations__["return"] = annotation
    return property(getter)


def names(model):
    return [each.name for each in model.resources()]


@needs_odata_csdl
def test_the_csdl_is_valid(trippin):
    assert_valid_csdl(trippin.get("$metadata").content)


def test_a_context_needs_no_api_and_no_builder(model_with):
    assert names(model_with()) == ["People", "Trips"]


def test_a_query_is_an_entity_set(trippin):
    assert trippin.service.model.find_resource("PeopleWithFriends").entity_type == "Default.Person"
    (cy,) = trippin.rows("PeopleWithFriends?$filter=Id eq 3&$expand=Friends($orderby=Id)")
    assert [each["@odata.id"] for each in cy["Friends"]] == [f"{ROOT}People({i})" for i in (1, 2)]


def test_an_entity_is_a_singleton_that_can_be_written(trippin):
    assert isinstance(trippin.service.model.find_resource("Me"), edm.Singleton)
    assert trippin.json("Me")["@odata.context"] == f"{ROOT}$metadata#Me"
    assert trippin.patch("Me", json={"Name": "Anna"}).status_code == 204
    assert trippin.create("Me/Trips", Id=3).headers["Location"] == f"{ROOT}Trips(3)"
    assert trippin.put("Me/BestFriend/$ref", json={"@id": "People(3)"}).status_code == 204
    me = trippin.json("People(1)?$expand=BestFriend,Trips")
    assert (me["Name"], me["BestFriend"]["Name"], len(me["Trips"])) == ("Anna", "Cy", 3)


def test_only_public_entities_and_queries_of_entities_count(model_with):
    model = model_with(
        everyone=returning(EntitySet[m.Person]),
        first=returning("Trip"),
        _private=returning(Query[m.Person]),
        texts=returning(Query[str]),
        listed=returning(list[m.Person]),
        user=returning(str | None),
        untyped=property(lambda self: None),
        unmarked=lambda self: None,
    )
    assert names(model) == ["People", "Trips", "Everyone", "First"] and not model.operations()


def test_a_name_that_the_model_has_is_not_added_again(model_with):
    with pytest.warns(UserWarning, match="MyApi.people is not served"):
        model = model_with(people=returning(Query[m.Trip]))
    assert model.find_resource("People").entity_type == "Default.Person"


def test_members_of_parent_classes_are_not_served_unless_restated(factory):
    class Child(TrippinApi):
        end_trip = TrippinApi.end_trip

    with ODataService(factory, api=Child) as service:
        assert names(service.model) == ["People", "Trips"]
        assert [each.name for each in service.model.operations()] == ["EndTrip"]


@pytest.mark.parametrize(
    ("members", "bindings"),
    [
        ({"mine": m.Person}, {"Friends": "People", "Trips": "Trips"}),
        ({"mine": Query[m.Person]}, {"Trips": "Trips"}),
        ({"mine": m.Person, "next": m.Trip}, {"Friends": "People", "Trips": "Trips"}),
        ({"mine": m.Person, "past": Query[m.Trip]}, {"Friends": "People"}),
    ],
)
def test_a_link_is_bound_only_where_its_target_is_not_ambiguous(model_with, members, bindings):
    model = model_with(**{name: returning(type) for name, type in members.items()})
    assert model.find_resource("Mine").bindings == bindings
    assert model.find_resource("People").bindings == {
        "BestFriend": "People",
        "Friends": "People",
        "Trips": "Trips",
    }


@pytest.mark.parametrize(
    ("type", "bindings"),
    [
        (Query[m.Person], {"BestFriend": "Boss", "Friends": "Boss", "Trips": "Trips"}),
        (m.Person, {"BestFriend": "Boss", "Trips": "Trips"}),
    ],
)
def test_only_a_single_link_may_be_bound_to_a_singleton(factory, type, bindings):
    with ODataService(factory) as service:
        model = copy.deepcopy(service.model)
    model.container.resources[:] = [model.find_resource("Trips")]
    boss = (edm.Singleton if type is m.Person else edm.EntitySet)("Boss", "Default.Person")
    bind_links(model, boss, [boss, *model.resources()])
    assert boss.bindings == bindings


def test_the_four_kinds_of_operation_are_declared(trippin):
    model = edm.from_xml(trippin.get("$metadata").content)
    assert {
        each.name: (
            type(each),
            each.is_bound,
            [(p.name, p.type) for p in each.parameters],
            each.return_type and each.return_type.type,
        )
        for each in model.operations()
        if each.namespace == TRIPPIN
    } == {
        "CleanUpExpiredTrips": (edm.Action, False, [], None),
        "EndTrip": (edm.Action, True, [("BindingParameter", "Default.Trip")], "Default.Trip"),
        "GetPeopleWithFriendsAtLeast": (
            *(edm.Function, False, [("N", "Edm.Int64")]),
            "Collection(Default.Person)",
        ),
        "GetPersonWithMostFriends": (
            *(edm.Function, True, [("BindingParameter", "Collection(Default.Person)")]),
            "Default.Person",
        ),
    }
    assert model.find_resource("CleanUpExpiredTrips").action == f"{TRIPPIN}.CleanUpExpiredTrips"
    assert model.find_resource("GetPeopleWithFriendsAtLeast").entity_set == "People"
    assert model.find_resource("EndTrip") is None


def test_the_four_kinds_of_operation_are_called(trippin):
    assert trippin.post("CleanUpExpiredTrips").status_code == 204
    assert trippin.column("Trips", "Id") == [2]
    ended = trippin.post(f"Trips(2)/{TRIPPIN}.EndTrip").json()
    assert ended == trippin.json("Trips(2)") and ended["Ends"] == "2024-06-01"
    assert trippin.column("GetPeopleWithFriendsAtLeast(N=1)", "Name") == ["Ann", "Cy"]
    assert trippin.json(f"People/{TRIPPIN}.GetPersonWithMostFriends()") == trippin.json("People(3)")
    assert trippin.json("People(3)/Friends/GetPersonWithMostFriends()")["Name"] == "Ann"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("@function\ndef f(self) -> m.Person: ...", 'entity_set="People" or entity_set="All"'),
        ("@function(entity_set='Trips')\ndef f(self) -> m.Person: ...", "no set that holds"),
        ("@function(entity_set='Trips')\ndef f(self) -> int: ...", "Leave out entity_set="),
        ("@function\ndef f(self, x) -> int: ...", "parameter x has no annotation"),
        ("@function\ndef f(self): ...", "its result has no annotation"),
        ("@function\ndef f(self) -> None: ...", "mark it @action"),
        ("@function\ndef f(self) -> dict[str, int]: ...", "a type that the model lacks"),
        ("@function\ndef f(self) -> list[int | None]: ...", "a type that the model lacks"),
        ("@action\ndef f(self, x: int | str): ...", "a type that the model lacks"),
        ("@action\ndef f(self, x: 'Nowhere'): ...", "Import its type"),
        ("@action\ndef f(self, *x: int): ...", "plain parameter"),
        ("@action\ndef f(self, x: Query[int]): ...", "Use a list"),
        ("@action\ndef f(self, *, x: m.Trip): ...", "before the *"),
        ("@action\nasync def f(self): ...", "plain def"),
        ("@action\n@property\ndef f(self): ...", "a property"),
        ("@action(bound=True)\ndef f(self, x: int): ...", "an entity or a Query"),
        ("@action(name='a b')\ndef f(self): ...", "no OData name"),
        ("@action(name='Trip')\ndef f(self): ...", "Trip is taken"),
        ("@action(name='People')\ndef f(self): ...", "People is taken"),
        ("@action\ndef g(self): ...\n@action(name='G')\ndef f(self, x: int): ...", "G is taken"),
    ],
)
def test_a_method_that_cannot_be_an_operation_is_named(model_with, source, words):
    members = {}
    exec(source, globals(), members)
    with pytest.raises(ModelError, match=r"^MyApi\.f can't be") as raised:
        model_with(all=returning(Query[m.Person]), **members)
    assert words in str(raised.value)


def test_a_builder_gives_the_initial_model_that_the_conventions_extend(factory):
    def first(build):
        container = edm.EntityContainer("My.Container", [edm.EntitySet("Staff", "Default.Person")])
        return build(edm.Model([edm.ComplexType("My.Note", [edm.Property("Text")]), container]))

    class MyApi(Api):
        @function(entity_set="Staff")
        def chief(self) -> m.Person:
            return self.context.people.get(2)

    with client_for(factory, api=MyApi, model_builders=[first]) as client:
        assert edm.from_xml(client.get("$metadata").content).find_type("My.Note")
        assert client.json("Chief()") == client.json("Staff(2)")
        assert "no type" in refusal(client.get("People?$filter=My.Note/Text eq 'x'"), 400)


def test_a_builder_may_leave_only_one_type(factory):
    def only_people(build):
        model = build()
        model.elements.remove(model.find_type("Trip"))
        model.container.resources.remove(model.find_resource("Trips"))
        model.find_type("Person").properties.remove(model.find_property("Person", "Trips"))
        del model.find_resource("People").bindings["Trips"]
        model.find_property("Person", "Name").name = "FullName"
        return model

    with client_for(factory, model_builders=[only_people]) as client:
        assert client.column("People?$filter=FullName eq 'Bob'", "Id") == [2]
        assert [client.get(url).status_code for url in ("Trips", "People(1)/Trips")] == [404, 404]


def test_a_builder_adds_the_binding_that_was_ambiguous(factory, trippin):
    def bind(build):
        model = build()
        model.find_resource("Me").bindings["BestFriend"] = "People"
        return model

    assert trippin.json("Me/BestFriend")["@odata.context"].endswith("#Default.Person")
    with client_for(factory, api=TrippinApi, model_builders=[bind]) as client:
        assert client.json("Me/BestFriend")["@odata.context"].endswith("#People/$entity")


def test_each_builder_wraps_the_rest_of_the_chain(model_with):
    events = []

    def builder(name):
        def run(build):
            events.append(f"before {name}")
            model = build()
            events.append(f"after {name}: {model.annotation('Default.Trip', 'Core.Description')}")
            model.annotate(model.find_type("Trip"), "Core.Description", name)
            return model

        return run

    model = model_with(builder("f"), builder("g"))
    assert events == ["before f", "before g", "after g: None", "after f: g"]
    assert model.annotation("Default.Trip", "Core.Description") == "f"


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("model = None", "must call build()"),
        ("model = copy.deepcopy(model)", "return the model that it gave"),
        ("trip.properties.append(edm.Property('X'))", "Trip/X stands for no property"),
        ("trip.properties[1].type = 'Edm.DateTimeOffset'", "Trip/Ends no longer has"),
        ("trip.open = True", "Trip no longer has"),
        ("model.add(edm.Action('Default.Go'))", "Go has no method"),
        ("model.add(edm.EntityType('A.B', base_type='Default.Trip'))", "A.B derives from"),
        ("model.container.resources.append(edm.Singleton('S', 'Default.Trip'))", "S has nothing"),
        ("model.find_resource('People').bindings['Friends'] = 'Trips'", "Trips holds"),
    ],
)
def test_what_cannot_be_served_is_refused(model_with, edit, words):
    def builder(build):
        model = build()
        scope = {"model": model, "trip": model.find_type("Trip"), "edm": edm, "copy": copy}
        exec(edit, scope)
        return scope["model"]

    with pytest.raises(ModelError) as raised:
        model_with(builder)
    assert words in str(raised.value)
