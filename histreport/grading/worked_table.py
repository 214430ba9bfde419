"""Row C1: find the 3-bit table in what a notebook printed or displayed, and check each column."""

import re
from collections.abc import Iterator

import numpy as np

from histreport.diagnosis import formulas
from histreport.diagnosis.trials import CheckFailed
from histreport.imaging.arrays import Array

COUNTS = np.array([790, 1023, 850, 656, 329, 245, 122, 81])
TOP = len(COUNTS) - 1
TWO_DECIMALS = 0.0051  # how far a value may move when it is printed with two decimals, or more
NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")
THOUSANDS = re.compile(r"(?<![\d,.])(\d)(?:,|\{,\}|\\,)(\d{3})(?!\d)")  # 1,023, or 1{,}023 or 1\,023 in TeX
LINE_END = re.compile(r"\n|\\\\")  # two backslashes end a row in TeX


def judge_table(texts: list[str]) -> str:
    """Return the formula of the first right table in `texts`, one for each cell, or raise CheckFailed."""
    tables = [columns for text in texts if _has(columns := list(_columns(text)), COUNTS)]
    if not tables:
        raise CheckFailed(f"expected a printed table with the counts {COUNTS.tolist()}, found none")
    failures = []
    for columns in tables:
        try:
            return _formula_of(columns)
        except CheckFailed as failure:
            failures.append(failure)
    raise failures[0]


def _formula_of(columns: list[Array]) -> str:
    exact = COUNTS / COUNTS.sum()
    pdfs = [exact, exact.round(2)]  # slides round p first, and go on with the rounded values
    cdfs = [p.cumsum() for p in pdfs]
    _require("p", columns, {"exact": exact})
    _require("CDF", columns, dict(zip(("exact", "slides"), cdfs, strict=True)))
    scaled = {"cdf": TOP * cdfs[0], "cdf, as on slides": TOP * cdfs[1]}
    scaled["cdf_min"] = TOP * (cdfs[0] - exact[0]) / (1 - exact[0])
    formula = _require("scaled", columns, scaled).partition(",")[0]
    standard = [one for one in formulas.equalizations(COUNTS) if one.is_standard and one.choices["formula"] == formula]
    return _require("rounded", columns, {one.name: one.table for one in standard})


def _require(column: str, columns: list[Array], right: dict[str, Array]) -> str:
    """Return the name of the first right version of a column that was printed."""
    for name, values in right.items():
        if _has(columns, values):
            return name
    expected = next(iter(right.values()))
    is_whole = expected.dtype.kind == "i"
    nearest = min(columns, key=lambda found: (_is_whole(found) != is_whole, np.abs(found - expected).sum()))
    raise CheckFailed(f"the {column} column: expected {_listed(expected)}, found none nearer than {_listed(nearest)}")


def _is_whole(values: Array) -> bool:
    return bool((values % 1 == 0).all())


def _listed(values: Array) -> str:
    return ", ".join(f"{round(value, 3):g}" for value in values)


def _has(columns: list[Array], values: Array) -> bool:
    return any(np.abs(column - values).max() <= TWO_DECIMALS for column in columns)


def _columns(text: str) -> Iterator[Array]:
    """Yield every run of eight numbers, down eight lines or along one, whatever lies between them."""
    size = len(COUNTS)
    numbers = [NUMBER.findall(line) for line in LINE_END.split(THOUSANDS.sub(r"\1\2", text))]
    lines = [[float(number) for number in line] for line in numbers if line]
    yield from (np.array(line[-size:]) for line in lines if len(line) >= size)
    for first in range(len(lines) - size + 1):
        block = lines[first : first + size]
        if all(count in line for count, line in zip(COUNTS, block, strict=True)):
            yield from (np.array(column) for column in zip(*block, strict=False))
