"""The planner's predictions where anchors are scarce, against what the build then takes."""

import numpy as np

from fmagap import inputs
from fmagap.alignment import Alignment
from fmagap.cohort import haplotype_count, presence
from fmagap.construct import build_memory, predict_rows

from ..files import Cohort
from ..results import Result
from ..session import MB, Session


def run(session: Session, result: Result) -> None:
    header = ("Rows a base", "Rows", "Predicted rows", "Memory (MB)", "Predicted memory (MB)")
    table = result.table("The chromosome with long repeats", "People", *header, "Seconds")
    for people in (100, 300):
        cohort = session.inputs.repeats(range(people))
        built, (rows, memory) = session.build(cohort), _predict(cohort)
        used = built.peak_bytes - session.start_up.peak_bytes
        sizes = (built.rows / built.bases, built.rows, rows, used / MB, memory / MB)
        table.add(people, *sizes, built.seconds)
        result.at_least(1, f"{people} people: predicted rows over real", rows / built.rows)
        result.at_least(1, f"{people} people: predicted memory over real", memory / used)


def _predict(files: Cohort) -> tuple[int, int]:
    """The rows and the bytes of memory of the cohort as one shard."""
    scratch, options = inputs.MemoryScratch(), inputs.Options()
    reference = inputs.stage_reference(files.reference, scratch, "reference", options)
    calls = inputs.stage_calls(files.vcf, scratch, "calls", options)
    cohort = inputs.survey(reference.contigs, [calls], options)
    contigs, samples = range(len(cohort.contigs)), cohort.samples
    text = inputs.read_text(scratch, reference, cohort.contigs)
    edits, _ = inputs.read_edits(scratch, cohort, text, contigs, range(len(samples)))
    lengths = np.array([contig.length for contig in cohort.contigs], np.int64)
    haplotypes = haplotype_count(samples)
    rows = predict_rows(Alignment(text, lengths, edits, presence(samples, contigs), haplotypes))
    return rows, build_memory(len(text), rows, len(edits.starts), haplotypes)
