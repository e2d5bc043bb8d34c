"""A VCF or BCF as its header's facts, followed by its records as text."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError
from . import files
from .bcf import bcf_as_text
from .files import FilePath, decode_name, quote

_COLUMNS = b"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()
_CONTIG_ID = re.compile(rb"[<,]\s*ID=([^,>]+)")
_CONTIG_LENGTH = re.compile(rb"[<,]\s*length=(\d{1,18})\s*[,>]")


class Header(NamedTuple):
    samples: list[str]
    lengths: dict[bytes, int]  # of the contigs that declare one
    lines: int
    is_binary: bool = False


@contextlib.contextmanager
def open_vcf(path: FilePath) -> Iterator[tuple[Header, Iterator[bytes]]]:
    """The header, and the rest in pieces of whole lines."""
    file = files.shown_path(path)
    head, chunks = files.peek(files.byte_chunks(path))
    if is_binary := head.startswith(b"BCF\2"):
        chunks = bcf_as_text(path, chunks)
    # A traceback would keep a BCF's feeding thread waiting, and the program from ending.
    with contextlib.closing(chunks):
        head, text = files.peek(files.as_text(chunks, file))
        if head.strip() and not head.lstrip().startswith(b"#"):
            raise _not_vcf(file, head)
        header, pieces = _read_header(
            _with_last_line_end(files.whole_lines(text, file), file), file
        )
        yield header._replace(is_binary=is_binary), pieces


def _with_last_line_end(pieces: Iterator[bytes], file: str) -> Iterator[bytes]:
    """`0|1` cut to `0` is still a genotype, so compare an unended line with the one before it."""
    before = b""
    for piece in pieces:
        if not piece.endswith(b"\n"):
            (contig, ploidy), (same, usual) = _last_call(piece), _last_call(before)
            if contig == same and 0 < ploidy < usual:
                raise InputError(
                    f"{file} seems to be cut off in its last genotype; if it is whole, "
                    "end it with a line break"
                )
            piece += b"\n"
        yield piece
        before = piece


def _last_call(piece: bytes) -> tuple[bytes, int]:
    """The last line's CHROM, and the number of alleles in its last column; 0 for a lone `.`."""
    columns = piece.rstrip().rpartition(b"\n")[2].split(b"\t")
    alleles = re.findall(rb"[^|/]+", columns[-1].partition(b":")[0])
    return columns[0], 0 if alleles == [b"."] else len(alleles)


def _read_header(pieces: Iterator[bytes], file: str) -> tuple[Header, Iterator[bytes]]:
    lengths, number = {}, 0
    for piece in pieces:
        end = 0
        while end < len(piece):
            start, end = end, piece.index(b"\n", end) + 1
            line, number = piece[start:end].strip(), number + 1
            if line.startswith(b"##contig="):
                name, length = _CONTIG_ID.search(line), _CONTIG_LENGTH.search(line)
                if name and length:
                    lengths[name[1].strip()] = int(length[1])
            elif line.startswith(b"#CHROM"):
                header = Header(_samples_in(line, f"{file}, line {number}"), lengths, number)
                return header, itertools.chain([piece[end:]], pieces)
            elif line and not line.startswith(b"#"):
                raise InputError(f"{file}, line {number}: {quote(line)} comes before a #CHROM line")
    raise InputError(f"{file} is cut off before its #CHROM line" if number else f"{file} is empty")


def _samples_in(line: bytes, where: str) -> list[str]:
    columns = [column.strip() for column in line.split(b"\t")]
    if len(columns) < 8 or columns[:9] != _COLUMNS[: len(columns)]:
        expected = b" ".join(_COLUMNS).decode()
        raise InputError(f"{where}: expected the columns {expected}, with tabs between them")
    samples = [decode_name(column, where) for column in columns[9:]]
    if not samples:
        raise InputError(f"{where}: the file has no samples, so it has no genotypes to index")
    if "" in samples:
        raise InputError(f"{where}: sample {samples.index('') + 1} has no name")
    name, count = Counter(samples).most_common(1)[0]
    if count > 1:
        raise InputError(f"{where}: duplicate sample: {name!r} has {count} columns")
    return samples


def _not_vcf(file: str, head: bytes) -> InputError:
    kind = files.guess_format(head)
    cause = f"it is {kind}" if kind else f"it starts with {quote(head.lstrip(), 20)}"
    hint = ". Are the arguments swapped? The reference comes first" if kind == "a FASTA" else ""
    return InputError(f"{file} is not a VCF or BCF file: {cause}{hint}")
