"""An IPython shell for grading. It has a notebook's syntax and magics, and needs no sockets and no server."""

import ast
import base64
import contextlib
import io
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from PIL import Image
from traitlets.config import Config

from histreport.diagnosis.answers import describe_error
from histreport.grading.figure_checks import thumbnail
from histreport.grading.records import Record
from histreport.imaging.arrays import Array

MAX_TEXT = 100_000  # characters kept of what one cell prints
MAX_IMAGES = 500  # kept of those that one cell shows outside Matplotlib


class Output(io.StringIO):
    """What one cell printed and displayed."""

    def __init__(self, most_images: int = MAX_IMAGES) -> None:
        super().__init__()
        self.images: deque[Record] = deque(maxlen=most_images)

    def write(self, text: str) -> int:
        super().write(text[: max(0, MAX_TEXT - self.tell())])
        return len(text)

    def display(self, data: dict[str, Any]) -> None:
        self.write(f"\n{data.get('text/markdown') or data.get('text/plain', '')}\n")
        image = data.get("image/png") or data.get("image/jpeg")
        is_figure = data.get("text/plain", "<Figure").startswith("<Figure")  # those are described as they are drawn
        if image and not is_figure:
            file = io.BytesIO(base64.b64decode(image) if isinstance(image, str) else image)
            with contextlib.suppress(OSError):
                self.show(lambda: np.array(Image.open(file).convert("RGB")))

    def show(self, make_pixels: Callable[[], Array]) -> None:
        """Describe an 8-bit RGB image, which is only made if images are being kept."""
        if self.images.maxlen:
            pixels = make_pixels()
            self.images.append({"shape": pixels.shape[:2], "look": thumbnail(pixels)})


class Publisher(DisplayPublisher):
    shell: Any

    def publish(self, data: dict[str, Any], *_: Any, **__: Any) -> None:
        self.shell.output.display(data)


class LastValue(DisplayHook):
    shell: Any

    def write_output_prompt(self) -> None:
        """There is no terminal to write "Out[1]:" on."""

    def write_format_data(self, format_dict: dict[str, Any], md_dict: Any = None) -> None:
        self.shell.output.display(format_dict)


class ForGrading(ast.NodeTransformer):
    """Two changes to each cell, neither of them inside a function."""

    def __init__(self, results: Path) -> None:
        self.results = results

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return node

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        """An assert may insist on one formula where the rubric accepts several, so it stops nothing."""
        return ast.copy_location(ast.Pass(), node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        return self.redirect(node, node.targets[0])

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return self.redirect(node, node.target)

    def redirect(self, node: ast.Assign | ast.AnnAssign, target: ast.expr) -> ast.AST:
        """Point RESULTS at the grader's folder, as the same type: a string stays a string, and a Path a Path."""
        if isinstance(target, ast.Name) and target.id == "RESULTS" and node.value:
            node.value = ast.parse(f"({ast.unparse(node.value)}).__class__({f'{self.results}/'!r})", mode="eval").body
        return node


class Shell(InteractiveShell):
    output = Output()
    has_live_figures = False  # the student's backend shows what later cells add to a figure

    @classmethod
    def start(cls, results: Path, settings: Path) -> "Shell":
        config = Config({"HistoryManager": {"enabled": False}})
        classes = {"display_pub_class": Publisher, "displayhook_class": LastValue}
        shell: Shell = cls.instance(config=config, ipython_dir=str(settings), **classes)
        shell.ast_transformers.append(ForGrading(results))
        return shell

    def run(self, source: str) -> str:
        """Run a cell, leaving what it shows in `output`. Return its error, or ""."""
        self.output = Output()
        with contextlib.redirect_stdout(self.output):
            result = self.run_cell(source)
        error = result.error_before_exec or result.error_in_exec
        return describe_error(error) if error else ""

    @contextlib.contextmanager
    def unseen(self) -> Iterator[None]:
        """Spend no time on the images that a function shows while it is being tried."""
        output, self.output = self.output, Output(most_images=0)
        try:
            yield
        finally:
            self.output = output

    def enable_matplotlib(self, gui: str | None = None) -> Any:
        """Draw inline, even after `%matplotlib widget` or `qt`."""
        self.has_live_figures = gui != "inline"
        return super().enable_matplotlib("inline")

    def enable_gui(self, gui: Any = None) -> None:
        """`%matplotlib inline` asks for this; there is no window to open."""

    def showtraceback(self, *_: Any, **__: Any) -> None:
        """`run` reports the error in one line, and formatting a traceback is slow."""
