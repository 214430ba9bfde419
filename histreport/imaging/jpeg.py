"""Tell a JPEG that lacks only its end marker from one that lacks pixels.

Some phones leave the marker out of a panorama, or write a video over it. A decoder would take bytes of that video for
markers, so the image's own bytes are found by following its segments from the start.
"""

import io
import re
from collections.abc import Iterator

from PIL import Image

START_OF_IMAGE = b"\xff\xd8"
END_OF_IMAGE = b"\xff\xd9"
START_OF_SCAN = b"\xff\xda"
SEQUENTIAL_FRAMES = (b"\xff\xc0", b"\xff\xc1")
PROGRESSIVE_FRAME = b"\xff\xc2"
RESTART_MARKERS = [bytes([0xFF, 0xD0 + number]) for number in range(8)]
# After FF, 00 makes it a byte of data, D0 to D7 a restart within a scan, and FF padding.
MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
START_OF_VIDEO = re.compile(rb"\x00\x00\x00.ftyp", re.DOTALL)  # of an MP4 or QuickTime file

CHANNEL_COUNT_AT = 5  # in a frame's header
MIN_HEADER_LENGTH = 6  # of a frame or a scan
COEFFICIENTS = 64  # in each block of 8 x 8 pixels


def unended_image(data: bytes) -> bytes | None:
    """If no end marker follows a JPEG's last scan, return the file as far as that scan may reach."""
    start = _start_of_last_scan(data) if data.startswith(START_OF_IMAGE) else None
    if start is None:
        return None
    marker = MARKER.search(data, start)
    end = marker.start() if marker else len(data)
    video = START_OF_VIDEO.search(data, start, end)
    if video:
        end = video.start()
    if data.startswith(END_OF_IMAGE, end):
        return None
    return data[:end].rstrip(b"\xff")  # padding, or half of the end marker


def has_every_pixel(image: bytes) -> bool:
    """If the pixels are the same whatever filler follows the data, the decoder needed none of it."""
    return _pixels_with_filler(image, b"\x00") == _pixels_with_filler(image, b"\xaa")


def _pixels_with_filler(image: bytes, byte: bytes) -> bytes:
    # Without restart markers, a file that was cut between two intervals would have its filler skipped.
    filler = b"".join(byte * 256 + marker for marker in RESTART_MARKERS * 2)
    return Image.open(io.BytesIO(image + filler + END_OF_IMAGE)).tobytes()


def _start_of_last_scan(data: bytes) -> int | None:
    """Find the scan that finishes every coefficient of every channel. A file cut between two scans has none."""
    wanted = None
    finished: set[tuple[int, int]] = set()
    progressive = False
    for marker, header, end in _segments(data):
        if len(header) < MIN_HEADER_LENGTH:
            continue
        if marker in SEQUENTIAL_FRAMES or marker == PROGRESSIVE_FRAME:
            wanted = header[CHANNEL_COUNT_AT] * COEFFICIENTS
            progressive = marker == PROGRESSIVE_FRAME
        elif marker == START_OF_SCAN:
            finished |= _finished_by_scan(header, progressive)
            if len(finished) == wanted:
                return end
    return None


def _segments(data: bytes) -> Iterator[tuple[bytes, bytes, int]]:
    """Yield each segment's marker, content and end. Stepping by their lengths passes over the thumbnail in EXIF."""
    end = len(START_OF_IMAGE)
    while (marker := MARKER.search(data, end)) and marker[0] != END_OF_IMAGE:
        start = marker.end()
        length = int.from_bytes(data[start : start + 2], "big")  # counts its own two bytes
        end = start + length
        yield marker[0], data[start + 2 : end], end


def _finished_by_scan(header: bytes, progressive: bool) -> set[tuple[int, int]]:
    """Return each channel and coefficient whose last bit this scan holds."""
    channels = header[1:-3:2]
    first, last, precision = header[-3:]
    bits_still_to_come = precision & 0x0F
    if not progressive:  # some cameras leave those three fields at zero
        coefficients = range(COEFFICIENTS)
    elif bits_still_to_come:
        return set()
    else:
        coefficients = range(first, last + 1)
    return {(channel, coefficient) for channel in channels for coefficient in coefficients}
