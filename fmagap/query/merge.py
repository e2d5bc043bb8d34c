"""Merge the sites of all the shards into loci, in an order that does not depend on the shards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..bits import ONE, popcount, unsigned
from ..carriers import word_count
from ..jit import kernel
from .catalog import Catalog
from .gaps import Gaps
from .request import Search
from .sites import HitColumns, Sites, join, pick, write_hits


class LocusColumns(NamedTuple):
    pattern: np.ndarray
    contig_id: np.ndarray
    ref_start: np.ndarray
    ref_end: np.ndarray
    reverse: np.ndarray
    mismatches: np.ndarray


@dataclass(frozen=True)
class Merged:
    """Sites in the order of the output. A locus is a run of them."""

    catalog: Catalog
    sites: Sites
    shards: np.ndarray  # of each site
    hits_before: np.ndarray  # each site, and then in all
    loci: LocusColumns
    first_sites: np.ndarray  # of each locus, and then the number of sites

    def __len__(self) -> int:
        return len(self.loci.pattern)

    @property
    def hit_counts(self) -> np.ndarray:
        return np.diff(self.hits_before[self.first_sites])

    @property
    def hit_total(self) -> int:
        return int(self.hits_before[-1])

    def cut(self, low: int, high: int) -> "Merged":
        first, end = self.first_sites[low], self.first_sites[high]
        return Merged(
            self.catalog,
            pick(self.sites, slice(first, end)),
            self.shards[first:end],
            self.hits_before[first : end + 1] - self.hits_before[first],
            LocusColumns(*(column[low:high] for column in self.loci)),
            self.first_sites[low : high + 1] - first,
        )

    def keep(self, flags: np.ndarray) -> "Merged":
        if flags.all():
            return self
        sizes = np.diff(self.first_sites)
        sites = np.flatnonzero(np.repeat(flags, sizes))
        return Merged(
            self.catalog,
            pick(self.sites, sites),
            self.shards[sites],
            _running_total(np.diff(self.hits_before)[sites]),
            LocusColumns(*(column[flags] for column in self.loci)),
            _running_total(sizes[flags]),
        )

    def carrier_sets(self) -> np.ndarray:
        """Each locus's carriers, over all the haplotypes of the index."""
        catalog = self.catalog
        sets = np.zeros((len(self), word_count(len(catalog.haplotypes))), np.uint64)
        shifts = catalog.first_of_batch[self.shards % len(catalog.manifest.batches)] - 1
        _unite(self.sites.carriers, shifts, self.first_sites, sets)
        return sets

    def write_hits(self, gaps_of: Callable[[int], Gaps], hits: HitColumns) -> None:
        opens = np.diff(self.shards, prepend=-1, append=-1) != 0
        opens[self.first_sites] = True
        bounds = np.flatnonzero(opens)
        runs, shards = np.column_stack((bounds[:-1], bounds[1:])), self.shards[bounds[:-1]]
        for shard in np.flatnonzero(np.bincount(shards)).tolist():
            first = int(self.catalog.first_of_batch[self.catalog.manifest.shards[shard].batch])
            own_runs = runs.compress(shards == shard, axis=0)
            write_hits(gaps_of(shard), self.sites, own_runs, self.hits_before, first, hits)


def merge(catalog: Catalog, search: Search, found: Sequence[tuple[int, Sites]]) -> Merged:
    """`found` holds each shard's number and its sites."""
    manifest = catalog.manifest
    words = max((sites.carriers.shape[1] for _, sites in found), default=1)
    sites = join([sites for _, sites in found], words)
    sizes = [len(part.queries) for _, part in found]
    shards = np.repeat(np.array([number for number, _ in found], np.int64), sizes)
    first_contigs = [manifest.groups[manifest.shards[number].group].start for number, _ in found]
    contigs = sites.contigs + np.repeat(np.array(first_contigs, np.int64), sizes)
    patterns, reverse = sites.queries >> search.strands - 1, sites.queries & search.strands - 1
    places = patterns * catalog.genome_starts[-1] + catalog.genome_starts[contigs]
    kinds = sites.ref_ends << 8 | reverse << 7 | sites.mismatches
    keys = np.stack((shards << 33 | sites.positions + 2**32, kinds, places + sites.ref_starts))
    order = _sort_columns(keys)
    hits_before, opens = np.zeros(len(order) + 1, np.int64), np.ones(len(order) + 1, bool)
    _delimit(keys, order, sites.carriers, hits_before, opens)
    first_sites = np.flatnonzero(opens)
    firsts = order[first_sites[:-1]]
    loci = LocusColumns(
        patterns[firsts] + search.first,
        contigs[firsts].astype(np.int32),
        sites.ref_starts[firsts],
        sites.ref_ends[firsts],
        reverse[firsts].astype(bool),
        sites.mismatches[firsts].astype(np.int8),
    )
    return Merged(catalog, pick(sites, order), shards[order], hits_before, loci, first_sites)


def _sort_columns(keys: np.ndarray) -> np.ndarray:
    """As `np.lexsort`, but quicker where the last key settles nearly everything."""
    order = np.argsort(keys[-1])
    same = np.diff(keys[-1][order], prepend=-1, append=-1) == 0
    tied = same[1:] | same[:-1]
    order[tied] = order[tied][np.lexsort(keys[:, order[tied]])]
    return order


def _running_total(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate(([0], np.cumsum(sizes)))


@kernel
def _delimit(
    keys: np.ndarray,
    order: np.ndarray,
    carriers: np.ndarray,
    hits_before: np.ndarray,
    opens: np.ndarray,
) -> None:
    for place in range(len(order)):
        site, hits = order[place], 0
        for word in range(carriers.shape[1]):
            hits += popcount(carriers[site, word])
        hits_before[place + 1] = hits_before[place] + hits
        if place:
            other = order[place - 1]
            opens[place] = (keys[2, site] != keys[2, other]) | (keys[1, site] != keys[1, other])


@kernel
def _unite(
    carriers: np.ndarray, shifts: np.ndarray, first_sites: np.ndarray, sets: np.ndarray
) -> None:
    for locus in range(len(sets)):
        for site in range(first_sites[locus], first_sites[locus + 1]):
            first, shift = shifts[site] >> 6, unsigned(shifts[site] & 63)
            sets[locus, 0] |= carriers[site, 0] & ONE  # the reference is bit 0 everywhere
            for word in range(carriers.shape[1]):
                members = carriers[site, word] & ~unsigned(word == 0)
                low, high = members << shift, members >> ONE >> (unsigned(63) - shift)
                if low:
                    sets[locus, first + word] |= low
                if high:
                    sets[locus, first + word + 1] |= high
