"""Adding people to an index and removing them, with nothing but the index and the new calls."""

import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from distributed import Client

from fmagap.errors import InputError, unknown_name
from fmagap.inputs import Cohort, StagedReference, stage_alignment, stage_calls, survey
from fmagap.store import Event, Manifest, open_store
from fmagap.store.writer import Writer, writing

from .assembly import Assembly
from .planning import Recipe, fill_batches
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
from .settings import BUILD_KEYS, PathLike, Settings, as_names, load_config
from .tasks import NOT_THE_REFERENCE, Job

log = logging.getLogger("fmagap")

_FIXED_BY_THE_BUILD = ("contigs", "reference_name", "sample_rate")


def add(
    index: PathLike,
    calls: PathLike | Sequence[PathLike],
    *,
    skip_existing: bool = False,
    client: Client | None = None,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Add the samples of one or more VCFs. Only the last batch is rebuilt, if it has room.

    The build's settings apply unless `config` or `options` say otherwise, for this call alone.
    """
    readings: list[Reading] = [(stage_calls, path) for path in input_paths(calls)]
    given = _given(config, options, "add", _FIXED_BY_THE_BUILD)
    return _add(index, readings, skip_existing, client, given, progress)


def add_alignment(
    index: PathLike,
    alignment: PathLike,
    *,
    skip_existing: bool = False,
    client: Client | None = None,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Add the rows of an aligned FASTA whose first is the index's reference. Otherwise as `add`."""
    readings: list[Reading] = [(stage_alignment, input_paths([alignment])[0])]
    given = _given(config, options, "add", _FIXED_BY_THE_BUILD)
    return _add(index, readings, skip_existing, client, given, progress)


def _add(
    index: PathLike,
    readings: list[Reading],
    skip_existing: bool,
    client: Client | None,
    given: Mapping[str, Any],
    progress: Progress | None,
) -> Report:
    started, store, paths = time.perf_counter(), open_store(index), [path for _, path in readings]
    files = [(os.path.abspath(p), os.stat(p).st_size, os.stat(p).st_mtime_ns) for p in paths]
    with writing(store, repr(["add", files, given.get("samples")])) as writer:
        old = _stored(writer)
        if writer.already_committed:
            return make_report(store, writer.commit(old)[0], started, None, changed=False)
        settings = Settings(**old.settings, reference_name=old.reference_name).override(given)
        reading = reading_options(settings)
        with running(writer, paths, client, settings, progress) as run:
            reference, staged = run.stage(readings, reading)
            if reference and tuple(reference.contigs) != old.contigs:
                raise InputError(f"{paths[0]}: {NOT_THE_REFERENCE}")
            cohort = survey(
                old.contigs, staged, reading, existing=old.samples, skip_existing=skip_existing
            )
            warn_about(cohort)
            if cohort.skipped_existing:
                log.info("skipped %d samples that are in the index", len(cohort.skipped_existing))
            recipes = _with_newcomers(old, len(cohort.samples), settings.batch_size)
            assembly = _assemble(run, old, recipes, cohort, reference)
        names = [sample.name for sample in cohort.samples]
        history = (*old.history, new_event("add", len(names), names)) if names else old.history
        manifest, changed = _commit(writer, assembly, history)
    return make_report(store, manifest, started, assembly, changed, added=names)


def remove(
    index: PathLike,
    samples: str | Sequence[str],
    *,
    client: Client | None = None,
    config: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Rebuild the batches that hold these samples without them, and erase every trace of them."""
    started, store, names = time.perf_counter(), open_store(index), dict.fromkeys(as_names(samples))
    if not names:
        raise InputError("no sample to remove was given")
    settings = Settings().override(_given(config, options, "remove", BUILD_KEYS))
    with writing(store, repr(["remove", sorted(names)])) as writer:
        old = _stored(writer)
        if writer.already_committed:
            return make_report(store, writer.commit(old)[0], started, None, changed=False)
        _check_removable(old, list(names))
        with running(writer, [], client, settings, progress) as run:
            assembly = _assemble(run, old, _without(old, set(names)))
        history = [
            replace(event, samples=tuple(name for name in event.samples if name not in names))
            for event in old.history
        ]
        manifest, changed = _commit(writer, assembly, (*history, new_event("remove", len(names))))
    return make_report(store, manifest, started, assembly, changed, removed=list(names))


def _given(
    config: PathLike | None, options: Mapping[str, Any], action: str, fixed: Sequence[str]
) -> dict[str, Any]:
    """The build's own config file may be used again, so only keywords are refused."""
    keywords = {name: value for name, value in options.items() if value is not None}
    for name in keywords.keys() & set(fixed):
        raise InputError(f"{action} does not take the option {name}")
    from_file = load_config(config) if config else {}
    given = {name: value for name, value in from_file.items() if name not in fixed} | keywords
    Settings().override(given)
    return given


def _stored(writer: Writer) -> Manifest:
    assert writer.old
    return writer.old


def _with_newcomers(old: Manifest, count: int, batch_size: int) -> list[Recipe]:
    *full, last = _without(old, set())
    room = max(batch_size - len(last), 0)
    last = replace(last, new=range(min(room, count)))
    return [*full, last, *fill_batches(range(count)[room:], batch_size)]


def _without(old: Manifest, names: set[str]) -> list[Recipe]:
    recipes = [
        Recipe(source, tuple(n for n, s in enumerate(batch.samples) if s.name not in names))
        for source, batch in enumerate(old.batches)
    ]
    # Every shard holds the reference, so one batch stays even when nobody is left.
    return [recipe for recipe in recipes if recipe.kept] or recipes[-1:]


def _check_removable(old: Manifest, names: list[str]) -> None:
    known = {sample.name for sample in old.samples}
    for name in names:
        if name == old.reference_name:
            raise InputError(f"{name!r} is the reference, which cannot be removed")
        if name not in known:
            raise unknown_name("sample", name, known)


def _assemble(
    run: Run,
    old: Manifest,
    recipes: list[Recipe],
    cohort: Cohort | None = None,
    reference: StagedReference | None = None,
) -> Assembly:
    sample_rate = old.settings["sample_rate"]
    job = Job(run.writer.work, old.contigs, old.groups, sample_rate, cohort, reference, old)
    assembly = Assembly(job, recipes, run.scheduler, run.progress)
    assembly.build()
    return assembly


def _commit(
    writer: Writer, assembly: Assembly, history: tuple[Event, ...]
) -> tuple[Manifest, bool]:
    batches, shards = assembly.batches(), assembly.records()
    return writer.commit(replace(_stored(writer), batches=batches, shards=shards, history=history))
