"""Cut the text into common and varying stretches, and those into shared and variable regions."""

from typing import NamedTuple

import numpy as np

from ..alignment import Alignment, Edits, contig_starts

# An edit this long or longer skips the regions it covers, and leaves them shared by the others.
SKIP_LENGTH = 50


class Stretches(NamedTuple):
    """The varying stretches (Δ), each with the common stretch (alpha) that comes before it."""

    common_starts: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


class Regions(NamedTuple):
    """The variable regions (ps-regions), in text positions. Shared regions lie between them."""

    starts: np.ndarray  # of the anchor; only the first region can lack one
    anchor_ends: np.ndarray
    ends: np.ndarray
    first_edits: np.ndarray  # one more than the regions


def everyone(alignment: Alignment) -> np.ndarray:
    return np.bitwise_or.reduce(alignment.present, axis=0)


def with_absent_contigs(alignment: Alignment) -> Edits:
    """The edits, and a deletion of each contig for the haplotypes that lack it."""
    edits = alignment.edits
    absent = everyone(alignment) & ~alignment.present
    lacked = np.flatnonzero(absent.any(axis=1) & (alignment.contig_lengths > 0))
    if not len(lacked):
        return edits
    starts = contig_starts(alignment.contig_lengths)[lacked]
    ends = starts + alignment.contig_lengths[lacked]
    places = np.searchsorted(edits.starts << 32 | edits.ends, starts << 32 | ends)
    return Edits(
        np.insert(edits.starts, places, starts),
        np.insert(edits.ends, places, ends),
        np.insert(edits.offsets, places, edits.offsets[places]),
        edits.letters,
        np.insert(edits.carriers, places, absent[lacked], axis=0),
    )


def find_stretches(edits: Edits, skip_length: int) -> Stretches:
    """Merge the edits that touch or overlap. Of a long edit, only the two breakpoints vary."""
    long = edits.ends - edits.starts >= skip_length
    starts = np.concatenate((edits.starts, edits.ends[long]))
    ends = np.concatenate((np.where(long, edits.starts, edits.ends), edits.ends[long]))
    order = np.argsort(starts, kind="stable")
    starts, reach = starts[order], np.maximum.accumulate(ends[order])
    reach_before = np.concatenate(([0], reach))[:-1]
    opens = starts > reach_before
    closes = np.roll(opens, -1)
    return Stretches(reach_before[opens], starts[opens], reach[closes])


def find_regions(edits: Edits, stretches: Stretches, anchor_lengths: np.ndarray) -> Regions:
    """A stretch whose anchor length is 0 has none, and joins the region before it."""
    opens = anchor_lengths > 0
    opens[:1] = True
    anchored = anchor_lengths[opens] > 0
    anchor_ends = np.where(anchored, stretches.starts[opens], 1)
    first_edits = np.append(np.searchsorted(edits.starts, anchor_ends), len(edits.starts))
    ends = stretches.ends[np.roll(opens, -1)]
    return Regions(anchor_ends - anchor_lengths[opens], anchor_ends, ends, first_edits)
