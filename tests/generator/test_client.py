"""The modules that `brightpy generate-client` writes."""

import ast
import inspect
import keyword
import subprocess
import sys
import types
from itertools import count

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from brightpy import ModelError
from generator.client import generate
from odata_bridge import edm

_numbers = count()


def imported(text):
    module = types.ModuleType(f"remote_{next(_numbers)}")
    sys.modules[module.__name__] = module
    exec(compile(text, module.__name__, "exec"), vars(module))
    return module


def model_named(a, b, c, text="Text."):
    """Uses three names for every kind of element."""
    entity, part, choice = f"N.{a}", f"M.{b}", f"L.{c}"
    properties = [
        edm.Property(a, "Edm.Int32", nullable=False),
        edm.Property(b, part),
        edm.NavigationProperty(c, f"Collection({entity})"),
    ]
    parameters = [edm.Parameter(b, "Edm.Date"), edm.Parameter(c, f"Collection({choice})")]
    many = edm.ReturnType(f"Collection({entity})")
    fields = [edm.Property(a), edm.Property(b, "Collection(Edm.Decimal)"), edm.Property(c, choice)]
    model = edm.Model(
        [
            edm.EntityType(entity, properties, key=[a]),
            edm.EntityType(f"O.{a}", [edm.Property("Extra", part)], base_type=entity),
            edm.ComplexType(part, fields),
            edm.EnumType(choice, [edm.Member(name, n) for n, name in enumerate((a, b, c))]),
            edm.Function(f"F.{a}", [edm.Parameter("it", entity), *parameters], many, is_bound=True),
            edm.Action(f"F.{b}", [edm.Parameter("it", many.type), *parameters], is_bound=True),
            edm.Function(f"F.{c}", parameters, many),
            edm.EntityContainer(
                "S.Service",
                [
                    edm.EntitySet(a, entity),
                    edm.Singleton(b, entity),
                    edm.FunctionImport(c, f"F.{c}"),
                ],
            ),
        ]
    )
    for element in (*model.elements, *properties):
        model.annotate(element, "Core.Description", text)
    return model


AWKWARD = [
    *keyword.kwlist,
    *("str", "list", "tuple", "int", "self", "enum", "datetime", "decimal", "typing", "types"),
    *("odata_bridge", "brightpy", "ServiceContext", "_csdl", "__class__", "__init__", "_", "mro"),
    *("name", "Name", "NAME", "save_changes", "IsModified", "where", "ﬁ", "fi", "名前", "1st"),
    *('a"b', "a'b", "a\\", "a\nb", '"""\nprint(1)\n"""', "x=print(1)", "{{7*7}}", "a\rb"),
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=5)
TEXTS = st.lists(st.sampled_from([*AWKWARD[-8:], '"', "\\N{", "\u2028", " "]), max_size=4).map(
    "".join
)


@settings(max_examples=60, deadline=None)
@given(st.lists(NAMES, min_size=3, max_size=3, unique=True), TEXTS | st.text(max_size=8))
@example(["False", "None", "名前"], "")
def test_names_and_texts_never_become_code(names, text):
    try:
        source = generate(model_named(*names, text))
    except (ModelError, edm.EdmError):
        assert not (all(map(edm.names.is_identifier, names)) and text.isprintable())
        return
    nodes = list(ast.walk(ast.parse(source)))
    called = [node.func.attr for node in nodes if isinstance(node, ast.Call)]
    assert sorted(called) == ["_invoke"] * 3 + ["dataclass"]
    classes = imported(source).ServiceContext._classes
    assert len(set(classes.values())) == 4
    assert len(classes[f"L.{names[2]}"]) == len(classes[f"N.{names[0]}"].__annotations__) == 3


def test_descriptions_become_docstrings():
    text = 'A "quoted" \\n and """ too.\nMore.'
    assert inspect.getdoc(imported(generate(model_named("A", "B", "C", text))).A) == text


def test_names_are_in_snake_case_and_distinct():
    module = imported(generate(model_named("OrderIDs", "order_ids", "Class")))
    assert list(module.OrderIDs.__annotations__) == ["order_ids", "order_ids_2", "class_"]


def test_a_set_of_an_unknown_type_is_refused():
    model = edm.Model([edm.EntityContainer("S.Service", [edm.EntitySet("Things", "Far.Thing")])])
    with pytest.raises(ModelError, match=r"doesn't define 'Far\.Thing'"):
        generate(model)


def test_awkward_modules_pass_mypy(tmp_path, request):
    cases = [("str", "list", "datetime"), ("名前", "tuple", "brightpy"), ("None", "self", "class")]
    for number, names in enumerate(cases):
        (tmp_path / f"remote{number}.py").write_text(generate(model_named(*names)), "utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", str(tmp_path)]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
