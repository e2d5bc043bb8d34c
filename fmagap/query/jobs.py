"""What is asked of one shard. Jobs and their results can be sent to another process."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..bits import ONE, popcount, trailing_zeros, unsigned
from ..jit import kernel
from .loaded import LoadedShard
from .request import Search
from .search import HIGH, LOW, QUERY, Ranges
from .sites import Sites, join, pick, place
from .walk import resolve

_ONE_COLUMN = np.empty(0, np.int64)


@dataclass(frozen=True)
class Scope:
    """The part of a shard that a query asks about."""

    shard: int
    haplotypes: np.ndarray  # a bitset
    contigs: np.ndarray | None = None  # a flag for each contig; None for all
    window: tuple[int, int] | None = None  # the span of the text where hits may start


@dataclass(frozen=True)
class Count:
    """Gives [pattern, column]. `columns` has each haplotype's; without it there is one."""

    search: Search
    scope: Scope
    columns: np.ndarray | None = None

    def __call__(self, shard: LoadedShard) -> np.ndarray:
        search, scope = self.search, self.scope
        columns = _ONE_COLUMN if self.columns is None else self.columns
        counts = np.zeros((len(search), columns.max(initial=0) + 1), np.int64)
        found = shard.search(search)
        if scope.contigs is not None:
            for sites in _sites(shard, search, scope, found):
                _add_carriers(sites.queries, search.strands, sites.carriers, columns, counts)
            return counts
        if self.columns is None:
            found = shard.count(found, scope.haplotypes, search.strands, counts.ravel())
        for matches in resolve(shard.table, found, scope.haplotypes):
            _add_carriers(matches.queries, search.strands, matches.carriers, columns, counts)
        return counts


@dataclass(frozen=True)
class FindSites:
    """Gives each pattern's rows, and their sites unless the rows are more than `most_rows`."""

    search: Search
    scope: Scope
    most_rows: float

    def __call__(self, shard: LoadedShard) -> tuple[np.ndarray, Sites | None]:
        found = shard.search(self.search)
        ranges, rows = found.ranges, np.zeros(len(self.search), np.int64)
        np.add.at(rows, ranges[:, QUERY] // self.search.strands, ranges[:, HIGH] - ranges[:, LOW])
        if rows.sum() > self.most_rows:
            return rows, None
        parts = list(_sites(shard, self.search, self.scope, found))
        return rows, join(parts, len(self.scope.haplotypes))


def _sites(shard: LoadedShard, search: Search, scope: Scope, found: Ranges) -> Iterator[Sites]:
    lengths = np.repeat(search.patterns.ends - search.patterns.starts, search.strands)
    for matches in resolve(shard.table, found, scope.haplotypes):
        sites = place(shard.gaps, matches, lengths[matches.queries])
        if scope.contigs is not None:
            sites = pick(sites, np.flatnonzero(scope.contigs[sites.contigs]))
        if scope.window is not None:
            starts = shard.gaps.contig_starts[sites.contigs] + sites.ref_starts
            inside = (starts >= scope.window[0]) & (starts < scope.window[1])
            sites = pick(sites, np.flatnonzero(inside))
        yield sites


@kernel
def _add_carriers(
    queries: np.ndarray, strands: int, carriers: np.ndarray, columns: np.ndarray, counts: np.ndarray
) -> None:
    for match in range(len(queries)):
        totals = counts[queries[match] >> (strands - 1)]
        for word in range(carriers.shape[1]):
            members = carriers[match, word]
            if not len(columns):
                totals[0] += popcount(members)
                continue
            while members:
                totals[unsigned(columns[unsigned(64 * word + trailing_zeros(members))])] += 1
                members &= members - ONE
