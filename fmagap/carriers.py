"""Sets of haplotypes as bitsets (the paper's *strs* and Z).

Haplotype h is bit h % 64 of word h // 64. In a shard, haplotype 0 is the reference, and the batch's
haplotypes follow in sample order.
"""

import numpy as np


def word_count(haplotypes: int) -> int:
    return (haplotypes + 63) // 64


def pack(members: np.ndarray) -> np.ndarray:
    """Turn booleans, with the haplotypes on the last axis, into bitsets."""
    packed = np.zeros((*members.shape[:-1], 8 * word_count(members.shape[-1])), np.uint8)
    packed[..., : (members.shape[-1] + 7) // 8] = np.packbits(members, axis=-1, bitorder="little")
    return packed.view(np.uint64)


def unpack(sets: np.ndarray, haplotypes: int) -> np.ndarray:
    """Turn bitsets into booleans, with the haplotypes on the last axis."""
    as_bytes = np.ascontiguousarray(sets).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=haplotypes, bitorder="little").view(bool)
