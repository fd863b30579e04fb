"""What only `type=sparql` meets: caps, broken answers, lost replies, settings and blank nodes."""

import pytest
from fastapi import FastAPI, Response

from brightpy import QueryError, StoreError, open_store
from brightpy.integration import engine_of
from brightpy.storage.changes import ChangeSet, Guard, Pattern
from brightpy.storage.virtuoso import MAX_TRIPLES
from tests import engines
from tests.brightpy.tracking.shop import clerks, m, stored
from tests.remote import DroppingProxy
from tests.servers import serving

NS = "http://brightstardb.com/namespaces/default/"
MANY = 2 * engines.MAX_ROWS + 50


@pytest.fixture(params=["oxigraph", "virtuoso"])
def running(request):
    found = getattr(engines, request.param)()
    found.fresh()
    return found


def write(connection, turtle):
    """As another program would."""
    engine = engine_of(open_store(connection))
    graph = engine.profile.graph
    block = f"GRAPH {graph} {{ {turtle} }}" if graph else turtle
    engine._update(f"PREFIX : <{NS}> INSERT {{ {block} }} WHERE {{ }}")


def test_a_result_past_the_cap_is_whole_and_in_order(running):
    names = [f"{n * 7 % MANY:05}" for n in range(MANY)]
    for start in range(0, MANY, 100):
        rows = (f'<{NS}Clerk/{n}> a :Clerk; :name "{n}" .' for n in names[start : start + 100])
        write(running.connection, " ".join(rows))
    ctx = m.EntityContext(running.connection)
    ordered = ctx.clerks.order_by_descending(lambda c: c.name)
    assert ordered.select(lambda c: c.name).to_list() == sorted(names, reverse=True)
    assert sorted(clerk.name for clerk in ctx.clerks) == sorted(names)
    construct = f"CONSTRUCT {{ ?s <{NS}name> ?o }} WHERE {{ ?s <{NS}name> ?o }}"
    if running.login:
        with pytest.raises(QueryError, match="Use SELECT"):
            engine_of(ctx).query(construct)
    else:
        assert len(engine_of(ctx).query(construct)) == MANY


@pytest.mark.parametrize(
    ("body", "headers", "message"),
    [
        ('{"head": {"vars": ["a"]}, "results": {"bindings": [', {}, "cut short"),
        ("<html></html>", {}, "not a SPARQL result"),
        ('{"head": {}, "results": {"bindings": []}}', {"X-SQL-State": "S1TAT"}, "part of the"),
    ],
)
def test_a_partial_answer_is_an_error(body, headers, message):
    app = FastAPI()
    app.post("/")(lambda: Response(body, headers=headers))
    with serving(app) as address:
        ctx = m.EntityContext(f"type=sparql;query={address};update={address};engine=virtuoso")
        with pytest.raises(StoreError, match=message):
            ctx.clerks.to_list()


@pytest.mark.parametrize("read", [[], ["1"], ["1", "3"], ["1", "2", "3"]])
def test_a_guard_that_fails_writes_nothing(running, read):
    engine = engine_of(open_store(running.connection))
    write(running.connection, "<urn:s> <urn:p> 1, 2")

    def apply(values):
        triples = frozenset(("<urn:s>", "<urn:p>", value) for value in values)
        guard = Guard(Pattern(("<urn:s>",), None, None), triples)
        old, new = ({None: [("<urn:s>", "<urn:p>", value)]} for value in "19")
        applied = engine.apply(ChangeSet([guard], old, new))
        return applied, sorted(o for _, _, o in engine.match(guard.pattern))

    assert apply(read) == (False, ["1", "2"])
    assert apply(["1", "2"]) == (True, ["2", "9"])


def test_a_save_whose_reply_is_lost_is_settled_by_its_receipt():
    running = engines.oxigraph()
    running.fresh()
    with DroppingProxy(running.update.removesuffix("/update")) as proxy:
        ctx, a, *_ = clerks(f"type=sparql;query={running.query};update={proxy.address}/update")
        a.name = "late"
        proxy.drop(b"late", "before")
        with pytest.raises(StoreError, match="Nothing was saved"):
            ctx.save_changes()
        proxy.deliver_held()
    assert stored(running.connection, "a").name is None


def test_another_programs_blank_node_is_edited_in_place(running):
    write(running.connection, f'<{NS}Clerk/a> a :Clerk; :note [ :text "old"; :unknown 1 ]')
    ctx = m.EntityContext(running.connection)
    clerk = ctx.clerks.get("a")
    assert clerk.note == m.Note("old")
    clerk.note = m.Note("new")
    ctx.save_changes()
    rows = ctx.execute_query(f"SELECT ?t {{ ?s <{NS}unknown> 1; <{NS}text> ?t }}")
    assert rows == [{"t": "new"}]


def test_text_with_a_datatype_is_found_and_replaced(running):
    string = "<http://www.w3.org/2001/XMLSchema#string>"
    write(running.connection, f'<{NS}Clerk/a> a :Clerk; :name "k"^^{string}')
    ctx = m.EntityContext(f"{running.connection};timeout=59")  # One that has surveyed nothing yet.
    ctx.clerks.single(lambda c: c.name == "k").name = "l"
    ctx.save_changes()
    assert ctx.execute_query(f"SELECT ?n {{ ?s <{NS}name> ?n }}") == [{"n": "l"}]


def test_the_standard_profile_saves_and_refuses_blank_nodes():
    connection = engines.oxigraph().fresh() + ";engine=standard"
    ctx, a, b, _ = clerks(connection)
    a.name, a.boss = "Ada", b
    ctx.save_changes()
    assert ctx.clerks.single(lambda c: c.boss.id == "b").name == "Ada"
    write(connection, f'<{NS}Clerk/z> a :Clerk; :note [ :text "old" ]')
    with pytest.raises(QueryError, match="blank nodes with IRIs"):
        stored(connection, "z")
    apart = m.EntityContext(connection, update_graph="urn:other")
    apart.clerks.create(id="y")
    with pytest.raises(StoreError, match="needs a default_data_set"):
        apart.save_changes()


def test_a_named_graph_stands_for_the_default_one(running):
    connection = f"{running.connection};graph=urn:mine"
    ctx, a, *_ = clerks(connection)
    for a.name in ("first", "second"):
        ctx.save_changes()
    found = ctx.execute_query(f"SELECT ?g ?n {{ GRAPH ?g {{ ?s <{NS}name> ?n }} }}")
    assert found == [{"g": "urn:mine", "n": "second"}]


def test_virtuoso_takes_a_save_up_to_its_limit():
    ctx = m.EntityContext(engines.virtuoso().fresh())
    clerk = ctx.clerks.create(id="a", tags=[str(n) for n in range(MAX_TRIPLES)])
    with pytest.raises(StoreError, match="Save fewer entities"):
        ctx.save_changes()
    ctx.detach(clerk)
    made = [ctx.clerks.create(id=str(n), name="n") for n in range(MAX_TRIPLES // 3 - 2)]
    ctx.save_changes()
    for clerk in made[: MAX_TRIPLES // 7 - 2]:
        clerk.name = "edited"
    ctx.save_changes()
    assert ctx.clerks.count(lambda c: c.name == "n") == len(made) - (MAX_TRIPLES // 7 - 2)


def test_a_wrong_password_is_refused_and_not_shown():
    connection = engines.virtuoso().connection.replace("password=dba", "password=s3cret")
    with pytest.raises(StoreError, match="401") as raised:
        clerks(connection)
    assert "s3cret" not in str(raised.value)
