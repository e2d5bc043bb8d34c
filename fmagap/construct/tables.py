"""Merge the reference's rows with the others into L and the samples."""

import numpy as np

from ..alphabet import A, C, G, N, T
from ..bits import ONE, bits_below, empty_fields, unsigned, write_field
from ..jit import inline, kernel
from ..shard import FOLLOWER, Marks, Rows, Shape
from .order import place_nodes, reference_rows
from .reference import Reference, first_rank
from .trie import NO_FORK, ON_REFERENCE, Nodes, RawMarks


def make_tables(
    reference: Reference, nodes: Nodes, raw: RawMarks, haplotypes: int, sample_rate: int
) -> tuple[Shape, Marks, Rows]:
    node_rows, sorted_ranks = place_nodes(nodes)
    raw = _sort_marks(raw)
    rows = len(reference.text) + len(node_rows)
    n_rows = len(reference.text) - first_rank(reference, N) + np.count_nonzero(nodes.letters == N)
    shape = Shape(
        rows=rows,
        base_rows_end=rows - int(n_rows),
        text_length=len(reference.text),
        haplotypes=haplotypes,
        sample_rate=sample_rate,
        marks=len(raw.nodes),
        reference_marks=int(np.count_nonzero(raw.nodes == ON_REFERENCE)),
    )
    letters = np.zeros(2 * (rows // 64 + 1), np.uint64)
    _merge_letters(reference.lines, sorted_ranks, nodes.preceding, node_rows, rows, letters)
    sampled_rows, values = _sample(shape, reference, raw, node_rows, sorted_ranks)
    _flag_followers(raw, values[values >= shape.plain_samples] - shape.plain_samples)
    samples = empty_fields(len(values), shape.sample_width)
    _pack(values, shape.sample_width, samples)
    gaps = np.diff(sampled_rows, prepend=0).astype(np.uint32)
    return shape, Marks(*raw[:4]), Rows(letters, gaps, samples)


def _sort_marks(raw: RawMarks) -> RawMarks:
    elsewhere = raw.origins.astype(np.int64) + 2**32
    keys = np.where(raw.nodes == ON_REFERENCE, raw.origins - raw.depths, elsewhere)
    order = np.argsort(keys, kind="stable")
    return RawMarks(*(column[order] for column in raw))


def _sample(
    shape: Shape,
    reference: Reference,
    raw: RawMarks,
    node_rows: np.ndarray,
    sorted_ranks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The sampled rows in order, and their values."""
    rate, split = shape.sample_rate, shape.reference_marks
    marked = raw.origins[:split] - raw.depths[:split]
    is_plain = (reference.text[::rate] >= A) & (reference.text[::rate] < N)
    is_plain[marked[marked % rate == 0] // rate] = False
    plain = np.flatnonzero(is_plain)
    mark_values = shape.plain_samples + np.arange(shape.marks)
    ranks = reference.ranks[np.concatenate((plain * rate, marked))]
    pairs = ranks.astype(np.int64) << 32 | np.concatenate((plain, mark_values[:split]))
    pairs.sort()  # ranks in order are much quicker to look up
    pairs = reference_rows((pairs >> 32).astype(np.int32), sorted_ranks) << 32 | pairs & 0xFFFFFFFF
    others = node_rows[raw.nodes[split:]].astype(np.int64) << 32 | mark_values[split:]
    pairs = np.concatenate((pairs, others))
    pairs.sort()
    return pairs >> 32, pairs & 0xFFFFFFFF


def _flag_followers(raw: RawMarks, marks_by_row: np.ndarray) -> None:
    forks = raw.forks[marks_by_row]
    follows = (forks[1:] == forks[:-1]) & (forks[1:] != NO_FORK)
    raw.letters[marks_by_row[1:][follows]] |= FOLLOWER


@kernel
def _merge_letters(
    lines: np.ndarray,
    sorted_ranks: np.ndarray,
    preceding: np.ndarray,
    node_rows: np.ndarray,
    rows: int,
    letters: np.ndarray,
) -> None:
    """The reference's letters go in runs, up to the next node or the end of a word."""
    row = node = 0
    while row < rows:
        rank = row - node
        stop = sorted_ranks[node] if node < len(sorted_ranks) else rows - node
        run = min(stop - rank, 32 - (row & 31), 64 - (rank & 63))
        line, shift = (rank >> 6) * 8 - A, unsigned(rank & 63)
        low = (lines[line + C] | lines[line + T]) >> shift & bits_below(run)
        high = (lines[line + G] | lines[line + T]) >> shift & bits_below(run)
        letters[row >> 5] |= (_spread(high) << ONE | _spread(low)) << unsigned(2 * (row & 31))
        reached = rank + run == stop
        row, node = row + run + reached, node + reached
    for node in range(len(node_rows)):
        if A <= preceding[node] < N:
            row = node_rows[node]
            letters[row >> 5] |= unsigned(preceding[node] - A) << unsigned(2 * (row & 31))


@inline
def _spread(word: np.uint64) -> np.uint64:
    """Move the low 32 bits to the even places."""
    word = (word | word << unsigned(16)) & unsigned(0x0000FFFF0000FFFF)
    word = (word | word << unsigned(8)) & unsigned(0x00FF00FF00FF00FF)
    word = (word | word << unsigned(4)) & unsigned(0x0F0F0F0F0F0F0F0F)
    word = (word | word << unsigned(2)) & unsigned(0x3333333333333333)
    return (word | word << unsigned(1)) & unsigned(0x5555555555555555)


@kernel
def _pack(values: np.ndarray, width: int, fields: np.ndarray) -> None:
    for number in range(len(values)):
        write_field(fields, number, width, values[number])
