"""Keeps text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

# Text that already has apostrophes before such a character gets one more, so that `restore` is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def protect(text: str) -> str:
    """`text` as a cell that a spreadsheet shows as text."""
    return "'" + text if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
