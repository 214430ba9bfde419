"""The command line: arguments in, an exit status out, and one line for each failure."""

import argparse
import glob
import io
import math
import os
import signal
import sys
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from histreport import IMAGE_PARAMETERS, METHODS, RUBRIC, ReportError, missing_package
from histreport.coursework.tasks import ASSIGNMENTS, TASKS, Assignment, pick
from histreport.grading.options import GradeOptions, choose_seed

TEXT_FLAGS = ("--title", "--course", "--author", "--student-id")
BAD_INPUT = 2
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"histreport: {message} (see `{self.prog} --help`)\n")


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as on stderr: a name that it cannot show stops nothing
    arguments = parse(sys.argv[1:])
    # nbformat's schema checker would spend over a second loading this grammar, which notebooks never need.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    return guarded(lambda: dispatch(arguments))


def dispatch(arguments: argparse.Namespace) -> int:
    """Run the command. Its imports wait until here, so that --help is instant and an early Ctrl-C is caught."""
    if arguments.command == "check":
        from histreport.diagnosis.compare import check

        return check(arguments.before, arguments.after, arguments.reference)
    if arguments.command == "grade":
        from histreport.grading.grade import grade

        return grade(grade_options(arguments))
    return make_report(arguments)


def make_report(arguments: argparse.Namespace) -> int:
    """Run `build`, `handin`, `handout` or `refresh`."""
    from histreport.export.document import ReportMetadata
    from histreport.report.build import build, refresh
    from histreport.report.handout import handout
    from histreport.report.inputs import ReportOptions

    if arguments.command == "refresh":
        return refresh()
    paths = given(arguments, *IMAGE_PARAMETERS, "PICTURES")
    options = ReportOptions(
        out=arguments.out,
        assignment=arguments.assignment,
        tasks=chosen_tasks(arguments),
        parts=arguments.parts,
        parameters={name: str(path.absolute()) for name, path in paths.items()} | given(arguments, "RATE", *METHODS),
        metadata=ReportMetadata(
            arguments.title, arguments.course, arguments.author, arguments.student_id, brief=arguments.brief
        ),
        only=arguments.only,
        hand_in=arguments.command == "handin",
    )
    return handout(options) if arguments.command == "handout" else build(options)


def grade_options(arguments: argparse.Namespace) -> GradeOptions:
    return GradeOptions(
        seed=choose_seed(),
        submissions=[match for typed in arguments.submissions for match in expand(typed)],
        class_folder=arguments.class_folder,
        tasks=chosen_tasks(arguments),
        choices={name.lower(): value for name, value in given(arguments, *METHODS).items()},
        images=given(arguments, *IMAGE_PARAMETERS),
        time_limit=arguments.time_limit,
        rubric=arguments.rubric,
        marks=arguments.marks,
        gradebook=arguments.gradebook,
        gradebook_column=arguments.gradebook_column,
        out=arguments.out,
    )


def chosen_tasks(arguments: argparse.Namespace) -> tuple[str, ...] | None:
    """Return the tasks asked for. An assignment is graded on the teacher's own rows too, unless --tasks is given."""
    from histreport.coursework.selection import own_tasks

    if arguments.assignment is None and arguments.tasks is None:
        return None
    is_grading = arguments.command == "grade"
    own = own_tasks(arguments.rubric if is_grading else RUBRIC)
    if arguments.tasks is not None:  # beside an assignment, it narrows or replaces the course's list
        return tuple(pick(arguments.tasks.upper(), [*TASKS, *own], "task"))
    return (*arguments.assignment.tasks, *own) if is_grading else arguments.assignment.tasks


def given(arguments: argparse.Namespace, *parameters: str) -> dict[str, Any]:
    """Return the values that were typed for these notebook parameters."""
    values = {name: vars(arguments)[name.lower()] for name in parameters}
    return {name: value for name, value in values.items() if value is not None}


def expand(pattern: Path) -> list[Path]:
    """Expand class/*.zip, which the shells of Windows leave to the program."""
    if pattern.exists():
        return [pattern]
    only_wildcards = str(pattern).replace("[", "[[]")  # brackets are common in names
    return [Path(match) for match in sorted(glob.glob(only_wildcards))] or [pattern]


def guarded(job: Callable[[], int]) -> int:
    """Run a job, turning its expected failures and Ctrl-C into one line and an exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"histreport: warning: {message}\n"
    try:
        return job()
    except KeyboardInterrupt:
        print("histreport: interrupted; earlier output is untouched", file=sys.stderr)
        return INTERRUPTED
    except ModuleNotFoundError as error:
        print("histreport:", missing_package(error), file=sys.stderr)
        return BAD_INPUT
    except (ReportError, OSError) as error:
        print("histreport:", " ".join(str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT


def parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser(prog="histreport", description="A coursework report on image histograms.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    build = commands.add_parser("build", help="run the notebooks and write the report", allow_abbrev=False)
    add_report_options(build)
    build.add_argument("--only", choices=("html", "pdf"), help="write one format, not both")

    handin = commands.add_parser("handin", help="write a short PDF and a zip for one course", allow_abbrev=False)
    add_report_options(handin)
    handin.add_argument("--only", choices=("pdf",), help="a hand-in is always a PDF")

    handout = commands.add_parser("handout", help="write the homework, without its answers", allow_abbrev=False)
    add_homework_options(handout)
    handout.set_defaults(pictures=None, parts=None, author="", student_id="", brief=False, only=None)

    grade = commands.add_parser("grade", help="mark students' work, and write their feedback", allow_abbrev=False)
    add_grade_options(grade)

    check = commands.add_parser("check", help="say which formula turned one image into another")
    check.add_argument("before", type=path, metavar="BEFORE")
    check.add_argument("after", type=path, metavar="AFTER")
    check.add_argument("--reference", type=path, metavar="IMAGE", help="also try matching to this image")

    commands.add_parser("refresh")  # for `make notebooks`, and so not listed

    arguments = parser.parse_args(attach_values(argv))
    restore_double_dashes(arguments, parser)
    if arguments.command == "grade" and not (arguments.submissions or arguments.class_folder):
        grade.error("name the work to grade, or give --class-folder; with make, give SUBMISSIONS=folder")
    if arguments.command == "grade" and bool(arguments.gradebook) != bool(arguments.gradebook_column):
        grade.error("give both --gradebook and --gradebook-column; with make, GRADEBOOK= and GRADEBOOK_COLUMN=")
    if arguments.command == "handout" and not (arguments.assignment or arguments.tasks):
        handout.error("say which homework to set, with --assignment or --tasks; with make, ASSIGNMENT= or TASKS=")
    return arguments


def add_homework_options(parser: argparse.ArgumentParser) -> None:
    add_choices(parser)
    parser.add_argument("--rate", type=finite_number, help="rate of the exponential target")
    for flag in ("--title", "--course"):
        parser.add_argument(flag, metavar="TEXT", help="for the title block (default: the assignment's)")
    parser.add_argument("--out", type=path, default="build", metavar="FOLDER", help="default: %(default)s")


def add_report_options(parser: argparse.ArgumentParser) -> None:
    add_homework_options(parser)
    for flag in ("--author", "--student-id"):
        parser.add_argument(flag, default="", metavar="TEXT", help="for the title block")
    parser.add_argument("--pictures", type=path, metavar="FOLDER", help="also equalize each image in this folder")
    parser.add_argument("--parts", metavar="1,2", help="notebooks to include, by number (default: all)")
    parser.add_argument("--brief", action="store_true", help="leave out asides and exercises")


def add_grade_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("submissions", nargs="*", type=path, metavar="SUBMISSION", help="one student's work")
    parser.add_argument("--class-folder", type=path, metavar="PATH", help="a folder or zip that holds a whole class")
    add_choices(parser)
    parser.add_argument("--time-limit", type=seconds, default=120, metavar="SECONDS", help="for each notebook")
    parser.add_argument("--rubric", type=path, default=RUBRIC, metavar="FILE", help="your own table of points")
    parser.add_argument("--marks", type=path, metavar="FILE", help="your own marks and comments, from marking.html")
    parser.add_argument("--gradebook", type=path, metavar="FILE", help="a CSV sheet exported from the course site")
    parser.add_argument("--gradebook-column", metavar="NAME", help="its column for this homework, or how that starts")
    parser.add_argument("--out", type=path, default="build/grades", metavar="FOLDER", help="default: %(default)s")


def add_choices(parser: argparse.ArgumentParser) -> None:
    courses = ", ".join(ASSIGNMENTS)
    parser.add_argument("--assignment", type=assignment, metavar="COURSE", help=f"one course's tasks: {courses}")
    parser.add_argument("--tasks", metavar="A1,B2", help="only these tasks (default: all)")
    for name, values in METHODS.items():
        parser.add_argument(f"--{name.lower()}", type=plain_word, choices=values)
    for name, role in IMAGE_PARAMETERS.items():
        parser.add_argument(f"--{name.lower()}", type=path, metavar="IMAGE", help=role)


def attach_values(argv: list[str]) -> list[str]:
    """Join flags to their values, or argparse would take one that starts with a dash, such as -1e3, for a flag."""
    attached = []
    words = iter(argv)
    for word in words:
        if word in (*TEXT_FLAGS, "--rate"):
            word = f"{word}={next(words, '')}"
        attached.append(word)
    return attached


def restore_double_dashes(arguments: argparse.Namespace, parser: Parser) -> None:
    """Python 3.11's argparse turns a value of "--" into an empty list."""
    for name, value in list(vars(arguments).items()):
        if value != [] or name == "submissions":
            continue
        flag = "--" + name.replace("_", "-")
        if flag not in TEXT_FLAGS:
            parser.error(f"{flag} needs a value, not '--'")
        setattr(arguments, name, "--")


def plain_word(text: str) -> str:
    """Undo capitals, and the full-width letters that a Chinese keyboard types."""
    return unicodedata.normalize("NFKC", text).strip().lower()


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def assignment(text: str) -> Assignment:
    if plain_word(text) not in ASSIGNMENTS:
        raise argparse.ArgumentTypeError(f"unknown assignment {text!r}; choose from {', '.join(ASSIGNMENTS)}")
    return ASSIGNMENTS[plain_word(text)]


def finite_number(text: str) -> float:
    try:
        value = float(plain_word(text).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number; try 3 or -1.5")
    return value


def seconds(text: str) -> float:
    value = finite_number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds; try 120")
    return value
