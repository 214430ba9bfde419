"""The ways to equalize a color image, other than each channel alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
from PIL import Image

from histreport.diagnosis.formulas import Apply, Formula, equalizations
from histreport.imaging.arrays import Array, histogram
from histreport.imaging.color import change_brightness

CHANNELS = ("red", "green", "blue")
MAX_BLOCK_WIDTH = 256  # more pixels than any processor converts at once


@dataclass(frozen=True)
class Space:
    """A color space as one library converts to it, and the channel that is equalized there."""

    there: Callable[[Array], Array]
    back: Callable[[Array], Array]
    channel: int
    other_ways_back: tuple[Callable[[Array], Array], ...] = ()  # if `back` gives now one answer and now another

    @property
    def variants(self) -> tuple[Apply, ...]:
        return tuple(replace(self, back=back).apply for back in self.other_ways_back)

    def apply(self, pixels: Array, table: Array) -> Array:
        converted = self.there(pixels)
        converted[..., self.channel] = table[converted[..., self.channel]]
        return self.back(converted)


def _by_opencv(there: int, back: int, channel: int) -> Space:
    return Space(partial(cv2.cvtColor, code=there), partial(cv2.cvtColor, code=back), channel)


def _opencv_hsv(there: int, back: int) -> Space:
    """OpenCV converts a row in blocks and its last pixels one by one, and the two ways round differently."""

    def in_blocks(pixels: Array) -> Array:
        row = pixels.reshape(1, -1, 3)
        padded = np.pad(row, ((0, 0), (0, MAX_BLOCK_WIDTH), (0, 0)))
        return cv2.cvtColor(padded, back)[:, :-MAX_BLOCK_WIDTH].reshape(pixels.shape)

    def one_by_one(pixels: Array) -> Array:
        return cv2.cvtColor(pixels.reshape(-1, 1, 3), back).reshape(pixels.shape)

    return replace(_by_opencv(there, back, channel=2), other_ways_back=(in_blocks, one_by_one))


def _by_pillow(mode: str, channel: int) -> Space:
    def convert(pixels: Array, old: str, new: str) -> Array:
        height, width, _ = pixels.shape
        return np.array(Image.frombytes(old, (width, height), pixels.tobytes()).convert(new))

    return Space(partial(convert, old="RGB", new=mode), partial(convert, old=mode, new="RGB"), channel)


LUMA = "luma (YCrCb)"
SPACES = {
    LUMA: _by_opencv(cv2.COLOR_RGB2YCrCb, cv2.COLOR_YCrCb2RGB, 0),
    "luma (YUV)": _by_opencv(cv2.COLOR_RGB2YUV, cv2.COLOR_YUV2RGB, 0),
}
SPACES_OF_8_BITS = {
    "HSV's V": _opencv_hsv(cv2.COLOR_RGB2HSV, cv2.COLOR_HSV2RGB),
    "HSV's V, with 256 hues": _opencv_hsv(cv2.COLOR_RGB2HSV_FULL, cv2.COLOR_HSV2RGB_FULL),
    "HSV's V, by Pillow": _by_pillow("HSV", 2),
    "luma (YCbCr), by Pillow": _by_pillow("YCbCr", 0),
}


def color_equalizations(image: Array) -> list[Formula]:
    """Return the formulas that equalize one measure of brightness, and carry the colors along."""
    found = [
        replace(formula, name=f"{formula.name}, on brightness", call=_call(formula, "brightness"), apply=_scale_alike)
        for formula in equalizations(histogram(image.max(axis=2)))
    ]
    has_8_bits = image.dtype == np.uint8
    for name, space in (SPACES | SPACES_OF_8_BITS if has_8_bits else SPACES).items():
        for formula in equalizations(histogram(space.there(image)[..., space.channel])):
            call = _call(formula, "luma") if name == LUMA and has_8_bits else ""
            named = replace(formula, name=f"{formula.name}, on {name}", call=call)
            found.append(replace(named, apply=space.apply, variants=space.variants))
    return found


def _call(formula: Formula, color: str) -> str:
    return formula.call.replace(")", f', color="{color}")')


def _scale_alike(pixels: Array, table: Array) -> Array:
    return change_brightness(pixels, table.take)


def one_channel_only(each_channel: list[Formula]) -> list[Formula]:
    """Return the slips that apply a standard formula to one channel, and leave the others as they were."""
    found = []
    for formula in each_channel:
        unchanged = np.arange(formula.table.shape[-1])
        for name in CHANNELS:
            changed = np.array(CHANNELS)[:, None] == name
            table, low, high = (np.where(changed, one, unchanged) for one in (formula.table, formula.low, formula.high))
            slip = f"only the {name} channel was equalized; do all three, or the brightness"
            named = replace(formula, name=f"{formula.name}, on {name} only", call="", slip=slip)
            found.append(replace(named, table=table, low=low, high=high))
    return found
