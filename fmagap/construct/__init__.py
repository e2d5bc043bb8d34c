"""Edits to anchors, to rows, to a shard's tables. Nothing here touches a file."""

from .alleles import TooManyRowsError
from .build import build_shard
from .predict import build_memory, predict_rows

__all__ = ["TooManyRowsError", "build_memory", "build_shard", "predict_rows"]
