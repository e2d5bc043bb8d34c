"""An open index. Positions are 0-based and half-open."""

import functools
import operator
import os
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, Self

import numpy as np

from ..errors import InputError, StoreError
from ..store import Manifest, Store, describe, open_store, read_manifest
from ..units import available_memory, parse_bytes
from .catalog import Catalog, Names, Place
from .fanout import Executor, ShardCache, ThreadExecutor, usable_cores
from .gaps import lift
from .request import AnyPatterns, Options, collect
from .results import Hits, Loci, Segment
from .searcher import Query, Searcher

_NAMES_REMEMBERED = 2**16
_SHARE_OF_FREE_MEMORY = 0.75


class Index:
    """One version of an index. Get one from `fmagap.open`. It may be used from many threads.

    The search methods share their arguments. `mismatches` allows that many substitutions, and
    `degenerate` reads IUPAC codes as sets of bases. `samples` and `contigs` keep the search to
    those names; the reference is a sample only when it is named. `max_hits` is rows a pattern.
    """

    def __init__(
        self,
        location: str | os.PathLike[str],
        threads: int | None = None,
        memory_limit: int | str | None = None,
        executor: Callable[[Store, Manifest], Executor] | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        threads = threads or usable_cores()
        self._store = open_store(location)
        manifest = read_manifest(self._store)
        if memory_limit is None:
            memory_limit = max(1, int(_SHARE_OF_FREE_MEMORY * available_memory()))
        self._cache = cache = ShardCache(self._store, manifest, parse_bytes(memory_limit))
        self._catalog = catalog = Catalog(manifest)
        runner = executor(self._store, manifest) if executor else ThreadExecutor(cache, threads)
        reloads = executor is None and not cache.holds_all
        self._open: Searcher | None
        self._open = Searcher(catalog, cache, runner, 1 if reloads else threads, reloads)
        self._span = functools.lru_cache(_NAMES_REMEMBERED)(self._find_span)

        self.samples = catalog.people[1:]
        self.contigs = catalog.contigs
        self.contig_lengths = catalog.contig_lengths
        self.haplotypes = catalog.haplotypes
        """Labels such as `HG00096#1`. The first is the reference's."""
        self.aligned = catalog.aligned
        """For each haplotype, whether it is a row of an aligned FASTA, named by its label alone."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._catalog.find(name) is not None

    def __repr__(self) -> str:
        return f"<fmagap.Index {self._store.location}: {len(self.samples):,} samples>"

    def close(self) -> None:
        searcher, self._open = self._open, None
        if searcher:
            searcher.executor.close()
            self._cache.clear()

    def info(self) -> dict[str, Any]:
        """What `fmagap info --json` prints."""
        return describe(self._store, self._catalog.manifest)

    @property
    def loaded_bytes(self) -> int:
        """The memory that shards hold in this process now."""
        return self._cache.bytes

    def count(
        self,
        patterns: AnyPatterns,
        both_strands: bool = True,
        *,
        mismatches: int = 0,
        degenerate: bool = False,
        samples: Names = None,
        contigs: Names = None,
    ) -> np.ndarray:
        """Each pattern's occurrences, over all the sequences."""
        query = _query(patterns, both_strands, mismatches, degenerate, samples, contigs)
        return self._searcher.count(query)

    def count_by_sample(
        self,
        patterns: AnyPatterns,
        both_strands: bool = True,
        *,
        mismatches: int = 0,
        degenerate: bool = False,
        samples: Names = None,
        contigs: Names = None,
    ) -> np.ndarray:
        """A row for each pattern, and a column for each of `samples` or else `self.samples`."""
        query = _query(patterns, both_strands, mismatches, degenerate, samples, contigs)
        return self._searcher.count_by_sample(query)

    def locate(
        self,
        patterns: AnyPatterns,
        both_strands: bool = True,
        *,
        mismatches: int = 0,
        degenerate: bool = False,
        samples: Names = None,
        contigs: Names = None,
        max_hits: int | None = None,
    ) -> Hits:
        """Every occurrence. Raises `TooLargeError` if they would not fit in memory."""
        query = _query(patterns, both_strands, mismatches, degenerate, samples, contigs, max_hits)
        return self._searcher.locate(query)

    def iter_locate(
        self, patterns: AnyPatterns, both_strands: bool = True, **options: Any
    ) -> Iterator[Hits]:
        """The rows of `locate`, with the same options, in pieces of bounded size."""
        return self._searcher.iter_locate(_query(patterns, both_strands, **options))

    def loci(
        self,
        patterns: AnyPatterns,
        both_strands: bool = True,
        *,
        mismatches: int = 0,
        degenerate: bool = False,
        samples: Names = None,
        contigs: Names = None,
        max_hits: int | None = None,
    ) -> Loci:
        """Every place on the reference where someone has a pattern, and who does."""
        query = _query(patterns, both_strands, mismatches, degenerate, samples, contigs, max_hits)
        return self._searcher.loci(query)

    def iter_loci(
        self, patterns: AnyPatterns, both_strands: bool = True, **options: Any
    ) -> Iterator[Loci]:
        """The rows of `loci`, with the same options, in pieces of bounded size."""
        return self._searcher.iter_loci(_query(patterns, both_strands, **options))

    def sequences(self, samples: Names = None) -> Iterator[str]:
        """The names of the sequences, contig by contig."""
        catalog = self._catalog
        haplotypes = np.flatnonzero(catalog.wanted_haplotypes(samples)).tolist()
        return (
            catalog.name(haplotype, contig)
            for contig in range(len(self.contigs))
            for haplotype in haplotypes
            if catalog.has(haplotype, contig)
        )

    def sequence_length(self, name: str) -> int:
        return self._span(name)[2]

    def extract(self, name: str, start: int = 0, end: int | None = None) -> str:
        """A stretch of one sequence, in that sequence's own coordinates."""
        place, first, length = self._span(name)
        start, end = _within(name, start, end, length)
        shard = self._searcher.cache.get(place.shard)
        return shard.spell(place.haplotype, first + start, first + end)

    def extract_region(
        self, contig: str, start: int = 0, end: int | None = None, *, samples: Names = None
    ) -> Iterator[Segment]:
        """For each haplotype that has the contig, its bases that lie on this stretch of it."""
        catalog, number = self._catalog, self._catalog.number("contig", contig)
        low, high = _within(contig, start, end, self.contig_lengths[number])

        def segment(haplotype: int) -> Segment:
            place = catalog.place(haplotype, number)
            origin, first, last = self._lift(place, 0, low, high)
            bases = self._searcher.cache.get(place.shard).spell(place.haplotype, first, last)
            name, label = catalog.name(haplotype, number), self.haplotypes[haplotype]
            return Segment(name, label, first - origin, last - origin, bases)

        haplotypes = np.flatnonzero(catalog.wanted_haplotypes(samples)).tolist()
        return (segment(haplotype) for haplotype in haplotypes if catalog.has(haplotype, number))

    @property
    def _searcher(self) -> Searcher:
        if self._open is None:
            raise StoreError(f"{self._store.location} has been closed")
        return self._open

    def _lift(self, place: Place, *positions: int) -> list[int]:
        gaps = self._searcher.cache.gaps(place.shard)
        return [lift(gaps, place.haplotype, place.contig, position) for position in positions]

    def _find_span(self, name: str) -> tuple[Place, int, int]:
        """Where a sequence starts in its shard, and its length."""
        found = self._catalog.find(name)
        if found is None:
            raise self._catalog.unknown_sequence(name)
        place = self._catalog.place(*found)
        first, end = self._lift(place, 0, self.contig_lengths[found[1]])
        return place, first, end - first


def _query(
    patterns: AnyPatterns,
    both_strands: bool,
    mismatches: int = 0,
    degenerate: bool = False,
    samples: Names = None,
    contigs: Names = None,
    max_hits: int | None = None,
) -> Query:
    samples, contigs = (
        n if n is None or isinstance(n, str) else list(n) for n in (samples, contigs)
    )
    options = Options(both_strands, mismatches, degenerate)
    return Query(collect(patterns), options, samples, contigs, max_hits)


def _within(name: str, start: int, end: int | None, length: int) -> tuple[int, int]:
    start, end = operator.index(start), length if end is None else operator.index(end)
    if not 0 <= start <= end <= length:
        raise InputError(f"{start} to {end} is out of range: {name} has {length:,} bases")
    return start, end
