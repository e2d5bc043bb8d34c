"""The reference's own suffix order and BWT, on which anchors are found and rows are placed."""

from typing import NamedTuple

import numpy as np

from ..alphabet import A
from ..bits import bit, bits_below, empty_lines, popcount, prefetch
from ..jit import inline, kernel

_PLANES = 5  # A, C, G, T and N: while building, N is a letter like any other
_AHEAD = 32


class Reference(NamedTuple):
    text: np.ndarray  # uint8
    ranks: np.ndarray  # int32: the inverse suffix array
    lines: np.ndarray  # uint64: for 64 suffixes, a plane a letter, then a 32-bit count a letter
    counts: np.ndarray  # uint32 view of `lines`


def sort_suffixes(text: np.ndarray) -> np.ndarray:
    from pydivsufsort import divsufsort

    return np.asarray(divsufsort(text), np.int32)


def index_reference(text: np.ndarray, suffixes: np.ndarray) -> Reference:
    lines = empty_lines(len(text) // 64 + 1)
    reference = Reference(text, np.empty(len(text), np.int32), lines, lines.view(np.uint32))
    _invert(suffixes, reference)
    return reference


@kernel
def _invert(suffixes: np.ndarray, reference: Reference) -> None:
    text, ranks, lines, counts = reference
    for rank in range(len(text)):
        coming = np.int64(suffixes[min(rank + _AHEAD, len(text) - 1)])
        prefetch(text, coming - 1)
        prefetch(ranks, coming)
        position = suffixes[rank]
        ranks[position] = rank
        letter = text[position - 1]
        if letter >= A:
            lines[(rank >> 6) * 8 + letter - A] |= bit(rank)
    # Counts start at C, so that one look-up is a whole step.
    smaller = A
    for plane in range(_PLANES):
        for line in range(len(lines) // 8):
            counts[line * 16 + 2 * _PLANES + plane] = smaller
            smaller += popcount(lines[line * 8 + plane])


@inline
def prepend(reference: Reference, letter: int, rank: int) -> int:
    """Given how many reference suffixes are below a string, count those below letter + string."""
    line, plane = rank >> 6, np.int64(letter) - A
    before = popcount(reference.lines[np.uint64(line * 8 + plane)] & bits_below(rank))
    return np.int64(reference.counts[np.uint64(line * 16 + 2 * _PLANES + plane)]) + before


@inline
def prefetch_rank(reference: Reference, rank: int) -> None:
    prefetch(reference.lines, (rank >> 6) * 8)
