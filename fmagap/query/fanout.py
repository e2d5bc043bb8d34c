"""Keep shards loaded, and run jobs on them."""

import os
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import Protocol, TypeVar

from ..store import Manifest, Store, read_array
from ..store.codec import decode
from .gaps import Gaps
from .loaded import LoadedShard

Item = TypeVar("Item")
Result = TypeVar("Result")

_BYTES_A_ROW = 2
_BYTES_AN_EDIT = 64  # for a shard of which only the gap information is loaded


class Executor(Protocol):
    def map(self, jobs: Sequence[tuple[int, Callable[[LoadedShard], Result]]]) -> list[Result]:
        """Run each job on the shard with that number. The results are in the jobs' order."""

    def close(self) -> None: ...


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ShardCache:
    """Drops the least recently used shards to stay within a limit. One always stays."""

    def __init__(self, store: Store, manifest: Manifest, memory_limit: int | None) -> None:
        self._store, self._manifest = store, manifest
        self._limit = memory_limit or float("inf")
        self._shards: OrderedDict[int, LoadedShard] = OrderedDict()
        self._reserved: dict[int, int] = {}
        self._lock = threading.Lock()
        sizes = [_BYTES_A_ROW * shard.rows for shard in manifest.shards]
        self.holds_all = sum(sizes) <= self._limit
        self.most_at_once = max(1, int(min(len(sizes), self._limit / max(sizes))))

    def get(self, number: int) -> LoadedShard:
        return self._get(number, _BYTES_A_ROW * self._manifest.shards[number].rows)

    def gaps(self, number: int) -> Gaps:
        return self._get(number, _BYTES_AN_EDIT * self._manifest.shards[number].edits).gaps

    def __contains__(self, number: int) -> bool:
        return number in self._shards

    @property
    def bytes(self) -> int:
        return sum(shard.bytes for shard in list(self._shards.values()))

    def clear(self) -> None:
        with self._lock:
            self._shards.clear()
            self._reserved.clear()

    def _get(self, number: int, size: int) -> LoadedShard:
        with self._lock:
            if number not in self._shards:
                record = self._manifest.shards[number]
                read = partial(read_array, self._store, self._manifest, record)
                self._shards[number] = LoadedShard(decode(read, record.name), record.name)
            self._shards.move_to_end(number)
            if size > self._reserved.get(number, -1):
                self._reserved[number] = size
                while len(self._shards) > 1 and sum(self._reserved.values()) > self._limit:
                    del self._reserved[self._shards.popitem(last=False)[0]]
            return self._shards[number]


class ThreadExecutor:
    def __init__(self, cache: ShardCache, threads: int) -> None:
        self._cache = cache
        threads = min(threads, cache.most_at_once)
        self._pool = ThreadPoolExecutor(threads, "fmagap") if threads > 1 else None

    def map(self, jobs: Sequence[tuple[int, Callable[[LoadedShard], Result]]]) -> list[Result]:
        def run(place: int) -> Result:
            number, job = jobs[place]
            return job(self._cache.get(number))

        # Loaded shards go first, or each would be dropped just before its turn.
        order = sorted(range(len(jobs)), key=lambda place: jobs[place][0] not in self._cache)
        mapper = self._pool.map if self._pool and len(jobs) > 1 else map
        results = dict(zip(order, mapper(run, order), strict=True))
        return [results[place] for place in range(len(jobs))]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`, on threads that run only a little ahead of the caller."""
    items = iter(items)
    first = list(islice(items, 2 if threads > 1 else 0))
    if len(first) < 2:
        yield from map(function, chain(first, items))
        return
    pool = ThreadPoolExecutor(threads, "fmagap")
    pending: deque[Future[Result]] = deque()
    try:
        for item in chain(first, items):
            pending.append(pool.submit(function, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
