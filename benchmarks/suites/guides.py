"""CRISPR guides with three mismatches, by locus in a cohort, beside bowtie on the reference."""

import numpy as np

from .. import timings, truth
from ..measure import best_time
from ..peers import Answer, Bowtie
from ..results import Result, ratio
from ..session import Session

GUIDES, MISMATCHES = 2000, 3


def cut_guides(source: np.ndarray, count: int) -> list[str]:
    """Twenty bases and an NGG."""
    windows = truth.cut_patterns(source, 40 * count + 200, 23)
    return [window for window in windows if window.endswith("GG")][:count]


def run(session: Session, result: Result) -> None:
    cohort = session.inputs.chromosome()
    guides = cut_guides(truth.pattern_source(cohort, haplotypes=2), session.scaled(GUIDES))
    table = result.table(
        f"{len(guides):,} guides, both strands, one thread", "Search", "Loci", "ms a guide"
    )
    with session.build(cohort).open() as index:
        loci = index.loci(guides, mismatches=MISMATCHES)
        seconds = best_time(lambda: index.loci(guides, mismatches=MISMATCHES))
        name = f"`index.loci`, the reference and {len(index.haplotypes) - 1} haplotypes"
    table.add(name, len(loci), 1e3 * seconds / len(guides))

    theirs = None
    if bowtie := session.peer("bowtie", Bowtie, cohort):
        answer = bowtie.near_matches(guides, MISMATCHES)
        counts = np.bincount(loci.pattern[loci.in_reference], minlength=len(guides))
        timings.check_equal(Answer(seconds, int(counts.sum()), counts), answer, "bowtie")
        theirs = answer.seconds
        table.add("`bowtie -v 3 -a`, the reference", answer.hits, 1e3 * theirs / len(guides))
        result.notes.append("For each guide, bowtie has as many hits as we have reference loci.")
    else:
        result.notes.append("Absent: bowtie.")
    result.at_most(3, "Guides by locus: time over bowtie's", ratio(seconds, theirs))
