"""Writes Python from a Model, through Jinja2 templates. Use it through the `brightpy` command."""

__all__: list[str] = []
