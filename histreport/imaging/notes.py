"""What reading changed or assumed about an image, in words, and the one way of saying it."""

import io
import sys
import warnings

import numpy as np
from PIL import Image

from histreport.imaging.decoding import File
from histreport.imaging.display import escape, publish

# Compact copies of the sRGB profile, as photo sites embed them, differ from it by up to this many levels.
MEAN_PROFILE_ERROR = 1
WORST_PROFILE_ERROR = 12
BITS_AFTER_PIXI = 9  # in HEIC and AVIF, the depth lies this far from the start of the word "pixi"


def announce(file_name: str, note: str) -> None:
    """In a notebook, show a note that the report and the build will each repeat once. Elsewhere, warn."""
    message = f"{file_name}: {note}"
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        publish({"text/markdown": f"> {escape(message)}"}, metadata={"image_note": message})
    else:
        warnings.warn_explicit(message, UserWarning, "read_image", 0)


def about_file(file: File) -> list[str]:
    """Return what decoding this file leaves out or has to assume."""
    notes = []
    image = file.image
    if file.netpbm_maximum not in (None, 255, 65535):
        notes.append(f"its levels run to {file.netpbm_maximum}, and were scaled to the full range.")
    if file.has_8_bit_tiff_palette:
        notes.append("its palette stops at 255, where TIFF's should stop at 65535, so 255 was taken as white.")
    if image.format in ("HEIF", "AVIF") and (bits := _container_bits(file.data)) > 8:
        notes.append(f"its {bits} bits a sample were read as 8.")
    if image.format in ("GIF", "PNG", "TIFF", "WEBP") and getattr(image, "is_animated", False):
        notes.append("it holds several frames, and only the first was read.")
    if image.mode == "CMYK":
        notes.append("its CMYK inks were turned into RGB without a color profile, so colors may look different.")
    elif profile := _other_profile(file):
        notes.append(f"its color profile ({profile}) is not sRGB and was ignored; the stored levels are used.")
    return notes


def about_depth(bits: int, highest: int) -> str:
    return (
        f"this 16-bit file has no level above {highest}, so it was taken as {bits}-bit data "
        "and scaled to the full range, 0 to 65535."
    )


def about_transparency(share: float) -> str:
    percent = "under 1%" if share < 0.01 else f"{share:.0%}"
    return (
        f"transparency covers {percent} of it and was laid on white. That white is counted like any other level, "
        "so it adds a bar at the bright end and leaves the subject less of the range."
    )


def _container_bits(data: bytes) -> int:
    start = data.find(b"pixi", 0, max(0, data.find(b"mdat")))  # look in the header only
    return data[start + BITS_AFTER_PIXI] if start >= 0 else 8


def _other_profile(file: File) -> str | None:
    """Return the name of a profile that shows levels differently from sRGB. Names alone do not tell."""
    if not (stored := file.image.info.get("icc_profile")):
        return None
    steps = np.arange(0, 256, 51, dtype=np.uint8)
    colors = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(1, -1, 3)
    sample = Image.fromarray(steps[np.newaxis] if file.is_gray else colors)
    from PIL import ImageCms

    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(stored))
        shown = ImageCms.profileToProfile(sample, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
        name = " ".join(ImageCms.getProfileDescription(profile).split())
    except (OSError, ImageCms.PyCMSError):  # viewers take an image with a broken profile as sRGB
        return None
    error = np.abs(np.array(shown, int) - np.array(sample.convert("RGB")))
    if error.mean() <= MEAN_PROFILE_ERROR and error.max() <= WORST_PROFILE_ERROR:
        return None
    return name or "unnamed"
