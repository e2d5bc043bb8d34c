"""Changing an index, so that a stop at any moment leaves the old version or the new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ..errors import DamagedIndexError, FmagapError, InputError, StoreError
from .backends import WORK, Lock, Store
from .manifest import Manifest, dump_manifest, parse_manifest, sha256
from .root import (
    GROUP_DOCUMENT,
    GROUP_KEYS,
    MANIFEST,
    SHARDS,
    UNFINISHED,
    UNFINISHED_TEXT,
    NotAnIndexError,
    damaged_group_files,
    is_unfinished,
    load_manifest,
)

# Tells a rerun that its commit went through, and only the cleaning up is left.
_COMMITTING = f"{WORK}/committing"


@dataclass(frozen=True)
class WorkArea:
    """One run's temporary files, which all its workers share."""

    store: Store
    run: str

    def put(self, key: str, data: bytes) -> None:
        self.store.put(f"{WORK}/{self.run}-{key}", data, durable=False)

    def get(self, key: str) -> bytes:
        data = self.store.get(f"{WORK}/{self.run}-{key}")
        if data is None:
            raise StoreError(f"{self.store.location}: this run's temporary files are gone")
        return data

    def confirm(self) -> None:
        """Raise StoreError if the run is over, as it is for a task that outlives its client."""
        self.get("alive")


class Writer:
    def __init__(self, store: Store, lock: Lock, request: str, create: bool) -> None:
        self.store, self._lock, self._request = store, lock, request
        self.work = WorkArea(store, os.urandom(8).hex())
        self._stored = store.get(MANIFEST)
        self.old, self.damage = _inspect(store, self._stored, create)
        self.first_build = self.old is None and self.damage is None
        self.shards_at_start = self._shard_names()
        self.already_committed = bool(
            self._stored and store.get(_COMMITTING) == self._receipt(self._stored)
        )

    def start(self) -> None:
        marker = self.store.get(_COMMITTING)
        if self.old and marker and marker.startswith(sha256(self._stored or b"").encode()):
            self._sweep(self.old)
        self.store.start_work()
        self.work.put("alive", b"")
        if self.first_build:
            self.store.put(UNFINISHED, UNFINISHED_TEXT)
            self.store.flush([""])

    def commit(self, manifest: Manifest) -> tuple[Manifest, bool]:
        """Make this the index. Returns it as stored, and whether any file had to be written."""
        data = dump_manifest(manifest)
        missing = damaged_group_files(self.store)
        self._lock.confirm()
        for key in missing:
            self.store.put(key, GROUP_DOCUMENT)
        self.store.flush([SHARDS, ""])
        changed = data != self._stored
        if changed:
            self.store.put(_COMMITTING, self._receipt(data), durable=False)
            if not self.store.swap(MANIFEST, self._stored, data):
                raise StoreError(f"another process changed {self.store.location} meanwhile; retry")
            self.first_build = False
        self._sweep(manifest)
        self.store.delete(WORK)
        return parse_manifest(data), changed or bool(missing)

    def give_up(self, error: BaseException) -> None:
        """Keep the finished shards for a rerun, unless the input was at fault."""
        self._lock.confirm()
        if self.store.get(MANIFEST) != self._stored:
            return  # committed after all; the work area tells the next writer to clean up
        self.store.delete(WORK)
        if isinstance(error, InputError):
            listed = {shard.name for shard in self.old.shards} if self.old else set()
            for name in self._shard_names() - self.shards_at_start - listed:
                self.store.delete(f"{SHARDS}/{name}")
        if self.first_build and not self._shard_names():
            for key in (*GROUP_KEYS, SHARDS, UNFINISHED):
                self.store.delete(key)

    def _sweep(self, manifest: Manifest) -> None:
        for name in self._shard_names() - {shard.name for shard in manifest.shards}:
            self._lock.confirm()
            self.store.delete(f"{SHARDS}/{name}")
        self.store.delete(UNFINISHED)
        self.store.flush([SHARDS, ""])

    def _shard_names(self) -> set[str]:
        return set(self.store.children(SHARDS)) - {"zarr.json"}

    def _receipt(self, manifest: bytes) -> bytes:
        return f"{sha256(manifest)} {sha256(os.fsencode(self._request))}".encode()


@contextmanager
def writing(store: Store, request: str, *, create: bool = False) -> Iterator[Writer]:
    """Be the index's one writer. `request` spells the command, so that a rerun is recognised.

    Without `create`, the index must have a sound manifest.
    """
    _inspect(store, store.get(MANIFEST), create)  # put no lock in what is not ours
    with store.lock() as lock:
        writer = Writer(store, lock, request, create)
        try:
            writer.start()
            yield writer
        except BaseException as error:
            with suppress(FmagapError):
                writer.give_up(error)
            raise


def _inspect(
    store: Store, stored: bytes | None, create: bool
) -> tuple[Manifest | None, DamagedIndexError | None]:
    if create and stored is None and is_unfinished(store):
        return None, None
    try:
        return load_manifest(store, stored), None
    except DamagedIndexError as damage:
        if create:
            return None, damage
        raise
    except NotAnIndexError as error:
        if create:
            raise StoreError(f"{error} and is not empty, so it is left alone") from None
        raise
