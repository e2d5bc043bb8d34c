"""Place matches on the reference, and turn their carrier sets into hits."""

from typing import NamedTuple

import numpy as np

from ..bits import ONE, ZERO, first_at_least, lowest_member, signed, trailing_zeros, unsigned
from ..jit import inline, kernel
from .gaps import Gaps, all_shifts, carries, growth
from .table import set_word
from .walk import Matches


class Sites(NamedTuple):
    """Matches, split until all the carriers of each agree on where it lies in the reference."""

    queries: np.ndarray
    mismatches: np.ndarray
    contigs: np.ndarray
    ref_starts: np.ndarray  # on the contig
    ref_ends: np.ndarray
    positions: np.ndarray  # a carrier's hit starts here, plus its shift before the indel
    indels: np.ndarray
    carriers: np.ndarray  # uint64 [site, word]


def empty_sites(count: int, words: int) -> Sites:
    columns = (np.empty(count, np.int64) for _ in Sites._fields[:-1])
    return Sites(*columns, np.zeros((count, words), np.uint64))  # type: ignore[call-arg]


def pick(sites: Sites, which: np.ndarray | slice) -> Sites:
    if isinstance(which, slice):
        return Sites(*(column[which] for column in sites))
    return Sites(*(column.take(which, axis=0) for column in sites))


def join(parts: list[Sites], words: int) -> Sites:
    if len(parts) == 1 and parts[0].carriers.shape[1] == words:
        return parts[0]
    joined, first = empty_sites(sum(len(part.queries) for part in parts), words), 0
    for part in parts:
        end = first + len(part.queries)
        for column, values in zip(joined[:-1], part[:-1], strict=True):
            column[first:end] = values
        joined.carriers[first:end, : part.carriers.shape[1]] = part.carriers
        first = end
    return joined


def place(gaps: Gaps, matches: Matches, lengths: np.ndarray) -> Sites:
    """`lengths` are those of the matches' patterns."""
    words = matches.carriers.shape[1]
    room = len(lengths) + len(lengths) // 8 + 16
    while True:
        sites = empty_sites(room, words)
        count = _place(gaps, matches, lengths, np.empty((2, words), np.uint64), sites)
        if count <= room:
            return pick(sites, slice(count))
        room = count


@kernel
def _place(
    gaps: Gaps, matches: Matches, lengths: np.ndarray, scratch: np.ndarray, sites: Sites
) -> int:
    """Follow one carrier at a time, and take with it all those that have the same indels."""
    waiting, alike = scratch[0], scratch[1]
    count = 0
    for match in range(len(lengths)):
        origin, offset = matches.origins[match], matches.offsets[match]
        indel = first_at_least(gaps.starts, origin + 1)
        for word in range(len(waiting)):
            waiting[word] = matches.carriers[match, word]
        while lowest_member(waiting) >= 0:
            haplotype = lowest_member(waiting)
            for word in range(len(waiting)):
                alike[word] = waiting[word]
            first = _on_reference(gaps, haplotype, origin, indel, offset, alike)
            last = _on_reference(gaps, haplotype, origin, indel, offset + lengths[match] - 1, alike)
            site = min(count, len(sites.queries) - 1)
            count += 1
            contig = first_at_least(gaps.contig_starts, first + 1) - 1
            sites.queries[site], sites.contigs[site] = matches.queries[match], contig
            sites.mismatches[site] = matches.mismatches[match]
            sites.ref_starts[site] = first - gaps.contig_starts[contig]
            sites.ref_ends[site] = last + 1 - gaps.contig_starts[contig]
            sites.positions[site], sites.indels[site] = origin + offset, indel
            for word in range(len(waiting)):
                sites.carriers[site, word] = alike[word]
                waiting[word] &= ~alike[word]
    return count


@inline
def _on_reference(
    gaps: Gaps, haplotype: int, origin: int, indel: int, offset: int, alike: np.ndarray
) -> int:
    """Where the haplotype's base `offset` letters from `origin` lies in the text."""
    target = origin + offset
    if offset >= 0:
        while indel < len(gaps.starts) and gaps.starts[indel] <= target:
            if _agree(gaps, indel, haplotype, alike):
                if target - gaps.starts[indel] < gaps.sizes[indel]:
                    return _paired(gaps, indel, target - gaps.starts[indel])
                target -= growth(gaps, indel)
            indel += 1
        return target
    place = first_at_least(gaps.sorted_ends, origin + 1) - 1
    while place >= 0 and gaps.sorted_ends[place] > target:
        indel = gaps.by_end[place]
        if _agree(gaps, indel, haplotype, alike):
            if gaps.ends[indel] - target <= gaps.sizes[indel]:
                return _paired(gaps, indel, gaps.sizes[indel] - (gaps.ends[indel] - target))
            target += growth(gaps, indel)
        place -= 1
    return target


@inline
def _agree(gaps: Gaps, indel: int, haplotype: int, alike: np.ndarray) -> bool:
    """Whether the haplotype has the indel. Keeps in `alike` those that agree with it."""
    carried = carries(gaps, indel, haplotype)
    for word in range(len(alike)):
        alike[word] &= set_word(gaps.sets, gaps.carriers[indel], word) ^ (
            ZERO if carried else ~ZERO
        )
    return carried


@inline
def _paired(gaps: Gaps, indel: int, letter: int) -> int:
    position = signed(gaps.starts[indel]) + letter
    return position if position < gaps.ends[indel] else signed(gaps.resting[indel])


class HitColumns(NamedTuple):
    haplotypes: np.ndarray  # int32
    starts: np.ndarray  # int64


def empty_hits(count: int) -> HitColumns:
    return HitColumns(np.empty(count, np.int32), np.empty(count, np.int64))


def write_hits(
    gaps: Gaps,
    sites: Sites,
    runs: np.ndarray,
    offsets: np.ndarray,
    first_haplotype: int,
    hits: HitColumns,
) -> None:
    """Each run (first site, end) is one shard's part of a locus, and starts at `offsets[first]`.

    `first_haplotype` is the number, in the whole index, of the shard's haplotype 1.
    """
    width = 64 * len(gaps.sets.everyone)
    numbers = np.arange(first_haplotype - 1, first_haplotype - 1 + width, dtype=np.int32)
    numbers[0] = 0
    scratch = np.zeros((3, gaps.checkpoints.shape[1]), np.int32)
    _write_hits(gaps, sites, runs, offsets, numbers, scratch, hits)


@kernel
def _write_hits(
    gaps: Gaps,
    sites: Sites,
    runs: np.ndarray,
    offsets: np.ndarray,
    numbers: np.ndarray,
    scratch: np.ndarray,
    hits: HitColumns,
) -> None:
    shifts, contig_shifts, places = scratch[0], scratch[1], scratch[2]
    contig = indel = -1
    for run in range(len(runs)):
        first, end = runs[run, 0], runs[run, 1]
        haplotypes = hits.haplotypes[offsets[first] : offsets[end]]
        starts = hits.starts[offsets[first] : offsets[end]]
        if sites.contigs[first] != contig:
            contig, indel = sites.contigs[first], -1
            all_shifts(gaps, first_at_least(gaps.starts, gaps.contig_starts[contig]), contig_shifts)
        if end - first > 1:
            _interleave(sites.carriers[first:end], places)
        for site in range(first, end):
            if sites.indels[site] != indel:
                indel = sites.indels[site]
                all_shifts(gaps, indel, shifts)
                for haplotype in range(len(shifts)):
                    shifts[haplotype] -= contig_shifts[haplotype]
            position = sites.positions[site] - gaps.contig_starts[contig]
            count = 0
            for word in range(len(gaps.sets.everyone)):
                members = sites.carriers[site, word]
                if end - first == 1 and members & (members + ONE) == ZERO:
                    size = trailing_zeros(~members)
                    _write_block(
                        numbers, shifts, 64 * word, size, position, haplotypes, starts, count
                    )
                    count, members = count + size, ZERO
                while members:
                    haplotype = unsigned(64 * word + trailing_zeros(members))
                    members &= members - ONE
                    if end - first > 1:
                        count = places[haplotype]
                        places[haplotype] += 1
                    haplotypes[unsigned(count)] = numbers[haplotype]
                    starts[unsigned(count)] = position + shifts[haplotype]
                    count += 1
        if end - first > 1:
            _sort_starts(haplotypes, starts)


@inline
def _write_block(
    numbers: np.ndarray,
    shifts: np.ndarray,
    first: int,
    size: int,
    position: int,
    haplotypes: np.ndarray,
    starts: np.ndarray,
    count: int,
) -> None:
    """The usual case, of consecutive carriers, in a loop that vectorises."""
    for step in range(size):
        haplotypes[unsigned(count + step)] = numbers[unsigned(first + step)]
    for step in range(size):
        starts[unsigned(count + step)] = position + shifts[unsigned(first + step)]


@inline
def _interleave(carriers: np.ndarray, places: np.ndarray) -> None:
    """Where each haplotype's hits go, when several sites make one locus."""
    for haplotype in range(len(places)):
        places[haplotype] = 0
    for site in range(len(carriers)):
        for word in range(carriers.shape[1]):
            members = carriers[site, word]
            while members:
                places[unsigned(64 * word + trailing_zeros(members))] += 1
                members &= members - ONE
    total = 0
    for haplotype in range(len(places)):
        places[haplotype], total = total, total + places[haplotype]


@inline
def _sort_starts(haplotypes: np.ndarray, starts: np.ndarray) -> None:
    """A haplotype has several hits at a locus inside an insertion. They come nearly in order."""
    for hit in range(1, len(starts)):
        while hit and haplotypes[hit - 1] == haplotypes[hit] and starts[hit - 1] > starts[hit]:
            starts[hit - 1], starts[hit] = starts[hit], starts[hit - 1]
            hit -= 1
