"""Get back from a shard all that it was built from, so that it can be rebuilt without inputs."""

import numpy as np

from ..alignment import Alignment, Edits, contig_starts
from ..alphabet import CODE_OF_BYTE, END, START, N
from ..jit import kernel
from ..shard import Shard, members
from .extract import LANES, Inverse, decode_reference, invert_samples
from .table import expand_table


def recover(shard: Shard) -> tuple[Alignment, np.ndarray]:
    """The alignment, and the suffix array of its text: the reference's rows are in that order."""
    shape, contigs = shard.shape, shard.contigs
    table = expand_table(shard, "")
    inverse = Inverse(invert_samples(table), shape.reference_marks)
    text = np.empty(shape.text_length, np.uint8)
    positions = np.zeros(max(shape.base_rows_end, shape.text_length), np.int32)
    decode_reference(table, inverse, 0, np.empty((LANES, 3), np.int64), text, positions)
    _finish_text(text, positions)
    present = members(shard.sets, contigs.sets)
    edits = _without_absent_contigs(shard, contigs.lengths, present)
    alignment = Alignment(text, contigs.lengths, edits, present, shape.haplotypes)
    return alignment, positions[: len(text)]


def _without_absent_contigs(shard: Shard, lengths: np.ndarray, present: np.ndarray) -> Edits:
    edits = shard.edits
    carriers = members(shard.sets, edits.sets)
    carriers &= present[np.searchsorted(contig_starts(lengths), edits.starts, side="right") - 1]
    real = carriers.any(axis=1)
    offsets = np.append(edits.offsets[:-1][real], edits.offsets[-1])  # the others have no letters
    starts, ends = edits.starts[real].astype(np.int64), edits.ends[real].astype(np.int64)
    return Edits(starts, ends, offsets, edits.letters, carriers[real])


@kernel
def _finish_text(text: np.ndarray, positions: np.ndarray) -> None:
    """Turn ASCII into letter codes, and the positions of rows into a suffix array, in place."""
    n_count = 0
    for position in range(1, len(text) - 1):
        text[position] = CODE_OF_BYTE[text[position]]
        n_count += text[position] == N
    text[0], text[-1] = START, END
    positions[0], positions[1] = 0, len(text) - 1
    count = 2
    for row in range(2, len(positions)):
        if count == len(text) - n_count:
            break
        positions[count] = positions[row]
        count += positions[row] > 0
    # N sorts last, so the suffixes that start with it are in the order of those one letter on.
    for rank in range(1, len(text)):
        if count < len(text) and text[positions[rank] - 1] == N:
            positions[count] = positions[rank] - 1
            count += 1
