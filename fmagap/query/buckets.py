"""Count the middle of a wide range from the stored totals, so that only its edges are walked."""

import numpy as np

from ..shard import BUCKET_BITS, Totals
from .search import HIGH, LOW, QUERY, Ranges

WIDE = 4 << BUCKET_BITS


def count_middles(
    totals: Totals, found: Ranges, with_reference: bool, strands: int, counts: np.ndarray
) -> Ranges:
    """Add whole buckets, of all their carriers, to the patterns' counts. Give what is left."""
    ranges = found.ranges
    wide = np.flatnonzero(ranges[:, HIGH] - ranges[:, LOW] >= WIDE)
    first = np.searchsorted(totals.rows, ranges[wide, LOW])
    # The last bucket may be short of reference rows, so it is never taken whole.
    end = np.searchsorted(totals.rows[:-1], ranges[wide, HIGH], side="right") - 1
    wide, first, end = (column[first < end] for column in (wide, first, end))
    carriers = totals.carriers[end] - totals.carriers[first]
    if not with_reference:
        carriers -= end - first << BUCKET_BITS
    np.add.at(counts, ranges[wide, QUERY] // strands, carriers)
    tails = ranges[wide]
    ranges[wide, HIGH], tails[:, LOW] = totals.rows[first], totals.rows[end]
    ranges = np.concatenate((ranges, tails))
    return Ranges(ranges[ranges[:, LOW] < ranges[:, HIGH]], found.z_sets)
