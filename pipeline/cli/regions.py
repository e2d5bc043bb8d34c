"""Region strings, spelled as for samtools: NAME, NAME:START-END or NAME:START, counted from 1."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from fmagap.errors import InputError

_SPAN = re.compile(r"(.+):(\d[\d,]{0,24})(?:-(\d[\d,]{0,24})?)?", re.ASCII | re.DOTALL)


class Names(Protocol):
    def __contains__(self, name: str, /) -> bool: ...


@dataclass(frozen=True)
class Region:
    """A span of a sequence, 0-based and half-open."""

    name: str
    start: int
    end: int


def parse_region(text: str, known: Names, length_of: Callable[[str], int]) -> Region:
    """Names may hold colons, so `known` decides. `length_of` refuses an unknown name."""
    name, first, last = _split(text, known)
    if name not in known and name.startswith("{") and name.endswith("}"):
        name = name[1:-1]
    length = length_of(name)
    if first is None:
        return Region(name, 0, length)
    last = length if last is None else last
    if first < 1 or max(first, last) > length:
        raise InputError(f"region {text!r} is out of range: {name!r} runs from 1 to {length:,}")
    if last < first:
        raise InputError(f"region {text!r} ends before it starts")
    return Region(name, first - 1, last)


def _split(text: str, known: Names) -> tuple[str, int | None, int | None]:
    span = _SPAN.fullmatch(text)
    name, _, numbers = text.rpartition(":")
    if span and text in known and name in known:
        raise InputError(
            f"region {text!r} is ambiguous; write '{{{text}}}' for the whole of that sequence, "
            f"or '{{{name}}}:{numbers}' for a part of the other"
        )
    if span and text not in known:
        first, last = (int(n.replace(",", "")) if n else None for n in span.group(2, 3))
        return name, first, last
    if name in known and text not in known:
        raise InputError(f"region {text!r} is not of the form NAME:START-END")
    return text, None, None
