"""What a shard is built from: a reference text and the edits that make each haplotype."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Rows and text positions are 32-bit inside a shard.
MAX_ROWS = 2**31 - 2**16
MAX_CONTIG_LENGTH = 2_000_000_000
MAX_SHARD_HAPLOTYPES = 2**16 - 1


class Edits(NamedTuple):
    """Replacements of spans of a shard's text, each with the haplotypes that carry it.

    In canonical form, edits are distinct, sorted by start, end and replacement, and have at least
    one carrier. One haplotype's edits never overlap, and it has at most one insertion at a place.
    No edit covers a separator or a terminator. All arrays are C-contiguous and writable.
    """

    starts: np.ndarray  # int64
    ends: np.ndarray  # int64, exclusive; equal to the start for an insertion
    offsets: np.ndarray  # int64, one more than the edits: where each replacement is in `letters`
    letters: np.ndarray  # uint8 letter codes
    carriers: np.ndarray  # uint64 [edit, word]


@dataclass(frozen=True)
class Alignment:
    """A group of contigs for a batch of samples.

    The text is `$`, the contigs with one separator between each two, and `#`. A haplotype carries
    no edit on a contig that it lacks.
    """

    text: np.ndarray  # uint8 letter codes
    contig_lengths: np.ndarray  # int64
    edits: Edits
    present: np.ndarray  # uint64 [contig, word]: the haplotypes that have each contig
    haplotypes: int  # with the reference


def contig_starts(contig_lengths: np.ndarray) -> np.ndarray:
    """Where each contig starts in the text, and then the text's length."""
    return np.concatenate(([1], 1 + np.cumsum(np.asarray(contig_lengths, np.int64) + 1)))
