"""Send each path that a notebook uses through `PathResolver`.

Pillow, Matplotlib, NumPy, pathlib, helpers and `%cd` all end in a few of Python's own functions. Only OpenCV does not.
"""

import builtins
import contextlib
import functools
import io
import os
import pkgutil
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import cv2

from histreport.grading.worker.paths import PathResolver

Translation = Callable[[str], str]
WRITING_MODES = set("wax")

_this_thread = threading.local()


def redirect(places: PathResolver, namespace: dict[str, Any]) -> None:
    def replace(module: Any, names: str, *translations: Translation) -> None:
        for name in names.split():
            setattr(module, name, _with_paths(getattr(module, name), *translations))

    replace(cv2, "imread imreadmulti haveImageReader", places.to_read)
    replace(cv2, "imwrite imwritemulti", places.to_write)
    replace(os, "stat lstat access listdir scandir", places.existing)
    if os.name == "nt":  # where these do not call os.stat
        replace(os.path, "exists isfile isdir", places.existing)
    replace(os, "mkdir", places.to_write)
    replace(os, "remove unlink rmdir", places.to_change)
    replace(os, "rename replace", places.to_change, places.to_write)
    replace(shutil, "copy copy2", places.to_read, places.to_write)
    replace(os, "chdir", places.to_enter)
    builtins.open = io.open = namespace["open"] = _opener(places)  # IPython gives the notebook an `open` of its own
    sys.path_hooks.append(functools.partial(_importer, places))


@contextlib.contextmanager
def as_typed() -> Iterator[None]:
    """Leave paths alone, as the kernel's own work needs."""
    before = _is_paused()
    _this_thread.paused = True
    try:
        yield
    finally:
        _this_thread.paused = before


def _is_paused() -> bool:
    return getattr(_this_thread, "paused", False)


def _translated(path: Any, translate: Translation) -> Any:
    typed = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(typed, str) or _is_paused():
        return path
    with as_typed(), contextlib.suppress(OSError, ValueError):  # the real function will say what is wrong with it
        return translate(typed)
    return path


def _with_paths(function: Callable[..., Any], *translations: Translation) -> Callable[..., Any]:
    """Return a function whose first arguments are translated, one by each translation."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if _is_paused() or any(name.endswith("dir_fd") and value is not None for name, value in options.items()):
            return function(*arguments, **options)
        for name in options.keys() & {"filename", "path"}:
            options[name] = _translated(options[name], translations[0])
        paths = list(map(_translated, arguments, translations))
        return function(*paths, *arguments[len(paths) :], **options)

    return call


def _opener(places: PathResolver) -> Callable[..., Any]:
    real_open = io.open

    @functools.wraps(real_open)
    def open_here(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        translate = places.to_write if WRITING_MODES.intersection(mode) else places.to_read
        return real_open(_translated(file, translate), mode, *arguments, **options)

    return open_here


def _importer(places: PathResolver, entry: str) -> Any:
    """Import from the submission's own folder, when one that was added to sys.path is not here."""
    folder = _translated(entry, places.existing)
    if folder == entry:
        raise ImportError(entry)
    return pkgutil.get_importer(folder)
