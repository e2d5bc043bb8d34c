"""The kernels that parse a VCF's records straight from its bytes.

Every line ends in LF, so a scan for a delimiter that also stops at LF never leaves the text.
"""

from typing import NamedTuple

import numpy as np

from ..alphabet import CODE_OF_BYTE, INVALID
from ..bits import set_bit
from ..jit import inline, kernel

# One row for each ALT, and two more for a record with missing or unphased calls.
ALLELE = np.dtype(
    [
        ("position", "i8"),  # POS
        ("ref_at", "i8"),  # in the letters
        ("alt_at", "i8"),
        ("ref_length", "i4"),
        ("alt_length", "i4"),
        ("span", "i4"),  # the reference bases that it consumes
        ("kind", "i4"),
        ("contig", "i4"),
        ("source", "i4"),  # the file's number, once files are joined
    ]
)
NO_CHANGE, SPELLED, DELETION, DELETION_WITHOUT_LENGTH, SYMBOLIC, MISSING, UNPHASED = range(7)

# How parsing ends.
DONE, WIDER, FEW_COLUMNS, MANY_COLUMNS, BAD_POS, BAD_REF, BAD_ALT = range(7)
BAD_INFO, BAD_GENOTYPE, UNKNOWN_ALLELE = range(7, 10)

_TAB, _LF, _SPACE, _DOT, _COMMA, _COLON, _SEMICOLON = b"\t\n .,:;"
_BAR, _SLASH, _ZERO, _PLUS, _MINUS, _LESS, _OPEN, _CLOSE = b"|/0+-<[]"
_HUGE = 10**17
_MAX_SPAN = 2**31 - 1


def _word(text: bytes) -> np.uint64:
    return np.uint64(int.from_bytes(text, "little"))


_GT, _PASS, _END, _SVLEN = _word(b"GT"), _word(b"PASS"), _word(b"END="), _word(b"SVLEN=")
_STAR, _ANY, _NON_REF = _word(b"*"), _word(b"<*>"), _word(b"<NON_REF")
_DEL, _DEL_TYPE, _CN0 = _word(b"<DEL>"), _word(b"<DEL:"), _word(b"<CN0>")
_PHASED_PAIR, _UNPHASED_PAIR = _word(b"0|0\t0|0\t"), _word(b"0/0\t0/0\t")
_ALLELE_BITS = _word(b"\1\0\1\0\1\0\1\0")
_GATHER_BITS = np.uint64(1 << 60 | 1 << 45 | 1 << 30 | 1 << 15)


class Lines(NamedTuple):
    """The lines of a piece of text. All int64 but the text."""

    text: np.ndarray
    starts: np.ndarray
    ends: np.ndarray  # without trailing blanks
    name_ends: np.ndarray  # where CHROM ends; 0 if it is the same as in the line before
    alts: np.ndarray  # how many; 1 for `.`


class Parsed(NamedTuple):
    """Allele k of sample s is member `s * stride + k` of a set of carriers."""

    alleles: np.ndarray  # ALLELE
    letters: np.ndarray
    carriers: np.ndarray  # uint64 [allele, word], zeroed
    ploidy: np.ndarray  # uint8 [contig, sample], zeroed
    stride: int


@inline
def _until(text: np.ndarray, at: int, delimiter: int) -> int:
    """The next place with the delimiter, or the end of the column."""
    while True:
        byte = text[np.uint64(at)]
        if (byte == delimiter) | (byte == _TAB) | (byte == _LF):
            return at
        at += 1


@inline
def _next_column(text: np.ndarray, at: int, end: int) -> int:
    return min(_until(text, at, _TAB) + 1, end)


@inline
def _load(text: np.ndarray, at: int, size: int) -> np.uint64:
    word = np.uint64(0)
    for byte in range(size):
        word |= np.uint64(text[np.uint64(at + byte)]) << np.uint64(8 * byte)
    return word


@inline
def _number(text: np.ndarray, at: int) -> tuple[int, int]:
    """The digits' value, and their end."""
    value = 0
    while _ZERO <= text[np.uint64(at)] <= _ZERO + 9:
        value = min(10 * value + text[np.uint64(at)] - _ZERO, _HUGE)
        at += 1
    return value, at


@kernel
def scan_lines(lines: Lines) -> None:
    """Given each line's start and LF, fill in the rest."""
    text = lines.text
    last_start, last_length = 0, -1
    for line in range(len(lines.starts)):
        start, end = lines.starts[line], lines.ends[line]
        while end > start and text[end - 1] <= _SPACE:
            end -= 1
        lines.ends[line] = end
        if end == start:
            continue
        length = _until(text, start, _TAB) - start
        same = length == last_length
        for at in range(length if same else 0):
            same &= text[start + at] == text[last_start + at]
        lines.name_ends[line] = 0 if same else start + length + 1
        last_start, last_length = start, length
        at = start
        for _ in range(4):
            at = _next_column(text, at, end)
        lines.alts[line] = 1
        while text[_until(text, at, _COMMA)] == _COMMA:
            at = _until(text, at, _COMMA) + 1
            lines.alts[line] += 1


@inline
def _copy_letters(text: np.ndarray, start: int, end: int, letters: np.ndarray, to: int) -> bool:
    valid = end > start
    for at in range(start, end):
        code = CODE_OF_BYTE[text[np.uint64(at)]]
        letters[np.uint64(to + at - start)] = code
        valid &= code != INVALID
    return valid


@inline
def _unspelled_kind(text: np.ndarray, start: int, end: int) -> int:
    """The kind of an ALT that is not all letters, or -1."""
    word = _load(text, start, min(end - start, 8))
    if (word == _STAR) | (word == _DOT) | (word == _ANY) | (word == _NON_REF):
        return NO_CHANGE
    if (word == _DEL) | (word == _CN0) | (word & np.uint64(2**40 - 1) == _DEL_TYPE):
        return DELETION
    symbolic = (text[start] == _DOT) | (text[end - 1] == _DOT)
    for at in range(start, end):
        symbolic |= (text[at] == _LESS) | (text[at] == _OPEN) | (text[at] == _CLOSE)
    return SYMBOLIC if symbolic else -1


@inline
def _deleted_length(text: np.ndarray, at: int, position: int, alt: int) -> int:
    """What INFO says of a symbolic deletion's length: 0 for nothing, -1 for nonsense."""
    length = 0
    while True:
        end = _until(text, at, _SEMICOLON)
        is_end = _load(text, at, min(end - at, 4)) == _END
        if is_end or _load(text, at, min(end - at, 6)) == _SVLEN:
            at += 4 if is_end else 6
            for _ in range(0 if is_end else alt):
                at = min(_until(text, at, _COMMA) + 1, end)
            if at < end and text[at] != _DOT:
                value, at = _number(text, at + ((text[at] == _MINUS) | (text[at] == _PLUS)))
                if at < end and text[at] != _COMMA:
                    return -1
                length = max(length, value - position if is_end else value)
        if text[end] != _SEMICOLON:
            return length
        at = end + 1


@inline
def _genotype_field(text: np.ndarray, at: int) -> int:
    """Which field of FORMAT is GT, or -1."""
    field = 0
    while True:
        end = _until(text, at, _COLON)
        if end - at == 2 and _load(text, at, 2) == _GT:
            return field
        if text[end] != _COLON:
            return -1
        at, field = end + 1, field + 1


@inline
def _read_plain_pairs(text: np.ndarray, at: int, pairs: int, parsed: Parsed, row: int) -> int:
    """Read calls like `0|1` two at a time, for as long as they last. Returns how many.

    The record has one ALT. The XOR leaves four bits, which the product gathers at the top.
    """
    pattern = _UNPHASED_PAIR if text[at + 1] == _SLASH else _PHASED_PAIR
    for pair in range(pairs):
        word = _load(text, at + 8 * pair, 8) ^ pattern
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
    at += (text[np.uint64(at)] == _BAR) | (text[np.uint64(at)] == _SLASH)
    ploidy, first, heterozygous, unphased = 0, -1, False, False
    while True:
        if text[np.uint64(at)] == _DOT:
            target, at = missing_row, at + 1
        else:
            allele, end = _number(text, at)
            if end == at or allele > alts:
                return (BAD_GENOTYPE if end == at else UNKNOWN_ALLELE), at, 0
            first = allele if first < 0 else first
            heterozygous |= allele != first
            target, at = (row + allele - 1 if allele else -1), end
        if target >= 0 and ploidy < parsed.stride:
            set_bit(parsed.carriers[target], member + ploidy)
        ploidy += 1
        byte = text[np.uint64(at)]
        if (byte != _BAR) & (byte != _SLASH):
            break
        unphased |= byte == _SLASH
        at += 1
    if unphased & heterozygous:
        set_bit(parsed.carriers[missing_row + 1], member)
    if (byte != _COLON) & (byte > _SPACE):
        return BAD_GENOTYPE, at, 0
    return (WIDER if ploidy > parsed.stride else DONE), at, ploidy


@inline
def _read_calls(
    text: np.ndarray, at: int, end: int, parsed: Parsed, ploidy: np.ndarray, row: int, alts: int
) -> tuple[int, int]:
    """Read FORMAT and the samples' columns. Returns the outcome and, if bad, the place."""
    field, samples = _genotype_field(text, at), len(ploidy)
    at = _next_column(text, at, end)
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
            at = _until(text, at, _COLON)
            has_call &= text[at] == _COLON
            at += text[at] == _COLON
        if has_call:
            outcome, at, count = _read_call(text, at, parsed, sample, row, alts)
            if outcome != DONE or (text[np.uint64(at)] == _SPACE and at < end):
                return (outcome or BAD_GENOTYPE), at
            ploidy[np.uint64(sample)] = max(ploidy[np.uint64(sample)], count)
        at = _next_column(text, at, end)
    return (DONE if at == end else MANY_COLUMNS), at


@inline
def _read_alts(
    text: np.ndarray, at: int, info: int, parsed: Parsed, row: int, alts: int, size: int
) -> tuple[int, int, int]:
    """Fill in what differs among a record's rows. Returns outcome, place and letters used."""
    for alt in range(alts):
        allele, end = parsed.alleles[row + alt], _until(text, at, _COMMA)
        if _copy_letters(text, at, end, parsed.letters, size):
            allele.kind, allele.alt_at, allele.alt_length = SPELLED, size, end - at
            size += end - at
        else:
            allele.kind = _unspelled_kind(text, at, end)
            if allele.kind < 0:
                return BAD_ALT, at, size
        if allele.kind == DELETION:
            length = _deleted_length(text, info, allele.position, alt)
            if length < 0:
                return BAD_INFO, info, size
            allele.kind = DELETION if length else DELETION_WITHOUT_LENGTH
            allele.span = min(1 + length, _MAX_SPAN)
            allele.alt_at, allele.alt_length = allele.ref_at, 1
        if allele.position == 0 and allele.kind != NO_CHANGE:
            allele.kind = SYMBOLIC
        at = end + 1
    return DONE, at, size


@kernel
def parse_lines(
    lines: Lines, contigs: np.ndarray, pass_only: bool, parsed: Parsed
) -> tuple[int, int, int]:
    """Returns DONE with the rows and letters used, or else the fault with its line and place."""
    text, row, size = lines.text, 0, 0
    for line in range(len(lines.starts)):
        end, alts = lines.ends[line], lines.alts[line]
        if end == lines.starts[line]:
            continue
        pos = _next_column(text, lines.starts[line], end)
        ref = _next_column(text, _next_column(text, pos, end), end)
        alt = _next_column(text, ref, end)
        filters = _next_column(text, _next_column(text, alt, end), end)
        info = _next_column(text, filters, end)
        fields = _next_column(text, info, end)
        if fields == end:
            return FEW_COLUMNS, line, end
        position, at = _number(text, pos)
        if at == pos or text[at] != _TAB:
            return BAD_POS, line, pos
        if not _copy_letters(text, ref, alt - 1, parsed.letters, size):
            return BAD_REF, line, ref
        for allele in parsed.alleles[row : row + alts + 2]:
            allele.contig, allele.position, allele.ref_at = contigs[line], position, size
            allele.ref_length = allele.span = alt - 1 - ref
        parsed.alleles[row + alts].kind, parsed.alleles[row + alts + 1].kind = MISSING, UNPHASED
        outcome, at, size = _read_alts(text, alt, info, parsed, row, alts, size + alt - 1 - ref)
        if outcome == DONE:
            named = 0 if text[alt] == _DOT and text[alt + 1] == _TAB else alts
            ploidy = parsed.ploidy[contigs[line]]
            outcome, at = _read_calls(text, fields, end, parsed, ploidy, row, named)
        if outcome != DONE:
            return outcome, line, at
        extra = np.uint64(0)
        for word in range(parsed.carriers.shape[1]):
            extra |= parsed.carriers[row + alts, word] | parsed.carriers[row + alts + 1, word]
        rows = alts + (2 if extra else 0)
        verdict = _load(text, filters, min(info - 1 - filters, 8))
        if pass_only and verdict != _PASS and verdict != _DOT:
            for allele in parsed.alleles[row : row + rows]:
                allele.kind = NO_CHANGE
        row += rows
    return DONE, row, size
