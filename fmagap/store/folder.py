"""An index in a folder of a local or shared file system."""

import errno
import fcntl
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import StoreError
from .backends import LOCK, WORK, Lock

log = logging.getLogger("fmagap")

_NO_FILE = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class FolderStore:
    def __init__(self, location: str) -> None:
        self.location = location
        self.root = Path(os.path.realpath(os.path.expanduser(location)))
        self.url = str(self.root)

    def get(self, key: str) -> bytes | None:
        with self._explained("read", key):
            try:
                return (self.root / key).read_bytes()
            except _NO_FILE:
                return None

    def put(self, key: str, data: bytes, *, durable: bool = True) -> None:
        # A kill leaves half-written files in the work area alone. It also stops the tasks of a
        # writer that gave up: their work area is gone.
        partial = self.root / WORK / f"{os.urandom(12).hex()}.partial"
        path = self.root / key
        with self._explained("write", key):
            with open(partial, "wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            if not key.startswith(WORK):
                path.parent.mkdir(parents=True, exist_ok=True)
            os.replace(partial, path)

    def flush(self, folders: list[str]) -> None:
        for folder in folders:
            with self._explained("write", folder):
                _sync_folder(self.root / folder)

    def swap(self, key: str, old: bytes | None, new: bytes) -> bool:
        if self.get(key) != old:  # the lock keeps it from changing after this
            return False
        self.put(key, new)
        self.flush([""])
        return True

    def children(self, folder: str = "") -> list[str]:
        with self._explained("read", folder):
            try:
                return sorted(os.listdir(self.root / folder))
            except _NO_FILE:
                return []

    def delete(self, key: str) -> None:
        path = self.root / key
        with self._explained("delete", key):
            if path.is_symlink() or not path.is_dir():
                path.unlink(missing_ok=True)
                return
            for _ in range(10):  # a task that was given up may still be adding files
                shutil.rmtree(path, ignore_errors=True)
                if not path.exists():
                    return
            shutil.rmtree(path)

    def start_work(self) -> None:
        self.delete(WORK)
        with self._explained("write", WORK):
            (self.root / WORK).mkdir()

    @contextmanager
    def lock(self) -> Iterator[Lock]:
        if self.root.exists() and not self.root.is_dir():
            raise StoreError(f"{self.location} is a file, and an index is a folder")
        made = [folder for folder in (self.root, *self.root.parents) if not folder.exists()]
        with self._explained("write", ""):
            handle = self._take_lock()
        try:
            for folder in made:
                _sync_folder(folder.parent)
            yield _HeldUntilExit()
        finally:
            with suppress(OSError):
                (self.root / LOCK).unlink()
                for folder in made:
                    folder.rmdir()  # succeeds only if the writer left nothing
            os.close(handle)

    def _take_lock(self) -> int:
        while True:
            self.root.mkdir(parents=True, exist_ok=True)
            handle = os.open(self.root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    os.close(handle)
                    raise StoreError(
                        f"another process is writing to {self.location}; try again when it ends"
                    ) from None
                log.warning(
                    "%s: this file system has no locks; run one writer at a time", self.location
                )
            # The last holder unlinks the file as it leaves, and a lock on that file stops nobody.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(handle), os.stat(self.root / LOCK)):
                    return handle
            os.close(handle)

    @contextmanager
    def _explained(self, verb: str, key: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = self.location if key.startswith(WORK) else Path(self.location, key)
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "; make room, then run the same command to resume" if full else ""
            raise StoreError(f"cannot {verb} {place}: {error.strerror}{remedy}") from error


class _HeldUntilExit:
    def confirm(self) -> None:
        """The kernel never takes a lock from a living process."""


def _sync_folder(path: Path) -> None:
    try:
        handle = os.open(path, os.O_RDONLY)
    except PermissionError:  # a parent that may be written but not listed
        return
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(handle)
