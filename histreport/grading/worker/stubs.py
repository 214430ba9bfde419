"""Stubs for what the grader's machine lacks: windows, a keyboard, Matplotlib's other backends and Google Colab.

No window opens and nothing waits for a key. What a window would show is displayed as the cell's output.
"""

import importlib
import itertools
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import cv2
import IPython.display
import matplotlib
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends import backend_registry
from PIL import Image

from histreport.grading.worker.paths import PathResolver, is_pixel_file
from histreport.grading.worker.shell import Shell
from histreport.imaging.arrays import Array

INLINE = "matplotlib_inline.backend_inline"
KEYS = "\x1bqQ\r "  # pressed in turn, so that a loop that waits for any one of them ends
CLOSED = -1.0  # any property of a window that is gone
WINDOW_FUNCTIONS = (
    "namedWindow destroyWindow destroyAllWindows moveWindow resizeWindow setWindowTitle setWindowProperty "
    "startWindowThread setMouseCallback setTrackbarMin setTrackbarMax displayOverlay displayStatusBar"
)
COLAB = "google.colab"
COLAB_MODULES = ("auth", "data_table", "drive", "files", "output", "patches", "runtime", "userdata")
SELF_CHECK = "histreport.diagnosis.self_check"


def install_stubs(shell: Shell, resolver: PathResolver) -> None:
    _stub_opencv_windows()
    _stub_backends(shell)
    Image.Image.show = _pillow_show  # type: ignore[method-assign, assignment]
    sys.meta_path.append(ColabImporter(resolver))
    # `h.check` would only repeat the grader's trials. This reaches the student's own copy of helpers too.
    sys.modules[SELF_CHECK] = ModuleType(SELF_CHECK)
    vars(sys.modules[SELF_CHECK]).update(check=_do_nothing)


def _do_nothing(*_: Any, **__: Any) -> None:
    pass


def _display(pixels: Array) -> None:
    """Display gray or BGR pixels, clipped to 8 bits. Colab's cv2_imshow does just this."""
    _, png = cv2.imencode(".png", pixels.clip(0, 255).astype(np.uint8))
    IPython.display.display(IPython.display.Image(png.tobytes(), format="png"))


def _pillow_show(image: Image.Image, title: str | None = None) -> None:
    _display(cv2.cvtColor(np.asarray(image.convert("RGB")), cv2.COLOR_RGB2BGR))


def _opencv_imshow(winname: str, mat: Array) -> None:
    """Display what a window would show: it takes floats to run from 0 to 1, and wide integers to 65535."""
    pixels = np.asarray(mat)
    if pixels.dtype.kind == "f":
        pixels = pixels * 255
    elif pixels.itemsize > 1:
        pixels = pixels // 256
    _display(pixels)


def _stub_opencv_windows() -> None:
    keys = itertools.cycle(map(ord, KEYS))
    sliders: dict[tuple[str, str], int] = {}

    def set_slider(name: str, window: str, value: int, *_: Any) -> None:
        sliders[name, window] = value

    vars(cv2).update(dict.fromkeys(WINDOW_FUNCTIONS.split(), _do_nothing))
    vars(cv2).update(dict.fromkeys(["waitKey", "waitKeyEx", "pollKey"], lambda delay=0: next(keys)))
    vars(cv2).update(
        imshow=_opencv_imshow,
        getWindowProperty=lambda *_: CLOSED,
        createTrackbar=set_slider,
        setTrackbarPos=set_slider,
        getTrackbarPos=lambda name, window: sliders.get((name, window), 0),
    )


def _stub_backends(shell: Shell) -> None:
    """Draw inline, whichever backend is asked for and however. The shell does the same for `%matplotlib`."""

    def use(backend: str, **_: Any) -> None:
        shell.has_interactive_backend = "inline" not in backend

    matplotlib.use = use
    matplotlib.rcParams.validate["backend"] = lambda _: f"module://{INLINE}"
    backend_registry.load_backend_module = lambda _: importlib.import_module(INLINE)  # type: ignore[method-assign]
    FigureCanvasBase.start_event_loop = _do_nothing  # type: ignore[method-assign]  # plt.pause, and waits for a click


class ColabImporter(MetaPathFinder, Loader):
    """Makes Colab's modules only when they are imported, as notebooks look in sys.modules to learn where they run."""

    def __init__(self, resolver: PathResolver) -> None:
        self.resolver = resolver

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        is_stubbed = name in ("google", COLAB, *(f"{COLAB}.{module}" for module in COLAB_MODULES))
        return ModuleSpec(name, self, is_package=True) if is_stubbed else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == COLAB:
            for name in COLAB_MODULES:
                importlib.import_module(f"{COLAB}.{name}")
        elif module.__name__.startswith(COLAB):
            vars(module).update(cv2_imshow=_display, upload=self.upload, __getattr__=_any_other_function)

    def upload(self, *_: Any, **__: Any) -> dict[str, bytes]:
        """Return the images beside the notebook, which is where Colab puts an upload."""
        paths = sorted(path for path in self.resolver.start.iterdir() if path.is_file() and is_pixel_file(path.name))
        if len(paths) > 1:
            self.resolver.note(f"files.upload() was given all {len(paths)} images beside it, {paths[0].name} first")
        return {path.name: path.read_bytes() for path in paths}


def _any_other_function(name: str) -> Any:
    """Return a stub for drive.mount, files.download and the like."""
    if name.startswith("_"):
        raise AttributeError(name)
    return _do_nothing
