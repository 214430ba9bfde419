"""Move a finished build into the output folder: all of it or none, and never at the cost of a user's file.

A `.written` ledger, in sha256sum's format, records what the build and `helpers.save` wrote. A file may be replaced or
cleared only while it still matches its entry.
"""

import itertools
import signal
from pathlib import Path

from histreport.imaging.writing import LEDGER, digest

BUILT = ("report.*", "*.zip", "results/**/*", "notebooks/*")  # a ledger has no say over any other file


def publish(draft: Path, out: Path, inputs: set[Path]) -> None:
    """Replace the last build with the one in `draft`, a folder inside `out`. Images in `inputs` are never lost."""
    drafted = [path for path in draft.rglob("*") if path.is_file() and path.name != LEDGER]
    new = {out / path.relative_to(draft): path for path in drafted}
    ours = written(out) - inputs
    # The report in the other format, and a hand-in's zip, stay until a build makes their like.
    staying = {path for path in ours - new.keys() if path.parent == out and path.name != LEDGER}

    entries = [f"{digest(new.get(path, path))}  {path.relative_to(out)}\n" for path in sorted({*new, *staying})]
    (draft / LEDGER).write_text("".join(entries), encoding="utf-8")
    new[out / LEDGER] = draft / LEDGER

    set_aside = {path: spare_name(path) for path in new if path.exists() and path not in ours}
    cleared = {path: draft / f".old-{number}" for number, path in enumerate(ours - staying)}
    placed = {source: path for path, source in new.items()}
    move_all([*set_aside.items(), *cleared.items(), *placed.items()])
    for path, spare in set_aside.items():
        print(f"Kept your own {path.relative_to(out)} as {spare.name}")


def written(out: Path) -> set[Path]:
    """Return the files under `out` that we wrote and nobody has changed since, and the ledgers themselves."""
    ledgers = {path for path in (out / LEDGER, out / "results" / LEDGER) if path.is_file()}
    digests: dict[Path, set[str]] = {}
    for ledger in ledgers:
        for line in ledger.read_text(encoding="utf-8", errors="replace").splitlines():
            checksum, _, name = line.partition("  ")
            digests.setdefault(ledger.parent / name, set()).add(checksum)
    listed = [path for pattern in BUILT for path in out.glob(pattern) if path in digests and path.is_file()]
    return ledgers | {path for path in listed if digest(path) in digests[path]}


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
            raise OSError(f"cannot replace {source.name}: {error.strerror}; close it and build again") from None


def spare_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
