"""Compiling the readers' kernels ahead of their use."""

import numpy as np

from . import edits, overlaps, records, tally
from .parsed import ALLELE, Lines, Parsed


def compile_kernels() -> None:
    """Run each kernel on no data, with the types that it is always called with."""
    numbers, letters = np.zeros(0, np.int64), np.zeros(0, np.uint8)
    sets, alleles = np.zeros((0, 1), np.uint64), np.zeros(0, ALLELE)
    lines = Lines(np.frombuffer(b"", np.uint8), numbers, numbers, numbers, numbers)
    records.scan_lines(lines)
    parsed = Parsed(alleles, letters, sets, letters.reshape(0, 1), 2)
    records.parse_lines(lines, numbers, False, parsed)
    overlaps.find_mismatches(alleles, letters, letters, numbers)
    nothing = edits.Replacements(numbers, numbers, numbers, numbers, letters)
    overlaps.apply_alleles(nothing, sets, letters, 1)
    tally.count_members(sets, numbers, numbers)
