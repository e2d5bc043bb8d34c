"""An index at rest: Zarr shards under one manifest. Only this package knows the format."""

from .arrays import read_array
from .backends import Store, open_store
from .describe import describe
from .manifest import FORMAT_VERSION, ArrayRecord, Batch, Event, Manifest, ShardRecord
from .root import read_manifest

__all__ = [
    "FORMAT_VERSION",
    "ArrayRecord",
    "Batch",
    "Event",
    "Manifest",
    "ShardRecord",
    "Store",
    "describe",
    "open_store",
    "read_array",
    "read_manifest",
]
