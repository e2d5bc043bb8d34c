"""From an alignment to a shard."""

import numpy as np

from ..alignment import MAX_ROWS, Alignment, Edits
from ..shard import BuiltShard, Contigs, StoredEdits
from . import anchors, pool
from .alleles import TooManyRowsError, rank_alleles, spell_alleles
from .reference import Reference, index_reference, rank_suffixes
from .regions import (
    SKIP_LENGTH,
    Regions,
    everyone,
    find_regions,
    find_stretches,
    with_absent_contigs,
)
from .tables import make_tables
from .trie import grow_tries


def build_shard(
    alignment: Alignment,
    sample_rate: int = 32,
    *,
    ranks: np.ndarray | None = None,
    max_rows: int = MAX_ROWS,
    skip_length: int = SKIP_LENGTH,
) -> BuiltShard:
    """Index an alignment. `ranks` is the text's inverse suffix array, if that is at hand.

    Raises `TooManyRowsError`, before it takes their memory, if the rows could pass `max_rows`.
    """
    text, present = alignment.text, everyone(alignment)
    if len(text) > MAX_ROWS:
        raise TooManyRowsError(len(text))
    edits = with_absent_contigs(alignment)
    reference = index_reference(text, rank_suffixes(text) if ranks is None else ranks)
    regions = _anchored_regions(reference, edits, present, max_rows, skip_length)

    alleles = spell_alleles(text, edits, regions, present, max_rows)
    sets = pool.new_pool(present, len(edits.starts) + len(alignment.present) + 2 * len(alleles[0]))
    stored_edits = StoredEdits(
        edits.starts.astype(np.int32),
        edits.ends.astype(np.int32),
        edits.offsets,
        edits.letters,
        pool.number_sets(sets, edits.carriers),
    )
    contigs = Contigs(alignment.contig_lengths, pool.number_sets(sets, alignment.present))
    allele_ranks = rank_alleles(reference, regions, alleles)
    nodes, raw_marks, totals = grow_tries(
        reference, regions, alleles, allele_ranks, sets, sample_rate
    )
    carrier_sets = pool.finish(sets)
    del alleles, allele_ranks, sets

    shape, marks, table = make_tables(
        reference, nodes, raw_marks, alignment.haplotypes, sample_rate
    )
    return BuiltShard(shape, carrier_sets, contigs, stored_edits, marks, table, totals)


def _anchored_regions(
    reference: Reference, edits: Edits, present: np.ndarray, max_rows: int, skip_length: int
) -> Regions:
    stretches = find_stretches(edits, skip_length)
    lengths = anchors.unique_in_reference(reference, stretches)
    regions = find_regions(edits, stretches, lengths)
    alleles = spell_alleles(reference.text, edits, regions, present, max_rows)
    ranks = rank_alleles(reference, regions, alleles)
    lengths = anchors.unique_in_everyone(reference, stretches, lengths, regions, alleles, ranks)
    return find_regions(edits, stretches, lengths)
