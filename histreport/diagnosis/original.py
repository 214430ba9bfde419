"""BEFORE, in every way that it may have been read. Work on it is done when first needed, and only once."""

import itertools
import threading
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from histreport.diagnosis.input_variants import Reading, conversions, read_noting, readings, swapped
from histreport.diagnosis.save_effects import open_saved
from histreport.diagnosis.search import InputVariant
from histreport.imaging.color import is_gray

Item = TypeVar("Item")


class CachedIterator(Generic[Item]):
    """An iterator's items, made on demand and kept, so that any thread may go through them again."""

    def __init__(self, items: Iterator[Item]) -> None:
        self.rest = items
        self.made: list[Item] = []
        self.lock = threading.Lock()

    def __iter__(self) -> Iterator[Item]:
        for index in itertools.count():
            with self.lock:
                if index == len(self.made):
                    self.made.extend(itertools.islice(self.rest, 1))
                if index == len(self.made):
                    return
            yield self.made[index]


class Original:
    """An image that results were made from, and the reference that it may have been matched to."""

    def __init__(self, path: Path, reference_path: Path | None = None) -> None:
        self.path, self.reference_path = path, reference_path
        self.notes: dict[Path, list[str]] = {}  # what reading each file changed or assumed
        self.stored = self._as_stored(path)
        self.reference = self._as_stored(reference_path) if reference_path else None
        self.pixels = self.stored.pixels
        # Each of these is looked up by whether AFTER is gray.
        self.starts = {gray: CachedIterator(self._starts(gray)) for gray in (True, False)}
        self.swapped_starts = {gray: CachedIterator(self._swapped_starts(gray)) for gray in (True, False)}

    @cached_property
    def lossy_format(self) -> str:
        return open_saved(self.path).lossy_format

    def _as_stored(self, path: Path) -> Reading:
        pixels, self.notes[path] = read_noting(path)
        return Reading(f"read_image({str(path)!r})", pixels)

    def _starts(self, gray: bool) -> Iterator[InputVariant]:
        references = CachedIterator(readings(self.reference_path, gray=gray)) if self.reference_path else None
        return _distinct(self._paired(readings(self.path, gray=gray), references))

    def _swapped_starts(self, gray: bool) -> Iterator[InputVariant]:
        """Yield the readings of a program that took OpenCV's BGR for RGB."""
        if is_gray(self.pixels):
            return
        references = CachedIterator(conversions(swapped(self.reference), gray=gray)) if self.reference else None
        yield from _distinct(self._paired(conversions(swapped(self.stored), gray=gray), references))
        if self.reference and not gray and not is_gray(self.reference.pixels):  # each read by another library
            yield InputVariant(swapped(self.stored), self.reference)
            yield InputVariant(self.stored, swapped(self.reference))

    def _paired(self, own: Iterator[Reading], references: CachedIterator[Reading] | None) -> Iterator[InputVariant]:
        for reading in own:
            if references is None:
                yield InputVariant(reading, None)
            elif is_gray(self.pixels):  # every way reads it alike, so it does not tell which was used
                yield from (InputVariant(reading, reference) for reference in references)
            else:
                same_way = (reference for reference in references if reference.way == reading.way)
                yield InputVariant(reading, next(itertools.chain(same_way, references)))


def _distinct(starts: Iterator[InputVariant]) -> Iterator[InputVariant]:
    earlier: list[InputVariant] = []
    for start in starts:
        if not any(_same(start.reading, old.reading) and _same(start.reference, old.reference) for old in earlier):
            earlier.append(start)
            yield start


def _same(one: Reading | None, other: Reading | None) -> bool:
    return one is None or other is None or np.array_equal(one.pixels, other.pixels)
