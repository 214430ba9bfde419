"""The ways that a program may have read its input images. Libraries make gray in slightly different ways."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from histreport import ReportError
from histreport.imaging.arrays import Array, level_count
from histreport.imaging.color import is_gray
from histreport.imaging.reading import read_with_notes, rescale

GRAY_WEIGHTS = ([0.299, 0.587, 0.114], [0.2989, 0.587, 0.114], [0.2125, 0.7154, 0.0721])


@dataclass(frozen=True)
class Reading:
    """An image file as one library reads it."""

    code: str  # the expression that gives these pixels
    pixels: Array
    method: str = ""  # how it was made gray; a program reads all its images by the same method


@dataclass(frozen=True, eq=False)
class InputVariant:
    """One reading of the input image, and of the reference that it may have been matched to."""

    image: Reading
    reference: Reading | None = None


def read(path: Path, *, gray: bool = False, full_range: bool = False) -> Array:
    return read_and_note(path, gray=gray, full_range=full_range)[0]


def read_and_note(path: Path, *, gray: bool = False, full_range: bool = False) -> tuple[Array, list[str]]:
    """Return an image, and what reading it changed or assumed."""
    try:
        return read_with_notes(path, gray=gray, full_range=full_range)
    except (FileNotFoundError, ValueError) as error:
        raise ReportError(str(error)) from None


def plain(image: Array) -> Array:
    """Return one channel of a gray image that was saved as three."""
    return image[..., 0].copy() if image.ndim == 3 and is_gray(image) else image


def variants(path: Path, reference: Path | None, *, gray: bool) -> Iterator[InputVariant]:
    """Yield each different way to read an image and its reference, the likeliest first."""
    references = readings(reference, gray=gray) if reference else iter(())
    yield from _distinct(_paired(readings(path, gray=gray), list(references), is_gray(read(path))))


def swapped_variants(stored: InputVariant, *, gray: bool) -> Iterator[InputVariant]:
    """Yield the readings of a program that took OpenCV's BGR for RGB."""
    image, reference = stored.image, stored.reference
    if is_gray(image.pixels):
        return
    references = list(_conversions(_swapped(reference), gray=gray)) if reference else []
    yield from _distinct(_paired(_conversions(_swapped(image), gray=gray), references, is_gray_file=False))
    if reference and not gray and not is_gray(reference.pixels):  # each was read by another library
        yield InputVariant(_swapped(image), reference)
        yield InputVariant(image, _swapped(reference))


def _paired(images: Iterator[Reading], references: list[Reading], is_gray_file: bool) -> Iterator[InputVariant]:
    for image in images:
        if is_gray_file and references:  # every method reads it alike, so it does not tell which was used
            yield from (InputVariant(image, reference) for reference in references)
        else:
            same_method = (reference for reference in references if reference.method == image.method)
            yield InputVariant(image, next(itertools.chain(same_method, references), None))


def _distinct(variants: Iterator[InputVariant]) -> Iterator[InputVariant]:
    earlier: list[InputVariant] = []
    for variant in variants:
        if not any(_same(variant.image, old.image) and _same(variant.reference, old.reference) for old in earlier):
            earlier.append(variant)
            yield variant


def _same(one: Reading | None, other: Reading | None) -> bool:
    return one is None or other is None or np.array_equal(one.pixels, other.pixels)


def readings(path: Path, *, gray: bool) -> Iterator[Reading]:
    """Yield the file as a gray image or as a color one, the likeliest reading first."""
    stored = Reading(f"read_image({str(path)!r})", read(path))
    if gray and stored.pixels.ndim == 3:
        yield Reading(f"read_image({str(path)!r}, gray=True)", read(path, gray=True))
        yield from _as_opencv_reads_gray(path, stored.pixels)
    yield from _conversions(stored, gray=gray)
    if stored.pixels.dtype == np.uint16:
        scaled = read(path, gray=gray, full_range=True)
        options = "gray=True, full_range=True" if gray else "full_range=True"
        yield from _conversions(Reading(f"read_image({str(path)!r}, {options})", scaled), gray=gray)


def _swapped(reading: Reading) -> Reading:
    """Return an image with red and blue exchanged. A gray one has neither."""
    if reading.pixels.ndim == 2:
        return reading
    return Reading(f"{reading.code}[..., ::-1]", cv2.cvtColor(reading.pixels, cv2.COLOR_RGB2BGR))


def _conversions(reading: Reading, *, gray: bool) -> Iterator[Reading]:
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
        for method, luma in _lumas(image):
            yield from _whole_levels(method.format(code), luma, image.dtype, method)


def _lumas(image: Array) -> Iterator[tuple[str, Array]]:
    """Yield each sum that makes gray by hand, as an expression with a gap for the image, and as floats."""
    for weights in GRAY_WEIGHTS:
        yield f"({{}} * {weights}).sum(axis=2)", _weighted(image, weights)
        yield f"np.dot({{}}, {weights})", np.dot(image, weights)  # its float error may fall the other way
    yield "{}.mean(axis=2)", _weighted(image, [1, 1, 1]) / 3


def _weighted(image: Array, weights: Sequence[float]) -> Array:
    """Return (image * weights).sum(axis=2), but several times faster."""
    red, green, blue = (image[..., channel] * float(weight) for channel, weight in enumerate(weights))
    return red + green + blue


def _whole_levels(code: str, luma: Array, dtype: np.dtype, method: str) -> Iterator[Reading]:
    yield Reading(f"{code}.round().astype('{dtype}')", luma.round().astype(dtype), f"{method}, rounded")
    yield Reading(f"{code}.astype('{dtype}')", luma.astype(dtype), f"{method}, floored")


def _as_opencv_reads_gray(path: Path, image: Array) -> Iterator[Reading]:
    """Yield cv2.imread(path, 0), which leaves the conversion to each format's decoder."""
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
    return rescale(reference, level_count(reference), image.dtype)
