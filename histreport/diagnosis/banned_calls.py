"""Rule R while a function runs: see whether it hands its work to a banned routine or to helpers."""

import functools
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import cv2

OPENCV_ROUTINES = {"calcHist", "equalizeHist", "LUT", "createCLAHE"}
ROUTINES = OPENCV_ROUTINES | {"histogram", "histogram2d", "histogramdd", "bincount", "hist", "hist2d", "histplot"}
ROUTINES |= {"equalize"}
HELPERS = ("helpers", "histreport")
COUNTING_HELPERS = {"histogram", "cdf"}
HARMLESS_HELPERS = {"level_count", "say", "table", "show"}  # these do none of the work
# Never allowed, not even behind a helper that is: the student may have edited that one.
MAPPINGS = {"darken", "equalize", "equalization_lut", "match", "matching_lut", "specify", "exponential_pdf"}
ONLOOKERS = (__name__, "histreport.grading")  # the grader's kernel records any figure that a function draws


def allowed_helpers(function: str) -> set[str]:
    return HARMLESS_HELPERS if function == "count_levels" else HARMLESS_HELPERS | COUNTING_HELPERS


def expose_opencv() -> None:
    """Have Python call OpenCV's routines. A profiler cannot see C call C, as in partial(cv2.LUT) or map()."""

    def called_from_python(routine: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(routine)
        def call(*arguments: Any, **options: Any) -> Any:
            return routine(*arguments, **options)

        return call

    for name in OPENCV_ROUTINES:
        setattr(cv2, name, called_from_python(getattr(cv2, name)))


class CallMonitor:
    """Inside `with`, note in `borrowed` the first routine that does work which the function should do itself."""

    def __init__(self, function: str, root: Path, namespace: dict[str, Any]) -> None:
        self.allowed = allowed_helpers(function)
        self.root = f"{root}{os.sep}"
        self.namespace = namespace
        self.banned_call = ""
        self.harmless: set[CodeType] = set()  # remembered, as a loop may call the same code for every pixel

    def __enter__(self) -> None:
        threading.setprofile(self.on_event)
        sys.setprofile(self.on_event)

    def __exit__(self, *_: object) -> None:
        sys.setprofile(None)
        threading.setprofile(None)

    def on_event(self, frame: FrameType, event: str, routine: Any) -> None:
        if event == "call":
            if frame.f_code not in self.harmless:
                self.on_python_call(frame)
        elif event == "c_call" and routine.__name__ in ROUTINES:
            self.on_banned(routine.__name__, "cv2" if routine.__name__ in OPENCV_ROUTINES else "numpy", frame)
        elif event == "c_call" and routine is sys.setprofile and frame.f_globals is self.namespace:
            self.on_banned("setprofile", "sys", frame)  # it would switch this watch off

    def on_python_call(self, frame: FrameType) -> None:
        name, package = frame.f_code.co_name, _package(frame)
        if self.is_helper(frame):
            if name in MAPPINGS or not self.is_allowed(frame):
                self.banned_call = self.banned_call or f"{'helpers' if package in HELPERS else package}.{name}"
        elif package == "skimage" or (name in ROUTINES and frame.f_globals is not self.namespace):
            self.on_banned(name, package, frame)
        else:
            self.harmless.add(frame.f_code)

    def on_banned(self, name: str, package: str, frame: FrameType) -> None:
        is_fast_path = name == "bincount" and self.is_allowed(frame)
        if not is_fast_path:
            self.banned_call = self.banned_call or f"{package}.{name}"

    def is_helper(self, frame: FrameType) -> bool:
        """Tell helpers, this package and the submission's other files from the notebook, libraries and the kernel."""
        if str(frame.f_globals.get("__name__")).startswith(ONLOOKERS) or frame.f_globals is self.namespace:
            return False
        file = str(frame.f_globals.get("__file__") or "")
        is_submitted = bool(file) and os.path.abspath(file).startswith(self.root) and "site-packages" not in file
        return is_submitted or _package(frame) in HELPERS

    def is_allowed(self, frame: FrameType | None) -> bool:
        """Tell whether a frame works for a helper that the function may call, such as h.histogram."""
        outermost = None
        while frame is not None and frame.f_globals is not self.namespace:
            if self.is_helper(frame):
                outermost = frame
            frame = frame.f_back
        return outermost is not None and _package(outermost) in HELPERS and outermost.f_code.co_name in self.allowed


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
