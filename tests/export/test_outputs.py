"""Printed text: overwritten as in a terminal, and cut when it is too long."""

import re

import pytest

from histreport.export.outputs import as_terminal, cut, cut_together

COLUMN = "".join(f"{n}\n" for n in range(20_000))
MARK = re.compile(r"\n\[\.\.\. output cut here: ([\d,]+) characters are left out \.\.\.\]\n")
ROW = f"{list(range(20_000))}\n"


@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        ("\r10%\r50%\r100%\n", "100%\n"),
        ("Building -\b \bdone", "Building done"),
        ("longer\rab", "abnger"),
        ("one\r\ntwo\r\n", "one\ntwo\n"),
        ("one\n\b\b\btwo", "one\ntwo"),
        ("longer\r\x1b[Kab", "ab"),
        ("longer\x1b[2K\rab", "ab"),
        ("\x1b[31m10%\x1b[0m\r\x1b[32m99%\x1b[0m", "99%"),
    ],
)
def test_text_is_overwritten(printed, shown):
    assert as_terminal(printed) == shown


def test_histogram_prints_whole():
    table = "level count\n" + "".join(f"{level:5} {'#' * 100}\n" for level in range(256))
    counts = str([10**7] * 256)
    assert cut(table) == table and cut(counts) == counts


@pytest.mark.parametrize("text", [COLUMN, ROW, "\n" * 301, "x" * 30_001], ids=["column", "row", "lines", "word"])
def test_long_text_keeps_its_ends_and_counts_the_rest(text):
    short = cut(text)
    head, count, tail = MARK.split(short)
    assert head and tail and text.startswith(head) and text.endswith(tail)
    assert len(head) + int(count.replace(",", "")) + len(tail) == len(text)
    assert cut(short) == short


def test_texts_of_one_cell_share_the_limit():
    lines = COLUMN.splitlines(keepends=True)
    kept = cut_together(lines)
    assert len(kept) == len(lines) and "".join(kept) == cut(COLUMN)
