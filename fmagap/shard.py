"""A shard in its compact form: what construction makes, the store keeps and queries expand."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

# A set's number is twice its row in the pool, plus one if it is that row's complement.
EVERYONE = 1

# `Marks.letters` holds a bit for each base in L, this flag, and the reference's own letter in L.
BASE_BITS = 0b1111
FOLLOWER = 0b10000  # a row of a fork, other than its first
REFERENCE_SHIFT = 5
NO_BASE = 4

BUCKET_BITS = 10  # a bucket has this power of two of the reference's rows, and those among them


class Shape(NamedTuple):
    rows: int
    base_rows_end: int  # the rows from here on start with N
    text_length: int
    haplotypes: int
    sample_rate: int
    marks: int
    reference_marks: int

    @property
    def plain_samples(self) -> int:
        """Sample values below this are text positions over the rate; the rest number the marks."""
        return (self.text_length - 1) // self.sample_rate + 1

    @property
    def sample_width(self) -> int:
        return (self.plain_samples + self.marks).bit_length()


class CarrierSets(NamedTuple):
    """Each distinct set of haplotypes, once. Sets with the reference are kept as complements."""

    pool: np.ndarray  # uint64 [set, word]; row 0 is empty
    everyone: np.ndarray  # uint64 [word]: those that have any contig of the shard


class Contigs(NamedTuple):
    lengths: np.ndarray  # int64
    sets: np.ndarray  # int32: who has each contig


class StoredEdits(NamedTuple):
    """The edits by start and end, with a deletion for each contig that some haplotypes lack."""

    starts: np.ndarray  # int32
    ends: np.ndarray  # int32
    offsets: np.ndarray  # int64
    letters: np.ndarray  # uint8
    sets: np.ndarray  # int32


class Marks(NamedTuple):
    """The samples that a text position does not describe (the paper's irregular samples).

    A mark's row starts `depth` letters before the text position `origin`, in each of its carriers.
    Marks that the reference carries come first, by position.
    """

    origins: np.ndarray  # int32
    depths: np.ndarray  # int32
    sets: np.ndarray  # int32
    letters: np.ndarray  # uint8


class Rows(NamedTuple):
    letters: np.ndarray  # uint64: L, two bits a row, for the rows that are not marks
    sample_gaps: np.ndarray  # uint32: each sampled row less the one before
    samples: np.ndarray  # uint64: their values, in fields of `Shape.sample_width` bits


class Totals(NamedTuple):
    """For the start of each bucket, and the end of the last. Both int64."""

    rows: np.ndarray
    carriers: np.ndarray  # summed over the rows before


class Shard(Protocol):
    """The parts of a shard. A stored shard reads each only when it is asked for."""

    @property
    def shape(self) -> Shape: ...
    @property
    def sets(self) -> CarrierSets: ...
    @property
    def contigs(self) -> Contigs: ...
    @property
    def edits(self) -> StoredEdits: ...
    @property
    def marks(self) -> Marks: ...
    @property
    def table(self) -> Rows: ...
    @property
    def totals(self) -> Totals: ...


@dataclass(frozen=True)
class BuiltShard:
    shape: Shape
    sets: CarrierSets
    contigs: Contigs
    edits: StoredEdits
    marks: Marks
    table: Rows
    totals: Totals

    @property
    def rows(self) -> int:
        return self.shape.rows


def members(sets: CarrierSets, numbers: np.ndarray) -> np.ndarray:
    """The bitsets that these set numbers stand for."""
    bitsets = sets.pool[numbers >> 1]
    np.bitwise_xor(bitsets, sets.everyone, out=bitsets, where=(numbers & 1).astype(bool)[:, None])
    return bitsets
