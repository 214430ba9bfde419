"""How well each way of breaking ties restores `image // 3` to the image's own histogram, as PSNR in dB."""

import cv2
import numpy as np
from skimage import data

import helpers as h

TUNED_ON = "camera rocket coffee chelsea astronaut brick grass gravel coins text clock cell page moon hubble_deep_field"
HELD_OUT = "retina immunohistochemistry microaneurysms"


def coltuc(image):
    """Sums over ever wider rings of neighbors, the nearest ring deciding first."""
    y, x = np.mgrid[-2:3, -2:3]
    rings = [(y * y + x * x == distance).astype(float) for distance in (8, 5, 4, 2, 1)]
    return [cv2.filter2D(image.astype(float), -1, ring, borderType=cv2.BORDER_REFLECT) for ring in rings]


def nikolova_steidl(image, alpha=0.05, beta=0.1):
    """Five fixed-point steps toward a smoothed total-variation minimizer."""
    smooth = image.astype(float)
    for _ in range(5):
        slopes = [np.diff(smooth, axis=axis) for axis in (0, 1)]
        push = beta * sum(np.diff(g / (alpha + np.abs(g)), axis=k, prepend=0, append=0) for k, g in enumerate(slopes))
        smooth = image + alpha * push / (1 - np.abs(push))
    return [smooth]


def restored(image, keys):
    result = np.empty(image.size, np.uint8)
    result[np.lexsort([key.ravel() for key in (*keys, image // 3)])] = np.sort(image, axis=None)
    return result.reshape(image.shape)


def main():
    print("| Image | Reading order | Coltuc | Nikolova and Steidl | `specify_exact` | `midpoint` table |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in f"{TUNED_ON} {HELD_OUT}".split():
        image = getattr(data, name)()
        image = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        dark, target = image // 3, h.histogram(image)
        results = [restored(image, keys) for keys in ([], coltuc(dark), nikolova_steidl(dark))]
        results += [h.specify_exact(dark, target), h.specify(dark, target, rule="midpoint")]
        label = name + " (held out)" * (name in HELD_OUT.split())
        print(f"| {label} |", " | ".join(f"{cv2.PSNR(image, result):.2f}" for result in results), "|")
