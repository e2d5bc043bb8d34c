"""Checking every file of an index against its checksum."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from fmagap.errors import DamagedIndexError, IndexChangedError, StoreError
from fmagap.store import ShardRecord, Store, open_store
from fmagap.store.arrays import shard_faults
from fmagap.store.describe import index_bytes
from fmagap.store.root import MANIFEST, damaged_group_files, load_manifest

from .report import Progress, Verification
from .settings import PathLike

_THREADS = 4


def verify(index: PathLike, *, progress: Progress | None = None) -> Verification:
    """List what is damaged. Raises StoreError if there is no finished index to check."""
    store = open_store(index)
    stored = store.get(MANIFEST)
    try:
        manifest = load_manifest(store, stored)
    except DamagedIndexError as error:
        return Verification(0, 0, (str(error),))
    damage = [f"{key} is missing or altered" for key in damaged_group_files(store)]
    pool = ThreadPoolExecutor(_THREADS)
    try:
        for done, faults in enumerate(pool.map(partial(_faults, store), manifest.shards)):
            if faults:
                more = f", and {len(faults) - 3} more" if len(faults) > 3 else ""
                title = manifest.title(manifest.shards[done])
                damage.append(f"{title} is damaged: {', '.join(faults[:3])}{more}")
            if progress:
                progress("verifying", done + 1, len(manifest.shards))
    finally:
        pool.shutdown(cancel_futures=True)
    if damage and store.get(MANIFEST) != stored:
        raise IndexChangedError(f"{store.location} changed while it was checked; verify it again")
    return Verification(len(manifest.shards), index_bytes(manifest), tuple(damage))


def _faults(store: Store, shard: ShardRecord) -> list[str]:
    try:
        return shard_faults(store, shard)
    except StoreError as error:  # a bad sector must not hide the state of the other shards
        return [str(error)]
