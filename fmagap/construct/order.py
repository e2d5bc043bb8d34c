"""Sort the rows that are not the reference's, and so place them among those that are."""

from typing import NamedTuple

import numpy as np

from ..bits import first_at_least, signed, unsigned
from ..jit import inline, kernel
from .trie import Nodes

# A place is in no group, a group's first before or after its sort begins, or a later member.
_ALONE, _WAITING, _BEGUN, _TIED = range(4)
_MOST_PASSES = 16  # together, still far cheaper than doubling over the same nodes


class _Sorted(NamedTuple):
    """The nodes by reference rank and first letter. Those that tie in both form a group."""

    nodes: np.ndarray  # int32
    ranks: np.ndarray  # int32
    ties: np.ndarray  # uint8: what each place is in its group
    rows: np.ndarray  # int32, by node


def place_nodes(nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """Each node's row, and the nodes' reference ranks in row order. Uses up `nodes.parents`.

    Most nodes are told apart by their ranks, and the others by their parents' rows. Where a group
    descends from itself, in a tandem repeat, prefix doubling up the tries settles what is left.
    Until then, the tied nodes share the first of the rows that they will take.
    """
    ordered, largest_group = _sort_by_rank(nodes)
    _sort_by_parents(nodes, ordered, largest_group)
    tied, rows, sorted_ranks = ordered.nodes[ordered.ties != _ALONE], ordered.rows, ordered.ranks
    del ordered
    ancestors = nodes.parents
    while len(tied):
        keys = ancestors[tied]
        on_reference = keys < 0
        keys[on_reference] = reference_rows(-1 - keys[on_reference], sorted_ranks)
        np.copyto(keys, rows[ancestors[tied].clip(0)], where=~on_reference)
        tied = _refine(tied, keys, rows)
        # Nodes that still tie have tied ancestors, whose own pointers reach just as far.
        ancestors[tied] = ancestors[ancestors[tied]]
    return rows, sorted_ranks


def reference_rows(ranks: np.ndarray, sorted_node_ranks: np.ndarray) -> np.ndarray:
    """The rows of the reference suffixes with these ranks."""
    return ranks + np.searchsorted(sorted_node_ranks, ranks, side="right")


def _sort_by_rank(nodes: Nodes) -> tuple[_Sorted, int]:
    count = len(nodes.ranks)
    pairs = np.empty((count, 2), np.uint32)  # sorted as little-endian 64-bit integers
    # A higher rank never has a lower letter, so their sum orders by both.
    pairs[:, 0], pairs[:, 1] = np.arange(count, dtype=np.uint32), nodes.ranks
    pairs[:, 1] += nodes.letters
    pairs.view(np.uint64).sort(axis=0)
    ordered = _Sorted(*(np.empty(count, kind) for kind in ("i4", "i4", "u1", "i4")))
    return ordered, _find_groups(pairs, nodes.letters, ordered)


def _sort_by_parents(nodes: Nodes, ordered: _Sorted, largest_group: int) -> None:
    """A pass looks through one more copy of a tandem repeat, so the first may settle few ties."""
    count = len(nodes.ranks)
    stack, spare = np.empty((count // 2, 2), np.int32), np.empty(largest_group, np.int64)
    for _ in range(_MOST_PASSES):
        _sort_groups(nodes, ordered, stack, spare)
        if np.count_nonzero(ordered.ties) <= count // 64:
            break
        ordered.ties[ordered.ties == _BEGUN] = _WAITING


def _refine(tied: np.ndarray, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Order each group of tied nodes by these keys. Give those that still tie."""
    pairs = rows[tied].astype(np.int64)
    pairs <<= 32
    pairs |= keys
    order = np.argsort(pairs)
    tied = tied[order]
    return tied[: _assign_in_groups(tied, pairs[order], rows)]


@kernel
def _find_groups(pairs: np.ndarray, letters: np.ndarray, ordered: _Sorted) -> int:
    """Gives the size of the largest."""
    first = largest = 0
    for place in range(len(pairs)):
        node = signed(pairs[place, 0])
        if pairs[place, 1] != pairs[first, 1]:
            first = place
        rank = signed(pairs[place, 1]) - signed(letters[node])
        ordered.nodes[place], ordered.ranks[place], ordered.rows[node] = node, rank, rank + first
        ordered.ties[first], ordered.ties[place] = _WAITING, _TIED if first < place else _ALONE
        largest = max(largest, place + 1 - first)
    return largest


@kernel
def _sort_groups(nodes: Nodes, ordered: _Sorted, stack: np.ndarray, spare: np.ndarray) -> None:
    """Sort each group once, after the groups of its members' parents."""
    for start in range(len(ordered.ties)):
        top = _begin(ordered, start, stack, 0) if ordered.ties[start] == _WAITING else 0
        while top:
            first, place = stack[top - 1, 0], stack[top - 1, 1]
            if place > first and (place == len(ordered.ties) or ordered.ties[place] != _TIED):
                _sort_group(nodes, ordered, first, spare[: place - first])
                top -= 1
                continue
            stack[top - 1, 1] += 1
            parent = nodes.parents[ordered.nodes[place]]
            if parent >= 0:
                group = ordered.rows[parent] - nodes.ranks[parent]
                if ordered.ties[group] == _WAITING:
                    top = _begin(ordered, group, stack, top)


@inline
def _begin(ordered: _Sorted, first: int, stack: np.ndarray, top: int) -> int:
    """Stack a group's first place, and that of the next member whose parent is to be looked at."""
    ordered.ties[first] = _BEGUN
    stack[top, 0], stack[top, 1] = first, first
    return top + 1


@inline
def _sort_group(nodes: Nodes, ordered: _Sorted, first: int, pairs: np.ndarray) -> None:
    for member in range(len(pairs)):
        node = ordered.nodes[first + member]
        parent = signed(nodes.parents[node])
        if parent >= 0:
            row = signed(ordered.rows[parent])
        else:
            row = -1 - parent + first_at_least(ordered.ranks, -parent)
        pairs[member] = row << 32 | node
    _heap_sort(pairs)
    equal = first
    for member in range(len(pairs)):
        place, node = first + member, pairs[member] & 0xFFFFFFFF
        if pairs[member] >> 32 != pairs[equal - first] >> 32:
            equal = place
        ordered.nodes[place], ordered.rows[node] = node, ordered.ranks[first] + equal
        ordered.ties[equal], ordered.ties[place] = _BEGUN, _TIED if equal < place else _ALONE


@inline
def _heap_sort(values: np.ndarray) -> None:
    """Numba's own sort allocates."""
    for root in range(len(values) // 2 - 1, -1, -1):
        _sift(values, root, len(values), values[root])
    for end in range(len(values) - 1, 0, -1):
        last, values[end] = values[end], values[0]
        _sift(values, 0, end, last)


@inline
def _sift(heap: np.ndarray, place: int, end: int, value: int) -> None:
    while 2 * place + 1 < end:
        child = 2 * place + 1
        child += heap[unsigned(min(child + 1, end - 1))] > heap[unsigned(child)]
        if heap[unsigned(child)] <= value:
            break
        heap[unsigned(place)], place = heap[unsigned(child)], child
    heap[unsigned(place)] = value


@kernel
def _assign_in_groups(nodes: np.ndarray, pairs: np.ndarray, rows: np.ndarray) -> int:
    """Give out rows by sorted pairs of a group's first row and a key. Move ties to the front."""
    group = first = ties = 0
    for place in range(len(nodes)):
        if pairs[place] >> 32 != pairs[group] >> 32:
            group = place
        if pairs[place] != pairs[first]:
            first = place
        rows[nodes[place]] = (pairs[place] >> 32) + first - group
        nodes[ties] = nodes[place]
        ties += first < place or (place + 1 < len(nodes) and pairs[place + 1] == pairs[place])
    return ties
