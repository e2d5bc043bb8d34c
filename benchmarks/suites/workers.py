"""Two workers against one, on a genome of 24 contigs."""

from .. import measure
from ..results import Result
from ..session import MB, Session

PART = 4  # of the human genome's length


def run(session: Session, result: Result) -> None:
    cohort = session.inputs.genome(part=PART)
    for _ in range(measure.REPEATS):
        one, two = (session.build_again(cohort, workers) for workers in (1, 2))
    header = ("Workers", "Bases", "Shards", "Seconds", "Peak memory (MB)")
    table = result.table("24 contigs, 100 people", *header)
    for workers, built in enumerate((one, two), 1):
        table.add(workers, built.bases, built.info["shards"], built.seconds, built.peak_bytes / MB)
    result.at_least(1.7, "Build: speed of two workers over one", one.seconds / two.seconds)
