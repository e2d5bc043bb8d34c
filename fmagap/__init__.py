"""Find a sequence in every haplotype of a cohort, with the FM-index of alignment with gaps."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from .errors import (
    DamagedIndexError,
    FmagapError,
    FmagapWarning,
    IndexChangedError,
    InputError,
    PatternError,
    StoreError,
    TooLargeError,
)
from .version import VERSION as __version__

if TYPE_CHECKING:
    from .query.index import Index
    from .query.results import Hits, Loci, Segment

__all__ = [
    "DamagedIndexError",
    "FmagapError",
    "FmagapWarning",
    "Hits",
    "Index",
    "IndexChangedError",
    "InputError",
    "Loci",
    "PatternError",
    "Segment",
    "StoreError",
    "TooLargeError",
    "__version__",
    "open",
]

# These bring in Numba, which commands that do not search should not wait for.
_LAZY = {"Index": "index", "Hits": "results", "Loci": "results", "Segment": "results"}


def open(
    location: str | os.PathLike[str],
    *,
    threads: int | None = None,
    memory_limit: int | str | None = None,
) -> "Index":
    """Open the index in a folder or at an S3 URL. Shards load when they are first needed.

    `threads` defaults to the number of cores. `memory_limit`, such as `"8GB"`, bounds the shards
    that stay loaded, and defaults to three quarters of the free memory.
    """
    from .query.index import Index

    return Index(location, threads, memory_limit)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fmagap' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fmagap.query.{_LAZY[name]}"), name)
