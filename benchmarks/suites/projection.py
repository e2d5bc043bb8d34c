"""Time and memory for whole human cohorts, worked out from one chromosome's tasks."""

import heapq
import json
import sys
from collections.abc import Iterable
from typing import NamedTuple

from fmagap_pipeline.settings import Settings

from .. import measure
from ..files import delete
from ..results import Result
from ..session import GB, Built, Session
from ..synthetic import HUMAN_LENGTHS

WORKERS = (1, 8, 24)


class Rates(NamedTuple):
    """The costs of one batch, for each base of the reference."""

    task_seconds: float
    other_seconds: float  # reading and planning
    memory: float
    disk: float


def run(session: Session, result: Result) -> None:
    batch = Settings().batch_size
    rates = {people: _measure(session, people) for people in (100, batch)}
    header = ("Shard task (s)", "Reading and planning (s)", "Memory (GB)", "On disk (GB)")
    table = result.table("Measured: one batch, for each gigabase", "People", *header)
    for people, rate in rates.items():
        table.add(people, 1e9 * rate.task_seconds, 1e9 * rate.other_seconds, rate.memory, rate.disk)

    header = ("Minutes", "Memory, all workers (GB)", "Memory, one worker (GB)", "On disk (GB)")
    table = result.table("Projected, not measured: human genomes", "People", "Workers", *header)
    genome, interpreter = sum(HUMAN_LENGTHS.values()), session.start_up.peak_bytes
    for people, rate, batches in ((100, rates[100], 1), (3000, rates[batch], -(-3000 // batch))):
        lengths = sorted([*HUMAN_LENGTHS.values()] * batches, reverse=True)
        for workers in WORKERS:
            reading = finish_time(HUMAN_LENGTHS.values(), workers) * batches * rate.other_seconds
            seconds = reading + finish_time(lengths, workers) * rate.task_seconds
            memory = [(interpreter + length * rate.memory) / GB for length in lengths[:workers]]
            disk = batches * genome * rate.disk / GB
            table.add(people, workers, seconds / 60, sum(memory), memory[0], disk)
    result.notes.append(
        "The projection takes one VCF a chromosome, costs in proportion to a chromosome's length, "
        f"batches of {batch}, the largest tasks first, and a store that keeps up."
    )


def finish_time(tasks: Iterable[int], workers: int) -> int:
    """When the last task ends, if the largest start first, each on the first free worker."""
    busy_until = [0] * workers
    for task in sorted(tasks, reverse=True):
        heapq.heapreplace(busy_until, busy_until[0] + task)
    return max(busy_until)


def _measure(session: Session, people: int) -> Rates:
    cohort, start_up = session.inputs.chromosome(range(people)), session.start_up
    path = session.index_path(cohort, "tasks")
    delete(path)
    done = measure.run([sys.executable, "-m", "benchmarks.job", *cohort, path])
    built, tasks = Built(path, done.seconds, done.peak_bytes), sum(json.loads(done.output))
    other = max(0.0, done.seconds - tasks - start_up.seconds)
    totals = (tasks, other, done.peak_bytes - start_up.peak_bytes, built.bytes)
    return Rates(*(total / built.bases for total in totals))
