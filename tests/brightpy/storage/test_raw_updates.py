"""A user's own update does what it does in plain Oxigraph, and raises versions."""

import pyoxigraph as ox
import pytest

from brightpy import ConcurrencyError, QueryError, StoreError
from brightpy.integration import engine_of
from tests.brightpy.company import seeded
from tests.triples import PREFIXES, dump, expected, insert

PROLOGUE = PREFIXES.replace("@prefix", "PREFIX").replace("> .", ">")
DATA = """
ex:a :n 1; bs:version 1 . ex:b :n 2; bs:version 1 . ex:plain :n 3 .
ex:g { ex:a :m 1 . ex:c :n 4; bs:version 1 }
"""


@pytest.mark.parametrize(
    ("update", "raised"),
    [
        ('INSERT DATA { ex:a :n "};{" . ex:plain :n 9. GRAPH ex:h { ex:b :n [ :m 1.5 ] } }', "ab"),
        ("insert data { graph ex:g { ex:c :n -5 } . ex:new :n (1 2) } # done", "c"),
        ("DELETE DATA { ex:a :n 1 };", "a"),
        ("DELETE WHERE { ?s :n 2 . GRAPH ex:g { ?t :n 4 } }", "bc"),
        ("DELETE { ?s :n ?n } INSERT { ?s :n 0 } WHERE { ?s :n ?n FILTER(?n >= 2) }", "b"),
        ("WITH ex:g DELETE { ?s :m 1 } WHERE { ?s :m 1 }", "a"),
        ("INSERT { ?s :x 1 } USING ex:g WHERE { SELECT ?s { ?s :n ?n } }", "c"),
        (
            "INSERT DATA { ex:a :x 1 }; INSERT { ?s :z 1 } WHERE { ?s :x 1 }",
            "a",
        ),
        ("DELETE { ?s :n ?n } WHERE { ?s :n ?n FILTER(false) }", ""),
        ("CLEAR GRAPH ex:g", "a"),
        ("DROP NAMED", "a"),
        ("CREATE GRAPH ex:h; DROP SILENT ALL", ""),
    ],
)
def test_an_update_raises_the_versions_of_what_it_writes(store, update, raised):
    insert(store, DATA)
    engine_of(store).update(PROLOGUE + update)
    plain = ox.Store()
    plain.load(PREFIXES + DATA, ox.RdfFormat.TRIG)
    plain.update(PROLOGUE + update)
    text = plain.dump(format=ox.RdfFormat.TRIG).decode()
    wanted = [
        line.replace('"1"', '"2"') if "/version>" in line and line[20] in raised else line
        for line in expected(text)
    ]
    assert dump(store) == wanted


def test_a_version_that_the_update_sets_is_kept(store):
    insert(store, DATA)
    update = "DELETE { ex:a bs:version 1 } INSERT { ex:a bs:version 2; :n 5 } WHERE { }"
    engine_of(store).update(PROLOGUE + update)
    assert expected("ex:a bs:version 2 .")[0] in dump(store)


def test_a_context_meets_a_conflict_with_a_raw_update(store):
    ctx = seeded(store)
    ada = ctx.people.single(lambda p: p.name == "Ada")
    engine_of(store).update(PROLOGUE + 'INSERT { ?s :name "Countess"@en } WHERE { ?s :age 36 }')
    assert ctx.people.count(lambda p: p.name == "Countess") == 1
    ada.age = 1
    with pytest.raises(ConcurrencyError):
        ctx.save_changes()


@pytest.mark.parametrize(
    ("update", "error"),
    [
        ("SELECT * { ?s ?p ?o }", QueryError),
        ("LOAD <file:///nothing>", QueryError),
        ("INSERT DATA { ex:a :n 5 ", QueryError),
        ("INSERT DATA { ex:a :n 5 } { }", QueryError),
        ("INSERT DATA { ex:a :n }", QueryError),
        ("INSERT DATA { ex:a :n 5 }; DROP GRAPH ex:absent", StoreError),
    ],
)
def test_a_bad_update_changes_nothing(store, update, error):
    insert(store, DATA)
    with pytest.raises(error):
        engine_of(store).update(PROLOGUE + update)
    assert dump(store) == expected(DATA)
