"""Call a hand-written function on one trial, and write down what came back as plain data."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from histreport.diagnosis.banned_calls import CallMonitor

Answer = dict[str, Any]  # holds "values", an array, or else "error"
MAX_VALUES = 4_000_000  # in an answer that is worth keeping
MAX_MESSAGE = 300


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"[:MAX_MESSAGE]


def call_watched(function: Callable[..., Any], arguments: list[Any], watch: CallMonitor) -> Answer:
    """Return the function's answer as numbers, or its error. Counts go in as a list, or failing that as an array."""
    first, *others = arguments
    if first.ndim == 1 and "values" in (answer := _call(function, [first.tolist(), *others], watch)):
        return answer
    return _call(function, copy.deepcopy(arguments), watch)


def _call(function: Callable[..., Any], arguments: list[Any], watch: CallMonitor) -> Answer:
    try:
        with watch:
            answer = function(*arguments)
    except (Exception, SystemExit) as error:
        return {"error": describe_error(error)}
    try:
        values = np.asarray(answer, np.float32)
    except (TypeError, ValueError, OverflowError):
        values = None
    if answer is None or values is None or values.size > MAX_VALUES:
        return {"error": "None" if answer is None else f"a {type(answer).__name__} that is not a grid of levels"}
    return {"values": values}
