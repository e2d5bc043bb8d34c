"""What `locate`, `loci` and `extract_region` return. Positions are 0-based and half-open."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import carriers
from ..errors import FmagapError
from .catalog import Catalog
from .merge import LocusColumns
from .sites import HitColumns

if TYPE_CHECKING:
    import pandas

_STRANDS = ("+", "-")


class Segment(NamedTuple):
    """The part of one sequence that lies on a stretch of the reference."""

    sequence: str
    haplotype: str
    start: int
    end: int
    bases: str


class _Rows:
    """The columns that hits and loci share. Each is made when it is first read."""

    def __init__(self, catalog: Catalog, loci: LocusColumns, truncated: np.ndarray) -> None:
        self._catalog, self._loci = catalog, loci
        self.truncated = truncated
        """The numbers of the patterns that `max_hits` cut short."""

    def _spread(self, column: np.ndarray) -> np.ndarray:
        return column

    @cached_property
    def pattern(self) -> np.ndarray:
        """The pattern's number in the call."""
        return self._spread(self._loci.pattern)

    @cached_property
    def contig_id(self) -> np.ndarray:
        return self._spread(self._loci.contig_id)

    @cached_property
    def ref_start(self) -> np.ndarray:
        return self._spread(self._loci.ref_start)

    @cached_property
    def ref_end(self) -> np.ndarray:
        return self._spread(self._loci.ref_end)

    @cached_property
    def reverse(self) -> np.ndarray:
        return self._spread(self._loci.reverse)

    @cached_property
    def mismatches(self) -> np.ndarray:
        return self._spread(self._loci.mismatches)

    @cached_property
    def contig(self) -> np.ndarray:
        return np.array(self._catalog.contigs, object)[self.contig_id]

    @cached_property
    def strand(self) -> np.ndarray:
        return np.array(_STRANDS)[self.reverse.view(np.uint8)]

    def _frame(self, names: str, **given: Any) -> "pandas.DataFrame":
        categories = _pandas().Categorical.from_codes
        given["contig"] = categories(self.contig_id, self._catalog.contigs)
        given["strand"] = categories(self.reverse.view(np.int8), _STRANDS)
        columns = {
            name: given[name] if name in given else getattr(self, name) for name in names.split()
        }
        return _pandas().DataFrame(columns)


class Hits(_Rows):
    """One row for each occurrence in each sequence."""

    def __init__(
        self,
        catalog: Catalog,
        loci: LocusColumns,
        counts: np.ndarray,
        hits: HitColumns,
        lengths: np.ndarray,
        truncated: np.ndarray,
    ) -> None:
        super().__init__(catalog, loci, truncated)
        self._counts, self._lengths = counts, lengths
        self.haplotype_id, self.start = hits

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        return f"<fmagap.Hits: {len(self):,} rows>"

    def _spread(self, column: np.ndarray) -> np.ndarray:
        return np.repeat(column, self._counts)

    @cached_property
    def end(self) -> np.ndarray:
        ends = self._spread(self._lengths)
        ends += self.start
        return ends

    @cached_property
    def sequence(self) -> np.ndarray:
        codes, names = self._sequence_codes()
        return np.array(names, object)[codes]

    def to_pandas(self) -> "pandas.DataFrame":
        sequences = _pandas().Categorical.from_codes(*self._sequence_codes())
        names = "pattern sequence start end strand mismatches contig ref_start ref_end"
        return self._frame(names, sequence=sequences)

    def _sequence_codes(self) -> tuple[np.ndarray, list[str]]:
        """Only the sequences with a hit are named: an index can hold millions."""
        haplotypes = len(self._catalog.haplotypes)
        contigs, places = np.unique(self._loci.contig_id, return_inverse=True)
        pairs = self._spread(places * haplotypes) + self.haplotype_id
        used = np.zeros(len(contigs) * haplotypes, bool)
        used[pairs] = True
        names = [
            self._catalog.name(pair % haplotypes, contigs[pair // haplotypes])
            for pair in np.flatnonzero(used).tolist()
        ]
        return (np.cumsum(used, dtype=np.int32) - 1)[pairs], names


class Loci(_Rows):
    """One row for each place on the reference, strand and number of mismatches."""

    def __init__(
        self, catalog: Catalog, loci: LocusColumns, sets: np.ndarray, truncated: np.ndarray
    ) -> None:
        super().__init__(catalog, loci, truncated)
        self.in_reference = (sets[:, 0] & np.uint64(1)).astype(bool)
        sets[:, 0] &= ~np.uint64(1)
        self.carrier_sets = sets
        """Bit h % 64 of word h // 64 is set if `index.haplotypes[h]` carries the locus."""

    def __len__(self) -> int:
        return len(self.in_reference)

    def __repr__(self) -> str:
        return f"<fmagap.Loci: {len(self):,} rows>"

    @cached_property
    def haplotypes(self) -> np.ndarray:
        """How many haplotypes carry each locus, the reference aside."""
        return np.bitwise_count(self.carrier_sets).sum(axis=1, dtype=np.int64)

    def carriers(self, row: int) -> list[str]:
        return self._names(self.carrier_sets[row])

    def to_pandas(self) -> "pandas.DataFrame":
        """Its `carriers` column holds tuples of names."""
        distinct, codes = np.unique(self.carrier_sets, axis=0, return_inverse=True)
        lists = np.fromiter((tuple(self._names(bits)) for bits in distinct), object, len(distinct))
        names = (
            "pattern contig ref_start ref_end strand mismatches in_reference haplotypes carriers"
        )
        return self._frame(names, carriers=lists[codes.ravel()])

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.array(self._catalog.haplotypes, object)

    def _names(self, bits: np.ndarray) -> list[str]:
        return list(self._labels[carriers.unpack(bits, len(self._labels))])


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise FmagapError(
            "to_pandas needs pandas: install fmagap with its [pandas] extra"
        ) from None
    return pandas
