"""Number the report's headings, figures, tables and equations, and keep the text's references to them true.

A notebook numbers its own: a caption starts with "Figure 2.", a displayed equation ends with "\\qquad (2)", and the
text says "Figure 2" or "Equation (2)". The report numbers through all its parts and rewrites both ends.
"""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString

from histreport.export.markdown import parse

OWN_STEP_NUMBER = re.compile(r"^\d+\. ")
OWN_CAPTION_NUMBER = re.compile(r"^(?:Figure|Table) (\d+)[.:]\s+")
OWN_EQUATION_NUMBER = re.compile(r"\\qquad\s*\((\d+)\)\s*$")
REFERENCE = re.compile(
    r"""
    \b(?: (?P<kind>Figure|Table)\s(?P<number>\d+)\b | Equation\s\((?P<equation>\d+)\) )
    (?! [.-]\d | \sof\s )   # "Figure 3.19" and "Figure 3 of the book" are someone else's
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Heading:
    id: str
    level: int
    number: str
    title: str


class Numbering:
    def __init__(self) -> None:
        self.headings: list[Heading] = []
        self.anchors: dict[str, str] = {}  # from Jupyter's address of a heading to ours
        self.part = self.step = 0
        self.counts: Counter[str] = Counter()
        self.numbers: dict[str, dict[tuple[str, str], int]] = {}  # by notebook, then by kind and its own number

    def heading(self, tag: Tag, numbered: bool = True) -> None:
        tag["id"] = identifier = f"section-{len(self.headings) + 1}"
        anchor = "#" + tag.get_text().strip().replace(" ", "-")
        self.anchors[anchor] = self.anchors[anchor.lower()] = f"#{identifier}"
        level = int(tag.name[1])
        number = self._next_section(level) if numbered else ""
        if number and (first_words := tag.find(string=True)):
            first_words.replace_with(OWN_STEP_NUMBER.sub("", str(first_words)))
        words = (f"${text}$" if text.find_parent("script") else str(text) for text in tag.find_all(string=True))
        self.headings.append(Heading(identifier, level, number, title="".join(words)))
        if number:
            tag.insert(0, f"{number}\N{EN SPACE}")

    def caption(self, caption: Tag, kind: str, notebook: str) -> None:
        """Number the figure or table that holds this caption."""
        own_number = None
        first_words = caption.find(string=True)
        if first_words and (found := OWN_CAPTION_NUMBER.match(str(first_words))):
            own_number = found[1]
            first_words.replace_with(str(first_words)[found.end() :])
        number = self._next(kind, notebook, own_number)
        caption.insert(0, parse(f"<strong>{kind} {number}.</strong> "))
        if caption.parent:
            caption.parent["id"] = f"{kind.lower()}-{number}"

    def equation(self, script: Tag, notebook: str) -> None:
        """Number a displayed equation, if its notebook does."""
        formula = str(script.string)
        found = OWN_EQUATION_NUMBER.search(formula)
        if not found or "display" not in str(script["type"]):
            return
        number = self._next("Equation", notebook, found[1])
        script.string = formula[: found.start()]
        attributes = {"id": f"equation-{number}", "data-block": "equation", "data-number": str(number)}
        script.wrap(Tag(name="div", attrs=attributes))

    def link_references(self, fragment: BeautifulSoup, notebook: str, place: str) -> None:
        """Rewrite references, once everything has its number. A notebook that numbers nothing is left alone."""
        if notebook not in self.numbers:
            return
        for text in fragment.find_all(string=REFERENCE):
            is_caption_label = text.find_parent("strong") and text.find_parent(["caption", "figcaption"])
            if not is_caption_label and not text.find_parent(["pre", "code", "script", "a"]):
                text.replace_with(*self._with_links(str(text), notebook, place))

    def _with_links(self, text: str, notebook: str, place: str) -> list[Tag | NavigableString]:
        parts: list[Tag | NavigableString] = []
        done = 0
        for found in REFERENCE.finditer(text):
            kind = found["kind"] or "Equation"
            number = self.numbers[notebook].get((kind, found["number"] or found["equation"]))
            if number is None:
                warnings.warn(f"{place} refers to {found[0]}, which this report does not hold", stacklevel=1)
                continue
            link = Tag(name="a", attrs={"href": f"#{kind.lower()}-{number}"})
            link.string = f"Equation ({number})" if kind == "Equation" else f"{kind} {number}"
            parts += [NavigableString(text[done : found.start()]), link]
            done = found.end()
        return [*parts, NavigableString(text[done:])]

    def _next(self, kind: str, notebook: str, own_number: str | None) -> int:
        self.counts[kind] += 1
        if own_number:
            self.numbers.setdefault(notebook, {}).setdefault((kind, own_number), self.counts[kind])
        return self.counts[kind]

    def _next_section(self, level: int) -> str:
        if level == 1:
            self.part, self.step = self.part + 1, 0
            return str(self.part)
        if level == 2:
            self.step += 1
            return f"{self.part}.{self.step}" if self.part else str(self.step)
        return ""
