"""Split what the teacher gave into one submission for each student, so that nobody is lost or merged with another."""

import contextlib
import itertools
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from histreport import ReportError
from histreport.coursework.tasks import FUNCTIONS
from histreport.grading.archives import Item, Submission
from histreport.grading.discovery import BACKUP, has_usual_name
from histreport.grading.entries import Entry, files, in_archive, is_clutter
from histreport.grading.file_types import ARCHIVE, IMAGE, NOTEBOOK, SOURCE, kind_of, some_of
from histreport.grading.options import GradeOptions
from histreport.grading.sites import read_download

# What a student calls a piece of their work, and nobody calls a student.
PIECE = re.compile(
    r"(notebook|image|img|pic|image|photo|figure|fig|result|input|out|output|data|dataset|build|src|source|code"
    r"|include|lib|bin|doc|report|test|histreport)s?|(part|task|problem|question|exercise|ex|[pq])[ _-]?[0-9][a-z]?",
    re.IGNORECASE,
)
PAPERWORK = re.compile(r"readme(\.\w+)?|.*\.(csv|tsv|xlsx?|ods)", re.IGNORECASE)
MAX_NAME_LENGTH = 240  # bytes; disks allow 255


@dataclass
class Roster:
    submissions: list[Submission] = field(default_factory=list)
    passed_over: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # names, by the reason
    is_one_student: bool = False  # the class's folder turned out to be so


@contextlib.contextmanager
def read_roster(options: GradeOptions, reserved: Collection[str]) -> Iterator[Roster]:
    """Give the submissions, each with a name of its own. A zipped class stays open meanwhile."""
    paths = dict.fromkeys(Path(os.path.abspath(path)) for path in options.submissions)
    roster = Roster([Submission.of(Item.at(path)) for path in paths])
    with contextlib.ExitStack() as opened:
        if options.class_folder:
            _add_class(roster, Path(os.path.abspath(options.class_folder)), options, opened)
        roster.submissions = list(_named_apart(roster.submissions, reserved))
        yield roster


def students_in(folder: Path) -> list[str]:
    """Return the names of the students, if an unpacked submission looks like a class."""
    items = _visible(_inside(Item.at(folder)))
    while len(items) == 1 and items[0].is_folder:
        items = _visible(_inside(items[0]))
    students = [one.name for one in read_download(items)[0]] or _separate_works(items)
    return students if len(students) > 1 else []


def _add_class(roster: Roster, path: Path, options: GradeOptions, opened: contextlib.ExitStack) -> None:
    if not path.exists():
        raise ReportError(f"{options.class_folder}: no such folder; name the folder that holds the submissions")
    whole = Item.at(path)
    passed_over: dict[str, list[str]] = defaultdict(list)

    def candidates(container: Item) -> list[Item]:
        kept = []
        for item in _inside(container, opened):
            if reason := _why_not_a_submission(item, options):
                passed_over[reason].append(_plain(item.name))
            else:
                kept.append(item)
        return kept

    top = items = candidates(whole)
    if whole.is_folder and not items:
        raise ReportError(f"{options.class_folder} holds no folder or zip; put one there for each student")

    # A folder is a class unless it looks like one student's, and an archive is one student's unless it looks like a
    # class. Either may be wrapped in folders that hold nothing else.
    chosen = items if whole.is_folder and not _is_one_students(items) else []
    passed_over_outside = {reason: list(names) for reason, names in passed_over.items()}
    while len(items) == 1 and not _is_class(items):
        items = candidates(items[0])
    if _is_class(items):
        chosen, roster.passed_over = items, passed_over
    elif chosen:
        roster.passed_over = passed_over_outside
    else:
        roster.is_one_student = True
        roster.submissions.append(Submission(whole.stem, (whole,), _doubts(top)))
    from_site, others = read_download(chosen)
    roster.submissions += from_site + [Submission.of(item) for item in others]


def _doubts(items: list[Item]) -> tuple[str, ...]:
    """Loose notebooks that answer different tasks may be one student's parts, or a very small class."""
    loose = [item for item in items if item.kind == NOTEBOOK and not has_usual_name(item.name) and not _is_piece(item)]
    if len(loose) < 2:
        return ()
    names = some_of(item.name for item in loose)
    return (f"Took {names} for one student's notebooks; if they are not, put each in a folder of its own.",)


def _why_not_a_submission(item: Item, options: GradeOptions) -> str:
    if is_clutter(item.name):
        return "hidden, or made by the system"
    if item.path:
        path, out = item.path.resolve(), options.out.resolve()
        if out.is_relative_to(path) and all(file.is_relative_to(out) for file in files(path)):
            return "where the grades go"
        if path in [given.resolve() for given in (options.rubric, *options.images.values())]:
            return "the course's own"
    if not item.is_folder and PAPERWORK.fullmatch(item.name) and not read_download([item])[0]:
        return "a table or a README"
    return ""


def _inside(item: Item, opened: contextlib.ExitStack | None = None) -> list[Item]:
    """Return what lies at the top of a folder, or of an archive on disk. Whatever cannot be listed has nothing."""
    with contextlib.suppress(OSError, ReportError):  # opening it as a submission will say why
        if item.is_folder:
            return [Item.at(path) for path in sorted(item.path.iterdir())] if item.path else _top(item.packed)
        if opened and item.path and item.kind == ARCHIVE:
            return _top(opened.enter_context(in_archive(item.path)))
    return []


def _top(entries: Iterable[Entry]) -> list[Item]:
    by_name = defaultdict(list)
    for entry in entries:
        if entry.parts:
            is_folder = len(entry.parts) > 1 or entry.open is None
            by_name[entry.parts[0], is_folder].append(replace(entry, parts=entry.parts[1:]))
    return [Item(name, is_folder, packed=tuple(inside)) for (name, is_folder), inside in by_name.items()]


def _visible(items: list[Item]) -> list[Item]:
    return [item for item in items if not is_clutter(item.name)]


def _is_class(items: list[Item]) -> bool:
    return not _is_checkout(items) and bool(read_download(items)[0] or len(_separate_works(items)) > 1)


def _is_checkout(items: list[Item]) -> bool:
    return any(item.name == "notebooks" and NOTEBOOK in _kinds_in(item) for item in items)


def _is_one_students(items: list[Item]) -> bool:
    if _is_checkout(items):
        return True
    containers = [item for item in items if item.is_folder or item.kind == ARCHIVE]
    if not all(map(_is_piece, containers)):
        return False
    return bool(containers) or any(item.kind in (NOTEBOOK, IMAGE) for item in items)


def _is_piece(item: Item) -> bool:
    return bool(PIECE.fullmatch(item.stem) or BACKUP.fullmatch(item.stem))


def _separate_works(items: list[Item]) -> list[str]:
    """Return the names of the items that could each be a student's whole work."""
    named = [item for item in items if not _is_piece(item)]
    signs = {NOTEBOOK} if _is_checkout(items) else {NOTEBOOK, SOURCE, ARCHIVE}
    works = [item for item in named if item.kind in ("folder", ARCHIVE) and _kinds_in(item) & signs]
    notebooks = [item for item in named if item.kind == NOTEBOOK]
    if _answer_the_same_task(notebooks):
        works += notebooks
    elif works:  # loose notebooks beside them are one more student's, unless they bear our names
        works += [item for item in notebooks if not has_usual_name(item.name)][:1]
    if not any(_kinds_in(item) & signs for item in items):  # a class that sent only images and reports
        works = [item for item in named if item.is_folder]
    return list(dict.fromkeys(item.stem for item in works))


def _answer_the_same_task(notebooks: list[Item]) -> bool:
    """Tell two students' notebooks from one student's parts, and from copies such as "hw3" and "hw3-Copy1"."""
    stems = [item.stem for item in notebooks]
    originals = [item for item in notebooks if not any(_is_copy(item.stem, stem) for stem in stems)]
    tasks = Counter(_task_of(item) for item in originals)
    return any(count > 1 for task, count in tasks.items() if task is not None)


def _is_copy(stem: str, original: str) -> bool:
    return bool(re.fullmatch(r"[ _-]*(\(\d+\)|-\d|copy ?\d*|old|backup|final)", stem.removeprefix(original), re.I))


def _task_of(notebook: Item) -> str | None:
    """Return the last of our functions that it defines; "" for a stranger's; None for ours that has no marks."""
    text = b""
    with contextlib.suppress(ReportError):
        text = next(notebook.entries()).sample()
    defined = [name for name in FUNCTIONS.values() if f"def {name}(".encode() in text]
    if defined:
        return defined[-1]
    return None if b"import helpers" in text else ""


def _kinds_in(item: Item) -> set[str]:
    with contextlib.suppress(ReportError):
        names = [entry.parts for entry in item.entries() if entry.open]
        return {kind_of(parts[-1]) for parts in names if not any(map(is_clutter, parts))}
    return set()


def _named_apart(submissions: list[Submission], reserved: Collection[str]) -> Iterator[Submission]:
    """Each name becomes a folder's, so one that is taken, in either case, gets a number."""
    taken = {*reserved, "", ".", ".."}
    for submission in submissions:
        stem = _plain(submission.name).encode()[:MAX_NAME_LENGTH].decode(errors="ignore")
        names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        yield replace(submission, name=name)


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="replace"))
