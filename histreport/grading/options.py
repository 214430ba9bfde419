"""What the teacher asked `histreport grade` for."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class GradeOptions:
    submissions: list[Path]
    class_folder: Path | None
    tasks: tuple[str, ...] | None  # None for every row of the rubric
    choices: dict[str, str]  # the formula, rounding and rule to insist on
    images: dict[str, Path]  # the course's own, by parameter, such as IMAGE
    time_limit: float
    rubric: Path
    out: Path
