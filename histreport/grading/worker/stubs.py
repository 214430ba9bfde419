"""Stand in for `google.colab`, which exists only on Colab. Drive's paths are left to `PathResolver`."""

from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from histreport.grading.worker.paths import PathResolver, is_pixel_file
from histreport.grading.worker.screen import do_nothing, from_bgr
from histreport.grading.worker.shell import Shell
from histreport.imaging.arrays import Array

PACKAGE = "google.colab"
MODULES = ("auth", "data_table", "drive", "files", "output", "patches", "runtime", "userdata")


class Colab(MetaPathFinder, Loader):
    """Makes the modules only when they are imported, since notebooks look in sys.modules to learn where they are."""

    def __init__(self, shell: Shell, places: PathResolver) -> None:
        self.shell, self.places = shell, places

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        is_ours = name in ("google", PACKAGE, *(f"{PACKAGE}.{module}" for module in MODULES))
        return ModuleSpec(name, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == PACKAGE:
            for name in MODULES:
                __import__(f"{PACKAGE}.{name}")
        elif module.__name__.startswith(PACKAGE):
            vars(module).update(cv2_imshow=self.cv2_imshow, upload=self.upload, __getattr__=_any_other_function)

    def cv2_imshow(self, a: Array) -> None:
        """Colab clips levels to 8 bits, where a window would scale them."""
        self.shell.output.show(lambda: from_bgr(a.clip(0, 255).astype(np.uint8)))

    def upload(self, *_: Any, **__: Any) -> dict[str, bytes]:
        """Answer with the images beside the notebook, which is where Colab puts an upload."""
        paths = sorted(path for path in self.places.start.iterdir() if path.is_file() and is_pixel_file(path.name))
        if len(paths) > 1:
            self.places.note(f"files.upload() was given all {len(paths)} images beside it, {paths[0].name} first")
        return {path.name: path.read_bytes() for path in paths}


def _any_other_function(name: str) -> Any:
    """Such as drive.mount and files.download."""
    if name.startswith("_"):
        raise AttributeError(name)
    return do_nothing
