"""Turns columns of numbers into lines of text, in one kernel that serves every format."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmagap.bits import ONE, trailing_zeros
from fmagap.jit import inline, kernel

# How a field shows its value.
NUMBER = 0  # in decimal; never negative
NAME = 1  # as the pattern's name
JSON_NAME = 2  # the same, escaped for a JSON string
LABEL = 3  # as that one of the field's labels
MEMBERS = 4  # the value picks a set: its members' labels, or label 0 if it is empty

PIECE_BYTES = 1 << 18

_MAX_DIGITS = 19
_MAX_ESCAPE = len(r"\u0000")
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_TEN = np.uint64(10)
_NO_SETS = np.zeros((0, 0), np.uint64)
_COMMA, _QUOTE, _BACKSLASH, _SPACE, _ZERO, _U = b',"\\ 0u'


class Strings(NamedTuple):
    """Many strings, with no Python object for each."""

    text: np.ndarray  # uint8
    starts: np.ndarray  # int64
    ends: np.ndarray  # int64

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Strings":
        encoded = [string.encode(errors="backslashreplace") for string in strings]
        bounds = np.cumsum([0, *map(len, encoded)])
        return cls(np.frombuffer(bytearray().join(encoded), np.uint8), bounds[:-1], bounds[1:])

    def at(self, number: int) -> str:
        return self.text[self.starts[number] : self.ends[number]].tobytes().decode(errors="replace")

    def part(self, numbers: slice) -> "Strings":
        return Strings(self.text, self.starts[numbers], self.ends[numbers])


@dataclass(frozen=True)
class Field:
    """Some fixed text, then one value."""

    before: str
    kind: int
    labels: Sequence[str] = ()

    def longest(self) -> int:
        """The most bytes that the field can take, apart from a pattern's name."""
        sizes = [len(label.encode(errors="backslashreplace")) + 1 for label in self.labels]
        value = sum(sizes) if self.kind == MEMBERS else max(sizes, default=_MAX_DIGITS)
        return 4 * len(self.before) + value


class Table:
    """The layout of a line: its fields, and the text that ends it."""

    def __init__(self, fields: Sequence[Field], ending: str) -> None:
        texts = [ending]
        self._fields = np.zeros((len(fields), 2), np.int64)  # the kind, and where `before` is
        for number, field in enumerate(fields):
            self._fields[number] = field.kind, len(texts)
            texts += [field.before, *field.labels]
        self._texts = Strings.of(texts)
        self._longest = len(ending) + sum(field.longest() for field in fields)

    def lines(
        self, names: Strings, values: np.ndarray, sets: np.ndarray = _NO_SETS
    ) -> Iterator[memoryview]:
        """The lines of `values[field, row]`, in pieces; each is valid until the next is made."""
        values = np.require(values, np.int64, ["C", "W"])
        sets = np.require(sets, np.uint64, ["C", "W"])
        longest_name = int((names.ends - names.starts).max(initial=0))
        out = np.empty(PIECE_BYTES + self._longest + _MAX_ESCAPE * longest_name, np.uint8)
        row = 0
        while row < values.shape[1]:
            row, size = _write_rows(self._fields, self._texts, names, values, sets, row, out)
            yield out.data[:size]


@kernel
def _write_rows(
    fields: np.ndarray,
    texts: Strings,
    names: Strings,
    values: np.ndarray,
    sets: np.ndarray,
    row: int,
    out: np.ndarray,
) -> tuple[int, int]:
    """Write from `row` on until a piece is full. Returns the next row and the bytes written."""
    at = 0
    while row < values.shape[1] and at < PIECE_BYTES:
        for field in range(len(fields)):
            kind, before, value = fields[field, 0], fields[field, 1], values[field, row]
            at = _put_string(out, at, texts, before)
            if kind == NUMBER:
                at = _put_number(out, at, np.uint64(value))
            elif kind == NAME:
                at = _put_string(out, at, names, value)
            elif kind == JSON_NAME:
                at = _put_escaped(out, at, names, value)
            elif kind == LABEL:
                at = _put_string(out, at, texts, before + 1 + value)
            else:
                at = _put_members(out, at, texts, before + 1, sets[value])
        at = _put_string(out, at, texts, 0)
        row += 1
    return row, at


@inline
def _put_string(out: np.ndarray, at: int, strings: Strings, number: int) -> int:
    start = strings.starts[number]
    size = strings.ends[number] - start
    for offset in range(size):
        out[np.uint64(at + offset)] = strings.text[np.uint64(start + offset)]
    return at + size


@inline
def _put_number(out: np.ndarray, at: int, value: np.uint64) -> int:
    digits, limit = 1, _TEN
    while value >= limit:
        digits += 1
        limit *= _TEN
    for place in range(at + digits - 1, at - 1, -1):
        out[np.uint64(place)] = np.uint64(_ZERO) + value % _TEN
        value //= _TEN
    return at + digits


@inline
def _put_escaped(out: np.ndarray, at: int, strings: Strings, number: int) -> int:
    for byte in strings.text[strings.starts[number] : strings.ends[number]]:
        if byte < _SPACE:
            for escape in (_BACKSLASH, _U, _ZERO, _ZERO, _ZERO + (byte >> 4)):
                out[at] = escape
                at += 1
            byte = _HEX[byte & 15]
        elif byte in (_QUOTE, _BACKSLASH):
            out[at] = _BACKSLASH
            at += 1
        out[at] = byte
        at += 1
    return at


@inline
def _put_members(out: np.ndarray, at: int, texts: Strings, labels: int, words: np.ndarray) -> int:
    start = at
    for place, word in enumerate(words):
        while word:
            at = _put_string(out, at, texts, labels + 64 * place + trailing_zeros(word))
            out[at] = _COMMA
            at += 1
            word &= word - ONE
    return at - 1 if at > start else _put_string(out, at, texts, labels)
