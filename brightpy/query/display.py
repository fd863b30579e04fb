"""The HTML that a notebook shows: one table, cut to a fixed size, with all text escaped."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

ROWS = 10
"""How many rows are shown. Pass one more, and the table says that there are more."""

_COLUMNS = 40
_CHARACTERS = 200


def table(
    title: str, names: Sequence[object], rows: Sequence[Sequence[object]], limit: int = ROWS
) -> str:
    note = f": the first {limit} rows" if len(rows) > limit else "" if rows else ": no rows"
    body = "".join(_row("td", row) for row in rows[:limit])
    # The classes keep a notebook from typesetting text between dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{_text(title)}{note}</caption>'
        f"<thead>{_row('th', names)}</thead><tbody>{body}</tbody></table>"
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    shown = [*cells[:_COLUMNS], *["…"] * (len(cells) > _COLUMNS)]
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in shown)}</tr>"


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    return escape(text if len(text) <= _CHARACTERS else text[:_CHARACTERS] + "…")
