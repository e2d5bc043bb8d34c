"""Walk from rows to samples, to learn where the rows lie and who carries them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..bits import ZERO, prefetch, signed, unsigned
from ..jit import kernel
from ..shard import EVERYONE
from .search import HIGH, LOW, MISMATCHES, QUERY, UNNARROWED, Ranges, Z
from .table import (
    Table,
    is_sampled,
    only_base,
    prefetch_row,
    sample_number,
    sample_value,
    set_word,
    step_end,
)

_LANES = 64
_AHEAD = 16
_ROWS_A_PIECE = 2**17


class Matches(NamedTuple):
    """Rows that match. Each starts `offset` letters from the text position `origin`."""

    queries: np.ndarray
    mismatches: np.ndarray
    origins: np.ndarray
    offsets: np.ndarray
    carriers: np.ndarray  # uint64 [match, word]; never empty


def row_count(found: Ranges) -> int:
    return int(found.ranges[:, HIGH].sum() - found.ranges[:, LOW].sum())


def walk_to_samples(table: Table, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the value of the first sample along L, and the steps to it."""
    values, steps = rows.astype(np.int64), np.empty(len(rows), np.int64)
    _walk(table, values, steps, np.empty((_LANES, 3), np.int64))
    return values, steps


def resolve(table: Table, found: Ranges, wanted: np.ndarray) -> Iterator[Matches]:
    """The rows of these ranges that a wanted haplotype carries, in pieces of bounded size."""
    ends = np.cumsum(found.ranges[:, HIGH] - found.ranges[:, LOW])
    for first in range(0, int(ends[-1]) if len(ends) else 0, _ROWS_A_PIECE):
        end = min(first + _ROWS_A_PIECE, int(ends[-1]))
        low, high = np.searchsorted(ends, (first, end - 1), side="right")
        sizes = np.diff(ends[low : high + 1].clip(max=end), prepend=first)
        owners = np.repeat(np.arange(low, high + 1), sizes)
        rows = np.arange(first, end) + (found.ranges[owners, HIGH] - ends[owners])
        columns = (np.empty(len(rows), np.int64) for _ in range(4))
        matches = Matches(*columns, np.empty((len(rows), len(wanted)), np.uint64))  # type: ignore[call-arg]
        count = _describe(table, found, owners, *walk_to_samples(table, rows), wanted, matches)
        yield Matches(*(column[:count] for column in matches))


@kernel
def _walk(table: Table, rows: np.ndarray, steps: np.ndarray, lanes: np.ndarray) -> None:
    """Replaces each row by its sample's value. The inner loop has no branch to mispredict."""
    upcoming = active = turn = 0
    while upcoming < len(rows) or active:
        while upcoming < len(rows) and active < len(lanes):
            lanes[active, 0], lanes[active, 1], lanes[active, 2] = upcoming, rows[upcoming], turn
            prefetch_row(table, rows[min(upcoming + _AHEAD, len(rows) - 1)])
            upcoming, active = upcoming + 1, active + 1
        kept = unsigned(0)
        for lane in range(active):
            walk, row, since = unsigned(lanes[lane, 0]), lanes[lane, 1], lanes[lane, 2]
            rows[walk], steps[walk] = row, turn - since
            going = 1 - is_sampled(table, row)
            row = step_end(table, row, only_base(table, row)) * going
            prefetch_row(table, row)
            lanes[kept, 0], lanes[kept, 1], lanes[kept, 2] = walk, row, since
            kept += unsigned(going)
        active, turn = signed(kept), turn + 1
    for walk in range(len(rows)):
        rows[walk] = sample_number(table, rows[walk])
    for walk in range(len(rows)):
        prefetch(table.samples, rows[min(walk + _AHEAD, len(rows) - 1)] * table.sample_width >> 6)
        rows[walk] = sample_value(table, rows[walk])


@kernel
def _describe(
    table: Table,
    found: Ranges,
    owners: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    wanted: np.ndarray,
    matches: Matches,
) -> int:
    count = 0
    for walk in range(len(owners)):
        owner, mark = found.ranges[owners[walk]], values[walk] - table.plain_samples
        origin, depth, carriers = values[walk] * table.sample_rate, 0, EVERYONE
        if mark >= 0:
            origin, depth = table.marks.origins[mark], table.marks.depths[mark]
            carriers = table.marks.sets[mark]
        anyone = ZERO
        for word in range(len(wanted)):
            members = set_word(table.sets, carriers, word) & wanted[word]
            if owner[Z] != UNNARROWED:
                members &= found.z_sets[owner[Z], word]
            matches.carriers[count, word] = members
            anyone |= members
        matches.queries[count], matches.mismatches[count] = owner[QUERY], owner[MISMATCHES]
        matches.origins[count], matches.offsets[count] = origin, steps[walk] - depth
        count += anyone != ZERO
    return count
