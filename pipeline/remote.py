"""Searching on a cluster: each shard stays loaded on one worker, and patterns travel to it."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from distributed import Client

from fmagap.errors import IndexChangedError
from fmagap.query.fanout import ShardCache
from fmagap.query.index import Index
from fmagap.store import Manifest, Store, read_manifest

from .cluster import remote_client
from .scheduling import Scheduler, Task
from .settings import PathLike, Settings
from .workers import Needs

Result = TypeVar("Result")

# A client that was killed never releases its shards. If it was only idle, they load again.
_IDLE_SECONDS = 600

_caches: dict[str, tuple[ShardCache, float]] = {}  # on a worker, with the time of the last use
_caches_lock = threading.Lock()


def connect(
    index: PathLike,
    scheduler: str | Client,
    *,
    threads: int | None = None,
    memory_limit: int | str | None = None,
) -> Index:
    """Open an index whose searches run on the workers of a Dask cluster.

    `memory_limit` bounds the shards that stay loaded on each worker.
    """
    settings = Settings().override({"memory_limit": memory_limit})
    executor = partial(_ClusterExecutor, scheduler, settings)
    return Index(index, threads=threads, memory_limit=memory_limit, executor=executor)


@dataclass(frozen=True)
class _Reader:
    """One open index, as its workers know it."""

    token: str
    store: Store
    checksum: str
    memory_limit: int

    def run(self, shard: int, job: Callable[[Any], Result]) -> Result:
        return job(self._cache().get(shard))

    def release(self) -> None:
        with _caches_lock:
            _caches.pop(self.token, None)

    def _cache(self) -> ShardCache:
        with _caches_lock:
            now = time.monotonic()
            cache = _caches[self.token][0] if self.token in _caches else self._open()
            _caches[self.token] = cache, now
            for token in [t for t, (_, used) in _caches.items() if now - used > _IDLE_SECONDS]:
                del _caches[token]
            return cache

    def _open(self) -> ShardCache:
        manifest = read_manifest(self.store)
        if manifest.checksum != self.checksum:
            raise IndexChangedError(
                f"{self.store.location} has changed since it was opened; open it again"
            )
        return ShardCache(self.store, manifest, self.memory_limit)


class _ClusterExecutor:
    def __init__(
        self, scheduler: str | Client, settings: Settings, store: Store, manifest: Manifest
    ) -> None:
        with ExitStack() as stack:
            if isinstance(scheduler, str):
                scheduler = stack.enter_context(remote_client(scheduler))
            self._scheduler = Scheduler(scheduler, settings, Needs(store))
            self._resources = stack.pop_all()
        self._manifest = manifest
        memory = min(worker.memory for worker in self._scheduler.workers.values())
        self._reader = _Reader(uuid.uuid4().hex, store, manifest.checksum, memory)

    def map(self, jobs: Sequence[tuple[int, Callable[[Any], Result]]]) -> list[Result]:
        tasks = [self._task(number, *job) for number, job in enumerate(jobs)]
        results = dict(self._scheduler.run(tasks))
        return [results[number] for number in range(len(jobs))]

    def close(self) -> None:
        client = self._scheduler.client
        with self._resources, suppress(OSError):  # a lost cluster holds nothing to release
            if client.status == "running":
                client.run(self._reader.release, on_error="ignore")

    def _task(self, number: int, shard: int, job: Callable[[Any], Any]) -> Task:
        record = self._manifest.shards[shard]
        title = f"searching {self._manifest.title(record)}"
        return Task(number, partial(self._reader.run, shard, job), title, 0, record.rows, shard)
