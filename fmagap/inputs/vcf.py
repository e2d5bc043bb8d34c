"""Staging a VCF: one pass that cuts it into blocks of alleles, and slices of their carriers."""

import hashlib
import json
from dataclasses import dataclass, field

import numpy as np

from ..carriers import pack, word_count
from ..errors import InputError
from . import blobs, records
from .files import FilePath, decode_name, quote, shown_path
from .names import match_contig
from .parsed import (
    ALLELE,
    BAD_ALT,
    BAD_INFO,
    BAD_POS,
    BAD_REF,
    DONE,
    UNKNOWN_ALLELE,
    WIDER,
    Lines,
    Parsed,
)
from .staged import MAX_PLOIDY, CalledContig, Options, Scratch, StagedCalls
from .vcf_text import Header, open_vcf

BLOCK_ALLELES = 1 << 17
BLOCK_BYTES = 1 << 26


def stage_calls(path: FilePath, scratch: Scratch, key: str, options: Options) -> StagedCalls:
    with open_vcf(path) as (header, pieces):
        stager = _Stager(shown_path(path), header, scratch, key, options)
        for piece in pieces:
            stager.add(piece)
    return stager.finish()


def alleles_key(key: str, block: int) -> str:
    return f"{key}-a{block}"


def carriers_key(key: str, block: int, sample_slice: int) -> str:
    return f"{key}-c{block}-{sample_slice}"


def join_alleles(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate pairs of alleles and their letters. The alleles passed in are changed."""
    offset = 0
    for alleles, letters in parts:
        alleles["ref_at"] += offset
        alleles["alt_at"] += offset
        offset += len(letters)
    # As bytes, since NumPy copies records field by field.
    joined = np.concatenate([alleles.view(np.uint8) for alleles, _ in parts])
    return joined.view(ALLELE), np.concatenate([letters for _, letters in parts])


@dataclass
class _SeenContig:
    number: int
    name: str
    chosen: bool
    ploidy: bytes = b""
    first: int = 2**62
    last: int = 0
    blocks: list[int] = field(default_factory=list)


class _Stager:
    def __init__(
        self, file: str, header: Header, scratch: Scratch, key: str, options: Options
    ) -> None:
        self._file, self._header, self._scratch, self._key = file, header, scratch, key
        self._pass_only = bool(options.pass_only)
        self._chosen_contigs = None if options.contigs is None else set(options.contigs)
        chosen = set(header.samples if options.samples is None else options.samples)
        self._chosen_samples = np.array([sample in chosen for sample in header.samples])
        self._contigs: dict[bytes, _SeenContig] = {}
        self._ploidies: dict[bytes, bytes] = {}  # so that contigs share equal ones
        self._lines_done, self._stride, self._block = header.lines, 2, 0
        self._waiting: list[Parsed] = []
        self._digest = hashlib.sha256()

    def add(self, piece: bytes) -> None:
        lines = _split_lines(piece)
        contigs, contig_of_line = self._contigs_in(piece, lines)
        if contigs:
            parsed = self._parse(piece, lines, contig_of_line, len(contigs))
            self._note_contigs(contigs, parsed)
            self._keep(contigs, parsed)
        self._lines_done += len(lines.starts)

    def finish(self) -> StagedCalls:
        self._write_block()
        used = dict.fromkeys(contig.ploidy for contig in self._contigs.values())
        if used and not any(map(any, used)):
            raise InputError(f"{self._file} has no genotypes: none of its records has a GT field")
        number_of = {ploidy: number for number, ploidy in enumerate(used)}
        lengths = self._header.lengths
        contigs = [
            CalledContig(
                c.name, lengths.get(raw, 0), c.first, c.last, number_of[c.ploidy], c.blocks
            )
            for raw, c in self._contigs.items()
        ]
        samples, ploidies = self._header.samples, [ploidy.hex() for ploidy in used]
        self._digest.update(json.dumps([samples, contigs, ploidies]).encode())
        digest = self._digest.hexdigest()
        return StagedCalls(self._file, self._key, samples, contigs, ploidies, digest)

    def _where(self, line: int) -> str:
        if self._header.is_binary:
            return f"{self._file}, record {self._lines_done - self._header.lines + line + 1}"
        return f"{self._file}, line {self._lines_done + line + 1}"

    def _contigs_in(self, piece: bytes, lines: Lines) -> tuple[list[_SeenContig], np.ndarray]:
        """The contigs of these lines, and each line's place among them."""
        heads = np.flatnonzero(lines.name_ends)
        bounds = zip(lines.starts[heads].tolist(), lines.name_ends[heads].tolist(), strict=True)
        names = [piece[start : end - 1].strip() for start, end in bounds]
        places: dict[bytes, int] = {}
        for line, name in zip(heads.tolist(), names, strict=True):
            places.setdefault(name, len(places))
            if name not in self._contigs:
                self._contigs[name] = self._new_contig(name, line)
        place_of_run = np.array([0] + [places[name] for name in names])
        contigs = [self._contigs[name] for name in places]
        return contigs, place_of_run[np.cumsum(lines.name_ends > 0)]

    def _new_contig(self, raw: bytes, line: int) -> _SeenContig:
        if not raw or raw.startswith(b"#"):
            cause = "a header line stands among the records" if raw else "CHROM is empty"
            raise InputError(f"{self._where(line)}: {cause}")
        name, wanted = decode_name(raw, self._where(line)), self._chosen_contigs
        chosen = wanted is None or match_contig(name, wanted) is not None
        return _SeenContig(len(self._contigs), name, chosen)

    def _parse(self, piece: bytes, lines: Lines, contigs: np.ndarray, count: int) -> Parsed:
        samples = len(self._header.samples)
        rows = int(lines.alts.sum()) + 2 * np.count_nonzero(lines.alts)
        while True:
            parsed = Parsed(
                np.zeros(rows, ALLELE),
                np.empty(len(piece), np.uint8),
                np.zeros((rows, word_count(samples * self._stride)), np.uint64),
                np.zeros((count, samples), np.uint8),
                self._stride,
            )
            outcome, number, size = records.parse_lines(lines, contigs, self._pass_only, parsed)
            if outcome == DONE:
                alleles, carriers = parsed.alleles[:number], parsed.carriers[:number]
                letters = parsed.letters[:size].copy()
                return parsed._replace(alleles=alleles, letters=letters, carriers=carriers)
            if outcome != WIDER or self._stride == MAX_PLOIDY:
                line = piece[lines.starts[number] : lines.ends[number]]
                cause = _explain(outcome, line, size - lines.starts[number], self._header.samples)
                raise InputError(f"{self._where(number)}: {cause}")
            self._write_block()
            self._stride = min(2 * self._stride, MAX_PLOIDY)

    def _note_contigs(self, contigs: list[_SeenContig], parsed: Parsed) -> None:
        firsts, lasts = np.full(len(contigs), 2**62), np.zeros(len(contigs), np.int64)
        places, positions = parsed.alleles["contig"].astype(np.int64), parsed.alleles["position"]
        np.minimum.at(firsts, places, positions)
        np.maximum.at(lasts, places, positions)
        facts = zip(contigs, firsts.tolist(), lasts.tolist(), parsed.ploidy, strict=True)
        for contig, first, last, ploidy in facts:
            contig.first, contig.last = min(contig.first, first), max(contig.last, last)
            if contig.ploidy:
                ploidy = np.maximum(ploidy, np.frombuffer(contig.ploidy, np.uint8))
            contig.ploidy = self._ploidies.setdefault(ploidy.tobytes(), ploidy.tobytes())

    def _keep(self, contigs: list[_SeenContig], parsed: Parsed) -> None:
        places = parsed.alleles["contig"]
        kept = np.flatnonzero(np.array([contig.chosen for contig in contigs])[places])
        if not len(kept) or not self._chosen_samples.any():
            return
        for contig in contigs:
            if contig.chosen and self._block not in contig.blocks[-1:]:
                contig.blocks.append(self._block)
        places[:] = np.array([contig.number for contig in contigs])[places]
        alleles, carriers = parsed.alleles.take(kept), parsed.carriers.take(kept, axis=0)
        self._waiting.append(parsed._replace(alleles=alleles, carriers=carriers))
        rows = sum(len(part.alleles) for part in self._waiting)
        size = sum(part.carriers.nbytes + part.letters.nbytes for part in self._waiting)
        if rows >= BLOCK_ALLELES or size >= BLOCK_BYTES:
            self._write_block()

    def _write_block(self) -> None:
        if not self._waiting:
            return
        alleles, letters = join_alleles([(part.alleles, part.letters) for part in self._waiting])
        stride = np.array(self._stride)
        self._put(alleles_key(self._key, self._block), alleles.view(np.uint8), letters, stride)
        chosen = pack(np.repeat(self._chosen_samples, self._stride))
        width = blobs.SLICE_SAMPLES * self._stride // 64
        for number, first in enumerate(range(0, len(chosen), width)):
            words = slice(first, first + width)
            if chosen[words].any():
                carriers = np.concatenate([part.carriers[:, words] for part in self._waiting])
                self._put(carriers_key(self._key, self._block, number), carriers & chosen[words])
        self._waiting, self._block = [], self._block + 1

    def _put(self, key: str, *arrays: np.ndarray) -> None:
        self._digest.update(blobs.put_arrays(self._scratch, key, arrays))


def _split_lines(piece: bytes) -> Lines:
    text = np.frombuffer(piece, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.concatenate(([0], ends + 1))[:-1]
    lines = Lines(text, starts, ends, np.zeros_like(ends), np.zeros_like(ends))
    records.scan_lines(lines)
    return lines


def _explain(fault: int, line: bytes, at: int, samples: list[str]) -> str:
    columns, column = line.split(b"\t"), line.count(b"\t", 0, at)
    if len(columns) != 9 + len(samples):
        found = f"{len(columns)} tab-separated columns where the header has {9 + len(samples)}"
        return found + ("; the file may be cut off" if len(columns) < 9 + len(samples) else "")
    value, site = quote(columns[column]), b":".join(columns[:2]).decode(errors="replace")
    call = f"the genotype {value} of sample {samples[max(column - 9, 0)]!r} at {site}"
    return {
        BAD_POS: f"POS {value} is not a whole number",
        BAD_REF: f"REF {value} at {site} is not made of nucleotide letters",
        BAD_ALT: f"ALT {value} at {site} is neither nucleotide letters nor symbolic",
        BAD_INFO: f"END or SVLEN at {site} is not a whole number, in {value}",
        UNKNOWN_ALLELE: f"{call} names an allele that ALT does not have",
        WIDER: f"{call} passes the ploidy limit of {MAX_PLOIDY}",
    }.get(fault, f"{call} is malformed")
