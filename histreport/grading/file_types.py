"""Former names, kept until their last users import them from archives.py."""

from collections import defaultdict
from pathlib import Path

from histreport.grading import counted, some_of
from histreport.grading.archives import IMAGE, NOTEBOOK, SOURCE, files, kind_of, name_in, own_files

__all__ = ["IMAGE", "NOTEBOOK", "SOURCE", "counted", "describe", "name_in", "own_files", "some_of"]


def describe(root: Path) -> str:
    """Return words such as "1 source file (hw3.py), 2 images (a.bmp, b.bmp)"."""
    by_kind = defaultdict(list)
    for path in files(root):
        by_kind[kind_of(path)].append(name_in(root, path))
    kinds = sorted(by_kind, key=lambda kind: (kind != NOTEBOOK, kind != SOURCE, kind != IMAGE))
    return ", ".join(f"{counted(len(by_kind[kind]), kind)} ({some_of(by_kind[kind])})" for kind in kinds) or "no files"
