"""Machine instructions that Numba lacks, and helpers for bits and cache lines."""

import contextlib
import mmap
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import inline

# Numba turns a mix of signed and unsigned into a float, and tests each signed index for being
# negative. Kernels cast with these, whose results the type checker then takes as integers.
signed: Any = np.int64
unsigned: Any = np.uint64

ZERO = np.uint64(0)
ONE = np.uint64(1)

_HUGE_PAGE = 2**21


@intrinsic
def _popcount(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def _trailing_zeros(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), generate


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_all_caches, as_data = int32(0), int32(3), int32(1)
        builder.call(function, [address, for_reading, into_all_caches, as_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


# Callers pass no typing context, so the definitions above do not describe the calls.
popcount: Any = _popcount  # (word)
trailing_zeros: Any = _trailing_zeros  # (word)
prefetch: Any = _prefetch  # (array, flat index); never faults


@inline
def bit(place: int) -> np.uint64:
    """The word with only bit `place % 64` set."""
    return ONE << unsigned(place & 63)


@inline
def bits_below(place: int) -> np.uint64:
    return bit(place) - ONE


@inline
def has_bit(words: np.ndarray, place: int) -> bool:
    return (words[unsigned(place >> 6)] & bit(place)) != ZERO


@inline
def set_bit(words: np.ndarray, place: int) -> None:
    words[unsigned(place >> 6)] |= bit(place)


@inline
def lowest_member(words: np.ndarray) -> int:
    """The lowest set bit, or -1."""
    for word in range(len(words)):
        if words[word]:
            return 64 * word + trailing_zeros(words[word])
    return -1


@inline
def first_at_least(values: np.ndarray, wanted: int) -> int:
    """The place of the first sorted value that is not below `wanted`."""
    low, size = 0, len(values)
    while size > 1:
        half = size >> 1
        low += half * (values[unsigned(low + half - 1)] < wanted)
        size -= half
    return low + (size == 1 and values[low] < wanted)


@inline
def read_field(words: np.ndarray, number: int, width: int) -> int:
    """Read from fields of `width` bits, packed end to end with a spare word after them."""
    place = number * width
    word, shift = unsigned(place >> 6), unsigned(place & 63)
    spill = (words[word + ONE] << ONE) << (unsigned(63) - shift)
    return signed(((words[word] >> shift) | spill) & bits_below(width))


@inline
def write_field(words: np.ndarray, number: int, width: int, value: int) -> None:
    """Fill a field that is still zero."""
    place = number * width
    word, shift = unsigned(place >> 6), unsigned(place & 63)
    words[word] |= unsigned(value) << shift
    words[word + ONE] |= (unsigned(value) >> ONE) >> (unsigned(63) - shift)


def empty_fields(count: int, width: int) -> np.ndarray:
    return np.zeros(count * width // 64 + 2, np.uint64)


def empty_lines(count: int) -> np.ndarray:
    """Zeroed cache lines of eight words, flat, on as many huge pages as they fill."""
    size = 64 * count
    if size < _HUGE_PAGE or not hasattr(mmap, "MADV_HUGEPAGE"):
        memory = np.zeros(size + 64, np.uint8)
        return memory[-memory.ctypes.data % 64 :][:size].view(np.uint64)
    try:
        pages = mmap.mmap(-1, size + _HUGE_PAGE, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError from error
    memory = np.frombuffer(pages, np.uint8)
    first = -memory.ctypes.data % _HUGE_PAGE
    with contextlib.suppress(OSError):  # a kernel without them
        pages.madvise(mmap.MADV_HUGEPAGE, first, size - size % _HUGE_PAGE)
    return memory[first:][:size].view(np.uint64)
