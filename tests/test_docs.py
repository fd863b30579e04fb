"""Runs the manual's examples, and checks what it points to.

A page's Python blocks run in order as one script. One that starts with `# name.py` is written to
that file instead, and a console block's `brightpy` commands are run. A page that writes no model
of its own gets the README's.
"""

import re
import shlex
from datetime import date

import pytest

from generator.entities import generate
from tests.commands import brightpy, python
from tests.models import write_module
from tests.shared_material import ROOT
from tests.triples import dump, expected

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def is_file(code):
    return re.match(r"# ([\w/]+\.\w+)\n", code)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "python" in dict(blocks(p))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    found = blocks(page)
    if not any(code.startswith("# model.py\n") for _, code in found):
        found = blocks(PAGES[0])[:2] + found
    script = ""
    for language, code in found:
        if named := is_file(code):
            (tmp_path / named[1]).write_text(code if language == "python" else code[named.end() :])
        elif language == "python":
            script += code
        elif language == "console":
            for command in re.findall(r"^\$ brightpy ((?!serve).*)", code, re.MULTILINE):
                result = brightpy(*shlex.split(command, comments=True), cwd=tmp_path)
                assert result.returncode == 0, result.stderr
    (tmp_path / "page.py").write_text(script)
    result = python("page.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()
    for target in re.findall(
        r"\]\((?!http)([^)#\s]+)[^)]*\)", re.sub("```.*?```|`.*?`", "", text, flags=re.DOTALL)
    ):
        assert (page.parent / target).exists(), target
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_the_stored_format_page_shows_what_is_stored(store):
    generated = write_module(generate([write_module(blocks(PAGES[0])[0][1])]))
    ctx = generated.EntityContext(store)
    acme = ctx.companies.create(id="acme", name="Acme")
    nicknames = ["Countess", "Enchantress"]
    ctx.people.create(
        id="ada", name="Ada", born=date(1815, 12, 10), nicknames=nicknames, employer=acme
    )
    ctx.save_changes()
    assert dump(store) == expected(blocks(ROOT / "docs" / "stored-format.md")[0][1])
