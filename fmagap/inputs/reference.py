"""Staging a reference, and reading a shard's text back."""

import hashlib
import itertools
import json
from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter

import numpy as np

from ..alignment import MAX_CONTIG_LENGTH, contig_starts
from ..alphabet import END, SEPARATOR, START
from ..cohort import Contig
from ..errors import InputError
from . import blobs
from .fasta import fasta_pieces
from .files import FilePath, shown_path
from .staged import Options, Scratch, StagedReference

# Even, since a byte holds two letters.
BLOB_LETTERS = 1 << 23


def stage_reference(
    path: FilePath, scratch: Scratch, key: str, options: Options
) -> StagedReference:
    return stage_contigs(fasta_pieces(path), shown_path(path), scratch, key, options.contigs)


def stage_contigs(
    pieces: Iterable[tuple[str, bytes]],
    file: str,
    scratch: Scratch,
    key: str,
    chosen: Collection[str] | None,
) -> StagedReference:
    wanted = None if chosen is None else set(chosen)
    writer = _LetterWriter(scratch, key)
    contigs, offsets, digests = [], {}, {}
    for name, group in itertools.groupby(pieces, itemgetter(0)):
        letters = map(itemgetter(1), group)
        if wanted is None or name in wanted:
            offsets[name] = writer.size
            length, digests[name] = _write_contig(writer, letters, f"{file}: contig {name!r}")
        else:
            length = sum(map(len, letters))
        contigs.append(Contig(name, length))
    writer.finish()
    digest = hashlib.sha256(json.dumps(digests).encode()).hexdigest()
    return StagedReference(key, contigs, offsets, digests, digest)


def read_text(
    scratch: Scratch, reference: StagedReference, contigs: Sequence[Contig]
) -> np.ndarray:
    """The text of a shard of these contigs, which must be consecutive among the chosen ones."""
    text = np.empty(contig_starts(np.array([contig.length for contig in contigs]))[-1], np.uint8)
    first = reference.offsets[contigs[0].name]
    last = reference.offsets[contigs[-1].name] + contigs[-1].length
    if last - first != len(text) - 2:
        raise ValueError("the contigs of a shard must be consecutive")
    for number in range(first // BLOB_LETTERS, (last - 1) // BLOB_LETTERS + 1):
        letters = _unpack(blobs.get_bytes(scratch, f"{reference.key}-t{number}"))
        offset = number * BLOB_LETTERS
        start, end = max(first, offset), min(last, offset + BLOB_LETTERS)
        text[1 + start - first : 1 + end - first] = letters[start - offset : end - offset]
    text[0], text[-1] = START, END
    return text


class _LetterWriter:
    """Cuts one stream of letters into equal blobs, so that small contigs share them."""

    def __init__(self, scratch: Scratch, key: str) -> None:
        self.size = 0
        self._scratch, self._key = scratch, key
        self._buffer = np.empty(BLOB_LETTERS, np.uint8)

    def write(self, piece: bytes) -> None:
        letters = np.frombuffer(piece, np.uint8)
        while len(letters):
            at = self.size % BLOB_LETTERS
            taken, letters = letters[: BLOB_LETTERS - at], letters[BLOB_LETTERS - at :]
            self._buffer[at : at + len(taken)] = taken
            self.size += len(taken)
            if at + len(taken) == BLOB_LETTERS:
                self._put(BLOB_LETTERS)

    def finish(self) -> None:
        self.write(bytes(self.size % 2))
        if self.size % BLOB_LETTERS:
            self._put(self.size % BLOB_LETTERS)

    def _put(self, size: int) -> None:
        key = f"{self._key}-t{(self.size - 1) // BLOB_LETTERS}"
        pairs = self._buffer[:size].view("<u2")
        pairs |= pairs >> 4
        blobs.put_bytes(self._scratch, key, pairs.astype(np.uint8).data)


def _unpack(packed: memoryview) -> np.ndarray:
    pairs = np.frombuffer(packed, np.uint8).astype("<u2")
    pairs |= pairs << 4
    pairs &= 0x0F0F
    return pairs.view(np.uint8)


def _write_contig(writer: _LetterWriter, pieces: Iterable[bytes], what: str) -> tuple[int, str]:
    length, digest = 0, hashlib.sha256()
    for piece in pieces:
        length += len(piece)
        if length > MAX_CONTIG_LENGTH:
            raise InputError(
                f"{what} is longer than the limit of {MAX_CONTIG_LENGTH:,} bases; "
                "split it, or leave it out with --contigs"
            )
        digest.update(piece)
        writer.write(piece)
    if not length:
        raise InputError(f"{what} is empty; the file may be cut off")
    writer.write(bytes([SEPARATOR]))
    return length, digest.hexdigest()[:32]
