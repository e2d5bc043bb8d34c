"""The group of commands, and how each kind of failure ends the program."""

import contextlib
import gc
import os
import signal
import threading
import traceback
from collections.abc import Iterator
from typing import Any, NoReturn

import click

from fmagap.errors import FmagapError
from fmagap.version import VERSION

from .build_commands import add, build, remove
from .check_commands import info, verify
from .console import Console, OutputClosedError
from .options import example, message_options
from .query_commands import count, extract, locate

_INTERRUPTED = 128 + signal.SIGINT
_START_UP_SECONDS = 2
_CLICKS_OWN = (click.ClickException, click.Abort, click.exceptions.Exit)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        console = ctx.ensure_object(Console)
        try:
            with console.taking_messages(), _handling_interrupts(console):
                return super().invoke(ctx)
        except _CLICKS_OWN:
            raise
        except OutputClosedError:
            return None
        except KeyboardInterrupt:
            _stop(console)
        except Exception as error:
            if console.debug:
                traceback.print_exc()
            console.error(_explain(error))
            ctx.exit(1)


@click.group(
    cls=_Commands,
    commands=[build, add, remove, count, locate, extract, info, verify],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=example(
        "fmagap build ref.fa calls.vcf.gz -o cohort.fma",
        "fmagap locate cohort.fma CAGACAGGTTGAATATCCCTTATCT --by-locus",
    ),
)
@click.version_option(VERSION, message="fmagap %(version)s")
@message_options
def cli() -> None:
    """Find a sequence in every haplotype of a cohort."""


def main() -> None:
    # Importing Numba makes objects by the hundred thousand and frees none. Looking through them
    # for garbage, while importing and again at exit, would be a third of a short command's time.
    gc.disable()
    collector_back_on = threading.Timer(_START_UP_SECONDS, gc.enable)
    collector_back_on.daemon = True
    collector_back_on.start()
    try:
        cli(prog_name="fmagap")
    finally:
        gc.freeze()


def _explain(error: Exception) -> str:
    if isinstance(error, FmagapError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a lower --memory-limit"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (--debug shows where)"


@contextlib.contextmanager
def _handling_interrupts(console: Console) -> Iterator[None]:
    """Ctrl-C stops a reader at once. A writer may tidy up first, unless it is pressed again."""

    def on_interrupt(*_: Any) -> None:
        if not console.tidy_on_interrupt:
            _stop(console)
        console.tidy_on_interrupt = False
        raise KeyboardInterrupt

    previous = signal.getsignal(signal.SIGINT)
    if previous != signal.SIG_IGN:  # as it is for a script's background job
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _stop(console: Console) -> NoReturn:
    """Exit without waiting for threads, which may be deep in a kernel."""
    with contextlib.suppress(RuntimeError):  # the interrupt may have come in mid-message
        console.error("interrupted")
    os._exit(_INTERRUPTED)
