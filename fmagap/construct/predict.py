"""Predict a shard's rows and the memory to build it, without sorting its suffixes."""

import numpy as np

from ..alignment import Alignment
from ..alphabet import N
from ..bits import unsigned
from ..carriers import word_count
from ..jit import kernel
from .alleles import bound_rows
from .regions import (
    SKIP_LENGTH,
    Stretches,
    everyone,
    find_regions,
    find_stretches,
    with_absent_contigs,
)

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_POSITION_BITS = 31
_ONE_IN = 8  # of the k-mers are looked at, chosen by their letters so that all copies are
_CHOSEN_BELOW = np.uint64(2**64 // _ONE_IN)


def predict_rows(alignment: Alignment) -> int:
    """An estimate that errs high: it takes each anchor to reach back to a unique k-mer."""
    edits = with_absent_contigs(alignment)
    stretches = find_stretches(edits, SKIP_LENGTH)
    regions = find_regions(edits, stretches, _estimate_anchors(alignment.text, stretches))
    return bound_rows(alignment.text, edits, regions, everyone(alignment))


def build_memory(
    text_length: int, rows: int, edits: int, haplotypes: int, sample_rate: int = 32
) -> int:
    """The peak bytes that building one shard takes, its alignment included. Fitted to traces."""
    for_edits = edits * (200 + 8 * 8 * word_count(haplotypes))
    for_rows = 9 * text_length + 55 * max(rows - text_length, 0)
    return for_rows + 64 * rows // sample_rate + for_edits + 2**22


def _estimate_anchors(text: np.ndarray, stretches: Stretches) -> np.ndarray:
    k = len(text).bit_length() // 2 + 5
    keys = np.empty(len(text) // (_ONE_IN - 1) + 1024, np.uint64)
    if (count := _sample_kmers(text, k, keys)) >= len(keys):
        keys = np.empty(count + 1, np.uint64)
        _sample_kmers(text, k, keys)
    keys = keys[:count]
    keys.sort()
    differs = np.ones(count + 1, bool)
    differs[1:-1] = (keys[1:] ^ keys[:-1]) >> np.uint64(_POSITION_BITS) != 0
    unique = (keys[differs[1:] & differs[:-1]] & np.uint64(2**_POSITION_BITS - 1)).astype(np.int32)
    unique = np.concatenate((np.zeros(1, np.int32), unique))
    unique.sort()
    latest = (stretches.starts - k).clip(0).astype(np.int32)
    starts = unique[np.searchsorted(unique, latest, side="right") - 1]
    return np.where(starts > stretches.common_starts, stretches.starts - starts, 0)


@kernel
def _sample_kmers(text: np.ndarray, k: int, keys: np.ndarray) -> int:
    """List the chosen k-mers as a hash, then a start.

    All those at the edge of a run of N are chosen, or an anchor could seem to span the whole run.
    """
    kmer = count = 0
    last_n = last_base = -k
    for position in range(1, len(text) - 1):
        letter = text[unsigned(position)]
        last_n, last_base = (position, last_base) if letter == N else (last_n, position)
        kmer = (kmer << 3 | letter) & ((1 << 3 * k) - 1)
        mixed = unsigned(kmer) * _MIXER
        digest = (mixed ^ mixed >> unsigned(29)) * _MIXER >> unsigned(_POSITION_BITS)
        key = digest << unsigned(_POSITION_BITS) | unsigned(max(position + 1 - k, 0))
        keys[min(count, len(keys) - 1)] = key
        chosen = (mixed < _CHOSEN_BELOW) | (position - last_n < k)
        count += chosen & (position - last_base < k) & (position >= k)
    return count
