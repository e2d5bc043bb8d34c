"""Region strings, spelled as for samtools: NAME, NAME:START-END or NAME:START, counted from 1."""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass

from fmagap.errors import InputError

_SPAN = re.compile(r"(.+):(\d[\d,]{0,24})(?:-(\d[\d,]{0,24})?)?", re.ASCII | re.DOTALL)


@dataclass(frozen=True)
class Region:
    """A span of a sequence, 0-based and half-open."""

    name: str
    start: int
    end: int


def parse_region(text: str, known: Container[str], length_of: Callable[[str], int]) -> Region:
    """Names may hold colons, so `known` decides. `length_of` refuses an unknown name."""
    span = None if text in known and not _has_span(text, known) else _SPAN.fullmatch(text)
    if span is None:
        if text not in known and text.rpartition(":")[0] in known:
            raise InputError(f"region {text!r} is not of the form NAME:START-END")
        name = _unbraced(text, known)
        return Region(name, 0, length_of(name))
    if text in known:
        raise InputError(
            f"region {text!r} is ambiguous; write '{{{text}}}' for the whole of that sequence, or "
            f"'{{{span[1]}}}{text[len(span[1]) :]}' for a part of the other"
        )
    name = _unbraced(span[1], known)
    length = length_of(name)
    first = int(span[2].replace(",", ""))
    last = int(span[3].replace(",", "")) if span[3] else length
    if first < 1 or max(first, last) > length:
        raise InputError(f"region {text!r} is out of range: {name!r} runs from 1 to {length:,}")
    if last < first:
        raise InputError(f"region {text!r} ends before it starts")
    return Region(name, first - 1, last)


def _has_span(text: str, known: Container[str]) -> bool:
    span = _SPAN.fullmatch(text)
    return span is not None and span[1] in known


def _unbraced(name: str, known: Container[str]) -> str:
    braced = name not in known and name.startswith("{") and name.endswith("}")
    return name[1:-1] if braced else name
