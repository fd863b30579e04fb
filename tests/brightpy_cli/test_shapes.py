from brightpy.data.shapes import to_shacl
from examples.northwind.context import EntityContext
from tests.commands import brightpy, refusal

CONTEXT = "--context", "examples.northwind.context:EntityContext"


def test_shapes_are_the_same_in_every_process():
    assert brightpy("shapes", *CONTEXT).stdout == to_shacl(EntityContext)


def test_check_lists_faults_and_fails(tmp_path):
    with EntityContext(tmp_path / "s") as ctx:
        ctx.shippers.create(shipper_id=1, company_name="Fast")
        ctx.save_changes()
    assert brightpy("check", *CONTEXT, "--store", tmp_path / "s").returncode == 0
    with EntityContext(tmp_path / "s") as ctx:
        ctx._session.engine.update('DELETE WHERE { ?s ?p "Fast" }')
    result = brightpy("check", *CONTEXT, "--store", tmp_path / "s")
    assert "Found 1 fault." in refusal(result)
    assert "shippers/1>: company_name must have a value" in result.stdout


def test_a_missing_store_does_not_pass(tmp_path):
    assert "no store" in refusal(brightpy("check", *CONTEXT, "--store", tmp_path / "none"))
