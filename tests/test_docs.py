"""Runs the manual's examples, and checks what it points to.

A page's Python blocks run in order as one script. One that starts with `# name.py` is written to
that file instead, and a console block's commands are run. A page that writes no model
of its own gets the README's. Where later blocks call the address of a `brightpy serve`, it is
started on a free port, and they are a second script.
"""

import ast
import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack, contextmanager
from datetime import date

import pytest
from typer.main import get_command

from brightpy_cli.app import app
from generator.entities import generate
from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, python
from tests.models import write_module
from tests.shared_material import ROOT
from tests.triples import dump, expected

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs" / "architecture.md"
ADDRESS = "http://127.0.0.1:8000"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Its example needs examples/trips served, which test_the_manuals_example_runs sees to.
RUN_ELSEWHERE = {"odata-client.md": ["py"]}
PROGRAMS = {"brightpy": brightpy, "python": python}
OPTIONS = {
    name: {"--help", *(flag for each in command.params for flag in each.opts + each.secondary_opts)}
    for name, command in get_command(app).commands.items()
}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return FENCE.findall(text_of(page))


def prose(page):
    return FENCE.sub("", text_of(page))


def spans(text):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]


def is_file(code):
    return re.match(r"# ([\w/]+\.\w+)\n", code)


def readme_model():
    """The README's model, and the command that generates its context."""
    return [block for block in blocks(PAGES[0]) if block[0] != "sh"][:2]


def run_script(script, folder):
    (folder / "page.py").write_text(script, encoding="utf-8")
    result = python("page.py", cwd=folder)
    assert result.returncode == 0, result.stderr


@contextmanager
def serving(arguments, folder):
    command = [*BRIGHTPY, *arguments, "--port", "0", "--quiet"]
    with subprocess.Popen(
        command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
        finally:
            process.kill()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "python" in dict(blocks(p))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    found = blocks(page)
    if not any(code.startswith("# model.py\n") for _, code in found):
        found = readme_model() + found
    script, address, folder = "", ADDRESS, tmp_path
    with ExitStack() as servers:
        for place, (language, code) in enumerate(found):
            code = code.replace(ADDRESS, address)
            if named := is_file(code):
                content = code if language == "python" else code[named.end() :]
                (folder / named[1]).write_text(content, encoding="utf-8")
            elif language == "python":
                script += code
            elif language == "console":
                for line in re.findall(r"^\$ (.*)", code, re.MULTILINE):
                    program, *arguments = shlex.split(line, comments=True)
                    if program == "cd":
                        folder /= arguments[0]
                    elif arguments[0] != "serve":
                        result = PROGRAMS[program](*arguments, cwd=folder)
                        assert result.returncode == 0, result.stderr
                    elif any(kind == "python" and ADDRESS in rest for kind, rest in found[place:]):
                        run_script(script, folder)
                        script, address = "", servers.enter_context(serving(arguments, folder))
        run_script(script, folder)


@every_page
def test_no_example_escapes_by_its_fence(page):
    assert not re.search("```|~~~", prose(page)), "A fence is indented, unclosed or odd."
    known = {"python", "console", "sh", "text", "turtle", "json", "sparql"}
    unknown = [language for language, _ in blocks(page) if language not in known]
    assert unknown in ([], RUN_ELSEWHERE.get(page.name))
    looks_like_python = re.compile(r"^(from \S+ import |import \w|assert |>>> )", re.MULTILINE)
    for language, code in blocks(page):
        assert language in ("python", "py") or not looks_like_python.search(code), code


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_anchors_resolve(page):
    assert page == PAGES[0] or f"(docs/{page.name})" in text_of(PAGES[0])
    text = re.sub("`[^`]+`", "", prose(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_named_tests_exist():
    tests = "".join(map(text_of, (ROOT / "tests").rglob("test_*.py")))
    named = {name for page in PAGES for name in re.findall(r"`(test_\w+)`", text_of(page))}
    assert named and named - set(re.findall(r"def (test_\w+)\(", tests)) == set()


def flags(text):
    return set(re.findall(r"(?<!\S)--?[a-z][\w-]*", re.sub(r'"[^"]*"', "", text)))


@every_page
def test_named_commands_and_their_options_exist(page):
    shell = [code for language, code in blocks(page) if language in ("console", "sh", "text")]
    lines = [line.removeprefix("$ ") for code in shell for line in code.splitlines()]
    available = set()
    for line in lines + spans(prose(page)):
        if called := re.match(r"brightpy ([a-z][\w-]*)([^|#]*)", line):
            assert called[1] in OPTIONS, line
            assert flags(called[2]) <= OPTIONS[called[1]], line
            available |= OPTIONS[called[1]]
        available |= OPTIONS.get(line, set())
    # Options that a page names on their own belong to its commands, or to these other programs.
    available |= {"--help", "--root-path"}
    if page.name == "performance.md":
        available |= set(re.findall(r"--[\w-]+", text_of(ROOT / "benchmarks" / "__main__.py")))
    alone = " ".join(span for span in spans(prose(page)) if span.startswith("--"))
    assert flags(alone) - available == set()


def defined_in(path):
    kinds = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
    names = set()
    for node in ast.parse(text_of(path)).body:
        if isinstance(node, kinds):
            names.add(node.name)
            names |= {f"{node.name}.{each.name}" for each in node.body if isinstance(each, kinds)}
    return names


def test_the_architecture_page_names_real_files_and_functions():
    paths = [span for span in spans(prose(ARCHITECTURE)) if re.fullmatch(r"[\w.]+/[\w./]*", span)]
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
    steps = re.findall(r"^\| `(\S+\.py)` \| (`[^|]*) \|", prose(ARCHITECTURE), re.MULTILINE)
    assert steps
    for path, names in steps:
        assert set(spans(names)) <= defined_in(ROOT / path), path


def test_the_architecture_page_lists_the_layers_in_their_enforced_order():
    contracts = tomllib.loads(text_of(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    for contract in contracts:
        if contract["type"] == "layers":
            assert " → ".join(contract["layers"]) in text_of(ARCHITECTURE)


def test_the_stored_format_page_shows_what_is_stored(store):
    generated = write_module(generate([write_module(readme_model()[0][1])]))
    ctx = generated.EntityContext(store)
    acme = ctx.companies.create(id="acme", name="Acme")
    nicknames = ["Countess", "Enchantress"]
    ctx.people.create(
        id="ada", name="Ada", born=date(1815, 12, 10), nicknames=nicknames, employer=acme
    )
    ctx.save_changes()
    assert dump(store) == expected(blocks(ROOT / "docs" / "stored-format.md")[0][1])
