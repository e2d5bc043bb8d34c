"""Get back from a shard all that it was built from, so that it can be rebuilt without inputs."""

import numpy as np

from ..alignment import Alignment, Edits, contig_starts
from ..alphabet import CODE_OF_BYTE, END, START, N
from ..bits import bit, bits_below, popcount, prefetch, signed, unsigned
from ..jit import kernel
from ..shard import Shard, members
from .extract import Inverse, decode_reference, invert_samples, new_lanes
from .table import expand_table

_AHEAD = 64


def recover(shard: Shard) -> tuple[Alignment, np.ndarray]:
    """The alignment, and its text's inverse suffix array: the reference's rows are in order."""
    shape, contigs = shard.shape, shard.contigs
    table = expand_table(shard, "")
    inverse = Inverse(invert_samples(table), shape.reference_marks)
    text = np.empty(shape.text_length, np.uint8)
    ranks = np.zeros(shape.text_length, np.int32)
    decode_reference(table, inverse, 0, new_lanes(), text, ranks)
    del table, inverse
    ranked = _rank_bases(text, ranks, np.zeros(shape.rows // 32 + 1, np.uint64))
    is_n = text == N
    run_ends = np.flatnonzero(is_n[:-1] > is_n[1:]) + 1
    _rank_n_runs(run_ends[np.argsort(ranks[run_ends])], text, ranks, ranked)
    present = members(shard.sets, contigs.sets)
    edits = _without_absent_contigs(shard, contigs.lengths, present)
    alignment = Alignment(text, contigs.lengths, edits, present, shape.haplotypes)
    return alignment, ranks


def _without_absent_contigs(shard: Shard, lengths: np.ndarray, present: np.ndarray) -> Edits:
    edits = shard.edits
    carriers = members(shard.sets, edits.sets)
    carriers &= present[np.searchsorted(contig_starts(lengths), edits.starts, side="right") - 1]
    real = carriers.any(axis=1)
    offsets = np.append(edits.offsets[:-1][real], edits.offsets[-1])  # the others have no letters
    starts, ends = edits.starts[real].astype(np.int64), edits.ends[real].astype(np.int64)
    return Edits(starts, ends, offsets, edits.letters, carriers[real])


@kernel
def _rank_bases(text: np.ndarray, ranks: np.ndarray, blocks: np.ndarray) -> int:
    """Turn ASCII into letter codes, and rows into ranks among the reference's rows, in place.

    A block has a bit for each of 32 rows, and above those the count before it. N has row 0.
    Gives the number of suffixes that it has ranked.
    """
    ranks[-1] = 1
    for position in range(len(ranks)):
        prefetch(blocks, signed(ranks[unsigned(min(position + _AHEAD, len(ranks) - 1))] >> 5))
        blocks[unsigned(ranks[position] >> 5)] |= bit(ranks[position] & 31)
    count = 0
    for block in range(len(blocks)):
        members_here = popcount(blocks[block])
        blocks[block] |= unsigned(count << 32)
        count += members_here
    for position in range(len(ranks)):
        prefetch(blocks, signed(ranks[unsigned(min(position + _AHEAD, len(ranks) - 1))] >> 5))
        word = blocks[unsigned(ranks[position] >> 5)]
        below = popcount(word & bits_below(ranks[position] & 31))
        ranks[position] = signed(word >> unsigned(32)) + below
        text[position] = CODE_OF_BYTE[text[position]]
    text[0], text[-1] = START, END
    return count


@kernel
def _rank_n_runs(ends: np.ndarray, text: np.ndarray, ranks: np.ndarray, rank: int) -> None:
    """N sorts last, so shorter runs come first, and then the order is that of what follows."""
    active = len(ends)
    while active:
        kept = 0
        for run in range(active):
            position = ends[run] - 1
            ranks[position], ends[kept] = rank, position
            rank += 1
            kept += text[position - 1] == N
        active = kept
