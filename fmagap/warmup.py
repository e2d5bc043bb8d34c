"""Compile the kernels that building needs, once, before any worker would."""

import numpy as np

from .alignment import Alignment, Edits
from .alphabet import CODE_OF_BYTE, END, START
from .jit import cache_folder


def compile_kernels() -> None:
    """Build a tiny shard, unless the cache shows that this has been done."""
    folder = cache_folder()
    if folder and (folder / "compiled").exists():
        return
    from . import inputs
    from .construct import build_shard, predict_rows
    from .query.recover import recover
    from .store import codec

    inputs.compile_kernels()
    alignment = _tiny_alignment()
    predict_rows(alignment)
    recover(codec.decode(codec.encode(build_shard(alignment)).__getitem__))
    if folder:
        (folder / "compiled").touch()


def _tiny_alignment() -> Alignment:
    text = np.array([START, *CODE_OF_BYTE[list(b"CCTCAAACC")], END], np.uint8)
    starts, offsets = np.array([5]), np.array([0, 1])
    edits = Edits(starts, starts + 1, offsets, text[1:2].copy(), np.array([[0b10]], np.uint64))
    return Alignment(text, np.array([len(text) - 2]), edits, np.array([[0b11]], np.uint64), 2)
