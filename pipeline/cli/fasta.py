"""Prints sequences of an index as FASTA."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fmagap.errors import InputError, unknown_name

from .console import Console
from .names import escape_name
from .regions import Region, parse_region

if TYPE_CHECKING:
    from fmagap import Index, Segment

LINE_BASES = 60
PIECE_BASES = LINE_BASES << 16


class FastaWriter:
    def __init__(self, console: Console, index: "Index") -> None:
        self._console, self._index = console, index

    def write_regions(self, texts: Sequence[str]) -> None:
        """Regions of haplotypes. A bad one is refused before any is printed."""
        index = self._index

        def length_of(name: str) -> int:
            if name not in index and name in index.contigs:
                raise InputError(
                    f"{name!r} is a contig; name a sequence, as in "
                    f"'{index.haplotypes[0]}#{name}', or use --reference-region"
                )
            return index.sequence_length(name)

        regions = [parse_region(text, index, length_of) for text in texts]
        for text, region in zip(texts, regions, strict=True):
            self._write_region(text, region)

    def write_all(self, samples: Sequence[str] | None) -> None:
        for name in self._index.sequences(samples):
            self._console.progress(f"extracting {name}")
            self._write_region(name, Region(name, 0, self._index.sequence_length(name)))

    def write_reference_regions(
        self, texts: Sequence[str], samples: Sequence[str] | None, distinct: bool
    ) -> None:
        """What each haplotype has on these stretches of the reference."""
        lengths = dict(zip(self._index.contigs, self._index.contig_lengths, strict=True))

        def length_of(contig: str) -> int:
            if contig not in lengths:
                raise unknown_name("contig", contig, lengths)
            return int(lengths[contig])

        for region in [parse_region(text, lengths, length_of) for text in texts]:
            if distinct:
                self._write_distinct(region, samples)
                continue
            for segment in self._segments(region, samples):
                self._write_header(_title(_region_of(segment)))
                self._write_bases(segment.bases)

    def _write_distinct(self, region: Region, samples: Sequence[str] | None) -> None:
        # Only digests are kept, since the region may be a chromosome.
        groups: dict[bytes, tuple[Region, list[str]]] = {}
        for segment in self._segments(region, samples):
            _, carriers = groups.setdefault(_digest(segment.bases), (_region_of(segment), []))
            if segment.haplotype != self._index.haplotypes[0]:
                carriers.append(escape_name(segment.haplotype))
        reference = _digest(next(self._segments(region, None)).bases)
        for digest, (first, carriers) in groups.items():
            facts = f" in_reference={str(digest == reference).lower()} haplotypes={len(carriers)}"
            self._write_region(_title(first), first, f"{facts} carriers={','.join(carriers)}")

    def _segments(self, region: Region, samples: Sequence[str] | None) -> Iterator["Segment"]:
        return self._index.extract_region(region.name, region.start, region.end, samples=samples)

    def _write_region(self, title: str, region: Region, description: str = "") -> None:
        self._write_header(title, description)
        for start in range(region.start, region.end, PIECE_BASES):
            end = min(start + PIECE_BASES, region.end)
            self._write_bases(self._index.extract(region.name, start, end))

    def _write_header(self, title: str, description: str = "") -> None:
        if " " in title:
            self._console.warn("some names hold a space, where most programs cut a FASTA name")
        self._console.print(f">{title}{description}")

    def _write_bases(self, bases: str) -> None:
        for start in range(0, len(bases), PIECE_BASES):
            self._console.write(_wrap(bases[start : start + PIECE_BASES].encode()))


def _region_of(segment: "Segment") -> Region:
    return Region(segment.sequence, segment.start, segment.end)


def _title(region: Region) -> str:
    return f"{region.name}:{region.start + 1}-{region.end}"


def _digest(bases: str) -> bytes:
    return hashlib.sha256(bases.encode()).digest()


def _wrap(bases: bytes) -> bytes:
    full = len(bases) // LINE_BASES
    lines = np.full((full, LINE_BASES + 1), ord("\n"), np.uint8)
    lines[:, :-1] = np.frombuffer(bases, np.uint8, full * LINE_BASES).reshape(full, LINE_BASES)
    rest = bases[full * LINE_BASES :]
    return lines.tobytes() + (rest + b"\n" if rest else b"")
