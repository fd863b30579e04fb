import random
import subprocess
import sys
from datetime import date
from decimal import Decimal

import pytest

from brightpy import BrightpyError, LangString
from tests.generator.scaffold.journey import Journey, run
from tests.shared_material import ROOT

PREFIXES = """
@prefix : <http://example.org/shop/> . @prefix o: <http://other.example/terms#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
SHOP = r"""
:ada a :Person, :Author ; :name "Ada" ; o:name "A" ; :born "1815-12-10"^^xsd:date ; :wrote :b ;
    :id 1 ; :class 1.5 ; :iri :elsewhere ; :date "2020-01-31"^^xsd:date ; :size "big"^^xsd:int ;
    :home [ a o:Place ; :city "London" ; :within [ :city "England" ; :within [ :city "UK" ] ] ] .
:bob a :Person ; :name "Bob" ; :class 2 ; :knows :ada, :bob ; :a-b 1 ; :aB 2 ; :ab 3 ; :size 3 ;
    :odd [ :x 1 ], "text" .
:b a :Book ; :title "Notes"@en, "Notizen"@de ; :pages (3 1 3) ; :by (:bob :ada) .
_:x a :Friend ; :likes _:y . _:y a :Friend ; :likes _:x .
:Book rdfs:comment "Ends \"\"\" here\\\nand goes on\"" .
"""


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return Journey(tmp_path_factory.mktemp("shop"), PREFIXES + SHOP)


def test_values_get_the_narrowest_type_that_reads_them_all(shop):
    with shop.open() as ctx:
        ada, book = ctx.authors.single(), ctx.books.single()
        assert (ada.id, ada.born, ada.class_) == ("ada", date(1815, 12, 10), Decimal("1.5"))
        assert (ada.size, ada.iri_) == ("big", "http://example.org/shop/elsewhere")
        assert ada.home.within.within.city == "UK"
        assert set(book.title) == {LangString("Notes", "en"), LangString("Notizen", "de")}
        assert (list(book.pages), [each.name for each in book.by]) == ([3, 1, 3], ["Bob", "Ada"])
        assert ada.wrote is book
    assert shop.read_everything() == 6


def test_a_type_within_another_derives_from_it_and_keeps_what_is_its_own(shop):
    author = shop.text.partition("class IAuthor(IPerson, Protocol):")[2].partition("@entity")[0]
    assert 'wrote: Annotated[IBook, PropertyType("shop:wrote")]' in author
    assert '"shop:name"' not in author


def test_clashing_names_are_told_apart(shop):
    with shop.open() as ctx:
        bob = ctx.persons.where(lambda person: person.id == "bob").single()
        assert (bob.a_b, bob.shop_a_b, bob.ab2) == (1, 2, 3)
        assert ctx.authors.single().shop_id == 1


def test_a_comment_stays_text(shop):
    with shop.open() as ctx:
        assert type(ctx.books.single()).__doc__ == 'Ends """ here\\ and goes on"'


def test_what_is_left_out_is_reported(shop):
    assert "<http://example.org/shop/odd> of <http://example.org/shop/Person> is" in shop.output


def test_a_new_complex_value_gets_the_type_that_the_data_uses(tmp_path):
    journey = Journey(tmp_path, PREFIXES + ':a a :Person ; :home [ a o:Place ; :city "Ely" ] .')
    with journey.open() as ctx:
        ctx.persons.create(id="b", home=type(ctx.persons.single().home)(city="Rye"))
        ctx.save_changes()
    assert [o for *_, o in journey.triples()].count("<http://other.example/terms#Place>") == 2


def test_a_model_is_replaced_only_with_force_and_by_the_same_text(shop):
    arguments = ["scaffold", "--store", shop.store, "-o", shop.model]
    shop.model.write_text("mine")
    with pytest.raises(BrightpyError, match="--overwrite"):
        run(*arguments)
    assert shop.model.read_text() == "mine"
    run(*arguments, "--overwrite")
    assert shop.model.read_text(encoding="utf-8") == shop.text


def test_a_store_that_is_missing_or_untyped_is_refused(tmp_path):
    with pytest.raises(BrightpyError, match="no store at"):
        Journey(tmp_path)
    with pytest.raises(BrightpyError, match="rdf:type"):
        Journey(tmp_path, PREFIXES + ":a :b :c .")


@pytest.mark.parametrize("tool", ["ruff format --isolated --check", "mypy --strict"])
def test_the_model_is_formatted_and_typed(shop, tool):
    files = [shop.model, shop.context] if "mypy" in tool else [shop.model]
    command = [sys.executable, "-m", *tool.split(), *files]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout


TYPES = [":A", ":a", "o:A", ":Uri", ":Protocol", ":IA", ":None", ":1", ":Close", ":Box", ":Boxe"]
TYPES += [":日本", ":Entity", "<x:y>"]
NAMES = [":id", ":iri", ":class", ":date", ":str", ":a_b", ":aB", "o:aB", ":2", ":_x", ":é"]
NAMES += [":list", ":mro", ":self", ":context", "<x:z>"]
LITERALS = ["1", "2.5", "1e3", "true", '"t"', '"t"@en', '"x"^^xsd:integer', '"x"^^:custom']
LITERALS += ['"P1Y"^^xsd:duration', '"2020-02-29"^^xsd:date', '"2020-01-01T10:00:00"^^xsd:dateTime']
LITERALS += ["99999999999999999999"]
NODES = [":n1", ":n2", ":n%203", "o:n1", "<urn:n:4>", ":n5", "_:b1", "_:b2", "_:b3"]


def random_graph(chance):
    def value(name, depth):
        # Most of a predicate's values are alike, as in real data.
        alike = random.Random(name + salt) if chance.random() < 0.85 else chance
        kind = alike.randrange(5 if depth < 3 else 2)
        if kind < 2:
            return chance.choice(NODES) if kind else alike.choice(LITERALS)
        if kind == 2:
            items = (value(name + "item", depth + 1) for _ in range(chance.randrange(3)))
            return f"({' '.join(items)})"
        return f"[ {'a :Part ;' * (kind == 3)} {statements(depth + 1, 1)} ]"

    def statements(depth, count):
        return " ; ".join(f"{n} {value(n, depth)}" for n in chance.choices(NAMES, k=count))

    salt, lines = str(chance.random()), [PREFIXES, ":n1 a :A ."]
    types = chance.sample(TYPES, 5)
    for node in NODES:
        lines += [f"{node} a {kind} ." for kind in chance.sample(types, chance.randrange(4))]
        lines.append(f"{node} {statements(0, 3)} .")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(6))
def test_any_graph_gives_a_model_that_reads_it(tmp_path, seed):
    assert Journey(tmp_path, random_graph(random.Random(seed))).read_everything() > 0
