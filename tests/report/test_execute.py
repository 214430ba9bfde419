"""Running notebooks: output that is too long, cells that never end, and what a cell warns of."""

import asyncio
import re
import signal
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import nbformat
import pytest
import zmq.asyncio

from histreport import ReportError
from histreport.coursework.notebooks import INJECTED
from histreport.export import streams
from histreport.report import execute, kernel
from histreport.report.execute import pass_on_warnings, run_all
from tests.samples import code, text

CELLS = {
    "table": "for level in range(256):\n    print(level, level * 2, flush=True)",
    "one line": "print('start' + 'x' * 5_000_000 + 'end')",
    "many lines": "for v in range(200_000):\n    print(v)",
    "stderr": "import sys\nfor v in range(200_000):\n    print(v, file=sys.stderr)",
    "value": "[[v] * 500 for v in range(500)]",
    "small value": "{name: list(range(20)) for name in 'ab'}",
    "bar": "for v in range(100_001):\n    print(f'\\r{v // 1000}%', end='', flush=True)",
    "order": "print('a'); display('b'); print('c'); print('d')",
    "displays": "for v in range(2100):\n    display(v)",
    "markdown": "for v in range(50):\n    display({'text/markdown': 'word ' * 10_000}, raw=True)",
    "inline image": "display({'text/html': '<img src=\"data:image/png;base64,' + 'A' * 300_000 + '\">'}, raw=True)",
    "animation": "from IPython.display import *\nfor v in range(9):\n    clear_output(True); display('x' * 29_000, v)",
    "worker": "import multiprocessing as m\nif 'fork' in m.get_all_start_methods():\n"
    "    p = m.get_context('fork').Process(target=print, args=['child']); p.start(); p.join()\n"
    "    import time; time.sleep(0.5)\nelse:\n    print('child')",
}


def notebook_of(*cells):
    return nbformat.v4.new_notebook(cells=[code(cell) if isinstance(cell, str) else cell for cell in cells])


def shown(outputs):
    return [output.text if "text" in output else next(iter(output.data.values())) for output in outputs]


def warned(notebook):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pass_on_warnings("a.ipynb", notebook)
    return [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def outputs():
    notebook = notebook_of(*CELLS.values())
    run_all({"a.ipynb": notebook})
    return {name: shown(cell.outputs) for name, cell in zip(CELLS, notebook.cells, strict=True)}


@pytest.mark.xdist_group("outputs")
class TestOutput:
    def test_what_fits_is_whole_and_in_order(self, outputs):
        assert outputs["table"] == ["".join(f"{level} {level * 2}\n" for level in range(256))]
        assert outputs["order"] == ["a\n", "'b'", "c\nd\n"]
        assert outputs["small value"][0].startswith("{'a': [0,") and "\n" in outputs["small value"][0]
        assert len(outputs["inline image"][0]) > 300_000

    @pytest.mark.parametrize(
        ("name", "whole"),
        [
            ("one line", lambda: "start" + "x" * 5_000_000 + "end\n"),
            ("many lines", lambda: "".join(f"{v}\n" for v in range(200_000))),
            ("stderr", lambda: "".join(f"{v}\n" for v in range(200_000))),
            ("value", lambda: repr([[v] * 500 for v in range(500)])),
        ],
    )
    def test_long_text_keeps_its_ends_and_counts_the_rest(self, outputs, name, whole):
        (kept,) = outputs[name]
        start, left_out, end = streams.EARLIER_MARK.split(kept)
        assert len(kept) <= streams.MAX_CHARACTERS and whole().startswith(start) and whole().endswith(end)
        assert len(start) + int(left_out.replace(",", "")) + len(end) == len(whole())

    def test_what_is_overwritten_uses_up_nothing(self, outputs):
        assert outputs["bar"] == ["100%"]
        assert outputs["animation"][1:] == ["8"]

    def test_too_many_displays_end_in_a_mark(self, outputs):
        assert outputs["displays"][:-1] == [str(v) for v in range(kernel.MAX_DISPLAYS)]
        assert outputs["displays"][-1] == streams.MARK.format(100 * len("2000"))
        assert sum(map(len, outputs["markdown"][:-1])) <= kernel.MAX_TEXT and streams.is_cut(outputs["markdown"][-1])

    def test_a_worker_process_is_heard(self, outputs):
        assert "".join(outputs["worker"]) == "child\n"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["while True:\n    print('x' * 999)", "while True:\n    display(1)"])
def test_endless_output_is_refused_and_earlier_output_stays(source):
    notebook = notebook_of("print('first')", source)
    with pytest.raises(ReportError, match="a.ipynb, cell 2: TooMuchOutput: .* print less"):
        run_all({"a.ipynb": notebook})
    assert shown(notebook.cells[0].outputs) == ["first\n"]


@pytest.mark.slow
def test_what_a_program_prints_is_cut_and_stays_off_the_terminal(monkeypatch, capfd):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # under pytest, ipykernel does not listen to programs
    lower_limit = "import histreport.report.kernel as k; k.MAX_WRITES = 10"
    program = "import subprocess, sys; subprocess.run([sys.executable, '-c', 'print(5_000_000 * chr(120))'])"
    notebook = notebook_of(lower_limit, program)
    run_all({"a.ipynb": notebook})
    assert "xxx" not in capfd.readouterr().out
    assert sys.platform == "win32" or streams.is_cut(notebook.cells[1].outputs[0].text)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_an_endless_cell_is_named_as_it_runs_and_at_ctrl_c():
    script = f"""
import nbformat, sys
from histreport import cli
from histreport.report import execute
execute.PATIENCE = 2
notebook = nbformat.from_dict({notebook_of(text("# A"), code("1", INJECTED), "while True: pass")!r})
sys.exit(cli.guarded(lambda: execute.run_all({{"a.ipynb": notebook}})))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as build:
        said = next((line for line in build.stdout if "cell 2" in line), "")
        build.send_signal(signal.SIGINT)
        error = build.communicate(timeout=60)[1]
    assert "a.ipynb, cell 2 is still running after 2 s" in said, error
    assert build.returncode == 130 and "a.ipynb, cell 2" in error and "Traceback" not in error


def test_a_cut_is_warned_of_with_its_cell():
    notebook = notebook_of("", "")
    for cell, lines in zip(notebook.cells, (256, 5000), strict=True):
        cell.outputs = [nbformat.v4.new_output("stream", name="stdout", text=streams.cut("1\n" * lines))]
    assert warned(notebook) == [streams.cut_warning("a.ipynb, cell 2")]


def test_a_warning_names_its_cell_once_and_no_temporary_file():
    sources = ["x = 1\nx is 1", "import traceback\ntry:\n    1 / 0\nexcept Exception:\n    traceback.print_exc()"]
    notebook = notebook_of(text("# A"), code("RATE = 1", INJECTED), *sources)
    run_all({"a.ipynb": notebook})
    syntax, other = warned(notebook)
    assert re.fullmatch(r'a.ipynb, cell 2: SyntaxWarning: "is" with .* \(in `x is 1`\)', syntax)
    assert other.startswith("a.ipynb, cell 3: Traceback") and "ipykernel_" not in other


def test_the_repeats_of_newer_pythons_and_the_draft_folder():
    file, what = Path(tempfile.gettempdir(), "ipykernel_7", "12.py"), "SyntaxWarning: invalid escape sequence '\\s'"
    written = f"<>:1: {what}\n<>:1: {what}\n{file}:1: {what}\n  '\\s'\nsaved build/.draft-a1_b/results/a.png\n"
    notebook = notebook_of("")
    notebook.cells[0].outputs = [nbformat.v4.new_output("stream", name="stderr", text=written)]
    assert warned(notebook) == [f"a.ipynb, cell 1: {what} (in `'\\s'`)", "a.ipynb, cell 1: saved build/results/a.png"]


@pytest.mark.slow
def test_pyzmq_has_nothing_to_say_on_windows(monkeypatch):
    """There, a new loop is a Proactor, and pyzmq looks at each loop that it is given."""

    class Proactor(asyncio.SelectorEventLoop):
        pass

    monkeypatch.setattr(asyncio, "ProactorEventLoop", Proactor, raising=False)
    monkeypatch.setattr(asyncio, "new_event_loop", Proactor)
    monkeypatch.setattr(asyncio.events, "new_event_loop", Proactor)
    monkeypatch.setattr(zmq.asyncio, "_get_selector", zmq.asyncio._get_selector_windows)
    with warnings.catch_warnings(record=True, action="always") as caught:
        run_all({"a.ipynb": notebook_of("1")})
    assert [warning.message for warning in caught if "Proactor" in str(warning.message)] == []


def test_a_kernel_that_fails_to_start_gets_a_second_try(monkeypatch, tmp_path):
    tried = tmp_path / "tried"
    fails_once = f"import os, sys\nif not os.path.exists({str(tried)!r}): os.mkdir({str(tried)!r}); sys.exit(1)\n"
    monkeypatch.setattr(execute, "LAUNCH", fails_once + execute.LAUNCH)
    notebook = nbformat.v4.new_notebook(cells=[code("print(6 * 7)")])
    run_all({"a.ipynb": notebook})
    assert tried.exists() and notebook.cells[0].outputs[0].text == "42\n"

    monkeypatch.setattr(execute, "LAUNCH", "raise SystemExit(1)")
    with pytest.raises(ReportError, match="a.ipynb: the kernel did not start; close other"):
        run_all({"a.ipynb": notebook})


def test_ctrl_c_while_a_module_defines_a_dataclass_gives_the_usual_status(tmp_path):
    (tmp_path / "job.py").write_text(
        "import sys\nfrom histreport import cli\nsys.exit(cli.guarded(lambda: exec('raise KeyboardInterrupt')))\n"
    )
    done = subprocess.run([sys.executable, "-m", "job"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "histreport: interrupted; earlier output is untouched\n")
