"""Spell a haplotype: decode the reference from the inverse samples, and apply the edits."""

from typing import NamedTuple

import numpy as np

from ..alphabet import BYTE_OF_CODE, A, N
from ..bits import ONE, first_at_least, signed, trailing_zeros, unsigned
from ..jit import inline, kernel
from ..shard import NO_BASE, REFERENCE_SHIFT, StoredEdits
from .gaps import CHECKPOINT_EVERY, Gaps, carries, changes_length, growth
from .table import (
    Table,
    is_sampled,
    only_base,
    prefetch_row,
    sample_value,
    sampled_rows,
    set_has,
    step,
    step_end,
)

_LANES = 64
_UNUSED = -1


class Inverse(NamedTuple):
    rows: np.ndarray  # int32, by sample value
    reference_marks: int


class Spellings(NamedTuple):
    """The edits that keep their length, and the letters of all the edits."""

    starts: np.ndarray  # int32, like the next three
    sizes: np.ndarray
    offsets: np.ndarray
    carriers: np.ndarray
    longest: int
    indel_offsets: np.ndarray
    letters: np.ndarray  # ASCII


def new_lanes() -> np.ndarray:
    return np.empty((_LANES, 3), np.int64)


def invert_samples(table: Table) -> np.ndarray:
    rows = np.full(table.plain_samples + len(table.marks.sets), _UNUSED, np.int32)
    _invert(table, rows)
    return rows


def make_spellings(edits: StoredEdits) -> Spellings:
    indel = changes_length(edits)
    sizes, offsets = (edits.ends - edits.starts)[~indel], edits.offsets[:-1].astype(np.int32)
    return Spellings(
        edits.starts[~indel],
        sizes,
        offsets[~indel],
        edits.sets[~indel],
        int(sizes.max(initial=0)),
        offsets[indel],
        BYTE_OF_CODE[edits.letters],
    )


@kernel
def _invert(table: Table, rows: np.ndarray) -> None:
    number = 0
    for line in range(len(table.samples_before)):
        sampled = sampled_rows(table, line)
        while sampled:
            rows[sample_value(table, number)] = 64 * line + trailing_zeros(sampled)
            sampled &= sampled - ONE
            number += 1


@kernel
def spell(
    table: Table,
    inverse: Inverse,
    gaps: Gaps,
    spellings: Spellings,
    haplotype: int,
    start: int,
    lanes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the haplotype's letters, from a position in the shard that `lift` gives."""
    checkpoint = _checkpoint_before(gaps, haplotype, start)
    shift = signed(gaps.checkpoints[checkpoint, haplotype])
    position, end = start, start + len(out)
    indel = checkpoint * CHECKPOINT_EVERY
    while position < end:
        while indel < len(gaps.starts) and gaps.starts[indel] + shift < end:
            if carries(gaps, indel, haplotype):
                break
            indel += 1
        stop = min(gaps.starts[indel] + shift, end) if indel < len(gaps.starts) else end
        if position < stop:
            piece = out[position - start : stop - start]
            decode_reference(table, inverse, position - shift, lanes, piece, inverse.rows[:0])
            _substitute(spellings, gaps, haplotype, position - shift, piece)
            position = stop
        if position < end:
            while position < min(stop + gaps.sizes[indel], end):
                letter = spellings.indel_offsets[indel] + position - stop
                out[position - start] = spellings.letters[letter]
                position += 1
            shift += growth(gaps, indel)
            indel += 1


@inline
def _checkpoint_before(gaps: Gaps, haplotype: int, position: int) -> int:
    """A checkpoint whose earlier indels all end by this position of the haplotype."""
    low, high = 0, len(gaps.reach)
    while high - low > 1:
        middle = (low + high) >> 1
        if signed(gaps.reach[middle]) + gaps.checkpoints[middle, haplotype] <= position:
            low = middle
        else:
            high = middle
    return low


@inline
def _substitute(
    spellings: Spellings, gaps: Gaps, haplotype: int, start: int, out: np.ndarray
) -> None:
    edit = first_at_least(spellings.starts, start - spellings.longest)
    while edit < len(spellings.starts) and spellings.starts[edit] < start + len(out):
        if set_has(gaps.sets, spellings.carriers[edit], haplotype):
            place = spellings.starts[edit] - start
            for letter in range(max(-place, 0), min(spellings.sizes[edit], len(out) - place)):
                out[place + letter] = spellings.letters[spellings.offsets[edit] + letter]
        edit += 1


@kernel
def decode_reference(
    table: Table,
    inverse: Inverse,
    start: int,
    lanes: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill `out` with the text from `start`, and `rows`, unless it is empty, with its rows.

    Each of the reference's samples starts a walk that ends at the next, and all go in turn. No
    walk enters a run of N.
    """
    for place in range(len(out)):
        out[place] = BYTE_OF_CODE[N]
    last_cell = (start + len(out) - 1) // table.sample_rate + 1
    cell = start // table.sample_rate + 1
    mark = _first_mark_after(table, inverse.reference_marks, start)
    active, more = 0, True
    while more or active:
        while more and active < len(lanes):
            position = _mark_position(table, mark) if mark < inverse.reference_marks else 2**62
            if position <= min(cell, last_cell) * table.sample_rate:
                row = signed(inverse.rows[table.plain_samples + mark])
                base = signed(table.marks.letters[mark] >> REFERENCE_SHIFT)
                mark += 1
            elif cell <= last_cell:
                position = cell * table.sample_rate
                row = signed(inverse.rows[cell]) if cell < table.plain_samples else _UNUSED
                base = only_base(table, row) if row != _UNUSED else NO_BASE
                prefetch_row(table, signed(inverse.rows[min(cell + 8, table.plain_samples)]))
                cell += 1
            else:
                more, row, base = False, _UNUSED, NO_BASE
            if base != NO_BASE:
                lanes[active, 0], lanes[active, 1] = step(table, row, base), position - 1 - start
                lanes[active, 2] = base
                prefetch_row(table, lanes[active, 0])
                active += 1
        kept = unsigned(0)
        for lane in range(active):
            row, place = lanes[lane, 0], lanes[lane, 1]
            if place < len(out):
                out[unsigned(place)] = BYTE_OF_CODE[unsigned(A + lanes[lane, 2])]
                if len(rows):
                    rows[unsigned(place)] = row
            base = only_base(table, row)
            going = (1 - is_sampled(table, row)) & (place > 0)
            row = step_end(table, row, base)
            prefetch_row(table, row)
            lanes[kept, 0], lanes[kept, 1], lanes[kept, 2] = row, place - 1, base
            kept += unsigned(going)
        active = signed(kept)


@inline
def _mark_position(table: Table, mark: int) -> int:
    return signed(table.marks.origins[mark]) - table.marks.depths[mark]


@inline
def _first_mark_after(table: Table, marks: int, position: int) -> int:
    low, high = 0, marks
    while low < high:
        middle = (low + high) >> 1
        if _mark_position(table, middle) <= position:
            low = middle + 1
        else:
            high = middle
    return low
