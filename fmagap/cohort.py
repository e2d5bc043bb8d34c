"""The contigs and the people of an index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from . import carriers


@dataclass(frozen=True)
class Contig:
    name: str
    length: int


@dataclass(frozen=True)
class Sample:
    """One individual, or one row of an aligned FASTA (`aligned`), which keeps its own name."""

    name: str
    ploidy: int  # the highest on any contig
    lower_ploidy: Mapping[int, int] = field(default_factory=dict)  # by the contig's number
    aligned: bool = False


def haplotype_count(samples: Sequence[Sample]) -> int:
    """The haplotypes in a shard of these samples, with the reference."""
    return 1 + sum(sample.ploidy for sample in samples)


def presence(samples: Sequence[Sample], contigs: range) -> np.ndarray:
    """For each of these contigs, the set of haplotypes that have it."""
    present = np.ones((len(contigs), haplotype_count(samples)), bool)
    first = 1
    for sample in samples:
        for contig, ploidy in sample.lower_ploidy.items():
            if contig in contigs:
                present[contig - contigs.start, first + ploidy : first + sample.ploidy] = False
        first += sample.ploidy
    return carriers.pack(present)
