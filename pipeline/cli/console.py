"""Results on standard output; notes, warnings and progress on standard error."""

import contextlib
import logging
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import click

from fmagap.errors import FmagapError, FmagapWarning

_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 30
_CLEAR_LINE = "\r\x1b[K"


class OutputClosedError(Exception):
    """Whoever read the results has had enough, as `head` does."""


class Console(logging.Handler):
    """The streams of one command. It is also the handler of the library's log."""

    def __init__(self) -> None:
        super().__init__()
        self.quiet = False
        self.debug = False
        self.outlive_reader = False  # for commands that have more to do than to print
        self.tidy_on_interrupt = False  # for commands that write to an index
        self._warned: set[str] = set()
        self._progress_shown = False
        self._next_redraw = time.monotonic() + 5 * _REDRAW_SECONDS

    @contextlib.contextmanager
    def taking_messages(self) -> Iterator[None]:
        log = logging.getLogger("fmagap")
        before = log.handlers, log.propagate, log.level
        log.handlers, log.propagate = [self], False
        log.setLevel(logging.INFO)
        try:
            with warnings.catch_warnings(action="always", category=FmagapWarning):
                warnings.showwarning = self._show_warning
                yield
        finally:
            self.end_progress()
            log.handlers, log.propagate, level = before
            log.setLevel(level)

    def write(self, data: bytes | memoryview) -> None:
        """Write results."""
        if self._progress_shown and sys.stdout.isatty():
            self.end_progress()
        try:
            rest = memoryview(data)
            while rest:  # under PYTHONUNBUFFERED, a write may be partial
                rest = rest[sys.stdout.buffer.write(rest) :]
            sys.stdout.buffer.flush()
        except OSError as error:
            # Python would otherwise try again, and complain, as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                raise FmagapError(f"cannot write the results: {error.strerror}") from error
            if not self.outlive_reader:
                raise OutputClosedError from None

    def print(self, text: str) -> None:
        """Write one result and a newline."""
        self.write(text.encode(errors="backslashreplace") + b"\n")

    def note(self, text: str) -> None:
        if not self.quiet:
            self._say(text)

    def warn(self, text: str) -> None:
        """Warn, once for each text: a search calls the library once for each block of patterns."""
        if text not in self._warned:
            self._warned.add(text)
            self._say(f"fmagap: warning: {text}")

    def error(self, text: str) -> None:
        self._say(f"fmagap: error: {' '.join(text.splitlines())}")

    def progress(self, text: str) -> None:
        """Show a line that the next one replaces, on a terminal only."""
        if self.quiet or time.monotonic() < self._next_redraw or not _is_terminal():
            return
        self._next_redraw = time.monotonic() + _REDRAW_SECONDS
        self._progress_shown = True
        _write_message(_CLEAR_LINE + text[: shutil.get_terminal_size().columns - 1])

    def show_tasks(self, stage: str, done: int, total: int) -> None:
        """The pipeline's progress."""
        filled = _BAR_WIDTH * done // max(total, 1)
        bar = "#" * filled + "-" * (_BAR_WIDTH - filled)
        self._next_redraw = 0  # tasks are few, and the next may be long in coming
        self.progress(f"{stage:9} [{bar}] {done:,} of {total:,}")

    def end_progress(self) -> None:
        if self._progress_shown:
            self._progress_shown = False
            _write_message(_CLEAR_LINE)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warn(record.getMessage())
        else:
            self.note(f"fmagap: {record.getMessage()}")

    def _show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self.warn(str(message))

    def _say(self, text: str) -> None:
        self.end_progress()
        _write_message(text + "\n")


def counted(number: int, noun: str, plural: str = "") -> str:
    """As in "1 shard" and "2,500 samples"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _write_message(text: str) -> None:
    try:
        click.echo(text, nl=False, err=True, color=True)
    except OSError:  # nobody reads the messages, which is no reason to stop the work
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
