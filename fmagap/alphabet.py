"""The letter codes of a shard's text, in sort order."""

import numpy as np

START, END, A, C, G, T, N = range(7)
LETTERS = b"$#ACGTN"

# N matches nothing, so it also keeps hits from running from one contig into the next.
SEPARATOR = N

INVALID = 255


def _code_table() -> np.ndarray:
    table = np.full(256, INVALID, np.uint8)
    for letters, code in (("A", A), ("C", C), ("G", G), ("TU", T), ("NRYSWKMBDHV", N)):
        table[list((letters + letters.lower()).encode())] = code
    return table


CODE_OF_BYTE = _code_table()
BYTE_OF_CODE = np.frombuffer(LETTERS, np.uint8)
