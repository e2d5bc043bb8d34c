"""Haplotypes as `bcftools consensus` writes them, and patterns cut from them. No fmagap here."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pysam
import pysam.bcftools

from .files import BenchmarkError, Cohort, made_once, read_fasta, write_fasta
from .synthetic import BASES, CODE, NOT_A_BASE

PATTERN_SOURCES = 8


def haplotypes_of(cohort: Cohort) -> list[tuple[str, int]]:
    """Each sample with each of its haplotype numbers, by the ploidy of the first record."""
    with pysam.VariantFile(str(cohort.vcf)) as vcf:
        calls = next(vcf).samples.items()
        return [(str(name), k + 1) for name, call in calls for k in range(len(call["GT"]))]


def consensus(
    cohort: Cohort, sample: str, haplotype: int, contig: str | None = None
) -> dict[str, bytes]:
    """One haplotype's contigs, or just the one."""
    vcf = str(cohort.vcf)
    made_once(Path(f"{vcf}.csi"), lambda path: _bcftools("index", "-o", str(path), vcf))
    with tempfile.TemporaryDirectory(dir=cohort.vcf.parent) as folder:
        reference, output = cohort.reference, Path(folder, "out.fa")
        if contig is not None:
            reference = Path(folder, "contig.fa")
            with pysam.FastaFile(str(cohort.reference)) as fasta:
                bases = np.frombuffer(fasta.fetch(contig).encode(), np.uint8)
            write_fasta(reference, [(contig, bases)])
        choice = ("-s", sample, "-H", str(haplotype))
        _bcftools("consensus", *choice, "-f", str(reference), "-o", str(output), vcf)
        return {name: bases.tobytes() for name, bases in read_fasta(output)}


def sequences_file(cohort: Cohort) -> Path:
    """What a peer indexes: the reference and then every haplotype, one contig a line."""

    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(bases.tobytes() + b"\n" for _, bases in read_fasta(cohort.reference))
            for haplotype in haplotypes_of(cohort):
                file.writelines(bases + b"\n" for bases in consensus(cohort, *haplotype).values())

    return made_once(Path(f"{cohort.vcf}.sequences"), write)


def pattern_source(cohort: Cohort, haplotypes: int = PATTERN_SOURCES) -> np.ndarray:
    """A few haplotypes from across the cohort, with a line end after each contig."""
    everyone = haplotypes_of(cohort)
    chosen = everyone[:: -(-len(everyone) // haplotypes)]
    contigs = (bases for who in chosen for bases in consensus(cohort, *who).values())
    path = made_once(
        Path(f"{cohort.vcf}.source-{haplotypes}"), lambda p: p.write_bytes(b"\n".join(contigs))
    )
    return np.fromfile(path, np.uint8)


def cut_patterns(source: np.ndarray, count: int, length: int, seed: int = 0) -> list[str]:
    """Distinct windows of plain bases, in random order."""
    rng = np.random.default_rng((seed, length))
    windows = np.lib.stride_tricks.sliding_window_view(source, length)
    patterns: dict[str, None] = {}
    for _ in range(20):
        drawn = windows[rng.integers(len(windows), size=count)]
        plain = drawn[(CODE[drawn] != NOT_A_BASE).all(axis=1)]
        patterns |= dict.fromkeys(map(bytes.decode, plain.view(f"S{length}")[:, 0].tolist()))
        if len(patterns) >= count:
            return list(patterns)[:count]
    raise BenchmarkError(f"too little text for {count:,} patterns of {length}: lower --scale")


def random_patterns(count: int, length: int) -> list[str]:
    letters = BASES[np.random.default_rng(length).integers(4, size=(count, length))]
    return letters.view(f"S{length}")[:, 0].astype(str).tolist()


def scan(text: bytes, patterns: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The pattern's number and the start of every forward occurrence."""
    for number, pattern in enumerate(map(str.encode, patterns)):
        start = text.find(pattern)
        while start >= 0:
            yield number, start
            start = text.find(pattern, start + 1)


def _bcftools(command: str, *arguments: str) -> None:
    getattr(pysam.bcftools, command)(*arguments, catch_stdout=False)
