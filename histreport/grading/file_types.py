"""What a submission's files are, going by their names, and how to say so."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from histreport.grading.entries import archive_suffix, files
from histreport.imaging.reading import EXTENSIONS

NOTEBOOK, SOURCE, IMAGE, ARCHIVE, OTHER = "notebook", "source file", "image", "archive", "other file"
SOURCES = ".py .pyw .c .cc .cpp .cxx .h .hpp .cu .m .java .cs .js .ts .go .rs .jl .r"
CHECKOUT = ("notebooks", "helpers.py", "Makefile")  # any of these marks the top of one
NAMES_SHOWN = 3


def kind_of(name: str) -> str:
    suffix = Path(name).suffix.lower()
    if suffix == ".ipynb":
        return NOTEBOOK
    if suffix in SOURCES.split():
        return SOURCE
    if suffix in EXTENSIONS.split():
        return IMAGE
    return ARCHIVE if archive_suffix(name) else OTHER


def own_files(root: Path, *kinds: str) -> Iterator[Path]:
    """Yield a submission's files of these kinds, leaving out a checkout's package and its copies of the work."""

    def is_machinery(folder: Path) -> bool:
        is_named_so = folder.name in ("build", "tests", "histreport")
        is_checkout = (folder / "notebooks").is_dir() and folder.name == "histreport"  # a clone may bear that name
        return is_named_so and not is_checkout and any((folder.parent / name).exists() for name in CHECKOUT)

    for path in files(root):
        folders = [root / up for up in path.relative_to(root).parents[:-1]]
        if kind_of(path.name) in kinds and not any(map(is_machinery, folders)):
            yield path


def name_in(root: Path, path: Path) -> str:
    """Return a file's path as the student knows it."""
    return path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name


def describe(root: Path) -> str:
    """Return words such as "1 source file (hw3.py), 2 images (a.bmp, b.bmp)"."""
    by_kind = defaultdict(list)
    for path in files(root):
        by_kind[kind_of(path.name)].append(name_in(root, path))
    kinds = [kind for kind in (NOTEBOOK, SOURCE, IMAGE, ARCHIVE, OTHER) if kind in by_kind]
    return ", ".join(f"{counted(len(by_kind[kind]), kind)} ({some_of(by_kind[kind])})" for kind in kinds) or "no files"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def some_of(names: Iterable[str]) -> str:
    listed = list(names)
    rest = len(listed) - NAMES_SHOWN
    return ", ".join(listed[:NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
