"""Building and searching one chromosome of 100 people, from Python and from the shell."""

import sys
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from fmagap.construct.reference import sort_suffixes
from fmagap.patterns import Patterns

from .. import measure, truth
from ..measure import best_time
from ..results import Result, Table
from ..session import MB, Built, Session, command, require

PATTERNS, LENGTH = 1_000_000, 32
STARTS, TURNS = 5, 10


def run(session: Session, result: Result) -> None:
    built = _builds(session, result)
    source = truth.pattern_source(session.inputs.chromosome(), haplotypes=2)
    patterns = truth.cut_patterns(source, session.scaled(PATTERNS), LENGTH)
    table = result.table("Searches, both strands", "What", "Seconds")
    _threads(result, table, built, patterns)
    _shell(result, table, built, patterns, session.work)


def _builds(session: Session, result: Result) -> Built:
    inputs, start_up = session.inputs, session.start_up
    bases, sort = inputs.chromosome_bases.copy(), float("inf")  # it must be writable
    for _ in range(measure.REPEATS):
        tenth, whole = (session.build_again(inputs.chromosome(part=part)) for part in (10, 1))
        sort = min(sort, best_time(lambda: sort_suffixes(bases), 1))

    header = ("Reference", "Bases", "Rows", "Seconds", "Peak memory (MB)", "On disk (MB)")
    table = result.table("Builds, one worker", *header)
    for name, built in (("Start-up alone", start_up), ("A tenth", tenth), ("Whole", whole)):
        sizes = (built.peak_bytes / MB, built.bytes / MB)
        table.add(name, built.bases, built.rows, built.seconds, *sizes)
    table.add("Whole, pydivsufsort alone, one thread", len(bases), None, sort, None, None)

    memory = (whole.peak_bytes - start_up.peak_bytes) / whole.bases
    result.at_most(4, "Build: time over pydivsufsort's", whole.seconds / sort)
    result.at_most(20, "Build: memory beyond the interpreter (bytes a base)", memory)
    result.at_most(13, "Ten times the reference: time", whole.seconds / tenth.seconds)
    result.at_most(10, "Ten times the reference: memory", whole.peak_bytes / tenth.peak_bytes)
    return whole


def _threads(result: Result, table: Table, built: Built, patterns: list[str]) -> None:
    for verb, some in (("count", patterns), ("locate", patterns[: len(patterns) // 50])):
        with built.open(1) as one, built.open(2) as two:
            searches = [partial(getattr(index, verb), some) for index in (one, two)]
            # In turns, so that a slow spell of the machine falls on both.
            times = np.min([[best_time(s, 1) for s in searches] for _ in range(TURNS)], axis=0)
        for threads, seconds in enumerate(times.tolist(), 1):
            table.add(f"`{verb}` of {len(some):,} patterns, `threads={threads}`", seconds)
        result.at_least(1.7, f"`{verb}`: speed of two threads over one", float(times[0] / times[1]))


def _shell(result: Result, table: Table, built: Built, patterns: list[str], work: Path) -> None:
    importing = [sys.executable, "-c", "import numba, zarr"]
    imports = min(measure.run(importing).seconds for _ in range(STARTS))
    first = min(command("count", built.path, patterns[0]).seconds for _ in range(STARTS))
    table.add('`python -c "import numba, zarr"`', imports)
    table.add("`fmagap count` of one pattern", first)
    result.at_most(3, "`fmagap count` of one pattern: time over the imports'", first / imports)

    file, output = work / "patterns.txt", work / "counts.tsv"
    counting = ("count", built.path, "-f", file, "--threads", 1)
    times = []
    for some in (patterns[:1], patterns):
        file.write_text("\n".join(some))
        times.append(min(command(*counting, to=output).seconds for _ in range(measure.REPEATS)))
    starts = LENGTH * np.arange(len(patterns))
    text = np.frombuffer(bytearray("".join(patterns).encode()), np.uint8)
    packed = Patterns(text, starts, starts + LENGTH)
    printed = np.loadtxt(output, np.int64, usecols=1, skiprows=1)

    def first_search() -> float:
        # Like the command's, it includes making the tables that only a large search needs.
        with built.open() as index:
            index.count(patterns[0])
            started = perf_counter()
            counts = index.count(packed)
            seconds = perf_counter() - started
        require(np.array_equal(printed, counts), "the command's counts differ")
        return seconds

    search = min(first_search() for _ in range(measure.REPEATS))
    rest = times[1] - times[0] - search
    table.add(f"`fmagap count -f --threads 1`, {len(patterns):,} patterns", times[1])
    table.add("Of that, the search", search)
    table.add("Of that, reading and printing", rest)
    result.at_most(1, "`fmagap count -f`: reading and printing over the search", rest / search)
