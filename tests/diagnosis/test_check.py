"""`histreport check`, on results made without helpers."""

import io
import math
from pathlib import Path

import cv2
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import helpers
from tests import reference
from tests.diagnosis.saving import by_imsave
from tests.samples import encoded, photo

COLOR, TARGET = photo(), photo(40, 30, seed=1) // 2
GRAY = np.maximum(COLOR[..., 0], 60)  # a tall first bar tells the formulas apart
EQUALIZED = reference.equalize(GRAY)


def by_channel(image):
    return np.dstack([reference.equalize(plane) for plane in reference.planes(image)])


def through(there, channel, back):
    converted = cv2.cvtColor(COLOR, there)
    converted[..., channel] = reference.equalize(converted[..., channel])
    return cv2.cvtColor(converted, back)


def through_pillow():
    luma, *colors = Image.fromarray(COLOR).convert("YCbCr").split()
    equalized = Image.fromarray(reference.equalize(np.array(luma)))
    return np.array(Image.merge("YCbCr", [equalized, *colors]).convert("RGB"))


def cdf(image):
    return reference.counts(image).cumsum() / image.size


def mapped(table, image=GRAY):
    return np.asarray(table).astype(np.uint8)[image]


EXCLUSIVE = mapped(np.rint(np.append(0, cdf(GRAY)[:-1]) * 255))


@pytest.fixture
def check(command):
    def run(before, after, *options, format="png"):
        for name, image, kind in (("before.png", before, "png"), ("after", after, format), ("ref.png", TARGET, "png")):
            Path(name).write_bytes(image if isinstance(image, bytes) else encoded(image, kind))
        status, out, _ = command("check", "before.png", "after", *options)
        if "Each call" in out:  # every call that it prints must really give AFTER
            names = vars(helpers) | {"np": np, "cv2": cv2, "Image": Image}
            for line in (line.strip() for line in out.splitlines()[1:]):
                if " = " in line:
                    exec(line, names)
                else:
                    assert (np.atleast_3d(eval(line, names)) == np.atleast_3d(after)).all(), line
        return status, out

    return run


@pytest.mark.parametrize(
    ("before", "after", "call"),
    [
        (GRAY, GRAY // 3, "darken(x)"),
        (GRAY, (GRAY * 2.0 // 3).astype(np.uint8), "darken(x, 2 / 3)"),
        (GRAY, np.round(GRAY / 3).astype(np.uint8), "np.round(x / 3).astype(x.dtype)"),
        (GRAY, np.round(GRAY / 1.5).astype(np.uint8), "np.round(x / 3 * 2).astype(x.dtype)"),
        (GRAY, EQUALIZED, "equalize(x)"),
        (GRAY, reference.equalize(GRAY, "cdf"), 'equalize(x, formula="cdf")'),
        (GRAY, reference.equalize(GRAY, "cdf", math.floor), 'equalize(x, formula="cdf", rounding="floor")'),
        (GRAY, reference.equalize(GRAY, rounding=math.floor), 'equalize(x, rounding="floor")'),
        (GRAY, np.dstack([EQUALIZED] * 3), "equalize(x)"),
        (np.dstack([GRAY] * 3), EQUALIZED, "equalize(x)"),
        (GRAY * np.uint16(200), reference.equalize(GRAY * np.uint16(200)), "equalize(x)"),
        (COLOR, by_channel(COLOR), "equalize(x)"),
        (COLOR, reference.equalize(cv2.cvtColor(COLOR, cv2.COLOR_RGB2GRAY)), "equalize(x)"),
        (COLOR, reference.equalize(np.array(Image.fromarray(COLOR).convert("L"))), "equalize(x)"),
        (COLOR, cv2.imdecode(np.frombuffer(encoded(COLOR, "png"), np.uint8), 0) // 3, "darken(x)"),
        (COLOR, (COLOR.sum(axis=2) // 9).astype(np.uint8), "darken(x)"),
        (
            GRAY,
            reference.equalize(GRAY // 3, "cdf", math.floor),
            'equalize(darken(x), formula="cdf", rounding="floor")',
        ),
        (GRAY, reference.equalize(np.round(GRAY / 3).astype(np.uint8)), "equalize(np.round(x / 3).astype(x.dtype))"),
        (COLOR, by_channel(COLOR // 3), "equalize(darken(x))"),
        (COLOR, through(cv2.COLOR_RGB2YCrCb, 0, cv2.COLOR_YCrCb2RGB), 'equalize(x, color="luma")'),
        (COLOR, helpers.equalize(COLOR, color="brightness"), 'equalize(x, color="brightness")'),
    ],
)
def test_standard_result_is_named(check, before, after, call):
    status, out = check(before, after)
    assert status == 0 and "Each call" in out and f"  {call}\n" in out


@pytest.mark.parametrize("rule", ["ceiling", "nearest", "midpoint"])
def test_matching_rule_is_named(check, rule):
    pairs = zip(reference.planes(COLOR), reference.planes(TARGET), strict=True)
    after = np.dstack([reference.specify(a, reference.counts(b).tolist(), rule) for a, b in pairs])
    status, out = check(COLOR, after, "--reference", "ref.png")
    assert status == 0 and out.count("match(") == 1 and f'rule="{rule}"' in out


def test_all_formulas_that_fit_are_listed(check):
    two = np.array([[10, 20]], np.uint8)
    assert check(two, np.array([[0, 255]], np.uint8))[1].count("equalize") == 3


def test_opencv_near_tie(check):
    ramps = (np.arange(size, dtype=np.uint8)[None] for size in range(2, 256))
    tie = next(ramp for ramp in ramps if (cv2.equalizeHist(ramp) != reference.equalize(ramp)).any())
    status, out = check(tie, cv2.equalizeHist(tie))
    assert status == 0 and "cv2.equalizeHist(x)" in out and "equalize(x)" not in out


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (GRAY, reference.equalize(GRAY, rounding=math.floor, top=254), "scaled to 254"),
        (COLOR, by_channel(COLOR)[..., ::-1], "red and blue swapped"),
        (COLOR, COLOR[..., ::-1], "red and blue swapped"),
        (COLOR, reference.equalize(cv2.cvtColor(COLOR, cv2.COLOR_BGR2GRAY)), "red and blue swapped"),
        (GRAY, EQUALIZED[1:], "sizes differ: the input is 64 x 48 and the result is 64 x 47"),
        (GRAY, EQUALIZED * np.uint16(257), "depths differ"),
        (GRAY, GRAY, "unchanged"),
        (GRAY, GRAY * 2 // 3, "8-bit overflow"),
        (GRAY, EXCLUSIVE, "exclusive CDF"),
        (GRAY, mapped(reference.counts(GRAY).cumsum() * 255), "never divided by MN"),
        (GRAY, mapped(reference.counts(GRAY).astype(np.uint8).cumsum() * 255 // GRAY.size), "counters kept in uint8"),
        (GRAY, reference.equalize(GRAY // 3, top=254), "scaled to 254"),
        (GRAY, mapped((cdf(GRAY) * 256).clip(max=255)), "scaled to 256"),
        (GRAY, mapped((cdf(GRAY) * 256).astype(int)), "scaled to 256"),
        (GRAY, mapped(np.rint(np.diff(cdf(GRAY), prepend=0) * 255).cumsum().clip(max=255)), "before they are summed"),
        (GRAY, by_imsave(GRAY // 3, cmap="gray", format="jpeg"), "rescaled by imsave"),
        (GRAY, mapped(np.ceil(cdf(GRAY) * 255)), "rounded up"),
        (GRAY, mapped(np.rint(cdf(GRAY) * (len(np.unique(GRAY)) - 1))), "number of levels in use"),
        (COLOR, np.dstack([reference.equalize(COLOR[..., 0]), COLOR[..., 1:]]), "only the red channel"),
        (GRAY, by_imsave(EQUALIZED), "color map (viridis)"),
        (GRAY, by_imsave(EQUALIZED, cmap="jet", format="jpeg"), "color map (jet)"),
        (GRAY, by_imsave(GRAY // 3, cmap="gray"), "rescaled by imsave"),
        (GRAY, by_imsave(EXCLUSIVE, cmap="gray", vmin=0, vmax=255), "exclusive CDF"),
        (GRAY, cv2.blur(EQUALIZED, (3, 3)), "not one output for each level"),
        (GRAY, np.where(GRAY == 100, 0, EQUALIZED), "not monotone: level 99 became"),
        (GRAY, GRAY // 3 + (GRAY > 230), f"darken(x). {(GRAY > 230).sum()} of 3,072 pixels differ, by at most 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fault_is_named(check, before, after, cause):
    status, out = check(before, after)
    assert status == 1 and cause in out


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (COLOR, through(cv2.COLOR_RGB2HSV, 2, cv2.COLOR_HSV2RGB), "HSV's V"),
        (COLOR, through(cv2.COLOR_RGB2YUV, 0, cv2.COLOR_YUV2RGB), "luma"),
        (COLOR, through_pillow(), "luma (YCbCr), by Pillow"),
        (GRAY, by_imsave(EQUALIZED, cmap="gray"), "plt.imsave"),
        (np.uint8([[9, 20, 30, 30, 40, 40, 50]]), np.uint8([[0, 43, 128, 128, 213, 213, 255]]), "But for 3 pixels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_standard_result_that_no_call_gives(check, before, after, words):
    status, out = check(before, after)
    assert status == 0 and words in out


def test_matching_as_textbooks_do_and_off_the_end(check):
    F, G = cdf(GRAY), cdf(cv2.cvtColor(TARGET, cv2.COLOR_RGB2GRAY))
    textbook = np.abs(np.rint(255 * F)[:, None] - np.rint(255 * G)).argmin(axis=1)
    status, out = check(GRAY, mapped(textbook), "--reference", "ref.png")
    assert status == 0 and "whole levels" in out
    status, out = check(GRAY, mapped(np.where(F == 1, 58, np.searchsorted(G, F))), "--reference", "ref.png")
    assert status == 1 and "runs off its end" in out


@pytest.mark.parametrize("whole", [np.floor, np.rint])
@pytest.mark.parametrize("in_use", [True, False])
def test_matching_by_interpolation(check, whole, in_use):
    target = cv2.cvtColor(TARGET, cv2.COLOR_RGB2GRAY)
    levels = np.unique(target) if in_use else np.arange(256)
    status, out = check(
        GRAY, mapped(whole(np.interp(cdf(GRAY), cdf(target)[levels], levels))), "--reference", "ref.png"
    )
    assert status == 0 and ("np.interp" in out or whole is np.rint)  # rounded, it may be the nearest rule


@pytest.mark.parametrize("width", [5, 61, 131])
@pytest.mark.parametrize(("top", "expected_status"), [(255, 0), (254, 1)])
def test_hsv_wherever_a_row_ends(check, width, top, expected_status):
    before = photo(50, width)
    converted = cv2.cvtColor(before, cv2.COLOR_RGB2HSV)
    converted[..., 2] = reference.equalize(converted[..., 2], top=top)
    in_one_row = cv2.cvtColor(converted.reshape(1, -1, 3), cv2.COLOR_HSV2RGB).reshape(before.shape)
    for after in (cv2.cvtColor(converted, cv2.COLOR_HSV2RGB), in_one_row):
        status, out = check(before, after)
        assert status == expected_status and "HSV's V" in out


@pytest.mark.parametrize(("copy", "format"), [("jpeg", "png"), ("webp", "png"), ("jpeg", "jpeg")])
def test_lossy_copy_of_the_input_is_blamed_and_not_the_result(check, copy, format):
    status, out = check(encoded(GRAY // 3, copy, quality=30), reference.equalize(GRAY // 3), format=format)
    assert status == 1 and out.startswith(f"Cannot tell: BEFORE is lossy ({copy.upper()})") and "the original" in out


def test_lossy_file_that_is_the_input_is_judged_as_any_other(check):
    before = encoded(GRAY, "jpeg")
    pixels = np.array(Image.open(io.BytesIO(before)))
    assert check(before, reference.equalize(pixels))[0] == 0
    assert check(before, reference.equalize(pixels, top=254))[1].startswith("Not a standard result: scaled to 254")


def test_far_formula_is_not_named(check):
    status, out = check(GRAY, mapped(255 * np.linspace(0, 1, 256) ** 0.3))
    assert status == 1 and "--reference" in out and "Nearest" not in out


@pytest.mark.parametrize("format", ["jpeg", "webp", "avif"])
@pytest.mark.parametrize(
    ("after", "expected_status", "words"),
    [
        (EQUALIZED, 0, "equalize(x)"),
        (reference.equalize(GRAY // 3, "cdf", math.floor), 0, 'equalize(darken(x), formula="cdf", rounding="floor")'),
        (EXCLUSIVE, 1, "exclusive"),
        (reference.equalize(GRAY, top=254), 1, "scaled to 254"),
        (GRAY, 1, "unchanged"),
        (cv2.createCLAHE().apply(GRAY), 1, "no known formula"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_formula_behind_a_lossy_file_is_judged(check, format, after, expected_status, words):
    status, out = check(GRAY, after, format=format)
    assert status == expected_status and words in out


def test_color_jpeg_from_opencv(check):
    right, swapped = (cv2.imencode(".jpg", by_channel(COLOR)[..., ::order])[1].tobytes() for order in (-1, 1))
    assert check(COLOR, right)[0] == 0
    assert "red and blue swapped" in check(COLOR, swapped)[1]


@pytest.mark.parametrize(("format", "size"), [("png", (6.4, 4.8)), ("jpeg", (6.4, 4.8)), ("png", (0.64, 0.48))])
def test_saved_figure_is_named_at_any_size(check, format, size):
    figure, file = Figure(size, dpi=100), io.BytesIO()
    figure.add_axes((0.2, 0.2, 0.6, 0.6), xticks=[], yticks=[]).imshow(EQUALIZED, cmap="gray")
    figure.savefig(file, format=format)
    status, out = check(GRAY, file.getvalue())
    assert status == 1 and "savefig" in out and "cv2.imwrite" in out


def test_unreadable_input_exits_2(command):
    status, _, error = command("check", "absent.png", "absent.png")
    assert status == 2 and error.count("\n") == 1 and "absent.png: no such file" in error


def test_a_terminal_that_lacks_a_character_still_gets_the_verdict(checkout):
    project = checkout()
    project.env["PYTHONIOENCODING"] = "cp1252"
    (project.root / "原圖.png").write_bytes(encoded(GRAY, "png"))
    (project.root / "after.png").write_bytes(encoded(EQUALIZED, "png"))
    assert project.histreport("check", "原圖.png", "after.png").stdout.startswith("A standard result")
