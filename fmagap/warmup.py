"""Compile the kernels once, before any worker would."""

import numpy as np

from .alignment import Alignment, Edits
from .alphabet import CODE_OF_BYTE, END, START
from .jit import cache_folder
from .shard import Shard


def compile_kernels() -> None:
    """Build and search a tiny shard, unless the cache shows that this has been done."""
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
    shard = codec.decode(codec.encode(build_shard(alignment)).__getitem__)
    recover(shard)
    if folder:  # without a cache, what this process will not use is not worth compiling
        _search(shard)
        (folder / "compiled").touch()


def _tiny_alignment() -> Alignment:
    text = np.array([START, *CODE_OF_BYTE[list(b"CCTCAAACC")], END], np.uint8)
    starts, offsets = np.array([5]), np.array([0, 1])
    edits = Edits(starts, starts + 1, offsets, text[1:2].copy(), np.array([[0b10]], np.uint64))
    return Alignment(text, np.array([len(text) - 2]), edits, np.array([[0b11]], np.uint64), 2)


def _search(shard: Shard) -> None:
    from .cohort import Contig, Sample
    from .query import catalog, gaps, jobs, loaded, merge, request, sites
    from .store import Batch, Manifest, ShardRecord

    contigs, batches = (Contig("1", 9),), (Batch((Sample("1", 1),)),)
    records = (ShardRecord("1", 0, 0, 0, 0, 0, "", {}),)
    names = catalog.Catalog(Manifest("0", False, contigs, (range(1),), batches, records, {}, ()))
    opened, scope = loaded.LoadedShard(shard), jobs.Scope(0, shard.sets.everyone)
    opened.spell(1, gaps.lift(opened.gaps, 1, 0, 0), 5)
    for mismatches in (0, 1):
        (search,) = request.searches(["CTC"], request.Options(True, mismatches, False), 1)
        jobs.Count(search, scope)(opened)
    _, found = jobs.FindSites(search, scope, np.inf)(opened)
    merged = merge.merge(names, search, [(0, found)] if found else [])
    merged.carrier_sets()
    merged.write_hits(lambda _: opened.gaps, sites.empty_hits(merged.hit_total))
