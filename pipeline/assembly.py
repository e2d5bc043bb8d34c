"""From recipes to stored shards: plan each, split the batches that do not fit, and build."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from fmagap.alignment import MAX_ROWS, MAX_SHARD_HAPLOTYPES
from fmagap.cohort import haplotype_count
from fmagap.errors import TooLargeError
from fmagap.inputs import Skips
from fmagap.store import Batch, ShardRecord
from fmagap.units import format_bytes

from .planning import Recipe, Size, text_length
from .report import Progress, ShardReport
from .scheduling import Scheduler, Task
from .tasks import Job, Outcome, Ticket, make_shard, plan_shard

Key = tuple[int, Recipe]  # a group and a batch


def tracked(
    stage: str, progress: Progress | None, total: int, results: Iterable[Any], done: int = 0
) -> Iterator[Any]:
    if progress and total:
        progress(stage, done, total)
    for count, result in enumerate(results, done + 1):
        if progress:
            progress(stage, count, total)
        yield result


class Assembly:
    def __init__(
        self, job: Job, recipes: Sequence[Recipe], scheduler: Scheduler, progress: Progress | None
    ) -> None:
        self.job, self.recipes = job, list(recipes)
        self._scheduler, self._progress = scheduler, progress
        self._ticket = Ticket.post(job)
        self._groups = range(len(job.groups))
        self._texts = [text_length(job.contigs_of(group)) for group in self._groups]
        self._known: dict[Key, Outcome] = {}
        self._largest_memory = 0
        while crowded := [r for r in self.recipes if self._haplotypes(r) > MAX_SHARD_HAPLOTYPES]:
            self._split(dict.fromkeys(crowded, 2))

    def check_reference_fits(self) -> None:
        group = max(self._groups, key=self._texts.__getitem__)
        size = Size(self._texts[group], self._texts[group], sample_rate=self.job.sample_rate)
        if not size.fits(self._scheduler.memory):
            raise self._refusal(group, Recipe(), size)

    def measure(self) -> list[str | None]:
        """Learn the size of each shard that has none yet. Returns all their names, where known."""
        keys = [key for key in self._keys() if key not in self._known]
        if self.job.stored:
            self._known.update({key: Outcome(self._guess(*key)) for key in keys})
        else:
            tasks = [self._plan_task(key) for key in keys]
            results = self._scheduler.run(tasks)
            self._known.update(tracked("planning", self._progress, len(tasks), results))
        return [self._known[key].name for key in self._keys()]

    def plan(self) -> list[str | None]:
        """Measure, and split batches until every shard fits."""
        names = self.measure()
        while self._split_what_does_not_fit():
            names = self.measure()
        return names

    def build(self) -> None:
        while True:
            self.plan()
            keys = self._keys()
            self._largest_memory = max((self._known[key].size.memory for key in keys), default=0)
            tasks = [self._make_task(key) for key in keys if not self._known[key].record]
            if not tasks:
                return
            self._run(tasks, len(keys))

    def batches(self) -> tuple[Batch, ...]:
        return tuple(Batch(self.job.samples_of(r), self._skips_of(r)) for r in self.recipes)

    def records(self) -> tuple[ShardRecord, ...]:
        return tuple(
            replace(self._record(group, recipe), group=group, batch=batch)
            for group in self._groups
            for batch, recipe in enumerate(self.recipes)
        )

    def new_skips(self) -> Skips:
        total = Skips()
        for key in self._keys():
            total = total.merge(self._known[key].skips or Skips(), key[1].new.start)
        return total

    def reports(self) -> tuple[ShardReport, ...]:
        def report(group: int, batch: int, outcome: Outcome) -> ShardReport:
            record = self._record(group, self.recipes[batch])
            bases = sum(contig.length for contig in self.job.contigs_of(group))
            shard = (record.name, group, batch, bases, record.rows, record.bytes)
            return ShardReport(*shard, outcome.reused, outcome.seconds, outcome.peak_memory)

        return tuple(report(g, self.recipes.index(r), self._known[g, r]) for g, r in self._keys())

    def _run(self, tasks: list[Task], total: int) -> None:
        doomed: set[Recipe] = set()  # batches that will be split

        def with_more_memory(key: Key, outcome: Outcome) -> Task | None:
            self._known[key] = outcome
            return None if outcome.record or self._too_large(key) else self._make_task(key)

        results = self._scheduler.run(tasks, lambda t: t.key[1] not in doomed, with_more_memory)
        for key, _ in tracked("building", self._progress, total, results, total - len(tasks)):
            if self._too_large(key):
                doomed.add(key[1])

    def _keys(self) -> list[Key]:
        """The shards that this run must find or build."""
        changed = [recipe for recipe in self.recipes if not self._is_stored(recipe)]
        return [(group, recipe) for group in self._groups for recipe in changed]

    def _is_stored(self, recipe: Recipe) -> bool:
        whole = len(recipe.kept) == len(self.job.stored_samples(recipe))
        return recipe.source is not None and whole and not recipe.new

    def _record(self, group: int, recipe: Recipe) -> ShardRecord:
        if self._is_stored(recipe):
            return self.job.stored_shard(group, recipe)
        record = self._known[group, recipe].record
        assert record
        return record

    def _skips_of(self, recipe: Recipe) -> Skips:
        skips = Skips()
        if self.job.stored and recipe.source is not None:
            batch, kept = self.job.stored.batches[recipe.source], set(recipe.kept)
            skips = batch.skips.keep([number in kept for number in range(len(batch.samples))])
        for group in self._groups if recipe.new else ():
            skips = skips.merge(self._known[group, recipe].skips or Skips(), len(recipe.kept))
        return skips

    def _haplotypes(self, recipe: Recipe) -> int:
        return haplotype_count(self.job.samples_of(recipe))

    def _guess(self, group: int, recipe: Recipe) -> Size:
        """Errs low, so that only a shard's exact size ever splits a batch of an update."""
        text, haplotypes = self._texts[group], self._haplotypes(recipe)
        if recipe.kept and recipe.new:
            source = self.job.stored_shard(group, recipe)
            return Size(text, source.rows, source.edits, haplotypes, self.job.sample_rate)
        return Size(text, text, 0, haplotypes, self.job.sample_rate)

    def _plan_task(self, key: Key) -> Task:
        call = partial(
            plan_shard, self._ticket, *key, self._scheduler.fair_share, self._scheduler.memory
        )
        text = self._texts[key[0]]
        return self._task("planning", key, call, Size(text, text).memory // 2, text)

    def _make_task(self, key: Key) -> Task:
        known = self._known[key]
        size, share = known.size, self._scheduler.fair_share
        if self.job.stored:
            source = self.job.stored_shard(*key)
            size = replace(size, rows=max(size.rows, source.rows))
            size = replace(size, edits=max(size.edits, source.edits))
        # A second try would cost time, so spare memory is given out unless another shard needs it.
        least = share if self.job.stored or self._largest_memory <= share else 0
        memory = max(size.with_margin().memory, least)
        memory = min(memory, self._scheduler.memory)
        call = partial(make_shard, self._ticket, *key, known, memory)
        return self._task("building", key, call, memory, known.size.work)

    def _task(
        self, verb: str, key: Key, call: Callable[[], Outcome], memory: int, weight: int
    ) -> Task:
        title = f"{verb} {self._contig_names(key[0])}, batch {self.recipes.index(key[1]) + 1}"
        return Task(key, call, title, min(memory, self._scheduler.memory), weight)

    def _too_large(self, key: Key) -> bool:
        known = self._known[key]
        return not known.record and not known.size.fits(self._scheduler.memory)

    def _split_what_does_not_fit(self) -> bool:
        large = {key: self._known[key].size for key in self._keys() if self._too_large(key)}
        if hopeless := [key for key in large if len(key[1]) <= 1]:
            worst = max(hopeless, key=lambda key: large[key].memory)
            raise self._refusal(*worst, large[worst])
        pieces: dict[Recipe, int] = {}
        for (_, recipe), size in large.items():
            pieces[recipe] = max(pieces.get(recipe, 0), size.pieces(self._scheduler.memory))
        self._split(pieces)
        return bool(pieces)

    def _split(self, pieces: dict[Recipe, int]) -> None:
        self.recipes = [
            part
            for recipe in self.recipes
            for part in (recipe.split(pieces[recipe]) if recipe in pieces else [recipe])
        ]

    def _refusal(self, group: int, recipe: Recipe, size: Size) -> TooLargeError:
        what = self._contig_names(group)
        if recipe:
            what += f" with the one sample {self.job.samples_of(recipe)[0].name}"
        if size.rows > MAX_ROWS:
            return TooLargeError(
                f"{what} needs about {size.rows:,} rows, and a shard holds at most {MAX_ROWS:,}"
            )
        # The margin covers the rounding, and a few samples.
        return TooLargeError(
            f"building {what} needs at least {format_bytes(size.memory * 21 // 20)} of memory, and "
            f"a task may use {format_bytes(self._scheduler.memory)}; raise --memory-limit, or use "
            "larger workers"
        )

    def _contig_names(self, group: int) -> str:
        contigs = self.job.contigs_of(group)
        if len(contigs) == 1:
            return f"contig {contigs[0].name}"
        return f"contigs {contigs[0].name} to {contigs[-1].name}"
