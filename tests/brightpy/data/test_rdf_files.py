import gzip
import socket

import pyoxigraph as ox
import pytest
import rdflib
from rdflib.compare import isomorphic

from brightpy import BrightpyError, ConcurrencyError, open_store
from brightpy.data import export_rdf, import_rdf
from brightpy.data.rdf_reading import read_quads
from brightpy.rdf.terms import DEFAULT_GRAPH, VERSION, XSD
from brightpy.storage import quads
from brightpy.storage.changes import ChangeSet
from brightpy.storage.store import is_read_only
from tests import engines
from tests.brightpy.company import m, seeded
from tests.remote import rest, served_store
from tests.shared_material import SHARED, needs_shared

TURTLE = r"""@prefix : <http://example.org/> .
:a :name "Zoë 𝄞", "a\r\n\"b\" \\u0041 <&>"@en ; :n 1 ; :part [ :n 2 ], _:x .
_:x :n 3 .
"""
ADA = "<http://example.org/people/ada>"
NICKNAME = "<http://brightstardb.com/namespaces/default/nicknames>"
RDF = '<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'


def xml(value, head=""):
    return f'{head}\n{RDF}<r:Seq r:about="urn:a"><r:value>{value}</r:value></r:Seq></r:RDF>'


@pytest.fixture
def file(tmp_path):
    def write(content, name="in.ttl"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture(params=["embedded", "rest", "rdflib", "sparql"])
def any_store(request):
    if request.param == "rest":
        with served_store() as address, open_store(rest(address)) as opened:
            yield opened
    elif request.param == "sparql":
        server = engines.oxigraph()
        with open_store(f"type=sparql;query={server.query};update={server.update}") as opened:
            opened._open_engine().update("DROP ALL")
            yield opened
            opened._open_engine().update("DROP ALL")
    else:
        with open_store(rdflib.Dataset() if request.param == "rdflib" else ":memory:") as opened:
            yield opened


def held(store):
    with quads.of_graphs(store._open_engine(), None) as every:
        return sorted(map(str, every))


def same(path, turtle):
    return isomorphic(rdflib.Graph().parse(path), rdflib.Graph().parse(data=turtle))


@pytest.mark.parametrize("extension", ["ttl", "trig", "nt", "nq", "rdf", "jsonld"])
@pytest.mark.parametrize("packed", ["", ".gz"])
def test_every_format_goes_out_and_comes_back(file, store, tmp_path, extension, packed):
    import_rdf(file(TURTLE), store)
    out = tmp_path / f"out.{extension}{packed}"
    assert export_rdf(out, store) == 7
    assert out.read_bytes().startswith(b"\x1f\x8b") == bool(packed)
    with open_store(":memory:") as other:
        import_rdf(out, other, strict=True)
        export_rdf(tmp_path / "back.ttl", other)
    assert same(tmp_path / "back.ttl", TURTLE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_marked_encodings_and_windows_line_ends(file, store, tmp_path, encoding):
    import_rdf(file(TURTLE.replace("\n", "\r\n").encode(encoding)), store)
    export_rdf(tmp_path / "out.ttl", store)
    assert same(tmp_path / "out.ttl", TURTLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "is empty"), ('\r\n<urn:a> <urn:b> """x\r\ny""" .', "line 2.*carriage returns")],
)
def test_likely_accidents_of_copying_are_pointed_out(file, store, content, message):
    with pytest.warns(UserWarning, match=message):
        import_rdf(file(content), store, strict=True)


def test_xml_has_its_declared_encoding_its_entities_and_its_line_ends(file):
    head = '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE r [<!ENTITY e "ë">]>'
    found = read_quads(file(xml("Zo&e;\r\né", head).encode("latin-1"), "in.rdf"))
    assert ox.Literal("Zoë\né") in [quad.object for quad in found]


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
BAD = [
    ("a.ttl", "<urn:a> <urn:b> 1 .\n<urn:a> oops 1 .", r"a\.ttl, line 2, column 9"),
    ("a.ttl", '<urn:a> <urn:b> "x"@es-a .\n<urn:a> <urn:b> "x\ny" .', "line 2.*Line jumps"),
    ("a.ttl", '<urn:a> <urn:b> "x"@es-a .\n<urn:a> <urn:b> 1', "line 2"),
    ("a.ttl", '<urn:a> <urn:b> "é" .'.encode("cp1252"), "line 1.*Save it as UTF-8"),
    ("a.ttl", '<urn:a> <urn:b> "x"@es-a, "é" .'.encode("cp1252"), "Save it as UTF-8"),
    ("a.ttl.gz", gzip.compress(b"<urn:a> <urn:b> 1 .\n" * 9000)[:-9], "damaged gzip"),
    ("a.nt", "<a> <urn:b> <urn:c> .", "line 1, column 1"),
    ("a.nq", "<urn:a> <urn:b> <urn:c> <urn:brightpy:receipts> .", "brightpy's own"),
    ("a.rdf", xml("x")[:-8], "line 2, column"),
    ("a.rdf", xml("<r:Seq/><r:Seq r:ID='1 1' r:about='urn:b'/>"), "line 2, column"),
    ("a.rdf", xml("&e9;", f'<!DOCTYPE r [<!ENTITY e0 "{"x" * 99}">{BOMB}]>'), "entities expand"),
    ("a.jsonld", '{"@id": "urn:a",\n oops}', "line 2, column"),
    ("a.dat", "", "--format"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD, ids=range(len(BAD)))
def test_an_error_in_any_file_changes_nothing(file, store, name, content, message):
    files = [file(TURTLE), file(content, name)]
    with pytest.raises(BrightpyError, match=message):
        import_rdf(files, store)
    assert held(store) == []
    seeded(store)
    before = held(store)
    with pytest.raises(BrightpyError, match=message):
        import_rdf(files, store)
    assert held(store) == before


def test_a_failure_makes_no_directory_and_leaves_an_empty_one_usable(file, tmp_path):
    files = [file(TURTLE), file("oops", "bad.ttl")]
    with pytest.raises(BrightpyError):
        import_rdf(files, tmp_path / "store")
    assert sorted(tmp_path.iterdir()) == sorted(files)
    open_store(tmp_path / "store").close()
    with pytest.raises(BrightpyError, match=r"bad\.ttl") as kept:
        import_rdf(files, tmp_path / "store")
    with open_store(tmp_path / "store") as store:
        assert held(store) == [], kept


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.jsonld", '{"@context": "URL", "@id": "urn:a"}'),
        ("a.rdf", xml("&e;", '<!DOCTYPE r [<!ENTITY e SYSTEM "URL">]>')),
        ("a.rdf", xml("x", '<!DOCTYPE r SYSTEM "URL">')),
    ],
)
def test_nothing_is_fetched(file, store, name, content):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        with pytest.raises(BrightpyError, match=r"line 1.*(remote|external)"):
            import_rdf(file(content.replace("URL", url), name), store)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_blank_nodes_of_other_files_and_imports_stay_apart(file, any_store):
    path = file("_:x <urn:p> 1 .")
    import_rdf([path, path], any_store)
    import_rdf(path, any_store)
    assert len(held(any_store)) == 3


def test_every_kind_of_store_gives_back_what_it_took(file, any_store, tmp_path):
    import_rdf(file("<urn:a> <urn:b> 1 ."), any_store)
    import_rdf(file(TURTLE), any_store, graph="urn:g")
    export_rdf(tmp_path / "out.ttl", any_store, graph="urn:g")
    assert same(tmp_path / "out.ttl", TURTLE)
    assert export_rdf(tmp_path / "out.nq", any_store) == 8


def test_only_entities_that_change_get_a_new_version(file, any_store):
    ctx = seeded(any_store)
    ada, bob = ctx.people.get("ada"), ctx.people.get("bob")
    ada.age, bob.age = 1, 2
    same_name = f'{ADA.replace("ada", "bob")} {NICKNAME.replace("nicknames", "name")} "Bob" .'
    import_rdf(
        file(f'{ADA} {NICKNAME} "A"; {VERSION} 1 . {same_name} <urn:a> <urn:b> 1 .'), any_store
    )
    with pytest.raises(ConcurrencyError) as conflict:
        ctx.save_changes()
    assert conflict.value.entities == [ada]
    versions = [quad for quad in held(any_store) if VERSION in quad]
    assert [quad for quad in versions if ADA in quad] == [f'{ADA} {VERSION} "2"^^<{XSD}integer>']
    assert len(versions) == 4


def test_a_read_only_request_imports_nothing(file, store):
    token = is_read_only.set(True)
    try:
        with pytest.raises(BrightpyError, match="read-only"):
            import_rdf(file(TURTLE), store)
    finally:
        is_read_only.reset(token)
    assert held(store) == []


@pytest.mark.parametrize("padding", [0, 70_000])
def test_a_brightstardb_export_opens_with_its_model(file, store, padding):
    types = "http://brightstardb.com/namespaces/default/"
    facts = [
        f"<http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{types}Person>",
        f'<{types}name> "Ada"^^<{XSD}string>',
        f'{VERSION} "7"^^<{XSD}int>',
    ]
    text = "".join(f"{ADA} {fact} <{DEFAULT_GRAPH}> .\n" for fact in facts)
    ctx = m.EntityContext(store)
    assert ctx.people.order_by(lambda p: p.name).take(1).to_list() == []
    import_rdf(file("\n" * padding + text, "export.nq"), store)
    (ada,) = ctx.people.order_by(lambda p: p.name).take(1).to_list()
    ada.name += "!"
    ctx.save_changes()
    assert f'{ADA} {VERSION} "8"^^<{XSD}integer>' in held(store)
    assert not any(DEFAULT_GRAPH in quad for quad in held(store))


def test_small_faults_warn_unless_strict(file, store):
    path, said = file('\n<a b> <urn:p> "x"@es-a, "y"@es-a, "z" .'), []
    with pytest.raises(BrightpyError, match="line 2, column 1"):
        import_rdf(path, store, strict=True)
    import_rdf(path, store, base="http://example.org/", warn=said.append)
    assert len(said) == 2 and "line 2" in said[1] and "'es-a' is ill-formed (2 times)" in said[1]
    assert held(store)[0] == '<http://example.org/a%20b> <urn:p> "x"@es-a'
    assert len(held(store)) == 3


def test_an_entity_with_an_ill_formed_tag_can_be_edited_moved_and_deleted(file, store):
    ctx = seeded(store)
    with pytest.warns(UserWarning, match="es-a"):
        import_rdf(file(f'{ADA} {NICKNAME} "x"@es-a .'), store)
    ada = ctx.people.where(lambda p: p.age == 36).single()
    assert list(ada.nicknames) == ["x"]
    ada.id = "eve"
    ctx.save_changes()
    assert f'{ADA.replace("ada", "eve")} {NICKNAME} "x"@es-a' in held(store)
    ctx.delete(ada)
    ctx.save_changes()
    assert not any("es-a" in quad for quad in held(store))
    assert store._open_engine().select("SELECT ?g { GRAPH ?g { ?s ?p ?o } }") == []


def test_graphs_are_never_merged_or_lost_in_silence(file, store, tmp_path):
    import_rdf(file("<urn:g> { <urn:a> <urn:b> 1 }", "in.trig"), store)
    out = tmp_path / "out.nt"
    with pytest.warns(UserWarning, match="urn:g"):
        export_rdf(out, store)
    before = out.read_text()
    import_rdf(file("<urn:a> <urn:b> 2 . _:g { <urn:a> <urn:b> 3 }", "in.trig"), store)
    with pytest.raises(BrightpyError, match="--overwrite"):
        export_rdf(out, store)
    with pytest.raises(BrightpyError, match="--merge-graphs"):
        export_rdf(out, store, overwrite=True)
    assert out.read_text() == before and len(list(tmp_path.iterdir())) == 2
    assert export_rdf(out, store, overwrite=True, merge_graphs=True) == 3
    assert export_rdf(out, store, overwrite=True, graph=DEFAULT_GRAPH) == 1


@pytest.mark.parametrize("triple", [("<urn:1/2>", "1"), ("<urn:p>", '"\\u0001"')])
def test_what_xml_cannot_hold_is_refused(store, tmp_path, triple):
    store._open_engine().apply(ChangeSet(additions={None: [("<urn:a>", *triple)]}))
    with pytest.raises(BrightpyError, match=r"Export to \.ttl"):
        export_rdf(tmp_path / "out.rdf", store)


def test_progress_reaches_the_size_of_all_files(file, store):
    files, seen = [file(TURTLE), file(gzip.compress(TURTLE.encode()), "b.ttl.gz")], []
    import_rdf(files, store, progress=lambda *step: seen.append(step))
    assert seen[-1] == (sum(path.stat().st_size for path in files),) * 2


@needs_shared
def test_published_files(store, tmp_path):
    brick, said = SHARED / "data/rdf/brick-soda-hall.ttl", []
    import_rdf(brick, tmp_path / "brick")
    export_rdf(tmp_path / "out.ttl", tmp_path / "brick")
    assert same(tmp_path / "out.ttl", brick.read_text())
    import_rdf(SHARED / "data/rdf/ics-chart.ttl", store, warn=said.append)
    assert len(said) == 1 and "'es-a' is ill-formed (201 times)" in said[0]
    assert export_rdf(tmp_path / "chart.ttl", store) == 12_998
