"""What runs on the workers. Each task reads and writes the store, and returns a few numbers."""

import functools
import hashlib
import io
import pickle
import resource
import sys
import time
from dataclasses import dataclass, field, replace

import numpy as np

from fmagap.alignment import Alignment, Edits
from fmagap.cohort import Contig, Sample, haplotype_count, presence
from fmagap.construct import TooManyRowsError, build_shard, predict_rows
from fmagap.errors import InputError, StoreError
from fmagap.inputs import (
    Cohort,
    Skips,
    StagedReference,
    keep_haplotypes,
    merge_edits,
    read_edits,
    read_text,
)
from fmagap.query.recover import recover
from fmagap.store import FORMAT_VERSION, Manifest, ShardRecord, read_array
from fmagap.store.arrays import finished_shard, write_shard
from fmagap.store.codec import decode, encode
from fmagap.store.writer import WorkArea

from .planning import Recipe, Size

NOT_THE_REFERENCE = "the alignment's first row must have the name and letters of the index's contig"


@dataclass(frozen=True)
class Job:
    """What all the shards of one run are made from."""

    work: WorkArea
    contigs: tuple[Contig, ...]
    groups: tuple[range, ...]
    sample_rate: int
    cohort: Cohort | None = None  # the samples being read
    reference: StagedReference | None = None  # in a build, or when aligned rows are added
    stored: Manifest | None = None  # in an update

    def contigs_of(self, group: int) -> tuple[Contig, ...]:
        return self.contigs[self.groups[group].start : self.groups[group].stop]

    def samples_of(self, recipe: Recipe) -> tuple[Sample, ...]:
        kept = [self.stored_samples(recipe)[number] for number in recipe.kept]
        new = self.cohort.samples[recipe.new.start : recipe.new.stop] if self.cohort else []
        return (*kept, *new)

    def stored_samples(self, recipe: Recipe) -> tuple[Sample, ...]:
        if self.stored is None or recipe.source is None:
            return ()
        return self.stored.batches[recipe.source].samples

    def stored_shard(self, group: int, recipe: Recipe) -> ShardRecord:
        """The shard to start from. Any of its group has the reference, so take the smallest."""
        assert self.stored
        if recipe.source is not None:
            return self.stored.shards[self.stored.shard_number(group, recipe.source)]
        return min((s for s in self.stored.shards if s.group == group), key=lambda s: s.bytes)


@dataclass(frozen=True)
class Ticket:
    """Stands for a job in a task, since a job's lists of samples and contigs can be long."""

    work: WorkArea = field(compare=False)
    digest: str

    @classmethod
    def post(cls, job: Job) -> "Ticket":
        data = pickle.dumps(job)
        job.work.put("job", data)
        return cls(job.work, hashlib.sha256(data).hexdigest())


@functools.lru_cache(maxsize=1)
def _job_of(ticket: Ticket) -> Job:
    data = ticket.work.get("job")
    # Only the very bytes that the client pickled are unpickled, whoever else can write the store.
    if hashlib.sha256(data).hexdigest() != ticket.digest:
        raise StoreError(f"{ticket.work.store.location}: this run's temporary files were altered")
    return pickle.loads(data)


@dataclass(frozen=True)
class Outcome:
    """What is known of one shard so far."""

    size: Size
    name: str | None = None
    skips: Skips | None = None
    record: ShardRecord | None = None  # once the shard is in the store
    reused: bool = False
    seconds: float = 0.0
    peak_memory: int = 0


def plan_shard(ticket: Ticket, group: int, recipe: Recipe, share: int, limit: int) -> Outcome:
    """Read a new shard's edits, leave them for `make_shard`, and estimate its size.

    A task may have `share` bytes without keeping another waiting, and `limit` at most.
    """
    started, job = time.perf_counter(), _job_of(ticket)
    text = _staged_text(job, group)
    edits, skips = _new_edits(job, group, recipe, text)
    alignment = _align(job, group, recipe, text, edits)
    name = shard_name(alignment, job.sample_rate)
    size = Size(len(text), len(text), len(edits.starts), alignment.haplotypes, job.sample_rate)
    if record := finished_shard(job.work.store, name):
        return _finished(Outcome(size, name, skips, reused=True), record, started)
    _save_edits(job.work, name, edits)
    # No shard has more rows than its haplotypes have letters.
    longest = len(text) + len(edits.letters)
    bound = alignment.haplotypes * longest
    ploidy = max((sample.ploidy for sample in job.samples_of(recipe)), default=0)
    one_sample = replace(size, rows=(1 + ploidy) * longest)
    generous = replace(size, rows=min(bound, size.generous_rows))
    if generous.fits(share) and one_sample.fits(limit):
        return Outcome(generous, name, skips)  # it cannot be refused, so predicting buys nothing
    return Outcome(replace(size, rows=min(bound, predict_rows(alignment))), name, skips)


def make_shard(ticket: Ticket, group: int, recipe: Recipe, known: Outcome, memory: int) -> Outcome:
    """Build and store a shard. If it needs more than `memory`, return only its exact size."""
    started, job = time.perf_counter(), _job_of(ticket)
    ranks = None
    if job.stored:
        alignment, skips, ranks = _updated_alignment(job, group, recipe)
        name = shard_name(alignment, job.sample_rate)
    else:
        assert known.name and known.skips
        name, skips = known.name, known.skips
        alignment = _align(
            job, group, recipe, _staged_text(job, group), _load_edits(job.work, name)
        )
    size = replace(known.size, edits=len(alignment.edits.starts))
    outcome = Outcome(size, name, skips)
    if record := finished_shard(job.work.store, name):
        return _finished(replace(outcome, reused=True), record, started)
    try:
        shard = build_shard(
            alignment, job.sample_rate, ranks=ranks, max_rows=size.most_rows(memory)
        )
    except TooManyRowsError as error:
        return replace(outcome, size=replace(size, rows=error.rows))
    del alignment, ranks
    rows, arrays = int(shard.shape.rows), encode(shard)
    del shard
    job.work.confirm()
    return _finished(outcome, write_shard(job.work.store, name, arrays, rows, size.edits), started)


def shard_name(alignment: Alignment, sample_rate: int) -> str:
    """A digest of all that decides a shard's contents, and of nothing else."""
    arrays = (alignment.text, alignment.contig_lengths, *alignment.edits, alignment.present)
    shape = [FORMAT_VERSION, sample_rate, alignment.haplotypes, *(a.size for a in arrays)]
    digest = hashlib.sha256(np.array(shape, np.int64).data)
    for array in arrays:
        digest.update(array.reshape(-1).data)
    return digest.hexdigest()[:32]


def _updated_alignment(job: Job, group: int, recipe: Recipe) -> tuple[Alignment, Skips, np.ndarray]:
    assert job.stored
    source = job.stored_shard(group, recipe)
    read = functools.partial(read_array, job.work.store, job.stored, source)
    old, ranks = recover(decode(read, source.name))
    if job.reference and not np.array_equal(_staged_text(job, group), old.text):
        raise InputError(NOT_THE_REFERENCE)
    samples = job.stored.batches[source.batch].samples
    kept = np.isin(np.arange(len(samples)), recipe.kept)
    keep = np.concatenate(([True], np.repeat(kept, [sample.ploidy for sample in samples])))
    edits, skips = old.edits if keep.all() else keep_haplotypes(old.edits, keep), Skips()
    if recipe.new:
        new, skips = _new_edits(job, group, recipe, old.text)
        new_haplotypes = haplotype_count(job.samples_of(Recipe(new=recipe.new)))
        edits = merge_edits(edits, int(keep.sum()), new, new_haplotypes)
    return _align(job, group, recipe, old.text, edits), skips, ranks


def _staged_text(job: Job, group: int) -> np.ndarray:
    assert job.reference
    return read_text(job.work, job.reference, job.contigs_of(group))


def _new_edits(job: Job, group: int, recipe: Recipe, text: np.ndarray) -> tuple[Edits, Skips]:
    assert job.cohort
    return read_edits(job.work, job.cohort, text, job.groups[group], recipe.new)


def _align(job: Job, group: int, recipe: Recipe, text: np.ndarray, edits: Edits) -> Alignment:
    samples = job.samples_of(recipe)
    lengths = np.array([contig.length for contig in job.contigs_of(group)], np.int64)
    present = presence(samples, job.groups[group])
    return Alignment(text, lengths, edits, present, haplotype_count(samples))


def _save_edits(work: WorkArea, name: str, edits: Edits) -> None:
    archive = io.BytesIO()
    np.savez(archive, *edits)
    work.put(f"edits-{name}", archive.getvalue())


def _load_edits(work: WorkArea, name: str) -> Edits:
    with np.load(io.BytesIO(work.get(f"edits-{name}")), allow_pickle=False) as archive:
        return Edits(*(np.require(array, requirements=["C", "W"]) for array in archive.values()))


def _finished(outcome: Outcome, record: ShardRecord, started: float) -> Outcome:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return replace(
        outcome,
        size=replace(outcome.size, rows=record.rows),
        record=record,
        seconds=time.perf_counter() - started,
        peak_memory=peak if sys.platform == "darwin" else 1024 * peak,
    )
