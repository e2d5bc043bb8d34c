"""Every row's number of carriers, so that many ranges are counted without a walk.

Most rows are carried by everyone. A bit marks the others, and a packed list says how many of the
wanted haplotypes each of those lacks. All this is derived by walking from the marks.
"""

from typing import NamedTuple

import numpy as np

from ..bits import (
    bits_below,
    empty_fields,
    has_bit,
    popcount,
    prefetch,
    read_field,
    set_bit,
    signed,
    unsigned,
    write_field,
)
from ..jit import inline, kernel
from ..shard import BASE_BITS, FOLLOWER
from .search import HIGH, LOW, QUERY, UNNARROWED, Ranges, Z
from .table import Table, only_base, prefetch_row, step, step_end
from .walk import walk_to_samples

_WORDS_A_RANK = 4
_FIELDS_A_TOTAL = 64
_LANES = 64
_AHEAD = 32


class Tally(NamedTuple):
    everyone: int  # how many are wanted
    partial: np.ndarray  # uint64: a bit a row
    ranks: np.ndarray  # int32: the partial rows before each few words
    lacking: np.ndarray  # uint64 fields, one for each partial row
    width: int
    totals: np.ndarray  # int64: the sum of `lacking` before each few fields


class _Chains(NamedTuple):
    """Runs of rows along L that have the same carriers."""

    rows: np.ndarray
    lengths: np.ndarray
    lacking: np.ndarray


def make_tally(table: Table, mark_rows: np.ndarray, wanted: np.ndarray) -> Tally:
    wanted = wanted & table.sets.everyone
    everyone = int(np.bitwise_count(wanted).sum())
    chains = _partial_chains(table, mark_rows, wanted, everyone)
    count, width = int(chains.lengths.sum()), max(everyone.bit_length(), 1)
    ranks = np.zeros(table.rows // (64 * _WORDS_A_RANK) + 1, np.int32)
    partial = np.zeros(len(ranks) * _WORDS_A_RANK, np.uint64)
    totals = np.zeros(count // _FIELDS_A_TOTAL + 1, np.int64)
    tally = Tally(everyone, partial, ranks, empty_fields(count, width), width, totals)
    rows = np.empty(count, np.int32)
    _list_rows(table, chains, rows, np.empty((_LANES, 2), np.int64))
    _fill(chains, rows, tally)
    return tally


def count_ranges(tally: Tally, found: Ranges, strands: int, counts: np.ndarray) -> Ranges:
    """Add to each pattern's count. Give back the narrowed ranges, which a tally cannot count."""
    return Ranges(found.ranges[: _count(tally, found.ranges, strands, counts)], found.z_sets)


def _partial_chains(
    table: Table, mark_rows: np.ndarray, wanted: np.ndarray, everyone: int
) -> _Chains:
    """Every partial row is a mark, or lies between a mark and a mark with the row's carriers."""
    members = np.bitwise_count(table.sets.pool & wanted).sum(axis=1, dtype=np.int64)
    lacking_of_mark = np.column_stack((everyone - members, members)).ravel()[table.marks.sets]
    starts = np.empty(int(np.bitwise_count(table.marks.letters & BASE_BITS).sum()), np.int64)
    starts = starts[: _rows_before_marks(table, mark_rows, starts)]
    values, steps = walk_to_samples(table, starts)
    marks = values - table.plain_samples
    lacking = np.where(marks >= 0, lacking_of_mark[marks.clip(0)], 0)
    walked, marked = (lacking > 0) & (steps > 0), lacking_of_mark > 0
    return _Chains(
        np.concatenate((starts[walked], mark_rows[marked])),
        np.concatenate((steps[walked], np.ones(np.count_nonzero(marked), np.int64))),
        np.concatenate((lacking[walked], lacking_of_mark[marked])),
    )


@kernel
def _rows_before_marks(table: Table, mark_rows: np.ndarray, rows: np.ndarray) -> int:
    count = 0
    for mark in range(len(mark_rows)):
        prefetch_row(table, signed(mark_rows[min(mark + _AHEAD, len(mark_rows) - 1)]))
        letters = table.marks.letters[mark]
        for base in range(0 if letters & FOLLOWER else 4):
            if letters >> base & 1:
                rows[count] = step(table, signed(mark_rows[mark]), base)
                count += 1
    return count


@kernel
def _list_rows(table: Table, chains: _Chains, rows: np.ndarray, lanes: np.ndarray) -> None:
    """Write out the rows of each chain, one chain after another."""
    upcoming = active = used = 0
    while upcoming < len(chains.rows) or active:
        while upcoming < len(chains.rows) and active < len(lanes):
            rows[used] = chains.rows[upcoming]
            lanes[active, 0], lanes[active, 1] = used, used + chains.lengths[upcoming] - 1
            prefetch_row(table, chains.rows[min(upcoming + _LANES, len(chains.rows) - 1)])
            active += chains.lengths[upcoming] > 1
            upcoming, used = upcoming + 1, used + chains.lengths[upcoming]
        kept = 0
        for lane in range(active):
            place, last = lanes[lane, 0] + 1, lanes[lane, 1]
            row = signed(rows[unsigned(place - 1)])
            rows[unsigned(place)] = row = step_end(table, row, only_base(table, row))
            prefetch_row(table, row)
            lanes[unsigned(kept), 0], lanes[unsigned(kept), 1] = place, last
            kept += place < last
        active = kept


@kernel
def _fill(chains: _Chains, rows: np.ndarray, tally: Tally) -> None:
    last = len(rows) - 1
    for place in range(len(rows)):
        prefetch(tally.partial, signed(rows[min(place + _AHEAD, last)] >> 6))
        set_bit(tally.partial, rows[place])
    count = 0
    for word in range(len(tally.partial)):
        if word % _WORDS_A_RANK == 0:
            tally.ranks[word // _WORDS_A_RANK] = count
        count += popcount(tally.partial[word])
    for place in range(len(rows)):
        prefetch(tally.partial, signed(rows[min(place + _AHEAD, last)] >> 6))
        rows[place] = _rank(tally, signed(rows[place]))
    place = 0
    for chain in range(len(chains.rows)):
        for _ in range(chains.lengths[chain]):
            prefetch(tally.lacking, rows[min(place + _AHEAD, last)] * tally.width >> 6)
            write_field(tally.lacking, signed(rows[place]), tally.width, chains.lacking[chain])
            place += 1
    for block in range(1, len(tally.totals)):
        within = _sum(tally, (block - 1) * _FIELDS_A_TOTAL, block * _FIELDS_A_TOTAL)
        tally.totals[block] = tally.totals[block - 1] + within


@kernel
def _count(tally: Tally, ranges: np.ndarray, strands: int, counts: np.ndarray) -> int:
    narrowed = 0
    for place in range(len(ranges)):
        prefetch(tally.partial, ranges[min(place + _AHEAD, len(ranges) - 1), LOW] >> 6)
        low, high = ranges[place, LOW], ranges[place, HIGH]
        if ranges[place, Z] != UNNARROWED:
            for column in range(ranges.shape[1]):
                ranges[narrowed, column] = ranges[place, column]
            narrowed += 1
            continue
        count = (high - low) * tally.everyone
        if high - low > 1 or has_bit(tally.partial, low):
            count -= _lacking(tally, _rank(tally, low), _rank(tally, high))
        counts[ranges[place, QUERY] >> (strands - 1)] += count
    return narrowed


@inline
def _rank(tally: Tally, row: int) -> int:
    block = (row >> 6) // _WORDS_A_RANK
    rank = tally.ranks[block] + popcount(tally.partial[row >> 6] & bits_below(row))
    for word in range(block * _WORDS_A_RANK, (block + 1) * _WORDS_A_RANK):
        rank += popcount(tally.partial[unsigned(word)]) * (word < row >> 6)
    return rank


@inline
def _lacking(tally: Tally, first: int, end: int) -> int:
    if end - first <= _FIELDS_A_TOTAL:
        return _sum(tally, first, end)
    low, high = first // _FIELDS_A_TOTAL, end // _FIELDS_A_TOTAL
    edges = _sum(tally, high * _FIELDS_A_TOTAL, end) - _sum(tally, low * _FIELDS_A_TOTAL, first)
    return tally.totals[high] - tally.totals[low] + edges


@inline
def _sum(tally: Tally, first: int, end: int) -> int:
    total = 0
    for field in range(first, end):
        total += read_field(tally.lacking, field, tally.width)
    return total
