"""Number the distinct carrier sets. Linkage makes most of them repeats."""

from typing import NamedTuple

import numpy as np

from ..bits import ONE, ZERO, popcount, signed, unsigned
from ..jit import inline, kernel
from ..shard import CarrierSets

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Pool(NamedTuple):
    rows: np.ndarray  # uint64 [set, word]
    everyone: np.ndarray
    slots: np.ndarray  # int32 hash table of rows; 0, the empty set's row, marks a free slot
    used: np.ndarray  # one int64


def new_pool(everyone: np.ndarray, capacity: int) -> Pool:
    rows = np.zeros((capacity + 2, len(everyone)), np.uint64)
    slots = np.zeros(2 << capacity.bit_length(), np.int32)
    return Pool(rows, everyone, slots, np.ones(1, np.int64))


def number_sets(pool: Pool, bitsets: np.ndarray) -> np.ndarray:
    numbers = np.empty(len(bitsets), np.int32)
    _number_all(pool, bitsets, numbers)
    return numbers


def finish(pool: Pool) -> CarrierSets:
    return CarrierSets(pool.rows[: pool.used[0]].copy(), pool.everyone)


@kernel
def _number_all(pool: Pool, bitsets: np.ndarray, numbers: np.ndarray) -> None:
    for place in range(len(bitsets)):
        numbers[place] = number_set(pool, bitsets[place])


@inline
def number_set(pool: Pool, bitset: np.ndarray) -> int:
    complement = signed(bitset[0] & ONE)
    candidate = pool.rows[pool.used[0]]
    digest = union = ZERO
    for word in range(len(bitset)):
        candidate[word] = bitset[word] ^ (pool.everyone[word] if complement else ZERO)
        digest = (digest ^ (digest >> unsigned(32)) ^ candidate[word]) * _MIXER
        union |= candidate[word]
    if not union:
        return complement
    slot = signed(((digest ^ (digest >> unsigned(32))) * _MIXER) >> unsigned(32))
    while pool.slots[slot & (len(pool.slots) - 1)]:
        row = pool.slots[slot & (len(pool.slots) - 1)]
        difference = ZERO
        for word in range(len(bitset)):
            difference |= candidate[word] ^ pool.rows[row, word]
        if not difference:
            return 2 * row + complement
        slot += 1
    pool.slots[slot & (len(pool.slots) - 1)] = pool.used[0]
    pool.used[0] += 1
    return 2 * (pool.used[0] - 1) + complement


@inline
def set_size(pool: Pool, number: int) -> int:
    size = 0
    for word in range(len(pool.everyone)):
        size += popcount(
            pool.rows[number >> 1, word] ^ (pool.everyone[word] if number & 1 else ZERO)
        )
    return size
