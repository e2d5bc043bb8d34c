"""100 people on 24 contigs of human lengths. Three suites, as the build is too long to repeat."""

import os
import time
from pathlib import Path

import numpy as np

import fmagap
from fmagap.query.index import Index

from .. import timings, truth
from ..files import BenchmarkError, Cohort
from ..inputs import PEOPLE
from ..measure import best_time
from ..results import Result, Table
from ..session import GB, SAMPLE_RATE, Built, Session, command, require
from .guides import MISMATCHES, cut_guides

WORKERS = os.cpu_count() or 1

# The longest contig, and three that start beyond 2^31 in the genome.
CHECKED = (("P0000", 1, "1"), ("P0033", 2, "17"), ("P0066", 1, "X"), ("P0099", 2, "Y"))


def build(session: Session, result: Result) -> None:
    built = session.build(session.inputs.genome(), WORKERS, SAMPLE_RATE)
    _describe(result, "Build", built)
    result.at_most(30, "Build (minutes)", built.seconds / 60)
    result.at_most(16, "Peak memory (GB)", built.peak_bytes / GB)
    result.at_most(2, "On disk (GB)", built.bytes / GB)


def query(session: Session, result: Result) -> None:
    cohort, path = session.inputs.genome(), _built_index(session)
    with fmagap.open(path) as index:
        texts = [_check(index, cohort, *chosen) for chosen in CHECKED]
    result.notes.append(
        f"{len(CHECKED)} whole contigs of different haplotypes equal `bcftools consensus`, and the "
        "hits on them of patterns of 20 and of 2,000 bases equal a scan."
    )
    source = np.frombuffer(texts[0], np.uint8)
    patterns = truth.cut_patterns(source, session.scaled(200_000), 32)
    _from_shell(result, path, patterns[0])
    table = result.table("From Python, one thread", "What", "Measured")
    with fmagap.open(path, threads=1) as index:
        start = time.perf_counter()
        index.count(patterns[0])
        table.add("First `count`, which loads every shard (s)", time.perf_counter() - start)
        _fan_out(table, index, patterns)
        answer = timings.locate(index, patterns[: len(patterns) // 100])
        table.add("`locate`, 32 bases (ns a hit)", 1e9 * answer.seconds / answer.hits)
        guides = cut_guides(source, session.scaled(200))
        seconds = best_time(lambda: index.loci(guides, mismatches=MISMATCHES))
        table.add("`loci`, guides with 3 mismatches (ms a guide)", 1e3 * seconds / len(guides))
        table.add("`extract`, 10,000 bases (µs)", 1e6 * timings.extract(index, 10_000, 200) / 200)
        table.add("`loaded_bytes` (GB)", index.loaded_bytes / GB)


def add(session: Session, result: Result) -> None:
    newcomer = session.inputs.genome(range(PEOPLE, PEOPLE + 1))
    path = session.copy(_built_index(session), "added")
    added = session.add(path, newcomer.vcf, workers=WORKERS)
    _describe(result, "Adding one person", added)
    with added.open() as index:
        _check(index, newcomer, f"P{PEOPLE:04}", 2, "X")
        _check(index, session.inputs.genome(), *CHECKED[-1])
    result.notes.append("A contig of the new person and one of an old one pass the same checks.")


def _built_index(session: Session) -> Path:
    path = session.index_path(session.inputs.genome(), WORKERS, SAMPLE_RATE)
    if not path.exists():
        raise BenchmarkError(f"there is no {path}: run the suite genome-build first")
    return path


def _describe(result: Result, title: str, built: Built) -> None:
    header = ("People", "Bases", "Shards", "Rows", "Minutes", "Peak memory (GB)", "On disk (GB)")
    counts = (len(built.info["samples"]), built.bases, built.info["shards"], built.rows)
    costs = (built.seconds / 60, built.peak_bytes / GB, built.bytes / GB)
    result.table(f"{title}, {WORKERS} workers", *header).add(*counts, *costs)


def _check(index: Index, cohort: Cohort, sample: str, number: int, contig: str) -> bytes:
    """Holds one sequence and its hits against bcftools and a scan, and returns the sequence."""
    text, name = truth.consensus(cohort, sample, number, contig)[contig], f"{sample}#{number}"
    require(index.extract(f"{name}#{contig}").encode() == text, f"{name}#{contig} differs")
    # Most of the long patterns cover one of this haplotype's edits.
    source = np.frombuffer(text, np.uint8)
    patterns = truth.cut_patterns(source, 10, 20) + truth.cut_patterns(source, 20, 2000)
    hits = index.locate(patterns, both_strands=False, samples=[sample], contigs=[contig])
    own = hits.haplotype_id == index.haplotypes.index(name)
    found = sorted(zip(hits.pattern[own].tolist(), hits.start[own].tolist(), strict=True))
    require(found == list(truth.scan(text, patterns)), f"the hits on {name}#{contig} differ")
    return text


def _from_shell(result: Result, path: Path, pattern: str) -> None:
    table = result.table("Time to first answer", "Command", "Seconds", "Peak memory (GB)")
    for name, verb, arguments in (
        ("`fmagap info`", "info", ()),
        ("`fmagap extract`, 100 bases of contig 20", "extract", ("P0000#1#20:10001-10100",)),
        ("`fmagap count`, one pattern, `--contigs 20`", "count", (pattern, "--contigs", "20")),
        ("`fmagap count`, one pattern", "count", (pattern,)),
    ):
        done = command(verb, path, *arguments)
        table.add(name, done.seconds, done.peak_bytes / GB)


def _fan_out(table: Table, index: Index, patterns: list[str]) -> None:
    """The patterns are from contig 1, so the other shards add only the cost of missing them."""

    def microseconds(some: list[str], contigs: list[str] | None) -> float:
        seconds = best_time(lambda: index.count(some, both_strands=False, contigs=contigs))
        return 1e6 * seconds / len(some)

    for what, some in (("in a batch", patterns), ("alone", patterns[:1])):
        own, every = microseconds(some, ["1"]), microseconds(some, None)
        table.add(f"`count`, 32 bases, {what}: its own shard (µs a pattern)", own)
        table.add(f"`count`, 32 bases, {what}: every shard (µs a pattern)", every)
