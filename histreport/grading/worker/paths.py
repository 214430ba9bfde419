"""Where a path that was typed on another machine leads on this one."""

import filecmp
import os
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from histreport.grading.archives import files
from histreport.imaging.reading import EXTENSIONS

IMAGE_FILES = tuple(EXTENSIONS.split())
PIXEL_FILES = (*IMAGE_FILES, ".raw", ".npy")
DRIVE = re.compile(r"^([A-Za-z]):/")
NOT_ON_WINDOWS = re.compile(r'[:*?"<>|]')  # unpacking, or the student's archiver, writes "_" for these


class PathResolver:
    """What a notebook reads is looked for in its submission. What it writes outside that goes to `elsewhere`."""

    def __init__(self, root: Path, scratch: Path, elsewhere: Path, in_place: bool, note: Callable[[str], None]) -> None:
        self.root, self.scratch, self.elsewhere = root, scratch, elsewhere
        self.in_place = in_place  # this is the student's own machine
        self.note = note  # told of each guess that may be wrong
        self.start = Path.cwd()  # the notebook's folder
        self.images_read: dict[tuple[str, ...], Path] = {}  # by the path as it was typed

    def to_read(self, typed: str) -> str:
        """Return the file to open."""
        if not is_pixel_file(typed):
            return self.existing(typed)
        matches = self.matches(typed)
        if not matches:
            return typed
        found = matches[0].absolute()
        if rivals := [other for other in matches[1:] if not filecmp.cmp(found, other, shallow=False)]:
            self.note(f"{typed} was taken to be {self.name(found)}, but may be {self.name(rivals[0])}")
        elif self.stands_for_another(typed, found):
            self.note(f"{typed} was taken to be {self.name(found)}, which the notebook also reads by another path")
        self.images_read[_spelling(typed)] = found
        return str(found)

    def existing(self, typed: str) -> str:
        """Return the file or folder that a path stands for, or the path itself if there is none."""
        matches = self.matches(typed)
        return str(matches[0]) if matches and matches[0] != Path(typed) else typed

    def to_write(self, typed: str) -> str:
        """Return where to put a file or a folder. The folder above it is made, as an empty one is seldom handed in."""
        is_device = os.path.exists(typed) and not (os.path.isfile(typed) or os.path.isdir(typed))
        if is_device or not typed:
            return typed
        path = self.where_written(typed)
        path.parent.mkdir(parents=True, exist_ok=True)
        return str(path)

    def to_change(self, typed: str) -> str:
        """Return what to remove or rename, which is never a guess."""
        path = self.where_written(typed)
        return str(path) if path.exists() else typed

    def to_enter(self, typed: str) -> str:
        """Return the folder to work in. One that is not here most likely held the notebook."""
        folder = self.existing(typed)
        return folder if os.path.isdir(folder) else str(self.start)

    def of_parameter(self, typed: str) -> str:
        """Return the image that a parameter named when it was read, in whichever folder the notebook then was."""
        if not is_pixel_file(typed):
            return typed
        spelling = _spelling(typed)
        joined_to_a_folder = [path for read, path in self.images_read.items() if read[-len(spelling) :] == spelling]
        found = [self.images_read[spelling]] if spelling in self.images_read else joined_to_a_folder[::-1]
        found = found or self.matches(typed)
        return str(found[0].absolute()) if found else typed

    def matches(self, typed: str) -> list[Path]:
        """Return what a path may stand for, the likeliest first. There are several only if the path cannot decide."""
        if not typed:
            return []
        wanted, written = _absolute(typed), self.where_written(typed)
        is_outside = written != wanted
        if is_outside and os.path.isfile(written):
            return [written]
        if os.path.exists(typed):
            may_be_the_graders = is_outside and is_pixel_file(typed) and not self.in_place and not _is_library(wanted)
            return [*(self.namesakes(wanted) if may_be_the_graders else []), Path(typed)]
        if not is_outside and os.path.exists(wanted):
            return [wanted]

        namesakes = self.namesakes(wanted)
        if not is_pixel_file(typed):  # libraries look for many files that they do not expect to find
            respelled = [path for path in namesakes if _spelling(path) == _spelling(wanted)]
            namesakes = respelled or [path for path in namesakes if is_outside and path.is_dir()]
        return namesakes or ([written] if os.path.exists(written) else [])

    def namesakes(self, wanted: Path) -> list[Path]:
        """Return the submission's files or folders of this name whose paths end most like it, the nearest first."""

        def likeness(path: Path) -> tuple[int, bool]:
            shared_ending = os.path.commonprefix([_spelling(path)[::-1], _spelling(wanted)[::-1]])
            return len(shared_ending), path.name == wanted.name

        found = [path for path in self.by_name.get(_plain(wanted.name), ()) if path.exists()]
        best = max(map(likeness, found), default=None)
        alike = [path for path in found if likeness(path) == best]
        return sorted(alike, key=lambda path: (len(Path(os.path.relpath(path, self.start)).parts), path))

    @cached_property
    def by_name(self) -> dict[str, set[Path]]:
        paths = set(files(self.root))
        folders = {folder for path in paths for folder in path.parents if folder.is_relative_to(self.root)}
        index = defaultdict(set)
        for path in paths | folders:
            index[_plain(path.name)].add(path)
        return index

    def where_written(self, typed: str) -> Path:
        path = _absolute(typed)
        if path.is_relative_to(self.root) or path.is_relative_to(self.scratch):
            return path
        return self.elsewhere.joinpath(*_spelling(path)[1:])

    def stands_for_another(self, typed: str, found: Path) -> bool:
        """Tell whether one file answers to both dark/1.png and light/1.png, so that one of them must be missing."""
        folder = _spelling(typed)[-2:-1]
        other_folders = [read[-2:-1] for read, path in self.images_read.items() if path == found]
        return any(folder and other and other != folder for other in other_folders)

    def name(self, path: Path) -> str:
        if path.absolute().is_relative_to(self.root):
            return Path(os.path.relpath(path, self.start)).as_posix()
        return "the file of that name on this machine"


def is_pixel_file(typed: str) -> bool:
    return typed.lower().endswith(PIXEL_FILES)


def _absolute(typed: str) -> Path:
    text = os.path.expanduser(typed.replace("\\", "/"))
    if os.name != "nt":
        text = DRIVE.sub(r"/\1/", text)
    return Path(os.path.abspath(text))


def _plain(name: str) -> str:
    """Return a name without what Windows, macOS and zip files each ignore or change."""
    return NOT_ON_WINDOWS.sub("_", unicodedata.normalize("NFC", name)).casefold()


def _spelling(path: str | Path) -> tuple[str, ...]:
    text = os.path.expanduser(str(path).replace("\\", "/"))
    return tuple(_plain(part) for part in Path(text).parts)


def _is_library(path: Path) -> bool:
    return path.is_relative_to(sys.prefix) or "site-packages" in path.parts
