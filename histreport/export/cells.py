"""What one cell prints, as pieces of HTML."""

import html
import warnings

from nbformat import NotebookNode

from histreport.coursework.notebooks import CellTag, tags
from histreport.export.images import embedded
from histreport.export.markdown import find_math, markdown, parse, with_math
from histreport.export.outputs import CONTROL_CHARACTER


def source_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return markdown(cell.source)
    if cell.cell_type == "raw":
        return verbatim(cell.source, "output")
    return "" if CellTag.REMOVE_INPUT in tags(cell) else verbatim(cell.source, "python")


def output_html(output: NotebookNode) -> str:
    """Set an output that `printed_outputs` returned."""
    if "text" in output:
        return verbatim(output.text, "output")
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
        find_math(piece := parse(data["text/html"]))
        return str(piece)
    return f"<p>{with_math(data['text/latex'])}</p>"


def without_controls(text: str, place: str) -> str:
    """Remove characters that no font has, such as the form feed in a Python string "\\frac"."""
    if found := CONTROL_CHARACTER.search(text):
        advice = 'if it stands for TeX in a Python string, write r"..."'
        warnings.warn(f"{place}: the control character {found[0]!r} is left out; {advice}", stacklevel=1)
    return CONTROL_CHARACTER.sub("", text)


def verbatim(text: str, language: str) -> str:
    if not text.strip():
        return ""
    return f'<pre class="{language}"><code>{html.escape(text.rstrip())}</code></pre>'
