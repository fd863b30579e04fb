"""The `brightpy` command."""

from brightpy_cli.app import main

__all__ = ["main"]
