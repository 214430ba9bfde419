"""The command: run the notebooks, export them, check a result. Only the command line is public."""

from pathlib import Path

# A wheel carries the notebooks inside the package; a checkout keeps them beside it.
_HERE = Path(__file__).resolve().parent
NOTEBOOKS = _HERE / "notebooks" if (_HERE / "notebooks").is_dir() else _HERE.parent / "notebooks"

# Notebook parameters that name a picture, each with what it is for.
PICTURES = {
    "IMAGE": "main picture",
    "DARK": "dark picture",
    "OVEREXPOSED": "overexposed picture",
    "SOURCE": "source for matching",
    "REFERENCE": "reference for matching",
}
TITLE = "Image Histograms"


class ReportError(Exception):
    """A failure the user can mend. The message names the cause and the remedy."""
