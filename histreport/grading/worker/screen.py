"""Stand in for the student's screen. No window opens, nothing waits for a key, and what was shown counts as shown."""

import importlib
import itertools
from collections.abc import Callable
from typing import Any

import cv2
import matplotlib
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends import backend_registry
from PIL import Image

from histreport.grading.worker.shell import Shell
from histreport.imaging.arrays import Array

INLINE = "matplotlib_inline.backend_inline"
KEYS = "\x1bqQ\r "  # pressed in turn, so that a loop that waits for any one of them ends
CLOSED = -1.0  # any property of a window that is gone
WINDOW_CHORES = (
    "namedWindow destroyWindow destroyAllWindows moveWindow resizeWindow setWindowTitle setWindowProperty "
    "startWindowThread setMouseCallback setTrackbarMin setTrackbarMax displayOverlay displayStatusBar"
)


def do_nothing(*_: Any, **__: Any) -> None:
    """Stand in for a function whose work nobody is there to see."""


def replace_screen(shell: Shell) -> None:
    _replace_opencv_windows(shell)
    _replace_backends(shell)

    def show(image: Image.Image, title: str | None = None) -> None:
        shell.output.show(lambda: np.asarray(image.convert("RGB")))

    Image.Image.show = show  # type: ignore[method-assign, assignment]


def from_bgr(pixels: Array) -> Array:
    """Return 8-bit pixels in OpenCV's order as RGB, without any alpha."""
    pixels = np.atleast_3d(pixels)
    return pixels[..., 2::-1] if pixels.shape[2] >= 3 else pixels[..., :1].repeat(3, axis=2)


def _in_a_window(image: Array) -> Array:
    """Return what cv2.imshow shows: it takes floats to run from 0 to 1, and wide integers to 65535."""
    if image.dtype.kind == "f":
        image = image * 255
    elif image.itemsize > 1:
        image = image // 256
    return from_bgr(image.clip(0, 255).astype(np.uint8))


def _replace_opencv_windows(shell: Shell) -> None:
    keys = itertools.cycle(map(ord, KEYS))
    sliders: dict[tuple[str, str], int] = {}

    def imshow(winname: str, mat: Array) -> None:
        shell.output.show(lambda: _in_a_window(np.asarray(mat)))

    def set_slider(name: str, window: str, value: int, *_: Any) -> None:
        sliders[name, window] = value

    stand_ins: dict[str, Callable[..., Any]] = {
        **dict.fromkeys(WINDOW_CHORES.split(), do_nothing),
        **dict.fromkeys(["waitKey", "waitKeyEx", "pollKey"], lambda delay=0: next(keys)),
        "imshow": imshow,
        "getWindowProperty": lambda *_: CLOSED,
        "createTrackbar": set_slider,
        "setTrackbarPos": set_slider,
        "getTrackbarPos": lambda name, window: sliders.get((name, window), 0),
    }
    vars(cv2).update(stand_ins)


def _replace_backends(shell: Shell) -> None:
    """Draw inline, whichever backend is asked for and however. The shell does the same for `%matplotlib`."""

    def use(backend: str, **_: Any) -> None:
        shell.has_live_figures = "inline" not in backend

    matplotlib.use = use
    matplotlib.rcParams.validate["backend"] = lambda _: f"module://{INLINE}"
    backend_registry.load_backend_module = lambda _: importlib.import_module(INLINE)  # type: ignore[method-assign]
    FigureCanvasBase.start_event_loop = do_nothing  # type: ignore[method-assign]  # plt.pause, and waits for a click
