"""Where an index lives: the few operations that a folder and an object store both offer."""

import os
import re
from contextlib import AbstractContextManager
from typing import Protocol
from urllib.parse import unquote, urlsplit

from ..errors import InputError

# A writer's own files. The names are ours alone, so nothing of a user's is mistaken for them.
WORK = ".fmagap-work"
LOCK = ".fmagap-lock"


class Lock(Protocol):
    def confirm(self) -> None:
        """Raise StoreError if another writer has taken over."""


class Store(Protocol):
    """Keys are relative paths with `/`. A store can be pickled, and used from many threads."""

    location: str  # as the user wrote it, for messages
    url: str  # the same place from any working folder

    def get(self, key: str) -> bytes | None:
        """The file's contents, or None if there is no such file."""

    def put(self, key: str, data: bytes, *, durable: bool = True) -> None:
        """Replace a file in one step. After `flush`, a durable file survives a power cut."""

    def flush(self, folders: list[str]) -> None:
        """Make the names in these folders durable."""

    def swap(self, key: str, old: bytes | None, new: bytes) -> bool:
        """Replace a file durably if it still holds `old`, and say whether it did."""

    def children(self, folder: str = "") -> list[str]:
        """The names of the files and folders directly inside a folder."""

    def delete(self, key: str) -> None:
        """Delete a file, or a folder with all it holds, if it exists."""

    def start_work(self) -> None:
        """Make an empty work area. `put` needs one."""

    def lock(self) -> AbstractContextManager[Lock]:
        """Keep other writers out, or raise StoreError. A dead process holds no lock."""


def open_store(location: str | os.PathLike[str]) -> Store:
    """The store at a path or an S3 URL. Nothing is read or created yet."""
    text = os.fspath(location)
    if not text:
        raise InputError("the index's path is empty")
    scheme = re.match(r"([A-Za-z][A-Za-z0-9+.-]*)://", text)
    if scheme is None or scheme[1].lower() == "file":
        from .folder import FolderStore

        return FolderStore(unquote(urlsplit(text).path) if scheme else text)
    if scheme[1].lower() != "s3":
        raise InputError(f"{text}: an index is a folder or an s3:// URL, not {scheme[0]}")
    try:
        from .s3 import S3Store
    except ModuleNotFoundError as error:
        raise InputError(
            f"{text}: S3 needs the package {error.name}; install fmagap with its s3 extra"
        ) from None
    return S3Store(text)
