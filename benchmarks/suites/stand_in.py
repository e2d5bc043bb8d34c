"""Count beside PyPI's `fm-index`, which needs no compiler. It can take only a few haplotypes."""

import importlib.util
from collections.abc import Callable

import numpy as np

from .. import timings, truth
from ..measure import best_time
from ..peers import Answer
from ..results import Result
from ..session import Session

SEQUENCES = 10


def run(session: Session, result: Result) -> None:
    if importlib.util.find_spec("fm_index") is None:
        result.notes.append("Absent: fm-index (`pip install fm-index`).")
        return
    from fm_index import FMIndex

    cohort = session.inputs.haploid(SEQUENCES)
    theirs = FMIndex(truth.sequences_file(cohort).read_text())
    table = result.table(
        f"Count, {SEQUENCES} sequences (µs a pattern)", "Bases", "fmagap", "fm-index"
    )
    with session.build(cohort).open() as index:
        for length in (32, 150):
            patterns = truth.cut_patterns(
                truth.pattern_source(cohort), session.scaled(5000), length
            )
            ours, answer = timings.count(index, patterns), _count(theirs.count, patterns)
            timings.check_equal(ours, answer, "fm-index")
            table.add(length, *(1e6 * each.seconds / len(patterns) for each in (ours, answer)))
            speed = answer.seconds / ours.seconds
            result.at_least(1, f"`count`, {length} bases: speed over fm-index's", speed)


def _count(count: Callable[[str], int], patterns: list[str]) -> Answer:
    counts = np.array(list(map(count, patterns)))
    return Answer(best_time(lambda: list(map(count, patterns))), int(counts.sum()), counts)
