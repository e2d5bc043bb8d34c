"""Starting or joining a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Worker

from fmagap.errors import InputError

from .scheduling import ClusterError, Scheduler
from .settings import Settings
from .workers import Needs

_CONNECT_SECONDS = 10

# Dask would serve its status pages on port 8787 of every interface.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
_LEAN = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.diagnostics.nvml": False,
    # The one worker cannot die alone, however long a laptop sleeps.
    "distributed.scheduler.worker-ttl": None,
}


class _PromptWorker(Worker):
    """Does not wait for a running kernel when it closes, so Ctrl-C takes effect at once."""

    async def close(self, *arguments: Any, **options: Any) -> Any:
        return await super().close(*arguments, **{**options, "executor_wait": False})


@contextmanager
def local_client(threads: int | None = None) -> Iterator[Client]:
    """A cluster inside this process, on loopback.

    The kernels release the GIL, so threads work in parallel. Unlike processes they start at once,
    share the loaded kernels, never import the user's script, and cannot outlive a kill.
    """
    with dask.config.set(_LEAN):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=threads or CPU_COUNT,
            processes=False,
            worker_class=_PromptWorker,
            protocol="tcp://",
            host="127.0.0.1",
            memory_limit=0,  # tasks are admitted by their memory, so Dask need not pause them
            silence_logs=logging.CRITICAL,
            dashboard_address=None,
            scheduler_kwargs=NO_DASHBOARD,
        )
    with cluster, _closing(Client(cluster, set_as_default=False)) as client:
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    try:
        with warnings.catch_warnings():  # the workers' versions get a check of their own
            warnings.simplefilter("ignore")
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {address}: {one_line(error)}"
        ) from error
    with _closing(client):
        yield client


@contextmanager
def open_scheduler(client: Client | None, settings: Settings, needs: Needs) -> Iterator[Scheduler]:
    """Run tasks on `client`, or else on the cluster that the settings describe."""
    with ExitStack() as stack:
        own_process = False
        if client is None and settings.scheduler:
            client = stack.enter_context(remote_client(settings.scheduler))
        elif client is None and settings.slurm is not None:
            cluster = stack.enter_context(_slurm_jobs(settings.slurm, settings.workers or 1))
            client = stack.enter_context(_closing(Client(cluster, set_as_default=False)))
        elif client is None:
            client, own_process = stack.enter_context(local_client(settings.workers)), True
        yield Scheduler(client, settings, None if own_process else needs)


def _slurm_jobs(options: Mapping[str, Any], jobs: int) -> AbstractContextManager[Any]:
    try:
        from .slurm import slurm_jobs
    except ModuleNotFoundError:
        raise InputError("SLURM needs dask-jobqueue; install fmagap with its slurm extra") from None
    return slurm_jobs(options, jobs)


@contextmanager
def _closing(client: Client) -> Iterator[Client]:
    """`with client` would also make it the default of the user's own Dask code."""
    try:
        yield client
    finally:
        client.close()


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__
