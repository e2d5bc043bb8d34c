"""Backward search (the paper's Algorithm 1), with the set Z narrowed lazily.

A query is one strand of a pattern: number `pattern * strands + strand`. The reverse complement is
searched by reading the pattern forwards and complementing each letter.
"""

from typing import NamedTuple

import numpy as np

from ..bits import ZERO, prefetch, signed, trailing_zeros, unsigned
from ..jit import inline, kernel
from .request import BASES_OF_BYTE, Search
from .table import (
    Table,
    has_base,
    is_follower,
    may_be_in_fork,
    prefetch_row,
    sample_number,
    sample_value,
    set_word,
    step,
    step_end,
)

# The columns of a range. While it is being searched it also has a cursor and letters left.
QUERY, LOW, HIGH, MISMATCHES, Z, _CURSOR, _LEFT = range(7)
UNNARROWED = -1  # Z holds everyone

_LANES = 64
_FULL = -1


class Ranges(NamedTuple):
    """The rows that start with each spelling of each query. A narrowed range is a single row."""

    ranges: np.ndarray  # int64 [range, column]
    z_sets: np.ndarray  # uint64 [Z, word]


class Seeds(NamedTuple):
    """The range of each string of `length` bases. If Z had to be narrowed, the range is (1, 0)."""

    length: int
    bounds: np.ndarray  # int32, in pairs


class _Queries(NamedTuple):
    text: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    strands: int


def seed_length(rows: int) -> int:
    """As long as costs at most an eighth of a byte a row."""
    return min(max(rows.bit_length() - 7, 0) // 2, 11)


def make_seeds(table: Table, length: int) -> Seeds:
    seeds = Seeds(length, np.empty(2 * 4**length, np.int32))
    _fill_seeds(table, seeds)
    return seeds


def find_ranges(table: Table, seeds: Seeds, search: Search) -> Ranges:
    patterns, words = search.patterns, len(table.sets.everyone)
    queries = _Queries(patterns.text, patterns.starts, patterns.ends, search.strands)
    room = len(search) * search.strands + (2**16 if search.branching else 0)
    lanes = np.empty((_LANES, 8), np.int64)
    while True:
        found = Ranges(np.empty((room, 5), np.int64), np.empty((room, words), np.uint64))
        if search.branching:
            stack = np.empty((room, 8), np.int64)
            count = _search_branching(table, queries, search.mismatches, lanes, stack, found)
        else:
            count = _search_exact(table, seeds, queries, lanes, found)
        if count != _FULL:
            return Ranges(found.ranges[:count], found.z_sets)
        room *= 8


@kernel
def _fill_seeds(table: Table, seeds: Seeds) -> None:
    bounds = seeds.bounds
    bounds[0], bounds[1] = 0, table.rows
    for length in range(seeds.length):
        for code in range(1 << 2 * length):
            low, high = signed(bounds[2 * code]), signed(bounds[2 * code + 1])
            for base in range(4):
                new_low, new_high = step(table, low, base), step_end(table, high, base)
                if low > high or (new_low < new_high and _splits_fork(table, low, high)):
                    new_low, new_high = 1, 0
                elif low == high or new_low >= new_high:
                    new_low = new_high = 0
                entry = 2 * (base << 2 * length | code)
                bounds[entry], bounds[entry + 1] = new_low, new_high


@kernel
def _search_exact(
    table: Table, seeds: Seeds, queries: _Queries, lanes: np.ndarray, found: Ranges
) -> int:
    """Step a group of queries in turn, so that each one's next line arrives while it waits."""
    count = z_used = 0
    total = len(queries.starts) * queries.strands
    for first in range(0, total, len(lanes)):
        active = _start_group(table, seeds, queries, first, min(first + len(lanes), total), lanes)
        while active:
            lane = _step_single_rows(table, queries.text, lanes, 0, active)
            while lane < active:
                state = lanes[unsigned(lane)]
                low, high, cursor = state[LOW], state[HIGH], state[_CURSOR]
                base, state[_CURSOR] = _read_base(queries.text, cursor), cursor - 1
                new_low, new_high = step(table, low, base), step_end(table, high, base)
                prefetch_row(table, new_low)
                prefetch_row(table, new_high)
                alive = new_low < new_high
                if _splits_fork(table, low, high) and alive:
                    slot = z_used if state[Z] == UNNARROWED else state[Z]
                    z_used += slot == z_used
                    alive = _narrow(table, low, high, found.z_sets, state[Z], slot)
                    state[Z] = slot
                state[LOW], state[HIGH] = new_low, new_high
                state[_LEFT] -= 1
                if alive and state[_LEFT]:
                    lane = _step_single_rows(table, queries.text, lanes, lane + 1, active)
                    continue
                _copy(state, found.ranges[count])
                count += alive
                active -= 1
                _copy(lanes[active], state)
    return count


@inline
def _step_single_rows(
    table: Table, text: np.ndarray, lanes: np.ndarray, lane: int, end: int
) -> int:
    """Most steps are from one row, outside a fork, to another. Take those until a lane's is not."""
    while lane < end:
        state = lanes[unsigned(lane)]
        row = state[LOW]
        if state[HIGH] != row + 1 or state[_LEFT] == 1:
            break
        base = _read_base(text, state[_CURSOR])
        if not has_base(table, row, base) or may_be_in_fork(table, row):
            break
        row = step_end(table, row, base)
        prefetch_row(table, row)
        state[LOW], state[HIGH] = row, row + 1
        state[_CURSOR] -= 1
        state[_LEFT] -= 1
        lane += 1
    return lane


@inline
def _start_group(
    table: Table, seeds: Seeds, queries: _Queries, first: int, end: int, lanes: np.ndarray
) -> int:
    active = 0
    for query in range(first, end):
        state = lanes[active]
        _start(table, queries, query, state)
        # A seed must leave a letter over, since the search always takes one step.
        code = 0
        for place in range(seeds.length if state[_LEFT] > seeds.length else 0):
            code |= _read_base(queries.text, state[_CURSOR] - place) << 2 * place
        state[LOW] = code
        prefetch(seeds.bounds, 2 * code)
        active += state[_LEFT] > 0
    for lane in range(active):
        state = lanes[lane]
        low, high = seeds.bounds[2 * state[LOW]], seeds.bounds[2 * state[LOW] + 1]
        state[LOW] = 0
        if state[_LEFT] > seeds.length and low <= high:
            state[LOW], state[HIGH] = low, high
            state[_CURSOR] -= seeds.length
            state[_LEFT] -= seeds.length
            prefetch_row(table, signed(low))
            prefetch_row(table, signed(high))
    return active


@kernel
def _search_branching(
    table: Table,
    queries: _Queries,
    mismatches: int,
    lanes: np.ndarray,
    stack: np.ndarray,
    found: Ranges,
) -> int:
    """Try each base that IUPAC codes or the mismatches left allow, as far as the text has it.

    The search is depth first, but takes many branches off the stack at a time, to prefetch them.
    """
    count = z_used = top = query = 0
    total = len(queries.starts) * queries.strands
    while top or query < total:
        while top < len(lanes) and query < total:
            _start(table, queries, query, stack[top])
            top += stack[top, _LEFT] > 0
            query += 1
        if max(top, count, z_used) + 4 * len(lanes) >= len(stack):
            return _FULL
        active = min(top, len(lanes))
        top -= active
        for lane in range(active):
            _copy(stack[top + lane], lanes[lane])
        for lane in range(active):
            state = lanes[lane]
            low, high, cursor = state[LOW], state[HIGH], state[_CURSOR]
            byte = queries.text[unsigned(cursor ^ cursor >> 63)]
            matching = signed(BASES_OF_BYTE[unsigned(cursor < 0), byte])
            bases = 0b1111 if state[MISMATCHES] < mismatches else matching
            splits = _splits_fork(table, low, high)
            while bases:
                base = trailing_zeros(unsigned(bases))
                bases &= bases - 1
                new_low, new_high = step(table, low, base), step_end(table, high, base)
                child, alive = stack[unsigned(top)], new_low < new_high
                _copy(state, child)
                child[LOW], child[HIGH] = new_low, new_high
                child[MISMATCHES] += ~matching >> base & 1
                child[_CURSOR], child[_LEFT] = cursor - 1, state[_LEFT] - 1
                if splits and alive:
                    alive = _narrow(table, low, high, found.z_sets, state[Z], z_used)
                    child[Z], z_used = z_used, z_used + alive
                if child[_LEFT]:
                    prefetch_row(table, new_low if alive else low)
                    prefetch_row(table, new_high if alive else low)
                    top += alive
                else:
                    _copy(child, found.ranges[count])
                    count += alive
    return count


@inline
def _start(table: Table, queries: _Queries, query: int, state: np.ndarray) -> None:
    """A cursor always counts down. On the reverse strand it is the complement of a position."""
    pattern, reverse = query >> (queries.strands - 1), query & (queries.strands - 1)
    start, end = queries.starts[pattern], queries.ends[pattern]
    state[QUERY], state[LOW], state[HIGH] = query, 0, table.rows
    state[MISMATCHES], state[Z] = 0, UNNARROWED
    state[_CURSOR], state[_LEFT] = ~start if reverse else end - 1, end - start


@inline
def _read_base(text: np.ndarray, cursor: int) -> int:
    # Bits 1 and 2 of the ASCII codes of A, C, G and T (or U), in either case, are a Gray code.
    reverse = cursor >> 63
    byte = signed(text[unsigned(cursor ^ reverse)])
    return (byte >> 1 ^ byte >> 2 & 1 ^ reverse) & 3


@inline
def _splits_fork(table: Table, low: int, high: int) -> int:
    """Whether the range is a part of a fork, the only case in which a step loses haplotypes."""
    return is_follower(table, low) | is_follower(table, high)


@inline
def _narrow(table: Table, low: int, high: int, z_sets: np.ndarray, z: int, slot: int) -> bool:
    """Put in `slot` the members of Z that carry these fork rows. Tell if there are any."""
    first, anyone = sample_number(table, low), ZERO
    for word in range(z_sets.shape[1]):
        carriers = ZERO
        for number in range(first, first + high - low):
            mark = sample_value(table, number) - table.plain_samples
            carriers |= set_word(table.sets, table.marks.sets[mark], word)
        z_sets[slot, word] = carriers if z == UNNARROWED else carriers & z_sets[z, word]
        anyone |= z_sets[slot, word]
    return anyone != ZERO


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for column in range(len(target)):
        target[column] = source[column]
