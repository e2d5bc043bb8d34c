"""Reads patterns in blocks, from FASTA, FASTQ or one pattern a line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from fmagap.errors import InputError
from fmagap.inputs.files import open_text, shown_path
from fmagap.jit import inline, kernel

from .table import Strings

# Large, since an index that does not fit in memory is loaded anew for each block.
BLOCK_BYTES = 1 << 23
# Far above any pattern: it keeps a genome that is given by mistake from filling the memory.
MAX_RECORD_BYTES = 1 << 26

_NEWLINE, _SPACE, _FASTA_MARK, _FASTQ_MARK, _QUALITY_MARK = b"\n >@+"

# A parser fills one column of these for each record.
_START, _END, _NAME_START, _NAME_END, _LINE = range(5)

_FASTQ_FAULTS = (
    "",
    "a FASTQ record must start with '@'",
    "the FASTQ record has no '+' line; is the file cut short?",
    "the FASTQ record has not one quality for each base; is the file cut short?",
)
_NO_FAULT, _NO_HEADER, _NO_QUALITY_MARK, _WRONG_QUALITIES = range(4)


@dataclass(frozen=True)
class PatternBlock:
    """Patterns, their names, and where they were read."""

    patterns: Strings
    names: Strings
    file: str = ""
    lines: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.patterns.starts)

    def parts(self, most: int) -> Iterator["PatternBlock"]:
        for first in range(0, len(self), most):
            part = slice(first, first + most)
            lines = None if self.lines is None else self.lines[part]
            yield PatternBlock(self.patterns.part(part), self.names.part(part), self.file, lines)

    def describe(self, number: int) -> str:
        """A pattern as an error names it."""
        name = self.names.at(number)
        place = "" if self.lines is None else f"{self.file}, line {self.lines[number]}: "
        return f"{place}pattern {name if len(name) <= 60 else name[:57] + '...'!r}"


def from_arguments(arguments: Sequence[str]) -> PatternBlock:
    patterns = Strings.of(argument.strip() for argument in arguments)
    return PatternBlock(patterns, patterns)


def from_file(path: str) -> Iterator[PatternBlock]:
    """The patterns of a file, or of standard input if the path is "-"."""
    file = shown_path(path)
    rest, first_line, mark = b"", 1, b""
    with open_text(path) as stream:
        at_end = False
        while not at_end:
            more = _read_lines(stream, max(BLOCK_BYTES, len(rest)))
            at_end = not more
            if len(rest) + len(more) > MAX_RECORD_BYTES:
                raise InputError(f"{file}, line {first_line}: the pattern is far too long")
            data = rest + _tidy(more)
            mark = mark or data.lstrip()[:1]
            block, lines_used, bytes_used = _parse(data, mark, at_end, file, first_line)
            rest, first_line = data[bytes_used:], first_line + lines_used
            if len(block):
                yield block


def _read_lines(stream: IO[bytes], size: int) -> bytes:
    """About `size` bytes that end with a newline."""
    data = stream.read(size)
    if data and not data.endswith(b"\n"):
        data += stream.readline(MAX_RECORD_BYTES).removesuffix(b"\n") + b"\n"
    return data


def _tidy(data: bytes) -> bytes:
    """Make names valid UTF-8, and drop the invisible marks that pasting and `cat` leave."""
    if data.isascii():
        return data
    text = data.decode(errors="backslashreplace")
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").encode()


def _parse(
    data: bytes, mark: bytes, at_end: bool, file: str, first_line: int
) -> tuple[PatternBlock, int, int]:
    """The whole records in `data`, and how many lines and bytes they take."""
    text = np.frombuffer(data, np.uint8).copy()
    breaks = np.concatenate(([-1], np.flatnonzero(text == _NEWLINE)))
    records = np.empty((5, len(breaks)), np.int64)
    if mark == b">":
        count, lines_used = _parse_fasta(text, breaks, at_end, records)
    elif mark == b"@":
        count, lines_used, fault = _parse_fastq(text, breaks, at_end, records)
        if fault:
            raise InputError(f"{file}, line {first_line + lines_used}: {_FASTQ_FAULTS[fault]}")
    else:
        count, lines_used = _parse_list(text, breaks, records)
    starts, ends, name_starts, name_ends, lines = records[:, :count]
    patterns, names = Strings(text, starts, ends), Strings(text, name_starts, name_ends)
    block = PatternBlock(patterns, names, file, lines + first_line)
    return block, lines_used, int(breaks[lines_used]) + 1


@kernel
def _parse_list(text: np.ndarray, breaks: np.ndarray, records: np.ndarray) -> tuple[int, int]:
    count, lines = 0, len(breaks) - 1
    for line in range(lines):
        start, end = _trimmed(text, breaks, line)
        if start < end:
            _record(records, count, line, start, end, start, end)
            count += 1
    return count, lines


@kernel
def _parse_fasta(
    text: np.ndarray, breaks: np.ndarray, at_end: bool, records: np.ndarray
) -> tuple[int, int]:
    count, lines = 0, len(breaks) - 1
    header = _skip_blank(text, breaks, 0)
    while header < lines:
        start, end, following = _join_bases(text, breaks, header + 1, _FASTA_MARK)
        if following == lines and not at_end:
            break
        name_start, name_end = _name(text, breaks, header)
        _record(records, count, header, start, end, name_start, name_end)
        count += 1
        header = following
    return count, header


@kernel
def _parse_fastq(
    text: np.ndarray, breaks: np.ndarray, at_end: bool, records: np.ndarray
) -> tuple[int, int, int]:
    """Qualities may start with any mark, so only their number tells where a record ends."""
    count, lines = 0, len(breaks) - 1
    header = _skip_blank(text, breaks, 0)
    while header < lines:
        if text[_trimmed(text, breaks, header)[0]] != _FASTQ_MARK:
            return count, header, _NO_HEADER
        start, end, line = _join_bases(text, breaks, header + 1, _QUALITY_MARK)
        if line == lines:
            return count, header, _NO_QUALITY_MARK if at_end else _NO_FAULT
        owed = end - start
        line += 1
        while owed > 0 and line < lines:
            quality_start, quality_end = _trimmed(text, breaks, line)
            owed -= quality_end - quality_start
            line += 1
        if owed:
            return count, header, _WRONG_QUALITIES if at_end or owed < 0 else _NO_FAULT
        name_start, name_end = _name(text, breaks, header)
        _record(records, count, header, start, end, name_start, name_end)
        count += 1
        header = _skip_blank(text, breaks, line)
    return count, header, _NO_FAULT


@inline
def _record(
    records: np.ndarray, count: int, line: int, start: int, end: int, name_start: int, name_end: int
) -> None:
    named = name_start < name_end
    records[_START, count], records[_END, count] = start, end
    records[_NAME_START, count] = name_start if named else start
    records[_NAME_END, count] = name_end if named else end
    records[_LINE, count] = line


@inline
def _trimmed(text: np.ndarray, breaks: np.ndarray, line: int) -> tuple[int, int]:
    start, end = breaks[line] + 1, breaks[line + 1]
    while start < end and _is_space(text[start]):
        start += 1
    while start < end and _is_space(text[end - 1]):
        end -= 1
    return start, end


@inline
def _is_space(byte: int) -> bool:
    return byte == _SPACE or 9 <= byte <= 13


@inline
def _skip_blank(text: np.ndarray, breaks: np.ndarray, line: int) -> int:
    while line < len(breaks) - 1:
        start, end = _trimmed(text, breaks, line)
        if start < end:
            break
        line += 1
    return line


@inline
def _name(text: np.ndarray, breaks: np.ndarray, line: int) -> tuple[int, int]:
    """The first word after a header's mark."""
    start, line_end = _trimmed(text, breaks, line)
    start += 1
    while start < line_end and _is_space(text[start]):
        start += 1
    end = start
    while end < line_end and not _is_space(text[end]):
        end += 1
    return start, end


@inline
def _join_bases(text: np.ndarray, breaks: np.ndarray, line: int, mark: int) -> tuple[int, int, int]:
    """Join lines in place, up to one that starts with `mark`. Returns their span and that line."""
    first = last = 0
    while line < len(breaks) - 1:
        start, end = _trimmed(text, breaks, line)
        if start < end and text[start] == mark:
            break
        if first == last:
            first, last = start, end
        else:
            for offset in range(end - start):
                text[last + offset] = text[start + offset]
            last += end - start
        line += 1
    return first, last, line
