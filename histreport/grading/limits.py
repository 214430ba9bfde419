"""Hold a kernel, and whatever it starts, to a time limit and a memory limit."""

import contextlib
import time
from collections.abc import Callable

import psutil

TIME_LIMIT = 120.0  # seconds for each notebook
MEMORY_LIMIT = 2_000_000_000  # bytes; ample for a 12-megapixel image
POLL_SECONDS = 0.1


class Limits:
    """The limits of one process and its descendants. The clock starts now."""

    def __init__(self, pid: int, seconds: float) -> None:
        self.process = psutil.Process(pid)
        self.seconds = seconds
        self.deadline = time.monotonic() + seconds
        self.descendants: set[psutil.Process] = set()  # remembered, as a crash would orphan them

    def wait(self, finished: Callable[[float], bool]) -> str:
        """Wait for the work and return "", or at a limit kill everything and return which limit.

        `finished` waits for at most the seconds that it is given, like an Event's `wait`.
        """
        while not finished(POLL_SECONDS):
            if passed := self.passed():
                self.kill()
                return passed
        return ""

    def passed(self) -> str:
        if time.monotonic() > self.deadline:
            return f"the time limit of {self.seconds:g} s"
        used = 0
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                used += process.memory_info().rss
        return f"the memory limit of {MEMORY_LIMIT / 1e9:g} GB" if used > MEMORY_LIMIT else ""

    def family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            self.descendants.update(self.process.children(recursive=True))
        self.descendants = {process for process in self.descendants if process.is_running()}
        return [self.process, *self.descendants]

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            self.process.suspend()  # so that it starts nothing between the listing and the killing
        kill(self.family())


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
