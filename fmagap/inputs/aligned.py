"""An aligned FASTA: the first row is the reference, and each other row is one haplotype."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from ..alignment import Edits
from ..errors import InputError
from . import blobs
from .edits import EditMerger, Replacements, canonical, keep_haplotypes, no_edits
from .fasta import GAP, fasta_pieces
from .files import FilePath, shown_path
from .reference import stage_contigs
from .staged import CalledContig, Options, Scratch, StagedCalls, StagedReference


def stage_alignment(
    path: FilePath, scratch: Scratch, key: str, options: Options
) -> tuple[StagedReference, StagedCalls]:
    file, rows = shown_path(path), _rows(path)
    contig, first_row = next(rows)
    bases = first_row[first_row != GAP]
    reference = stage_contigs([(contig, bases.tobytes())], file, scratch, key, None)
    gap_columns = np.flatnonzero(first_row == GAP)
    chosen = None if options.samples is None else set(options.samples)
    names: list[str] = []
    digest = hashlib.sha256()
    for number in itertools.count():
        merger = EditMerger()
        for name, row in itertools.islice(rows, blobs.SLICE_SAMPLES):
            names.append(name)
            wanted = chosen is None or name in chosen
            merger.add(_edits_of(row, first_row, gap_columns, bases) if wanted else no_edits(2), 2)
        if len(names) <= number * blobs.SLICE_SAMPLES:
            break
        digest.update(blobs.put_arrays(scratch, f"{key}-e{number}", merger.finish()))
    digest.update(json.dumps(names).encode())
    contigs, haploid = [CalledContig(contig, 0, 1, len(bases), 0, [])], "01" * len(names)
    return reference, StagedCalls(file, key, names, contigs, [haploid], digest.hexdigest(), True)


def read_aligned_edits(scratch: Scratch, calls: StagedCalls, wanted: np.ndarray) -> Edits:
    """The edits of the rows that `wanted` marks."""
    merger = EditMerger()
    for number, first in enumerate(range(0, len(wanted), blobs.SLICE_SAMPLES)):
        keep = np.concatenate(([True], wanted[first : first + blobs.SLICE_SAMPLES]))
        if keep[1:].any():
            edits = Edits(*blobs.get_arrays(scratch, f"{calls.key}-e{number}"))
            merger.add(keep_haplotypes(edits, keep), int(keep.sum()))
    return merger.finish()


def _rows(path: FilePath) -> Iterator[tuple[str, np.ndarray]]:
    first_name, columns = None, 0
    for name, pieces in itertools.groupby(fasta_pieces(path, gaps=True), itemgetter(0)):
        row = np.frombuffer(b"".join(map(itemgetter(1), pieces)), np.uint8)
        if first_name is None:
            first_name, columns = name, len(row)
        if len(row) != columns:
            raise InputError(
                f"{shown_path(path)}: the rows differ in length: {name!r} has {len(row):,} "
                f"columns, and {first_name!r} has {columns:,}"
            )
        yield name, row


def _edits_of(
    row: np.ndarray, first_row: np.ndarray, gap_columns: np.ndarray, bases: np.ndarray
) -> Edits:
    """One edit for each run of differing columns. A gap in both rows does not end a run."""
    columns = np.flatnonzero(row != first_row)
    if not len(columns):
        return no_edits(2)
    starts = columns - np.searchsorted(gap_columns, columns)
    ends = starts + (first_row[columns] != GAP)
    bounds = np.concatenate(([0], 1 + np.flatnonzero(starts[1:] > ends[:-1]), [len(columns)]))
    starts, ends = starts[bounds[:-1]], ends[bounds[1:] - 1]
    is_base = row[columns] != GAP
    letters = row[columns[is_base]]
    offsets = np.concatenate(([0], np.cumsum(is_base)))[bounds]
    lengths = np.diff(offsets)
    carriers = np.full((len(starts), 1), 0b10, np.uint64)
    # `A-` over `-A` differs in both columns, and changes nothing.
    for run in np.flatnonzero((lengths == ends - starts) & (lengths < np.diff(bounds))):
        if np.array_equal(letters[offsets[run] : offsets[run + 1]], bases[starts[run] : ends[run]]):
            carriers[run] = 0
    replacements = Replacements(starts + 1, ends + 1, offsets[:-1], lengths, letters)
    return canonical(replacements, carriers, 2)
