"""Keep a cell's text from running as a spreadsheet formula.

An apostrophe goes before text that starts like a formula. Text that already starts with
apostrophes and then such a sign gains one more, so that `unguard(guard(text)) == text` always.
"""

import re

# Spreadsheets skip leading blanks, and some take the full-width signs too.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")


def guard(text: str) -> str:
    """Return text as a CSV cell that stays text. Not for numbers: -1 would become text."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    """Return the text that `guard` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
