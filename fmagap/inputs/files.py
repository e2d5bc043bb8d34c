"""Any text file, however compressed or encoded, as UTF-8 with LF line ends."""

import bz2
import codecs
import io
import itertools
import lzma
import os
import re
import sys
from collections.abc import Generator, Iterator
from typing import Any

from isal import igzip, isal_zlib

from ..errors import InputError

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 30

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": igzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_CONTROL = re.compile(rb"[\x00-\x1f\x7f]")
_CORRUPTION: Any = (OSError, isal_zlib.IsalError, lzma.LZMAError)
_ARCHIVES = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with Zstandard"}
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _ChunkStream(io.RawIOBase):
    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._chunks = chunks
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left:
            self._left = memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size

    def close(self) -> None:
        self._chunks.close()
        super().close()


def open_text(path: FilePath) -> io.BufferedReader:
    """A binary stream of `text_chunks`. The path `-` is standard input."""
    return io.BufferedReader(_ChunkStream(text_chunks(path)), 1 << 16)


def shown_path(path: FilePath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def text_chunks(path: FilePath) -> Generator[bytes, None, None]:
    """The file's text in pieces, none of them empty."""
    return as_text(byte_chunks(path), shown_path(path))


def byte_chunks(path: FilePath) -> Generator[bytes, None, None]:
    """The file's bytes in pieces, decompressed."""
    name = shown_path(path)
    head, chunks = peek(_stored_chunks(path))
    for magic, kind in _ARCHIVES.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {kind}; unpack it first")
    opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    if opener is None:
        yield from chunks
        return
    if head.startswith(_BGZF_END[:4]) and head[12:14] == b"BC":
        chunks = _with_bgzf_end(chunks, name)
    try:
        with opener(io.BufferedReader(_ChunkStream(chunks))) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk
    except EOFError:
        raise InputError(f"{name} is cut off: its compressed data is truncated") from None
    except _CORRUPTION as error:
        raise InputError(f"{name} is corrupt: it does not decompress ({error})") from None


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Generator[bytes, None, None]]:
    """The first bytes, enough to tell a format by, and the chunks from the start again."""
    first = b""
    while len(first) < 64 and (chunk := next(chunks, b"")):
        first += chunk
    return first[:64], (chunk for chunk in itertools.chain([first], chunks) if chunk)


def as_text(chunks: Iterator[bytes], name: str) -> Generator[bytes, None, None]:
    head, chunks = peek(chunks)
    if encoding := _wide_encoding(head):
        chunks = _recoded(chunks, encoding, name)
    after_return = False
    for number, chunk in enumerate(chunks):
        if number == 0:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if chunk:
            yield chunk


def whole_lines(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The same text, cut only after line ends. A last line that has none comes by itself."""
    waiting: list[bytes | memoryview] = []
    for chunk in chunks:
        end = chunk.rfind(b"\n") + 1
        if sum(map(len, waiting)) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
            raise InputError(f"{name} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes")
        if end:
            yield b"".join([*waiting, memoryview(chunk)[:end]])
            waiting = []
        waiting.append(chunk[end:])
    if any(waiting):
        yield b"".join(waiting)


def decode(text: bytes, where: str) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        raise InputError(f"{where}: {quote(text)} is not UTF-8; save the file as UTF-8") from None


def decode_name(name: bytes, where: str) -> str:
    """Any name will do that can stand in a line of output."""
    if _CONTROL.search(name):
        raise InputError(f"{where}: the name {quote(name)} has a control character")
    return decode(name, where)


def quote(text: bytes, limit: int = 40) -> str:
    """A piece of a file, made fit for a one-line message."""
    return repr(text[:limit].decode(errors="replace") + ("..." if len(text) > limit else ""))


def guess_format(head: bytes) -> str:
    """What a file that starts like this seems to be, for the message that refuses it."""
    starts = {
        (b"##fileformat=VCF", b"#CHROM"): "a VCF",
        (b"BCF",): "a BCF",
        (b">",): "a FASTA",
        (b"TBI\1", b"CSI\1"): "a tabix or CSI index",
        (b"BAM\1", b"CRAM", b"@"): "a file of reads",
    }
    return next((kind for start, kind in starts.items() if head.lstrip().startswith(start)), "")


def _stored_chunks(path: FilePath) -> Iterator[bytes]:
    try:
        if path == "-":
            yield from iter(lambda: sys.stdin.buffer.read(CHUNK_BYTES), b"")
        else:
            with open(path, "rb") as file:
                yield from iter(lambda: file.read(CHUNK_BYTES), b"")
    except OSError as error:
        raise InputError(f"cannot read {shown_path(path)}: {error.strerror or error}") from None


def _with_bgzf_end(chunks: Iterator[bytes], name: str) -> Generator[bytes, None, None]:
    """A BGZF file that is cut between two blocks is valid gzip. Only the marker tells."""
    tail = b""
    for chunk in chunks:
        tail = (tail + chunk[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        yield chunk
    if tail != _BGZF_END:
        raise InputError(f"{name} is cut off: it is truncated before the BGZF end marker")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _ENCODINGS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    if len(head) >= 2 and head[:2].count(0) == 1 and head[2:4].count(0) == len(head[2:4]) // 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def _recoded(chunks: Iterator[bytes], encoding: str, name: str) -> Generator[bytes, None, None]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeDecodeError:
        raise InputError(f"{name} starts as {encoding.upper()}, but is cut or corrupt") from None
