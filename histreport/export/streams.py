"""Printed text as a terminal shows it, and no longer than a report can hold.

A build uses this while its notebooks run, before the exporters are loaded, so it imports nothing slow.
"""

import re

# The most that one cell may print. A table of all 256 levels fits.
MAX_LINES = 300
MAX_CHARACTERS = 30_000

# What is kept of a longer text: less than a page and a half.
FIRST_LINES, FIRST_CHARACTERS = 80, 6000
LAST_LINES, LAST_CHARACTERS = 20, 2000

MARK = "\n[... output cut here: {:,} characters are left out ...]\n"
EARLIER_MARK = re.compile(r"\n\[\.\.\. output cut here: ([\d,]+) characters are left out \.\.\.\]\n")
ESCAPE = r"\x1b\[[0-?]*[ -/]*[@-~]"  # a terminal's command, such as a change of color
CONTROL = re.compile(rf"(\r|\x08+|{ESCAPE})")
ERASE_TO_END = ("\x1b[K", "\x1b[0K")
ERASE_LINE = "\x1b[2K"


def as_terminal(text: str) -> str:
    """Let what follows a carriage return or a backspace overwrite its line, as a progress bar's text does."""
    if "\r" not in text and "\b" not in text:
        return text
    return "\n".join(_overwrite(line)[0] for line in text.split("\n"))


def extended(shown: str, more: str) -> str:
    """Add the next piece of a stream to what this function last returned, or to "". The result is always short.

    If the cursor is left inside the last line, backspaces at the end say where; `as_terminal` removes them.
    """
    text = shown + more
    if "\r" not in text and "\b" not in text:
        return cut(text)
    finished, newline, unfinished = text.rpartition("\n")
    line, cursor = _overwrite(unfinished)
    steps_back = min(len(line) - cursor, MAX_CHARACTERS)
    return cut(as_terminal(finished) + newline + line) + "\b" * steps_back


def cut(text: str) -> str:
    """Put a mark in place of the middle of a text that is past the limits. Any other text comes back as it is."""
    return cut_together([text])[0]


def cut_together(texts: list[str]) -> list[str]:
    """Cut one cell's texts as if they were one. Those that lie wholly in the part left out become ""."""
    whole = "".join(texts)
    is_short = len(whole) <= MAX_CHARACTERS and whole.count("\n") <= MAX_LINES
    if is_short and not _earlier_mark(whole):  # what follows a cut is still part of a long text
        return texts
    gap_start, gap_end = _gap(whole)
    mark = MARK.format(_characters_in(whole, gap_start, gap_end))

    kept = []
    start = 0
    for text in texts:
        before = text[: max(gap_start - start, 0)]
        after = text[max(gap_end - start, 0) :]
        holds_mark = start <= gap_start < start + len(text)
        kept.append(before + mark + after if holds_mark else before + after)
        start += len(text)
    return kept


def is_cut(text: str) -> bool:
    return EARLIER_MARK.search(text) is not None


def cut_warning(place: str) -> str:
    """Say that a cell, such as "a.ipynb, cell 3", printed too much."""
    limits = f"{MAX_LINES} lines or {MAX_CHARACTERS:,} characters"
    return f"{place}: its output is cut, since it is longer than {limits}; print less, such as a slice"


def _overwrite(line: str) -> tuple[str, int]:
    """Return what one line shows in the end, and where its cursor stands. An overwritten line loses its colors."""
    if "\r" not in line and "\b" not in line:
        return line, len(line)
    shown: list[str] = []
    cursor = 0
    for piece in CONTROL.split(line):
        if piece == "\r":
            cursor = 0
        elif piece.startswith("\b"):
            cursor = max(cursor - len(piece), 0)
        elif piece in ERASE_TO_END:
            del shown[cursor:]
        elif piece == ERASE_LINE:
            shown.clear()
            cursor = 0
        elif not re.match(ESCAPE, piece):
            shown[cursor : cursor + len(piece)] = piece
            cursor += len(piece)
    return "".join(shown), cursor


def _earlier_mark(text: str) -> re.Match[str] | None:
    """Find the mark that an earlier cut put after the text's first lines."""
    return EARLIER_MARK.search(text, 0, FIRST_CHARACTERS + 2 * len(MARK))


def _gap(text: str) -> tuple[int, int]:
    """Return where the part to leave out starts and ends. The mark supplies the line breaks at both ends."""
    head, tail = text[:FIRST_CHARACTERS], text
    if earlier := _earlier_mark(text):
        head, tail = head[: earlier.start()], text[earlier.end() :]
    first_lines = head.split("\n")[:FIRST_LINES]
    last_lines = tail[-LAST_CHARACTERS:].split("\n")[-LAST_LINES - 1 :]  # the last one is empty, or unfinished
    return len("\n".join(first_lines)), len(text) - len("\n".join(last_lines))


def _characters_in(text: str, start: int, end: int) -> int:
    """Count a stretch of the text as it was printed: an earlier mark stands for what it left out."""
    count = end - start
    for mark in EARLIER_MARK.finditer(text, start, end):
        count += int(mark[1].replace(",", "")) - len(mark[0])
    return count
