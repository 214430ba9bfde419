"""Rule R: find library routines that do the counting or the mapping for the student."""

import ast
import re

from IPython.core.inputtransformer2 import TransformerManager

# Forbidden on any object but helpers: ax.hist and picture.histogram have no import to trace.
ROUTINES = {"histogram", "histogram2d", "histogramdd", "hist", "hist2d", "histplot", "equalize", "bincount"}
ROUTINES |= {"calcHist", "equalizeHist", "LUT", "createCLAHE"}
HAND_WRITTEN = {
    "count_levels",
    "darken_pixels",
    "equalize_pixels",
    "matching_table",
    "match_pixels",
    "exponential_table",
}


def parse(source):
    source = re.sub(r"%%?(time|timeit|prun|capture)\b( +-\w ?\d*)* *", "", source)  # these magics run their code
    try:
        return ast.parse(TransformerManager().transform_cell(source))
    except SyntaxError:  # the cell cannot run, which costs its notebook's own rows
        return ast.parse("")


def resolve(node, names):
    """Return the dotted name that an expression stands for, with "?" for an object of unknown origin."""
    match node:
        case ast.Name(name):
            star = names.get("*")
            return names.get(name, f"{star}.{name}" if star and name in ROUTINES else "?")
        case ast.Attribute(value, name) | ast.Call(ast.Name("getattr"), [value, ast.Constant(str(name)), *_]):
            return f"{resolve(value, names)}.{name}"
        case ast.Call(
            ast.Name("__import__" | "import_module") | ast.Attribute(_, "import_module"), [ast.Constant(str(name)), *_]
        ):
            return name
    return "?"


def learn(node, names):
    match node:
        case ast.Import(aliases):
            names |= {a.asname or a.name.split(".")[0]: a.name if a.asname else a.name.split(".")[0] for a in aliases}
        case ast.ImportFrom(module, aliases):
            names |= {a.asname or a.name: module if a.name == "*" else f"{module}.{a.name}" for a in aliases}
        case ast.Assign([ast.Name(name)], value) if not resolve(value, names).startswith("?"):
            names[name] = resolve(value, names)
        case ast.FunctionDef(name) | ast.Assign([ast.Name(name)]) if name in ROUTINES:
            names[name] = "?"


def violations(cells, allowed=()):
    """Yield (label, line, what) for `cells`, a list of (label, source, is a cross-check) that share their names."""
    names = {}
    for label, source, cross_check in cells:
        nodes = list(ast.walk(parse(source)))
        for node in nodes:
            learn(node, names)
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        for node in nodes:
            if isinstance(node, ast.FunctionDef) and node.name in HAND_WRITTEN:
                if cross_check:
                    yield label, node.lineno, f"{node.name} in a cross-check cell"
                for used in sorted({resolve(inner, names) for inner in ast.walk(node)}):
                    counting = used in ("helpers.histogram", "helpers.cdf") and node.name != "count_levels"
                    if used.startswith("helpers.") and not counting:
                        yield label, node.lineno, f"{used} inside {node.name}"
            if cross_check:
                continue
            imported = [
                f"{getattr(node, 'module', None) or a.name}"
                for a in getattr(node, "names", [])
                if isinstance(a, ast.alias)
            ]
            for name in imported or [resolve(node, names)]:
                owner, _, last = name.rpartition(".")
                data = last == "hist" and owner == "?" and node not in called  # such as result.hist
                routine = last in ROUTINES and owner != "helpers" and last not in allowed and not data
                if routine or name.split(".")[0] == "skimage":
                    yield label, node.lineno, name.removeprefix("?")
