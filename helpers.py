"""What the notebooks call: read, count, map and show pictures.

An image is a uint8 or uint16 array, (H, W) or (H, W, 3) in RGB order, with L = 256 or 65536 levels. Histograms and
look-up tables are (L,), or (3, L) for color. Results keep the image's dtype and shape; no input is modified.
"""

from __future__ import annotations

import base64
import hashlib
import io
import logging
import math
import numbers
import re
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cv2
import noto_cjk_sans_otc
import numpy as np
import pillow_heif
from numpy.typing import ArrayLike, NDArray
from PIL import Image

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Array = NDArray[Any]
_MAX_PIXELS = Image.MAX_IMAGE_PIXELS = 250_000_000  # Pillow's own limit would refuse a 200-megapixel phone photo
_FORMATS = ("JPEG", "PNG", "BMP", "TIFF", "PPM", "GIF", "WEBP", "AVIF", "HEIF")
pillow_heif.register_heif_opener()
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # "building the font cache" would fail nbval


# Read and write


def read_image(path: str | Path, *, gray: bool = False) -> _Array:
    """Read a picture as a viewer shows it: upright, 16 bits kept, transparency laid on white with a warning.

    `gray` gives a JPEG's stored luminance, and BT.601 luma otherwise. Raises FileNotFoundError or ValueError.
    """
    path = Path(path).expanduser()
    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow's remarks on metadata
            image, orientation = _decode(path.read_bytes(), gray)
    except FileNotFoundError:
        raise FileNotFoundError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        cause = "this is a folder" if path.is_dir() else error.strerror
        raise ValueError(f"{path}: {cause}; give a picture file that you can open") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if image.shape[2:] in ((2,), (4,)):
        top, alpha, image = np.iinfo(image.dtype).max, image[..., -1:], image[..., :-1]
        if alpha.min() < top:  # warn_explicit keeps file paths out of stored notebook output
            warnings.warn_explicit(f"{path.name}: transparency was laid on white", UserWarning, "read_image", 0)
            image = (top - ((top - image).astype(np.uint32) * alpha + top // 2) // top).astype(image.dtype)
        image = image[..., 0] if image.shape[2] == 1 else image
    image = image.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else image
    image = image[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
    return _gray(image.copy()) if gray else image.copy()


def _decode(data: bytes, gray: bool) -> tuple[_Array, int]:
    """Return the pixels, alpha last, and the EXIF orientation. Pillow vets the file first, as OpenCV gives no cause."""
    try:
        picture: Any = Image.open(io.BytesIO(data), formats=_FORMATS)
        if picture.width * picture.height > _MAX_PIXELS:
            raise Image.DecompressionBombError
        header = picture.tile[0].args if picture.format == "PPM" else None
        picture.load()
    except Image.DecompressionBombError:
        raise ValueError("more than 250 megapixels; scale the picture down") from None
    except Image.UnidentifiedImageError:
        if data[:4] in (b"II*\0", b"MM\0*", b"II+\0"):
            raise ValueError("a TIFF with float or unusual samples, or cut short; export it as a PNG") from None
        cause = "not a picture, or cut short" if data else "the file is empty"
        raise ValueError(f"{cause}; use a JPEG, PNG, BMP, TIFF, PGM/PPM, GIF, WebP, AVIF or HEIC file") from None
    except Exception:  # each decoder has exceptions of its own
        raise ValueError("the file is damaged or cut short; copy or download it again") from None
    kind, mode, tiff = picture.format, picture.mode, getattr(picture, "tag_v2", {})
    if mode == "F" or (mode == "I" and kind == "TIFF"):
        raise ValueError("float, signed or 32-bit samples; export it with 8 or 16 bits a sample")
    try:
        orientation = picture.getexif().get(274, 1)
    except Exception:  # viewers ignore broken EXIF too
        orientation = 1
    colorless = data[25] in (0, 4) if kind == "PNG" else Image.getmodebase(mode) == "L" and mode != "P"
    maxval = header[1] if isinstance(header, tuple) and mode == "RGB" else 255
    deep = maxval > 255 or (max(tiff.get(258, [8])) > 8 and mode != "CMYK")
    if not (deep or (kind in ("JPEG", "MPO", "PNG") and mode != "CMYK")):  # OpenCV misreads some of the other kinds
        mode = ("L" if colorless else "RGB") + "A" * picture.has_transparency_data
        return np.array(picture, np.uint16) if picture.mode == "I" else np.array(picture.convert(mode)), orientation
    if not colorless and (tiff.get(284) == 2 or tiff.get(338) == (1,)):
        raise ValueError("a 16-bit TIFF in planes or with premultiplied alpha; export it as a PNG")
    chunks = list(_png_chunks(data)) if kind == "PNG" else []
    luminance = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
    flags = luminance if gray and kind in ("JPEG", "MPO") else cv2.IMREAD_UNCHANGED
    image: Any = cv2.imdecode(np.frombuffer(data[:8] + b"".join(chunks) if chunks else data, np.uint8), flags)
    if image is None:
        raise ValueError("the file is damaged or cut short; copy or download it again")
    if image.ndim == 3:
        alpha = [3] if picture.has_transparency_data and image.shape[2] == 4 else []
        image = image[..., [0, *alpha] if colorless else [2, 1, 0, *alpha]]
    elif keys := [int.from_bytes(chunk[8:10]) for chunk in chunks if chunk[4:8] == b"tRNS"]:
        top = _levels(image) - 1  # OpenCV ignores a gray PNG's transparent level
        image = np.dstack([image, (image != keys[0] * top // (2 ** data[24] - 1)) * image.dtype.type(top)])
    if maxval > 255:
        image = ((image.astype(np.uint32) * 65535 + maxval // 2) // maxval).astype(np.uint16)
    return ~image if tiff.get(262) == 0 else image, orientation  # a TIFF may store white as zero


def _png_chunks(data: bytes) -> Iterator[bytes]:
    """Yield only the chunks that define pixels: libpng prints complaints about ordinary files' other chunks."""
    start = 8
    while start < len(data) and data[start + 4 : start + 8] != b"IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4])
        if data[start + 4 : start + 8] in (b"IHDR", b"PLTE", b"tRNS", b"IDAT"):
            yield data[start:end]
        start = end
    yield b"\0\0\0\0IEND\xaeB`\x82"


def write_image(path: str | Path, image: _Array) -> None:
    """Write a picture in the format its extension names, creating folders and replacing the file atomically."""
    path, allowed = Path(path).expanduser(), [".png", ".tif", ".tiff", ".pgm" if np.ndim(image) == 2 else ".ppm"]
    allowed += [".jpg", ".jpeg", ".bmp", ".webp"] if _levels(image) == 256 else []
    if path.suffix.lower() not in allowed:
        raise ValueError(f"{path}: save this {8 * image.itemsize}-bit picture as one of {', '.join(allowed)}")
    done, data = cv2.imencode(path.suffix.lower(), image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2BGR))
    if not done:
        raise ValueError(f"{path}: this format cannot hold a picture of shape {image.shape}; save it as .png")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data.tobytes())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


# Count and map


def histogram(image: _Array, *, levels: int | None = None, mask: _Array | None = None) -> _Array:
    """Count the pixels at each level, exactly. `levels=8` suits a 3-bit picture; `mask` picks the pixels to count."""
    full, channels = _levels(image), _channels(image)
    if mask is not None and (np.shape(mask) != image.shape[:2] or np.asarray(mask).dtype != bool or not np.any(mask)):
        raise ValueError(f"mask must be a boolean array of shape {image.shape[:2]} with at least one True")
    counts, odd = np.zeros((channels, 65536), np.int64), np.zeros((channels, full), np.int64)
    for rows in _strips(image):
        words, last = _words(image[rows] if mask is None else image[rows][mask[rows]], channels)
        for column in range(channels):  # beats np.bincount, which scans for its range and allocates for every strip
            np.add.at(counts[column], words[:, column].astype(np.intp), 1)
        odd[np.arange(last.size), last] += 1
    if full == 256:  # each word held two samples: credit its low and its high byte to their channels
        pairs = counts.reshape(channels, 256, 256)
        counts = np.stack([pairs.sum(axis=1), pairs.sum(axis=2)], axis=1).reshape(2, channels, 256).sum(axis=0) + odd
    if levels is not None and (
        not isinstance(levels, numbers.Integral) or not 0 < levels <= full or counts[:, levels:].any()
    ):
        raise ValueError(f"levels must be a whole number from {int(image.max()) + 1} to {full} for this image")
    return counts[0, :levels] if image.ndim == 2 else counts[:, :levels]


def cdf(hist: ArrayLike) -> _Array:
    """Return the share of pixels at or below each level: floats that end at 1."""
    running = _running(hist)
    return (running / running[..., -1:]).astype(float)


def apply_lut(image: _Array, lut: ArrayLike) -> _Array:
    """Replace each level v by lut[v]. A color image takes one table, or one for each channel."""
    full, channels, lut = _levels(image), _channels(image), np.asarray(lut)
    if lut.ndim == 0 or lut.shape[:-1] not in ((), image.shape[2:]) or not 0 < lut.shape[-1] <= full:
        raise ValueError(f"lut must have shape ({full},), or (3, {full}) for a color image, not {lut.shape}")
    if lut.dtype.kind not in "iu" or lut.min() < 0 or lut.max() >= full:
        raise ValueError(f"lut must hold integers from 0 to {full - 1}; round it, clip it and use astype(int)")
    if lut.shape[-1] < full and image.max() >= lut.shape[-1]:
        raise ValueError(f"lut has no entry for level {image.max()}; give it {full} entries")
    tables = np.zeros((channels, full), np.uint16)
    tables[:, : lut.shape[-1]] = lut
    word_tables: _Array = tables
    if full == 256:
        low, high = np.tile(tables, (2, 1)).reshape(channels, 2, 256).swapaxes(0, 1)
        word_tables = (high[:, :, None] << 8 | low[:, None, :]).reshape(channels, 65536)
    result = np.empty(image.shape, image.dtype)
    for rows in _strips(image):
        (words, last), (new_words, new_last) = _words(image[rows], channels), _words(result[rows], channels)
        for column in range(channels):  # no index is out of range, and "wrap" is the cheapest check
            new_words[:, column] = word_tables[column].take(words[:, column], mode="wrap")
        new_last[:] = tables[np.arange(last.size), last]
    return result


def darken(image: _Array, factor: Fraction | float = Fraction(1, 3)) -> _Array:
    """Return the floor of the exact product of each level and `factor`, from 0 to 1. The float 2/3 means 2/3."""
    if not isinstance(factor, numbers.Real) or not 0 <= float(factor) <= 1:
        raise ValueError(f"factor must be a number from 0 to 1, such as 1/3, not {factor!r}")
    exact = factor if isinstance(factor, Fraction) else Fraction(float(factor)).limit_denominator(10**6)
    return apply_lut(image, [v * exact.numerator // exact.denominator for v in range(_levels(image))])


def equalization_lut(
    hist: ArrayLike, *, formula: str = "cdf_min", rounding: str = "round", top: int | None = None
) -> _Array:
    """Return the table that equalizes `hist`, in exact arithmetic.

    `formula` is "cdf_min", (c - c_min) / (N - c_min) * top, which leaves a constant picture alone, or "cdf",
    c / N * top. `rounding` is "round", halves to even, or "floor". `top` defaults to L - 1.
    """
    _choose("formula", formula, "cdf_min", "cdf")
    _choose("rounding", rounding, "round", "floor")
    running = _running(hist)
    levels = running.shape[-1]
    top = levels - 1 if top is None else top
    if not isinstance(top, numbers.Integral) or not 0 <= int(top) < levels:
        raise ValueError(f"top must be a whole number from 0 to {levels - 1}, not {top!r}")
    tables = []
    for c in np.atleast_2d(running):
        c_min = c[c > 0][0] if formula == "cdf_min" else 0
        if c_min == c[-1]:
            tables.append(np.arange(levels))
            continue
        scaled, span = np.maximum(c - c_min, 0) * int(top), c[-1] - c_min
        table, rest = scaled // span, scaled % span
        if rounding == "round":
            table += (2 * rest > span) | ((2 * rest == span) & (table % 2 == 1))
        tables.append(table)
    return np.array(tables, np.min_scalar_type(levels - 1)).reshape(running.shape)


def equalize(
    image: _Array,
    *,
    formula: str = "cdf_min",
    rounding: str = "round",
    top: int | None = None,
    mask: _Array | None = None,
    color: str = "channels",
) -> _Array:
    """Equalize a picture; see `equalization_lut`. The table comes from the pixels in `mask` and is applied to all.

    `color` is "channels", each on its own, or "brightness": equalize max(R, G, B) and scale all three alike.
    """
    _choose("color", color, "channels", "brightness")
    _levels(image)
    together = color == "brightness" and image.ndim == 3
    before = np.maximum(np.maximum(image[..., 0], image[..., 1]), image[..., 2]) if together else image
    table = equalization_lut(histogram(before, mask=mask), formula=formula, rounding=rounding, top=top)
    if not together:
        return apply_lut(image, table)
    result = np.empty(image.shape, image.dtype)
    for rows in _strips(image):
        old = before[rows, :, None]
        new, divisor = table[old].astype(np.uint32), np.maximum(old, 1)
        result[rows] = np.where(old == 0, new, (image[rows] * new + divisor // 2) // divisor)  # black has no hue
    return result


def matching_lut(source_hist: ArrayLike, target_hist: ArrayLike, *, rule: str = "ceiling") -> _Array:
    """Return the table that takes the source's CDF F to the target's CDF G, using only levels the target contains.

    Under "ceiling", level r becomes the smallest z with G(z) >= F(r); under "nearest", the z with G(z) nearest F(r),
    the smaller on a tie; under "midpoint", the smallest z with G(z) at or above the middle of r's step in F.
    """
    _choose("rule", rule, "ceiling", "nearest", "midpoint")
    source = _running(source_hist)
    target = _running(target_hist, like=source.shape)
    floats = "f" in (np.asarray(source_hist).dtype.kind, np.asarray(target_hist).dtype.kind)
    tables = []
    for f, g in zip(np.atleast_2d(source), np.atleast_2d(target), strict=True):
        present = np.flatnonzero(np.diff(g, prepend=0))
        whole = 2 * f[-1] * g[-1]  # both CDFs are cross-multiplied to end here, doubled so that halves stay whole
        wanted = (2 * f - np.diff(f, prepend=0) if rule == "midpoint" else 2 * f) * g[-1]
        if floats:  # shares such as 0.1 carry rounding error, which must not decide a tie
            wanted = np.where(wanted < whole, wanted - (whole >> 48), wanted)
        steps = g[present] * f[-1]
        bounds = steps[:-1] + (steps[1:] if rule == "nearest" else steps[:-1])
        tables.append(present[np.searchsorted(bounds, wanted)])
    return np.array(tables, np.min_scalar_type(source.shape[-1] - 1)).reshape(source.shape)


def match(image: _Array, reference: _Array, *, rule: str = "ceiling", mask: _Array | None = None) -> _Array:
    """Give each channel the reference's histogram, as nearly as a table can; see `matching_lut`.

    The reference may differ in size, depth and channels. `mask` picks the pixels of `image` to count.
    """
    levels, other = _levels(image), _levels(reference)
    counts = histogram(_gray(reference) if image.ndim == 2 else reference)
    target = np.zeros((*counts.shape[:-1], levels), np.int64)
    np.add.at(target.T, np.rint(np.arange(other) * (levels - 1) / (other - 1)).astype(int), counts.T)
    return specify(image, target, rule=rule, mask=mask)


def exponential_pdf(rate: float, *, levels: int = 256) -> _Array:
    """Return p(z) proportional to exp(-rate * z / (levels - 1)), summing to 1. Rate 0 is flat; below 0 is bright."""
    if not isinstance(rate, numbers.Real) or not math.isfinite(rate):
        raise ValueError(f"rate must be a finite number, such as 3, not {rate!r}")
    if not isinstance(levels, numbers.Integral) or levels < 1:
        raise ValueError(f"levels must be a positive whole number, such as 256, not {levels!r}")
    exponent = -float(rate) * np.linspace(0, 1, levels)
    weights = np.exp(np.maximum(exponent - exponent.max(), -700))  # neither overflow nor a weight of exactly 0
    return weights / weights.sum()


def specify(image: _Array, target: ArrayLike, *, rule: str = "ceiling", mask: _Array | None = None) -> _Array:
    """Shape the histogram like `target`, any non-negative weights, one for each level; see `matching_lut`."""
    return apply_lut(image, matching_lut(histogram(image, mask=mask), target, rule=rule))


def specify_exact(image: _Array, target: ArrayLike) -> _Array:
    """Give every level its share of `target` to within one pixel, by ranking the pixels and filling levels in order.

    Pixels rank by level, then by how their neighbors lean, then by a fixed shuffle, so the result is repeatable.
    """
    levels = _levels(image)
    running = np.atleast_2d(_running(target, like=(*image.shape[2:], levels)))
    size = image.shape[0] * image.shape[1]
    shuffle, bits = np.random.RandomState(0).permutation(size), size.bit_length()  # NumPy never changes this stream
    result = np.empty((size, _channels(image)), image.dtype)
    for channel, g in enumerate(running):
        plane = np.atleast_3d(image)[..., channel]
        # One integer holds all three keys, which sorts many times faster than np.lexsort.
        keys = ((plane.astype(np.int64) << 18) + _lean(plane)).ravel()[shuffle] << bits | np.arange(size)
        keys.sort()
        quota = np.diff((2 * size * g + g[-1]) // (2 * g[-1]), prepend=0).astype(np.int64)
        result[shuffle[keys & (2**bits - 1)], channel] = np.repeat(np.arange(levels, dtype=image.dtype), quota)
    return result.reshape(image.shape)


def _lean(plane: _Array) -> _Array:
    """Estimate how far each pixel lies above or below its level, in 2^-20 of a step; notebook 05 explains how."""
    ranks = np.maximum(np.cumsum(histogram(plane) > 0) - 1, 0)  # a step is the way to the next level in use
    steps = np.pad(apply_lut(plane, ranks), 1, mode="edge").astype(np.float32)
    lean = np.zeros(plane.shape, np.float32)
    for _ in range(5):
        previous, lean = np.pad(lean, 1, mode="edge"), np.zeros_like(lean)
        for rows in _strips(plane):
            step, old = steps[rows.start : rows.stop + 2], previous[rows.start : rows.stop + 2]
            for side in (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]):
                gap = step[side] - step[1:-1, 1:-1] + old[side]
                lean[rows] += 0.03 * gap / (0.15 + np.abs(gap))
    return np.rint(lean * 2**20).astype(np.int32)


def _levels(image: _Array) -> int:
    """Return L, or refuse what is not an image."""
    if not isinstance(image, np.ndarray) or np.ma.isMaskedArray(image):
        raise TypeError(f"expected a plain array, not {type(image).__name__}; use read_image(path), and mask= to mask")
    if image.dtype not in (np.uint8, np.uint16):
        raise TypeError(f"expected uint8 or uint16, not {image.dtype}; scale to 0..255, round, and use astype('uint8')")
    if image.size == 0 or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
        raise ValueError(f"expected shape (H, W) or (H, W, 3) with pixels, not {image.shape}; drop any alpha channel")
    return 256**image.itemsize


def _channels(image: _Array) -> int:
    return 3 if image.ndim == 3 else 1


def _gray(image: _Array) -> _Array:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def _choose(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def _running(weights: ArrayLike, like: tuple[int, ...] | None = None) -> _Array:
    """Return running sums as Python integers, which neither round nor overflow, broadcast to the shape `like`."""
    array = np.asarray(weights)
    if (
        array.dtype.kind not in "biuf"
        or array.ndim == 0
        or array.shape[:-1] not in ((), (3,))
        or np.ma.is_masked(weights)
    ):
        raise TypeError("expected numbers of shape (L,) or (3, L), as histogram() returns")
    if like and array.shape not in (like, like[-1:]):
        raise ValueError(f"the target has shape {array.shape}; give one weight for each level, shape {like}")
    if not (np.isfinite(array).all() and (array >= 0).all() and array.any(axis=-1).all()):
        raise ValueError("counts and weights must be finite and not negative, with at least one above zero")
    if array.dtype.kind == "f":
        array = np.frompyfunc(math.ceil, 1, 1)(array.astype(float) / array.max(axis=-1, keepdims=True) * 2.0**100)
    return np.broadcast_to(np.cumsum(array.astype(object), axis=-1), like or array.shape)


def _strips(image: _Array) -> Iterator[slice]:
    """Yield bands of rows that fit the cache; NumPy would widen a whole picture to 8 bytes a sample."""
    height = max(1, 2**18 // image.shape[1])
    return (slice(start, start + height) for start in range(0, len(image), height))


def _words(pixels: _Array, channels: int) -> tuple[_Array, _Array]:
    """View samples as rows of 16-bit words, which halves the work on 8 bits. Also return an odd last pixel, if any."""
    flat = np.ascontiguousarray(pixels).reshape(-1)
    end = flat.size - flat.nbytes % (2 * channels)
    return flat[:end].view("<u2").reshape(-1, channels), flat[end:]


# Measure and show


def crop(image: _Array, side: int = 256) -> _Array:
    """Return the center, at most `side` pixels each way: small enough for a plain Python loop."""
    top, left = (max(0, length - side) // 2 for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def statistics(image: _Array) -> dict[str, Any]:
    """Return the range, mean, standard deviation (SD), levels used and entropy of a picture, channels pooled."""
    counts = np.atleast_2d(histogram(image)).sum(axis=0)
    used = np.flatnonzero(counts)
    p = counts[used] / counts.sum()
    mean, entropy = float(p @ used), float(p @ np.log2(1 / p))
    spread = {"Min": int(used[0]), "Max": int(used[-1]), "Mean": mean, "SD": math.sqrt(p @ (used - mean) ** 2)}
    return spread | {"Levels used": len(used), "Entropy (bits)": entropy}


def distance(hist: ArrayLike, target: ArrayLike) -> float:
    """Return the earth mover's distance: the mean levels a pixel must move to turn one histogram into the other."""
    return float(np.abs(cdf(hist) - cdf(target)).sum(axis=-1).mean())


def say(markdown: str) -> None:
    """Show a paragraph of Markdown, for prose that holds computed numbers."""
    _display({"text/markdown": markdown})


def table(rows: Sequence[Mapping[str, Any]], caption: str) -> None:
    """Show dictionaries as the rows of a captioned table. Keys and strings are Markdown; floats get two decimals."""

    def cell(value: Any) -> str:
        return (
            value.replace("|", r"\|")
            if isinstance(value, str)
            else f"{value:,{'d' if isinstance(value, numbers.Integral) else '.2f'}}"
        )

    rule = [":--" if isinstance(value, str) and not value[:1].isdigit() else "--:" for value in rows[0].values()]
    lines = [list(rows[0]), rule, *([row[key] for key in rows[0]] for row in rows)]
    _display({"text/markdown": "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)}, caption)


def figure(height: float = 2.4, width: float = 7) -> Figure:
    """Return an empty figure, in inches as wide as a page, that shares no state with pyplot."""
    from matplotlib.figure import Figure  # imported late, as it doubles the start-up of `histreport check`

    return Figure(figsize=(width, height), dpi=150, layout="constrained")


def show_figure(fig: Figure, caption: str) -> None:
    """Show a figure with a plain-text caption, which is also its alt text."""
    pixels = cv2.cvtColor(_render(fig), cv2.COLOR_RGB2BGR)
    kind, data = "image/png", cv2.imencode(".png", pixels, [cv2.IMWRITE_PNG_COMPRESSION, 3])[1]
    if data.size > 150_000:  # photographs would take a notebook past 2 MB
        options = [cv2.IMWRITE_JPEG_QUALITY, 88, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
        kind, data = "image/jpeg", cv2.imencode(".jpg", pixels, options)[1]
    _display({kind: base64.b64encode(data.tobytes()).decode()}, caption, **{kind: {"alt": caption, "width": 760}})


def show(
    pictures: Mapping[str, _Array],
    caption: str,
    *,
    targets: Mapping[str, ArrayLike] | None = None,
    histograms: bool = True,
) -> None:
    """Show titled pictures at fixed limits, above their histograms and CDFs. `targets` adds a curve under a title."""
    tops = [_levels(image) - 1 for image in pictures.values()]
    # Laid out by hand, in inches: that takes half the time of a layout engine, and keeps the titles level.
    rows = max(map(_channels, pictures.values())) if histograms else 0
    margin, gap = (0.58, 0.42) if rows else (0.05, 0.08)
    pitch = (7 - 2 * margin + gap) / len(pictures)
    wide = pitch - (0.12 if rows else gap)
    tall = max(0.3, min(1.9 if rows else 2.6, wide * max(i.shape[0] / i.shape[1] for i in pictures.values())))
    below = 0.42 + (1.05 if rows == 1 else 0.75 * rows) if rows else 0.05
    fig = figure(below + tall + 0.25)
    for column, (title, image) in enumerate(pictures.items()):
        left, top = margin + column * pitch, tops[column]
        ax = _place(fig, left + (pitch - gap - wide) / 2, below, wide, tall)
        step = math.ceil(max(image.shape) / 900)  # skip pixels: averaging them would hide noise
        ax.imshow(image[::step, ::step] / (1 if image.ndim == 2 else top), cmap="gray", vmin=0, vmax=top)
        ax.set(xticks=[], yticks=[], title=title, anchor="N")
        if rows:
            box, sides = (left, pitch - gap, below - 0.42), (column == 0, column == len(pictures) - 1)
            _draw_histogram(fig, image, *box, *sides, target=(targets or {}).get(title))
    show_figure(fig, caption)


def save(folder: str | Path, name: str, image: _Array) -> None:
    """Save a result at full size as `name`.png, and its histogram as `name`_histogram.png."""
    fig = figure(2.2 + 0.6 * _channels(image), width=5)
    _draw_histogram(fig, image, 0.62, 3.8, fig.get_figheight() - 0.45)
    for file, pixels in ((f"{name}.png", image), (f"{name}_histogram.png", _render(fig))):
        path = Path(folder, file).expanduser()
        write_image(path, pixels)
        with path.with_name(".written").open("a", encoding="utf-8") as ledger:  # lets a later build clear the file
            ledger.write(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n")


def _place(fig: Figure, *inches: float) -> Axes:
    fig.set_layout_engine("none")
    return fig.add_axes(tuple(inches / np.tile(fig.get_size_inches(), 2)))


def _draw_histogram(
    fig: Figure,
    image: _Array,
    x: float,
    width: float,
    height: float,
    left: bool = True,
    right: bool = True,
    target: ArrayLike | None = None,
) -> None:
    """Stack each channel's counts, in 256 bins, and CDF at the figure's foot. `left` and `right` label those sides."""
    counts = np.atleast_2d(histogram(image))
    levels, total, row = counts.shape[1], counts[0].sum(), height / len(counts)
    edges = np.linspace(0, levels, 257) - 0.5
    looks = (
        {"Pixels": "#8f969e"}
        if image.ndim == 2
        else {"R pixels": "#dd776d", "G pixels": "#62b077", "B pixels": "#6d9ce0"}
    )
    for channel, (label, color) in enumerate(looks.items()):
        bins, ax = (
            counts[channel].reshape(256, -1).sum(axis=1),
            _place(fig, x, 0.42 + height - (channel + 1) * row, width, row - 0.16),
        )
        ax.stairs(bins, edges, fill=True, facecolor=color, edgecolor=color, lw=0.3, snap=False)
        usual = np.sort(bins)[-4] if np.count_nonzero(bins) > 16 else bins.max()
        limit = 1.1 * bins[bins <= 3 * usual].max()  # one clipped spike must not flatten the rest
        if target is not None:
            weights = np.broadcast_to(np.asarray(target, float), counts.shape)[channel].reshape(256, -1).sum(axis=1)
            line = weights / weights.sum() * total
            ax.plot((edges[1:] + edges[:-1]) / 2, line, color="#c75200", lw=1.3, ls="--")
            limit = max(limit, 1.1 * line.max())
        if bins.max() > limit:
            note = f"↑ {bins.max():,}" if bins.argmax() < 128 else f"{bins.max():,} ↑"
            side = "left" if bins.argmax() < 128 else "right"
            ax.text(
                edges[bins.argmax()] + levels / (50 if side == "right" else -50),
                limit,
                note,
                ha=side,
                va="bottom",
                size=7,
            )
        ax.set(
            xlim=(-0.02 * levels, 1.02 * levels),
            ylim=(0, limit),
            xticks=[0, levels // 2, levels - 1],
            ylabel=label if left else "",
        )
        ax.locator_params(axis="y", nbins=3, integer=True, steps=[1, 2, 5, 10])
        ax.yaxis.set_major_formatter(
            lambda n, _: f"{n / 1e6:g}M" if n >= 1e6 else f"{n / 1e3:g}k" if n >= 1e3 else f"{n:g}"
        )
        ax.tick_params(labelbottom=channel == len(looks) - 1, pad=2)
        twin = ax.twinx()
        twin.plot(edges, np.append(0, np.cumsum(bins)) / total, color="#10243e", lw=0.9, drawstyle="steps-pre")
        twin.set(ylim=(0, 1.04), yticks=[0, 0.5, 1] if right else [], ylabel="CDF" if right else "")
    ax.set_xlabel("Level" if levels == 256 else "Level (bins of 256)", labelpad=2)


def _render(fig: Figure) -> _Array:
    """Rasterize a figure in the report's type size, with a font for Chinese, Japanese and Korean if it needs one."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.font_manager import fontManager
    from matplotlib.text import Text

    for text in fig.findobj(Text):
        text.set_fontsize(min(float(text.get_fontsize()), 8.5))
        if max(text.get_text(), default="") >= "\u2e80":
            fontManager.addfont(str(noto_cjk_sans_otc.FONT_PATH))
            text.set_fontfamily(["DejaVu Sans", "Noto Sans CJK JP"])
    canvas = FigureCanvasAgg(fig)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _display(data: dict[str, str], caption: str | None = None, **metadata: Any) -> None:
    """Publish an output. Viewers show its caption as a second output; the exporter numbers it from the metadata."""
    from IPython.display import display

    display(data, raw=True, metadata=metadata | ({"caption": caption} if caption else {}))
    if caption:
        escaped = re.sub(r"([\\`*_<>\[\]$&~])", r"\\\1", caption.strip())
        display({"text/markdown": f"*{escaped}*"}, raw=True, metadata={"repeats_caption": True})
