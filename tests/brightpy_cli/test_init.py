import re
import shlex
import subprocess
import sys

import httpx
import pytest

BRIGHTPY = [sys.executable, "-m", "brightpy_cli"]


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    parent = tmp_path_factory.mktemp("init")
    done = run(parent, *BRIGHTPY, "init", "my library")
    assert done.returncode == 0, done.stderr
    cd, *commands = (shlex.split(line) for line in done.stdout.splitlines() if line[:2] == "  ")
    return parent / cd[1], commands


def test_the_commands_that_it_prints_work(project):
    folder, (script, serve) = project
    for _ in range(2):
        assert run(folder, sys.executable, *script[1:]).stdout == "1814 Mansfield Park\n1815 Emma\n"
    command = [*BRIGHTPY, *serve[1:], "--port", "0", "--quiet"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            root = re.search(r"http://[\d.:]+", server.stdout.readline())[0]
            assert httpx.get(f"{root}/odata/Books/$count").text == "3"
            assert "/Books('{Id}')" in httpx.get(f"{root}/openapi.json").json()["paths"]
        finally:
            server.terminate()


@pytest.mark.parametrize(
    "check",
    [
        "brightpy_cli generate model.py --check",
        "ruff check .",
        "ruff format --check .",
        "mypy --strict .",
    ],
)
def test_the_project_passes(project, check, monkeypatch, pytestconfig):
    monkeypatch.setenv("MYPYPATH", str(pytestconfig.rootpath))
    monkeypatch.setenv("MYPY_CACHE_DIR", str(pytestconfig.rootpath / ".mypy_cache" / "starter"))
    done = run(project[0], sys.executable, "-m", *check.split())
    assert done.returncode == 0, done.stdout + done.stderr


def test_it_replaces_no_file(tmp_path):
    for name in ("README.md", "main.py"):
        (tmp_path / name).write_text("mine")
    refused = run(tmp_path, *BRIGHTPY, "init")
    assert refused.returncode == 1
    assert "already has main.py" in refused.stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine", "mine"]
    (tmp_path / "main.py").unlink()
    assert run(tmp_path, *BRIGHTPY, "init").returncode == 0
    assert (tmp_path / "README.md").read_text() == "mine"
    assert (tmp_path / "context.py").is_file()
