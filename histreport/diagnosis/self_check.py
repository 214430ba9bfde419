"""`helpers.check`: put one of the five functions through the grader's trials, and show what they find."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from histreport.diagnosis.answers import call_watched
from histreport.diagnosis.banned_calls import CallMonitor
from histreport.diagnosis.formulas import Formula
from histreport.diagnosis.trials import FUNCTIONS, CheckFailed, judge, make_trials
from histreport.imaging.display import escape, publish
from histreport.imaging.rendering import is_for_report

SEED = 0
FAULT = "function_fault"  # the output's metadata that the build repeats as a warning
NO_FORMULA = "The code follows none of the usual formulas exactly, so the code itself is the definition."

# Code for a notebook's kernel that reaches `check` without helpers.py, which had none in version 1.1.
CHECK = "__import__('histreport.diagnosis.self_check', fromlist=['check']).check"
LEND_CHECK = f"h.check = getattr(h, 'check', None) or {CHECK}"


def check(function: Callable[..., Any]) -> None:
    """Try a hand-written function as the grader would. Show its equation, or its slip and an input that fails."""
    caller = inspect.currentframe().f_back  # type: ignore[union-attr]
    namespace = caller.f_globals if caller else {}
    name = _name_of(function, namespace)
    try:
        formula = _formula_of(function, name, namespace)
    except CheckFailed as wrong:
        headline, _, evidence = str(wrong).partition("\n")
        _show_fault(headline, evidence)
    else:
        _show(f"The function `{name}` follows this formula:\n\n$${formula.equation}$$", f"{name}: {formula.name}")


def _name_of(function: Callable[..., Any], namespace: dict[str, Any]) -> str:
    """A lambda or an alias has another name inside, so look first at what the notebook calls it."""
    names = [name for name in FUNCTIONS if namespace.get(name) is function]
    name = names[0] if names else getattr(function, "__name__", "")
    if name not in FUNCTIONS:
        raise ValueError(f"check takes one of {', '.join(FUNCTIONS)}, by its name and without brackets")
    return name


def _formula_of(function: Callable[..., Any], name: str, namespace: dict[str, Any]) -> Formula:
    calls = make_trials(name, SEED)
    watch = CallMonitor(name, _project_folder(), namespace)
    with _quiet():
        answers = [call_watched(function, arguments, watch) for arguments in calls]
    if watch.banned_call:
        raise CheckFailed(f"{name} is not written by hand: it calls {watch.banned_call}, which is banned.")
    if all(answer.get("error", "").startswith("NotImplementedError") for answer in answers):
        raise CheckFailed(f"{name} is not written yet.")
    return judge(name, calls, answers, choices={})[0]


def _project_folder() -> Path:
    here = Path.cwd()
    return here.parent if (here.parent / "helpers.py").is_file() else here


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hide what the function prints, draws and warns of, which the trials would repeat a dozen times."""
    from IPython.utils.capture import capture_output

    with capture_output(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _show_fault(headline: str, evidence: str) -> None:
    markdown = f"**{escape(headline)}**\n\n{escape(evidence)}"
    if is_for_report():  # the build tells the student; the report's reader needs only to know that no equation fits
        markdown = NO_FORMULA
    _show(markdown, f"{headline}\n{evidence}", {FAULT: headline})


def _show(markdown: str, plain: str, metadata: dict[str, str] | None = None) -> None:
    from IPython import get_ipython

    if hasattr(get_ipython(), "kernel"):
        publish({"text/markdown": markdown.strip()}, metadata=metadata)
    else:
        print(plain.strip())
