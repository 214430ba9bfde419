"""Fetch the images that cells draw, link or paste, and fit them to a page."""

import base64
import contextlib
import re
import tempfile
import urllib.parse
from dataclasses import dataclass
from pathlib import Path

from bs4 import Tag
from nbformat import NotebookNode
from PIL import Image

from histreport.imaging.reading import read_with_notes
from histreport.imaging.rendering import compress, reduced

PAGE = 642  # the PDF's text width in CSS pixels
MAX_SIDE = 1400  # pixels; 200 ppi across the page
MAX_PNG_BYTES = 300_000
EXTENSIONS = {"image/png": ".png", "image/jpeg": ".jpg", "image/svg+xml": ".svg"}
SVG_LOSSES = {
    r"(?is)<foreignObject\b(?:(?!</foreignObject).)*?>\s*[^<\s]": (
        "the PDF lacks the text that an SVG image keeps in foreignObject; save the image as PNG"
    ),
    r"<image\b[^>]*href=.(?!data:)": "an SVG image links to another image, which is left out; save it as PNG",
}
# Python's HTML parser lowers these names, and SVG knows them only with their capitals.
SVG_NAMES = """
    viewBox preserveAspectRatio foreignObject clipPath clipPathUnits linearGradient radialGradient gradientUnits
    gradientTransform patternUnits patternTransform markerWidth markerHeight markerUnits refX refY textPath textLength
    startOffset feGaussianBlur stdDeviation
"""


@dataclass(frozen=True)
class PageImage:
    """An image file as both formats embed it."""

    extension: str
    data: bytes
    width: int  # CSS pixels
    from_helpers: bool = False  # drawn by helpers, so it fits a page as it is
    losses: tuple[str, ...] = ()  # what a screen shows of it, and the PDF does not


def embedded(bundle: dict[str, str]) -> str:
    """Return the image in an output or attachment as a data URI, or ""."""
    for kind, content in bundle.items():
        if kind.startswith("image/"):
            is_svg_text = "<" in content[:200]
            data = base64.b64encode(content.encode()).decode() if is_svg_text else content
            return f"data:{kind};base64,{data}"
    return ""


def embedded_svg(drawing: Tag) -> str:
    """Return an SVG drawing that stands in HTML as a data URI."""
    names = {name.lower(): name for name in SVG_NAMES.split()}
    for tag in (drawing, *drawing.find_all(True)):
        tag.name = names.get(tag.name, tag.name)
        tag.attrs = {names.get(name, name): value for name, value in tag.attrs.items()}
    drawing["xmlns"], drawing["xmlns:xlink"] = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
    return embedded({"image/svg+xml": str(drawing)})


def load(source: str, cell: NotebookNode, folder: Path, from_helpers: bool) -> PageImage:
    """Return a linked, pasted or drawn image in a form that fits on a page."""
    if source.startswith("attachment:"):
        name = urllib.parse.unquote(source.removeprefix("attachment:"))
        source = embedded(cell.get("attachments", {}).get(name, {}))
        if not source:
            raise ValueError(f"the attachment {name} is missing; paste it again")
    if not source.startswith("data:"):
        return _from_file(folder / urllib.parse.unquote(source).replace("\\", "/"))  # as a browser does

    kind = source.removeprefix("data:").partition(";")[0]
    data = base64.b64decode(source.partition(",")[2])
    if from_helpers and kind in EXTENSIONS:
        return PageImage(EXTENSIONS[kind], data, PAGE, from_helpers=True)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "image" + EXTENSIONS.get(kind, ""))
        path.write_bytes(data)
        try:
            return _from_file(path)
        except ValueError:
            raise ValueError("an image in it is damaged; run the cell or paste the image again") from None


def _from_file(path: Path) -> PageImage:
    if path.suffix.lower() == ".svg":
        return _svg(path.read_bytes())
    image, _ = read_with_notes(path)  # an illustration on a white page needs no notes
    height, width = image.shape[:2]
    no_taller_than_square = max(1, min(width, PAGE * width // height))
    losses = ("only the first frame of an animation is printed",) if _is_animated(path) else ()
    kind, data = compress(reduced(image, MAX_SIDE), max_png_bytes=MAX_PNG_BYTES)
    return PageImage(EXTENSIONS[kind], data, no_taller_than_square, losses=losses)


def _svg(data: bytes) -> PageImage:
    text = data.decode(errors="replace")
    losses = tuple(loss for pattern, loss in SVG_LOSSES.items() if re.search(pattern, text))
    own_width = re.search(r"<svg\b[^>]*\swidth=.(\d+)[\d.]*(?:px)?[\"']", text)
    return PageImage(".svg", data, int(own_width[1]) if own_width else PAGE * 2 // 3, losses=losses)


def _is_animated(path: Path) -> bool:
    with contextlib.suppress(OSError, Image.DecompressionBombError), Image.open(path) as image:
        return image.format in ("GIF", "PNG", "WEBP") and getattr(image, "is_animated", False)
    return False
