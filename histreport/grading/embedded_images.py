"""Extract the images inside a report or a notebook, which may hold the only copy of a result."""

import base64
import io
import json
import logging
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from histreport import ReportError
from histreport.grading import archives
from histreport.imaging.reading import EXTENSIONS

REPORTS = (".pdf", ".docx", ".pptx", ".odt", ".odp")  # all but the first are zips
DOCUMENTS = (*REPORTS, ".ipynb")
MEDIA_FOLDERS = ("media", "Pictures")  # where those zips keep the images that a page shows
NOTEBOOK_IMAGES = {"image/png": ".png", "image/jpeg": ".jpg"}
BYTES_PER_PIXEL = 3  # of a PDF's image, once decoded
MAX_NAME_LENGTH = 60

Embedded = Iterator[tuple[str, bytes]]  # each image's file name and contents

logging.getLogger("pypdf").setLevel(logging.CRITICAL)  # it reports each flaw that it repairs


class ExtractionBudget(archives.ExtractionBudget):
    def spend(self, size: int) -> None:
        if self.files < 1 or size > self.bytes:
            raise ReportError("it holds more than the limits allow")
        self.bytes -= size
        self.files -= 1


def extract_images(document: Path, budget: ExtractionBudget) -> Iterator[Path]:
    """Write a document's images into a folder beside it, and yield each file.

    Raises ReportError if the document is damaged or passes the budget, and OSError if the grader's own disk fails.
    """
    folder = document.with_name(f"{document.name[-MAX_NAME_LENGTH:]} images")
    for name, contents in _images_in(document, budget):
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(contents)
        yield folder / name


def _images_in(document: Path, budget: ExtractionBudget) -> Embedded:
    read = {".pdf": _in_pdf, ".ipynb": _in_notebook}.get(document.suffix.lower(), _in_zip)
    try:
        yield from read(document, budget)
    except ReportError:
        raise
    except Exception:  # each parser and decoder has exceptions of its own
        raise ReportError("it is damaged, or has a password") from None


def _in_zip(document: Path, budget: ExtractionBudget) -> Embedded:
    with zipfile.ZipFile(document) as archive:
        members = [member for member in archive.infolist() if _is_media(PurePosixPath(member.filename))]
        for number, member in enumerate(members, start=1):
            budget.spend(member.file_size)  # zipfile reads no more than the stated size
            yield f"image {number}{PurePosixPath(member.filename).suffix}", archive.read(member)


def _is_media(path: PurePosixPath) -> bool:
    return path.parent.name in MEDIA_FOLDERS and path.suffix.lower() in EXTENSIONS.split()


def _in_notebook(document: Path, budget: ExtractionBudget) -> Embedded:
    for cell_number, cell in enumerate(json.loads(document.read_bytes())["cells"], start=1):
        bundles = [output.get("data", {}) for output in cell.get("outputs", [])]
        bundles += cell.get("attachments", {}).values()
        images = [(kind, bundle[kind]) for bundle in bundles for kind in NOTEBOOK_IMAGES if kind in bundle]
        for number, (kind, lines) in enumerate(images, start=1):
            contents = base64.b64decode("".join(lines))
            budget.spend(len(contents))
            yield f"cell {cell_number}, image {number}{NOTEBOOK_IMAGES[kind]}", contents


def _in_pdf(document: Path, budget: ExtractionBudget) -> Embedded:
    from pypdf import PdfReader  # imported late: it is slow to load, and many classes never need it

    seen: set[int] = set()
    streams = (stream for page in PdfReader(document).pages for stream in _image_streams(page, seen))
    for number, stream in enumerate(streams, start=1):
        budget.spend(abs(stream["/Width"] * stream["/Height"]) * BYTES_PER_PIXEL)
        if "/Filter" in stream and "/DCTDecode" in stream["/Filter"]:  # a JPEG file, which must not be compressed again
            yield f"image {number}.jpg", stream.get_data()
        else:
            image, file = stream.decode_as_image({"compress_level": 0}), io.BytesIO()
            (image.convert("RGB") if image.mode == "CMYK" else image).save(file, "PNG", compress_level=1)
            yield f"image {number}.png", file.getvalue()


def _image_streams(page: Any, seen: set[int]) -> Iterator[Any]:
    """Yield the images that a page or a form refers to, once each. This spares parsing the page's text."""
    if "/Resources" not in page or "/XObject" not in page["/Resources"]:
        return
    for reference in page["/Resources"]["/XObject"].values():
        if reference.idnum not in seen:
            seen.add(reference.idnum)
            stream = reference.get_object()
            yield from [stream] if stream.get("/Subtype") == "/Image" else _image_streams(stream, seen)
