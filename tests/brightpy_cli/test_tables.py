import pytest
from typer.testing import CliRunner

from brightpy import BrightpyError
from brightpy_cli.app import app
from examples.northwind import load
from examples.northwind.context import EntityContext
from tests.shared_material import SHARED, needs_shared

CONTEXT = ("--context", "examples.northwind.context:EntityContext")
SHIPPERS = (*CONTEXT, "--set", "shippers")


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def triples(ctx):
    return set(ctx.execute_query("CONSTRUCT { ?s ?p ?o } WHERE { ?s ?p ?o }"))


@needs_shared
def test_northwind_by_command_equals_the_example_loader(tmp_path):
    folder = SHARED / "data" / "northwind"
    for name, cls in load.FILES.items():
        command("import", folder / name, "--store", tmp_path, *CONTEXT, "--set", cls._kind.set_name)
    with EntityContext(tmp_path) as imported, EntityContext(":memory:") as loaded:
        load.load(folder, loaded)
        assert imported.order_details.count() == 2155
        assert triples(imported) == triples(loaded)


def test_options_reach_the_import_and_export_writes_the_rows(tmp_path):
    (tmp_path / "in.csv").write_bytes("Shipper ID;Firm;x;Phone\n1;Zoë;?;NULL".encode("cp1252"))
    target = ("--store", tmp_path / "store", *SHIPPERS)
    options = ("--encoding", "cp1252", "--column", "Firm=company_name", "--column", "x=")
    assert "Added 1," in command("import", tmp_path / "in.csv", *target, *options, "--null", "NULL")
    command("export", tmp_path / "out.jsonl", *target)
    written = (tmp_path / "out.jsonl").read_text("utf-8")
    assert written == '{"shipper_id": 1, "company_name": "Zoë", "phone": null}\n'


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("import", "a.xlsx"), "CSV UTF-8"),
        (("import", "a.csv"), "--context"),
        (("import", "b.csv", *SHIPPERS), "no file"),
        (("import", "a.csv", *CONTEXT, "--set", "shipper"), "Did you mean 'shippers'"),
        (("import", "a.csv", *SHIPPERS, "--existing", "yes"), "'update'"),
        (("import", "a.csv", *SHIPPERS, "--graph", "urn:g"), "for RDF"),
        (("export", "a.ttl", *SHIPPERS), "--format"),
    ],
)
def test_a_mistaken_command_gets_its_remedy(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("shipper_id\n")
    with pytest.raises(BrightpyError, match=message):
        command(*arguments, "--store", ":memory:")


def test_an_export_creates_no_store(tmp_path):
    with pytest.raises(BrightpyError, match="no store"):
        command("export", tmp_path / "a.csv", "--store", tmp_path / "typo", *SHIPPERS)
    assert list(tmp_path.iterdir()) == []
