"""Adding people: the answers and size afterwards, and the cost at chromosome scale."""

import os
from dataclasses import replace

import numpy as np
import pysam

from fmagap.query.index import Index
from fmagap_pipeline.settings import Settings

from .. import timings, truth
from ..files import Cohort
from ..measure import REPEATS
from ..results import Result
from ..session import MB, Built, Session, require

STEPS = 10
LARGE = 2500


def run(session: Session, result: Result) -> None:
    _in_steps(session, result)
    _one_person(session, result)


def _in_steps(session: Session, result: Result) -> None:
    main, more = session.inputs.main, session.inputs.more_vcf
    first = session.build(main)
    with pysam.VariantFile(str(more)) as vcf:
        new = [str(name) for name in vcf.header.samples if name not in first.info["samples"]]
    if len(new) < STEPS:
        result.notes.append("Additions in steps need a larger cohort: name one with `--more-vcf`.")
        return
    path = session.copy(first.path, "grown")
    steps = [
        session.add(path, more, "--samples", ",".join(names))
        for names in np.array_split(np.array(new), STEPS)
    ]
    grown, fresh = steps[-1], session.build(Cohort(main.reference, more))
    patterns = truth.cut_patterns(truth.pattern_source(main), session.scaled(2000), 32)
    with grown.open() as index, fresh.open() as twin:
        _check_alike(index, twin, patterns)

    header = ("Index", "People", "Shards", "Rows", "On disk (MB)", "Seconds")
    table = result.table("Growing in steps", *header)
    for name, built, seconds in (
        (f"The main cohort and {STEPS} additions", grown, sum(step.seconds for step in steps)),
        ("Built afresh", fresh, fresh.seconds),
    ):
        people, shards = len(built.info["samples"]), built.info["shards"]
        table.add(name, people, shards, built.rows, built.bytes / MB, seconds)
    result.at_most(1.1, "Grown in steps: size over a fresh build's", grown.bytes / fresh.bytes)
    result.notes.append(
        "The grown and the fresh index hold the same sequences and give the same hits."
    )


def _check_alike(index: Index, twin: Index, patterns: list[str]) -> None:
    require(index.haplotypes == twin.haplotypes, "the grown index has other haplotypes")
    for name in twin.sequences():
        require(index.extract(name) == twin.extract(name), f"{name} differs after the additions")
    # Patterns from the last haplotype reach alleles that came with the additions.
    last = np.frombuffer(twin.extract(name).encode(), np.uint8)
    patterns = patterns + truth.cut_patterns(last, len(patterns), 200)
    hits, expected = index.locate(patterns), twin.locate(patterns)
    for column in timings.NUMERIC_COLUMNS:
        same = np.array_equal(getattr(hits, column), getattr(expected, column))
        require(same, f"the hits' {column} differs after the additions")


def _one_person(session: Session, result: Result) -> None:
    chromosome, batch = session.inputs.chromosome, Settings().batch_size
    table = result.table("The chromosome, one worker", "Command", "Seconds", "Peak memory (MB)")

    def timed(name: str, built: Built) -> float:
        table.add(name, built.seconds, built.peak_bytes / MB)
        return built.seconds

    def add_one(to: Built, people: int) -> Built:
        added = session.add(to.path, chromosome(range(people, people + 1)).vcf)
        require(len(added.info["samples"]) == people + 1, "the new person is not in the index")
        return added

    def copy(built: Built) -> Built:
        return replace(built, path=session.copy(built.path, "added"))

    additions = []
    for _ in range(REPEATS):  # in turns, so that a slow spell of the machine falls on both
        hundred = session.build_again(chromosome())
        additions.append(add_one(copy(hundred), 100))
    fresh = timed("Build 100 people", hundred)
    share = timed("Add one to 100", min(additions, key=lambda added: added.seconds)) / fresh
    result.at_most(1, "Add one to 100: time over a fresh build's", share)
    result.at_most(0.5, "The same, against the aim", share)

    one_batch = timed(f"Build one batch of {batch}", session.build(chromosome(range(batch))))
    large = copy(session.build(chromosome(range(LARGE - 1)), workers=os.cpu_count() or 1))
    for people, remark in ((LARGE - 1, "the fullest open batch"), (LARGE, "a new batch")):
        share = timed(f"Add one to {people:,} ({remark})", add_one(large, people)) / one_batch
        result.at_most(1, f"Add one to {people:,}: time over one batch's", share)
