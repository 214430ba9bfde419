"""Write images to disk, whole or not at all."""

import hashlib
import uuid
from pathlib import Path

from numpy.typing import ArrayLike

from histreport.imaging.arrays import Array, level_count
from histreport.imaging.figures import histogram_figure
from histreport.imaging.rendering import encode, rasterize

WRITTEN_LIST = ".written"  # lists what we wrote, in sha256sum's format, so that a later build may clear it


def write_image(path: str | Path, image: Array) -> None:
    """Write an image in the format its extension names, creating folders and replacing the file atomically."""
    path = Path(path).expanduser()
    extension = path.suffix.lower()
    allowed = _extensions_for(image)
    if extension not in allowed:
        raise ValueError(f"{path}: save this {8 * image.itemsize}-bit image as one of {', '.join(allowed)}")
    write_whole(path, encode(extension, image))


def write_whole(path: Path, data: bytes) -> None:
    """Create or replace a file in one step, so that it is never half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save(folder: str | Path, name: str, image: Array, *, counts: ArrayLike | None = None) -> None:
    """Save a result at full size as `name`.png, and its histogram, or `counts` if given, as `name`_histogram.png."""
    level_count(image)
    files = {f"{name}.png": image, f"{name}_histogram.png": rasterize(histogram_figure(image, counts))}
    for file_name, pixels in files.items():
        path = Path(folder, file_name).expanduser()
        write_image(path, pixels)
        with path.with_name(WRITTEN_LIST).open("a", encoding="utf-8") as written:
            written.write(f"{digest(path)}  {path.name}\n")


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _extensions_for(image: Array) -> list[str]:
    is_8_bit = level_count(image) == 256
    extensions = [".png", ".tif", ".tiff", ".pgm" if image.ndim == 2 else ".ppm"]
    if is_8_bit:
        extensions += [".jpg", ".jpeg", ".bmp", ".webp"]
    return extensions
