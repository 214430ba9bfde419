"""An IPython shell for grading. It has a notebook's syntax and magics, and needs no sockets and no server."""

import ast
import base64
import contextlib
import io
from collections import deque
from pathlib import Path
from typing import Any

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

MAX_TEXT = 100_000  # characters kept of what one cell prints
MAX_IMAGES = 500  # kept of those that one cell displays


class Output(io.StringIO):
    """The text that one cell printed or displayed, and the image files that it displayed."""

    def __init__(self, keeps_figures: bool = False) -> None:
        super().__init__()
        self.keeps_figures = keeps_figures  # Matplotlib's too, which are otherwise only described as they are drawn
        self.images: deque[bytes] = deque(maxlen=MAX_IMAGES)

    def write(self, text: str) -> int:
        super().write(text[: max(0, MAX_TEXT - self.tell())])
        return len(text)

    def display(self, data: dict[str, Any]) -> None:
        """Keep the richest form of one output, as Jupyter would show it."""
        if image := data.get("image/png") or data.get("image/jpeg"):
            is_figure = data.get("text/plain", "<Figure").startswith("<Figure")
            if self.keeps_figures or not is_figure:
                self.images.append(base64.b64decode(image) if isinstance(image, str) else image)
        elif markup := data.get("text/html") or data.get("text/markdown") or data.get("text/latex"):
            self.write(f"\n{_without_html(markup) if '<' in markup else markup}\n")
        else:
            self.write(f"\n{data.get('text/plain', '')}\n")


def _without_html(markup: str) -> str:
    """Return the text of a piece of HTML, with each row of a table on one line."""
    from bs4 import BeautifulSoup  # imported late, as few notebooks need it

    page = BeautifulSoup(markup, "html.parser")
    for text in list(page.strings):
        if text.find_parent("tr"):
            text.replace_with(f"{text.strip()} ")
    for block in page.select("tr, :is(br, p, div, li):not(tr *)"):
        block.insert_before("\n")
    return page.get_text()


class OutputPublisher(DisplayPublisher):
    """Receives what a cell passes to `display`."""

    shell: Any

    def publish(self, data: dict[str, Any], *_: Any, **__: Any) -> None:
        self.shell.output.display(data)


class LastValueHook(DisplayHook):
    """Receives the value of a cell's last line."""

    shell: Any

    def write_output_prompt(self) -> None:
        """Write nothing, as there is no terminal to show "Out[1]:" on."""

    def write_format_data(self, format_dict: dict[str, Any], md_dict: Any = None) -> None:
        self.shell.output.display(format_dict)


class CellTransformer(ast.NodeTransformer):
    """Removes each assert and points RESULTS at the grader's folder, except inside a function."""

    def __init__(self, results: Path) -> None:
        self.results = results

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return node

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        return ast.copy_location(ast.Pass(), node)  # it may insist on one formula, where the rubric accepts several

    def visit_Assign(self, node: ast.Assign | ast.AnnAssign) -> ast.AST:
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        if isinstance(target, ast.Name) and target.id == "RESULTS" and node.value:
            same_type = f"({ast.unparse(node.value)}).__class__"  # a string stays a string, and a Path a Path
            node.value = ast.parse(f"{same_type}({f'{self.results}/'!r})", mode="eval").body
        return node

    visit_AnnAssign = visit_Assign


class Shell(InteractiveShell):
    output = Output()
    has_interactive_backend = False  # as the student chose it; such a backend shows what later cells add to a figure

    @classmethod
    def start(cls, results: Path, settings: Path) -> "Shell":
        config = Config({"HistoryManager": {"enabled": False}})
        classes = {"display_pub_class": OutputPublisher, "displayhook_class": LastValueHook}
        shell: Shell = cls.instance(config=config, ipython_dir=str(settings), **classes)
        shell.ast_transformers.append(CellTransformer(results))
        return shell

    def run(self, source: str, output: Output) -> BaseException | None:
        """Run a cell, and return its error if it has one. What it shows goes to `output`."""
        self.output = output
        with contextlib.redirect_stdout(output):
            result = self.run_cell(source)
        return result.error_before_exec or result.error_in_exec

    def enable_matplotlib(self, gui: str | None = None) -> Any:
        """Draw inline, even after `%matplotlib widget` or `qt`."""
        self.has_interactive_backend = gui != "inline"
        return super().enable_matplotlib("inline")

    def enable_gui(self, gui: Any = None) -> None:
        """Do nothing. `%matplotlib inline` calls this, and there is no window to open."""

    def showtraceback(self, *_: Any, **__: Any) -> None:
        """Do nothing. `run` returns the error, and formatting a traceback is slow."""
