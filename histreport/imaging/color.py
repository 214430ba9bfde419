"""Ways to take one gray plane out of a color image, and to put a changed one back."""

from collections.abc import Callable

import cv2
import numpy as np

from histreport.imaging.arrays import Array, strips


def is_gray(image: Array) -> bool:
    """Tell an image of one channel, or of three equal ones."""
    return image.ndim == 2 or all((image[rows] == image[rows, :, :1]).all() for rows in strips(image))


def to_gray(image: Array) -> Array:
    """Return the luma, 0.299 R + 0.587 G + 0.114 B (BT.601). A gray image is returned as it is."""
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def change_luma(image: Array, change: Callable[[Array], Array]) -> Array:
    """Change Y in YCrCb, and keep the two color differences."""
    ycrcb = cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb)
    ycrcb[..., 0] = change(ycrcb[..., 0])
    return cv2.cvtColor(ycrcb, cv2.COLOR_YCrCb2RGB)


def change_brightness(image: Array, change: Callable[[Array], Array]) -> Array:
    """Change max(R, G, B), and scale the three channels alike so that their ratios survive."""
    result = np.empty(image.shape, image.dtype)
    brightness = np.maximum(np.maximum(image[..., 0], image[..., 1]), image[..., 2])
    changed = change(brightness)
    for rows in strips(image):
        old = brightness[rows, :, np.newaxis]
        new = changed[rows, :, np.newaxis].astype(np.uint32)
        divisor = np.maximum(old, 1)
        scaled = (image[rows] * new + divisor // 2) // divisor  # rounded to the nearest level
        result[rows] = np.where(old == 0, new, scaled)  # black has no hue, so it becomes a gray
    return result
