"""Sort the rows that are not the reference's, and so place them among those that are."""

import numpy as np

from ..jit import kernel
from .trie import Nodes


def place_nodes(nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """Each node's row, and the nodes' reference ranks in row order. Uses up `nodes.parents`.

    Most nodes are told apart by their ranks. Ties are settled by the first letter, then by prefix
    doubling up the tries, which takes few rounds even where long alleles are nearly the same.
    Until then, the tied nodes share the first of the rows that they will take.
    """
    rows = np.empty(len(nodes.ranks), np.int32)
    tied, sorted_ranks = _sort_by_rank(nodes.ranks, rows)
    ancestors = nodes.parents
    tied = _refine(tied, nodes.letters[tied], rows)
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


def _sort_by_rank(ranks: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.empty((len(ranks), 2), np.int32)  # sorted as little-endian 64-bit integers
    pairs[:, 0], pairs[:, 1] = np.arange(len(ranks), dtype=np.int32), ranks
    pairs.view(np.int64).sort(axis=0)
    tied, sorted_ranks = pairs[:, 0].copy(), pairs[:, 1].copy()
    return tied[: _assign_by_rank(tied, sorted_ranks, rows)], sorted_ranks


def _refine(tied: np.ndarray, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Order each group of tied nodes by these keys. Give those that still tie."""
    pairs = rows[tied].astype(np.int64)
    pairs <<= 32
    pairs |= keys
    order = np.argsort(pairs)
    tied = tied[order]
    return tied[: _assign_in_groups(tied, pairs[order], rows)]


@kernel
def _assign_by_rank(nodes: np.ndarray, ranks: np.ndarray, rows: np.ndarray) -> int:
    """Give out rows, and move the nodes that tie to the front."""
    first = ties = 0
    for place in range(len(nodes)):
        if ranks[place] != ranks[first]:
            first = place
        rows[nodes[place]] = ranks[place] + first
        nodes[ties] = nodes[place]
        ties += first < place or (place + 1 < len(nodes) and ranks[place + 1] == ranks[place])
    return ties


@kernel
def _assign_in_groups(nodes: np.ndarray, pairs: np.ndarray, rows: np.ndarray) -> int:
    """As `_assign_by_rank`, for sorted pairs of a group's first row and a key."""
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
