"""Count and locate over all the shards."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, TooLargeError
from ..patterns import Patterns
from ..units import available_memory, format_bytes
from .catalog import Catalog, Names
from .fanout import Executor, ShardCache, ordered_map
from .jobs import Count
from .merge import LocusColumns, Merged, merge
from .request import Options, Search, runs, searches
from .results import Hits, Loci
from .sites import HitColumns, empty_hits
from .stream import Quota, SiteStream

PATTERNS_A_CHUNK = 2**14
_FEWEST_A_CHUNK = 2**9
_SHARES_A_THREAD = 4  # so that the threads finish at about the same time
HITS_A_PIECE = 2**18
_CELLS_A_CHUNK = 2**22
_RELOAD_SCALE = 32  # larger chunks, when each has to load the shards again
_BYTES_A_HIT = 64  # with every column made
_BYTES_A_LOCUS = 48
_SMALL_RESULT = 2**26


@dataclass(frozen=True)
class Query:
    patterns: Sequence[str | bytes] | Patterns
    options: Options
    samples: Names
    contigs: Names
    max_hits: int | None = None

    def __post_init__(self) -> None:
        most = self.max_hits
        if most is not None and (not isinstance(most, numbers.Integral) or not 0 <= most < 2**62):
            raise InputError(f"max_hits must be a whole number from 0, not {most!r}")


@dataclass(frozen=True)
class _Piece:
    """Loci on their way to being hits."""

    merged: Merged
    kept: np.ndarray  # how many hits of each
    lengths: np.ndarray  # of each one's pattern
    truncated: np.ndarray


@dataclass(frozen=True)
class Searcher:
    catalog: Catalog
    cache: ShardCache
    executor: Executor
    threads: int
    reloads: bool  # the shards do not all fit in memory

    def count(self, query: Query) -> np.ndarray:
        return self._count(query, None, 1).ravel()

    def count_by_sample(self, query: Query) -> np.ndarray:
        people = self.catalog.numbers("sample", query.samples)[query.samples is None :]
        if query.samples is None:
            query = Query(query.patterns, query.options, self.catalog.people[1:], query.contigs)
        distinct, columns = np.unique(np.array(people, np.int64), return_inverse=True)
        size = 16 * len(query.patterns) * len(people)
        _refuse_if_too_large(size, "this count matrix", "fewer patterns at a time")
        return self._count(query, distinct, len(distinct))[:, columns]

    def locate(self, query: Query) -> Hits:
        exact_size_checked = False

        def check(hits: int) -> None:
            nonlocal exact_size_checked
            if not exact_size_checked and not _fits(hits * _BYTES_A_HIT):
                exact_size_checked = True
                total = int(self.count(query).clip(0, query.max_hits).sum())
                _refuse_if_too_large(total * _BYTES_A_HIT, f"{total:,} hits", "iter_locate")

        pieces, total = [], 0
        for piece in self._pieces(query, lambda rows: check(rows * len(self.catalog.haplotypes))):
            pieces.append(piece)
            total, before = total + piece.merged.hit_total, total
            if total.bit_length() > before.bit_length():
                check(4 * total)
        return self._hits(pieces, self.threads)

    def iter_locate(self, query: Query) -> Iterator[Hits]:
        return (self._hits([piece], 1) for piece in self._pieces(query, lambda rows: None))

    def loci(self, query: Query) -> Loci:
        size = 2 * (_BYTES_A_LOCUS + len(self.catalog.haplotypes) // 8)

        def check(loci: int) -> None:
            loci = (
                loci if query.max_hits is None else min(loci, query.max_hits * len(query.patterns))
            )
            _refuse_if_too_large(loci * size, f"about {loci:,} loci or more", "iter_loci")

        batches = len(self.catalog.manifest.batches)
        nothing = self._nothing()
        parts, total = [(nothing.loci, nothing.carrier_sets(), nothing.loci.pattern)], 0
        for part in self._locus_parts(query, lambda rows: check(rows // batches)):
            parts.append(part)
            total += len(part[1])
            check(total)
        loci, sets, truncated = zip(*parts, strict=True)
        return Loci(self.catalog, _join(loci), np.concatenate(sets), np.concatenate(truncated))

    def iter_loci(self, query: Query) -> Iterator[Loci]:
        return (Loci(self.catalog, *part) for part in self._locus_parts(query, lambda rows: None))

    def _searches(self, query: Query, most: int = PATTERNS_A_CHUNK) -> Iterator[Search]:
        scale = _RELOAD_SCALE if self.reloads else 1
        shares = _SHARES_A_THREAD * self.threads
        share = -(-len(query.patterns) // shares) if self.threads > 1 else most
        most = min(most, max(share, _FEWEST_A_CHUNK))
        return searches(query.patterns, query.options, most * scale, scale)

    def _count(self, query: Query, people: np.ndarray | None, width: int) -> np.ndarray:
        catalog = self.catalog
        scopes = catalog.scopes(catalog.wanted_haplotypes(query.samples), query.contigs)
        # A batch's people are consecutive, so a shard fills a block of columns. Its first column
        # is apart, for the reference.
        columns: dict[int, np.ndarray | None] = {}
        targets: dict[int, np.ndarray] = {}
        for scope in scopes:
            columns[scope.shard], targets[scope.shard] = None, np.zeros(1, np.int64)
            if people is not None:
                haplotypes = catalog.batch_haplotypes(catalog.manifest.shards[scope.shard].batch)
                places = np.searchsorted(people, catalog.person_of[haplotypes]).clip(max=width - 1)
                targets[scope.shard], columns[scope.shard] = np.unique(places, return_inverse=True)
        counts = np.zeros((len(query.patterns), width), np.int64)

        def add(search: Search) -> None:
            jobs = [(scope.shard, Count(search, scope, columns[scope.shard])) for scope in scopes]
            rows = counts[search.first : search.first + len(search)]
            for scope, answer in zip(scopes, self.executor.map(jobs), strict=True):
                rows[:, slice(None) if people is None else targets[scope.shard]] += answer

        cells = max(1, sum(map(len, targets.values())))
        most = min(PATTERNS_A_CHUNK, max(1, _CELLS_A_CHUNK // cells))
        for _ in ordered_map(add, self._searches(query, most), self.threads):
            pass
        return counts

    def _stream(
        self, query: Query, wanted: np.ndarray, quota: Quota, on_many_rows: Callable[[int], None]
    ) -> Iterator[tuple[Search, Merged]]:
        checked = list(self._searches(query))  # a bad pattern is refused before any row is given
        scopes = self.catalog.scopes(wanted, query.contigs)
        stream = SiteStream(self.catalog, self.executor, scopes, quota, on_many_rows)
        return stream.run(checked, self.threads)

    def _pieces(self, query: Query, on_many_rows: Callable[[int], None]) -> Iterator[_Piece]:
        quota, wanted = Quota(query.max_hits), self.catalog.wanted_haplotypes(query.samples)
        for search, merged in self._stream(query, wanted, quota, on_many_rows):
            kept, truncated = quota.allow(merged.loci.pattern, merged.hit_counts)
            merged, kept = merged.keep(kept > 0), kept[kept > 0]
            lengths = search.patterns.ends - search.patterns.starts
            lengths = lengths[merged.loci.pattern - search.first]
            for low, high in list(runs(merged.hit_counts, HITS_A_PIECE)) or [(0, 0)]:
                told = truncated if high == len(merged) else truncated[:0]
                if high > low or len(told):
                    yield _Piece(merged.cut(low, high), kept[low:high], lengths[low:high], told)

    def _hits(self, pieces: list[_Piece], threads: int) -> Hits:
        if not pieces:
            nothing = self._nothing()
            pieces = [_Piece(nothing, *[nothing.loci.pattern] * 3)]
        ends = np.cumsum([piece.kept.sum() for piece in pieces])
        hits = empty_hits(ends[-1])

        def write(place: int) -> None:
            merged, kept = pieces[place].merged, pieces[place].kept
            own = HitColumns(*(column[ends[place] - kept.sum() : ends[place]] for column in hits))
            if len(own.starts) == merged.hit_total:
                merged.write_hits(self.cache.gaps, own)
                return
            whole, counts = empty_hits(merged.hit_total), merged.hit_counts
            merged.write_hits(self.cache.gaps, whole)
            limits = np.repeat(np.cumsum(counts) - counts + kept, counts)
            for target, source in zip(own, whole, strict=True):
                target[:] = source[np.arange(len(limits)) < limits]

        def write_all(places: np.ndarray) -> None:
            for place in places.tolist():
                write(place)

        # Threads write far apart: two that meet on a fresh huge page would both clear one.
        shares = min(len(pieces), _SHARES_A_THREAD * threads)
        for _ in ordered_map(write_all, np.array_split(np.arange(len(pieces)), shares), threads):
            pass
        counts, lengths, truncated = (
            np.concatenate([getattr(piece, name) for piece in pieces])
            for name in ("kept", "lengths", "truncated")
        )
        loci = _join([piece.merged.loci for piece in pieces])
        return Hits(self.catalog, loci, counts, hits, lengths, truncated)

    def _locus_parts(
        self, query: Query, on_many_rows: Callable[[int], None]
    ) -> Iterator[tuple[LocusColumns, np.ndarray, np.ndarray]]:
        quota, wanted = Quota(query.max_hits), self.catalog.wanted_haplotypes(query.samples)
        # The reference is always searched, so that `in_reference` holds whoever is asked about.
        reference_wanted, wanted[0] = wanted[0], True
        loci_a_piece = max(1, 16 * HITS_A_PIECE // len(wanted))
        for _, whole in self._stream(query, wanted, quota, on_many_rows):
            for low in range(0, len(whole), loci_a_piece):
                merged = whole.cut(low, min(low + loci_a_piece, len(whole)))
                sets = merged.carrier_sets()
                shown = reference_wanted | (sets[:, 0] > 1) | sets[:, 1:].any(axis=1)
                kept, truncated = quota.allow(merged.loci.pattern, shown.astype(np.int64))
                if kept.any() or len(truncated):
                    yield (
                        LocusColumns(*(c[kept > 0] for c in merged.loci)),
                        sets[kept > 0],
                        truncated,
                    )

    def _nothing(self) -> Merged:
        empty = np.empty(0, np.int64)
        patterns = Patterns(np.empty(0, np.uint8), empty, empty)
        return merge(self.catalog, Search(patterns, 0, 1, 0, False), [])


def _join(parts: Sequence[LocusColumns]) -> LocusColumns:
    return LocusColumns(*map(np.concatenate, zip(*parts, strict=True)))


def _fits(size: int) -> bool:
    return size <= _SMALL_RESULT or size <= available_memory()


def _refuse_if_too_large(size: int, what: str, remedy: str) -> None:
    if not _fits(size):
        free = format_bytes(available_memory())
        raise TooLargeError(
            f"{what} would take {format_bytes(size)}, and {free} is free; use {remedy}"
        )
