"""Runs the `brightpy` command, and Python, as a user would."""

import os
import subprocess
import sys

from tests.shared_material import ROOT

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT), "MYPYPATH": str(ROOT), "COLUMNS": "200"}
BRIGHTPY = [sys.executable, "-m", "brightpy_cli"]


def run(*command, cwd=None):
    return subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=300
    )


def python(*arguments, cwd=None):
    return run(sys.executable, *arguments, cwd=cwd)


def brightpy(*arguments, cwd=None):
    return run(*BRIGHTPY, *arguments, cwd=cwd)


def refusal(result):
    """The message of a command that failed cleanly."""
    assert result.returncode == 1 and "Traceback" not in result.stderr, result.stderr
    return result.stderr
