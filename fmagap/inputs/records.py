"""The kernels that parse a VCF's records straight from its bytes."""

import numpy as np

from ..alphabet import CODE_OF_BYTE, INVALID
from ..jit import inline, kernel
from .columns import (
    CLOSE,
    COMMA,
    DOT,
    LESS,
    MINUS,
    OPEN,
    PLUS,
    SEMICOLON,
    SPACE,
    TAB,
    as_word,
    load_word,
    next_column,
    read_number,
    until,
)
from .genotypes import read_calls
from .parsed import (
    BAD_ALT,
    BAD_INFO,
    BAD_POS,
    BAD_REF,
    DELETION,
    DELETION_WITHOUT_LENGTH,
    DONE,
    FEW_COLUMNS,
    MISSING,
    NO_CHANGE,
    SPELLED,
    SYMBOLIC,
    UNPHASED,
    Lines,
    Parsed,
)

_MAX_SPAN = 2**31 - 1


_PASS, _END, _SVLEN = as_word(b"PASS"), as_word(b"END="), as_word(b"SVLEN=")
_STAR, _ANY, _NON_REF = as_word(b"*"), as_word(b"<*>"), as_word(b"<NON_REF")
_DEL, _DEL_TYPE, _CN0 = as_word(b"<DEL>"), as_word(b"<DEL:"), as_word(b"<CN0>")


@kernel
def scan_lines(lines: Lines) -> None:
    """Given each line's start and LF, fill in the rest."""
    text = lines.text
    last_start, last_length = 0, -1
    for line in range(len(lines.starts)):
        start, end = lines.starts[line], lines.ends[line]
        while end > start and text[end - 1] <= SPACE:
            end -= 1
        lines.ends[line] = end
        if end == start:
            continue
        length = until(text, start, TAB) - start
        same = length == last_length
        for at in range(length if same else 0):
            same &= text[start + at] == text[last_start + at]
        lines.name_ends[line] = 0 if same else start + length + 1
        last_start, last_length = start, length
        at = start
        for _ in range(4):
            at = next_column(text, at, end)
        lines.alts[line] = 1
        while text[until(text, at, COMMA)] == COMMA:
            at = until(text, at, COMMA) + 1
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
    word = load_word(text, start, min(end - start, 8))
    if (word == _STAR) | (word == DOT) | (word == _ANY) | (word == _NON_REF):
        return NO_CHANGE
    if (word == _DEL) | (word == _CN0) | (word & np.uint64(2**40 - 1) == _DEL_TYPE):
        return DELETION
    symbolic = (text[start] == DOT) | (text[end - 1] == DOT)
    for at in range(start, end):
        symbolic |= (text[at] == LESS) | (text[at] == OPEN) | (text[at] == CLOSE)
    return SYMBOLIC if symbolic else -1


@inline
def _deleted_length(text: np.ndarray, at: int, position: int, alt: int) -> int:
    """What INFO says of a symbolic deletion's length: 0 for nothing, -1 for nonsense."""
    length = 0
    while True:
        end = until(text, at, SEMICOLON)
        is_end = load_word(text, at, min(end - at, 4)) == _END
        if is_end or load_word(text, at, min(end - at, 6)) == _SVLEN:
            at += 4 if is_end else 6
            for _ in range(0 if is_end else alt):
                at = min(until(text, at, COMMA) + 1, end)
            if at < end and text[at] != DOT:
                value, at = read_number(text, at + ((text[at] == MINUS) | (text[at] == PLUS)))
                if at < end and text[at] != COMMA:
                    return -1
                length = max(length, value - position if is_end else value)
        if text[end] != SEMICOLON:
            return length
        at = end + 1


@inline
def _read_alts(
    text: np.ndarray, at: int, info: int, parsed: Parsed, row: int, alts: int, size: int
) -> tuple[int, int, int]:
    """Fill in what differs among a record's rows. Returns outcome, place and letters used."""
    for alt in range(alts):
        allele, end = parsed.alleles[row + alt], until(text, at, COMMA)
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
        pos = next_column(text, lines.starts[line], end)
        ref = next_column(text, next_column(text, pos, end), end)
        alt = next_column(text, ref, end)
        filters = next_column(text, next_column(text, alt, end), end)
        info = next_column(text, filters, end)
        fields = next_column(text, info, end)
        if fields == end:
            return FEW_COLUMNS, line, end
        position, at = read_number(text, pos)
        if at == pos or text[at] != TAB:
            return BAD_POS, line, pos
        if not _copy_letters(text, ref, alt - 1, parsed.letters, size):
            return BAD_REF, line, ref
        for allele in parsed.alleles[row : row + alts + 2]:
            allele.contig, allele.position, allele.ref_at = contigs[line], position, size
            allele.ref_length = allele.span = alt - 1 - ref
        parsed.alleles[row + alts].kind, parsed.alleles[row + alts + 1].kind = MISSING, UNPHASED
        outcome, at, size = _read_alts(text, alt, info, parsed, row, alts, size + alt - 1 - ref)
        if outcome == DONE:
            named = 0 if text[alt] == DOT and text[alt + 1] == TAB else alts
            ploidy = parsed.ploidy[contigs[line]]
            outcome, at = read_calls(text, fields, end, parsed, ploidy, row, named)
        if outcome != DONE:
            return outcome, line, at
        extra = np.uint64(0)
        for word in range(parsed.carriers.shape[1]):
            extra |= parsed.carriers[row + alts, word] | parsed.carriers[row + alts + 1, word]
        rows = alts + (2 if extra else 0)
        verdict = load_word(text, filters, min(info - 1 - filters, 8))
        if pass_only and verdict != _PASS and verdict != DOT:
            for allele in parsed.alleles[row : row + rows]:
                allele.kind = NO_CHANGE
        row += rows
    return DONE, row, size
