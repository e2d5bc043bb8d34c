"""The reference's own suffix order and BWT, on which anchors are found and rows are placed."""

from typing import NamedTuple

import numpy as np

from ..alphabet import A
from ..bits import bit, bits_below, empty_lines, popcount, prefetch, signed, unsigned
from ..jit import inline, kernel

_PLANES = 5  # A, C, G, T and N: while building, N is a letter like any other
_AHEAD = 64


class Reference(NamedTuple):
    text: np.ndarray  # uint8
    ranks: np.ndarray  # int32: the inverse suffix array
    lines: np.ndarray  # uint64: for 64 suffixes, a plane a letter, then a 32-bit count a letter
    counts: np.ndarray  # uint32 view of `lines`


def rank_suffixes(text: np.ndarray) -> np.ndarray:
    """The inverse suffix array."""
    ranks = np.empty(len(text), np.int32)
    _invert(sort_suffixes(text), ranks)
    return ranks


def sort_suffixes(text: np.ndarray) -> np.ndarray:
    """The suffix array, on the calling thread alone: else every task would take every core."""
    from pydivsufsort import divsufsort
    from pydivsufsort.dll import libdivsufsort

    if hasattr(libdivsufsort, "omp_set_num_threads"):  # not every build has OpenMP
        libdivsufsort.omp_set_num_threads(1)
    return np.asarray(divsufsort(text), np.int32)


def index_reference(text: np.ndarray, ranks: np.ndarray) -> Reference:
    lines = empty_lines(len(text) // 64 + 1)
    reference = Reference(text, ranks, lines, lines.view(np.uint32))
    _fill_lines(reference)
    return reference


def first_rank(reference: Reference, letter: int) -> int:
    """C: how many suffixes start with a smaller letter."""
    return int(reference.counts[2 * _PLANES + letter - A])


@kernel
def _invert(suffixes: np.ndarray, ranks: np.ndarray) -> None:
    for rank in range(len(suffixes)):
        prefetch(ranks, signed(suffixes[unsigned(min(rank + _AHEAD, len(suffixes) - 1))]))
        ranks[unsigned(suffixes[rank])] = rank


@kernel
def _fill_lines(reference: Reference) -> None:
    text, ranks, lines, counts = reference
    for position in range(2, len(text)):
        prefetch_rank(reference, signed(ranks[unsigned(min(position + _AHEAD, len(text) - 1))]))
        rank = signed(ranks[unsigned(position)])
        lines[unsigned((rank >> 6) * 8 + text[unsigned(position - 1)] - A)] |= bit(rank)
    # Counts start at C, so that one look-up is a whole step.
    smaller = A
    for plane in range(_PLANES):
        for line in range(len(lines) // 8):
            counts[line * 16 + 2 * _PLANES + plane] = smaller
            smaller += popcount(lines[line * 8 + plane])


@inline
def prepend(reference: Reference, letter: int, rank: int) -> int:
    """Given how many reference suffixes are below a string, count those below letter + string."""
    line, plane = rank >> 6, signed(letter) - A
    before = popcount(reference.lines[unsigned(line * 8 + plane)] & bits_below(rank))
    return signed(reference.counts[unsigned(line * 16 + 2 * _PLANES + plane)]) + before


@inline
def prefetch_rank(reference: Reference, rank: int) -> None:
    prefetch(reference.lines, (rank >> 6) * 8)
