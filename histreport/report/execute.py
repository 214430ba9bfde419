"""Execute notebooks side by side, and leave no kernel behind."""

import asyncio
import atexit
import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from queue import Empty
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

import histreport
from histreport import NOTEBOOKS, ReportError
from histreport.coursework.notebooks import CellTag, own_cells, tags
from histreport.export import streams
from histreport.imaging.rendering import FOR_REPORT
from histreport.report import stderr

MAX_KERNELS = 4  # bounds the memory
PATIENCE = 20  # seconds before a cell is said to be still running; it is said again each time that the wait doubles
POLL_SECONDS = 0.1
MAX_ERROR_LENGTH = 1000  # characters; an exception may hold a whole image
# A kernel that nobody watches needs no debugger, completer or history, and starts sooner without them.
# Imports and Matplotlib make many small objects, so collecting garbage less often saves time too.
LAUNCH = """
import gc, sys
if sys.path[0] == "":  # IPython puts the notebook's folder back once it has started, as in Jupyter
    del sys.path[0]
gc.set_threshold(100_000)
sys.modules.update(debugpy=None)
sys.path.insert(0, sys.argv.pop(1))  # this very package, even if another is installed
import histreport
del sys.path[0]
from histreport.report.kernel import Kernel
Kernel.launch_instance()
"""
KERNEL_OPTIONS = ["--HistoryManager.enabled=False", "--Completer.use_jedi=False"]


class NoKernel(RuntimeError):
    """The kernel ended, or stayed silent, before any cell was sent to it."""


class ThisPython(KernelSpecManager):
    """Ignore the kernel that a notebook names: it may come from another machine."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        beside_the_package = str(Path(histreport.__file__).resolve().parents[1])
        command = [sys.executable, "-c", LAUNCH, beside_the_package]
        return KernelSpec(argv=[*command, "-f", "{connection_file}", *KERNEL_OPTIONS])


class Manager(AsyncKernelManager):
    async def _async_wait(self, pollinterval: float = 0.1) -> None:
        """A killed kernel is gone in a moment, so look for that often."""
        await super()._async_wait(pollinterval=0.005)


class Executor(NotebookClient):
    """One notebook's execution, in place, which another thread can stop."""

    def __init__(self, name: str, notebook: NotebookNode, for_report: bool) -> None:
        super().__init__(notebook, record_timing=False)
        self.name = name
        self.for_report = for_report
        self.cell_number = 0
        self.cell_started: float | None = None  # None while no cell is running
        self.patience = PATIENCE
        self.stopped = threading.Event()
        self.resources = {"metadata": {"path": str(NOTEBOOKS)}}
        self.widget_registry = {}  # nbclient's stand-in for an Output widget can miss a reply and wait forever
        self.iopub_timeout = 600  # after this many seconds, nbclient would drop what a finished cell has yet to deliver
        self.shell_timeout_interval = 1  # seconds before it sees that a kernel was stopped as it started
        self.shutdown_kernel = "immediate"
        self.log.disabled = True  # failures are reported once, by start()

    def create_kernel_manager(self) -> AsyncKernelManager:
        self.km = manager = Manager(kernel_spec_manager=ThisPython(), log=self.log)
        return manager

    async def async_start_new_kernel_client(self) -> Any:
        """Be ready as soon as the kernel greets us. jupyter_client would then wait for a silence of 0.2 s as well."""
        manager: Any = self.km
        self.kc = client = manager.client()
        client.start_channels(stdin=False, hb=False)
        deadline = time.monotonic() + self.startup_timeout
        while not self.stopped.is_set() and await manager.is_alive() and time.monotonic() < deadline:
            with contextlib.suppress(Empty):
                await client.iopub_channel.get_msg(timeout=POLL_SECONDS)
                return client
        await self._async_cleanup_kernel()
        raise NoKernel("the kernel did not start")

    async def async_execute_cell(self, cell: NotebookNode, *arguments: Any, **options: Any) -> NotebookNode:
        if self.stopped.is_set():
            raise RuntimeError("stopped")
        if CellTag.INJECTED not in tags(cell):  # count as the user's file does
            self.cell_number += 1
        if self.for_report and CellTag.LAB_ONLY in tags(cell):
            return cell
        self.patience, self.cell_started = PATIENCE, time.monotonic()
        try:
            return await super().async_execute_cell(cell, *arguments, **options)
        finally:
            self.cell_started = None

    @property
    def place(self) -> str:
        return f"{self.name}, cell {self.cell_number}"

    def mention_if_slow(self) -> None:
        started = self.cell_started
        if started is not None and time.monotonic() - started > self.patience:
            print(f"  {self.place} is still running after {self.patience} s; Ctrl-C stops it", flush=True)
            self.patience *= 2

    async def execute_with_second_try(self) -> None:
        """Jupyter chooses a kernel's ports before the kernel opens them, so another program may take one first."""
        environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)  # its idle threads would spin on our cores
        if self.for_report:
            environment[FOR_REPORT] = "1"
        options: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "env": environment}
        try:
            await self.async_execute(**options)
        except NoKernel:
            if self.stopped.is_set():
                raise
            await self.async_execute(**options)

    def start(self) -> None:
        try:
            # Not execute(), which leaves its event loop open and so, now and then, a traceback at exit.
            # Windows has another kind of loop by default, of which pyzmq warns.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self.execute_with_second_try())
        except CellExecutionError as error:
            cause = error.evalue[:MAX_ERROR_LENGTH] + ("..." if len(error.evalue) > MAX_ERROR_LENGTH else "")
            raise ReportError(f"{self.place}: {error.ename}: {cause}") from None
        except NoKernel as error:
            advice = "close other programs and try again, or delete .venv and run make"
            raise ReportError(f"{self.name}: {error}; {advice}") from None
        except RuntimeError as error:
            advice = "out of memory? Try a smaller image"
            raise ReportError(f"{self.place}: {error}; {advice}") from None
        finally:  # nbclient leaves this hook, and so a traceback at exit, when a kernel is stopped as it starts
            atexit.unregister(self._cleanup_kernel)

    def stop(self) -> None:
        self.stopped.set()
        with contextlib.suppress(AttributeError, OSError):  # its kernel has not started, or is gone
            process = self.km.provisioner.process  # type: ignore[union-attr]
            if os.name == "posix" and process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)  # with whatever a cell has started
            process.kill()


def run_all(
    notebooks: dict[str, NotebookNode], for_report: bool = False, meanwhile: Callable[[], object] | None = None
) -> None:
    """Execute the notebooks in place, printing progress. The first failure, or Ctrl-C, stops the rest."""
    runs = [Executor(name, notebook, for_report) for name, notebook in notebooks.items()]
    cores = os.cpu_count() or 1
    workers = min(len(runs), 2 * cores, MAX_KERNELS)  # the extra ones fill the waits, and even out the finish
    print("Running 1 notebook" if len(runs) == 1 else f"Running {len(runs)} notebooks", flush=True)
    with ThreadPoolExecutor(workers) as pool:
        try:
            longest_first = sorted(runs, key=lambda run: len(run.nb.cells), reverse=True)  # so that none ends alone
            left = {pool.submit(run.start): run.name for run in longest_first}
            if meanwhile:
                meanwhile()
            while left:  # wake up often: a Ctrl-C that lands on another thread does not end this one's wait
                for future in wait(left, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                    future.result()
                    name = left.pop(future)
                    print(f"  [{len(runs) - len(left)}/{len(runs)}] {name}", flush=True)
                for run in runs:
                    run.mention_if_slow()
        except KeyboardInterrupt:
            if running := [run.place for run in runs if run.cell_started is not None]:
                print(f"histreport: stopped in {'; '.join(running)}", file=sys.stderr)
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for run in runs:
                run.stop()


def pass_on_warnings(name: str, notebook: NotebookNode) -> None:
    """Repeat what each cell wrote to stderr, which the report leaves out, and say whose output the kernel cut.

    A figure with boxes for letters fails.
    """
    cells = own_cells(notebook)
    for number, cell in enumerate(cells, start=1):
        place = f"{name}, cell {number}"
        outputs = cell.get("outputs", [])
        text = "".join(output.text for output in outputs if output.get("name") == "stderr")
        if glyph := re.search(r"Glyph (\d+) .* missing from", text):
            raise ReportError(
                f"{place}: a figure's font has no {chr(int(glyph[1]))!r}; draw it with helpers.figure and "
                "show_figure, which cover Chinese, Japanese and Korean, or set a matplotlib font that has it"
            )
        for message in stderr.messages(streams.cut(text)):
            warnings.warn(f"{place}: {message}", stacklevel=1)
        if any(streams.is_cut(_plain_text(output)) for output in outputs):
            warnings.warn(streams.cut_warning(place), stacklevel=1)


def _plain_text(output: NotebookNode) -> str:
    """Return what an output prints as plain text. A table or a figure has such text too, which is not printed."""
    data = output.get("data", {})
    return data["text/plain"] if list(data) == ["text/plain"] else output.get("text", "")
