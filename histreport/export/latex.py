"""Bridge the gaps between the TeX that Jupyter accepts, what pandoc reads, and what Typst and browsers want."""

import re

from histreport.export import carriers, tex

TEXT = r"\\(?:text(?:bf|it|rm|sf|tt)?|mbox)\s*\{[^{}]*\}"
COMMENT = re.compile(r"(\\.)|%.*")
TEX = {
    r"\\tag\*?\{([^{}]*)\}": r"\\qquad\\text{(\1)}",
    r"\\(?:label|vphantom)\{[^{}]*\}": "",
    r"\\fbox(\{[^{}]*\})": r"\\boxed{\\text\1}",
}
SIZES = ["tiny", "scriptsize", "footnotesize", "small", "normalsize", "large", "Large", "LARGE", "huge", "Huge"]
COMMANDS = {  # those that pandoc refuses, or sets wrongly for Typst
    **{rf"\{size}": "" for size in SIZES},
    **dict.fromkeys([r"\nonumber", r"\notag", r"\mathstrut", r"\!"], ""),
    **dict.fromkeys([r"\;", r"\:", r"\>"], r"\ "),
    r"\&": r"\text{\&}",
    r"\|": r"\Vert ",
    r"\cfrac": r"\dfrac",
    r"\hphantom": r"\phantom",
    r"\newline": tex.NEXT_ROW,
    r"\cr": tex.NEXT_ROW,
}
FONT_SWITCH = re.compile(r"\\(rm|bf|it|cal|sf|tt)(?![a-zA-Z])")
SYMBOLS = {
    r"#scale\(x: (\d+%), y: \d+%\)\[(\\?.|[a-z.]+)\]": r"stretch(\2, size: #\1)",  # \big would overlap
    r"(?<=[ $])(\\\||bar\.v\.double)(?=[ $_^])": r'class("normal", \1)',  # or |x| would be spaced out
    # pandoc 3.9 writes names that Typst 0.15 has retired
    r"\bsect\b": "inter",
    r"\b(minus|plus|times|dot|div|eq|dash|lt|gt|perp|parallel|backslash|bar\.v)\.circle\b": r"\1.o",
    r"\b((?:bracket|brace|paren|shell)\.[lr])\.double\b": r"\1.stroked",
    r"\bquote\.angle\b": "quote.chevron",
}
DEFINITION = re.compile(
    r"""
    \\(?P<command>(?:re)?newcommand|providecommand|DeclareMathOperator|def)\*?\s*
    (?:\{\s*(?P<braced>\\[a-zA-Z]+)\s*\}|(?P<bare>\\[a-zA-Z]+))\s*     # the macro's name
    (?P<arguments>(?:\[[^\]]*\]\s*)*)(?P<parameters>(?:\#\d)*)\s*      # [2] or, after \def, #1#2
    (?=\{)
    """,
    re.VERBOSE,
)
TYPST_CODE_OR_MATH = re.compile(
    r"""
    (`+).*?\1                           # code
    | \\.                               # an escaped character
    | \#wrapping\("(?:\\.|[^"\\])*"\)   # a word passed as a string
    | \$(?:\\.|[^$\\])*\$               # an equation
    """,
    re.DOTALL | re.VERBOSE,
)


class Macros:
    """In Jupyter a macro holds for the rest of the notebook; pandoc knows only those in the formula itself."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}

    def take_definitions(self, formula: str) -> str:
        """Learn a formula's definitions, and return the rest."""
        formula = COMMENT.sub(r"\1", formula)
        while found := DEFINITION.search(formula):
            end = tex.closing(formula, found.end() + 1) + 1
            self._learn(found, body=formula[found.end() : end])
            formula = formula[: found.start()] + formula[end:]
        return formula

    def for_pandoc(self, formula: str) -> str:
        """Rewrite a formula so that pandoc loses nothing of it, with the definitions that it may need."""
        is_needed = any(name in formula for name in self.definitions)
        definitions = "".join(self.definitions.values()) if is_needed else ""
        return carriers.pack(_plain_tex(definitions)) + carriers.pack(_with_lines(_plain_tex(formula)))

    def _learn(self, found: re.Match[str], body: str) -> None:
        name = found["braced"] or found["bare"]
        arguments = found["arguments"]
        if found["parameters"]:
            arguments = f"[{found['parameters'].count('#')}]"
        if found["command"] == "DeclareMathOperator":
            body = rf"{{\operatorname{body}}}"
        self.definitions[name] = rf"\newcommand{{{name}}}{arguments}{body}"


def mend_mathml(page: str) -> str:
    """Unpack carriers. Make operators of names such as log, or browsers would set 3 ln 2 as "3ln2"."""
    name = r'<mrow><mi mathvariant="normal">(\w+)</mi><mo>&#8289;</mo></mrow>'
    return re.sub(name, r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', carriers.unpack_mathml(page))


def mend_typst(source: str) -> str:
    """Rename symbols and unpack carriers in the equations of a Typst source, and nowhere else."""

    def rename(span: re.Match[str]) -> str:
        is_equation = span[0].startswith("$")
        return carriers.unpack_typst(_rewrite(span[0], SYMBOLS)) if is_equation else span[0]

    return TYPST_CODE_OR_MATH.sub(rename, source)


def _rewrite(text: str, rules: dict[str, str]) -> str:
    for pattern, replacement in rules.items():
        text = re.sub(pattern, replacement, text)
    return text


def _plain_tex(formula: str) -> str:
    formula = _rewrite(formula, TEX)
    formula = re.sub(f"{TEXT}|{tex.TOKEN.pattern}", lambda token: COMMANDS.get(token[0], token[0]), formula)
    for switch in reversed(list(FONT_SWITCH.finditer(formula))):
        end = tex.end_of_cell(formula, switch.end())
        formula = rf"{formula[: switch.start()]}\math{switch[1]}{{{formula[switch.end() : end]}}}{formula[end:]}"
    return re.sub(r"\{([^{}]*)\\over(?![a-zA-Z])([^{}]*)\}", r"{\\frac{\1}{\2}}", formula)


def _with_lines(formula: str) -> str:
    """pandoc allows a line break only in an environment."""
    if len(tex.split(formula, tex.NEXT_ROW)) == 1:
        return formula
    name = "aligned" if len(tex.split(formula, tex.NEXT_CELL)) > 1 else "gathered"
    return rf"\begin{{{name}}}{formula}\end{{{name}}}"
