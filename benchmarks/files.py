"""FASTA and VCF files as arrays, and files that are made once."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pysam

LINE_WIDTH = 60
LONGEST_ALLELE = 64


class BenchmarkError(Exception):
    """A run that cannot go on, or a wrong answer."""


class Cohort(NamedTuple):
    reference: Path
    vcf: Path


class Calls(NamedTuple):
    """Phased records with one ALT each, on one contig."""

    positions: np.ndarray  # int64, 0-based
    refs: np.ndarray  # bytes objects
    alts: np.ndarray  # bytes objects
    genotypes: np.ndarray  # uint8 [record, person, haplotype], 0 or 1

    @property
    def people(self) -> int:
        return self.genotypes.shape[1]

    def records(self, which: np.ndarray | slice) -> "Calls":
        return Calls(*(column[which] for column in self))

    def of_people(self, people: np.ndarray | slice) -> "Calls":
        """The records that these people carry."""
        genotypes = self.genotypes[:, people]
        return self._replace(genotypes=genotypes).records(
            np.flatnonzero(genotypes.any(axis=(1, 2)))
        )


def merge_calls(*parts: Calls) -> Calls:
    calls = Calls(*map(np.concatenate, zip(*parts, strict=True)))
    return calls.records(np.argsort(calls.positions, kind="stable"))


def made_once(path: Path, make: Callable[[Path], object]) -> Path:
    """Makes a file or folder unless it is there. An interrupted attempt is not taken for it."""
    if not path.exists():
        draft = path.with_name(f"draft-{path.name}")
        delete(draft)
        path.parent.mkdir(parents=True, exist_ok=True)
        make(draft)
        draft.rename(path)
    return path


def delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def disk_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def read_fasta(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    with pysam.FastxFile(str(path)) as records:
        for record in records:
            yield str(record.name), np.frombuffer(str(record.sequence).upper().encode(), np.uint8)


def write_fasta(path: Path, contigs: Iterable[tuple[str, np.ndarray]]) -> None:
    with path.open("wb") as file:
        for name, bases in contigs:
            whole = len(bases) - len(bases) % LINE_WIDTH
            lines = np.full((whole // LINE_WIDTH, LINE_WIDTH + 1), ord("\n"), np.uint8)
            lines[:, :-1] = bases[:whole].reshape(-1, LINE_WIDTH)
            file.write(f">{name}\n".encode())
            file.write(lines.data if whole else b"")
            if whole < len(bases):
                file.write(bases[whole:].tobytes() + b"\n")


def read_calls(path: Path) -> tuple[str, Calls]:
    """The first contig's short records with one ALT and a diploid call for everyone."""
    contig, rows = "", []
    with pysam.VariantFile(str(path)) as vcf:
        width = 4 * len(vcf.header.samples)
        for record in vcf:
            contig = contig or record.contig
            if record.contig != contig:
                break
            fields = str(record).encode().split(b"\t", 9)
            ref, alt, calls = fields[3].upper(), fields[4].upper(), fields[-1]
            if fields[8] != b"GT":
                calls = b"".join(call.split(b":")[0].strip() + b"\t" for call in calls.split(b"\t"))
            plain = not (ref + alt).strip(b"ACGT") and max(len(ref), len(alt)) <= LONGEST_ALLELE
            if plain and len(calls) == width:
                rows.append((record.start, ref, alt, calls))
    if not rows:
        raise BenchmarkError(f"{path} has no diploid records with one short ALT to tile")
    positions, refs, alts, texts = zip(*rows, strict=True)
    letters = np.frombuffer(b"".join(texts), np.uint8).reshape(len(rows), -1, 4)
    genotypes = (letters[:, :, ::2] == ord("1")).astype(np.uint8)
    return contig, Calls(
        np.array(positions), np.array(refs, object), np.array(alts, object), genotypes
    )


def write_vcf(
    path: Path, contigs: Sequence[str], people: range, parts: Iterable[tuple[str, Calls]]
) -> None:
    """Writes BGZF. Person 7 is named P0007."""
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={contig}>" for contig in contigs),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(columns + [f"P{person:04}" for person in people]),
    ]
    quick: Any = "wb2"  # htslib takes a level of compression, which pysam's types leave out
    with pysam.BGZFile(str(path), quick, None) as file:
        file.write("\n".join(header).encode() + b"\n")
        for contig, calls in parts:
            if len(calls.positions):
                file.write(_vcf_lines(contig, calls))


def _vcf_lines(contig: str, calls: Calls) -> bytes:
    letters = np.full((*calls.genotypes.shape, 2), ord("|"), np.uint8)
    letters[..., 0] = calls.genotypes + ord("0")
    letters[:, :, -1, 1] = ord("\t")
    letters[:, -1, -1, 1] = ord("\n")
    tails = letters.reshape(-1).view(f"S{letters[0].size}").tolist()
    line = contig.encode().replace(b"%", b"%%") + b"\t%d\t.\t%s\t%s\t.\t.\t.\tGT\t%s"
    records = zip((calls.positions + 1).tolist(), calls.refs, calls.alts, tails, strict=True)
    return b"".join(map(line.__mod__, records))
