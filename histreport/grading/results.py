"""A row's verdict, the points that it earns, and results.json."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from histreport.coursework.rubric import Row, Rubric


@dataclass(frozen=True)
class RowResult:
    passed: bool
    feedback: str
    is_slip: bool = False  # not passed, but only for a slip that has a name
    by_hand: bool = False  # not passed because nothing here can judge it, so a person must
    images: tuple[Path, ...] = ()  # the result files that the verdict rests on


def scores(rubric: Rubric, marks: dict[str, RowResult]) -> dict[str, float]:
    return {name: _score(row, marks[name]) for name, row in rubric.items()}


def _score(row: Row, mark: RowResult) -> float:
    if mark.passed:
        return row.points
    return row.slip if mark.is_slip else 0


def feedback_json(rubric: Rubric, marks: dict[str, RowResult], seed: int, notes: Sequence[str] = ()) -> str:
    """Return results.json, in Gradescope's format."""
    earned = scores(rubric, marks)
    tests: list[dict[str, Any]] = [
        {
            "name": f"{name} {row.requirement}",
            "number": name,
            "score": earned[name],
            "max_score": row.points,
            "status": "passed" if marks[name].passed else "failed",
            "output": marks[name].feedback,
        }
        for name, row in rubric.items()
    ]
    return json.dumps({"output": "\n".join([*notes, seed_note(seed)]), "tests": tests}, indent=2)


def seed_note(seed: int) -> str:
    return f"The trials used seed {seed}. To repeat them, set HISTREPORT_SEED={seed}."
