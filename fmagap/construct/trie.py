"""Right-justify the alleles: a variable region's rows are the trie of its reversed alleles.

The nodes that the reference passes through are rows already, one a text position. This lists the
other nodes, marks the rows that must be sampled, and totals the carriers.
"""

from typing import NamedTuple

import numpy as np

from ..alphabet import START, A, N
from ..bits import ZERO, popcount, signed, trailing_zeros, unsigned
from ..jit import inline, kernel
from ..shard import BASE_BITS, BUCKET_BITS, EVERYONE, NO_BASE, REFERENCE_SHIFT, Totals
from .alleles import Alleles
from .pool import Pool, number_set, set_size
from .reference import Reference
from .regions import Regions

ON_REFERENCE = -1  # in place of a node's number
NO_FORK = -1


class Nodes(NamedTuple):
    """The rows that are not the reference's."""

    ranks: np.ndarray  # int32: how many reference suffixes are smaller
    letters: np.ndarray  # uint8: F
    preceding: np.ndarray  # uint8: a letter of L, which is all of L unless the row is marked
    parents: np.ndarray  # int32: the row one letter on; a node, or -1 - a reference rank


class RawMarks(NamedTuple):
    """As `shard.Marks`, in no order, and without the follower flag."""

    origins: np.ndarray
    depths: np.ndarray
    sets: np.ndarray
    letters: np.ndarray
    nodes: np.ndarray
    forks: np.ndarray  # the region whose anchor the row starts with


class _Work(NamedTuple):
    reference: Reference
    regions: Regions
    alleles: Alleles
    ranks: np.ndarray
    sample_rate: int
    order: np.ndarray  # the alleles by region; partitioned in place, the reference's always first
    spare: np.ndarray
    stack: np.ndarray
    union: np.ndarray
    pool: Pool
    nodes: Nodes
    marks: RawMarks
    buckets: np.ndarray
    made: np.ndarray  # how many nodes, and how many marks


def grow_tries(
    reference: Reference,
    regions: Regions,
    alleles: Alleles,
    ranks: np.ndarray,
    pool: Pool,
    sample_rate: int,
) -> tuple[Nodes, RawMarks, Totals]:
    is_reference = (alleles.carriers[:, 0] & np.uint64(1)).astype(np.int64)
    order = np.argsort(2 * alleles.rights - is_reference, kind="stable")
    firsts = np.searchsorted(alleles.rights[order], np.arange(len(regions.starts) + 1))
    most_alleles = int(np.diff(firsts).max(initial=0))
    most_nodes = len(alleles.letters) - int((regions.ends - regions.starts).sum())
    nodes = Nodes(*(np.empty(most_nodes, kind) for kind in ("i4", "u1", "u1", "i4")))
    spare, stack = np.empty(most_alleles, np.int64), np.empty((most_alleles + 1, 4), np.int64)
    union = np.empty_like(pool.everyone)
    room = 2 * len(order) + (len(reference.text) + most_nodes) // sample_rate + 1024
    while True:
        marks = RawMarks(*(np.empty(room, kind) for kind in ("i4", "i4", "i4", "u1", "i4", "i4")))
        made, buckets = np.zeros(2, np.int64), _full_buckets(len(reference.text), pool)
        inputs = reference, regions, alleles, ranks, sample_rate, order.copy()
        _walk(_Work(*inputs, spare, stack, union, pool, nodes, marks, buckets, made), firsts)
        if made[1] <= room:
            totals = Totals(*np.cumsum(np.pad(buckets.T, ((0, 0), (1, 0))), axis=1))
            nodes = Nodes(*(column[: made[0]] for column in nodes))
            return nodes, RawMarks(*(column[: made[1]] for column in marks)), totals
        room = int(made[1])


def _full_buckets(length: int, pool: Pool) -> np.ndarray:
    """Each bucket's rows and carriers, before any variant: [bucket, 2]."""
    rows = np.diff(np.arange(0, length + 1, 1 << BUCKET_BITS), append=length)
    return np.outer(rows, (1, int(np.bitwise_count(pool.everyone).sum())))


@kernel
def _walk(work: _Work, firsts: np.ndarray) -> None:
    regions = work.regions
    position, present = signed(0), signed(EVERYONE)
    for region in range(len(regions.starts) + 1):
        if region == len(regions.starts):
            _mark_shared(work, position, len(work.reference.text), present)
            break
        _mark_shared(work, position, regions.starts[region], present)
        origin = regions.ends[region]
        top = _push(work, 0, firsts[region], firsts[region + 1], 0, ON_REFERENCE)
        while top:
            top -= 1
            low, high = work.stack[top, 0], work.stack[top, 1]
            depth, node = work.stack[top, 2], work.stack[top, 3]
            carriers = _carriers(work, low, high)
            if depth == 0:
                present = carriers
            top = _descend(work, top, origin, low, high, depth, node, carriers)
        position = origin + 1


@inline
def _mark_shared(work: _Work, start: int, end: int, present: int) -> None:
    text = work.reference.text
    plain = present == EVERYONE and start > 0
    if plain:
        for position in range(start - 1, end):  # a loop that vectorises
            plain &= bool(np.uint8(text[unsigned(position)] - A) < N - A)
    lacking = set_size(work.pool, EVERYONE) - set_size(work.pool, present)
    for position in range(start, start if plain else end):
        if lacking:
            work.buckets[work.reference.ranks[position] >> BUCKET_BITS, 1] -= lacking
        own, before = text[position], text[position - 1]
        regular = present != EVERYONE and position % work.sample_rate == 0
        if regular or not (_is_base(own) and _is_base(before)):  # noqa: SIM102
            if _needs_mark(own, 1 << before, regular):
                _mark(work, position, 0, present, 1 << before, ON_REFERENCE, NO_FORK)


@inline
def _descend(
    work: _Work, top: int, origin: int, low: int, high: int, depth: int, node: int, carriers: int
) -> int:
    """Go down from a node while its alleles agree, then stack the branches."""
    text, size = work.reference.text, set_size(work.pool, carriers)
    lacking = set_size(work.pool, EVERYONE) - size
    while True:
        continuing, preceding, fork = _letters_before(work, low, high, depth)
        if node == ON_REFERENCE:
            own = text[origin - depth]
            work.buckets[work.reference.ranks[origin - depth] >> BUCKET_BITS, 1] -= lacking
            regular = (origin - depth) % work.sample_rate == 0
            regular &= depth > 0 or carriers != EVERYONE
        else:
            own, bucket = work.nodes.letters[node], work.nodes.ranks[node] >> BUCKET_BITS
            work.buckets[bucket, 0] += 1
            work.buckets[bucket, 1] += size
            regular = depth % work.sample_rate == 0
            work.nodes.preceding[node] = trailing_zeros(unsigned(preceding))
        if _needs_mark(own, preceding, regular or fork != NO_FORK):
            _mark(work, origin, depth, carriers, preceding, node, fork)
        if fork != NO_FORK or popcount(unsigned(continuing)) > 1:
            break
        node = _child(work, origin, low, depth, node, node == ON_REFERENCE)
        depth += 1
    # A stable partition by the next letter; alleles that end here drop out.
    reference_allele = work.order[low] if node == ON_REFERENCE else -1
    for place in range(low, high):
        work.spare[place - low] = work.order[place]
    end = low
    for letter in range(A, N + 1):
        start = end
        for place in range(high - low if continuing >> letter & 1 else 0):
            if _letter_at(work.alleles, work.spare[place], depth + 1) == letter:
                work.order[end] = work.spare[place]
                end += 1
        if end > start:
            child = _child(work, origin, start, depth, node, work.order[start] == reference_allele)
            top = _push(work, top, start, end, depth + 1, child)
    return top


@inline
def _letters_before(work: _Work, low: int, high: int, depth: int) -> tuple[int, int, int]:
    """As bits: the letters of the node's children, and all of L. Then the fork it is in, if any."""
    continuing, ending, fork = 0, 0, signed(NO_FORK)
    for place in range(low, high):
        letter = _letter_at(work.alleles, work.order[place], depth + 1)
        if letter >= 0:
            continuing |= 1 << letter
        else:
            fork = work.alleles.lefts[work.order[place]]
            ending = 1 << work.reference.text[work.regions.starts[fork] - 1]
    return continuing, continuing | ending, fork


@inline
def _letter_at(alleles: Alleles, allele: int, depth: int) -> int:
    place = alleles.offsets[allele + 1] - depth
    return signed(alleles.letters[place]) if place >= alleles.offsets[allele] else signed(-1)


@inline
def _child(work: _Work, origin: int, low: int, depth: int, parent: int, on_reference: bool) -> int:
    if on_reference:
        return ON_REFERENCE
    node, place = work.made[0], work.alleles.offsets[work.order[low] + 1] - depth - 1
    work.made[0] += 1
    work.nodes.ranks[node] = work.ranks[place]
    work.nodes.letters[node] = work.alleles.letters[place]
    if parent == ON_REFERENCE:
        work.nodes.parents[node] = -1 - work.reference.ranks[origin - depth]
    else:
        work.nodes.parents[node] = parent
    return node


@inline
def _push(work: _Work, top: int, low: int, high: int, depth: int, node: int) -> int:
    work.stack[top, 0], work.stack[top, 1] = low, high
    work.stack[top, 2], work.stack[top, 3] = depth, node
    return top + 1


@inline
def _carriers(work: _Work, low: int, high: int) -> int:
    for word in range(len(work.union)):
        union = ZERO
        for place in range(low, high):
            union |= work.alleles.carriers[work.order[place], word]
        work.union[word] = union
    return number_set(work.pool, work.union)


@inline
def _is_base(letter: int) -> bool:
    return A <= letter < N


@inline
def _needs_mark(own: int, preceding: int, wanted: bool) -> bool:
    """A walk along L must stop where the carriers change, and on both sides of a run of N."""
    follows_base = (preceding >> A & BASE_BITS) != 0
    if _is_base(own):
        return wanted or not follows_base or popcount(unsigned(preceding)) > 1
    return follows_base or own != N


@inline
def _mark(
    work: _Work, origin: int, depth: int, carriers: int, preceding: int, node: int, fork: int
) -> None:
    marks, mark = work.marks, work.made[1]
    work.made[1] += 1
    if mark >= len(marks.origins):
        return
    reference_base = NO_BASE
    if node == ON_REFERENCE and _is_base(work.reference.text[origin - depth - 1]):
        reference_base = work.reference.text[origin - depth - 1] - A
    marks.origins[mark], marks.depths[mark], marks.sets[mark] = origin, depth, carriers
    marks.letters[mark] = (preceding >> A & BASE_BITS) | reference_base << REFERENCE_SHIFT
    # The alleles of a first region that has no anchor start with anything, and form no fork.
    marks.nodes[mark], marks.forks[mark] = node, NO_FORK if preceding >> START & 1 else fork
