"""The right answers, from the definitions and in exact fractions. Nothing here may import helpers."""

from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate

import cv2
import numpy as np
import pillow_heif
from PIL import Image, ImageOps


def levels(image):
    return np.iinfo(image.dtype).max + 1


def planes(image):
    return list(np.moveaxis(np.atleast_3d(image), 2, 0))


def counts(plane):
    result = np.zeros(levels(plane), int)
    present, number = np.unique(plane, return_counts=True)
    result[present] = number
    return result


def cdf(weights):
    """Return the CDF at each level that has any weight."""
    present = np.flatnonzero(weights).tolist()
    running = list(accumulate(Fraction(weights[v]) for v in present))
    return {v: c / running[-1] for v, c in zip(present, running, strict=True)}


def mapped(plane, table):
    full = np.zeros(levels(plane), plane.dtype)
    full[list(table)] = list(table.values())
    return full[plane]


def equalize(plane, formula="cdf_min", rounding=round, top=None):
    F = cdf(counts(plane).tolist())
    low, top = min(F.values()) if formula == "cdf_min" else 0, levels(plane) - 1 if top is None else top
    return mapped(plane, {v: v if low == 1 else rounding((f - low) / (1 - low) * top) for v, f in F.items()})


def specify(plane, weights, rule="ceiling"):
    F, G = cdf(counts(plane).tolist()), cdf(weights)
    z, g, table, below = list(G), list(G.values()), {}, 0
    for v, f in F.items():
        if rule == "nearest":
            table[v] = min(G, key=lambda level, f=f: abs(G[level] - f))
        else:
            table[v] = z[bisect_left(g, f if rule == "ceiling" else (below + f) / 2)]
        below = f
    return mapped(plane, table)


def match(image, reference):
    pairs = zip(planes(image), planes(reference), strict=True)
    return np.dstack([specify(plane, counts(other).tolist()) for plane, other in pairs]).reshape(image.shape)


def exponential_weights(rate, size):
    exponent = -rate * (np.arange(size) / (size - 1))
    return np.exp(exponent - exponent.max())


def exponential_bounds(source_counts, rate):
    """Return the least and the greatest right answer for each level. They differ only on a floating-point tie."""
    F, G = np.cumsum(source_counts), np.cumsum(exponential_weights(rate, len(source_counts)))
    slack = 1e-11 if rate else 0
    return [np.searchsorted(G / G[-1], F / F[-1] + side).clip(0, len(F) - 1) for side in (-slack, slack)]


def view(path, gray):
    """Return a file as Pillow shows it, on a scale of 255, and how many levels another decoder may fairly differ."""
    pillow_heif.register_heif_opener()
    Image.MAX_IMAGE_PIXELS = 250_000_000
    with Image.open(path) as image:
        jpeg, clear = image.format in ("JPEG", "MPO"), image.has_transparency_data
        deep = ";16" in str(image.tile) or image.format == "PPM"  # Pillow drops the low byte; others round
        if jpeg and gray:
            image.draft("L", image.size)
        upright = ImageOps.exif_transpose(image)
        if upright.mode.startswith("I"):
            pixels = np.array(upright)
            pixels = np.where(pixels == image.info.get("transparency", -1), 255, pixels / 257)
            pixels = 255 - pixels if getattr(image, "tag_v2", {}).get(262) == 0 else pixels
            return pixels if gray else np.dstack([pixels] * 3), 0
        white = Image.new("RGBA", upright.size, "white")
        pixels = np.array(Image.alpha_composite(white, upright.convert("RGBA")).convert("RGB"))
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) if gray else pixels, 2 if jpeg or clear or deep else 0
