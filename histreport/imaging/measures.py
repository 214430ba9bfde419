"""Numbers that describe an image or compare two."""

import math
from typing import Any

import numpy as np

from histreport.imaging.arrays import Array, histogram


def statistics(image: Array) -> dict[str, Any]:
    """Return the range, mean, standard deviation (SD), levels used and entropy of an image, channels pooled."""
    counts = np.atleast_2d(histogram(image)).sum(axis=0)
    used = np.flatnonzero(counts)
    probabilities = counts[used] / counts.sum()
    mean = float(probabilities @ used)
    return {
        "Min": int(used[0]),
        "Max": int(used[-1]),
        "Mean": mean,
        "SD": math.sqrt(probabilities @ (used - mean) ** 2),
        "Levels used": len(used),
        "Entropy (bits)": float(probabilities @ np.log2(1 / probabilities)),
    }


def difference(first: Array, second: Array) -> str:
    """Say how many pixels of two images differ, and by how many levels at most."""
    gap = np.maximum(first, second) - np.minimum(first, second)
    if gap.ndim == 3:
        gap = gap.max(axis=2)
    words = f"{np.count_nonzero(gap):,} of {gap.size:,} pixels differ"
    return f"{words}, by at most {gap.max():,}" if gap.any() else words
