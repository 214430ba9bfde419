"""Read a CSV file as a spreadsheet or a course site saved it, and write it back in the same form."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

SEPARATORS = ",;\t"
ENCODINGS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
NUMBER = re.compile(r"\+?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """A table's cells, and the form of the file that they came from."""

    rows: dict[int, list[str]]  # every row, titles and blank ones too, by the line on which it starts
    header_line: int
    separator: str
    line_ending: str
    byte_order_mark: bytes

    @property
    def header(self) -> list[str]:
        return self.rows[self.header_line]

    @property
    def records(self) -> dict[int, list[str]]:
        """The rows below the header that are not blank, by line."""
        return {line: row for line, row in self.rows.items() if line > self.header_line and "".join(row).strip()}

    def cells_by_column(self, line: int) -> dict[str, str]:
        """Return a row's cells, stripped, by their folded column names. Raises ValueError if a cell has no column."""
        columns = [folded(name) for name in self.header]
        cells = [cell.strip() for cell in self.rows[line]]
        for index, cell in enumerate(cells):
            if cell and (index >= len(columns) or not columns[index]):
                raise ValueError(
                    f"the cell {cell!r} is under no column; put quotes around a cell that holds {self.separator!r}"
                )
        return dict(zip(columns, cells, strict=False))

    def to_bytes(self) -> bytes:
        """Return the rows as they are now, with the file's own encoding, separator and line ending."""
        text = csv_text(self.rows.values(), self.separator, self.line_ending)
        return self.byte_order_mark + text.encode(ENCODINGS.get(self.byte_order_mark, "utf-8"), "surrogateescape")


def csv_text(rows: Iterable[Iterable[str]], separator: str = ",", line_ending: str = "\n") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_ending).writerows(rows)
    return text.getvalue()


def read_sheet(path: Path, is_header: Callable[[list[str]], bool], *, verbatim: bool = False) -> Sheet:
    """Read a table whose header is the first row that `is_header` accepts, given that row's folded cells.

    `verbatim` is for a sheet that will be written back: it keeps leading spaces, and bytes that are not UTF-8.
    Raises ValueError with the cause, to which the caller adds the file's name and the remedy.
    """
    try:
        data = path.expanduser().read_bytes()
        mark = next((mark for mark in ENCODINGS if data.startswith(mark)), b"")
        text = data.removeprefix(mark).decode(ENCODINGS.get(mark, "utf-8"), "surrogateescape" if verbatim else "strict")
        readings = {separator: _split(text, separator, verbatim) for separator in SEPARATORS}
    except OSError as error:
        raise ValueError(error.strerror) from None
    except UnicodeError:
        raise ValueError("its encoding is not UTF-8") from None
    except csv.Error:
        raise ValueError("it is not a CSV file") from None

    line_ending = "\r\n" if "\r\n" in text else "\n"
    sheets = []
    for separator, rows in readings.items():
        headers = (line for line, row in rows.items() if is_header([folded(cell) for cell in row]))
        if header_line := next(headers, None):
            sheets.append(Sheet(rows, header_line, separator, line_ending, mark))
    if not sheets:
        raise ValueError("it has no header row")
    return max(sheets, key=lambda sheet: len(sheet.header))  # the wrong separator leaves the header in fewer pieces


def _split(text: str, separator: str, verbatim: bool) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=not verbatim)
    rows, line = {}, 1
    for row in reader:
        rows[line] = row
        line = reader.line_num + 1
    return rows


def folded(text: str) -> str:
    """Return a name in the form in which names are compared: whatever its case, width, spaces or Excel's apostrophe."""
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return " ".join(words).removeprefix("'")


def parse_number(typed: str) -> float | None:
    """Return the number in a cell, which may have a decimal comma, or None unless it is a number of 0 or more."""
    plain = folded(typed)
    return float(plain.replace(",", ".")) if NUMBER.fullmatch(plain) else None
