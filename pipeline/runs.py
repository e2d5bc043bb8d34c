"""The steps that `build`, `add` and `remove` share."""

import logging
import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from distributed import Client

from fmagap.errors import InputError
from fmagap.inputs import (
    Cohort,
    Options,
    Skips,
    StagedCalls,
    StagedReference,
    read_ploidy,
    stage_alignment,
)
from fmagap.inputs.skips import UNPHASED_WARNING
from fmagap.store import Event, Manifest, Store
from fmagap.store.describe import index_bytes
from fmagap.store.writer import Writer
from fmagap.warmup import compile_kernels

from .assembly import Assembly, tracked
from .cluster import open_scheduler
from .report import Progress, Report
from .scheduling import Scheduler, Task
from .settings import PathLike, Settings, as_names
from .workers import Needs

log = logging.getLogger("fmagap")

# A function of fmagap.inputs that stages a file, and that file.
Reading = tuple[Callable[..., Any], str]

_TASKS_A_THREAD = 16


@dataclass(frozen=True)
class Run:
    writer: Writer
    scheduler: Scheduler
    progress: Progress | None

    def stage(
        self, readings: Sequence[Reading], options: Options
    ) -> tuple[StagedReference | None, list[StagedCalls]]:
        """Read each file into the work area. Returns the reference, if any, and the calls."""
        place = str if self.scheduler.in_process else os.path.abspath
        calls = [
            partial(function, place(path), self.writer.work, f"input{number}", options)
            for number, (function, path) in enumerate(readings)
        ]
        # Hundreds of small files would spend longer in the scheduler than being read.
        count = min(len(calls), _TASKS_A_THREAD * max(self.scheduler.threads, 1))
        tasks = [
            Task(
                first,
                partial(_call_each, calls[first::count]),
                f"reading {readings[first][1]}",
                weight=os.path.getsize(readings[first][1]),
            )
            for first in range(count)
        ]
        summaries: list[Any] = [None] * len(calls)
        for first, results in tracked("reading", self.progress, count, self.scheduler.run(tasks)):
            summaries[first::count] = results
        if readings[0][0] is stage_alignment:
            summaries = list(summaries[0])
        if isinstance(summaries[0], StagedReference):
            return summaries[0], summaries[1:]
        return None, summaries


@contextmanager
def running(
    writer: Writer,
    inputs: Sequence[str],
    client: Client | None,
    settings: Settings,
    progress: Progress | None,
) -> Iterator[Run]:
    compile_kernels()
    sizes = {os.path.abspath(path): os.path.getsize(path) for path in inputs}
    with open_scheduler(client, settings, Needs(writer.store, writer.work, sizes)) as scheduler:
        if not scheduler.in_process:
            for path in inputs:
                if not os.path.isfile(path) or path.startswith(("/dev/", "/proc/")):
                    raise InputError(f"{path} is a pipe, which a cluster's workers cannot read")
        yield Run(writer, scheduler, progress)


def input_paths(paths: PathLike | Sequence[PathLike]) -> list[str]:
    """Check the files before anything is made or started."""
    checked = [os.fspath(path) for path in as_names(paths)]
    if not checked:
        raise InputError("no file of calls was given")
    for path in checked:
        try:
            mode = os.stat(path).st_mode
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if stat.S_ISDIR(mode):
            raise InputError(f"cannot read {path}: it is a folder")
    return checked


def reading_options(settings: Settings) -> Options:
    return Options(
        samples=settings.samples,
        contigs=settings.contigs,
        ploidy=read_ploidy(settings.ploidy) if settings.ploidy else (),
        strict=settings.strict,
        pass_only=settings.pass_only,
        skip_ref_mismatches=settings.skip_ref_mismatches,
        reference_name=settings.reference_name,
    )


def warn_about(cohort: Cohort) -> None:
    for warning in cohort.warnings:
        log.warning("%s", warning)


def new_event(action: str, count: int, samples: Sequence[str] = ()) -> Event:
    return Event(action, datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), count, tuple(samples))


def make_report(
    store: Store,
    manifest: Manifest,
    started: float,
    assembly: Assembly | None,
    changed: bool,
    added: Sequence[str] = (),
    removed: Sequence[str] = (),
) -> Report:
    skips = assembly.new_skips() if assembly else Skips()
    if "unphased" in skips.counts:
        log.warning(UNPHASED_WARNING)
    tasks = assembly.reports() if assembly else ()
    return Report(
        index=store.location,
        changed=changed or not all(task.reused for task in tasks),
        added=tuple(added),
        removed=tuple(removed),
        samples=len(manifest.samples),
        haplotypes=sum(sample.ploidy for sample in manifest.samples),
        contigs=len(manifest.contigs),
        bases=sum(contig.length for contig in manifest.contigs),
        batches=len(manifest.batches),
        shards=len(manifest.shards),
        rows=sum(shard.rows for shard in manifest.shards),
        bytes=index_bytes(manifest),
        skips=skips.summary(),
        tasks=tasks,
        seconds=time.perf_counter() - started,
    )


def _call_each(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]
