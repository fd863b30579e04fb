import pytest

from odata_bridge.edm import (
    Action,
    Annotation,
    ComplexType,
    EdmError,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    EnumValue,
    Expression,
    Function,
    Include,
    Member,
    Model,
    ModelPath,
    NavigationProperty,
    Parameter,
    Property,
    Record,
    Reference,
    ReturnType,
    Term,
    validate,
)

from .sample_models import expressions, identity, note, shop


def element(model, target):
    return model.resolve_target(f"Shop.{target}")[0]


def change(target, **values):
    def edit(model):
        for name, value in values.items():
            setattr(element(model, target), name, value)

    return edit


def add(*elements):
    return lambda model: model.elements.extend(elements)


def give(target, property):
    return lambda model: element(model, target).properties.append(property)


def bind(path, target):
    return lambda model: model.find_resource("Customers").bindings.update({path: target})


def annotate(type, value):
    return add(Term("My.Shop.T", type, annotations=[Annotation("Shop.T", value)]))


def refer(*arguments, **options):
    return lambda model: model.references.append(Reference(*arguments, **options))


def best(*parameters, returns="Collection(Shop.Order)"):
    return add(Function("My.Shop.Best", list(parameters), ReturnType(returns)))


BROKEN = [
    ("identifier", "'a b' is not", give("Order", Property("a b"))),
    ("identifier", "'1st' is not", add(ComplexType("My.Shop.1st"))),
    ("identifier", "'a-b' is not", lambda m: m.annotate("Shop.Order", "Core.X", 1, "a-b")),
    ("namespace", "needs a namespace", add(ComplexType("Bare"))),
    ("namespace", "reserved", add(ComplexType("odata.C"))),
    ("namespace", "joined by dots", add(ComplexType("My..C"))),
    ("namespace", "at least one", lambda m: (m.elements.clear(), m.schemas.clear())),
    ("duplicate-name", "alias Shop", refer("u", [Include("U", "Shop")])),
    ("duplicate-name", "reference labels.xml", refer("labels.xml", [Include("U")])),
    ("duplicate-name", "2 elements", add(ComplexType("My.Shop.Order"))),
    ("duplicate-name", "property Id", give("Order", Property("Id"))),
    ("duplicate-name", "inherited", give("Vip", Property("Id"))),
    ("duplicate-name", "member A", change("Size", members=[Member("A", 0), Member("A", 1)])),
    ("duplicate-name", "parameter it", change("Greet/Text", name="it")),
    ("duplicate-name", "name Orders", change("Service/Archive", name="Orders")),
    ("duplicate-name", "binding", bind("Shop.Vip/Host", "Owner")),
    ("duplicate-name", "annotation", change("Order", annotations=note() + note())),
    ("reference", "must include", refer("u")),
    ("reference", "no namespace U", refer("u", [Include("U")], model=Model())),
    ("unknown-name", "did you mean Edm.String", give("Order", Property("P", "Edm.Strng"))),
    ("unknown-name", "with its namespace", give("Order", Property("P", "Address"))),
    ("unknown-name", "Shop.Gone", change("Vip", base_type="Shop.Gone")),
    ("unknown-name", "Shop.Gone", change("Service", extends="Shop.Gone")),
    ("unknown-name", "Shop.Gone", add(Term("My.Shop.T", base_term="Shop.Gone"))),
    ("unknown-name", "use_vocabulary", change("Order", annotations=[Annotation("Measures.Unit")])),
    ("wrong-kind", "not a type", give("Order", Property("P", "Shop.Best"))),
    ("wrong-kind", "must be a NavigationProperty", give("Order", Property("P", "Shop.City"))),
    ("wrong-kind", "not an entity type", give("Order", NavigationProperty("P", "Shop.Code"))),
    ("wrong-kind", "not a complex type", change("Depot", base_type="Shop.City")),
    ("wrong-kind", "not an entity type", change("Service/Cities", entity_type="Shop.Code")),
    ("wrong-kind", "not a primitive", change("Money", underlying_type="Shop.Size")),
    ("wrong-kind", "streams", give("Order", Property("P", "Collection(Edm.Stream)"))),
    ("inheritance", "from itself", change("Party", base_type="Shop.Vip")),
    ("inheritance", "concrete", change("Vip", abstract=True)),
    ("key", "needs a key, or", change("Line", key=[])),
    ("key", "to be in a set", change("Order", key=[], abstract=True)),
    ("key", "inherits a key", change("Vip", key=["Id"])),
    ("key", "no property 'Nr'", change("Order", key=["Nr"])),
    ("key", "nullable=False", change("Order/Id", nullable=True)),
    ("key", "cannot be of type", change("Order/Id", type="Edm.Double")),
    ("key", "needs an alias", change("City", key_aliases={})),
    ("key", "for no key path", change("Order", key_aliases={"Id": "Nr"})),
    ("key", "also the name", change("City", key_aliases={"Code/Zip": "Centre"})),
    ("facet", "does not apply", change("Order/Id", max_length=3)),
    ("facet", "cannot be -1", change("Customer/Name", max_length=-1)),
    ("facet", "already", change("Order/Total", scale=1)),
    ("facet", "over 12", change("Order/Paid", precision=13)),
    ("facet", "at least the scale", change("Order/Units", scale=6)),
    ("default-value", "not a valid Int", change("Order/Id", default_value="x")),
    ("default-value", "does not fit", change("Order/Id", default_value="2147483648")),
    ("default-value", "must be text", change("Order/Id", default_value=1)),
    ("default-value", "no member", change("Customer/Size", default_value="Huge")),
    ("default-value", "only a single", change("Customer/Tags", default_value="x")),
    ("enum", "not an integer type", change("Size", underlying_type="Edm.String")),
    ("enum", "at least one", change("Days", members=[])),
    ("enum", "does not fit", change("Days/Sat", value=256)),
    ("enum", "negative", add(EnumType("My.Shop.F", [Member("A", -1)], is_flags=True))),
    ("navigation", "nullable", change("Customer/Orders", nullable=True)),
    ("on-delete", "one of", change("Customer/Orders", on_delete="Restrict")),
    ("partner", "no property", change("Customer/Orders", partner="Gone")),
    ("partner", "not a navigation", change("Customer/Orders", partner="Id")),
    ("partner", "not back", change("Customer/Orders", partner="Lines")),
    (
        "partner",
        "its own partner",
        give("Order", NavigationProperty("P", "Shop.Vip", partner="Orders")),
    ),
    ("partner", "complex type", change("Depot/Keeper", partner="Orders")),
    ("containment", "needs a key", change("Line", key=[], abstract=True)),
    ("containment", "one container", change("Order/Customer", contains_target=True)),
    (
        "containment",
        "in a collection",
        lambda m: (
            change("Address/City", contains_target=True)(m),
            change("Customer/Tags", type="Collection(Shop.Address)")(m),
        ),
    ),
    ("constraint", "single entity", change("Customer/Orders", constraints={"Id": "CustomerId"})),
    ("constraint", "no property", change("Order/Customer", constraints={"CustomerId": "Gone"})),
    ("constraint", "same type", change("Order/CustomerId", type="Edm.Int64")),
    ("constraint", "must be nullable", change("Order/Customer", nullable=True)),
    ("operation", "return type", change("Latest", return_type=None)),
    ("operation", "bound to", change("Best()", is_bound=True)),
    ("operation", "nullable", change("Best()/$ReturnType", nullable=True)),
    ("entity-set-path", "must start", change("Latest", entity_set_path="Orders")),
    ("entity-set-path", "no property", change("Latest", entity_set_path="it/Gone")),
    ("overload", "an action", add(Action("My.Shop.Reset"))),
    ("overload", "parameter names", best(Parameter("Count"))),
    ("overload", "parameter types", best(Parameter("Top", "Edm.Int32"))),
    ("overload", "return type", best(Parameter("Name"), returns="Edm.Int32")),
    ("container", "only one", add(EntityContainer("My.Shop.Second"))),
    ("container", "needs a set", change("Service", resources=[])),
    ("container", "extends itself", change("Service", extends="Shop.Service")),
    ("binding", "no property", bind("Gone", "Orders")),
    ("binding", "does not derive", bind("Shop.Order/Customer", "Customers")),
    ("binding", "must end at a link", bind("Name", "Orders")),
    ("binding", "may pass only", bind("Orders/Customer", "Customers")),
    ("binding", "may pass only", bind("Orders", "Owner/Orders")),
    ("binding", "no entity set", bind("Orders", "Gone")),
    ("binding", "Cities holds", bind("Orders", "Cities")),
    ("import", "not an unbound action", change("Service/Reset", action="Shop.Greet")),
    ("import", "no entity set", change("Service/Best", entity_set="Gone")),
    ("import", "does not return", change("Service/Best", entity_set="Cities")),
    ("target", "not in the model", lambda m: m.annotate("Shop.Order/Gone", "Core.X")),
    ("target", "not in the model", lambda m: m.annotate("Shop.Best(Edm.Date)", "Core.X")),
    ("value", "not a value of", annotate("Edm.Int32", "1")),
    ("value", "not a value of", annotate("Edm.Byte", 256)),
    ("value", "not a value of", annotate("Edm.String", ModelPath("A"))),
    ("value", "not a value of", annotate("Shop.Size", EnumValue("Shop.Days", "Sat"))),
    ("value", "one member", annotate("Shop.Size", EnumValue("Shop.Size", "Small,Large"))),
    ("value", "kind of a path", annotate("Edm.Untyped", ModelPath("A", "Road"))),
    ("value", "a collection is not", annotate("Edm.String", [])),
    ("value", "must be a list", annotate("Collection(Edm.String)", "a")),
    ("value", "a record is not", annotate("Edm.String", {})),
    ("value", "no property 'Zap'", annotate("Shop.Code", {"Zap": 1})),
    ("value", "does not derive", annotate("Shop.Code", Record({}, "Shop.Depot"))),
    ("value", "a set cannot", annotate("Edm.Untyped", {"A": [{1}]})),
    ("value", "not nullable", lambda m: m.annotate("Shop.Order", "My.Terms.Height", None)),
    ("expression", "Not takes 1", annotate("Edm.Untyped", Expression("Not"))),
    ("expression", "qualified name", annotate("Edm.Untyped", Expression("Apply", text="concat"))),
    ("version", "must be 4.0 or", lambda m: setattr(m, "version", "3.0")),
    ("version", "floating", change("Order/Rate", scale="floating")),
    ("version", "nullable singleton", change("Service/Owner", nullable=True)),
    ("version", "expression Add", annotate("Edm.Int32", Expression("Add", [1, 2]))),
]


@pytest.mark.parametrize(("rule", "cause", "edit"), BROKEN, ids=[f"{r}: {c}" for r, c, _ in BROKEN])
def test_a_rule_fires_on_a_model_that_breaks_it(rule, cause, edit):
    model = shop()
    validate(model)
    edit(model)
    with pytest.raises(EdmError) as caught:
        validate(model)
    assert any(p.rule == rule and cause in p.cause for p in caught.value.problems), caught.value


def test_every_problem_is_listed_with_its_place():
    model = Model([EntityType("N.E", [Property("P", "N.Gone")])])
    with pytest.raises(EdmError) as caught:
        validate(model)
    assert str(caught.value).splitlines() == [
        "N.E/P: N.Gone is not defined",
        "N.E: the type needs a key, or a base type with one",
    ]


def test_only_version_401_lets_a_derived_type_narrow_a_property():
    model = shop()
    give("Vip", Property("Address", "Shop.Depot"))(model)
    with pytest.raises(EdmError, match="inherited"):
        validate(model)
    model.version = "4.01"
    validate(model)
    assert [p.type for p in model.properties("Vip") if p.name == "Address"] == ["Shop.Depot"]


def test_names_in_a_model_that_was_not_supplied_are_trusted():
    model = expressions()
    model.references.append(Reference("far", [Include("Far")]))
    link = NavigationProperty("L", "V.Near", constraints={"Id": "Inherited"})
    model.add(EntityType("My.Values.Near", [link, identity()], base_type="Far.Base"))
    link.nullable = False
    model.container.resources.append(EntitySet("Near", "V.Near", {"Inherited": "Far.C/Set"}))
    validate(model)
    model.references[-1].model = Model([EntityType("Far.Base")])
    with pytest.raises(EdmError, match="no property 'Inherited'"):
        validate(model)
