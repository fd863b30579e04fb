import csv
import io
import json
import subprocess

import pytest
from typer.testing import CliRunner

from brightpy import BrightpyError, open_store
from brightpy_cli.app import app
from tests.commands import BRIGHTPY, ENVIRONMENT
from tests.triples import insert

SELECT = "SELECT ?o { ?s <http://example.org/p> ?o } ORDER BY STR(?o)"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("query") / "store"
    with open_store(path) as store:
        insert(store, r'ex:s ex:p -1, "=1+1", "[red]\u001b[2J"@en. ex:g { ex:s ex:q ex:o }')
    return str(path)


def run(path, *arguments, input=None):
    command = ["query", "--store", path, *arguments]
    return CliRunner().invoke(app, command, input=input, catch_exceptions=False).stdout


def test_a_table_shows_control_characters_and_markup_as_text(path):
    assert run(path, SELECT).splitlines()[2:] == ["-1", "=1+1", r"[red]\x1b[2J@en", "(3 rows)"]


def test_csv_has_no_formulas_and_keeps_numbers(path):
    rows = list(csv.reader(io.StringIO(run(path, SELECT, "--format", "csv"))))
    assert rows == [["o"], ["-1"], ["'=1+1"], ["[red]\x1b[2J"]]


def test_json_is_the_sparql_results_format(path):
    found = json.loads(run(path, SELECT, "--format", "json"))["results"]["bindings"]
    assert found[2] == {"o": {"type": "literal", "value": "[red]\x1b[2J", "xml:lang": "en"}}
    assert json.loads(run(path, "ASK { ?s ?p ?o }", "--format", "json"))["boolean"] is True


@pytest.mark.parametrize("text", ["CONSTRUCT WHERE {?s ?p ?o}", "DESCRIBE <http://example.org/s>"])
def test_triples_have_three_columns(path, text):
    lines = run(path, text, "--format", "csv").splitlines()
    assert lines[0] == "subject,predicate,object" and len(lines) == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_query_comes_from_a_file_or_standard_input(path, tmp_path, encoding):
    content = "# delete nothing\r\nASK\r\n{ ?s ?p ?o }\r\n".encode(encoding)
    (tmp_path / "q.rq").write_bytes(content)
    assert run(path, str(tmp_path / "q.rq")) == run(path, input=content) == "true\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PREFIX a: <urn:a> delete where { ?s ?p ?o }", "only reads"),
        ("DROP ALL", "only reads"),
        ("missing.rq", "neither a query nor a file"),
        ("SELECT {", "SPARQL"),
    ],
)
def test_bad_input_is_refused_by_cause(path, text, cause):
    with pytest.raises(BrightpyError, match=cause):
        run(path, text)


def test_a_missing_store_is_not_created(tmp_path):
    with pytest.raises(BrightpyError, match="no store"):
        run(str(tmp_path / "none"), SELECT)
    assert not (tmp_path / "none").exists()


def test_a_closed_pipe_is_quiet(path):
    command, pipe = [*BRIGHTPY, "query", "--store", path, SELECT], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, env=ENVIRONMENT) as process:
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0
