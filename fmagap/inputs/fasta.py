"""The records of a FASTA file, in pieces, whatever its line width."""

from collections.abc import Iterator

from ..alphabet import CODE_OF_BYTE, INVALID
from ..errors import InputError
from .files import FilePath, decode_name, guess_format, peek, quote, shown_path, text_chunks

GAP = 254

_BLANKS = b"\n \t"
_CODES = CODE_OF_BYTE.tobytes()
_CODES_WITH_GAPS = bytes(GAP if byte in b"-." else code for byte, code in enumerate(_CODES))
_MAX_HEADER_BYTES = 1 << 24


def fasta_pieces(path: FilePath, gaps: bool = False) -> Iterator[tuple[str, bytes]]:
    """Each record's name with its letter codes: first an empty piece, then any number of others."""
    file, table = shown_path(path), _CODES_WITH_GAPS if gaps else _CODES
    names: set[str] = set()
    name, length = "", 0
    for is_header, text in _headers_and_bodies(path):
        if is_header:
            name, length = _name_in(text, file, len(names) + 1), 0
            if name in names:
                raise InputError(f"{file} has a duplicate name: two sequences are called {name!r}")
            names.add(name)
            yield name, b""
        elif codes := text.translate(table, _BLANKS):
            if not names:
                raise _not_fasta(file, text)
            if (bad := codes.find(INVALID)) >= 0:
                raise _bad_letter(file, name, length + bad, text.translate(None, _BLANKS)[bad:])
            length += len(codes)
            yield name, codes
    if not names:
        raise InputError(f"{file} is empty")


def _headers_and_bodies(path: FilePath) -> Iterator[tuple[bool, bytes]]:
    """Cuts the text at header lines. A `>` in mid-line stays in the body, where it is refused."""
    head, chunks = peek(text_chunks(path))
    if head.strip() and not head.lstrip().startswith(b">"):
        raise _not_fasta(shown_path(path), head)
    header, at_line_start = b"", True
    for chunk in chunks:
        chunk, header, at = header + chunk, b"", 0
        while at < len(chunk):
            mark = chunk.find(b">", at)
            body = chunk[at : mark if mark >= 0 else None]
            if visible := body.rstrip(b" \t"):
                at_line_start = visible.endswith(b"\n")
                yield False, body
            if mark < 0:
                break
            if not at_line_start:
                yield False, b">"
            if (at := chunk.find(b"\n", mark)) < 0:
                header = chunk[mark : mark + _MAX_HEADER_BYTES]
                break
            yield True, chunk[mark:at]
    if header:
        yield True, header


def _name_in(header: bytes, file: str, number: int) -> str:
    words = header[1:].split(None, 1)
    if not words:
        raise InputError(f"{file}: sequence {number} has no name after its '>'")
    return decode_name(words[0], f"{file}, sequence {number}")


def _not_fasta(file: str, head: bytes) -> InputError:
    kind = guess_format(head)
    if kind in ("a VCF", "a BCF"):
        cause = f"it is {kind}. Are the arguments swapped? The reference comes first"
    else:
        cause = f"it is {kind}" if kind else f"it starts with {quote(head.lstrip(), 20)}, not '>'"
    return InputError(f"{file} is not a FASTA file: {cause}")


def _bad_letter(file: str, name: str, position: int, rest: bytes) -> InputError:
    letter = rest[:4].decode(errors="replace")[0]
    hint = "; for an aligned FASTA, use --alignment" if letter in "-." else ""
    return InputError(
        f"{file}: {name!r} has {letter!r} at position {position + 1}, "
        f"which is not a nucleotide letter{hint}"
    )
