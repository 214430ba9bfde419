"""Submissions in, marks and feedback out."""

from collections.abc import Iterable

NAMES_SHOWN = 3


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def some_of(names: Iterable[str]) -> str:
    """Return the first few names, and how many more there are."""
    listed = list(names)
    rest = len(listed) - NAMES_SHOWN
    return ", ".join(listed[:NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
