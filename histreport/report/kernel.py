"""The process in which a build runs a notebook: Jupyter's own kernel, which here sends only what a report can hold.

Output is cut before it is sent, so that a cell that prints without end makes neither this process nor the build grow.
"""

import contextlib
import io
import os
import re
import sys
import threading
from typing import Any

import zmq
from ipykernel.iostream import OutStream
from ipykernel.kernelapp import IPKernelApp
from IPython.core.formatters import PlainTextFormatter, catch_format_error
from IPython.lib.pretty import RepresentationPrinter

from histreport.export import streams

Message = dict[str, Any]

# The most that one cell may display. A folder of a hundred images fits, each with its figure and its table.
MAX_DISPLAYS = 2000
MAX_TEXT = 300_000  # characters of Markdown, HTML and the like: no less than the exporter prints
MAX_BYTES = 40_000_000  # images included; exporting takes about ten times this in memory

# Past these, a cell would spend minutes on output that nobody will see, so it is stopped.
MAX_WRITES = 10_000_000  # a print makes two
MAX_WRITTEN = 500_000_000  # characters
MAX_DROPPED = 20_000  # displays

BATCH = 100_000  # characters that are gathered before they are cut
EMBEDDED = re.compile(r"<(script|style|svg)\b.*?(?:</\1>|\Z)|base64,[\w+/=\\\n]+", re.DOTALL)  # not text to read


class TooMuchOutput(Exception):
    def __init__(self) -> None:
        super().__init__("this cell prints far more than a report can hold; print less, such as a slice")


class HeldStream(OutStream):
    """Standard output or error. It holds its text, always cut short, until `release`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.pieces: list[str] = []  # not yet added to `shown`
        self.room = BATCH
        self.shown = ""
        self.writes = self.written = 0  # by the running cell
        self.lock = threading.RLock()
        self.is_forked = False
        super().__init__(*arguments, **options)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.start_in_child)

    def write(self, string: str) -> int:
        """This may be called for every pixel, so it does as little as it can."""
        if not isinstance(string, str):
            raise TypeError(f"write() argument must be str, not {type(string).__name__}")
        self.pieces.append(string)
        self.room -= len(string) or 1
        if self.room < 0:
            self.end_batch()
        return len(string)

    def flush(self) -> None:
        """Nobody is watching, and a flush for every line would be slow."""

    def end_batch(self) -> None:
        self.gather()
        if self.is_forked:
            if self.writes <= MAX_DISPLAYS:
                self.release()
        elif self.is_flooded() and threading.current_thread() is threading.main_thread():
            raise TooMuchOutput  # never in the thread that reads what programs print, or they would wait forever

    def is_flooded(self) -> bool:
        is_past_limits = self.writes > MAX_WRITES or self.written > MAX_WRITTEN
        return is_past_limits and streams.is_cut(self.shown)  # a progress bar is never cut

    def gather(self) -> None:
        with self.lock:
            pieces = self.pieces[:]
            del self.pieces[: len(pieces)]  # another thread may have added more
            self.room = BATCH
            self.writes += len(pieces)
            for text in ("".join(pieces[:-1]), *pieces[-1:]):  # the last may be huge, and joining would copy it
                self.written += len(text)
                for start in range(0, len(text), BATCH):
                    self.shown = streams.extended(self.shown, text[start : start + BATCH])

    def release(self) -> int:
        """Send what is held, and return its length."""
        with self.lock:
            self.gather()
            text, self.shown = streams.as_terminal(self.shown), ""
            self.room = 0 if self.is_forked else BATCH
        if text:
            super().write(text)
            super().flush()
        return len(text)

    def start_in_child(self) -> None:
        """A worker of multiprocessing never sees its cell end, so it sends each piece at once."""
        self.pieces, self.shown = [], ""
        self.room = self.writes = 0
        self.lock = threading.RLock()
        self.is_forked = True


class Allowance:
    """What the running cell may still display."""

    def __init__(self, stdout: HeldStream, stderr: HeldStream) -> None:
        self.stdout, self.stderr = stdout, stderr
        self.left_out = 0  # characters in the displays that were dropped since the last mark
        self.renew()

    def renew(self) -> None:
        self.displays, self.text, self.bytes = MAX_DISPLAYS, MAX_TEXT, MAX_BYTES
        self.dropped = 0

    def admit(self, message: Message) -> Message | None:
        """Return a display's message if it is to be sent. What was printed before it goes first."""
        if message["msg_type"] == "clear_output":
            self.release()
            self.renew()
            return message

        data = message["content"]["data"]
        if isinstance(data.get("text/plain"), str):
            data["text/plain"] = streams.cut(data["text/plain"])
        size = sum(len(value if isinstance(value, str | bytes) else str(value)) for value in data.values())
        text = _readable_length(data) if size <= self.bytes else 0
        if self.displays == 0 or size > self.bytes or text > max(self.text, 0):
            self.drop(size)
            return None

        if self.text > 0:  # if not, the text waits for the cell's end, and is cut as one
            self.release()
        if message["msg_type"] != "update_display_data":  # which takes another's place
            self.displays -= 1
            self.text -= text
            self.bytes -= size
        return message

    def drop(self, size: int) -> None:
        self.left_out += size
        self.dropped += 1
        if self.dropped > MAX_DROPPED:
            raise TooMuchOutput

    def release(self) -> None:
        if self.left_out:
            self.stdout.pieces.append(streams.MARK.format(self.left_out))
            self.left_out = 0
        self.text -= self.stdout.release() + self.stderr.release()

    def end_cell(self, *_: object) -> None:
        self.release()
        self.renew()
        for stream in (self.stdout, self.stderr):
            stream.writes = stream.written = 0


def _readable_length(data: dict[str, Any]) -> int:
    """Return how much text a display would put on the page."""
    if any(kind.startswith("image/") for kind in data):
        return 0
    texts = [str(value) for kind, value in data.items() if kind.startswith("text/")]
    return max((len(EMBEDDED.sub("", text)) for text in texts), default=0)


class ShortText(io.StringIO):
    def write(self, text: str) -> int:
        if self.tell() + len(text) > streams.MAX_CHARACTERS:
            raise TooMuchOutput
        return super().write(text)


class QuickFormatter(PlainTextFormatter):
    """IPython lays a value out slowly, so one that will be cut anyway gets Python's plain repr."""

    allowance: Allowance

    @catch_format_error
    def __call__(self, value: object) -> str:
        if self.pprint and not self.allowance.dropped:
            with contextlib.suppress(TooMuchOutput):
                return self.laid_out(value)
        return streams.cut(repr(value))

    def laid_out(self, value: object) -> str:
        text = ShortText()
        printer = RepresentationPrinter(
            text,
            self.verbose,
            self.max_width,
            self.newline,
            max_seq_length=self.max_seq_length,
            singleton_pprinters=self.singleton_printers,
            type_pprinters=self.type_printers,
            deferred_pprinters=self.deferred_printers,
        )
        printer.pretty(value)
        printer.flush()
        return text.getvalue()


class Kernel(IPKernelApp):
    def init_iopub(self, context: Any) -> None:
        context.setsockopt(zmq.XPUB_NODROP, 1)  # wait for a build that has fallen behind, and lose no output
        super().init_iopub(context)

    def init_io(self) -> None:
        self.outstream_class = f"{__name__}.{HeldStream.__name__}"
        super().init_io()

    def init_shell(self) -> None:
        super().init_shell()
        shell: Any = self.shell
        allowance = Allowance(sys.stdout, sys.stderr)  # type: ignore[arg-type]
        shell.display_pub.register_hook(allowance.admit)
        shell.displayhook.register_hook(allowance.admit)
        shell.events.register("post_run_cell", allowance.end_cell)
        shell._tee = lambda channel: contextlib.nullcontext()  # IPython would keep all that is printed, as history

        def show_traceback(*arguments: Any, **options: Any) -> None:
            allowance.release()  # what was printed comes before the error
            type(shell).showtraceback(shell, *arguments, **options)

        shell.showtraceback = show_traceback

        formatter = QuickFormatter(parent=shell.display_formatter)
        formatter.allowance = allowance
        shell.display_formatter.formatters["text/plain"] = formatter
