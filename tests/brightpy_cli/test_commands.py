"""What all commands have in common: help, and exit codes."""

import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.main import get_command

from brightpy_cli import main
from brightpy_cli.app import app

COMMANDS = get_command(app).commands
CONTEXT = "--context examples.trips.context"
READS = [
    "import {} --store new",
    f"import {{}} --store store {CONTEXT} --set trips",
    "scaffold {}",
    "generate {}",
    "generate-client {}",
    "query --store store {}",
    "serve --store store --credentials {}",
    "serve --store store --tls-cert {}",
    "shapes --context {}",
    "check --store store --context {}",
    "restore {} --store new",
]
WRITES = [
    "export {} --store store --overwrite",
    f"export {{}} --store store --overwrite --format csv {CONTEXT} --set trips",
    "scaffold --store store --overwrite -o {}",
    "generate examples.trips.model -o {}",
    f"shapes {CONTEXT} --overwrite -o {{}}",
    "backup {} --store store --overwrite",
]
OPENS = [
    "import data.ttl",
    "export out.ttl",
    "scaffold",
    "query 'ASK {}'",
    "serve --port 0",
    f"check {CONTEXT}",
    "backup out.nq.gz",
    "restore data.ttl",
    "doctor",
]
FAULTS = [
    *(line.format(path) for line in READS for path in ("missing.ttl", "folder.ttl")),
    *(line.format(path) for line in WRITES for path in ("folder.ttl", "data.ttl/x.ttl")),
    *(line.format("x" * 300 + ".ttl") for line in READS + WRITES),
    *(f"{line} --store {store}" for line in OPENS for store in ("type=nonsense", "data.ttl")),
    "init data.ttl",
    f"shapes {CONTEXT} -o data.ttl",
]


@pytest.fixture
def run(monkeypatch, capsys):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["brightpy", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_with_an_example_that_parses(name, run, pytestconfig):
    command = COMMANDS[name]
    code, text = run(f"{name} --help")
    examples = [line for line in text.splitlines() if line.strip().startswith(f"brightpy {name}")]
    assert code == 0
    assert examples
    for example in examples:
        assert example.strip() in command.callback.__doc__
        command.make_context(name, shlex.split(example)[2:])
    assert all(each.help for each in command.params)
    assert command.callback.__doc__.splitlines()[0] in " ".join(run("--help")[1].split())
    assert run(f"{name} --no-such-option")[0] == 2
    assert f"[`{name}`]" in (pytestconfig.rootpath / "docs/commands.md").read_text()


def test_the_version(run):
    assert run("--version") == (0, f"brightpy {version('brightpy-rdf')}\n")


def test_ctrl_c_ends_in_130(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("brightpy_cli.query._text_of", interrupted)
    assert run("query --store store")[0] == 130


# One process for all, and not this one, since commands change its signals, path and loggers.
EACH_FAULT = """
import shlex, sys
from brightpy_cli import main
for line in sys.stdin.read().splitlines():
    sys.argv = ["brightpy", *shlex.split(line)]
    try:
        main()
    except BaseException as end:
        if not (isinstance(end, SystemExit) and str(end.code).startswith("error: ")):
            print(line[:80], repr(end))
"""


def test_bad_input_ends_in_a_message_and_not_a_traceback(tmp_path, run, monkeypatch, pytestconfig):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    Path("folder.ttl").mkdir()
    Path("data.ttl").write_text("<urn:a> a <http://example.org/Thing> .")
    assert run("import data.ttl --store store")[0] == 0
    command = [sys.executable, "-c", EACH_FAULT]
    done = subprocess.run(
        command, input="\n".join(FAULTS), capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout) == (0, "")
