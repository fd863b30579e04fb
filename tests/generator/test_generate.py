import ast
import subprocess
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from generator.spelling import docstring
from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, python, refusal
from tests.shared_material import ROOT

MODEL = '''\
from __future__ import annotations

import datetime as dt
import enum
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Protocol

from brightpy import EntityCollection, Ignore, InverseProperty, ValueCollection, entity


class Colour(enum.Enum):
    RED = 1


@dataclass(frozen=True)
class Address:
    city: str


@entity(set_name="people")
class IPerson(Protocol):
    """Someone with a "name"."""

    id: str
    name: str
    """What they are called."""
    employer: ICompany | None
    nicknames: ValueCollection[str]
    heroes: list[IPerson]
    home: Address | None
    cache: Annotated[dict[str, int], Ignore()]

    def greeting(self) -> str:
        return f"Hello, {self.name}"


@entity
class IManager(IPerson, Protocol):
    level: int = 1


@entity
class ICompany(Protocol):
    employees: Annotated[EntityCollection[IPerson], InverseProperty("employer")]


@entity(open=True)
class Entity(Protocol):
    """Its names would hide what the generated module needs."""

    model: Colour | None
    datetime: dt.datetime | None
    brightpy: ValueCollection[Decimal]
    context: int | None
    typing: bytes | None


@entity
class IEmpty(Protocol):
    pass
'''

USE = """\
from typing import assert_type

from context import Company, EntityContext, Manager, Person
from model import IPerson

from brightpy import Query

with EntityContext(":memory:") as ctx:
    acme = ctx.companies.create()
    ada: IPerson = Manager(ctx, name="Ada", employer=acme, nicknames=["A"])
    ctx.entities.create(context=1, anything="goes")
    ctx.save_changes()
    names = ctx.people.where(lambda p: p.employer is not None).select(lambda p: p.name)
    assert_type(names, Query[str])
    assert_type(ctx.people.first().employer, Company | None)
    assert_type(next(iter(acme.employees)), Person)
    assert_type(list(acme.employees), list[Person])
    assert_type(ctx.managers.sum(lambda m: m.level), int)
    print(names.to_list(), ada.greeting())
"""

MISTAKES = """\
from context import EntityContext, Person

ctx = EntityContext(":memory:")
ctx.people.where(lambda p: p.nmae == "Ada")
ctx.people.where(lambda p: p.employer.employees)
ctx.people.create(nmae="Ada")
Person(name=1)
Person().nmae = "Ada"
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    assert brightpy("generate", "model.py", "-o", "context.py", cwd=tmp_path).returncode == 0
    return tmp_path


def test_generated_code_runs_and_passes_strict_checks_that_catch_mistakes(project):
    (project / "use.py").write_text(USE)
    (project / "mistakes.py").write_text(MISTAKES)
    assert python("use.py", cwd=project).stdout == "['Ada'] Hello, Ada\n"
    for rules in (["--isolated"], ["--config", ROOT / "pyproject.toml"]):
        for command in (["check"], ["format", "--check"]):
            result = python("-m", "ruff", *command, *rules, "context.py", cwd=project)
            assert result.returncode == 0, result.stdout
    checked = python("-m", "mypy", "--strict", "context.py", "use.py", "mistakes.py", cwd=project)
    places = [line.split(": error")[0] for line in checked.stdout.splitlines() if ": error" in line]
    assert places == [f"mistakes.py:{line}" for line in range(4, 9)], checked.stdout


def test_output_is_deterministic_and_carries_docstrings(project):
    text = (project / "context.py").read_text()
    assert '"""Someone with a "name"."""' in text
    assert '    name: str\n    """What they are called."""' in text
    brightpy("generate", "model", "-o", "again.py", cwd=project)
    assert (project / "again.py").read_text() == text


@given(st.text() | st.text('"\\ \n'))
def test_a_docstring_stays_text(text):
    assert ast.literal_eval(docstring(text, 0)).split() == text.split()


def test_a_stale_file_says_so_on_import_and_to_check(project):
    assert brightpy("generate", "model.py", "--check", cwd=project).returncode == 0
    before = (project / "context.py").read_text()
    (project / "model.py").write_text(MODEL.replace("level: int", "level: float"))
    assert "out of date" in refusal(brightpy("generate", "model.py", "--check", cwd=project))
    assert (project / "context.py").read_text() == before
    stderr = python("-c", "import context", cwd=project).stderr
    assert "no longer matches its model. Generate it again: brightpy generate" in stderr


def test_the_context_can_be_named(project):
    brightpy("generate", "model.py", "--context-name", "Hr", cwd=project)
    assert python("-c", "from context import Hr", cwd=project).returncode == 0
    assert "context's name" in refusal(
        brightpy("generate", "model.py", "--context-name", "a b", cwd=project)
    )


def test_watch_generates_again_and_outlives_a_bad_model(project):
    def wait_for(words):
        assert any(words in line for line in watcher.stdout)

    command = [*BRIGHTPY, "generate", "model.py", "--watch"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=project, env=ENVIRONMENT, **options) as watcher:
        try:
            wait_for("up to date")
            (project / "model.py").write_text(MODEL + "    x: complex\n")
            wait_for("can't be stored")
            time.sleep(0.01)  # The two versions must differ in their time stamps.
            (project / "model.py").write_text(MODEL + "    x: Decimal\n")
            wait_for("Wrote context.py")
        finally:
            watcher.terminate()
    assert "x: decimal.Decimal" in (project / "context.py").read_text()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.py", None, "There is no file absent.py"),
        ("my-model.py", MODEL, "no module name"),
        ("typing.py", MODEL, "has the name of the module"),
        ("broken.py", "class X(:\n", "broken.py:1: invalid syntax"),
        ("broken.py", "\nimport nothing_here\n", "broken.py:2: ModuleNotFoundError"),
        ("broken.py", "class A:\n    b: B\n", "from __future__ import annotations"),
        ("broken.py", MODEL + "    x: complex\n", "broken.py:62: IEmpty.x: the type complex"),
        ("broken.py", MODEL.encode("utf-16"), "as UTF-8"),
        ("broken.py", (MODEL + "'é'").encode("cp1252"), "as UTF-8"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_bad_model_gets_a_message(tmp_path, name, content, message):
    (tmp_path / "in").mkdir()
    if content is not None:
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "in" / name).write_bytes(data)
    result = brightpy("generate", f"in/{name}", cwd=tmp_path)
    assert message.replace("absent", "in/absent") in refusal(result)
    assert not (tmp_path / "context.py").exists()


def test_a_file_that_was_not_generated_is_not_overwritten(project):
    assert "left alone" in refusal(brightpy("generate", "model.py", "-o", "model.py", cwd=project))
    assert (project / "model.py").read_text() == MODEL


def test_a_model_saved_on_windows_gives_the_same_code(project):
    (project / "model.py").write_bytes(MODEL.replace("\n", "\r\n").encode("utf-8-sig"))
    assert brightpy("generate", "model.py", "--check", cwd=project).returncode == 0
