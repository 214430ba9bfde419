"""The command: run the notebooks, export them, grade them. Only the command line is public."""

from collections.abc import Iterable
from pathlib import Path

# A wheel carries these inside the package; a checkout keeps them beside it.
_HERE = Path(__file__).resolve().parent
_INSTALLED = (_HERE / "notebooks").is_dir()
NOTEBOOKS = _HERE / "notebooks" if _INSTALLED else _HERE.parent / "notebooks"
RUBRIC = _HERE / "rubric.csv" if _INSTALLED else _HERE.parent / "tests" / "rubric.csv"

# Notebook parameters that name an image, each with what it is for.
IMAGE_PARAMETERS = {
    "IMAGE": "main image",
    "DARK": "dark image",
    "OVEREXPOSED": "overexposed image",
    "SOURCE": "source for matching",
    "REFERENCE": "reference for matching",
}
# Notebook parameters that choose a method, each with its values. The first is the default.
METHODS = {
    "FORMULA": ("cdf_min", "cdf"),
    "ROUNDING": ("round", "floor"),
    "RULE": ("ceiling", "nearest", "midpoint"),
}
TITLE = "Image Histograms"


class ReportError(Exception):
    """A failure that the user can fix. The message names the cause and the remedy."""


def missing_package(error: ModuleNotFoundError) -> str:
    """Return the line that tells a user what to install."""
    return f"the Python package {error.name} is missing; install it with `python -m pip install -r requirements.txt`"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def some_of(items: Iterable[str], most: int = 3, separator: str = ", ") -> str:
    """Return the first few items, and how many more there are."""
    listed = list(items)
    rest = [f"and {len(listed) - most:,} more"] if len(listed) > most else []
    return separator.join(listed[:most] + rest)
