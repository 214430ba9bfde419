"""Inputs that the tests generate, and ways to read what comes out."""

import io
import struct
import zlib
from pathlib import Path

import nbformat
import numpy as np
import pillow_heif
import pypdf
from bs4 import BeautifulSoup
from PIL import Image

pillow_heif.register_heif_opener()

TEXT_BOTTOM, TEXT_HEIGHT = 57, 734  # points
AWKWARD = "<b>$x$ #a *b* _c_ @d \"e\" 'f' `g` \\h $(shell i) -- ~ {j} [k] // & 王小明 ひらがな 한글"


def photo(height=48, width=64, seed=0):
    """A smooth, noisy color image whose channels differ."""
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    scene = np.dstack([40 + 200 * x, 20 + 150 * y**2, 120 + 90 * np.sin(3 * x + 2 * y + seed)])
    return (scene + np.random.default_rng(seed).normal(0, 2, scene.shape)).clip(0, 255).astype(np.uint8)


def encoded(image, format, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, format, **options)
    return file.getvalue()


def png(width, height, depth, kind, rows, **chunks):
    """A PNG built by hand, for the kinds that Pillow cannot write."""
    header = struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, 0)
    parts = {"IHDR": header, **chunks, "IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)), "IEND": b""}
    named = [name.encode() + data for name, data in parts.items()]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in named
    )


def bad_files():
    """Files that must be refused, each with a word that the refusal must hold."""
    cut = {
        f"cut.{kind}": (encoded(photo(), kind)[:-300], "cut short")
        for kind in ("jpeg", "png", "bmp", "tiff", "ppm", "gif")
    }
    return cut | {
        "empty.png": (b"", "empty"),
        "page.jpg": (b"<html>sign in</html>", "not an image"),
        "float.tif": (encoded(np.ones((4, 4), np.float32), "tiff"), "float"),
        "huge.png": (png(20_000, 13_000, 8, 0, [b"\0"]), "250 megapixels"),
        "vast.png": (png(90_000, 90_000, 8, 0, [b"\0"]), "250 megapixels"),
    }


def code(source, *tags):
    return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)})


def text(source, *tags, **fields):
    return nbformat.v4.new_markdown_cell(source, metadata={"tags": list(tags)}, **fields)


def pdf_pages(pdf):
    return pypdf.PdfReader(pdf if isinstance(pdf, Path) else io.BytesIO(pdf)).pages


def pdf_text(pdf):
    """The text without white space, which line breaks make unreliable."""
    return squeeze("".join(page.extract_text() for page in pdf_pages(pdf)))


def empty_share(sheet):
    """The share of a PDF page's text area that lies below its last line."""
    heights = []

    def note(operator, arguments, cm, tm):
        if operator in (b"TJ", b"Tj"):
            heights.append((np.array([tm[4], tm[5], 1]) @ np.reshape(cm, (3, 2)))[1])

    sheet.extract_text(visitor_operand_before=note)
    lowest = min(height for height in heights if height > TEXT_BOTTOM - 10)  # above the page number
    return (lowest - TEXT_BOTTOM) / TEXT_HEIGHT


def squeeze(words):
    return "".join(words.split())


def page(html):
    return BeautifulSoup(html.read_text("utf-8") if isinstance(html, Path) else html, "html.parser")


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
