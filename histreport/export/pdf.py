"""The report as an A4 PDF, through Typst, with no TeX or browser."""

import json
import re
import shutil
import tempfile
import warnings
from bisect import bisect_left
from pathlib import Path

import typst

from histreport import ReportError
from histreport.export import fonts, pandoc
from histreport.export.document import Block, Document
from histreport.export.latex import fix_typst

IMPORTS = '#import "math.typ" as markers\n'
FIGURE_SCALES = (0.8, 0.7, 0.6)
SMALL_FIGURES = 0.75  # below this scale, a figure's labels would be too small to read


def pdf(document: Document, max_pages: int | None = None, min_figure_scale: float = 1) -> bytes:
    """Set the document. To stay within `max_pages`, figures may shrink to `min_figure_scale` of their size."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fonts.copy_figure_fonts(folder)
        for module in pandoc.TEMPLATES.glob("*.typ"):
            shutil.copyfile(module, folder / module.name)
        for name, image in document.images.items():
            (folder / name).write_bytes(image.data)
        try:
            return _fit(document, folder, max_pages, min_figure_scale)
        except ReportError as error:
            raise _with_failing_cell(error, document, folder) from None


def page_count(data: bytes) -> int:
    return len(re.findall(rb"/Type ?/Page\b", data))


def _fit(document: Document, folder: Path, max_pages: int | None, min_figure_scale: float) -> bytes:
    body = _typst_body(document, document.blocks)
    full_size = _compile(document, folder, body)
    if max_pages is None or page_count(full_size) <= max_pages:
        return full_size
    scales = [scale for scale in FIGURE_SCALES if scale > min_figure_scale]
    for scale in [*scales, min_figure_scale]:
        if scale < SMALL_FIGURES:
            _enlarge_labels(document, folder)
        smaller = _compile(document, folder, body, figure_scale=scale)
        if page_count(smaller) <= max_pages:
            return smaller
    return full_size


def _enlarge_labels(document: Document, folder: Path) -> None:
    for name, image in document.images.items():
        if image.from_helpers and image.extension == ".svg":
            (folder / name).write_bytes(image.data.replace(b"font-size: 8.5px", b"font-size: 11px"))


def _typst_body(document: Document, blocks: list[Block]) -> str:
    return IMPORTS + fix_typst(pandoc.convert(document, blocks, "typst-smart"))


def _compile(document: Document, folder: Path, body: str, figure_scale: float = 1) -> bytes:
    data = pandoc.template_data(document)
    data["figure_scale"] = figure_scale
    data["cjk"] = fonts.cjk_family(body + json.dumps(data, ensure_ascii=False))
    main = folder / "report.typ"
    main.write_text(pandoc.template("report.typ").replace("// BODY", body), encoding="utf-8")
    for choice in fonts.choices(folder):
        try:  # PDF/A forbids the boxes that Typst would silently print for a missing character
            inputs = {"report": json.dumps(data)}
            return typst.compile(str(main), font_paths=choice, sys_inputs=inputs, pdf_standards="a-2b")
        except typst.TypstError as error:
            problem = error.message
        if "could not be displayed" not in problem:
            raise ReportError(f"the PDF cannot be set: {problem}; simplify that equation, image or text")
    raise ReportError(fonts.advice(problem))


def _with_failing_cell(error: ReportError, document: Document, folder: Path) -> ReportError:
    """Name the first cell that cannot be set, by halving the document."""
    errors: dict[int, ReportError] = {}  # a later cell may have caused `error`, for another reason

    def fails(count: int) -> bool:
        try:
            body = _typst_body(document, document.blocks[:count])
            _compile(document, folder, "#let link(target, body) = body\n" + body)  # a link's target may be cut off
        except ReportError as own_error:
            errors[count] = own_error
        return count in errors

    with warnings.catch_warnings(action="ignore"):  # they were said on the first try
        count = bisect_left(range(len(document.blocks)), True, key=fails)
    place = document.blocks[count - 1].place if count else "the title block"
    return ReportError(f"{place}: {errors.get(count, error)}")
