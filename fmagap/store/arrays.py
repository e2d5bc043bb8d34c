"""A shard's arrays as Zarr v3 files.

The files are read and written here and not through the zarr package, because each is checked
against the manifest before a decompressor sees it, and is decompressed in place.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from ..errors import DamagedIndexError, IndexChangedError, StoreError
from .backends import Store
from .manifest import ArrayRecord, Manifest, ShardRecord, compact_json, parse_shard, sha256
from .root import MANIFEST, REPAIR, SHARDS, group_document, load_manifest

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK_BYTES = 4 << 20
_BLOCK_BYTES = 1 << 20
_LEVEL = 1  # higher levels take several times as long to save 2%
_CRC_BYTES = 4
_THREADS = 8  # for chunks; they mostly wait for the disk or the network
_DTYPES = ("uint8", "uint16", "uint32", "uint64")


class _File:
    """Hashed as it arrives, so on the thread that fetched it."""

    def __init__(self, data: bytes | None) -> None:
        self.data, self.digest = data, hashlib.sha256(data or b"").digest()


def read_array(store: Store, manifest: Manifest, shard: ShardRecord, name: str) -> np.ndarray:
    """One array of a shard, checked against the manifest."""
    from numcodecs import blosc

    record = shard.arrays.get(name)
    if record is None or record.dtype not in _DTYPES:
        raise _unreadable(store, manifest, shard, f"the manifest lacks its array {name}")
    files = _fetch_array(store, shard, name)
    fault = _document_fault(store, shard) or _array_fault(name, record, files)
    if fault:
        raise _unreadable(store, manifest, shard, fault)
    values = np.empty((record.chunks, record.chunk_length), record.dtype)

    def decompress(chunk: int) -> None:
        packed = memoryview(files[1 + chunk].data or b"")[:-_CRC_BYTES]
        if int.from_bytes(packed[4:8], "little") != values[chunk].nbytes:
            raise _unreadable(store, manifest, shard, f"its array {name} has the wrong length")
        blosc.decompress(packed, values[chunk])

    _in_parallel(decompress, range(record.chunks))
    return values.reshape(-1)[: record.length]


def shard_faults(store: Store, shard: ShardRecord) -> list[str]:
    """What is wrong with a shard's files; nothing if each is as it was written."""
    faults = [_document_fault(store, shard)]
    for name, record in shard.arrays.items():
        faults.append(_array_fault(name, record, _fetch_array(store, shard, name)))
    return [fault for fault in faults if fault]


def write_shard(
    store: Store, name: str, arrays: Mapping[str, np.ndarray], rows: int, edits: int
) -> ShardRecord:
    """Store a shard durably. Its own zarr.json goes last, and marks it as finished."""
    folder = f"{SHARDS}/{name}"

    def write(array: str) -> ArrayRecord:
        return _write_array(store, f"{folder}/{array}", arrays[array])

    # Never on the main thread: there, Blosc's own threads order the blocks differently each run.
    with ThreadPoolExecutor(1) as pool:
        records = dict(zip(arrays, pool.map(write, arrays), strict=True))
    store.flush([f"{folder}/{array}" for array in arrays])
    listed = {array: asdict(record) for array, record in records.items()}
    document = _shard_document({"name": name, "rows": rows, "edits": edits, "arrays": listed})
    store.put(f"{folder}/zarr.json", document)
    store.flush([folder, SHARDS])
    return _record_of(document)


def finished_shard(store: Store, name: str) -> ShardRecord | None:
    """The shard of this name, if an earlier run finished it and it is still whole."""
    document = store.get(f"{SHARDS}/{name}/zarr.json")
    try:
        shard = _record_of(document or b"")
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return shard if shard.name == name and not shard_faults(store, shard) else None


def _shard_document(contents: Mapping[str, Any]) -> bytes:
    return group_document({**contents, "checksum": sha256(compact_json(contents))})


def _record_of(document: bytes) -> ShardRecord:
    """The record of a shard that has no place in an index yet."""
    contents = json.loads(document)["attributes"]
    del contents["checksum"]
    if _shard_document(contents) != document:
        raise ValueError("the shard's checksum fails")
    size = len(document) + sum(array["bytes"] for array in contents["arrays"].values())
    place = {"group": 0, "batch": 0, "bytes": size, "digest": sha256(document)}
    return parse_shard(contents | place)


def _write_array(store: Store, folder: str, values: np.ndarray) -> ArrayRecord:
    import google_crc32c
    from numcodecs import blosc

    # Zarr pads the last chunk to full length, so equal chunks waste the least.
    chunks = -(-values.nbytes // CHUNK_BYTES)
    chunk_length = -(-len(values) // chunks) if chunks else 1
    files = {"zarr.json": _array_document(values, chunk_length)}
    for number, start in enumerate(range(0, len(values), chunk_length)):
        chunk = values[start : start + chunk_length]
        chunk = np.pad(chunk, (0, chunk_length - len(chunk)))
        packed = blosc.compress(chunk, b"zstd", _LEVEL, blosc.SHUFFLE, _BLOCK_BYTES)
        files[f"c.{number}"] = packed + google_crc32c.value(packed).to_bytes(_CRC_BYTES, "little")
    _in_parallel(lambda key: store.put(f"{folder}/{key}", files[key]), list(files))
    size = sum(map(len, files.values()))
    digest = _digest(map(_File, files.values()))
    return ArrayRecord(values.dtype.name, len(values), chunk_length, size, digest)


def _array_document(values: np.ndarray, chunk_length: int) -> bytes:
    blosc = {
        "cname": "zstd",
        "clevel": _LEVEL,
        "shuffle": "shuffle",
        "typesize": values.itemsize,
        "blocksize": _BLOCK_BYTES,
    }
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [len(values)],
        "data_type": values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [chunk_length]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": 0,
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": blosc},
            {"name": "crc32c"},
        ],
    }
    return compact_json(document)


def _fetch_array(store: Store, shard: ShardRecord, name: str) -> list[_File]:
    folder = f"{SHARDS}/{shard.name}/{name}"
    files = ["zarr.json", *(f"c.{number}" for number in range(shard.arrays[name].chunks))]
    return _in_parallel(lambda file: _File(store.get(f"{folder}/{file}")), files)


def _digest(files: Iterable[_File]) -> str:
    return sha256(b"".join(file.digest for file in files))


def _array_fault(name: str, record: ArrayRecord, files: list[_File]) -> str | None:
    if any(file.data is None for file in files):
        return f"a file of its array {name} is missing"
    if sum(len(file.data or b"") for file in files) < record.bytes:
        return f"a file of its array {name} is cut short"
    return None if _digest(files) == record.digest else f"its array {name} fails its checksum"


def _document_fault(store: Store, shard: ShardRecord) -> str | None:
    document = store.get(f"{SHARDS}/{shard.name}/zarr.json")
    if document is None:
        return "its zarr.json is missing"
    return None if sha256(document) == shard.digest else "its zarr.json fails its checksum"


def _unreadable(store: Store, manifest: Manifest, shard: ShardRecord, fault: str) -> StoreError:
    """A writer deletes the shards that it has replaced, and that is no damage."""
    try:
        current = load_manifest(store, store.get(MANIFEST))
    except StoreError:
        current = manifest
    if current.checksum != manifest.checksum:
        return IndexChangedError(f"{store.location} has changed since it was opened; open it again")
    return DamagedIndexError(
        f"{store.location}: {manifest.title(shard)} is damaged: {fault}; {REPAIR}"
    )


def _in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) <= 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(_THREADS, len(items))) as pool:
        return list(pool.map(function, items))
