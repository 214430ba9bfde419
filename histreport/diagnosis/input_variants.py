"""The ways that a program may have read an image. Libraries make gray in slightly different ways."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from histreport import ReportError
from histreport.imaging.arrays import Array
from histreport.imaging.color import is_gray
from histreport.imaging.reading import read_with_notes

GRAY_WEIGHTS = ([0.299, 0.587, 0.114], [0.2989, 0.587, 0.114], [0.2125, 0.7154, 0.0721])


@dataclass(frozen=True)
class Reading:
    code: str  # the expression that gives these pixels
    pixels: Array
    way: str = ""  # how it was made gray; a program reads all its images the same way


def read(path: Path, *, gray: bool = False, full_range: bool = False) -> Array:
    return read_noting(path, gray=gray, full_range=full_range)[0]


def read_noting(path: Path, *, gray: bool = False, full_range: bool = False) -> tuple[Array, list[str]]:
    """Return an image, and what reading it changed or assumed."""
    try:
        return read_with_notes(path, gray=gray, full_range=full_range)
    except (FileNotFoundError, ValueError) as error:
        raise ReportError(str(error)) from None


def plain(image: Array) -> Array:
    """Return one channel of a gray image that was saved as three."""
    return image[..., 0].copy() if image.ndim == 3 and is_gray(image) else image


def readings(path: Path, *, gray: bool) -> Iterator[Reading]:
    """Yield the file as a gray image or as a color one, the likeliest reading first."""
    stored = Reading(f"read_image({str(path)!r})", read(path))
    if gray and stored.pixels.ndim == 3:
        yield Reading(f"read_image({str(path)!r}, gray=True)", read(path, gray=True))
        yield from _as_opencv_reads_gray(path, stored.pixels)
    yield from conversions(stored, gray=gray)
    if stored.pixels.dtype == np.uint16:
        scaled = read(path, gray=gray, full_range=True)
        options = "gray=True, full_range=True" if gray else "full_range=True"
        yield from conversions(Reading(f"read_image({str(path)!r}, {options})", scaled), gray=gray)


def swap(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_RGB2BGR)


def swapped(reading: Reading) -> Reading:
    """Return an image with red and blue exchanged. A gray one has neither."""
    return Reading(f"{reading.code}[..., ::-1]", swap(reading.pixels)) if reading.pixels.ndim == 3 else reading


def conversions(reading: Reading, *, gray: bool) -> Iterator[Reading]:
    """Yield an image with the wanted number of channels."""
    code, image = reading.code, reading.pixels
    if (image.ndim == 2) == gray:
        yield reading
    elif not gray:
        yield Reading(f"np.dstack([{code}] * 3)", np.dstack([image] * 3))
    elif not is_gray(image):
        by_opencv = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        yield Reading(f"cv2.cvtColor({code}, cv2.COLOR_RGB2GRAY)", by_opencv, "cvtColor")
        if image.dtype == np.uint8:
            by_pillow = np.array(Image.fromarray(image).convert("L"))
            yield Reading(f"np.array(Image.fromarray({code}).convert('L'))", by_pillow, "Pillow")
        for way, luma in _lumas(image):
            yield from _whole(way.format(code), luma, image.dtype, way)


def _lumas(image: Array) -> Iterator[tuple[str, Array]]:
    """Yield each sum that makes gray by hand, as an expression with a gap for the image, and as floats."""
    for weights in GRAY_WEIGHTS:
        yield f"({{}} * {weights}).sum(axis=2)", _weighted(image, weights)
        yield f"np.dot({{}}, {weights})", np.dot(image, weights)  # its float error may fall the other way
    yield "{}.mean(axis=2)", _weighted(image, [1, 1, 1]) / 3


def _weighted(image: Array, weights: Sequence[float]) -> Array:
    """Return (image * weights).sum(axis=2), several times sooner."""
    red, green, blue = (image[..., channel] * float(weight) for channel, weight in enumerate(weights))
    return red + green + blue


def _whole(code: str, luma: Array, dtype: np.dtype, way: str) -> Iterator[Reading]:
    yield Reading(f"{code}.round().astype('{dtype}')", luma.round().astype(dtype), f"{way}, rounded")
    yield Reading(f"{code}.astype('{dtype}')", luma.astype(dtype), f"{way}, floored")


def _as_opencv_reads_gray(path: Path, image: Array) -> Iterator[Reading]:
    """cv2.imread(path, 0) leaves the conversion to each format's decoder, and they differ."""
    if image.dtype == np.uint8:
        gray = cv2.imdecode(np.fromfile(path.expanduser(), np.uint8), cv2.IMREAD_GRAYSCALE)
        if gray is not None and gray.shape == image.shape[:2]:
            yield Reading(f"cv2.imread({str(path)!r}, 0)", gray, "imread")


def like(reference: Array, image: Array) -> Array:
    """Return a reference for matching with the image's channels and depth."""
    if reference.ndim > image.ndim:
        reference = cv2.cvtColor(reference, cv2.COLOR_RGB2GRAY)
    elif reference.ndim < image.ndim:
        reference = np.dstack([reference] * 3)
    if reference.dtype == image.dtype:
        return reference
    scale = np.iinfo(image.dtype).max / np.iinfo(reference.dtype).max
    return np.rint(reference * scale).astype(image.dtype)
