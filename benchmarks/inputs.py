"""Every reference and VCF that a suite reads, made on first use and kept in the work folder."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pysam.bcftools

from . import synthetic
from .files import (
    BenchmarkError,
    Calls,
    Cohort,
    made_once,
    merge_calls,
    read_calls,
    read_fasta,
    write_fasta,
    write_vcf,
)

PEOPLE = 100
MORE_PEOPLE = 300


@dataclass(frozen=True)
class Sources:
    """The user's files. A seeded synthetic stand-in takes the place of each one not named."""

    reference: Path | None = None
    vcf: Path | None = None
    more_vcf: Path | None = None
    chromosome: Path | None = None
    repeats: Path | None = None


class Inputs:
    def __init__(self, work: Path, sources: Sources, scale: float) -> None:
        self.sources, self.scale = sources, scale
        # The peers' indexes are of the small cohort, which the scale leaves alone if it is named.
        small_scale = None if sources.vcf else scale
        self.small = work / f"small-{_digest(sources.reference, sources.vcf, small_scale)}"
        self.large = work / f"large-{_digest(*vars(sources).values(), scale)}"

    def scaled(self, size: int) -> int:
        return max(1, round(size * self.scale))

    def describe(self) -> str:
        named = [f"{role} {path.name}" for role, path in vars(self.sources).items() if path]
        scale = [] if self.scale == 1 else [f"scale {self.scale:g}"]
        return ", ".join((named or ["all synthetic"]) + scale).replace("more_vcf", "larger vcf")

    @cached_property
    def main(self) -> Cohort:
        """The named cohort, rewritten as plain FASTA and BGZF for the sake of bcftools."""
        return Cohort(
            made_once(self.small / "main.fa", self._write_main_reference),
            made_once(self.small / "main.vcf.gz", self._write_main_calls),
        )

    @cached_property
    def main_calls(self) -> tuple[str, Calls]:
        return read_calls(self.main.vcf)

    @cached_property
    def main_bases(self) -> np.ndarray:
        """The contig that `main_calls` lie on."""
        return dict(read_fasta(self.main.reference))[self.main_calls[0]]

    @cached_property
    def more_vcf(self) -> Path:
        """The main cohort's people and then more, on the same reference."""
        if named := self.sources.more_vcf:
            return made_once(self.large / "more.vcf.gz", partial(_copy_calls, named))
        if self.sources.vcf:
            return self.main.vcf
        write = partial(self._write_random_calls, people=MORE_PEOPLE)
        return made_once(self.small / "more.vcf.gz", write)

    @cached_property
    def template(self) -> Calls:
        return read_calls(self.more_vcf)[1]

    def haploid(self, sequences: int) -> Cohort:
        """The reference and the main cohort's first haplotypes: so many sequences in all."""
        contig, calls = self.main_calls
        split = calls._replace(genotypes=calls.genotypes.reshape(len(calls.positions), -1, 1))
        chosen = split.of_people(slice(sequences - 1))
        return self._on_main(f"sequences-{sequences}", contig, chosen)

    def with_records(self, name: str, *extra: Calls) -> Cohort:
        """`main_calls` and these records."""
        contig, calls = self.main_calls
        return self._on_main(name, contig, merge_calls(calls, *extra))

    def with_unknown_bases(self, length: int) -> Cohort:
        """`with_records` on a reference whose contig ends in a run of N."""

        def contigs() -> Iterator[tuple[str, np.ndarray]]:
            for name, bases in read_fasta(self.main.reference):
                added = length if name == self.main_calls[0] else 0
                yield name, np.pad(bases, (0, added), constant_values=ord("N"))

        path = made_once(self.small / f"unknown-{length}.fa", lambda p: write_fasta(p, contigs()))
        return Cohort(path, self.with_records("plain").vcf)

    def chromosome(self, people: range = range(PEOPLE), part: int = 1, every: int = 1) -> Cohort:
        """The first 1/`part` of the chromosome, with one in `every` of the tiled records."""
        bases = self.chromosome_bases[: len(self.chromosome_bases) // part]
        return self._tiled(self._reference(f"chromosome-{part}", bases), people, every)

    def repeats(self, people: range) -> Cohort:
        return self._tiled(self._reference("repeats", self.repeats_bases), people)

    def genome(self, people: range = range(PEOPLE), part: int = 1) -> Cohort:
        """24 contigs, each 1/`part` of a human chromosome's length."""

        def write(path: Path) -> None:
            source = np.concatenate((self.chromosome_bases, self.repeats_bases))
            lengths = [self.scaled(n // part) for n in synthetic.HUMAN_LENGTHS.values()]
            contigs = synthetic.distinct_contigs(source, lengths)
            write_fasta(path, zip(synthetic.HUMAN_LENGTHS, contigs, strict=True))

        return self._tiled(made_once(self.large / f"genome-{part}.fa", write), people)

    def assembly(self, contigs: int, part: int) -> Cohort:
        """`chromosome(part=part)` cut into equal contigs."""
        bases = self.chromosome_bases[: len(self.chromosome_bases) // part]
        names = [f"contig{number}" for number in range(contigs)]
        edges = np.linspace(0, len(bases), contigs + 1).astype(int)

        def parts() -> Iterator[tuple[str, Calls]]:
            calls = merge_calls(*synthetic.tiled(self.template, bases, range(PEOPLE), seed=0))
            ends = calls.positions + np.strings.str_len(calls.refs.astype(bytes))
            cuts = np.searchsorted(calls.positions, edges)
            for number, name in enumerate(names):
                records = np.arange(cuts[number], cuts[number + 1])
                part = calls.records(records[ends[records] <= edges[number + 1]])
                yield name, part._replace(positions=part.positions - edges[number])

        stem = self.large / f"assembly-{part}-{contigs}"
        pieces = zip(names, np.split(bases, edges[1:-1]), strict=True)
        write_calls = partial(write_vcf, contigs=names, people=range(PEOPLE), parts=parts())
        return Cohort(
            made_once(stem.with_suffix(".fa"), partial(write_fasta, contigs=pieces)),
            made_once(stem.with_suffix(".vcf.gz"), write_calls),
        )

    def tiny(self) -> Cohort:
        """So small that building it costs only the interpreters."""
        return self._tiled(self._reference("tiny", synthetic.random_bases(20_000, 3)), range(2))

    @cached_property
    def chromosome_bases(self) -> np.ndarray:
        if self.sources.chromosome:
            return self._first_contig(self.sources.chromosome)
        return synthetic.random_bases(self.scaled(synthetic.HUMAN_LENGTHS["20"]), 1)

    @cached_property
    def repeats_bases(self) -> np.ndarray:
        if self.sources.repeats:
            return self._first_contig(self.sources.repeats)
        bases = synthetic.random_bases(self.scaled(70_000_000), 2)
        return synthetic.with_long_repeat(bases, self.scaled(50_000))

    def _first_contig(self, path: Path) -> np.ndarray:
        for _, bases in read_fasta(path):
            return bases[: self.scaled(len(bases))]
        raise BenchmarkError(f"{path} holds no sequence")

    def _reference(self, name: str, bases: np.ndarray) -> Path:
        return made_once(self.large / f"{name}.fa", partial(write_fasta, contigs=[("1", bases)]))

    def _tiled(self, reference: Path, people: range, every: int = 1) -> Cohort:
        def parts() -> Iterator[tuple[str, Calls]]:
            template = self.template.records(slice(None, None, every))
            for seed, (name, bases) in enumerate(read_fasta(reference)):
                yield from ((name, tile) for tile in synthetic.tiled(template, bases, people, seed))

        def write(path: Path) -> None:
            with pysam.FastaFile(str(reference)) as fasta:
                write_vcf(path, fasta.references, people, parts())

        name = f"{reference.stem}-people-{people.start}-{people.stop}-every-{every}.vcf.gz"
        return Cohort(reference, made_once(self.large / name, write))

    def _on_main(self, name: str, contig: str, calls: Calls) -> Cohort:
        people, parts = range(calls.people), [(contig, calls)]
        write = partial(write_vcf, contigs=[contig], people=people, parts=parts)
        return Cohort(self.main.reference, made_once(self.small / f"{name}.vcf.gz", write))

    def _random_reference(self) -> np.ndarray:
        return synthetic.random_bases(max(20_000, self.scaled(4_000_000)), 0)

    def _write_main_reference(self, path: Path) -> None:
        named = self.sources.reference
        write_fasta(path, read_fasta(named) if named else [("1", self._random_reference())])

    def _write_main_calls(self, path: Path) -> None:
        if self.sources.vcf:
            _copy_calls(self.sources.vcf, path)
        else:
            self._write_random_calls(path, PEOPLE)

    def _write_random_calls(self, path: Path, people: int) -> None:
        calls = synthetic.random_calls(self._random_reference(), MORE_PEOPLE, 0)
        write_vcf(path, ["1"], range(people), [("1", calls.of_people(slice(people)))])


def _copy_calls(source: Path, path: Path) -> None:
    """Indexes and other files are written beside a VCF, so suites never get the user's own."""
    pysam.bcftools.view("-Oz", "-o", str(path), str(source), catch_stdout=False)


def _digest(*parts: Path | float | None) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Path):
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        else:
            digest.update(b"-" if part is None else str(float(part)).encode())
    return digest.hexdigest()[:8]
