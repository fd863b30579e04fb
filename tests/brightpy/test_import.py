from tests.commands import python


def test_importing_brightpy_loads_neither_rdflib_nor_fastapi():
    result = python("-c", "import sys, brightpy; print(*sys.modules)")
    loaded = set(result.stdout.split())
    assert "brightpy" in loaded, result.stderr
    assert not loaded & {"rdflib", "fastapi"}
