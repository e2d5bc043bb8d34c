"""The paper's three tables: size, locate and retrieval, by cohort size and sample rate."""

import itertools

from .. import timings, truth
from ..peers import RLCSA
from ..results import Cell, Result
from ..session import MB, Session

SEQUENCES = (30, 100)
SAMPLE_RATES = (32, 128, 512)
QUERIES, LENGTH = 500, 10

SIZE = "Index size (MB)"
LOCATE = f"Locating {QUERIES} patterns of {LENGTH} bases (ms)"
RETRIEVAL = f"Retrieving {QUERIES} stretches of {LENGTH} bases (ms)"


def run(session: Session, result: Result) -> None:
    settings = list(itertools.product(SEQUENCES, SAMPLE_RATES))
    columns = [_measure(session, *setting) for setting in settings]
    header = [f"{sequences} sequences, d = {rate}" for sequences, rate in settings]
    tables = {title: result.table(title, "Index", *header) for title in (SIZE, LOCATE, RETRIEVAL)}
    for title, row in max(columns, key=len):
        tables[title].add(row, *(column.get((title, row)) for column in columns))
    compared = [(LOCATE, "RLCSA") in column for column in columns]
    if any(compared):
        result.notes.append("RLCSA finds as many hits as we do.")
    if not all(compared):
        result.notes.append("RLCSA was absent where it has no figure.")


def _measure(session: Session, sequences: int, rate: int) -> dict[tuple[str, str], Cell]:
    cohort = session.inputs.haploid(sequences)
    built = session.build(cohort, sample_rate=rate)
    patterns = truth.cut_patterns(truth.pattern_source(cohort), QUERIES, LENGTH)
    cells: dict[tuple[str, str], Cell] = {(SIZE, "fmagap, total"): built.bytes / MB}
    for part, size in built.info["bytes_by_part"].items():
        cells[SIZE, f"fmagap, {part}"] = size / MB
    with built.open() as index:
        ours, starts = timings.locate(index, patterns), timings.extract_starts(index, LENGTH)
        cells[LOCATE, "fmagap"] = 1e3 * ours.seconds
        cells[RETRIEVAL, "fmagap"] = 1e3 * timings.extract(index, LENGTH, QUERIES)
    if peer := session.peer("rlcsa", RLCSA, cohort, rate):
        theirs, total, sampling = peer.locate(patterns), peer.cost().bytes, peer.sampling_bytes()
        timings.check_equal(ours, theirs, peer.name)
        cells[SIZE, "RLCSA, total"] = total / MB
        cells[SIZE, "RLCSA, core"] = (total - sampling) / MB
        cells[SIZE, "RLCSA, sampling"] = sampling / MB
        cells[LOCATE, "RLCSA"] = 1e3 * theirs.seconds
        cells[RETRIEVAL, "RLCSA"] = 1e3 * peer.extract(starts, LENGTH, QUERIES)
    return cells
