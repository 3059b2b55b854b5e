"""Keeps text from running as a formula when a table is opened in a spreadsheet."""

import re

# Apostrophes count only before a formula, so "'s-Hertogenbosch" is left alone both ways.
_FORMULA = re.compile(r"'*[\s=+\-@＝＋－＠]")


def protect(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """The exact inverse of `protect`."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
