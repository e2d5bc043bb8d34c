"""Queries timed through the public API, and their answers held against a peer's."""

from collections.abc import Sequence

import numpy as np

from fmagap.query.index import Index

from .measure import best_time
from .peers import Answer
from .session import require

EAGER_COLUMNS = ("haplotype_id", "start")
NUMERIC_COLUMNS = (
    *EAGER_COLUMNS,
    *("pattern", "contig_id", "end", "ref_start", "ref_end", "reverse", "mismatches"),
)


def count(index: Index, patterns: Sequence[str]) -> Answer:
    counts = index.count(patterns, both_strands=False)
    seconds = best_time(lambda: index.count(patterns, both_strands=False))
    return Answer(seconds, int(counts.sum()), counts)


def locate(index: Index, patterns: Sequence[str], columns: Sequence[str] = EAGER_COLUMNS) -> Answer:
    def search() -> list[np.ndarray]:
        hits = index.locate(patterns, both_strands=False)
        return [getattr(hits, column) for column in columns]

    hits = len(search()[0])
    return Answer(best_time(search), hits)


def extract_starts(index: Index, length: int) -> range:
    """Where a stretch may start: the second half of the first contig, with room for deletions."""
    size = int(index.contig_lengths[0])
    end = size - length - size // 100
    return range(end // 2, end)


def extract(index: Index, length: int, calls: int) -> float:
    """Seconds for that many single calls, each on a random haplotype."""
    rng, starts = np.random.default_rng(length), extract_starts(index, length)
    names = [f"{haplotype}#{index.contigs[0]}" for haplotype in index.haplotypes]
    chosen = rng.choice([name for name in names if name in index], calls).tolist()
    places = list(zip(chosen, rng.integers(starts.start, starts.stop, calls).tolist(), strict=True))

    def extract_all() -> int:
        return sum(len(index.extract(name, start, start + length)) for name, start in places)

    require(extract_all() == calls * length, "extract gave too few bases")
    return best_time(extract_all)


def check_equal(ours: Answer, theirs: Answer, peer: str) -> None:
    require(ours.hits == theirs.hits, f"{peer} has {theirs.hits:,} hits and fmagap {ours.hits:,}")
    if ours.counts is not None and theirs.counts is not None:
        wrong = np.flatnonzero(ours.counts != theirs.counts)
        require(not len(wrong), f"{peer} and fmagap differ on patterns {wrong[:5].tolist()}")
