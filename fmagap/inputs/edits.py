"""Putting edits in canonical form, joining two cohorts' edits, and dropping haplotypes."""

from typing import NamedTuple

import numpy as np

from ..alignment import Edits
from ..bits import ONE, set_bit, trailing_zeros
from ..carriers import word_count
from ..jit import inline, kernel


class Replacements(NamedTuple):
    """Edits without carriers, in any order, and perhaps repeated. All int64 but the letters."""

    starts: np.ndarray
    ends: np.ndarray
    firsts: np.ndarray  # where each replacement is in `letters`
    lengths: np.ndarray
    letters: np.ndarray

    def take(self, chosen: np.ndarray) -> "Replacements":
        starts, ends, firsts, lengths = (column[chosen] for column in self[:4])
        return Replacements(starts, ends, firsts, lengths, self.letters)

    def joined(self, other: "Replacements") -> "Replacements":
        moved = other._replace(firsts=other.firsts + len(self.letters))
        return Replacements(*map(np.concatenate, zip(self, moved, strict=True)))


def no_edits(haplotypes: int) -> Edits:
    places, carriers = np.zeros(0, np.int64), np.zeros((0, word_count(haplotypes)), np.uint64)
    return Edits(places, places.copy(), np.zeros(1, np.int64), np.zeros(0, np.uint8), carriers)


def canonical(replacements: Replacements, carriers: np.ndarray, haplotypes: int) -> Edits:
    """Sort the edits, drop those that nobody carries, and join equal ones."""
    carried = np.flatnonzero(has_members(carriers))
    targets = np.full(len(carriers), -1)
    edits, targets[carried] = _distinct(replacements.take(carried), haplotypes)
    move_carriers(carriers, np.arange(haplotypes), targets, edits.carriers)
    return edits


def merge_edits(old: Edits, old_haplotypes: int, new: Edits, new_haplotypes: int) -> Edits:
    """The edits of both sets of haplotypes, the old first. Each count includes the reference."""
    haplotypes = old_haplotypes + new_haplotypes - 1
    edits, targets = _distinct(_replacements_of(old).joined(_replacements_of(new)), haplotypes)
    old_targets, new_targets = np.split(targets, [len(old.starts)])
    edits.carriers[old_targets, : old.carriers.shape[1]] = old.carriers
    moved = np.arange(old_haplotypes - 1, haplotypes)
    move_carriers(new.carriers, moved, new_targets, edits.carriers)
    return edits


def keep_haplotypes(edits: Edits, keep: np.ndarray) -> Edits:
    """The edits of the haplotypes that `keep` marks. Its first entry, the reference, is true."""
    keep = np.asarray(keep, bool)
    carriers = np.zeros((len(edits.starts), word_count(int(keep.sum()))), np.uint64)
    numbers = np.where(keep, np.cumsum(keep) - 1, -1)
    move_carriers(edits.carriers, numbers, np.arange(len(carriers)), carriers)
    carried = has_members(carriers)
    return _as_edits(_replacements_of(edits).take(carried), carriers[carried])


class EditMerger:
    """Merges many sets of haplotypes pairwise, so each edit is handled only a few times."""

    def __init__(self) -> None:
        self._parts: list[tuple[Edits, int]] = []

    def add(self, edits: Edits, haplotypes: int) -> None:
        self._parts.append((edits, haplotypes))
        while len(self._parts) > 1 and self._parts[-2][1] <= self._parts[-1][1]:
            self._merge_last_two()

    def finish(self) -> Edits:
        while len(self._parts) > 1:
            self._merge_last_two()
        return self._parts.pop()[0]

    def _merge_last_two(self) -> None:
        old, new = self._parts[-2:]
        self._parts[-2:] = [(merge_edits(*old, *new), old[1] + new[1] - 1)]


def has_members(sets: np.ndarray) -> np.ndarray:
    found = np.empty(len(sets), bool)
    _mark_members(sets, found)
    return found


def gather_letters(letters: np.ndarray, firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """These spans of the letters, end to end."""
    gathered = np.empty(lengths.sum(), np.uint8)
    _copy_spans(letters, firsts, lengths, gathered)
    return gathered


def _replacements_of(edits: Edits) -> Replacements:
    firsts, lengths = edits.offsets[:-1], np.diff(edits.offsets)
    return Replacements(edits.starts, edits.ends, firsts, lengths, edits.letters)


def _as_edits(replacements: Replacements, carriers: np.ndarray) -> Edits:
    starts, ends, firsts, lengths, letters = replacements
    offsets = np.concatenate(([0], np.cumsum(lengths)))
    return Edits(starts, ends, offsets, gather_letters(letters, firsts, lengths), carriers)


def _distinct(replacements: Replacements, haplotypes: int) -> tuple[Edits, np.ndarray]:
    """The distinct edits in order, with no carriers yet, and which one each replacement is."""
    spans = replacements.starts << 32 | replacements.ends
    order = np.argsort(spans, kind="stable")
    targets = np.empty(len(order), np.int64)
    count = _number_edits(replacements, spans, order, targets)
    carriers = np.zeros((count, word_count(haplotypes)), np.uint64)
    return _as_edits(replacements.take(order[:count]), carriers), targets


@kernel
def move_carriers(
    sets: np.ndarray, numbers: np.ndarray, targets: np.ndarray, moved: np.ndarray
) -> None:
    """For each member m of set i, add `numbers[m]` to `moved[targets[i]]`, unless one is -1."""
    for row in range(len(sets)):
        if targets[row] < 0:
            continue
        target = moved[targets[row]]
        for place in range(sets.shape[1]):
            word = sets[row, place]
            while word:
                number = numbers[np.uint64(64 * place + trailing_zeros(word))]
                if number >= 0:
                    set_bit(target, number)
                word &= word - ONE


@kernel
def _mark_members(sets: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(sets)):
        members = np.uint64(0)
        for place in range(sets.shape[1]):
            members |= sets[row, place]
        found[row] = members != 0


@kernel
def _copy_spans(
    letters: np.ndarray, firsts: np.ndarray, lengths: np.ndarray, gathered: np.ndarray
) -> None:
    size = 0
    for span in range(len(firsts)):
        for at in range(firsts[span], firsts[span] + lengths[span]):
            gathered[size] = letters[at]
            size += 1


@inline
def _compare(replacements: Replacements, one: int, other: int) -> int:
    letters, firsts, lengths = replacements.letters, replacements.firsts, replacements.lengths
    for at in range(min(lengths[one], lengths[other])):
        mine, theirs = letters[firsts[one] + at], letters[firsts[other] + at]
        if mine != theirs:
            return -1 if mine < theirs else 1
    return lengths[one] - lengths[other]


@kernel
def _number_edits(
    replacements: Replacements, spans: np.ndarray, order: np.ndarray, targets: np.ndarray
) -> int:
    """Finish sorting an `order` that goes by span. One of each edit ends up at its front."""
    for at in range(1, len(order)):
        # A span has at most one edit a haplotype, so an insertion sort will do.
        moving, to = order[at], at
        while to and spans[order[to - 1]] == spans[moving]:
            if _compare(replacements, order[to - 1], moving) <= 0:
                break
            order[to] = order[to - 1]
            to -= 1
        order[to] = moving
    count = 0
    for edit in order:
        last = order[max(count - 1, 0)]
        if not count or spans[last] != spans[edit] or _compare(replacements, last, edit):
            order[count] = edit
            count += 1
        targets[edit] = count - 1
    return count
