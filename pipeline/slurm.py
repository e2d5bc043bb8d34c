"""Workers as SLURM jobs, through dask-jobqueue."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed.core import Status

from fmagap.errors import InputError

from .cluster import NO_DASHBOARD, one_line
from .scheduling import ClusterError

_RESUBMIT_SECONDS = 10.0


class _Job(SLURMJob):
    """Keeps a refusal, which Dask would only log, and then wait for the job for ever."""

    refusal: Exception | None = None

    async def start(self) -> None:
        try:
            await super().start()
        except (OSError, RuntimeError, ValueError) as error:
            self.refusal, self.status = error, Status.closed


def slurm_cluster(options: Mapping[str, Any]) -> SLURMCluster:
    """A scheduler that has submitted no job yet."""
    scheduler = {**NO_DASHBOARD, **options.get("scheduler_options", {})}
    if not {"host", "interface"} & scheduler.keys() and "interface" not in options:
        raise InputError(
            "[cluster.slurm] must say where the scheduler listens for its workers: "
            "set interface, or scheduler_options.host"
        )
    try:
        return SLURMCluster(**{**options, "scheduler_options": scheduler, "job_cls": _Job})
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"[cluster.slurm]: {one_line(error)}") from error


@contextmanager
def slurm_jobs(options: Mapping[str, Any], jobs: int) -> Iterator[SLURMCluster]:
    """Keep this many jobs submitted, replacing those that are pre-empted or run out of time."""
    ended = threading.Event()

    def resubmit() -> None:
        while not ended.wait(_RESUBMIT_SECONDS):
            cluster.scale(jobs=jobs)

    async def submitted() -> list[_Job]:
        await cluster
        return list(cluster.workers.values())

    with slurm_cluster(options) as cluster:
        cluster.scale(jobs=jobs)
        refusals = [job.refusal for job in cluster.sync(submitted) if job.refusal]
        if refusals:
            raise ClusterError(f"cannot submit SLURM jobs: {one_line(refusals[0])}")
        keeper = threading.Thread(target=resubmit, name="fmagap-slurm", daemon=True)
        keeper.start()
        try:
            yield cluster
        finally:
            ended.set()
            keeper.join()
