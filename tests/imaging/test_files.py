"""Reading and writing files as people save them."""

import io
import re
import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import helpers as h
from tests.samples import bad_files, encoded, photo, png

PHOTO = photo()
DEEP = PHOTO.astype(np.uint16) * 250 + 7
IMAGES = Path(__file__).parents[2] / "images"


@pytest.fixture
def read(tmp_path):
    def through_a_file(data, **options):
        path = tmp_path / "作業 '3' \"é\".JPG"  # usually the wrong extension
        path.write_bytes(data)
        return h.read_image(path, **options)

    return through_a_file


@pytest.mark.parametrize("format", ["png", "bmp", "tiff", "ppm"])
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_lossless_formats(read, format, mode):
    image = Image.fromarray(PHOTO).convert("RGB" if (format, mode) == ("ppm", "P") else mode)
    expected = np.array(image.convert("L" if mode in "1L" else "RGB"))
    assert_array_equal(read(encoded(image, format)), expected, strict=True)


@pytest.mark.parametrize(
    ("format", "mode", "options"),
    [
        ("jpeg", "RGB", {"progressive": True}),
        ("jpeg", "CMYK", {}),
        ("tiff", "CMYK", {"compression": "tiff_lzw"}),
        ("mpo", "RGB", {"save_all": True, "append_images": [Image.new("RGB", (8, 8))]}),
        ("png", "RGB", {"save_all": True, "append_images": [Image.new("RGB", (64, 48))]}),
        ("gif", "RGB", {"save_all": True, "append_images": [Image.new("RGB", (64, 48))]}),
        ("webp", "RGB", {}),
        ("avif", "RGB", {}),
        ("heif", "RGB", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(CMYK|several frames)")
def test_lossy_and_many_image_formats(read, format, mode, options):
    image = read(encoded(Image.fromarray(PHOTO).convert(mode), format, **options))
    assert np.abs(image.astype(int) - PHOTO).mean() < 5


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "avif", "heif"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_exif_orientation(read, format, orientation):
    image = Image.fromarray(PHOTO)
    image.getexif()[274] = orientation
    data = encoded(PHOTO, format, exif=image.getexif().tobytes())
    upright = ImageOps.exif_transpose(image)
    assert np.abs(read(data).astype(int) - np.array(upright)).mean() < 5
    assert np.abs(read(data, gray=True).astype(int) - np.array(upright.convert("L"))).mean() < 5


def test_gray_is_stored_luminance_for_jpeg_and_bt601_otherwise(read):
    vivid = np.random.default_rng(0).choice([0, 255], (16, 16, 3)).astype(np.uint8)
    data = encoded(vivid, "jpeg")
    assert_array_equal(read(data, gray=True), cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_GRAYSCALE))
    assert read(encoded(255 * np.eye(3, dtype=np.uint8)[None], "png"), gray=True).tolist() == [[76, 150, 29]]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (png(2, 1, 8, 6, [bytes([200, 0, 0, 255, 0, 0, 100, 51])]), [[200, 0, 0], [204, 204, 224]]),
        (png(2, 1, 8, 4, [bytes([9, 255, 9, 0])]), [9, 255]),
        (png(2, 1, 16, 4, [bytes([1, 1, 255, 255, 1, 1, 0, 0])]), [257, 65535]),
        (png(2, 1, 4, 0, [b"\x12"], tRNS=b"\0\2"), [17, 255]),
        (png(2, 1, 16, 0, [b"\0\1\0\2"], tRNS=b"\0\2"), [1, 65535]),
        (png(2, 1, 8, 3, [b"\0\1"], PLTE=bytes(range(6)), tRNS=b"\xff\0"), [[0, 1, 2], [255, 255, 255]]),
        (encoded(np.array([[[1, 2, 3, 255], [1, 2, 3, 0]]], np.uint8), "tiff"), [[1, 2, 3], [255, 255, 255]]),
    ],
    ids=["rgba", "gray alpha", "gray alpha 16", "gray key 4", "gray key 16", "palette", "tiff"],
)
def test_transparency_is_laid_on_white(read, data, expected):
    with pytest.warns(UserWarning, match="transparency"):
        assert read(data).tolist() == [expected]


@pytest.mark.filterwarnings("error")
def test_opaque_screenshot_with_an_odd_profile_reads_in_silence(read, capfd):
    assert_array_equal(read(encoded(Image.fromarray(PHOTO).convert("RGBA"), "png", icc_profile=b"x" * 200)), PHOTO)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P5 2 1 1023\n\3\xff\0\0", [65535, 0]),
        (b"P6 1 1 1023\n\3\xff\0\0\0\1", [[65535, 0, 64]]),
        (b"P2\n# typed\n2 1 15\n15 1\n", [255, 17]),
        (b"P3 1 1 65535\n1 2 3\n", [[1, 2, 3]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*scaled to the full range")
def test_netpbm_is_scaled_by_its_maximum(read, data, expected):
    assert read(data).tolist() == [expected]


@pytest.mark.parametrize("suffix", [".PNG", ".tif", ".pnm"])
@pytest.mark.parametrize(
    "image", [PHOTO, PHOTO[::-1, :, 0], DEEP, DEEP[..., 1]], ids=["rgb", "gray", "rgb16", "gray16"]
)
def test_round_trip(tmp_path, suffix, image):
    path = tmp_path / "新 folder" / f"a{suffix.replace('.pnm', '.pgm' if image.ndim == 2 else '.ppm')}"
    h.write_image(path, image)
    assert_array_equal(h.read_image(path), image, strict=True)
    assert list(path.parent.iterdir()) == [path]


def test_written_colors_are_in_rgb_order(tmp_path):
    h.write_image(tmp_path / "a.png", PHOTO)
    assert_array_equal(np.array(Image.open(tmp_path / "a.png")), PHOTO)


@pytest.mark.parametrize(("name", "image"), [("a.jpg", DEEP), ("a.bmp", DEEP), ("a.txt", PHOTO), ("a.pgm", PHOTO)])
def test_refused_write_leaves_the_old_file(tmp_path, name, image):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(ValueError, match=r"\.png"):
        h.write_image(tmp_path / name, image)
    assert (tmp_path / name).read_bytes() == b"old"


@pytest.mark.parametrize("name", bad_files())
def test_bad_file_is_refused_with_its_name_and_cause(read, name):
    data, cause = bad_files()[name]
    with pytest.raises(ValueError, match=f"作業.*{cause}"):
        read(data)


def test_credited_recipe_makes_the_overexposed_image(monkeypatch):
    monkeypatch.chdir(IMAGES.parent)
    names = {"np": np, "helpers": h}
    exec(re.search(r"```python\n(.*)```", (IMAGES / "CREDITS.md").read_text("utf-8"), re.DOTALL)[1], names)
    assert_array_equal(names["overexposed"], h.read_image(IMAGES / "chelsea_overexposed.png"))


NOISE = np.random.default_rng(0).integers(0, 256, (45, 59, 3), dtype=np.uint8)
JPEG_KINDS = [
    {},
    {"subsampling": 0, "optimize": True},
    {"subsampling": 1, "restart_marker_blocks": 2},
    {"progressive": True},
    {"progressive": True, "restart_marker_rows": 1},
    {"keep_rgb": True},
]
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(5000) + np.random.default_rng(1).bytes(5000)


def trailers():
    """What may follow the pixels: a video, padding, another image, every marker, and chance."""
    yield from (VIDEO, b"\xff" + VIDEO, bytes(300), b"\xff" * 300)
    yield encoded(PHOTO, "jpeg", progressive=True)
    yield from (b"Motion\xff" + bytes([code]) + VIDEO for code in (0x01, 0xC0, 0xC4, 0xD0, 0xDA, 0xDB, 0xE1))
    yield from (np.random.default_rng(seed).bytes(20_000) for seed in range(5))


@pytest.mark.parametrize("options", JPEG_KINDS)
@pytest.mark.parametrize("gray", [False, True])
def test_jpeg_whose_end_marker_gave_way_to_a_trailer(read, capfd, options, gray):
    data = encoded(NOISE, "jpeg", **options)
    whole = read(data, gray=gray)
    for trailer in trailers():
        assert_array_equal(read(data[:-2] + trailer, gray=gray), whole)
        assert_array_equal(read(data + trailer, gray=gray), whole)
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("ignore:.*CMYK inks")
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_unended_jpeg_is_not_confused_with_its_thumbnail_and_is_turned_upright(read, mode):
    exif = Image.Exif()
    exif[0x0112] = 6  # the orientation
    file = io.BytesIO()
    Image.fromarray(NOISE).convert(mode).save(file, "jpeg", exif=exif.tobytes() + encoded(PHOTO[:8, :8], "jpeg"))
    image = read(file.getvalue()[:-2] + VIDEO)
    assert image.shape[:2] == (59, 45)
    assert_array_equal(image, read(file.getvalue()))


@pytest.mark.parametrize("options", JPEG_KINDS)
def test_video_does_not_stand_in_for_missing_pixels(read, options):
    data = encoded(NOISE, "jpeg", **options)
    scans = [found.start() for found in re.finditer(rb"\xff\xda", data)]
    for end in [*scans, *range(scans[0] + 20, len(data) - 10, 131)]:
        with pytest.raises(ValueError, match="cut short"):
            read(data[:end] + VIDEO)


def bmp(indices, bits, grays):
    """A BMP with a palette of grays, built by hand because Pillow always writes its own depth."""
    rows = np.unpackbits(indices[::-1, :, np.newaxis], axis=2)[..., -bits:].reshape(len(indices), -1)
    pixels = np.packbits(np.pad(rows, [(0, 0), (0, -rows.shape[1] % 32)]), axis=1).tobytes()
    palette = b"".join(bytes([gray, gray, gray, 0]) for gray in grays)
    header = struct.pack("<IiiHHIIiiII", 40, *indices.shape[::-1], 1, bits, 0, len(pixels), 0, 0, len(grays), 0)
    start = 14 + len(header) + len(palette)
    return struct.pack("<2sIII", b"BM", start + len(pixels), 0, start) + header + palette + pixels


@pytest.mark.parametrize(
    ("bits", "grays"), [(8, [0, 255]), (4, [0, 255]), (1, [0, 255]), (8, [0]), (4, range(16)), (8, range(256))]
)
def test_bmp_with_a_gray_palette_keeps_its_levels(read, bits, grays):
    indices = np.random.default_rng(0).integers(0, len(grays), (9, 37), dtype=np.uint8)
    assert_array_equal(read(bmp(indices, bits, grays)), np.uint8(grays)[indices], strict=True)


@pytest.mark.filterwarnings("ignore:.*12-bit")
def test_read_gray_and_read_rgb_take_any_image(tmp_path):
    h.write_image(tmp_path / "color.png", PHOTO)
    h.write_image(tmp_path / "12 bits.png", np.uint16([[0, 2048, 4095]]))
    assert_array_equal(h.read_gray(tmp_path / "color.png"), cv2.cvtColor(PHOTO, cv2.COLOR_RGB2GRAY))
    assert_array_equal(h.read_rgb(tmp_path / "color.png"), PHOTO)
    assert h.read_gray(tmp_path / "12 bits.png").tolist() == [[0, 32776, 65535]]
    assert h.read_rgb(tmp_path / "12 bits.png", keep_gray=True).tolist() == [[0, 32776, 65535]]
    assert h.read_rgb(tmp_path / "12 bits.png", like=PHOTO).tolist() == [[[0] * 3, [128] * 3, [255] * 3]]
    assert_array_equal(h.read_rgb(tmp_path / "color.png", like=DEEP), PHOTO.astype(np.uint16) * 257, strict=True)
