"""Options that several commands share."""

from collections.abc import Callable, Container, Sequence
from typing import Any

import click

from fmagap.errors import InputError
from fmagap.units import parse_bytes

from .console import Console
from .names import split_names

Decorator = Callable[[Any], Any]

POSITIVE = click.IntRange(min=1)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def command(name: str, *examples: str) -> Decorator:
    """A command whose function takes the console first."""

    def decorate(function: Any) -> click.Command:
        made = click.command(name, epilog=example(*examples))(click.pass_obj(function))
        return message_options(made)

    return decorate


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def _set_on_console(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given:
        setattr(context.ensure_object(Console), str(option.name), True)


def _console_flag(*names: str, help: str) -> Decorator:
    return click.option(
        *names, is_flag=True, expose_value=False, callback=_set_on_console, help=help
    )


message_options = together(
    _console_flag("-q", "--quiet", help="Print only results, warnings and errors."),
    _console_flag("--debug", help="Show a traceback with an error."),
)

index_argument = click.argument("location", metavar="INDEX")


def names_option(name: str, help: str) -> Decorator:
    return click.option(name, multiple=True, metavar="A,B", help=help)


def sample_options(help: str) -> Decorator:
    return together(
        names_option("--samples", help),
        click.option("--samples-file", metavar="FILE", help="The same, with one name a line."),
    )


def chosen_names(option: str, lists: Sequence[str], known: Container[str] = ()) -> list[str] | None:
    """None if the option is absent. An empty list, as from an unset variable, never means all."""
    names = split_names(lists, known)
    if lists and not names:
        raise click.UsageError(f"{option} needs at least one name.")
    return list(dict.fromkeys(names)) or None


def chosen_samples(
    lists: Sequence[str], file: str | None, known: Container[str] = ()
) -> list[str] | None:
    if file is None:
        return chosen_names("--samples", lists, known)
    if lists:
        raise click.UsageError("Give --samples or --samples-file, not both.")
    from fmagap.inputs import read_names

    names = read_names(file)
    if not names:
        raise InputError(f"{file} names no sample")
    return list(dict.fromkeys(names))


def _size(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_bytes(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def memory_option(help: str) -> Decorator:
    return click.option("--memory-limit", metavar="SIZE", callback=_size, help=help)


scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address."
)
