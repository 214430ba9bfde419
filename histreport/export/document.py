"""Turn executed notebooks into one plain HTML body, which pandoc then sets as a web page or for Typst.

A `data-block` attribute marks what templates/blocks.lua sets differently in the two formats.
"""

import html
import re
import urllib.parse
import warnings
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode

from histreport import TITLE, ReportError
from histreport.coursework.notebooks import CellTag, own_cells, tags
from histreport.coursework.selection import is_printed
from histreport.export import images, tables
from histreport.export.latex import Macros
from histreport.export.markdown import find_math, parse
from histreport.export.numbering import OWN_CAPTION_NUMBER, Numbering
from histreport.export.outputs import image_notes, output_html, printed_outputs, source_html, without_controls
from histreport.export.sanitize import sanitize
from histreport.imaging.slider import SLIDER

SHORT_CODE_LINES = 8  # code this short stays on the page of its printed output


@dataclass(frozen=True)
class ReportMetadata:
    """What a report says of itself. These are the user's words, so they reach the templates as data."""

    title: str = TITLE
    course: str = ""
    author: str = ""
    student_id: str = ""
    summary: str = ""
    environment: str = ""
    images: list[str] = field(default_factory=list)
    brief: bool = False


@dataclass(frozen=True)
class Equation:
    """A formula as it was typed, and as pandoc gets it."""

    typed: str
    script: Tag
    place: str


@dataclass
class Block:
    """A fragment of the body, and the cell that it came from."""

    fragment: BeautifulSoup
    notebook: str = ""
    place: str = "the list of references"
    is_solution: bool = False

    def __str__(self) -> str:
        has_bare_text = self.fragment.find(string=re.compile(r"\S"), recursive=False)
        return f"<div>{self.fragment}</div>" if has_bare_text else str(self.fragment)


class Document:
    """The report's body, with the images and sliders that it names."""

    def __init__(
        self, notebooks: dict[str, NotebookNode], folder: Path, metadata: ReportMetadata, titled: bool = False
    ) -> None:
        """Images are linked from `folder`. With `titled`, a notebook that has no title is named after its file."""
        self.folder, self.metadata = folder, metadata
        self.front = metadata
        self.blocks: list[Block] = []
        self.images: dict[str, images.PageImage] = {}
        self.formulas: list[Equation] = []
        self.sliders: list[dict[str, Any]] = []
        self.sources: dict[str, Tag] = {}  # the entries of the list of references, by their text
        self.numbering = Numbering()
        self.notes = image_notes([cell for notebook in notebooks.values() for cell in notebook.cells])

        for name, notebook in notebooks.items():
            if titled and _lacks_title(notebook):
                self._add_title(Path(name).stem)
            self._add_notebook(name, notebook)
        for block in self.blocks:
            self._resolve_links(block.fragment)
            self.numbering.link_references(block.fragment, block.notebook, block.place)
        self._add_references()

    def body(self, blocks: list[Block]) -> str:
        """Return the HTML of the given blocks."""
        parts = []
        for is_solution, group in groupby(blocks, lambda block: block.is_solution):
            text = "\n".join(map(str, group))
            parts.append(f'<div data-block="solution">{text}</div>' if is_solution else text)
        return "\n".join(parts)

    def _add_title(self, title: str) -> None:
        fragment = parse(f"<h1>{html.escape(title)}</h1>")
        self.numbering.heading(fragment.find_all("h1")[0])
        self.blocks.append(Block(fragment, place=title))

    def _add_notebook(self, name: str, notebook: NotebookNode) -> None:
        macros = Macros()
        previous_start = len(self.blocks)
        for number, cell in enumerate(own_cells(notebook), start=1):
            place = f"{name}, cell {number}"
            try:
                blocks = self._blocks(cell, name, place, macros)
            except (OSError, ValueError) as error:
                raise ReportError(f"{place}: {error}") from None
            if CellTag.PRINT_FIRST in tags(cell):
                self.blocks[previous_start:previous_start] = blocks
            elif blocks:
                previous_start = len(self.blocks)
                self._append(blocks, cell)

    def _blocks(self, cell: NotebookNode, notebook: str, place: str, macros: Macros) -> list[Block]:
        if not is_printed(cell, self.metadata.brief):
            if cell.cell_type == "markdown" and "\\" in cell.source:  # a hidden cell may define macros
                _take_definitions(parse(source_html(cell)), macros)
            return []

        def tidy(text: str, from_helpers: bool = False) -> BeautifulSoup:
            fragment = parse(without_controls(text, place))  # one by one, so that an unclosed tag ends with its cell
            sanitize(fragment, place)
            _take_definitions(fragment, macros)
            if CellTag.REFERENCES not in tags(cell):
                self._number(fragment, cell, notebook, place, from_helpers)
            for script in fragment.find_all("script"):
                self.formulas.append(Equation(str(script.string), script, place))
                script.string = macros.for_pandoc(str(script.string))
            return fragment

        source = tidy(source_html(cell))
        if CellTag.REFERENCES in tags(cell):
            self.sources |= {entry.get_text(): entry for entry in source.find_all("li")}
            return []
        outputs = []
        for output in printed_outputs(cell, place):
            if SLIDER in output.get("data", {}):
                outputs.append(parse(f'<div data-block="slider" data-number="{len(self.sliders)}"></div>'))
                self.sliders.append(output.data[SLIDER])
            else:
                outputs.append(tidy(output_html(output), from_helpers="caption" in output.get("metadata", {})))
        if source.pre and outputs and outputs[0].pre and cell.source.count("\n") < SHORT_CODE_LINES:
            source.pre.wrap(Tag(name="div", attrs={"typst:sticky": "true"}))
        return [Block(fragment, notebook, place) for fragment in (source, *outputs) if fragment.contents]

    def _append(self, blocks: list[Block], cell: NotebookNode) -> None:
        previous = self.blocks[-1] if self.blocks else None
        if CellTag.EXERCISE in tags(cell) and cell.cell_type == "markdown":
            blocks = _split_off_solution(blocks[0])
        elif CellTag.EXERCISE in tags(cell) and previous and previous.is_solution:
            for block in blocks:
                block.is_solution = True
        elif previous and cell.cell_type == "markdown":
            _continue_list(previous.fragment, blocks[0].fragment)
        self.blocks += blocks

    def _number(
        self, fragment: BeautifulSoup, cell: NotebookNode, notebook: str, place: str, from_helpers: bool
    ) -> None:
        while drawing := fragment.svg:
            drawing.replace_with(fragment.new_tag("img", src=images.embedded_svg(drawing)))
        for tag in fragment.find_all(True):
            if re.fullmatch(r"h[1-6]", tag.name):
                self.numbering.heading(tag)
            elif tag.name == "caption":
                self.numbering.caption(tag, "Table", notebook)
            elif tag.name == "script":
                self.numbering.equation(tag, notebook)
            elif tag.name == "img" and re.match("(https?:)?//", str(tag.get("src", ""))):
                _leave_as_link(tag, place)
            elif tag.name == "img":
                self._add_image(tag, cell, notebook, place, from_helpers)
        for table in fragment.find_all("table"):
            tables.split_if_wide(table)

    def _add_image(self, tag: Tag, cell: NotebookNode, notebook: str, place: str, from_helpers: bool) -> None:
        image = images.load(str(tag.get("src", "")), cell, self.folder, from_helpers)
        for loss in image.losses:
            warnings.warn(f"{place}: {loss}", stacklevel=1)
        name = f"image-{len(self.images)}{image.extension}"
        self.images[name] = image

        caption = str(tag.get("alt", ""))
        if not caption or re.fullmatch(r"\S+\.(png|jpe?g|gif)", caption):  # Jupyter names every pasted one image.png
            headings = self.numbering.headings
            caption = f"Image for “{headings[-1].title}”." if headings else "Image from the notebook."
        tag.attrs = {"src": name, "alt": OWN_CAPTION_NUMBER.sub("", caption), "width": _width(tag, image)}

        figure = tag.parent
        if figure and figure.name == "p" and len(figure.contents) == 1:
            figure.name = "figure"
            figure.append(label := Tag(name="figcaption"))
            label.string = caption
            if not from_helpers:
                find_math(label)
            self.numbering.caption(label, "Figure", notebook)
            if from_helpers:
                figure.wrap(Tag(name="div", attrs={"data-block": "drawing"}))

    def _resolve_links(self, fragment: BeautifulSoup) -> None:
        for link in fragment.find_all("a"):
            address = urllib.parse.unquote(str(link.get("href", "")))
            if address in self.numbering.anchors:
                link["href"] = self.numbering.anchors[address]
            elif not re.match("https?:|mailto:", address):  # a path would lead nowhere from a hand-in
                link.unwrap()

    def _add_references(self) -> None:
        text = " ".join(block.fragment.get_text() for block in self.blocks)
        cited = [entry for entry in self.sources.values() if _is_cited(entry, text)]
        if not cited:
            return
        level = "h2" if self.metadata.brief else "h1"
        fragment = parse(f"<{level}>References</{level}><ul>{''.join(map(str, cited))}</ul>")
        self.numbering.heading(fragment.find_all(level)[0], numbered=False)
        self._resolve_links(fragment)
        self.blocks.append(Block(fragment))


def _lacks_title(notebook: NotebookNode) -> bool:
    texts = (source_html(cell) for cell in notebook.cells if cell.cell_type == "markdown")
    has_content = any(cell.source.strip() for cell in notebook.cells)
    return has_content and not any(parse(text).h1 for text in texts)


def _is_cited(entry: Tag, text: str) -> bool:
    """An entry that opens with a bold label, such as "Zuiderveld (1994).", is listed only if the text names it."""
    return entry.strong is None or entry.strong.get_text().rstrip(".") in text


def _split_off_solution(block: Block) -> list[Block]:
    """Cut an exercise at its paragraph that starts with "Solution"."""
    for paragraph in block.fragment.find_all("p", recursive=False):
        if paragraph.get_text().startswith("Solution"):
            solution = parse("")
            solution.extend([paragraph, *paragraph.next_siblings])
            return [block, Block(solution, block.notebook, block.place, is_solution=True)]
    return [block]


def _continue_list(earlier: BeautifulSoup, later: BeautifulSoup) -> None:
    """Join a list that runs across cells, as the statement of the tasks does."""
    before, after = earlier.find_all(recursive=False), later.find_all(recursive=False)
    if before and after and before[-1].name == after[0].name == "ul":
        after[0].insert(0, *before[-1].contents)
        before[-1].decompose()


def _take_definitions(fragment: BeautifulSoup, macros: Macros) -> None:
    for script in fragment.find_all("script"):
        script.string = formula = macros.take_definitions(script.get_text())
        if not formula.strip():
            script.decompose()


def _leave_as_link(tag: Tag, place: str) -> None:
    address = str(tag["src"])
    advice = "to print it, save it beside the notebook and link that"
    warnings.warn(f"{place}: {address} stays a link; {advice}", stacklevel=1)
    text = str(tag.get("alt", "")) or address
    tag.name, tag.attrs, tag.string = "a", {"href": address}, text


def _width(tag: Tag, image: images.PageImage) -> str:
    width = image.width
    if asked := re.fullmatch(r"(?P<number>\d+)(?P<unit>px|%)?", str(tag.get("width", ""))):
        width = int(asked["number"])
        if asked["unit"] == "%":
            width = width * images.PAGE // 100
    return str(width) if width < images.PAGE else "100%"
