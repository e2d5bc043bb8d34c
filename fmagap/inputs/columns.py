"""Scanning the columns of a VCF line.

Every line ends in LF, so a scan for a delimiter that also stops at LF never leaves the text.
"""

import numpy as np

from ..jit import inline

TAB, LF, SPACE, DOT, COMMA, COLON, SEMICOLON = b"\t\n .,:;"
BAR, SLASH, _ZERO, PLUS, MINUS, LESS, OPEN, CLOSE = b"|/0+-<[]"
_HUGE = 10**17


def as_word(text: bytes) -> np.uint64:
    return np.uint64(int.from_bytes(text, "little"))


@inline
def until(text: np.ndarray, at: int, delimiter: int) -> int:
    """The next place with the delimiter, or the end of the column."""
    while True:
        byte = text[np.uint64(at)]
        if (byte == delimiter) | (byte == TAB) | (byte == LF):
            return at
        at += 1


@inline
def next_column(text: np.ndarray, at: int, end: int) -> int:
    return min(until(text, at, TAB) + 1, end)


@inline
def load_word(text: np.ndarray, at: int, size: int) -> np.uint64:
    word = np.uint64(0)
    for byte in range(size):
        word |= np.uint64(text[np.uint64(at + byte)]) << np.uint64(8 * byte)
    return word


@inline
def read_number(text: np.ndarray, at: int) -> tuple[int, int]:
    """The digits' value, and their end."""
    value = 0
    while _ZERO <= text[np.uint64(at)] <= _ZERO + 9:
        value = min(10 * value + text[np.uint64(at)] - _ZERO, _HUGE)
        at += 1
    return value, at
