"""From a group's alleles to its edits: the REF check, the overlap rule, and trimming."""

import numpy as np

from ..alignment import Edits
from ..bits import ONE, bit, trailing_zeros
from ..jit import inline, kernel
from .edits import Replacements, canonical, gather_letters, has_members


def find_mismatches(
    alleles: np.ndarray, letters: np.ndarray, text: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Marks each allele whose REF is not the text at `starts`, which must have room for it."""
    differs = np.empty(len(alleles), bool)
    _compare_refs(alleles, letters, text, starts, differs)
    return differs


def apply_alleles(
    alleles: Replacements, carriers: np.ndarray, text: np.ndarray, haplotypes: int
) -> tuple[Edits, np.ndarray]:
    """The edits that padded alleles in position order make, and who skips each for an overlap.

    The alleles and their carriers are used up.
    """
    skipped = np.zeros(carriers.shape, np.uint64)
    padded_starts = alleles.starts.copy()
    used, grew = np.zeros(haplotypes, np.int64), np.zeros(haplotypes, bool)
    _resolve_and_trim(alleles, carriers, text, used, grew, skipped)
    is_insertion = alleles.starts == alleles.ends
    carriers[is_insertion & (alleles.lengths == 0)] = 0
    is_leading = alleles.starts == padded_starts
    leading, trailing = is_insertion & is_leading, is_insertion & ~is_leading
    alleles, carriers = _join_insertions(alleles, carriers, trailing, leading)
    return canonical(alleles, carriers, haplotypes), skipped


def _join_insertions(
    edits: Replacements, carriers: np.ndarray, trailing: np.ndarray, leading: np.ndarray
) -> tuple[Replacements, np.ndarray]:
    """`A>AG` and then `C>TC` insert at one place. Whoever has both gets one edit for the two."""
    before, after = np.flatnonzero(trailing), np.flatnonzero(leading)
    low = np.searchsorted(edits.starts[after], edits.starts[before], "left")
    counts = np.searchsorted(edits.starts[after], edits.starts[before], "right") - low
    before = np.repeat(before, counts)
    after = after[np.repeat(low - np.cumsum(counts) + counts, counts) + np.arange(len(before))]
    both = carriers[before] & carriers[after]
    pairs = np.stack([before, after], axis=1)[has_members(both)]
    if not len(pairs):
        return edits, carriers
    both = both[has_members(both)]
    for side in pairs.T:
        np.bitwise_and.at(carriers, side, ~both)
    parts = edits.take(pairs.ravel())
    letters = gather_letters(edits.letters, parts.firsts, parts.lengths)
    places, lengths = edits.starts[pairs[:, 0]], edits.lengths[pairs].sum(axis=1)
    joined = Replacements(places, places, np.cumsum(lengths) - lengths, lengths, letters)
    return edits.joined(joined), np.concatenate([carriers, both])


@kernel
def _compare_refs(
    alleles: np.ndarray,
    letters: np.ndarray,
    text: np.ndarray,
    starts: np.ndarray,
    differs: np.ndarray,
) -> None:
    for row in range(len(alleles)):
        differs[row] = False
        for at in range(alleles[row].ref_length):
            differs[row] |= letters[alleles[row].ref_at + at] != text[starts[row] + at]


@inline
def _padding(alleles: Replacements, row: int, text: np.ndarray) -> tuple[int, int]:
    """How many letters an allele shares with its span on the left, and then on the right."""
    start, end, first = alleles.starts[row], alleles.ends[row], alleles.firsts[row]
    length = alleles.lengths[row]
    shorter, left, right = min(end - start, length), 0, 0
    while left < shorter and text[start + left] == alleles.letters[first + left]:
        left += 1
    while (
        left + right < shorter
        and text[end - 1 - right] == alleles.letters[first + length - 1 - right]
    ):
        right += 1
    return left, right


@kernel
def _resolve_and_trim(
    alleles: Replacements,
    carriers: np.ndarray,
    text: np.ndarray,
    used: np.ndarray,
    grew: np.ndarray,
    skipped: np.ndarray,
) -> None:
    """`used` is the last position that each haplotype has consumed, where that can matter.

    Trimming takes an anchored indel's first base anyway, so its edit is the same for everyone.
    """
    reach, rows = 0, len(carriers)
    for row in range(rows):
        start, end, length = alleles.starts[row], alleles.ends[row], alleles.lengths[row]
        left, right = _padding(alleles, row, text)
        anchored = left > 0 and length != end - start and left + right == min(end - start, length)
        if start < reach or (row + 1 < rows and alleles.starts[row + 1] < end):
            for place in range(carriers.shape[1]):
                word = carriers[row, place]
                while word:
                    who = 64 * place + trailing_zeros(word)
                    if start > used[who] or (start == used[who] and anchored and not grew[who]):
                        used[who], grew[who] = end - 1, length > end - start
                    else:
                        skipped[row, place] |= bit(who)
                        carriers[row, place] &= ~bit(who)
                    word &= word - ONE
        reach = max(reach, end)
        alleles.starts[row], alleles.ends[row] = start + left, end - right
        alleles.firsts[row] += left
        alleles.lengths[row] -= left + right
