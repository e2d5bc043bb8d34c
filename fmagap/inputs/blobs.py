"""Arrays to and from the scratch area, with a checksum, since a resumed build trusts them."""

import hashlib
import json
import math
from collections.abc import Sequence

import numpy as np
from isal import isal_zlib
from numcodecs import zstd

from ..errors import StoreError
from .staged import Scratch

# Carriers are staged for this many samples a blob, so a batch reads little beyond its own.
SLICE_SAMPLES = 256


def put_bytes(scratch: Scratch, key: str, data: bytes | memoryview) -> None:
    scratch.put(key, b"".join([data, isal_zlib.crc32(data).to_bytes(4)]))


def get_bytes(scratch: Scratch, key: str) -> memoryview:
    blob = memoryview(scratch.get(key))
    if len(blob) <= 4 or isal_zlib.crc32(blob[:-4]).to_bytes(4) != blob[-4:]:
        raise StoreError(f"the staged input {key} is damaged")
    return blob[:-4]


def put_arrays(scratch: Scratch, key: str, arrays: Sequence[np.ndarray]) -> bytes:
    """Returns a digest of the arrays."""
    # Not np.save: its reader parses Python, which is slow, and not thread-safe in some versions.
    layout = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode()
    data = zstd.compress(b"".join([layout, b"\n", *(array.tobytes() for array in arrays)]), 1)
    put_bytes(scratch, key, data)
    return hashlib.sha256(data).digest()


def get_arrays(scratch: Scratch, key: str) -> list[np.ndarray]:
    data = zstd.decompress(get_bytes(scratch, key))
    at, arrays = data.index(b"\n") + 1, []
    for dtype, shape in json.loads(data[:at]):
        arrays.append(np.frombuffer(data, dtype, math.prod(shape), at).reshape(shape).copy())
        at += arrays[-1].nbytes
    return arrays
