"""Every error and warning that fmagap raises on purpose."""

import difflib
from collections.abc import Iterable


class FmagapError(Exception):
    """The base of all our errors. The message is one line, fit to show to a user."""


class InputError(FmagapError):
    """An input file, a name or an option is wrong."""


class PatternError(InputError):
    """A pattern cannot be searched. `number` is its place in the call, from 0."""

    def __init__(self, number: int, shown: str, cause: str) -> None:
        super().__init__(number, shown, cause)
        self.number, self.shown, self.cause = number, shown, cause

    def __str__(self) -> str:
        return f"pattern {self.number + 1} ({self.shown!r}) {self.cause}"


class StoreError(FmagapError):
    """The index cannot be read or written."""


class DamagedIndexError(StoreError):
    """A file of the index is missing, cut short or altered."""


class IndexChangedError(StoreError):
    """A writer replaced the version of the index that this reader opened."""


class TooLargeError(FmagapError):
    """The work, or its result, does not fit in memory."""


class FmagapWarning(UserWarning):
    """The answer is right, but may not be what the caller meant to ask."""


def unknown_name(
    kind: str, name: str, known: Iterable[str], where: str = "the index"
) -> InputError:
    """The error for a sample, contig or sequence that `where` lacks, with the nearest name."""
    folded = {candidate.casefold(): candidate for candidate in known}
    wanted = name.casefold()
    respelled = [s for s in (wanted.removeprefix("chr"), f"chr{wanted}") if s in folded]
    close = respelled or difflib.get_close_matches(wanted, folded, n=1)
    hint = f"; did you mean {folded[close[0]]!r}?" if close else ""
    return InputError(f"{where} has no {kind} {name!r}{hint}")
