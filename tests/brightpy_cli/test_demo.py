import shutil
import subprocess
import sys

import httpx
import pytest

from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, refusal
from tests.shared_material import ROOT


def tour(command, cwd, environment):
    """Runs the demo, tries each URL that it prints, and gives its output."""
    options = {"cwd": cwd, "env": environment, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "demo", "--port", "0"], **options) as demo:
        try:
            lines = []
            for line in demo.stdout:
                lines.append(line.strip())
                if "Probes?" in line:
                    break
            replies = [httpx.get(url) for url in lines if url.startswith("http://127.0.0.1")]
        finally:
            demo.terminate()
    assert [reply.status_code for reply in replies] == [200] * 5
    assert replies[-1].json()["@odata.count"] == 3
    return "\n".join(lines)


def test_the_demo_shows_each_step_and_can_be_run_again(tmp_path):
    output = tour(BRIGHTPY, tmp_path, ENVIRONMENT)
    for words in (
        "8 planets",
        "lambda m:",
        "SELECT",
        "Ganymede of Jupiter",
        "ConcurrencyError",
        "succeeds",
    ):
        assert words in output
    again = brightpy("demo", "--no-serve", cwd=tmp_path).stdout
    assert "8 planets" in again and "ConcurrencyError" in again


def test_a_bad_folder_gets_a_message(tmp_path):
    (tmp_path / "file").touch()
    assert "file/context.py" in refusal(brightpy("demo", "--folder", "file", cwd=tmp_path))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, source):
    def run(*command, cwd=tmp_path):
        subprocess.run(command, cwd=cwd, check=True, capture_output=True)

    ignored = shutil.ignore_patterns(".*", "__pycache__", "node_modules", "stores")
    project = shutil.copytree(ROOT, tmp_path / "project", ignore=ignored)
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", project)
        requirement = next(tmp_path.glob("brightpy_rdf-*.whl"))
    else:
        shutil.copy(ROOT / ".gitignore", project)
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
            run("git", *arguments, cwd=project)
        requirement = f"git+{project.as_uri()}"
    install = ["install", "--no-deps", "--no-build-isolation", "--target", "site", requirement]
    run(sys.executable, "-m", "pip", *install)
    shutil.rmtree(project)
    site = tmp_path / "site"
    output = tour([sys.executable, site / "bin" / "brightpy"], tmp_path, {"PYTHONPATH": str(site)})
    assert f"{site}/brightpy_cli/demo/model.py" in output
    assert len(list(site.glob("*/py.typed"))) == 4
