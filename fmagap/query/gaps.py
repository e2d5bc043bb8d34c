"""The paper's gap information: between positions in the text and in a haplotype.

Only the edits that change a length matter. A haplotype's position in a shard is a text position
plus its *shift*: the sum of the changes that it carries before there.
"""

from typing import NamedTuple

import numpy as np

from ..bits import ONE, first_at_least, signed, trailing_zeros, unsigned
from ..jit import inline, kernel
from ..shard import CarrierSets, StoredEdits
from .table import set_has, set_word

CHECKPOINT_EVERY = 16


class Gaps(NamedTuple):
    """The indels, by start and end. All arrays are int32."""

    starts: np.ndarray
    ends: np.ndarray
    sizes: np.ndarray  # of the replacement
    carriers: np.ndarray
    resting: np.ndarray  # where the letters with no reference partner are said to lie
    by_end: np.ndarray
    sorted_ends: np.ndarray
    checkpoints: np.ndarray  # [checkpoint, haplotype]: the shifts before each few indels
    reach: np.ndarray  # the furthest end before each checkpoint
    contig_starts: np.ndarray
    sets: CarrierSets


def changes_length(edits: StoredEdits) -> np.ndarray:
    return np.diff(edits.offsets) != edits.ends - edits.starts


def make_gaps(edits: StoredEdits, sets: CarrierSets, contig_starts: np.ndarray, width: int) -> Gaps:
    indels = np.flatnonzero(changes_length(edits))
    starts, ends = edits.starts[indels], edits.ends[indels]
    own_contig_starts = contig_starts[np.searchsorted(contig_starts, starts, side="right") - 1]
    by_end = np.argsort(ends, kind="stable").astype(np.int32)
    reach = np.maximum.accumulate(np.concatenate(([0], ends)))[::CHECKPOINT_EVERY]
    gaps = Gaps(
        starts,
        ends,
        (edits.offsets[indels + 1] - edits.offsets[indels]).astype(np.int32),
        edits.sets[indels],
        np.maximum(ends - 1, own_contig_starts).astype(np.int32),
        by_end,
        ends[by_end],
        np.zeros((len(reach), width), np.int32),
        reach.astype(np.int32),
        contig_starts.astype(np.int32),
        sets,
    )
    _fill_checkpoints(gaps)
    return gaps


@kernel
def _fill_checkpoints(gaps: Gaps) -> None:
    for checkpoint in range(1, len(gaps.checkpoints)):
        first, shifts = (checkpoint - 1) * CHECKPOINT_EVERY, gaps.checkpoints[checkpoint]
        _advance(gaps, first, first + CHECKPOINT_EVERY, shifts)


@inline
def all_shifts(gaps: Gaps, indel: int, shifts: np.ndarray) -> None:
    """Every haplotype's shift before this indel."""
    _advance(gaps, indel - indel % CHECKPOINT_EVERY, indel, shifts)


@inline
def _advance(gaps: Gaps, first: int, end: int, shifts: np.ndarray) -> None:
    checkpoint = gaps.checkpoints[first // CHECKPOINT_EVERY]
    for haplotype in range(len(shifts)):
        shifts[haplotype] = checkpoint[haplotype]
    for indel in range(first, end):
        change = growth(gaps, indel)
        for word in range(len(gaps.sets.everyone)):
            members = set_word(gaps.sets, gaps.carriers[indel], word)
            while members:
                shifts[unsigned(64 * word + trailing_zeros(members))] += change
                members &= members - ONE


@inline
def growth(gaps: Gaps, indel: int) -> int:
    return signed(gaps.sizes[indel]) - (gaps.ends[indel] - gaps.starts[indel])


@inline
def carries(gaps: Gaps, indel: int, haplotype: int) -> bool:
    return set_has(gaps.sets, gaps.carriers[indel], haplotype)


@kernel
def lift(gaps: Gaps, haplotype: int, contig: int, position: int) -> int:
    """The haplotype's position in the shard, for its first base at or after one on a contig."""
    target = signed(gaps.contig_starts[contig]) + position
    # What is inserted before a contig's first base lies at that base, not before it.
    last_end = target if position else target - 1
    checkpoint = first_at_least(gaps.reach, last_end + 1) - 1
    shift = signed(gaps.checkpoints[checkpoint, haplotype])
    for indel in range(checkpoint * CHECKPOINT_EVERY, len(gaps.starts)):
        start = signed(gaps.starts[indel])
        if start > last_end:
            break
        if carries(gaps, indel, haplotype):
            if gaps.ends[indel] > last_end:
                return start + shift + min(target - start, gaps.sizes[indel])
            shift += growth(gaps, indel)
    return target + shift
