"""Copy one student's files into a scratch folder, and open the archives among them. The originals are only read."""

import contextlib
import errno
import itertools
import re
import shutil
import threading
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from histreport import ReportError
from histreport.grading.entries import Entry, files, in_archive, is_clutter, on_disk, without_suffix
from histreport.grading.file_types import ARCHIVE, IMAGE, NOTEBOOK, OTHER, SOURCE, kind_of, name_in, own_files

MAX_BYTES = 500_000_000
MAX_FILES = 10_000
MAX_NESTING = 3  # archives within archives
DOCUMENTS = (".docx", ".pptx", ".xlsx", ".odt", ".odp", ".ods", ".pages")  # zips inside, but nobody's homework folder
BAD_NAME = (errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST, errno.EINVAL, errno.EILSEQ)
NUMBERED = re.compile(r"(.+?)(?:-(\d+)| ?\((\d+)\))$")  # what a course site or a browser makes of a second upload
SHARED_ARCHIVE = threading.Lock()  # a class's download is one open file, so its students take turns


@dataclass(frozen=True)
class Item:
    """A file or a folder, on disk or inside a class's download."""

    name: str
    is_folder: bool
    path: Path | None = None
    packed: tuple[Entry, ...] = ()  # what a folder holds, or the file itself

    @classmethod
    def at(cls, path: Path) -> "Item":
        return cls(path.name, path.is_dir(), path)

    @property
    def stem(self) -> str:
        return self.name if self.is_folder else without_suffix(self.name)

    @property
    def kind(self) -> str:
        return "folder" if self.is_folder else kind_of(self.name)

    def entries(self) -> Iterator[Entry]:
        for entry in on_disk(self.path) if self.path else self.packed:
            yield entry if self.is_folder else Entry((self.name,), entry.size, entry.open, entry.is_packed)


@dataclass(frozen=True)
class Submission:
    name: str
    items: tuple[Item, ...]
    notes: tuple[str, ...] = ()
    is_from_site: bool = False  # a course site says that these are one student's

    @classmethod
    def of(cls, item: Item) -> "Submission":
        return cls(item.stem, (item,))


def unpack(submission: Submission, folder: Path) -> list[str]:
    """Fill `folder`, and return notes on what stayed shut.

    Raises ReportError if the submission cannot be opened, and OSError if the grader's own disk fails.
    """
    folder.mkdir(parents=True)
    room = ExtractionBudget()
    first = submission.items[0]
    is_lone_file = not submission.is_from_site and not first.is_folder
    if is_lone_file and first.path and _is_archive(first.path):
        with in_archive(first.path) as entries:
            room.fill(folder, entries)
    elif is_lone_file and first.kind == OTHER and (first.packed or (first.path and first.path.is_file())):
        kind = f"a {Path(first.name).suffix} file" if Path(first.name).suffix else "a file of no known kind"
        raise ReportError(f"it is {kind}, not a folder, a zip, a tar file or a notebook; mark it by hand")
    else:
        with SHARED_ARCHIVE if first.packed else contextlib.nullcontext():
            room.fill(folder, (entry for item in submission.items for entry in item.entries()))

    shut = _open_archives(folder, room)
    if shut and not any(own_files(folder, NOTEBOOK, SOURCE, IMAGE)):
        raise ReportError("; ".join(shut))
    _restore_names(folder)
    return [f"Not opened: {why}." for why in shut]


class ExtractionBudget:
    """What is left of one student's limits, however their files are packed."""

    def __init__(self) -> None:
        self.bytes, self.files = MAX_BYTES, MAX_FILES

    def fill(self, folder: Path, entries: Iterable[Entry]) -> None:
        """Copy the entries, once it is known that they all fit."""
        wanted, size = [], 0
        for entry in entries:
            if entry.open and entry.parts and not any(map(is_clutter, entry.parts)):
                wanted.append(entry)
                size += entry.size
            if len(wanted) > self.files or size > self.bytes:
                limit = f"{MAX_BYTES // 1_000_000} MB or {MAX_FILES:,} files"
                raise ReportError(f"it holds more than {limit}; ask for the notebooks and their images alone")
        self.bytes -= size
        self.files -= len(wanted)
        for entry in wanted:
            _copy(entry, folder)


def _is_archive(path: Path) -> bool:
    if kind_of(path.name) == OTHER:
        return path.suffix.lower() not in DOCUMENTS and path.is_file() and zipfile.is_zipfile(path)
    return kind_of(path.name) == ARCHIVE and path.is_file()


def _copy(entry: Entry, folder: Path) -> None:
    try:
        path = _unused(folder.joinpath(*entry.parts))
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.writelines(entry.chunks())
    except OSError as error:
        if error.errno not in BAD_NAME:
            raise
        raise ReportError(f"the name {'/'.join(entry.parts)!r} cannot be used here; ask for it renamed") from None


def _unused(path: Path) -> Path:
    """Number a name that is taken, as on a disk that ignores case or accents, so that no file replaces another."""
    numbered = (path.with_stem(f"{path.stem} ({number})") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not one.exists())


def _open_archives(folder: Path, room: ExtractionBudget) -> list[str]:
    """Open the archives inside a submission. Return, for each that stays shut, its name and why."""
    tried: set[Path] = set()
    shut = []
    for depth in range(MAX_NESTING + 1):
        archives = [path for path in own_files(folder, ARCHIVE) if path not in tried]
        is_only_a_wrapping = len(archives) == 1 and not any(own_files(folder, NOTEBOOK))
        for path in archives:
            try:
                if depth == MAX_NESTING:
                    raise ReportError("it lies inside too many other archives; unpack it yourself")
                _open_archive(path, room, is_only_a_wrapping)
            except ReportError as error:
                shut.append(f"{name_in(folder, path)}: {error}")
            if path.exists():
                tried.add(path)
    return shut


def _open_archive(path: Path, room: ExtractionBudget, in_its_place: bool) -> None:
    """Unpack beside the archive, which a notebook may want to read, or else in its place."""
    target = _unused(path.with_name(without_suffix(path.name)))
    target.mkdir()
    room.bytes += path.stat().st_size  # its contents count instead
    try:
        with in_archive(path) as entries:
            room.fill(target, entries)
    except ReportError:
        room.bytes -= path.stat().st_size
        shutil.rmtree(target)
        raise
    if in_its_place:
        path.unlink()
        emptied = target.rename(_unused(target.with_name(".unpacked")))  # what it holds may bear its name
        for inside in list(emptied.iterdir()):
            inside.rename(_unused(path.with_name(inside.name)))
        emptied.rmdir()


def upload_number(stem: str) -> int:
    """Return 2 for "hw3-2" or "hw3 (2)", and 0 for a name with no such number."""
    numbered = NUMBERED.fullmatch(stem)
    return int(numbered[2] or numbered[3]) if numbered else 0


def _restore_names(folder: Path) -> None:
    """A resubmitted helpers.py comes as helpers-1.py. Copy it to its own name too, if a notebook asks for that."""
    numbered = [path for path in files(folder) if upload_number(path.stem) and kind_of(path.name) != NOTEBOOK]
    for notebook in own_files(folder, NOTEBOOK) if numbered else ():
        text = next(on_disk(notebook)).sample().decode(errors="replace")
        for path in sorted(numbered, key=lambda path: upload_number(path.stem), reverse=True):
            plain = path.with_stem(NUMBERED.sub(r"\1", path.stem, count=1))
            spellings = [plain.name, f"import {plain.stem}", f"from {plain.stem} "]
            if not plain.exists() and any(spelling in text for spelling in spellings):
                shutil.copyfile(path, plain)
