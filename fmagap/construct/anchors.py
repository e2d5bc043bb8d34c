"""Find each common stretch's anchor: its shortest suffix that occurs nowhere else in anyone.

Lengths are given a stretch, with 0 where the stretch has no anchor.
"""

import numpy as np

from ..bits import first_at_least, has_bit, set_bit
from ..jit import inline, kernel
from .alleles import Alleles
from .reference import Reference, prefetch_rank, prepend
from .regions import Regions, Stretches

_LANES = 64


def unique_in_reference(reference: Reference, stretches: Stretches) -> np.ndarray:
    """Step 1: the shortest suffix that the reference has once."""
    lengths = np.zeros(len(stretches.starts), np.int64)
    _search_suffixes(reference, stretches, lengths, np.empty((_LANES, 4), np.int64))
    return lengths


def unique_in_everyone(
    reference: Reference,
    stretches: Stretches,
    lengths: np.ndarray,
    regions: Regions,
    alleles: Alleles,
    ranks: np.ndarray,
) -> np.ndarray:
    """Step 2: lengthen the anchors that recur in some allele, and drop those that cannot grow.

    One pass is enough. An occurrence that starts outside every allele, or runs past the next
    anchor, would hold a whole other anchor, and the two would then overlap in the reference.
    """
    anchored = np.flatnonzero(lengths)
    anchor_ranks = reference.ranks[stretches.starts[anchored] - lengths[anchored]]
    order = np.argsort(anchor_ranks)
    grown = lengths.copy()
    is_anchor = np.zeros(len(reference.text) // 64 + 1, np.uint64)
    by_rank = anchor_ranks[order], anchored[order]
    _grow(reference.text, stretches, lengths, regions, alleles, ranks, by_rank, is_anchor, grown)
    grown[grown >= stretches.starts - stretches.common_starts] = 0
    return grown


@kernel
def _search_suffixes(
    reference: Reference, stretches: Stretches, lengths: np.ndarray, lanes: np.ndarray
) -> None:
    upcoming = active = 0
    while upcoming < len(lengths) or active:
        while upcoming < len(lengths) and active < len(lanes):
            lanes[active, 0], lanes[active, 1] = upcoming, stretches.starts[upcoming]
            lanes[active, 2], lanes[active, 3] = 0, len(reference.text)
            upcoming, active = upcoming + 1, active + 1
        kept = 0
        for lane in range(active):
            stretch, position = lanes[lane, 0], lanes[lane, 1] - 1
            if position <= stretches.common_starts[stretch]:
                continue
            low = prepend(reference, reference.text[position], lanes[lane, 2])
            high = prepend(reference, reference.text[position], lanes[lane, 3])
            if high - low == 1:
                lengths[stretch] = stretches.starts[stretch] - position
                continue
            prefetch_rank(reference, low)
            prefetch_rank(reference, high)
            lanes[kept, 0], lanes[kept, 1] = stretch, position
            lanes[kept, 2], lanes[kept, 3] = low, high
            kept += 1
        active = kept


@kernel
def _grow(
    text: np.ndarray,
    stretches: Stretches,
    lengths: np.ndarray,
    regions: Regions,
    alleles: Alleles,
    ranks: np.ndarray,
    by_rank: tuple[np.ndarray, np.ndarray],
    is_anchor: np.ndarray,
    grown: np.ndarray,
) -> None:
    """Text that starts with an anchor sorts next to the one reference suffix that does."""
    anchor_ranks, anchor_stretches = by_rank
    for rank in anchor_ranks:
        set_bit(is_anchor, rank)
    for allele in range(len(alleles.lefts)):
        left, first = alleles.lefts[allele], alleles.offsets[allele]
        letters = alleles.letters[first : alleles.offsets[allele + 1]]
        following = text[regions.ends[alleles.rights[allele]] :]
        starts_with_own_anchor = regions.anchor_ends[left] > regions.starts[left]
        for place in range(1 if starts_with_own_anchor else 0, len(letters)):
            for rank in range(ranks[first + place] - 1, ranks[first + place] + 1):
                if not has_bit(is_anchor, rank):
                    continue
                stretch = anchor_stretches[first_at_least(anchor_ranks, rank)]
                start = stretches.starts[stretch] - lengths[stretch]
                if _starts_with(letters[place:], following, text[start : start + lengths[stretch]]):
                    common = text[stretches.common_starts[stretch] : start]
                    needed = lengths[stretch] + _common_suffix(letters[:place], common) + 1
                    grown[stretch] = max(grown[stretch], needed)


@inline
def _starts_with(letters: np.ndarray, following: np.ndarray, anchor: np.ndarray) -> bool:
    # `following` ends in #, which no anchor holds, so this never runs off its end.
    for place in range(len(anchor)):
        letter = letters[place] if place < len(letters) else following[place - len(letters)]
        if letter != anchor[place]:
            return False
    return True


@inline
def _common_suffix(one: np.ndarray, other: np.ndarray) -> int:
    length = 0
    while length < min(len(one), len(other)) and one[-1 - length] == other[-1 - length]:
        length += 1
    return length
