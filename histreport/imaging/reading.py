"""Read an image as a viewer shows it, and find the images in a folder."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from histreport.imaging import notes
from histreport.imaging.arrays import Array, apply_lut
from histreport.imaging.color import to_gray
from histreport.imaging.decoding import decode, vet

EXTENSIONS = ".jpg .jpeg .jfif .png .bmp .tif .tiff .pgm .ppm .pbm .pnm .gif .webp .avif .heic .heif"
SENSOR_BITS = (8, 10, 12, 14)  # depths that cameras and scanners store in 16-bit files
WIDENED_BYTE = 257  # an 8-bit level times this is the same gray in 16 bits

# What turns an image upright, by its EXIF orientation.
UPRIGHT: dict[int, Callable[[Array], Array]] = {
    2: np.fliplr,
    3: lambda image: np.rot90(image, 2),
    4: np.flipud,
    5: lambda image: np.flipud(np.rot90(image)),
    6: lambda image: np.rot90(image, -1),
    7: lambda image: np.fliplr(np.rot90(image)),
    8: np.rot90,
}


def read_image(path: str | Path, *, gray: bool = False, full_range: bool = False) -> Array:
    """Read an image upright, with 16 bits kept and transparency laid on white. Say what was changed or assumed.

    `gray` gives a JPEG's stored luminance, and BT.601 luma otherwise. `full_range` scales up a 16-bit file that
    holds fewer bits. Raises FileNotFoundError or ValueError.
    """
    image, remarks = read_with_notes(path, gray=gray, full_range=full_range)
    for remark in remarks:
        notes.announce(Path(path).name, remark)
    return image


def read_with_notes(path: str | Path, *, gray: bool = False, full_range: bool = False) -> tuple[Array, list[str]]:
    """Do the work of `read_image`, and return its notes unsaid."""
    path = Path(path).expanduser()
    data = _read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's remarks on metadata
            file = vet(data)
            image, alpha = _split_alpha(decode(file, gray))
            orientation = file.orientation
            remarks = notes.about_file(file)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

    if full_range and not file.netpbm_maximum and (bits := _fewer_bits(image)):
        remarks.append(notes.about_depth(bits, highest=int(image.max())))
        image = _scale_to_16_bits(image, bits)
    if alpha is not None and (share := np.mean(alpha < np.iinfo(alpha.dtype).max)):
        remarks.append(notes.about_transparency(float(share)))
        image = _lay_on_white(image, alpha)
    if orientation in UPRIGHT:
        image = UPRIGHT[orientation](image)
    image = np.ascontiguousarray(image)
    return (to_gray(image) if gray else image), remarks


def list_pictures(folder: str | Path | None) -> list[Path]:
    """Return the image files in a folder, with "2" before "10". None, for no folder, gives none."""
    if folder is None:
        return []
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise ValueError(f"{folder}: no such folder; name the folder that holds your images")
    visible = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    images = [path for path in visible if path.suffix.lower() in EXTENSIONS.split()]
    if not images:
        raise ValueError(f"{folder} holds no image; put files such as .jpg or .png directly in it")
    return sorted(images, key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    with_numbers_padded = re.sub(r"\d+", lambda number: number[0].zfill(20), path.name)
    return with_numbers_padded.lower(), path.name


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise FileNotFoundError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        cause = "this is a folder" if path.is_dir() else error.strerror
        raise ValueError(f"{path}: {cause}; give an image file that you can open") from None


def _split_alpha(pixels: Array) -> tuple[Array, Array | None]:
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    if channels == 2:
        return pixels[..., 0], pixels[..., 1]
    if channels == 4:
        return pixels[..., :3], pixels[..., 3]
    return pixels, None


def _fewer_bits(image: Array) -> int | None:
    """Return the smallest usual depth that holds a 16-bit image's levels, or None if it is rightly 16 bits."""
    if image.dtype != np.uint16:
        return None
    highest = int(image.max())
    bits = next((bits for bits in SENSOR_BITS if highest < 2**bits), None)
    if bits and not (image % WIDENED_BYTE).any():  # a dark image that was widened from 8 bits
        return None
    return bits


def _scale_to_16_bits(image: Array, bits: int) -> Array:
    table = np.rint(np.linspace(0, 65535, 2**bits)).astype(np.uint16)
    return apply_lut(image, table)


def _lay_on_white(image: Array, alpha: Array) -> Array:
    white = np.iinfo(image.dtype).max
    opacity = alpha if image.ndim == 2 else alpha[..., np.newaxis]
    darkness = (white - image).astype(np.uint32)
    darkness_left = (darkness * opacity + white // 2) // white  # rounded to the nearest level
    return (white - darkness_left).astype(image.dtype)
