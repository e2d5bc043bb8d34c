"""Handing tasks to Dask's workers: the largest first, and no more at once than fit in memory.

Dask's resource labels must be set when a worker starts, and a task that none can take waits for
ever. So each task is held back here until a worker has room, and is then pinned to that worker.
"""

import asyncio
import logging
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.system import MEMORY_LIMIT

from fmagap.errors import FmagapError, TooLargeError
from fmagap.units import format_bytes
from fmagap.version import VERSION

from .settings import Settings
from .workers import Needs, version_probe

log = logging.getLogger("fmagap")

_POLL_SECONDS = 0.5
_ATTEMPTS = 4
_USABLE = 0.75  # of a worker's memory: Dask pauses it at 80%, and the interpreter needs some
_LOST = object()


class ClusterError(FmagapError):
    """The cluster cannot do the work."""


@dataclass(eq=False)
class Task:
    key: Any  # the caller's
    call: Callable[[], Any]
    title: str  # for messages
    memory: int = 0
    weight: int = 0  # heavier tasks start first
    home: int | None = None  # tasks with the same home go to the same worker while it lives
    losses: int = 0


@dataclass(frozen=True)
class _Worker:
    threads: int
    memory: int


class Scheduler:
    """May be used from many threads. With no `needs`, the workers are threads of this process."""

    def __init__(self, client: Client, settings: Settings, needs: Needs | None) -> None:
        self.client, self._settings, self._needs = client, settings, needs
        self.workers: dict[str, _Worker] = {}
        self.in_process = needs is None
        self._homes: dict[int, str] = {}
        self._lock = threading.RLock()
        self._refreshed = -_POLL_SECONDS
        self._await_worker(0)
        self.memory = max(worker.memory for worker in self.workers.values())  # for one task

    @property
    def threads(self) -> int:
        return sum(worker.threads for worker in self.workers.values())

    @property
    def fair_share(self) -> int:
        """The memory that a task can be given without keeping any thread idle."""
        return min((w.memory // w.threads for w in self.workers.values()), default=0)

    def run(
        self,
        tasks: Iterable[Task],
        wanted: Callable[[Task], bool] = lambda task: True,
        second_try: Callable[[Any, Any], Task | None] = lambda key, result: None,
    ) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result as it ends. Only `wanted` tasks start.

        If `second_try` gives a task for a result, that task is next, in place of the result.
        """
        waiting = sorted(tasks, key=lambda task: -task.weight)
        running: dict[Future, tuple[Task, str]] = {}
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        try:
            while (waiting := list(filter(wanted, waiting))) or running:
                self._refresh()
                waiting = [task for task in waiting if not self._start(task, running, ended)]
                if not running:
                    self._await_worker(min(task.memory for task in waiting))
                    continue
                for future, result in self._outcomes(running, ended):
                    task, address = running.pop(future)
                    if result is _LOST:
                        self._note_loss(task, address, future)
                        waiting.insert(0, task)
                    elif isinstance(result, FmagapError):
                        raise result
                    elif again := second_try(task.key, result):
                        waiting.insert(0, again)
                    else:
                        yield task.key, result
        finally:
            for future in running:
                future.release()

    def _start(
        self, task: Task, running: dict[Future, tuple[Task, str]], ended: queue.SimpleQueue[Future]
    ) -> bool:
        address = self._roomiest(task, running) if task.home is None else self._home_of(task.home)
        if address is None:
            return False
        with self._connected():
            key = f"fmagap-{uuid.uuid4().hex}"
            future = self.client.submit(_Guarded(task.call, task.title), key=key, workers=[address])
        running[future] = task, address
        future.add_done_callback(ended.put)
        return True

    def _roomiest(self, task: Task, running: dict[Future, tuple[Task, str]]) -> str | None:
        if len(running) >= self.threads:
            return None
        workers = self.workers
        threads = {address: worker.threads for address, worker in workers.items()}
        memory = {address: worker.memory for address, worker in workers.items()}
        for other, address in running.values():
            if address in workers:
                threads[address] -= 1
                memory[address] -= other.memory
        free = [a for a in workers if threads[a] > 0 and memory[a] >= task.memory]
        return max(free, key=lambda a: (memory[a], threads[a]), default=None)

    def _home_of(self, home: int) -> str | None:
        with self._lock:
            if self._homes.get(home) not in self.workers and self.workers:
                load = Counter(self._homes.values())
                self._homes[home] = min(self.workers, key=lambda address: load[address])
            return self._homes[home] if self.workers else None

    def _outcomes(
        self, running: dict[Future, tuple[Task, str]], ended: queue.SimpleQueue[Future]
    ) -> Iterator[tuple[Future, Any]]:
        with suppress(queue.Empty):
            ended.get(timeout=_POLL_SECONDS)
        for future, (_, address) in list(running.items()):
            if address not in self.workers:
                yield future, _LOST
            elif future.done():
                yield future, self._result(future, address)

    def _result(self, future: Future, address: str) -> Any:
        # If the worker dies with the result, Dask waits for it to come back and compute it again.
        while address in self.workers:
            with self._connected():
                try:
                    return future.result(timeout=_POLL_SECONDS)
                except KilledWorker:
                    break
                except TimeoutError:
                    self._refresh()
        return _LOST

    def _note_loss(self, task: Task, address: str, future: Future) -> None:
        future.release()
        task.losses += 1
        if task.losses == _ATTEMPTS:
            raise ClusterError(
                f"{_ATTEMPTS} workers died while {task.title}; the likely cause is too little "
                "memory, so lower --memory-limit or give the workers more"
            )
        log.warning("lost the worker %s while %s; trying again", address, task.title)

    def _await_worker(self, memory: int) -> None:
        start = time.monotonic()
        announced = False
        while not any(worker.memory >= memory for worker in self._refresh().values()):
            waited = time.monotonic() - start
            if waited > self._settings.worker_timeout:
                kind = f"worker with {format_bytes(memory)} to spare" if self.workers else "worker"
                raise ClusterError(
                    f"the cluster has had no {kind} for {self._settings.worker_timeout} s; "
                    "start one, or raise worker_timeout"
                )
            if waited > 2 and not announced:
                announced = True
                log.info("waiting for a worker")
            time.sleep(_POLL_SECONDS / 5)

    def _refresh(self) -> dict[str, _Worker]:
        """Forget the workers that have gone, and check those that have come."""
        with self._lock, self._connected():
            if time.monotonic() - self._refreshed >= _POLL_SECONDS:
                listed = self.client.sync(self._identify)["workers"]
                self.workers = {
                    address: self.workers.get(address) or self._measure(listed[address])
                    for address in sorted(listed)
                    if address in self.workers or self._passes(address)
                }
                self._refreshed = time.monotonic()
            return self.workers

    async def _identify(self) -> dict[str, Any]:
        """`Client.scheduler_info` would hide a lost connection behind its last answer."""
        if self.client.scheduler is None:
            raise CancelledError
        return await self.client.scheduler.identity(n_workers=-1)

    def _measure(self, worker: dict[str, Any]) -> _Worker:
        asked, own = self._settings.memory_limit, worker["memory_limit"]
        if not own:
            return _Worker(worker["nthreads"], asked or int(_USABLE * MEMORY_LIMIT))
        return _Worker(worker["nthreads"], min(asked or own, int(_USABLE * own)))

    def _passes(self, address: str) -> bool:
        """False if the worker has gone again. A worker that cannot do the work is an error."""
        if self._needs is None:
            return True
        try:
            version = self.client.run(version_probe(), workers=[address])[address]
            if version == VERSION:
                fault = self.client.run(self._needs.unmet, workers=[address])[address]
            else:
                fault = f"runs fmagap {version}, not {VERSION}" if version else "lacks fmagap"
        except (OSError, KeyError):
            return False
        except (FmagapError, ImportError) as error:
            fault = f"cannot take the work ({error})"
        if fault:
            raise ClusterError(f"the worker {address} {fault}")
        return True

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:
            lost = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
            if lost or self.client.status != "running":
                raise ClusterError("lost the connection to the Dask scheduler") from error
            raise


@dataclass(frozen=True)
class _Guarded:
    """Returns our errors, which Dask would log with a traceback if they were raised."""

    call: Callable[[], Any]
    title: str

    def __call__(self) -> Any:
        try:
            return self.call()
        except FmagapError as error:
            return error
        except MemoryError:
            return TooLargeError(f"ran out of memory while {self.title}; lower --memory-limit")
        except OSError as error:
            return FmagapError(f"failed while {self.title}: {error}")
