"""Rule R for work that is never run: where does its source, in any language, mention a banned routine?"""

import codecs
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

PYTHON = {".py", ".pyw", ".pyx", ".ipynb"}
MATLAB = {".m"}
C_FAMILY = {".c", ".cc", ".cpp", ".cxx", ".c++", ".h", ".hh", ".hpp", ".cu", ".cs", ".java", ".kt", ".js", ".ts"}
SOURCES = PYTHON | MATLAB | C_FAMILY | {".go", ".rs", ".swift", ".jl", ".r"}
MAX_BYTES = 50_000_000  # a notebook with many stored images stays below this
COMMENT_MARKS = ("#", "//", "/*", "*", "%")

# These names belong to a library wherever they stand.
UNMISTAKABLE = (
    "calcHist|equalizeHist|createCLAHE|cvCalcHist|cvEqualizeHist|cvLUT|bincount|histogram2d|histogramdd|hist2d|histplot"
    "|skimage|match_histograms|equalize_hist|equalize_adapthist"
    "|histeq|adapthisteq|imhist|imhistmatch|histcounts|histc|intlut"
    "|CalcHist|EqualizeHist|CreateCLAHE|equalize_histogram|get_histogram"
)
# Students give these names to their own functions and arrays, so they count only where a library is meant.
ORDINARY = "histogram|hist|equalize|LUT"
LIBRARIES = {"np", "numpy", "plt", "pyplot", "pylab", "matplotlib", "cv2", "cv", "Cv2", "Core", "ImageOps", "PIL"}
OWN_OBJECTS = {"self", "this", "cls"}

NAME = re.compile(rf"(?:(?P<owner>\b\w+)?(?:\.|::))?\b(?P<routine>{UNMISTAKABLE}|{ORDINARY})\b", re.ASCII)
IMPORT = re.compile(r"\s*from\s+(?P<package>\w+)[\w.]*\s+import\b(?P<names>.*)")
DEFINITION = re.compile(r"\b(?:def|function|func|fn|void)\s+(?:[\w\[\], ]{1,80}=\s*)?(\w+)", re.ASCII)
ASSIGNMENT = re.compile(rf"\b({ORDINARY})\s*=(?!=)")


@dataclass(frozen=True)
class Source:
    name: str
    suffix: str
    lines: dict[str, str]  # by place, such as "line 3" or "cell 2, line 1"

    @property
    def text(self) -> str:
        return "\n".join(self.lines.values())


def is_source(path: Path) -> bool:
    return path.suffix.lower() in SOURCES


def read_source(path: Path, name: str) -> Source:
    """Raises OSError, or ValueError if the file is too large or is a notebook that cannot be read."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES // 1_000_000} MB")
    text, suffix = _decode(path.read_bytes()), path.suffix.lower()
    return Source(name, suffix, dict(_notebook_lines(text) if suffix == ".ipynb" else _lines(text)))


def _decode(data: bytes) -> str:
    """Routines have ASCII names, which every encoding but the wide ones leaves as they are."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return data.replace(b"\0", b"").decode("utf-8-sig", "replace")  # wide text with no mark is ASCII between zeros


def _lines(text: str, prefix: str = "") -> Iterator[tuple[str, str]]:
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        yield f"{prefix}line {number}", line


def _notebook_lines(text: str) -> Iterator[tuple[str, str]]:
    try:
        for number, cell in enumerate(json.loads(text)["cells"], 1):
            if cell["cell_type"] == "code":
                yield from _lines("".join(cell["source"]), f"cell {number}, ")
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError("it is not a notebook, or is damaged") from None


def mentions(sources: list[Source]) -> Iterator[str]:
    """Yield a line such as "hw3.py, line 7: cv2.equalizeHist" for each mention."""
    defined = {name for source in sources for name in DEFINITION.findall(source.text)}
    for source in sources:
        own = defined | set(ASSIGNMENT.findall(source.text))
        needs_no_import = _needs_no_import(source)
        for place, line in source.lines.items():
            found = [match for match in NAME.finditer(line) if _is_banned(match, own, needs_no_import)]
            if names := dict.fromkeys(match[0] for match in found):
                remark = " (in a comment)" if line.lstrip().startswith(COMMENT_MARKS) else ""
                yield f"{source.name}, {place}: {', '.join(names)}{remark}"


def _needs_no_import(source: Source) -> str:
    """Return a pattern for the ordinary names that mean a library's routine, in this file, with nothing before them."""
    imports = [match for line in source.lines.values() if (match := IMPORT.match(line))]
    takes_everything = any(match["package"] in LIBRARIES and "*" in match["names"] for match in imports)
    if takes_everything or source.suffix in MATLAB:
        return ORDINARY
    return "LUT" if source.suffix in C_FAMILY else ""


def _is_banned(match: re.Match[str], own: set[str], needs_no_import: str) -> bool:
    line, owner, routine = match.string, match["owner"], match["routine"]
    before, after = line[: match.start("routine")], line[match.end() :].lstrip()
    if routine in ("hist", "histplot") and re.search(r"\bweights\s*=", after):
        return False  # it only draws counts that it is given
    imported = IMPORT.match(line)
    if owner in LIBRARIES or (imported and imported["package"] in LIBRARIES):
        return True
    if owner in OWN_OBJECTS:
        return False
    if not re.fullmatch(ORDINARY, routine):
        return routine not in own
    if not after.startswith("("):
        return False
    if before.endswith("."):  # ax.hist(...), or Pillow's image.histogram()
        return routine not in own or (routine == "histogram" and after.startswith("()")) or _is_axes(before)
    return routine not in own and bool(re.fullmatch(needs_no_import, routine))


def _is_axes(before: str) -> bool:
    return bool(re.search(r"(\bax\w*|[\])])\.$", before))
