"""The files at the top of an index, and what they say about its state."""

import re
from typing import Any

from ..errors import DamagedIndexError, StoreError
from .backends import LOCK, WORK, Store
from .manifest import FORMAT_NAME, FORMAT_VERSION, Manifest, compact_json, parse_manifest, seal_of

MANIFEST = "manifest.json"
SHARDS = "shards"
UNFINISHED = "UNFINISHED"
UNFINISHED_TEXT = b"This fmagap index is unfinished. Run the same build command to resume.\n"

REPAIR = "run the same `fmagap build` again to repair it"

_NO_CONTENTS = {LOCK, WORK, "lost+found", ".DS_Store"}
_OURS = b'"format":"%s"' % FORMAT_NAME.encode()
_VERSION = re.compile(rb'"format_version":\s*(\d{1,9})')


class NotAnIndexError(StoreError):
    """The place holds someone else's files."""


def group_document(attributes: dict[str, Any]) -> bytes:
    return compact_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})


# These two never vary, so each is its own checksum.
GROUP_KEYS = ("zarr.json", f"{SHARDS}/zarr.json")
GROUP_DOCUMENT = group_document({"format": FORMAT_NAME})


def read_manifest(store: Store) -> Manifest:
    """The current version of the index, or the error that says why there is none."""
    manifest = load_manifest(store, store.get(MANIFEST))
    for key in damaged_group_files(store):
        raise DamagedIndexError(
            f"{store.location} is damaged: {key} is missing or altered; {REPAIR}"
        )
    return manifest


def load_manifest(store: Store, data: bytes | None) -> Manifest:
    """Check and parse what `store` has under MANIFEST."""
    if data is None or not (_OURS in data[:200] or has_our_groups(store)):
        raise _no_index(store, data)
    sealed = seal_of(data) is not None
    version = _VERSION.search(data)
    if version and int(version[1]) > FORMAT_VERSION:
        message = (
            f"{store.location} has format version {int(version[1])}, and this fmagap reads up to "
            f"version {FORMAT_VERSION}; upgrade fmagap"
        )
        if sealed:
            raise StoreError(message)
        raise DamagedIndexError(f"{message} (or {MANIFEST} is damaged: its checksum fails)")
    try:
        if not sealed:
            raise ValueError("its checksum fails")
        return parse_manifest(data)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DamagedIndexError(
            f"{store.location} is damaged: {MANIFEST} cannot be trusted ({error}); {REPAIR}"
        ) from None


def damaged_group_files(store: Store) -> list[str]:
    return [key for key in GROUP_KEYS if store.get(key) != GROUP_DOCUMENT]


def has_our_groups(store: Store) -> bool:
    return any(store.get(key) == GROUP_DOCUMENT for key in GROUP_KEYS)


def is_unfinished(store: Store) -> bool:
    """For a store with no manifest: whether it holds no more than a first build's beginnings."""
    return store.get(UNFINISHED) == UNFINISHED_TEXT or set(store.children()) <= _NO_CONTENTS


def _no_index(store: Store, data: bytes | None) -> StoreError:
    if set(store.children()) <= _NO_CONTENTS - {LOCK, WORK}:
        return StoreError(f"there is no index at {store.location}")
    # A first build may have committed since the manifest was looked for.
    if data is None and (is_unfinished(store) or store.get(MANIFEST) is not None):
        return StoreError(
            f"{store.location} is unfinished: its build is still running, or was stopped; "
            "the same `fmagap build` resumes it"
        )
    if has_our_groups(store):
        return DamagedIndexError(f"{store.location} is damaged: {MANIFEST} is missing; {REPAIR}")
    return NotAnIndexError(f"{store.location} is not an fmagap index")
