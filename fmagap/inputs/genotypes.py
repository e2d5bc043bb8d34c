"""Parsing the samples' columns of a VCF line into carrier sets."""

import numpy as np

from ..bits import set_bit
from ..jit import inline
from .columns import (
    BAR,
    COLON,
    DOT,
    SLASH,
    SPACE,
    as_word,
    load_word,
    next_column,
    read_number,
    until,
)
from .parsed import (
    BAD_GENOTYPE,
    DONE,
    FEW_COLUMNS,
    MANY_COLUMNS,
    UNKNOWN_ALLELE,
    WIDER,
    Parsed,
)

_GT = as_word(b"GT")
_PHASED_PAIR, _UNPHASED_PAIR = as_word(b"0|0\t0|0\t"), as_word(b"0/0\t0/0\t")
_ALLELE_BITS = as_word(b"\1\0\1\0\1\0\1\0")
_GATHER_BITS = np.uint64(1 << 60 | 1 << 45 | 1 << 30 | 1 << 15)


@inline
def _genotype_field(text: np.ndarray, at: int) -> int:
    """Which field of FORMAT is GT, or -1."""
    field = 0
    while True:
        end = until(text, at, COLON)
        if end - at == 2 and load_word(text, at, 2) == _GT:
            return field
        if text[end] != COLON:
            return -1
        at, field = end + 1, field + 1


@inline
def _read_plain_pairs(text: np.ndarray, at: int, pairs: int, parsed: Parsed, row: int) -> int:
    """Read calls like `0|1` two at a time, for as long as they last. Returns how many.

    The record has one ALT. The XOR leaves four bits, which the product gathers at the top.
    """
    pattern = _UNPHASED_PAIR if text[at + 1] == SLASH else _PHASED_PAIR
    for pair in range(pairs):
        word = load_word(text, at + 8 * pair, 8) ^ pattern
        if word & ~_ALLELE_BITS:
            return 2 * pair
        bits = (word * _GATHER_BITS) >> np.uint64(60)
        place, shift = np.uint64(pair >> 4), np.uint64(4 * pair & 63)
        parsed.carriers[np.uint64(row), place] |= bits << shift
        if pattern == _UNPHASED_PAIR:
            heterozygous = (bits ^ bits >> np.uint64(1)) & np.uint64(0b0101)
            parsed.carriers[np.uint64(row + 2), place] |= heterozygous << shift
    return 2 * pairs


@inline
def _read_call(
    text: np.ndarray, at: int, parsed: Parsed, sample: int, row: int, alts: int
) -> tuple[int, int, int]:
    """Read one genotype. Returns the outcome, where it ends, and its ploidy."""
    missing_row, member = row + max(alts, 1), sample * parsed.stride
    at += (text[np.uint64(at)] == BAR) | (text[np.uint64(at)] == SLASH)
    ploidy, first, heterozygous, unphased = 0, -1, False, False
    while True:
        if text[np.uint64(at)] == DOT:
            target, at = missing_row, at + 1
        else:
            allele, end = read_number(text, at)
            if end == at or allele > alts:
                return (BAD_GENOTYPE if end == at else UNKNOWN_ALLELE), at, 0
            first = allele if first < 0 else first
            heterozygous |= allele != first
            target, at = (row + allele - 1 if allele else -1), end
        if target >= 0 and ploidy < parsed.stride:
            set_bit(parsed.carriers[target], member + ploidy)
        ploidy += 1
        byte = text[np.uint64(at)]
        if (byte != BAR) & (byte != SLASH):
            break
        unphased |= byte == SLASH
        at += 1
    if unphased & heterozygous:
        set_bit(parsed.carriers[missing_row + 1], member)
    if (byte != COLON) & (byte > SPACE):
        return BAD_GENOTYPE, at, 0
    return (WIDER if ploidy > parsed.stride else DONE), at, ploidy


@inline
def read_calls(
    text: np.ndarray, at: int, end: int, parsed: Parsed, ploidy: np.ndarray, row: int, alts: int
) -> tuple[int, int]:
    """Read FORMAT and the samples' columns. Returns the outcome and, if bad, the place."""
    field, samples = _genotype_field(text, at), len(ploidy)
    at = next_column(text, at, end)
    done = 0
    if field == 0 and alts == 1 and parsed.stride == 2 and end - at > 8:
        done = _read_plain_pairs(text, at, min(samples // 2, (end - at) // 8), parsed, row)
        at += 4 * done
        for sample in range(done):
            ploidy[np.uint64(sample)] = max(ploidy[np.uint64(sample)], np.uint8(2))
    for sample in range(done, samples):
        if at >= end:
            return FEW_COLUMNS, at
        has_call = field >= 0
        for _ in range(field):
            at = until(text, at, COLON)
            has_call &= text[at] == COLON
            at += text[at] == COLON
        if has_call:
            outcome, at, count = _read_call(text, at, parsed, sample, row, alts)
            if outcome != DONE or (text[np.uint64(at)] == SPACE and at < end):
                return (outcome or BAD_GENOTYPE), at
            ploidy[np.uint64(sample)] = max(ploidy[np.uint64(sample)], count)
        at = next_column(text, at, end)
    return (DONE if at == end else MANY_COLUMNS), at
