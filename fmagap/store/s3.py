"""An index in an S3 bucket. Credentials, region and endpoint come from the AWS_* variables."""

import logging
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

from ..errors import InputError, StoreError
from .backends import LOCK, WORK, Lock

log = logging.getLogger("fmagap")

# A writer renews its lease five times in this span. One that stays the same for so long is dead.
LEASE_SECONDS = 10.0


class S3Store:
    def __init__(self, location: str) -> None:
        self.location = self.url = location
        bucket, _, prefix = location.partition("://")[2].partition("/")
        if not bucket:
            raise InputError(f"{location} names no bucket")
        # Plain HTTP only if the user has named such an endpoint.
        endpoints = [v for k, v in os.environ.items() if k.startswith("AWS_ENDPOINT")]
        with self._explained("open"):
            self._objects = obstore.store.S3Store(
                bucket,
                prefix=prefix.strip("/") or None,
                client_options={
                    "allow_http": any(url.startswith("http://") for url in endpoints),
                    "timeout": timedelta(minutes=10),
                },
                retry_config={"max_retries": 5, "retry_timeout": timedelta(minutes=1)},
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker uses its own credentials; none passes through the scheduler."""
        return S3Store, (self.location,)

    def get(self, key: str) -> bytes | None:
        return self.get_with_tag(key)[0]

    def put(self, key: str, data: bytes, *, durable: bool = True) -> None:
        with self._explained("write"):
            # A killed multipart upload would leave parts that no listing shows.
            self._objects.put(key, data, use_multipart=False)

    def flush(self, folders: list[str]) -> None:
        """An object is durable once it is written."""

    def swap(self, key: str, old: bytes | None, new: bytes) -> bool:
        current, tag = self.get_with_tag(key)
        return current == old and self.put_if(key, tag, new)

    def children(self, folder: str = "") -> list[str]:
        with self._explained("list"):
            listing = self._objects.list_with_delimiter(folder or None)
        paths = [*listing["common_prefixes"], *(entry["path"] for entry in listing["objects"])]
        return sorted({path.rpartition("/")[2] for path in paths if path != folder})

    def delete(self, key: str) -> None:
        with self._explained("delete from"):
            inside = [entry["path"] for entry in self._objects.list(key).collect()]
            self._objects.delete([*inside, key])

    def start_work(self) -> None:
        self.delete(WORK)

    @contextmanager
    def lock(self) -> Iterator[Lock]:
        lease = _Lease(self)
        lease.take()
        try:
            yield lease
        finally:
            lease.release()

    def get_with_tag(self, key: str) -> tuple[bytes | None, str | None]:
        with self._explained("read"):
            try:
                found = self._objects.get(key)
            except FileNotFoundError:
                return None, None
            tag = found.meta["e_tag"]
            return bytes(found.bytes()), tag

    def put_if(self, key: str, tag: str | None, data: bytes) -> bool:
        """Write only if the object still has this tag (None: does not exist)."""
        mode: Any = "create" if tag is None else {"e_tag": tag}
        with self._explained("write"):
            try:
                self._objects.put(key, data, mode=mode, use_multipart=False)
            except (AlreadyExistsError, PreconditionError):
                return self.get(key) == data  # a retried request meets its own first attempt
        return True

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError, ValueError) as error:
            text = str(error).split("\n\nDebug source")[0]
            reply = re.search(r"<Message>(.*?)</Message>", text)
            cause = " ".join((reply[1] if reply else text).split())
            raise StoreError(f"cannot {verb} {self.location}: {cause}") from error


class _Lease:
    """A lock that lapses. It is judged by whether it changes, so no two clocks need agree."""

    def __init__(self, store: S3Store) -> None:
        self._store = store
        self._held: bytes | None = None
        self._renewing = threading.Lock()
        self._released = threading.Event()

    def take(self) -> None:
        seen = self._store.get(LOCK)
        if seen is not None:
            log.info("%s is locked; checking that its writer is alive", self._store.location)
        deadline = time.monotonic() + LEASE_SECONDS
        current = seen
        while current is not None and current == seen and time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 20)
            current = self._store.get(LOCK)
        if current not in (None, seen) or not self._replace(current):
            raise StoreError(
                f"another process is writing to {self._store.location}; try again when it ends"
            )
        threading.Thread(target=self._keep, name="fmagap-lease", daemon=True).start()

    def confirm(self) -> None:
        with self._renewing:
            if self._released.is_set() or not self._replace(self._held):
                raise StoreError(f"another process has taken over writing {self._store.location}")

    def release(self) -> None:
        with self._renewing, suppress(StoreError):
            self._released.set()
            if self._store.get(LOCK) == self._held:
                self._store.delete(LOCK)

    def _replace(self, old: bytes | None) -> bool:
        new = os.urandom(16).hex().encode()
        won = self._store.swap(LOCK, old, new)
        if won:
            self._held = new
        return won

    def _keep(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 5):
            with suppress(StoreError):  # the writer finds out when it next confirms
                self.confirm()
