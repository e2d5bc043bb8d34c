"""A shard's rows, expanded for search: occ, C, the fork bits and the samples.

Each 64 rows fill one cache line: a plane for each base in L, a plane of fork followers, a plane of
sampled rows, and C + occ for each base as four 32-bit counts. Bases are 0 to 3 here.
"""

from typing import NamedTuple

import numpy as np

from ..bits import (
    ONE,
    ZERO,
    bit,
    bits_below,
    empty_lines,
    popcount,
    prefetch,
    read_field,
    signed,
    unsigned,
)
from ..errors import DamagedIndexError
from ..jit import inline, kernel
from ..shard import FOLLOWER, CarrierSets, Marks, Rows, Shard

_FOLLOWERS, _SAMPLED, _COUNTS = 4, 5, 12
_FIRST_BASE_ROW = 2  # after $ and #


class Table(NamedTuple):
    lines: np.ndarray  # uint64
    counts: np.ndarray  # uint32 view of `lines`
    samples_before: np.ndarray  # int32, for each line
    samples: np.ndarray  # uint64 fields
    sample_width: int
    plain_samples: int
    sample_rate: int
    rows: int
    marks: Marks
    sets: CarrierSets


def expand_table(shard: Shard, name: str) -> Table:
    shape, stored = shard.shape, shard.table
    lines = empty_lines(shape.rows // 64 + 1)
    table = Table(
        lines,
        lines.view(np.uint32),
        np.empty(len(lines) // 8, np.int32),
        stored.samples,
        shape.sample_width,
        shape.plain_samples,
        shape.sample_rate,
        shape.rows,
        shard.marks,
        shard.sets,
    )
    if not _expand(stored, shape.base_rows_end, table):
        raise DamagedIndexError(f"shard {name}: its rows do not add up")
    return table


@kernel
def _expand(stored: Rows, base_rows_end: int, table: Table) -> bool:
    lines = table.lines
    for line in range(len(table.samples_before)):
        first, second = stored.letters[2 * line], stored.letters[2 * line + 1]
        low = _even_bits(first) | _even_bits(second) << unsigned(32)
        high = _even_bits(first >> ONE) | _even_bits(second >> ONE) << unsigned(32)
        # Of the rows that start with N, only the marked ones have a base in L.
        width = base_rows_end - 64 * line
        live = ~ZERO if width >= 64 else bits_below(max(width, 0))
        lines[8 * line], lines[8 * line + 1] = ~high & ~low & live, ~high & low & live
        lines[8 * line + 2], lines[8 * line + 3] = high & ~low & live, high & low & live
    row = 0
    for sample in range(len(stored.sample_gaps)):
        row += stored.sample_gaps[sample]
        lines[_word(row, _SAMPLED)] |= bit(row)
        mark = read_field(table.samples, sample, table.sample_width) - table.plain_samples
        if mark >= len(table.marks.letters):
            return False
        if mark >= 0:
            letters = table.marks.letters[mark]
            for base in range(4):
                lines[_word(row, base)] &= ~bit(row)
                lines[_word(row, base)] |= bit(row) if letters >> base & 1 else ZERO
            lines[_word(row, _FOLLOWERS)] |= bit(row) if letters & FOLLOWER else ZERO
    return _fill_counts(table) == base_rows_end


@inline
def _fill_counts(table: Table) -> int:
    a = c = g = t = samples = 0
    for line in range(len(table.samples_before)):
        counts, planes = table.counts[16 * line + _COUNTS :], table.lines[8 * line :]
        counts[0], counts[1], counts[2], counts[3] = a, c, g, t
        table.samples_before[line] = samples
        a += popcount(planes[0] & ~planes[_FOLLOWERS])
        c += popcount(planes[1] & ~planes[_FOLLOWERS])
        g += popcount(planes[2] & ~planes[_FOLLOWERS])
        t += popcount(planes[3] & ~planes[_FOLLOWERS])
        samples += popcount(planes[_SAMPLED])
    for line in range(len(table.samples_before)):
        counts = table.counts[16 * line + _COUNTS :]
        counts[0] += _FIRST_BASE_ROW
        counts[1] += _FIRST_BASE_ROW + a
        counts[2] += _FIRST_BASE_ROW + a + c
        counts[3] += _FIRST_BASE_ROW + a + c + g
    return _FIRST_BASE_ROW + a + c + g + t


@inline
def _even_bits(word: np.uint64) -> np.uint64:
    word &= unsigned(0x5555555555555555)
    word = (word | word >> unsigned(1)) & unsigned(0x3333333333333333)
    word = (word | word >> unsigned(2)) & unsigned(0x0F0F0F0F0F0F0F0F)
    word = (word | word >> unsigned(4)) & unsigned(0x00FF00FF00FF00FF)
    word = (word | word >> unsigned(8)) & unsigned(0x0000FFFF0000FFFF)
    return (word | word >> unsigned(16)) & unsigned(0xFFFFFFFF)


@inline
def _word(row: int, plane: int) -> np.uint64:
    # Unsigned, or Numba tests each index for being negative.
    return unsigned((row >> 6) * 8 + plane)


@inline
def _bit_of(table: Table, row: int, plane: int) -> int:
    return signed(table.lines[_word(row, plane)] >> unsigned(row & 63) & ONE)


@inline
def prefetch_row(table: Table, row: int) -> None:
    prefetch(table.lines, (row >> 6) * 8)


@inline
def is_follower(table: Table, row: int) -> int:
    return _bit_of(table, row, _FOLLOWERS)


@inline
def may_be_in_fork(table: Table, row: int) -> bool:
    """Whether this row or the next is a follower, or the next is in another line."""
    followers = table.lines[_word(row, _FOLLOWERS)] >> unsigned(row & 63)
    return bool(followers & unsigned(0b11)) or row & 63 == 63


@inline
def has_base(table: Table, row: int, base: int) -> int:
    return _bit_of(table, row, base)


@inline
def is_sampled(table: Table, row: int) -> int:
    return _bit_of(table, row, _SAMPLED)


@inline
def step_end(table: Table, row: int, base: int) -> int:
    """C + occ over the rows before this one: the LF-mapping of a range's end."""
    counted = table.lines[_word(row, base)] & ~table.lines[_word(row, _FOLLOWERS)]
    smaller = signed(table.counts[unsigned((row >> 6) * 16 + _COUNTS + base)])
    return smaller + popcount(counted & bits_below(row))


@inline
def step(table: Table, row: int, base: int) -> int:
    """The LF-mapping of a row, or of a range's start. A follower goes where its fork does."""
    return step_end(table, row, base) - (has_base(table, row, base) & is_follower(table, row))


@inline
def only_base(table: Table, row: int) -> int:
    """L of a row that is not a mark."""
    t = _bit_of(table, row, 3)
    return (_bit_of(table, row, 1) | t) + 2 * (_bit_of(table, row, 2) | t)


@inline
def sample_number(table: Table, row: int) -> int:
    before = popcount(table.lines[_word(row, _SAMPLED)] & bits_below(row))
    return table.samples_before[unsigned(row >> 6)] + before


@inline
def sample_value(table: Table, number: int) -> int:
    return read_field(table.samples, number, table.sample_width)


@inline
def sampled_rows(table: Table, line: int) -> np.uint64:
    return table.lines[8 * line + _SAMPLED]


@inline
def set_word(sets: CarrierSets, number: int, word: int) -> np.uint64:
    """One word of the carrier set with this number."""
    complement = sets.everyone[unsigned(word)] & unsigned(-(signed(number) & 1))
    return sets.pool[unsigned(number >> 1), unsigned(word)] ^ complement


@inline
def set_has(sets: CarrierSets, number: int, haplotype: int) -> bool:
    return (set_word(sets, number, haplotype >> 6) & bit(haplotype)) != ZERO
