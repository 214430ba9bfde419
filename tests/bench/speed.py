"""Time and peak extra memory of equalize and match, interleaved with their peers."""

import ctypes
import re
import statistics
import time
from pathlib import Path

import cv2
import nbformat
import numpy as np
from PIL import Image, ImageOps
from skimage import exposure

import helpers as h

ROOT = Path(__file__).parents[2]
SIZES = {"0.26": (512, 512), "2.4": (1265, 1897), "24": (4000, 6000)}
ROUNDS = 9


def photograph(height, width):
    """Enlarge a sample and add sensor-like noise, since enlarging alone makes neighbors unrealistically alike."""
    image = cv2.resize(h.read_image(ROOT / "images/coffee.png"), (width, height), interpolation=cv2.INTER_CUBIC)
    noise = np.random.default_rng(0).standard_normal(image.shape, np.float32) * 2
    return np.rint(image + noise).clip(0, 255).astype(np.uint8)


def plain(name):
    """Return a hand-written function from the notebook that teaches it."""
    cells = [cell for path in ROOT.glob("notebooks/0[23]_*") for cell in nbformat.read(path, 4).cells]
    names = {"np": np, "FORMULA": "cdf_min", "ROUNDING": "round", "RULE": "ceiling"}
    exec(next(cell.source for cell in cells if f"def {name}(" in cell.source), names)
    return names[name]


def extra_megabytes(job):
    """Peak resident memory beyond the result. Unlike tracemalloc it sees C libraries too, but it needs Linux."""

    def status(field):
        return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024

    try:
        ctypes.CDLL(None).malloc_trim(0)  # or the job would reuse freed pages unseen
        Path("/proc/self/clear_refs").write_text("5")
    except (OSError, AttributeError):
        return "n/a"
    before, result = status("VmRSS"), job()
    return f"{max(0, status('VmHWM') - before - np.asarray(result).nbytes) / 1e6:.0f}"


def jobs(color):
    gray, reference = cv2.cvtColor(color, cv2.COLOR_RGB2GRAY), h.read_image(ROOT / "images/chelsea.png")
    image, equalize_pixels, match_pixels = Image.fromarray(gray), plain("equalize_pixels"), plain("match_pixels")
    return {
        ("equalize, gray", "helpers"): lambda: h.equalize(gray),
        ("equalize, gray", "OpenCV"): lambda: cv2.equalizeHist(gray),
        ("equalize, gray", "Pillow"): lambda: ImageOps.equalize(image),
        ("equalize, gray", "scikit-image"): lambda: exposure.equalize_hist(gray),
        ("equalize, gray", "plain loop"): lambda: equalize_pixels(gray, 256),
        ("match, RGB", "helpers"): lambda: h.match(color, reference),
        ("match, RGB", "scikit-image"): lambda: exposure.match_histograms(color, reference, channel_axis=-1),
        ("match, RGB", "plain loop"): lambda: match_pixels(color, reference),
    }


def main():
    medians = {}
    for size, shape in SIZES.items():
        work = jobs(photograph(*shape))
        times = {key: [] for key in work}
        for _ in range(ROUNDS):
            for key, job in work.items():
                start = time.perf_counter()
                job()
                times[key].append(time.perf_counter() - start)
        for key in work:
            medians.setdefault(key, {})[size] = statistics.median(times[key])
    print("| Work | By |", *(f"{size} MP, ms (x ours) |" for size in SIZES), "24 / 2.4 MP | Extra MB at 24 MP |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for key, row in medians.items():
        ours = medians[key[0], "helpers"]
        cells = [f"{row[size] * 1e3:,.1f} ({row[size] / ours[size]:.2f})" for size in SIZES]
        cells += [f"{row['24'] / row['2.4']:.1f}", extra_megabytes(work[key])]
        print("|", " | ".join([*key, *cells]), "|")
