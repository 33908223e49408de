"""Keeps users' text as text in a table that a spreadsheet may open."""

from typing import Any


def as_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
