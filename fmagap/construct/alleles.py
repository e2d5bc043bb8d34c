"""Spell each variable region once for each combination of edits that some haplotype carries."""

from typing import NamedTuple

import numpy as np

from ..alignment import MAX_ROWS, Edits
from ..bits import has_bit, lowest_member
from ..errors import TooLargeError
from ..jit import inline, kernel
from .reference import Reference, prefetch_rank, prepend
from .regions import Regions

_LANES = 64


class TooManyRowsError(TooLargeError):
    """The batch must be split: its shard could have as many as `rows` rows."""

    def __init__(self, rows: int) -> None:
        super().__init__(rows)
        self.rows = rows

    def __str__(self) -> str:
        return f"a shard would have up to {self.rows:,} rows, more than fit"


class Alleles(NamedTuple):
    """Two combinations of edits may spell the same text; the trie merges those."""

    lefts: np.ndarray  # the region whose anchor each starts with
    rights: np.ndarray  # the region in which it ends: a later one if it skips
    offsets: np.ndarray  # into `letters`; one more than the alleles
    letters: np.ndarray
    carriers: np.ndarray


def bound_rows(text: np.ndarray, edits: Edits, regions: Regions, everyone: np.ndarray) -> int:
    """The most rows that these regions can give: the text, and every other allele in full."""
    _, letters = _enumerate(text, edits, regions, everyone, _room(0, 0, len(everyone)))
    return _bound(text, regions, letters)


def spell_alleles(
    text: np.ndarray, edits: Edits, regions: Regions, everyone: np.ndarray, max_rows: int
) -> Alleles:
    count, letters = _enumerate(text, edits, regions, everyone, _room(0, 0, len(everyone)))
    if (rows := _bound(text, regions, letters)) > min(max_rows, MAX_ROWS):
        raise TooManyRowsError(rows)
    alleles = _room(count, letters, len(everyone))
    _enumerate(text, edits, regions, everyone, alleles)
    return alleles


def rank_alleles(reference: Reference, regions: Regions, alleles: Alleles) -> np.ndarray:
    """For each letter, how many reference suffixes are below the text that runs on from it."""
    ranks = np.empty(len(alleles.letters), np.int32)
    _rank_letters(reference, regions, alleles, ranks, np.empty((_LANES, 3), np.int64))
    return ranks


def _bound(text: np.ndarray, regions: Regions, allele_letters: int) -> int:
    return len(text) + allele_letters - int((regions.ends - regions.starts).sum())


def _room(count: int, letters: int, words: int) -> Alleles:
    return Alleles(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.zeros(count + 1, np.int64),
        np.empty(letters, np.uint8),
        np.empty((count, words), np.uint64),
    )


def _enumerate(
    text: np.ndarray, edits: Edits, regions: Regions, everyone: np.ndarray, alleles: Alleles
) -> tuple[int, int]:
    waiting = np.zeros((len(regions.starts) + 1, len(everyone)), np.uint64)
    waiting[0] = everyone
    return _split_haplotypes(text, edits, regions, waiting, np.empty_like(everyone), alleles)


@kernel
def _split_haplotypes(
    text: np.ndarray,
    edits: Edits,
    regions: Regions,
    waiting: np.ndarray,
    alike: np.ndarray,
    alleles: Alleles,
) -> tuple[int, int]:
    """Follow one haplotype at a time, and take with it all those that carry the same edits.

    `waiting[r]` gathers the haplotypes that reach region r's anchor. With no room in `alleles`,
    this only counts.
    """
    count = length = 0
    for left in range(len(regions.starts)):
        while lowest_member(waiting[left]) >= 0:
            haplotype = lowest_member(waiting[left])
            for word in range(len(alike)):
                alike[word] = waiting[left, word]
            right, length = _follow(text, edits, regions, left, haplotype, alike, alleles, length)
            for word in range(len(alike)):
                waiting[left, word] &= ~alike[word]
                waiting[right + 1, word] |= alike[word]
            if count < len(alleles.lefts):
                alleles.lefts[count], alleles.rights[count] = left, right
                alleles.offsets[count + 1] = length
                for word in range(len(alike)):
                    alleles.carriers[count, word] = alike[word]
            count += 1
    return count, length


@inline
def _follow(
    text: np.ndarray,
    edits: Edits,
    regions: Regions,
    region: int,
    haplotype: int,
    alike: np.ndarray,
    alleles: Alleles,
    length: int,
) -> tuple[int, int]:
    """Append one haplotype's allele. Give the region where it ends, and the letters so far."""
    position, edit = regions.starts[region], regions.first_edits[region]
    while edit < regions.first_edits[region + 1]:
        carried = has_bit(edits.carriers[edit], haplotype)
        for word in range(len(alike)):
            alike[word] &= edits.carriers[edit, word] if carried else ~edits.carriers[edit, word]
        if carried:
            length = _append(text, position, edits.starts[edit], alleles.letters, length)
            first, end = edits.offsets[edit], edits.offsets[edit + 1]
            length = _append(edits.letters, first, end, alleles.letters, length)
            position = edits.ends[edit]
            while regions.ends[region] < position:
                region += 1
        edit = max(edit + 1, regions.first_edits[region])
    return region, _append(text, position, regions.ends[region], alleles.letters, length)


@inline
def _append(source: np.ndarray, start: int, end: int, letters: np.ndarray, length: int) -> int:
    if len(letters):
        for step in range(end - start):
            letters[length + step] = source[start + step]
    return length + end - start


@kernel
def _rank_letters(
    reference: Reference, regions: Regions, alleles: Alleles, ranks: np.ndarray, lanes: np.ndarray
) -> None:
    """Step backwards through many alleles in turn, so that their cache misses overlap."""
    allele = active = 0
    while allele < len(alleles.lefts) or active:
        while allele < len(alleles.lefts) and active < len(lanes):
            first, place = alleles.offsets[allele], alleles.offsets[allele + 1]
            position = regions.ends[alleles.rights[allele]]
            # While an allele spells the reference, its ranks are known.
            while place > first and alleles.letters[place - 1] == reference.text[position - 1]:
                place, position = place - 1, position - 1
                ranks[place] = reference.ranks[position]
            if place > first:
                lanes[active, 0], lanes[active, 1] = first, place
                lanes[active, 2] = reference.ranks[position]
                prefetch_rank(reference, lanes[active, 2])
                active += 1
            allele += 1
        kept = 0
        for lane in range(active):
            first, place = lanes[lane, 0], lanes[lane, 1] - 1
            rank = prepend(reference, alleles.letters[place], lanes[lane, 2])
            prefetch_rank(reference, rank)
            ranks[place] = rank
            lanes[kept, 0], lanes[kept, 1], lanes[kept, 2] = first, place, rank
            kept += place > first
        active = kept
