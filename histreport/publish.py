"""Move finished outputs into their folder: all of them or none, and never at the cost of a user's file.

A `.written` list, in sha256sum's format, records what a build, grading and `helpers.save` wrote. A file may be
replaced or cleared only while it still matches its entry.
"""

import contextlib
import itertools
import signal
from collections.abc import Sequence
from pathlib import Path

from histreport.imaging.writing import WRITTEN_LIST, digest

BUILD_OUTPUTS = ("report.*", "*.zip", "results/**/*", "notebooks/*")
LASTING = ("report.html", "report.pdf", "*.zip")  # each stays until a build makes its like
MAX_KEPT_NAMED = 5


def publish(
    draft: Path, out: Path, inputs: set[Path], outputs: Sequence[str] = BUILD_OUTPUTS, lasting: Sequence[str] = LASTING
) -> None:
    """Replace the last run's files with those in `draft`, a folder inside `out`. Files in `inputs` are never lost.

    Only files that match the patterns in `outputs` are ever cleared, whatever a list holds.
    """
    drafted = [path for path in draft.rglob("*") if path.is_file() and path.name != WRITTEN_LIST]
    new = {out / path.relative_to(draft): path for path in drafted}
    ours = written(out, outputs) - inputs
    staying = {path for pattern in lasting for path in out.glob(pattern) if path in ours and path not in new}

    entries = [f"{digest(new.get(path, path))}  {path.relative_to(out)}\n" for path in sorted({*new, *staying})]
    (draft / WRITTEN_LIST).write_text("".join(entries), encoding="utf-8")
    new[out / WRITTEN_LIST] = draft / WRITTEN_LIST

    edited = sorted((path for path in new if path.exists() and path not in ours), key=lambda path: len(path.parts))
    set_aside = {path: spare_name(path) for path in edited}
    cleared = {path: draft / f".old-{number}" for number, path in enumerate(ours - staying)}
    placed = {source: path for path, source in new.items()}
    move_all([*set_aside.items(), *cleared.items(), *placed.items()])
    for folder in {path.parent for path in cleared}:
        with contextlib.suppress(OSError):  # it is not empty
            folder.rmdir()

    for path in edited[:MAX_KEPT_NAMED]:
        print(f"Kept your own {path.relative_to(out)} as {set_aside[path].name}")
    if len(edited) > MAX_KEPT_NAMED:
        print(f"Kept {len(edited) - MAX_KEPT_NAMED} more in the same way")


def written(out: Path, outputs: Sequence[str]) -> set[Path]:
    """Return the files under `out` that we wrote and nobody has changed since, and the lists themselves."""
    lists = {path for path in (out / WRITTEN_LIST, out / "results" / WRITTEN_LIST) if path.is_file()}
    digests: dict[Path, set[str]] = {}
    for listing in lists:
        for line in listing.read_text(encoding="utf-8", errors="replace").splitlines():
            checksum, _, name = line.partition("  ")
            digests.setdefault(listing.parent / name, set()).add(checksum)
    listed = [path for pattern in outputs for path in out.glob(pattern) if path in digests and path.is_file()]
    return lists | {path for path in listed if digest(path) in digests[path]}


def move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those that were made."""
    for number in (signal.SIGINT, signal.SIGTERM):  # past this point, finishing is the quickest safe way out
        signal.signal(number, signal.SIG_IGN)
    for done, (source, destination) in enumerate(moves):
        try:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.replace(destination)
        except OSError as error:
            for back, moved in reversed(moves[:done]):
                moved.replace(back)
            raise OSError(f"cannot replace {source.name}: {error.strerror}; close it and try again") from None


def spare_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
