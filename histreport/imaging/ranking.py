"""Exact specification for any image, in little memory. Notebook 5 explains the method."""

import numpy as np
from numpy.typing import ArrayLike

from histreport.imaging.arrays import Array, apply_lut, channel_count, histogram, level_count, strips
from histreport.imaging.weights import running_sums

ROUNDS = 5
VOTE_WEIGHT = 0.03
VOTE_SOFTNESS = 0.15
OFFSET_UNITS = 2**20  # to one step between levels; anything finer is rounding error
OFFSET_BITS = 18  # enough for any offset, which four votes keep within 0.12 of a step

# Within a plane that has a one-pixel border: each pixel, and its neighbors above, below, left and right.
CENTER = np.s_[1:-1, 1:-1]
NEIGHBORS = (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:])


def specify_exact(image: Array, target: ArrayLike) -> Array:
    """Return the image with the histogram `target`, to within one pixel a level, by ranking its pixels.

    Pixels rank by level, then by the offset that their neighbors suggest, then by a fixed shuffle.
    """
    levels = level_count(image)
    targets = np.atleast_2d(running_sums(target, like=(*image.shape[2:], levels)))
    size = image.shape[0] * image.shape[1]
    shuffle = np.random.RandomState(0).permutation(size)  # NumPy never changes this stream
    result = np.empty((size, channel_count(image)), image.dtype)
    for channel, running in enumerate(targets):
        order = _rank(np.atleast_3d(image)[..., channel], shuffle)
        result[order, channel] = np.repeat(np.arange(levels, dtype=image.dtype), _target_counts(running, size))
    return result.reshape(image.shape)


def _target_counts(running: Array, size: int) -> Array:
    total = running[-1]
    ends = (2 * size * running + total) // (2 * total)  # halves round up
    return np.diff(ends, prepend=0).astype(np.int64)


def _rank(plane: Array, shuffle: Array) -> Array:
    """Return the pixels' numbers, darkest first. One integer holds all three keys, which sorts faster than lexsort."""
    place_bits = plane.size.bit_length()
    keys = plane.astype(np.int64) << OFFSET_BITS
    keys += _offsets(plane)
    keys = keys.ravel()[shuffle]
    keys <<= place_bits
    keys |= np.arange(plane.size)
    keys.sort()
    keys &= 2**place_bits - 1  # leaves each pixel's place in the shuffle
    return shuffle[keys]


def _offsets(plane: Array) -> Array:
    """Estimate how far each pixel lies above or below its level. A step is the way to the next level in use."""
    in_use = histogram(plane) > 0
    step_of_level = np.maximum(np.cumsum(in_use) - 1, 0)
    steps = np.pad(apply_lut(plane, step_of_level), 1, mode="edge").astype(np.float32)
    offset = np.zeros(plane.shape, np.float32)
    for _ in range(ROUNDS):
        previous = np.pad(offset, 1, mode="edge")
        offset = np.zeros_like(offset)
        for rows in strips(plane):
            with_border = slice(rows.start, rows.stop + 2)
            step, old_offset = steps[with_border], previous[with_border]
            for neighbor in NEIGHBORS:
                gap = step[neighbor] - step[CENTER] + old_offset[neighbor]
                offset[rows] += VOTE_WEIGHT * gap / (VOTE_SOFTNESS + np.abs(gap))
    return np.rint(offset * OFFSET_UNITS).astype(np.int32)
