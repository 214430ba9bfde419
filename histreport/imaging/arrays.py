"""What counts as an image, and the two fast passes over one: counting levels and looking them up.

Both passes read the image as 16-bit words. A word holds two 8-bit samples, which halves the work.
"""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

BYTE_VALUES = 256
WORD_VALUES = 65536
STRIP_PIXELS = 2**18  # small enough for the processor's cache


def level_count(image: Array) -> int:
    """Return L, the number of levels that the image's type can hold, or refuse what is not an image."""
    if not isinstance(image, np.ndarray) or np.ma.isMaskedArray(image):
        raise TypeError(f"expected a plain array, not {type(image).__name__}; use read_image(path), and mask= to mask")
    if image.dtype not in (np.uint8, np.uint16):
        raise TypeError(f"expected uint8 or uint16, not {image.dtype}; scale to 0..255, round, and use astype('uint8')")
    if image.size == 0 or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
        raise ValueError(f"expected shape (H, W) or (H, W, 3) with pixels, not {image.shape}; drop any alpha channel")
    return BYTE_VALUES**image.itemsize


def channel_count(image: Array) -> int:
    return 3 if image.ndim == 3 else 1


def crop(image: Array, side: int = 256) -> Array:
    """Return the center of an image, at most `side` pixels each way."""
    height, width = image.shape[:2]
    top = max(0, height - side) // 2
    left = max(0, width - side) // 2
    return image[top : top + side, left : left + side]


def strips(image: Array) -> Iterator[slice]:
    """Yield bands of rows to work on one at a time. NumPy would widen a whole image to 8 bytes a sample."""
    height = max(1, STRIP_PIXELS // image.shape[1])
    for start in range(0, len(image), height):
        yield slice(start, start + height)


def histogram(image: Array, *, levels: int | None = None, mask: Array | None = None) -> Array:
    """Count the pixels at each level, exactly. `levels=8` suits a 3-bit image; `mask` picks the pixels to count."""
    all_levels = level_count(image)
    if mask is not None:
        _check_mask(mask, image)
    counts = _count(image, mask)
    if levels is not None:
        is_possible = isinstance(levels, numbers.Integral) and 0 < levels <= all_levels
        if not is_possible or counts[:, levels:].any():
            fewest = int(image.max()) + 1
            raise ValueError(f"levels must be a whole number from {fewest} to {all_levels} for this image")
    return counts[0, :levels] if image.ndim == 2 else counts[:, :levels]


def apply_lut(image: Array, lut: ArrayLike) -> Array:
    """Replace each level v by lut[v]. A color image takes one table, or one for each channel."""
    tables = _full_tables(np.asarray(lut), image)
    word_tables = _tables_for_byte_pairs(tables) if image.itemsize == 1 else tables
    channels = channel_count(image)
    result = np.empty(image.shape, image.dtype)
    for rows in strips(image):
        words, leftover = _as_words(image[rows], channels)
        new_words, new_leftover = _as_words(result[rows], channels)
        for column in range(channels):
            # No index is out of range, and "wrap" is the cheapest check.
            new_words[:, column] = word_tables[column].take(words[:, column], mode="wrap")
        for channel, level in enumerate(leftover):
            new_leftover[channel] = tables[channel, level]
    return result


def _check_mask(mask: Array, image: Array) -> None:
    is_boolean = np.asarray(mask).dtype == bool
    if np.shape(mask) != image.shape[:2] or not is_boolean or not np.any(mask):
        raise ValueError(f"mask must be a boolean array of shape {image.shape[:2]} with at least one True")


def _count(image: Array, mask: Array | None) -> Array:
    """Return one row of counts for each channel."""
    channels = channel_count(image)
    word_counts = np.zeros((channels, WORD_VALUES), np.int64)
    leftover_counts = np.zeros((channels, BYTE_VALUES), np.int64)
    for rows in strips(image):
        pixels = image[rows] if mask is None else image[rows][mask[rows]]
        words, leftover = _as_words(pixels, channels)
        for column in range(channels):
            # This beats np.bincount, which scans for its range and allocates for every strip.
            np.add.at(word_counts[column], words[:, column].astype(np.intp), 1)
        for channel, level in enumerate(leftover):
            leftover_counts[channel, level] += 1
    if image.itemsize == 2:
        return word_counts
    return _counts_of_bytes(word_counts) + leftover_counts


def _as_words(pixels: Array, channels: int) -> tuple[Array, Array]:
    """View samples as rows of words, one column for each channel. Also return an odd last pixel, if there is one."""
    samples = np.ascontiguousarray(pixels).reshape(-1)
    bytes_in_a_row = 2 * channels
    end = samples.size - samples.nbytes % bytes_in_a_row
    words = samples[:end].view("<u2").reshape(-1, channels)
    return words, samples[end:]


def _channels_in_word(column: int, channels: int) -> tuple[int, int]:
    """Return the channels of a word's low and high byte. Two color pixels make the three words RG, BR and GB."""
    return (2 * column) % channels, (2 * column + 1) % channels


def _counts_of_bytes(word_counts: Array) -> Array:
    channels = len(word_counts)
    counts = np.zeros((channels, BYTE_VALUES), np.int64)
    for column in range(channels):
        low, high = _channels_in_word(column, channels)
        by_high_and_low = word_counts[column].reshape(BYTE_VALUES, BYTE_VALUES)
        counts[low] += by_high_and_low.sum(axis=0)
        counts[high] += by_high_and_low.sum(axis=1)
    return counts


def _tables_for_byte_pairs(tables: Array) -> Array:
    channels = len(tables)
    word_tables = np.empty((channels, BYTE_VALUES, BYTE_VALUES), np.uint16)
    for column in range(channels):
        low, high = _channels_in_word(column, channels)
        np.add.outer(tables[high] * BYTE_VALUES, tables[low], out=word_tables[column])
    return word_tables.reshape(channels, WORD_VALUES)


def _full_tables(lut: Array, image: Array) -> Array:
    """Check a lookup table, and widen it to L entries for each channel."""
    levels = level_count(image)
    fits_the_channels = lut.ndim > 0 and lut.shape[:-1] in ((), image.shape[2:])
    if not fits_the_channels or not 0 < lut.shape[-1] <= levels:
        raise ValueError(f"lut must have shape ({levels},), or (3, {levels}) for a color image, not {lut.shape}")
    if not np.issubdtype(lut.dtype, np.integer) or lut.min() < 0 or lut.max() >= levels:
        raise ValueError(f"lut must hold integers from 0 to {levels - 1}; round it, clip it and use astype(int)")
    entries = lut.shape[-1]
    if entries < levels and image.max() >= entries:
        raise ValueError(f"lut has no entry for level {image.max()}; give it {levels} entries")
    tables = np.zeros((channel_count(image), levels), np.uint16)
    tables[:, :entries] = lut
    return tables
