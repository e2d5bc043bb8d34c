"""Building an index, which also resumes an unfinished one and repairs a damaged one."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from distributed import Client

from fmagap.errors import StoreError
from fmagap.inputs import (
    Cohort,
    StagedReference,
    stage_alignment,
    stage_calls,
    stage_reference,
    survey,
)
from fmagap.store import Manifest, open_store
from fmagap.store.writer import Writer, writing

from .assembly import Assembly
from .planning import Recipe, fill_batches, group_contigs
from .report import Progress, Report
from .runs import (
    Reading,
    Run,
    input_paths,
    make_report,
    new_event,
    reading_options,
    running,
    warn_about,
)
from .settings import PathLike, Settings, resolve
from .tasks import Job


def build(
    reference: PathLike,
    calls: PathLike | Sequence[PathLike],
    index: PathLike,
    *,
    client: Client | None = None,
    config: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Index the haplotypes that a FASTA and one or more VCFs describe.

    `options` are the keys of a config file, and override those of `config`. With no `client` and
    no `scheduler`, the work runs on a Dask cluster inside this process.

    Run again on the same inputs, it builds only the shards that are missing or damaged. It
    replaces an index of other inputs only with `force`.
    """
    readings: list[Reading] = [(stage_reference, input_paths([reference])[0])]
    readings += [(stage_calls, path) for path in input_paths(calls)]
    return _build(readings, index, client, resolve(config, options), force, progress)


def build_alignment(
    alignment: PathLike,
    index: PathLike,
    *,
    client: Client | None = None,
    config: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Index the rows of an aligned FASTA, the first being the reference. Otherwise as `build`."""
    readings: list[Reading] = [(stage_alignment, input_paths([alignment])[0])]
    return _build(readings, index, client, resolve(config, options), force, progress)


def _build(
    readings: list[Reading],
    index: PathLike,
    client: Client | None,
    settings: Settings,
    force: bool,
    progress: Progress | None,
) -> Report:
    started, store, options = time.perf_counter(), open_store(index), reading_options(settings)
    with writing(store, "build", create=True) as writer:
        if writer.old and not force and writer.old.settings != settings.remembered():
            raise _exists(writer, "other settings")
        with running(writer, [path for _, path in readings], client, settings, progress) as run:
            reference, calls = run.stage(readings, options)
            assert reference
            cohort = survey(reference.contigs, calls, options)
            assembly = _plan(run, reference, cohort, settings, force)
            warn_about(cohort)
            assembly.build()
        names = [sample.name for sample in cohort.samples]
        manifest = Manifest(
            reference_name=cohort.reference_name,
            aligned=cohort.aligned,
            contigs=assembly.job.contigs,
            groups=assembly.job.groups,
            batches=assembly.batches(),
            shards=assembly.records(),
            settings=settings.remembered(),
            history=(new_event("build", len(names), names),),
        )
        if writer.old and not force:
            manifest, names = replace(manifest, history=writer.old.history), []
        manifest, changed = writer.commit(manifest)
    return make_report(store, manifest, started, assembly, changed, added=names)


def _plan(
    run: Run, reference: StagedReference, cohort: Cohort, settings: Settings, force: bool
) -> Assembly:
    """Lay out the shards. Without `force`, those of an existing index must be the same."""
    writer, contigs = run.writer, tuple(cohort.contigs)
    old = None if force else writer.old
    if old:
        _check_same_cohort(writer, old, cohort)
        groups = old.groups
        bounds = accumulate((len(batch.samples) for batch in old.batches), initial=0)
        recipes = [Recipe(new=range(*batch)) for batch in pairwise(bounds)]
    else:
        groups = group_contigs(contigs, run.scheduler.memory)
        recipes = fill_batches(range(len(cohort.samples)), settings.batch_size) or [Recipe()]
    job = Job(writer.work, contigs, groups, settings.sample_rate, cohort, reference)
    assembly = Assembly(job, recipes, run.scheduler, run.progress)
    if old:
        if assembly.measure() != [shard.name for shard in old.shards]:
            raise _exists(writer, "other sequences or calls")
        return assembly
    assembly.check_reference_fits()
    # With no manifest to go by, the shards' names show whether these are the index's own inputs.
    if writer.damage and not force and writer.shards_at_start not in (set(), set(assembly.plan())):
        raise StoreError(
            f"{writer.store.location} has a damaged manifest, and shards of other inputs or "
            "settings; use --force to replace it"
        )
    return assembly


def _check_same_cohort(writer: Writer, old: Manifest, cohort: Cohort) -> None:
    if (old.reference_name, old.contigs) != (cohort.reference_name, tuple(cohort.contigs)):
        raise _exists(writer, "another reference")
    if (old.aligned, old.samples) != (cohort.aligned, tuple(cohort.samples)):
        raise _exists(writer, "other samples")


def _exists(writer: Writer, difference: str) -> StoreError:
    return StoreError(
        f"{writer.store.location} already exists, with {difference}; use --force to replace it"
    )
