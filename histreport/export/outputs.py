"""What one cell prints, as HTML: its source, and as much of its outputs as a page can hold.

Whatever is left out gets a warning.
"""

import html
import json
import re
import warnings
from itertools import groupby

from nbformat import NotebookNode

from histreport.coursework.notebooks import CellTag, tags
from histreport.export import streams
from histreport.export.images import embedded
from histreport.export.markdown import find_math, markdown, parse, with_math
from histreport.export.sanitize import warn_unprintable
from histreport.imaging.slider import SLIDER, WIDGET

OBJECT_ADDRESS = re.compile(r"[\[(]?(<[^<>]* at 0x[0-9a-fA-F]+>,?\s*)+[\])]?|<Figure size [^<>]*>")
MATPLOTLIB_VALUE = re.compile(r"<matplotlib\.|<Axes|Container object of|^\[?Text\(")
PLOTTING_CALL = re.compile(r"(plt|ax|axs|axes)\b\S*\(")
OUR_WIDGET = re.compile(r"VBox\(children=\(FloatSlider\(.*description='Rate'")  # the figures beside it say the same
MARKUP = ("text/markdown", "text/html", "text/latex")
MAX_MARKUP = 300_000  # characters of one cell's tables and formulas; 256 rows of 20 columns take half of it
NOT_TEXT = re.compile(r"data:[^\"')]*|<(script|style|svg)\b.*?</\1>", re.DOTALL)
TERMINAL_COLOR = re.compile(r"\x1b\[(?:\d+;)*(?:[349][0-8]|10[0-7])(?:;\d+)*m")
TERMINAL_COMMAND = re.compile(rf"{streams.ESCAPE}|\x1b\][^\a\x1b]*(?:\a|\x1b\\)|\x1b\(B")
CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def source_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return markdown(cell.source)
    if cell.cell_type == "raw":
        return _verbatim(cell.source, "output")
    return "" if CellTag.REMOVE_INPUT in tags(cell) else _verbatim(cell.source, "python")


def output_html(output: NotebookNode) -> str:
    """Return the HTML of an output that `printed_outputs` returned."""
    if "text" in output:
        return _verbatim(output.text, "output")
    data, metadata = output.data, output.get("metadata", {})
    caption = html.escape(metadata.get("caption", ""))
    if "text/latex" not in data and (source := embedded(data)):  # SymPy adds a coarse image to its TeX
        sizes = [size for size in (metadata, *metadata.values()) if isinstance(size, dict) and "width" in size]
        width = html.escape(str(sizes[0]["width"])) if sizes else ""
        return f'<p><img src="{source}" alt="{caption}" width="{width}"></p>'
    if "text/markdown" in data:
        text = markdown(data["text/markdown"])
        return text.replace("<table>", f"<table><caption>{caption}</caption>") if caption else text
    if "text/html" in data:
        find_math(fragment := parse(data["text/html"]))
        return str(fragment)
    return f"<p>{with_math(data['text/latex'])}</p>"


def without_controls(text: str, place: str) -> str:
    """Remove characters that no font has, such as the form feed in a Python string "\\frac"."""
    if found := CONTROL_CHARACTER.search(text):
        advice = 'if it stands for TeX in a Python string, write r"..."'
        warnings.warn(f"{place}: the control character {found[0]!r} is left out; {advice}", stacklevel=1)
    return CONTROL_CHARACTER.sub("", text)


def printed_outputs(cell: NotebookNode, place: str) -> list[NotebookNode]:
    """Return the outputs to print, within a cell's limits. All plain text comes back as streams."""
    if CellTag.REMOVE_OUTPUT in tags(cell):
        return []
    outputs = [output for output in cell.get("outputs", []) if not _is_noise(output, cell)]
    outputs = _join_streams([_printable(output, place) for output in outputs])
    plain = [output for output in outputs if "text" in output]
    texts = [output.text for output in plain]
    kept = streams.cut_together(texts)
    if kept != texts and not any(map(streams.is_cut, texts)):
        warnings.warn(streams.cut_warning(place), stacklevel=1)
    for output, text in zip(plain, kept, strict=True):
        output.text = _as_shown(text, place)
    return _cut_markup([output for output in outputs if "data" in output or output.text.strip()], place)


def image_notes(cells: list[NotebookNode]) -> list[str]:
    """Return, once each, what was changed or assumed about the images that these cells read."""
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    notes = [output.get("metadata", {}).get("image_note") for output in outputs]
    return [note for note in dict.fromkeys(notes) if note]


def _verbatim(text: str, language: str) -> str:
    if not text.strip():
        return ""
    return f'<pre class="{language}"><code>{html.escape(text.rstrip())}</code></pre>'


def _stream(text: str) -> NotebookNode:
    return NotebookNode(output_type="stream", text=text)


def _printable(output: NotebookNode, place: str) -> NotebookNode:
    """Return an output as it is if it has an image or markup, and otherwise as a stream of its text."""
    if output.output_type == "stream":
        return _stream(output.text)
    if output.output_type == "error":
        traceback = "\n".join(output.traceback) or f"{output.ename}: {output.evalue}"
        return _stream(TERMINAL_COMMAND.sub("", traceback) + "\n")

    data = output.data
    if SLIDER in data or any(kind in MARKUP or kind.startswith("image/") for kind in data):
        return output
    if "application/json" in data:
        return _stream(json.dumps(data["application/json"], indent=2, ensure_ascii=False) + "\n")
    kinds = [kind for kind in data if kind != "text/plain"]
    if kinds:  # its plain text is only a stand-in, such as "<Javascript object>"
        warn_unprintable(place, "a widget" if WIDGET in kinds else f"an output of type {kinds[0]}")
        return _stream("")
    return _stream(data.get("text/plain", "") + "\n")


def _join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """A progress bar arrives in many pieces, each of which overwrites the last."""
    joined = []
    for is_text, group in groupby(outputs, lambda output: "text" in output):
        if is_text:
            joined.append(_stream(streams.as_terminal("".join(output.text for output in group))))
        else:
            joined += group
    return joined


def _as_shown(text: str, place: str) -> str:
    if TERMINAL_COLOR.search(text):
        warnings.warn(f"{place}: its output is printed without its colors", stacklevel=1)
    return CONTROL_CHARACTER.sub("", TERMINAL_COMMAND.sub("", text)).expandtabs()


def _cut_markup(outputs: list[NotebookNode], place: str) -> list[NotebookNode]:
    """Put a mark in place of the tables and formulas that are past a cell's limits: markup cannot be cut inside."""
    kept = []
    count = characters = 0
    is_cut = False
    for output in outputs:
        markup = next((output.data[kind] for kind in MARKUP if kind in output.get("data", {})), "")
        count += bool(markup)
        characters += len(NOT_TEXT.sub("", markup))
        if not markup or (count <= streams.MAX_LINES and characters <= MAX_MARKUP):
            kept.append(output)
        elif not is_cut:
            is_cut = True
            kept.append(_stream("[... output cut here: too much to print ...]"))
            warnings.warn(streams.cut_warning(place), stacklevel=1)
    return kept


def _is_noise(output: NotebookNode, cell: NotebookNode) -> bool:
    """Is this an output that means nothing in a report, or that the report says in another place?"""
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if output.get("name") == "stderr" or (WIDGET in data and OUR_WIDGET.match(data.get("text/plain", ""))):
        return True
    if "repeats_caption" in metadata or "image_note" in metadata:
        return True
    if set(data) != {"text/plain"}:
        return False

    text = data["text/plain"].strip()
    if OBJECT_ADDRESS.fullmatch(text):
        return True
    if output.output_type != "execute_result" or not any(embedded(other.get("data", {})) for other in cell.outputs):
        return False
    last_line = cell.source.strip().rpartition("\n")[2]
    return bool(MATPLOTLIB_VALUE.search(text) or PLOTTING_CALL.match(last_line))
